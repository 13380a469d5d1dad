"""The rows of a field table that belong to the study: those selected, less any without a tag."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.strata import strata_of
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.questions import odd_tags
from msmp_bayes.files.cells.dates import column_dates, date_column
from msmp_bayes.files.cells.table import Column, Table, cell_text
from msmp_bayes.files.cells.values import MISSING, is_untagged, tally
from msmp_bayes.files.context import TIMES, Context, Wanted
from msmp_bayes.files.headers import key_of, role_of_header
from msmp_bayes.files.layouts.block import Block
from msmp_bayes.files.rows.matching import matching_values

_MOST = 0.7  # a yes or no that parts the rows of so many animals chooses the rows that are captures
_OTHER_TIMES = ("month",)
_PLACE = re.compile(
    r"(?:study|trap|trapping|survey|capture)?"
    r"(?:site|pond|plot|patch|grid|area|location|locality|place|region|station|transect|colony|island|lake|river|"
    r"stream|reach|wetland|meadow|forest|beach|cave|roost|population|study|project|habitat)(?:id|no|number|name|code)?"
)


@dataclass
class Chosen:
    """What is left to read, and the selections that must wait until the periods are known."""

    captures: list[Table | Block]
    surveys: Table | None
    periods: dict[str, Wanted] = field(default_factory=dict)

    def in_periods(self, data: Captures, context: Context) -> Captures:
        for name, wanted in self.periods.items():
            labels = pd.Index(map(str, data.periods), dtype="str")
            if key_of(name) == "year" and not labels.str.match("[0-9]{4}").all():
                raise InputError(f"The periods ({listing(labels)}) are not years. Select by period instead of {name}.")
            kept = labels.isin(matching_values(name, wanted, labels, context))
            released, data = (
                _released(data),
                data.select_periods(*[own for own, keep in zip(data.periods, kept) if keep]),
            )
            if released > _released(data):
                context.warnings.append(
                    f"The release of {counted(released - _released(data), 'animal')} is outside the selected periods. "
                    "Any of those that were caught count as wild-born. To keep them as released, select its period too."
                )
            context.notes.append(f"Selected {kept.sum()} of {counted(len(kept), 'period')}: {listing(labels[kept])}.")
        return data


def _released(data: Captures) -> int:
    return int(strata_of(data).released.sum())


def choose_rows(opened: list[Table | Block], is_long: bool, surveys: Table | None, context: Context) -> Chosen:
    """Apply `select`, `skip_untagged` and `untagged`."""
    if context.measures and not is_long:
        raise InputError("`measures` (--measure) needs a table with a row for each capture. Leave it out.")
    chosen = selected(opened, surveys, is_long, context)
    if context.skip_untagged or context.untagged:
        chosen.captures = [_tagged_rows(item, is_long, context) for item in chosen.captures]
    return chosen


def with_sites_as_states(captures: Table, surveys: Table, context: Context) -> Context:
    """While several sites were surveyed they are states, even if the chosen animals were all caught at one."""
    if not (context.select or context.skip_untagged or context.untagged):
        return context
    state, listed = _with_role(captures, "state", context), _with_role(surveys, "state", context)
    is_kept = state and listed and len(listed.levels) > 1 and key_of(state.name) != "state"
    return replace(context, columns={"state": state.name, **context.columns}) if state and is_kept else context


@dataclass
class _Sieve:
    """The rows of one table that have passed so far."""

    table: Table
    wanted: Array  # by every selection but those of time
    in_time: Array
    surveyed: Array  # the rows that are from the study's times and places, whatever the animal

    @classmethod
    def of(cls, table: Table) -> "_Sieve":
        return cls(table, *np.ones((3, len(table)), bool))


def selected(opened: list[Table | Block], surveys: Table | None, is_long: bool, context: Context) -> Chosen:
    """The rows that pass every selection, in the captures and in the surveys."""
    chosen = Chosen(list(opened), surveys)
    if not context.select:
        return chosen
    sieves = [_Sieve.of(item) for item in opened if isinstance(item, Table)]
    survey_sieve = None if surveys is None else _Sieve.of(surveys)
    for name, wanted in context.select.items():
        if not _sift(name, wanted, sieves, survey_sieve, is_long, context):
            chosen.periods[name] = wanted
    left = iter([_passed(sieve, is_long and surveys is None, context) for sieve in sieves])
    chosen.captures = [next(left) if isinstance(item, Table) else item for item in opened]
    chosen.surveys = None if survey_sieve is None else _passed(survey_sieve, False, context)
    return chosen


def _with_role(table: Table, role: str, context: Context) -> Column | None:
    return date_column(table, context, False)[0] if role == "date" else table.find(role, context, False)


def _role(name: str, context: Context) -> str | None:
    given = [role for role, header in context.columns.items() if header and key_of(header) == key_of(name)]
    return given[0] if given else role_of_header(name)


def is_of_time(name: str, context: Context) -> bool:
    return _role(name, context) in TIMES or key_of(name) in _OTHER_TIMES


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


def _sift(
    name: str, wanted: Wanted, captures: list[_Sieve], surveys: _Sieve | None, is_long: bool, context: Context
) -> bool:
    """Apply one selection. Returns False, having done nothing, if it is one of periods that rows cannot make."""
    role = _role(name, context)
    is_time, is_place = is_of_time(name, context), role == "state" or is_of_place(name)
    own = [(sieve, column) for sieve in captures if (column := _column(sieve.table, name, role, context))]
    listed = _column(surveys.table, name, role, context) if surveys else None
    if (
        surveys
        and own
        and listed is None
        and role
        and role != "period"
        and _plays(own[0][0].table, own[0][1], role, context)
    ):
        listed = _column(surveys.table, role, role, context)
    if own and len(own) < len(captures):
        raise InputError(f"Only some of the files have the column {name}, so their rows cannot be selected by it.")
    if surveys and listed and not own:
        if _plays(surveys.table, listed, "period", context):
            return False
    elif not own:
        if key_of(name) in ("period", "year"):
            return False
        has = f"{captures[0].table.name} has {captures[0].table.headers(30)}" if captures else "A MARK file has none"
        raise InputError(f"There is no column {name!r} to select by. {has}.")
    elif surveys and listed is None and is_time and is_long:
        if _plays(own[0][0].table, own[0][1], "period", context):
            return False
        raise InputError(
            f"{surveys.table.name} has no column {name}, so the surveys that you leave out would seem to have caught "
            "nothing. Add that column, or select by period."
        )
    elif surveys and listed is None and is_place:
        context.warnings.append(
            f"{surveys.table.name} has no column {name}, so all its surveys count for the {name} that you selected. "
            "If that is not so, add the column."
        )
    pairs = [*own, *([(surveys, listed)] if surveys and listed else [])]
    present = pd.Index(np.concatenate([column.levels for _, column in pairs]), dtype="str").unique()
    _keep(matching_values(name, wanted, present, context), pairs, surveys, is_time, is_place, is_long, context)
    return True


def _keep(
    values: pd.Index,
    pairs: list[tuple[_Sieve, Column]],
    surveys: _Sieve | None,
    is_time: bool,
    is_place: bool,
    is_long: bool,
    context: Context,
) -> None:
    """Let only the rows with these values pass, in each table's column."""
    for sieve, column in pairs:
        passes = column.by_row(column.levels.isin(values))
        blank = column.levels.isin(MISSING) & ~column.levels.isin(values)
        if sieve is surveys:
            sieve.table.refuse(column, blank, f"there is no {column.name} to select this survey by. Fill it in.")
        if is_time or is_place:
            sieve.surveyed &= passes
        if is_time:
            sieve.in_time &= passes
        else:
            if is_long and sieve is not surveys:
                passes = _by_animal(sieve.table, column, passes, not is_place, context)
            sieve.wanted &= passes
        if blank.any() and (unplaced := int((column.by_row(blank) & ~passes).sum())):
            context.warnings.append(f"{sieve.table.name}: set aside {counted(unplaced, 'row')} without {column.name}.")


