"""The one step that gives the columns of any table their roles."""

from dataclasses import replace

import numpy as np

from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.account.account import Account, Form
from msmp_bayes.files.account.fates import losses_of
from msmp_bayes.files.cells.dates import date_column, holds_dates
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import doubt_failed_formulas, similar_merged
from msmp_bayes.files.context import TIMES, Context, naming
from msmp_bayes.files.headers import key_of

ROLES_OF: dict[Form, tuple[str, ...]] = {
    "long": ("animal", "lost", "state", *TIMES),
    "wide": ("animal", "freq", "lost", "first", "last"),
    "matrix": ("animal", "freq", "lost", "first", "last"),
    "ch": ("ch", "animal", "freq", "lost"),
    "inp": (),
    "surveys": (*TIMES, "state"),
    "releases": ("animal", *TIMES, "state"),
    "removals": ("animal", *TIMES, "state"),
    "scans": TIMES,
    "known": ("animal", "date", "period"),
}
_OF_CAPTURES = ("long", "wide", "matrix", "ch")
_WORDS_OF_EVENT = {"releases": ("releas", "transloc"), "removals": ("remov", "cull"), "scans": ("scan",), "known": ()}
_SEEN = ("caught", "captured", "capture", "detected", "detection", "seen", "occurrencestatus")
_MEANS_SEEN = {"1": True, "true": True, "present": True, "0": False, "false": False, "absent": False}


def account_of(table: Table, form: Form, context: Context) -> Account:
    account, is_of_captures = Account(table, form), form in _OF_CAPTURES
    if form == "long":
        account = _without_misses(account, context)
    if is_of_captures:
        table, lost, sources = losses_of(account.table, context, may_be_codes=form != "long")
        account = replace(account, table=table)
        account = account.with_role("lost", lost, sources) if lost else account
    for role in ROLES_OF[form]:
        if role == "date":
            account = _with_date(account, context)
        elif role == "freq" and (groups := _groups(table, context)):
            account = replace(account, groups=groups).meaning("freq", groups)
        elif role != "lost" and (column := table.find(role, context, is_of_captures, account.meanings)):
            if (role, form) == ("state", "long"):
                column = _as_states(table, column, context)
            is_part_of_date = "date" in account.roles and key_of(column.name) in ("day", "week", "night")
            if role in context.columns or not is_part_of_date:
                account = account.with_role(role, column)
    return account


def _without_misses(account: Account, context: Context) -> Account:
    """A table made from a wide one also has rows that say 'not caught'. Under other headers, `questions.py` asks."""
    table = account.table
    for name in (column.name for column in table.columns if key_of(column.name) in _SEEN):
        column = table.named(name)
        assert column is not None
        if context.has_named(name) or not column.levels.str.lower().isin(_MEANS_SEEN).all():
            continue
        keep = column.by_row(column.levels.str.lower().map(_MEANS_SEEN)).astype(bool)
        if keep.any() and not keep.all():
            context.warnings.append(
                f"{table.name}: set aside {counted(int((~keep).sum()), 'row')} in which {name} is "
                f"{column.cell(int(np.argmin(keep)))}."
            )
            table, account = table.take(keep), account.meaning("whether it was caught", [column])
    return replace(account, table=table)


def _with_date(account: Account, context: Context) -> Account:
    """A table of events may have several dates, such as those of capture and of release."""
    table, form = account.table, account.form
    column, parts = date_column(table, context, insist=form == "long")
    if form in _WORDS_OF_EVENT and context.columns.get("date", "any"):
        free = account.free(context)
        dates = [own for own in free if own is column or "date" in key_of(own.name) or holds_dates(own)]
        named = [own for own in dates if any(word in key_of(own.name) for word in _WORDS_OF_EVENT[form])]
        plain = [own for own in dates if key_of(own.name) == "date"]
        chosen = named or plain or ([column] if parts and column else dates)
        if len(chosen) > 1:
            raise InputError(
                f"{table.name} has several dates ({', '.join(own.name for own in chosen)}). Name each that is not the "
                f"date of the {'event' if form == 'known' else form}, such as {naming(covariate=chosen[0].name)}."
            )
        column, parts = next(iter(chosen), None), parts if chosen == [column] else []
    return account.with_role("date", column, parts) if column else account


def _groups(table: Table, context: Context) -> tuple[Column, ...]:
    """Several columns of frequencies, as the user or E-SURGE's headers name them."""
    named = context.columns.get("freq") or ""
    if "," in named and not table.named(named):
        columns = tuple(map(table.required, named.split(",")))
        if len(set(columns)) < len(columns):
            raise InputError(f"freq={named} names a column twice.")
        return columns
    headed = tuple(column for column in table.columns if column.name.startswith("S:"))
    return headed if len(headed) > 1 and "freq" not in context.columns else ()


def _as_states(table: Table, column: Column, context: Context) -> Column:
    advice = (
        f"Is {column.name} a column of tags or measurements? "
        f"Name another column as the state, or none with {naming(state='')}."
    )
    check_limit("states", len(column.levels), advice, table.name)
    doubt_failed_formulas(table, column, context)
    return similar_merged(table, column, "states", context)
