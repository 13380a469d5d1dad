"""The rows of a field table that belong to the study: those selected, less any without a tag."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.guesses import other_tags
from msmp_bayes.files.cells.dates import column_dates, date_column
from msmp_bayes.files.cells.recoding import not_seen_codes, recoded_codes
from msmp_bayes.files.cells.table import Column, Table, cell_text
from msmp_bayes.files.cells.tags import is_untagged, repeats_on_one_occasion, words_among_numbers
from msmp_bayes.files.cells.values import MISSING, tally
from msmp_bayes.files.context import HISTORIES, TIMES, Context, Wanted
from msmp_bayes.files.flags import naming
from msmp_bayes.files.headers import key_of
from msmp_bayes.files.layouts.block import Block
from msmp_bayes.files.rows.matching import matching_values
from msmp_bayes.findings.reading import Risk

_MOST = 0.7  # a yes or no that parts the rows of so many animals chooses the rows that are captures
_OTHER_TIMES = ("month",)
_PLACE = re.compile(
    r"(?:study|trap|trapping|survey|capture)?"
    r"(?:site|pond|plot|patch|grid|area|location|locality|place|region|station|transect|colony|island|lake|river|"
    r"stream|reach|wetland|meadow|forest|beach|cave|roost|population|study|project|habitat)(?:id|no|number|name|code)?"
)

type _Selection = tuple[str, Column, pd.Index]  # its name, the table's column for it, and the values that pass


class Chosen(NamedTuple):
    """What is left to read, and the selections that must wait until the periods are known."""

    captures: list[Table | Block]
    surveys: Table | None
    periods: dict[str, Wanted]


def in_periods(data: Captures, periods: dict[str, Wanted], context: Context) -> Captures:
    for name, wanted in periods.items():
        labels = pd.Index(map(str, data.periods), dtype="str")
        if key_of(name) == "year" and not labels.str.match("[0-9]{4}").all():
            raise InputError(f"The periods ({listing(labels)}) are not years. Select by period instead of {name}.")
        kept = labels.isin(matching_values(name, wanted, labels, context))
        released = data.strata.released.sum()
        data = data.select_periods(*compress(data.periods, kept))
        if left_out := int(released) - int(data.strata.released.sum()):
            context.warn_of(
                Risk.RELEASE_NOT_SELECTED,
                f"The release of {counted(left_out, 'animal')} is outside the selected periods. "
                "Any of those that were caught count as wild-born. To keep them as released, select its period too.",
            )
        context.notes.append(f"Selected {kept.sum()} of {counted(len(kept), 'period')}: {listing(labels[kept])}.")
    return data


def choose_rows(opened: list[Table | Block], is_long: bool, surveys: Table | None, context: Context) -> Chosen:
    """Apply `select`, `not_seen`, `skip_untagged` and `untagged`."""
    if context.measures and not is_long:
        raise InputError("`measures` (--measure) needs a table with a row for each capture. Leave it out.")
    chosen = selected(opened, surveys, is_long, context)
    first = chosen.captures[0]
    if is_long and isinstance(first, Table) and (context.not_seen or HISTORIES in context.recode):
        chosen = chosen._replace(captures=[_rows_of_sightings(first, context)])
    if context.skip_untagged or context.untagged:
        return chosen._replace(captures=[_tagged_rows(item, is_long, context) for item in chosen.captures])
    return chosen


def with_sites_as_states(captures: Table, surveys: Table, context: Context) -> Context:
    """While several sites were surveyed they are states, even if the chosen animals were all caught at one."""
    if not (context.select or context.skip_untagged or context.untagged):
        return context
    state = _with_role(captures, "state", context)
    listed = _with_role(surveys, "state", context)
    is_kept = state and listed and len(listed.levels) > 1 and key_of(state.name) != "state"
    return replace(context, columns={"state": state.name, **context.columns}) if state and is_kept else context


def selected(opened: list[Table | Block], surveys: Table | None, is_long: bool, context: Context) -> Chosen:
    """The rows that pass every selection, in the captures and in the surveys."""
    tables = [item for item in opened if isinstance(item, Table)]
    periods = {}
    selections: dict[Table, list[_Selection]] = defaultdict(list)
    for name, wanted in context.select.items():
        if columns := _columns_for(name, tables, surveys, is_long, context):
            present = pd.Index(np.concatenate([column.levels for column in columns.values()]), dtype="str").unique()
            values = matching_values(name, wanted, present, context)
            for table, column in columns.items():
                selections[table].append((name, column, values))
        else:
            periods[name] = wanted
    left = {table: _passed(table, of_table, surveys, is_long, context) for table, of_table in selections.items()}
    captures = [left.get(item, item) if isinstance(item, Table) else item for item in opened]
    return Chosen(captures, surveys and left.get(surveys, surveys), periods)


def _with_role(table: Table, role: str, context: Context) -> Column | None:
    return date_column(table, context, False)[0] if role == "date" else table.find(role, context, False)


def is_of_time(name: str, context: Context) -> bool:
    return context.role_of(name) in TIMES or key_of(name) in _OTHER_TIMES


def is_of_place(name: str) -> bool:
    return bool(_PLACE.fullmatch(key_of(name)))


def _column(table: Table, name: str, role: str | None, context: Context) -> Column | None:
    """The column of this name, or for `date`, `state` and so on the one with that role. Dates come as ISO."""
    column = table.named(name)
    if column is None and role and role != "period" and key_of(name) == role:
        column = _with_role(table, role, context)
    if column is None or role != "date":
        return column
    codes, days = pd.factorize(column_dates(table, column, context).astype(np.int64))
    return Column(column.name, codes, pd.Index(days.astype("datetime64[D]").astype(str), dtype="str"))


def _columns_for(
    name: str, captures: list[Table], surveys: Table | None, is_long: bool, context: Context
) -> dict[Table, Column]:
    """Each table's column for one selection. There are none if it is one of periods that rows cannot make."""
    role = context.role_of(name)
    columns = {table: column for table in captures if (column := _column(table, name, role, context))}
    listed = _column(surveys, name, role, context) if surveys else None
    if not columns:
        if surveys and listed:
            return {} if _plays(surveys, listed, "period", context) else {surveys: listed}
        if key_of(name) in ("period", "year"):
            return {}
        has = f"{captures[0].name} has {captures[0].headers(30)}" if captures else "A MARK file has none"
        raise InputError(f"There is no column {name!r} to select by. {has}.")
    if len(columns) < len(captures):
        raise InputError(f"Only some of the files have the column {name}, so their rows cannot be selected by it.")
    if surveys is None:
        return columns
    if not listed and role and role != "period" and _plays(captures[0], columns[captures[0]], role, context):
        listed = _column(surveys, role, role, context)
    if listed:
        return columns | {surveys: listed}
    if is_long and is_of_time(name, context):
        if _plays(captures[0], columns[captures[0]], "period", context):
            return {}
        raise InputError(
            f"{surveys.name} has no column {name}, so the surveys that you leave out would seem to have caught "
            "nothing. Add that column, or select by period."
        )
    if role == "state" or is_of_place(name):
        context.warn_of(
            Risk.SURVEYS_NOT_SELECTED,
            f"{surveys.name} has no column {name}, so all its surveys count for the {name} that you selected. "
            "If that is not so, add the column.",
        )
    return columns


