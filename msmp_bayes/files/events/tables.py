"""What the tables beside the captures share: which of their rows count, whose they are, and when each took place."""

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, first_true
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import Design
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Account, Event
from msmp_bayes.files.account.questions import about_species, or_else, species_column
from msmp_bayes.files.account.roles import account_of
from msmp_bayes.files.cells.dates import column_dates, holds_dates
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, is_untagged, is_whole, tag_keys, tags
from msmp_bayes.files.context import Context, option
from msmp_bayes.files.headers import key_of
from msmp_bayes.files.layouts.surveys import label_column
from msmp_bayes.files.rows.choosing import is_of_place, is_of_time
from msmp_bayes.files.rows.matching import matching_values
from msmp_bayes.findings.reading import Risk

_FEW_VALUES = 3


def own_rows(table: Table, event: Event, data: Captures, optional: set[str], context: Context) -> Account | None:
    """The rows that belong to the selected study, or None if there is none."""
    keep, selected = np.ones(len(table), bool), []
    is_by_tag = event == "known"  # its places are those where the animals were found
    for name, wanted in context.select.items():
        if is_by_tag and name not in optional:
            continue
        column = table.named(name)
        if column is None and not is_of_time(name, context) and name not in optional:
            raise InputError(
                f"{table.name} has no column {name}, so it cannot say which of its rows belong to what you selected. "
                "Add that column."
            )
        if column is not None:
            table.refuse(column, column.levels.isin(MISSING), f"there is no {column.name} to select by. Fill it in.")
            values = matching_values(name, wanted, column.levels, context, must_occur=False)
            keep &= column.by_row(column.levels.isin(values))
            selected.append(column.name)
    if not keep.any():
        context.notes.append(f"{table.name} has no row for the {listing(selected)} that you selected.")
        return None
    table = table.take(keep)
    if len(data.states) == 1 and not is_by_tag:
        _refuse_several_places(table, selected)
    account = account_of(table, event, context)
    species, known = species_column(account.rest, None, context), data.roster.covariates
    if species and (event == "scans" or not species.levels.isin([*known.get(species.name, ()), *MISSING]).all()):
        raise InputError(about_species(table, species, "would all count"))
    return account


def doubt_other_columns(account: Account, context: Context) -> None:
    """A count, a fate or another date may hide under any header, and would change what a row means."""
    is_plain_date = "date" in account.roles and key_of(account.roles["date"].name) == "date"
    for column in account.rest:
        could_count = is_whole(column) and set(column.levels) != {"1"}
        could_divide = 1 < len(column.levels) <= _FEW_VALUES
        matters = is_plain_date if holds_dates(column) else could_count or could_divide
        if matters and not context.is_settled(column.name):
            context.warn_of(
                Risk.COLUMN_PASSED_OVER,
                f"{account.table.name}: {column.name} is passed over, so each row counts once. If it is a count, a "
                "fate or the true date, mend the table, or choose rows as in "
                f"{option('select', {column.name: column.levels[0]})}. {or_else(column)}",
            )


def _refuse_several_places(table: Table, selected: list[str]) -> None:
    for column in table.columns:
        if is_of_place(column.name) and len(column.levels) > 1 and column.name not in selected:
            raise InputError(
                f"{table.name} has several values of {column.name} ({listing(column.levels, 4)}), but the captures are "
                f"of one place. Choose it, such as {option('select', {column.name: column.levels[0]})}, or remove that "
                "column if all the rows belong here."
            )


def tags_as_in_captures(account: Account, data: Captures, context: Context) -> Array:
    """A tag that is spelt otherwise than in the captures would make two animals of one."""
    table, column = account.table, account.roles.get("animal")
    if data.ids is None:
        raise InputError(f"The captures have no tags, so the animals of {table.name} cannot be found among them.")
    if column is None:
        raise InputError(f"{table.name} has no column of tags among {table.headers(20)}. Give it the header tag.")
    table.refuse(column, is_untagged(column.levels), "the tag {} is no mark. Give each animal a tag of its own.")
    column, known = tags(table, column, context), pd.Index(data.ids, dtype="str")
    by_key = pd.Series(known, tag_keys(known)).groupby(level=0).first()
    similar = by_key.reindex(tag_keys(column.levels)).to_numpy()
    is_misspelt = ~column.levels.isin(known) & pd.notna(similar)
    if not context.merge_similar:
        reason = "the captures spell the tag {} with other case, spaces or leading zeros, or another format of number."
        table.refuse(column, is_misspelt, f"{reason} If it is the same animal, use {option('merge_similar', True)}.")
    return column.by_row(np.where(is_misspelt, similar, column.levels)).astype(str)


def dates_of(account: Account, context: Context) -> Array | None:
    column = account.roles.get("date")
    return None if column is None else column_dates(account.table, column, context)


def steps_of(account: Account, design: Design, context: Context) -> tuple[Array | None, Array | None]:
    """The period and the occasion of each row, from 0, as far as the table and the design give them."""
    table, (period, occasion) = account.table, (label_column(account, role) for role in ("period", "occasion"))
    by_own_number = {str(number): t for t, number in context.numbering}
    if period is None and max(design.occasions) == 1 and len(design.periods) > 1:
        if occasion and occasion.levels.isin(by_own_number).all():
            return occasion.by_row(occasion.levels.map(by_own_number)).astype(int), None
        period, occasion = occasion, None
    if period is None and (occasion is None or len(design.periods) > 1):
        return None, None
    labels = [str(label) for label in design.periods]
    if period is None or (len(period.levels) == 1 and labels == ["1"]):
        t = np.zeros(len(table), int)
    else:
        reason = f"the period {{}} is outside the study, which has {listing(labels, 20)}. Correct or remove the row."
        table.refuse(period, ~period.levels.isin(labels), reason)
        t = period.by_row([labels.index(label) for label in period.levels])
    return t, None if occasion is None else _occasions(table, occasion, t, design, context)


def _occasions(table: Table, column: Column, t: Array, design: Design, context: Context) -> Array:
    """By the numbers that the captures give them. Where those run on through the periods, from 1 will do too."""
    table.refuse(column, ~column.levels.str.fullmatch("[0-9]{1,6}"), "the occasion {} is not a number. Count from 1.")
    numbers, most = column.by_row(column.levels.astype(int)), np.array(design.occasions)[t]
    k = np.array([context.numbering.get(pair, -1) for pair in zip(t.tolist(), numbers.tolist())])
    k = np.where([(own, 0) in context.numbering for own in t.tolist()], k, k if np.all(k >= 0) else numbers - 1)
    for row in first_true(faulty := (k < 0) | (k >= most)):
        own = f"the study, whose period has {counted(most[row], 'occasion')}, numbered as in the captures"
        raise table.fault(faulty, f"the occasion {numbers[row]} is outside {own}. Correct or remove the row.")
    return k
