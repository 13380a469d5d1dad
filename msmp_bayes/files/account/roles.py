"""The one step that gives the columns of any table their roles."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import distinct_rows
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.data.limits import LIMITS
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Account, Form
from msmp_bayes.files.account.fates import losses_of
from msmp_bayes.files.cells.covariate_values import doubt_codes_among_labels
from msmp_bayes.files.cells.dates import column_dates, date_column, holds_dates
from msmp_bayes.files.cells.spellings import values_in_one_spelling
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import FAILED_FORMULAS, MISSING, refuse_failed_formulas
from msmp_bayes.files.context import TIMES, Context
from msmp_bayes.files.flags import naming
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
    account = Account(table, form)
    is_of_captures = form in _OF_CAPTURES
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
        elif role in ("first", "last") and table.stated_occasions:
            continue
        elif role != "lost" and (column := table.find(role, context, is_of_captures, account.meanings)):
            if (role, form) == ("state", "long"):
                column = _as_states(table, column, context)
            is_part_of_date = "date" in account.roles and key_of(column.name) in ("day", "week", "night")
            is_pooled = role == "occasion" and "date" in account.roles and context.pool_dates
            if role in context.columns or not (is_part_of_date or is_pooled):
                account = account.with_role(role, column)
    if form == "long" and context.columns.get("date"):
        account = _without_rivals_of_date(account, context)
    return account


def _without_rivals_of_date(account: Account, context: Context) -> Account:
    """A header such as year or visit has its role only if its values divide the stated dates into runs."""
    table = account.table
    rivals = [role for role in ("period", "occasion") if role in account.roles and role not in context.columns]
    if not rivals:
        return account
    day = column_dates(table, account.roles["date"], context).astype(np.int64)
    for role in rivals:
        column = account.roles[role]
        labels = [account.roles[other].codes for other in ("period", role) if other in account.roles]
        _, label = distinct_rows(*labels)
        spans = pd.Series(day).groupby(label).agg(["min", "max"]).sort_values("min")
        are_runs = np.all(spans["max"].to_numpy()[:-1] < spans["min"].to_numpy()[1:])
        share_days = spans["min"].equals(spans["max"]) and role == "occasion"  # as morning and evening checks do
        if not (are_runs or share_days) or column.levels.isin(MISSING).any():
            warning = f"{table.name}: {column.name} does not follow the dates that you named, so it is not the {role}."
            context.warnings.append(warning)
            context.remedies[warning] = [Remedy("If it is", naming(**{role: column.handle}))]
            account = account.without_role(role)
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
            table = table.take(keep)
            account = account.meaning("whether it was caught", [column])
    return replace(account, table=table)


def _with_date(account: Account, context: Context) -> Account:
    """A table of events may have several dates, such as those of capture and of release."""
    table, form = account.table, account.form
    column, parts = date_column(table, context, insist=form == "long")
    if form in _WORDS_OF_EVENT and context.columns.get("date", "any"):
        free = account.free(context)
        dates = [
            candidate
            for candidate in free
            if candidate is column or "date" in key_of(candidate.name) or holds_dates(candidate)
        ]
        named = [
            candidate for candidate in dates if any(word in key_of(candidate.name) for word in _WORDS_OF_EVENT[form])
        ]
        plain = [candidate for candidate in dates if key_of(candidate.name) == "date"]
        chosen = named or plain or ([column] if parts and column else dates)
        if len(chosen) > 1:
            choices = [_as_only_date(column, chosen) for column in chosen]
            raise Refusal(f"{table.name} has several dates ({listing(column.name for column in chosen)}).", *choices)
        if chosen != [column]:
            parts = []
        column = next(iter(chosen), None)
    return account.with_role("date", column, parts) if column else account


def _as_only_date(column: Column, dates: list[Column]) -> Remedy:
    others = ",".join(other.handle for other in dates if other is not column)
    return Remedy(f"If each row's event took place on its {column.name}", naming(covariate=others))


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
    if len(column.levels) > LIMITS["states"]:
        raise Refusal(
            f"{table.name}: {len(column.levels):,} states is more than the limit of {LIMITS['states']}. "
            f"Is {column.name} a column of tags or measurements?",
            Remedy("If the animals have no states", naming(state="")),
        )
    unrecorded = dict.fromkeys(column.levels[column.levels.isin(FAILED_FORMULAS)], "NA")
    refuse_failed_formulas(table, column, Remedy("If the state is unknown", {"recode": {column.handle: unrecorded}}))
    if context.states is None:
        doubt_codes_among_labels(table, column.mapped(lambda texts: texts.where(texts != context.unknown, "")), context)
    return values_in_one_spelling(table, column, "states", context)