def _plays(table: Table, column: Column, role: str, context: Context) -> bool:
    if role == "period" and (context.season_start is not None or context.gap_days is not None):
        return False  # the dates form the periods
    player = _with_role(table, role, context)
    return player is not None and player.name == column.name


def _by_animal(table: Table, column: Column, passes: Array, is_trait: bool, context: Context) -> Array:
    """A trait such as sex may be noted only once, and then holds for all the animal's rows. Warn of split animals."""
    animal = _with_role(table, "animal", context)
    if animal is None:
        return passes
    is_tagged = ~is_untagged(animal.levels)

    def has(rows: Array) -> Array:
        return (np.bincount(animal.codes[rows], minlength=len(animal.levels)) > 0) & is_tagged

    blank = column.by_row(column.levels.isin(MISSING)) & ~passes
    filled = blank & animal.by_row(has(passes) & ~has(~passes & ~blank))
    if is_trait and filled.any():
        context.notes.append(f"{counted(int(filled.sum()), 'row')} without {column.name} took it from the same animal.")
        passes = passes | filled
    split = has(passes) & has(~passes)
    if split.any() and not (is_trait and len(column.levels) == 2 and split.mean() > _MOST):
        context.warn_of(
            Risk.CAPTURES_NOT_SELECTED,
            f"{table.name}: the selection by {column.name} keeps only some of the rows of "
            f"{counted(int(split.sum()), 'tag')} ({listing(animal.levels[split])}). "
            "At the others they count as not caught.",
        )
    return passes