def _plays(table: Table, column: Column, role: str, context: Context) -> bool:
    if role == "period" and (context.season_start is not None or context.gap_days is not None):
        return False  # the dates form the periods
    found = _with_role(table, role, context)
    return found is not None and found.name == column.name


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
        context.warnings.append(
            f"{table.name}: the selection by {column.name} keeps only some of the rows of "
            f"{counted(int(split.sum()), 'tag')} ({listing(animal.levels[split])}). "
            "At the others they count as not caught."
        )
    return passes


def _passed(sieve: _Sieve, shows_surveys: bool, context: Context) -> Table:
    """With `shows_surveys`, nothing but the rows of this table says which surveys took place."""
    table, wanted = sieve.table, sieve.wanted & sieve.in_time
    by = listing(context.select)
    if not wanted.any():
        raise InputError(f"No row of {table.name} passes the selection by {by}. Select more.")
    if wanted.all():
        return table
    context.notes.append(f"{table.name}: selected {wanted.sum():,} of {counted(len(table), 'row')}, by {by}.")
    if (sieve.wanted & ~wanted).any():
        table = replace(table, at_other_times=table.take(sieve.wanted & ~wanted))
    if not shows_surveys:
        return table.take(wanted)
    if not sieve.surveyed.all():
        context.notes.append("Only rows from the selected times and places show which surveys took place.")
        table, wanted = table.take(sieve.surveyed), wanted[sieve.surveyed]
    return table if wanted.all() else table.part(wanted)


def _tagged_rows(table: Table | Block, is_long: bool, context: Context) -> Table:
    if isinstance(table, Block) or not table.has_header:
        raise InputError(
            f"{table.name} has no named columns, so skip_untagged (--skip-untagged) cannot apply. Leave it out."
        )
    animal = table.find("animal", context)
    if animal is None:
        raise InputError(
            f"{table.name} has no column of tags, so no rows can be skipped as untagged. Leave that out, or name the "
            f"column, such as {table.tag_option()}."
        )
    times = [column for role in TIMES if is_long and (column := _with_role(table, role, context))]
    untagged = np.asarray(animal.levels.isin([cell_text(own) for own in context.untagged or ()]))
    if context.skip_untagged:
        untagged = untagged | is_untagged(animal.levels) | (odd_tags(animal, times) & (context.untagged is None))
    if untagged.all():
        raise InputError(f"No row of {table.name} has a tag in {animal.name}.")
    if not untagged.any():
        return table
    skipped = animal.by_row(untagged)
    context.warnings.append(
        f"{table.name}: set aside {counted(skipped.sum(), 'row')} without a tag: {tally(animal, untagged)}. "
        "Those animals are not in the counts."
    )
    return table.part(~skipped)
