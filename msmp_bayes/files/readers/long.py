"""The layout with one row for each capture."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows, first_true, starts
from msmp_bayes.data.captures import Captures, assemble
from msmp_bayes.data.design import Design, grid_of
from msmp_bayes.data.grid import Grid
from msmp_bayes.data.histories import UNKNOWN, unknown_codes
from msmp_bayes.data.labels import Label, as_labels, sorted_labels
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.redesign import changed_design
from msmp_bayes.data.rows import Origin
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.readers.calendar import listed_surveys, make_calendar, make_design
from msmp_bayes.files.readers.context import Context, option
from msmp_bayes.files.readers.fates import settle_losses
from msmp_bayes.files.readers.measures import measured
from msmp_bayes.files.readers.raw_table import Column
from msmp_bayes.files.readers.slips import doubt_lone_dates, doubt_lone_states, doubt_lone_tags
from msmp_bayes.files.readers.surveys import Surveys, read_events, read_surveys
from msmp_bayes.files.readers.table import Table, key_of
from msmp_bayes.files.readers.values import MISSING, covariate, similar_merged, tags, yes_or_no


def read_long(table: Table, survey_table: Table | None, context: Context) -> Captures:
    while only_captures := _without_misses(table, context):
        table = only_captures
    animal = _animal_column(table, context)
    settle_losses(table, context)
    has_states = _settle_state_column(table, context)
    events, first, event = read_events(table, context, insist=True)
    doubt_lone_tags(animal, table, context)
    lost_column = table.find("lost", context)
    context.notes.append(f"{table.name}: {counted(len(table), 'row')}, one for each capture; {table.describe_roles()}.")

    def caught(i: int) -> str:
        return f"{table.place(first[i])}: tag {animal.cell(first[i])} was caught"

    def others(faulty_events: Array) -> str:
        return table.other_rows(faulty_events[event])

    # The state of each event
    surveys = read_surveys(survey_table, context, has_states, by_position=False) if survey_table else None
    unknown = _not_recorded(events["state"], context) if has_states else np.zeros(len(events), bool)
    states = _state_labels(events[~unknown], surveys, context)
    code = pd.Index(map(str, states)).get_indexer(events["state"]) + 1 if has_states else np.ones(len(events), int)
    for i in first_true((code == 0) & ~unknown):
        raise InputError(
            f"{caught(i)} in state {events['state'].iloc[i]!r}, which is not one of {listing(states)}. Correct it."
            + others((code == 0) & ~unknown)
        )
    if has_states and context.states is None and not (surveys and surveys.states):
        doubt_lone_states(np.where(unknown, 0, code)[event], states, table, context)

    # The occasion of each event, counted through all the periods
    if surveys:
        occasion = surveys.match(events, caught, others)
        design = surveys.design(states, context)
    else:
        occasion, design = _design_of_rows(events, first, event, table, states, context)
    grid = grid_of(design)
    unsampled = ~design.sampled[grid.held][occasion, code - 1] & ~unknown
    for i in first_true(unsampled):
        raise InputError(
            f"{caught(i)} at {grid.name_column(occasion[i])} in state {states[code[i] - 1]}, which was not "
            "sampled or did not exist then. Add that survey or correct the row." + others(unsampled)
        )

    # From events to rows, and from rows to animals
    row_occasion = occasion[event]
    row_code = np.where(unknown, UNKNOWN, code)[event]
    histories = _histories(table, animal, row_occasion, row_code, design, context)
    lost = _losses(table, lost_column, animal, row_occasion) if lost_column else None
    if lost is not None and lost.any():
        lost &= ~_caught_after_the_selected_times(table, animal, context)
    covariates, design = _covariates(table, animal, row_occasion, row_code, design, context)
    first_rows, _ = distinct_rows(animal.codes)
    origin = Origin(table.name + ", row", table.lines[first_rows])
    return assemble(histories, design, origin, lost=lost, ids=animal.levels.to_numpy(str), covariates=covariates)


def _animal_column(table: Table, context: Context) -> Column:
    column = table.find("animal", context)
    if column is None:
        raise InputError(
            f"{table.name} has no column of tags that can be recognised among {table.headers(20)}. "
            f"Name it, such as {option('columns', {'animal': table.columns[0].name})}."
        )
    return tags(table, column, context)


def _settle_state_column(table: Table, context: Context) -> bool:
    """Check the column of states and merge its spellings, in place. Returns whether there is one."""
    state = table.find("state", context)
    if state is None:
        return False
    advice = (
        f"Is {state.name} a column of tags or measurements? "
        f"Name another column as the state, or none with {option('columns', {'state': ''})}."
    )
    check_limit("states", len(state.levels), advice, table.name)
    merged = similar_merged(table, state, "states", context)
    table.columns[table.columns.index(state)] = merged
    table.used["state"] = merged
    return True


def _not_recorded(state: pd.Series, context: Context) -> Array:
    """Which of these texts say that the state is unknown."""
    named = map(str, context.states) if isinstance(context.states, list | tuple) else ()
    codes = unknown_codes(state.unique().tolist(), context.states, context.unknown)
    return state.isin({*codes, *set(MISSING).difference(named)}).to_numpy()


def _without_misses(table: Table, context: Context) -> Table | None:
    """A table made from a wide one also has rows that say 'not caught'. None if this has no such row."""
    given_a_role = {key_of(header) for header in context.columns.values() if header}
    for column in table.rest():
        if (
            key_of(column.name) in {"caught", "captured", "capture", "detected", "detection", "seen"} - given_a_role
            and column.levels.str.lower().isin(["0", "1", "true", "false"]).all()
        ):
            keep = yes_or_no(table, column)
            if keep.any() and not keep.all():
                context.warnings.append(
                    f"{table.name}: set aside {counted(int((~keep).sum()), 'row')} in which {column.name} is 0."
                )
                return table.take(keep)
    return None


def _state_labels(events: pd.DataFrame, surveys: Surveys | None, context: Context) -> tuple[Label, ...]:
    listed = surveys.states if surveys else []
    if "state" not in events and len(listed) > 1:
        raise InputError(
            "The surveys table has states, but the captures have none. "
            f"Name their column, such as {option('columns', {'state': 'pond'})}."
        )
    if context.states is not None:
        labels = as_labels(
            range(1, context.states + 1) if isinstance(context.states, int) else context.states, "states"
        )
        if "state" not in events and len(labels) > 1:
            raise InputError("`states` names several states, but the captures have no column of states.")
        return labels
    return sorted_labels(list({*listed, *events.get("state", [])})) or (1,)


def _design_of_rows(
    events: pd.DataFrame, first: Array, event: Array, table: Table, states: tuple[Label, ...], context: Context
) -> tuple[Array, Design]:
    """The occasion of each event, and a design in which rows that were set aside still show their surveys."""
    if table.whole is None or table.rows_in_whole is None:
        doubt_lone_dates(events, event, table, context)
        return _own_design(events, table, first, states, context)
    whole = replace(table.whole, used={})
    stateless = replace(context, columns={**context.columns, "state": None})
    all_events, all_first, all_event = read_events(whole, stateless, insist=True)
    doubt_lone_dates(all_events, all_event, whole, context)
    all_occasions, design = _own_design(all_events, whole, all_first, states, context)
    occasion = all_occasions[all_event[table.rows_in_whole[first]]]
    if len(empty := np.setdiff1d(all_occasions, occasion)):
        context.warnings.append(
            f"Only rows that were set aside fall on {counted(len(empty), 'occasion')} (the first is "
            f"{grid_of(design).name_column(empty[0])}). Each counts as a survey that caught none of these animals. "
            f"If they were not sought then, give {option('surveys', 'surveys.csv')}."
        )
    return occasion, design


def _own_design(
    events: pd.DataFrame, table: Table, first: Array, states: tuple[Label, ...], context: Context
) -> tuple[Array, Design]:
    calendar = make_calendar(events, lambda i: table.place(first[i]), table.name, False, context)
    told = calendar.dates is None and (context.occasions is not None or context.time_intervals is not None)
    rows = None if told else listed_surveys(calendar)
    if rows is not None:
        gaps = sum(calendar.occasions) - len(rows)
        context.warnings.append(
            "There is no surveys table, so surveys without captures cannot be seen"
            + (f", {counted(gaps, 'occasion')} without captures will count as missed" if gaps else "")
            + (", and every state counts as sampled on every occasion" if len(states) > 1 else "")
            + f". If that is not so, give {option('surveys', 'surveys.csv')}."
        )
    return calendar.columns, make_design(calendar, states, rows, context)


def _histories(table: Table, animal: Column, occasion: Array, code: Array, design: Design, context: Context) -> Array:
    check_limit("animals", len(animal.levels), place=table.name)
    check_limit(
        "cells in a table", len(animal.levels) * sum(design.occasions), "That is animals times occasions.", table.name
    )
    histories = np.zeros((len(animal.levels), sum(design.occasions)), np.int16)
    first, number = distinct_rows(animal.codes, occasion)
    if code.max() == UNKNOWN:  # a repeated row that has the state settles it
        known = np.flatnonzero(code != UNKNOWN)
        known = known[distinct_rows(number[known])[0]]
        first[number[known]] = known
    histories[animal.codes[first], occasion[first]] = code[first]
    earlier = first[number]
    in_two_states = (code != code[earlier]) & (code != UNKNOWN)
    for row in first_true(in_two_states):
        raise InputError(
            f"{table.place(row)}: tag {animal.cell(row)} is in state {design.states[code[row] - 1]} at "
            f"{grid_of(design).name_column(occasion[row])}, but in {design.states[code[earlier[row]] - 1]} in row "
            f"{table.lines[earlier[row]]}. An animal has one state on an occasion. Remove one of the rows, "
            f"or ignore states with {option('columns', {'state': ''})}.{table.other_rows(in_two_states)}"
        )
    for row in first_true(earlier != np.arange(len(table))):
        context.warnings.append(
            f"Merged {counted(len(table) - len(first), 'repeated row')}, with the same animal and occasion as an "
            f"earlier one (the first is {table.place(row)})."
        )
    return histories


def _losses(table: Table, column: Column, animal: Column, occasion: Array) -> Array:
    marked = yes_or_no(table, column)
    last = np.zeros(len(animal.levels), int)
    np.maximum.at(last, animal.codes, occasion)
    early = marked & (occasion < last[animal.codes])
    # A column that is the same in all of an animal's rows describes the animal, not the capture.
    released = np.bincount(animal.codes, ~marked, len(last)) > 0
    caught_again = early & released[animal.codes]
    for row in first_true(caught_again):
        raise InputError(
            f"{table.place(row)}: tag {animal.cell(row)} is marked as {column.name}, but was caught again later. "
            "Correct one of the rows." + table.other_rows(caught_again)
        )
    return np.bincount(animal.codes, marked, len(last)) > 0


def _caught_after_the_selected_times(table: Table, animal: Column, context: Context) -> Array:
    """Such an animal was lost later, though its fate may be written in all its rows."""
    if table.at_other_times is None:
        return np.zeros(len(animal.levels), bool)

    def last_times(rows: Table) -> pd.Series:
        events, _, event = read_events(rows, context, insist=True)
        times = events[next(key for key in ("date", "period", "occasion") if key in events)]
        numbers = pd.to_numeric(times if "date" in events else times.str.extract("([0-9]+)", expand=False))
        own = rows.named(animal.name) or animal
        return pd.Series(numbers.to_numpy()[event]).groupby(own.codes).max().set_axis(own.levels)

    later, within = (last_times(rows).reindex(animal.levels) for rows in (table.at_other_times, table))
    return (later > within).to_numpy()


def _one_each(owner: Array, size: int, codes: Array, known: Array) -> tuple[Array, list[int]]:
    """For each owner, a row that has its value (or -1), and the first row that disagrees with that, if any."""
    rows = np.flatnonzero(known)
    rows = rows[distinct_rows(owner[rows])[0]]
    chosen = np.full(size, -1)
    chosen[owner[rows]] = rows
    return chosen, first_true(known & (codes != codes[chosen[owner]]))


def _survey_keys(surveys: pd.DataFrame, occasion: Array, code: Array, grid: Grid) -> tuple[Array, Array]:
    """Numbers for the captures, and for the rows of `surveys`, that are equal where a capture belongs to a row."""
    cells = grid.survey_cells(surveys)
    survey_occasion = starts(grid.occasions)[cells.period] + cells.occasion
    if cells.state is None:
        return occasion, survey_occasion
    G = len(grid.states)
    return occasion * G + np.minimum(code, G) - 1, survey_occasion * G + cells.state


def _covariates(
    table: Table, animal: Column, occasion: Array, code: Array, design: Design, context: Context
) -> tuple[dict[str, Array], Design]:
    """Another column describes the animals if it has one value for each, else the surveys if it has one for each."""
    grid = grid_of(design)
    surveys = grid.every_survey() if design.surveys is None else design.surveys
    capture_key, survey_key = _survey_keys(surveys, occasion, code, grid)
    keys = sum(design.occasions) * len(design.states)

    def values_at(column: Column, rows: Array) -> Array:
        return np.where(rows >= 0, covariate(table, column, context)[rows], np.nan)

    covariates = measured(table, animal, occasion, context)
    surveys_changed = False
    for column in [column for column in table.rest() if column.name not in covariates]:
        merged = similar_merged(table, column, f"values of {column.name}", context) if context.merge_similar else column
        known = ~merged.by_row(merged.levels.isin(MISSING))
        animal_rows, clash = _one_each(animal.codes, len(animal.levels), merged.codes, known)
        if not clash:
            covariates[column.name] = values_at(merged, animal_rows)
            continue
        survey_rows, survey_clash = _one_each(capture_key, keys, merged.codes, known & (code != UNKNOWN))
        if not survey_clash and column.name not in {*surveys.columns, "sampled", "state", "date"}:
            surveys[column.name] = values_at(merged, survey_rows[survey_key])
            surveys_changed = True
        elif column.name not in surveys:
            row = clash[0]
            now, before = merged.cell(row), merged.cell(animal_rows[animal.codes[row]])
            context.warnings.append(
                f"The column {column.name} is not used: it is not fixed for an animal or for a survey "
                f"({table.place(row)}: tag {animal.cell(row)} has {now[:30]!r}, and before that {before[:30]!r}). "
                f"If those are slips, correct them or try {option('merge_similar', True)}. "
                f"If it is the state, give {option('columns', {'state': column.name})}. "
                f"For each animal's first value, give {option('measures', {column.name: 'first'})}."
            )
    return covariates, changed_design(design, surveys=surveys) if surveys_changed else design
