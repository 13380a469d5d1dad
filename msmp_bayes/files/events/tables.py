"""What the tables beside the captures share: which of their rows count, whose they are, and when each took place."""

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import Design
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Account, Event, as_covariate
from msmp_bayes.files.account.roles import account_of
from msmp_bayes.files.account.species import refusal_of_species, species_column
from msmp_bayes.files.cells.dates import column_dates, holds_dates, pooled_dates
from msmp_bayes.files.cells.spellings import MERGE, tag_keys
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.tags import is_untagged, tags
from msmp_bayes.files.cells.values import MISSING, is_whole
from msmp_bayes.files.context import Context, Doubt
from msmp_bayes.files.headers import key_of
from msmp_bayes.files.layouts.surveys import label_column
from msmp_bayes.files.rows.choosing import is_of_place, is_of_time
from msmp_bayes.files.rows.matching import matching_values
from msmp_bayes.findings.reading import Risk

_FEW_VALUES = 3
_FAR = 25  # years or periods, beyond twice the length of the study


def own_rows(table: Table, event: Event, data: Captures, optional: set[str], context: Context) -> Account | None:
    """The rows that belong to the selected study, or None if there is none."""
    keep = np.ones(len(table), bool)
    selected = []
    for name, wanted in context.select.items():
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
    if len(data.states) == 1:
        _refuse_several_places(table, selected)
    return account_of_one_species(table, event, data, context)


def account_of_one_species(table: Table, event: Event, data: Captures, context: Context) -> Account:
    """Give the columns their roles, unless the table has species that the captures lack."""
    account = account_of(table, event, context)
    species = species_column(account.rest, None, context)
    known = data.roster.covariates
    if species and (event == "scans" or not species.levels.isin([*known.get(species.name, ()), *MISSING]).all()):
        raise refusal_of_species(table, species)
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
                "fate or the true date, mend the table, or choose rows with select (--select).",
                as_covariate(column),
            )


def _refuse_several_places(table: Table, selected: list[str]) -> None:
    for column in table.columns:
        if is_of_place(column.name) and len(column.levels) > 1 and column.name not in selected:
            raise Refusal(
                f"{table.name} has several values of {column.name} ({listing(column.levels, 4)}), but the captures are "
                "of one place. Choose it, or remove that column if all the rows belong here.",
                *(
                    Remedy(f"If it is {place}", {"select": {column.handle: place}})
                    for place in column.levels[:_FEW_VALUES]
                ),
            )


def tags_as_in_captures(account: Account, data: Captures, context: Context) -> Array:
    """A tag that is spelt otherwise than in the captures would make two animals of one."""
    table = account.table
    column = account.roles.get("animal")
    if data.ids is None:
        raise InputError(f"The captures have no tags, so the animals of {table.name} cannot be found among them.")
    if column is None:
        raise InputError(f"{table.name} has no column of tags among {table.headers(20)}. Give it the header tag.")
    table.refuse(column, is_untagged(column.levels), "the tag {} is no mark. Give each animal a tag of its own.")
    column = tags(table, column, context)
    known = pd.Index(data.ids, dtype="str")
    by_key = pd.Series(known, tag_keys(known)).groupby(level=0).first()
    similar = by_key.reindex(tag_keys(column.levels)).to_numpy()
    is_misspelt = np.array(~column.levels.isin(known) & pd.notna(similar))
    if not context.merge_similar:
        reason = "the captures spell the tag {} with other case, spaces or leading zeros, or another format of number."
        if is_misspelt.any():
            refusal = Refusal(str(table.cell_fault(column, is_misspelt, reason)), MERGE)
            context.doubt(Doubt.SIMILAR_TAGS, refusal, "If they are different animals")
            is_misspelt[:] = False
    return column.by_row(np.where(is_misspelt, similar, column.levels)).astype(str)


def dates_of(account: Account, context: Context) -> Array | None:
    column = account.roles.get("date")
    return None if column is None else pooled_dates(column_dates(account.table, column, context), context)


def doubt_far_from_study(table: Table, times: Array, study: Array, what: str, context: Context) -> None:
    """Stop at a row whose year or period lies far outside those of the `study`. A time of NaN is not judged."""
    first = np.nanmin(study)
    last = np.nanmax(study)
    is_far = np.maximum(first - times, times - last) > _FAR + 2 * (last - first)
    if is_far.any():
        row = int(is_far.argmax())
        reason = f"the {what} {times[row]:.12g} lies far from the study, which runs from {first:.12g} to {last:.12g}."
        context.doubt(Doubt.FAR_DATES, table.fault(is_far, f"{reason} Correct it."), "If it is right")


def years_of(dates: Array) -> Array:
    """Return the year of each date, or NaN."""
    return pd.DatetimeIndex(dates.ravel()).year.to_numpy(float)


def steps_of(account: Account, design: Design, context: Context) -> tuple[Array | None, Array | None]:
    """The period and the occasion of each row, from 0, as far as the table and the design give them."""
    table = account.table
    (period, occasion) = (label_column(account, role) for role in ("period", "occasion"))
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
    numbers = column.by_row(column.levels.astype(int))
    most = np.array(design.occasions)[t]
    k = np.array([context.numbering.get(pair, -1) for pair in zip(t.tolist(), numbers.tolist())])
    k = np.where([(period, 0) in context.numbering for period in t.tolist()], k, k if np.all(k >= 0) else numbers - 1)
    faulty = (k < 0) | (k >= most)
    if faulty.any():
        row = int(faulty.argmax())
        the_study = f"the study, whose period has {counted(most[row], 'occasion')}, numbered as in the captures"
        raise table.fault(faulty, f"the occasion {numbers[row]} is outside {the_study}. Correct or remove the row.")
    return k