def _passed(
    table: Table, selections: list[_Selection], surveys: Table | None, is_long: bool, context: Context
) -> Table:
    """The rows that pass. Without `surveys`, nothing but the rows of a long table says which surveys took place."""
    at_any_time, in_time, surveyed = np.ones((3, len(table)), bool)  # the last is by time and place, for any animal
    for name, column, values in selections:
        passes = column.by_row(column.levels.isin(values))
        blank = column.levels.isin(MISSING) & ~column.levels.isin(values)
        is_time = is_of_time(name, context)
        is_place = context.role_of(name) == "state" or is_of_place(name)
        if table is surveys:
            table.refuse(column, blank, f"there is no {column.name} to select this survey by. Fill it in.")
        if is_time or is_place:
            surveyed &= passes
        if is_time:
            in_time &= passes
        else:
            if is_long and table is not surveys:
                passes = _by_animal(table, column, passes, not is_place, context)
            at_any_time &= passes
        if blank.any() and (unplaced := int((column.by_row(blank) & ~passes).sum())):
            context.warnings.append(f"{table.name}: set aside {counted(unplaced, 'row')} without {column.name}.")
    wanted = at_any_time & in_time
    by = listing(context.select)
    if not wanted.any():
        raise InputError(f"No row of {table.name} passes the selection by {by}. Select more.")
    if wanted.all():
        return table
    context.notes.append(f"{table.name}: selected {wanted.sum():,} of {counted(len(table), 'row')}, by {by}.")
    if (at_any_time & ~wanted).any():
        table = replace(table, at_other_times=table.take(at_any_time & ~wanted))
    if surveys or not is_long:
        return table.take(wanted)
    if not surveyed.all():
        context.notes.append("Only rows from the selected times and places show which surveys took place.")
        table = table.take(surveyed)
        wanted = wanted[surveyed]
    return table if wanted.all() else table.part(wanted)


def _rows_of_sightings(table: Table, context: Context) -> Table:
    """A table that was made from a wide one has rows whose state says 'not seen'. They still show their surveys."""
    column = table.find("state", context)
    if column is None:
        holders = [column for column in table.columns if column.levels.isin(not_seen_codes(context)).any()]
        raise Refusal(
            f"{table.name} has a row for each capture, and no column of states in which a code could mean not seen.",
            *(Remedy(f"If it is {column.name}", naming(state=column.handle), is_guess=True) for column in holders),
        )
    states = column.mapped(lambda codes: recoded_codes(codes, context))
    table = replace(table, columns=[states if other is column else other for other in table.columns])
    is_absent = states.by_row(states.levels == "0") & bool(context.not_seen)
    if is_absent.all():
        raise InputError(f"No row of {table.name} is a capture, if {listing(context.not_seen)} means not seen.")
    if not is_absent.any():
        return table
    context.notes.append(f"{table.name}: {counted(int(is_absent.sum()), 'row')} of {column.name} mean not seen.")
    return table.part(~is_absent)


def _tagged_rows(table: Table | Block, is_long: bool, context: Context) -> Table:
    if isinstance(table, Block) or not (table.has_header or context.columns.get("animal")):
        raise InputError(
            f"{table.name} has no named columns, so skip_untagged (--skip-untagged) cannot apply. Leave it out."
        )
    animal = table.find("animal", context)
    times = [column for role in TIMES if is_long and (column := _with_role(table, role, context))]
    if animal is None:
        raise Refusal(
            f"{table.name} has no column of tags, so no rows can be skipped as untagged. Leave that out, or name the "
            "column with --column animal=HEADER.",
            *other_tags(table, times),
        )
    untagged = np.asarray(animal.levels.isin([cell_text(tag) for tag in context.untagged or ()]))
    if context.skip_untagged:
        untagged = untagged | is_untagged(animal.levels)
    if context.skip_untagged and context.untagged is None:
        untagged = untagged | (words_among_numbers(animal) & (repeats_on_one_occasion(animal, times) > 0))
    if untagged.all():
        raise InputError(f"No row of {table.name} has a tag in {animal.name}.")
    if not untagged.any():
        return table
    skipped = animal.by_row(untagged)
    context.warn_of(
        Risk.UNTAGGED_ROWS,
        f"{table.name}: set aside {counted(skipped.sum(), 'row')} without a tag: {tally(animal, untagged)}. "
        "Those animals are not in the counts.",
    )
    return table.part(~skipped)
