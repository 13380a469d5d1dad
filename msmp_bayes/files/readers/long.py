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
from msmp_bayes.files.readers.account import Account, account_of
from msmp_bayes.files.readers.calendar import listed_surveys, make_calendar, make_design
from msmp_bayes.files.readers.context import TIMES, Context, option
from msmp_bayes.files.readers.headers import key_of
from msmp_bayes.files.readers.measures import measured
from msmp_bayes.files.readers.questions import (
    about_species,
    doubt_date_of_marking,
    doubt_final_values,
    final_values,
    odd_tags,
    or_else,
    refuse_rows_of_absence,
    species_column,
)
from msmp_bayes.files.readers.raw_table import Column
from msmp_bayes.files.readers.slips import doubt_lone_dates, doubt_lone_states, doubt_lone_tags
from msmp_bayes.files.readers.surveys import Surveys, read_events, read_surveys
from msmp_bayes.files.readers.table import Table
from msmp_bayes.files.readers.values import MISSING, covariate, similar_merged, tags, yes_or_no


def read_long(table: Table, survey_table: Table | None, context: Context) -> Captures:
    account = account_of(table, "long", context)
    animal, has_states = _animal_column(account, context), "state" in account.roles
    table = account.table
    events, first, event = read_events(account, context, insist=True)
    doubt_lone_tags(animal, table, context)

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
    if "lost" in account.roles:
        lost = _losses(account, animal, row_occasion, histories, context)
        lost &= ~_caught_after_the_selected_times(table, animal, context) if lost.any() else False
    else:
        lost = None
    _ask_about_columns(account, animal, row_occasion, histories, context)
    covariates, design, account = _covariates(account, animal, row_occasion, row_code, design, context)
    account.tell(f"{counted(len(table), 'row')}, one for each capture", context)
    first_rows, _ = distinct_rows(animal.codes)
    origin = Origin(table.name + ", row", table.lines[first_rows])
    return assemble(histories, design, origin, lost=lost, ids=animal.levels.to_numpy(str), covariates=covariates)


def _animal_column(account: Account, context: Context) -> Column:
    table, column = account.table, account.roles.get("animal")
    if column is None:
        raise InputError(
            f"{table.name} has no column of tags that can be recognised among {table.headers(20)}. "
            f"Name it, such as {table.tag_option()}."
        )
    return tags(table, column, context, odd_tags(column, [account.roles[own] for own in TIMES if own in account.roles]))


def _ask_about_columns(account: Account, animal: Column, occasion: Array, histories: Array, context: Context) -> None:
    table, roles = account.table, account.roles
    free = [own for own in account.rest if key_of(own.name) not in context.settled and not context.has_named(own.name)]
    if any(len(column.levels) == 2 for column in free):
        refuse_rows_of_absence(table, free, animal, occasion, histories > 0)
    if species := species_column(account.rest, animal, context):
        context.warnings.append(about_species(table, species))
    for column in free:
        if_lost = f"{option('columns', {'lost': column.name})} and "
        doubt_final_values(
            table.name, column, final_values(column, animal.codes, occasion), if_lost, or_else(column), context
        )
        if "date" in roles:
            doubt_date_of_marking(table, column, roles["date"], animal, context)
    if (state := roles.get("state")) and context.states is None:
        both = option("columns", {"lost": state.name, "state": state.name})
        if_not = f"If it is a state, give {option('states', [own for own in state.levels if own not in MISSING])}."
        doubt_final_values(
            table.name, state, final_values(state, animal.codes, occasion, True), f"{both} and ", if_not, context
        )


def _not_recorded(state: pd.Series, context: Context) -> Array:
    """Which of these texts say that the state is unknown."""
    named = map(str, context.states) if isinstance(context.states, list | tuple) else ()
    codes = unknown_codes(state.unique().tolist(), context.states, context.unknown)
    return state.isin({*codes, *set(MISSING).difference(named)}).to_numpy()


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
    whole = table.whole
    all_events, all_first, all_event = _times_of(whole, context)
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


def _losses(account: Account, animal: Column, occasion: Array, histories: Array, context: Context) -> Array:
    """A loss that is noted again later was no capture then, which this takes out of the `histories`."""
    table, column = account.table, account.roles["lost"]
    marked, size = yes_or_no(table, column), len(animal.levels)
    first_loss = np.full(size, occasion.max() + 1)
    np.minimum.at(first_loss, animal.codes[marked], occasion[marked])
    # A column that is the same in all of an animal's rows describes the animal, not the capture.
    is_later = (occasion > first_loss[animal.codes]) & animal.by_row(np.bincount(animal.codes, ~marked, size) > 0)
    for row in first_true(
        faulty := marked & ~is_later & animal.by_row(np.bincount(animal.codes, is_later & ~marked, size) > 0)
    ):
        raise InputError(
            f"{table.place(row)}: tag {animal.cell(row)} is marked as lost (under {column.name}), but was caught "
            "again later. Correct one of the rows." + table.other_rows(faulty)
        )
    for row in first_true(is_later):
        context.warnings.append(
            f"Set aside {counted(int(is_later.sum()), 'row')} in which {column.name} notes a loss again (the first is "
            f"{table.place(row)}). Each of those animals was lost when it was first noted."
        )
    histories[animal.codes[is_later], occasion[is_later]] = 0
    return first_loss <= occasion.max()


def _times_of(table: Table, context: Context) -> tuple[pd.DataFrame, Array, Array]:
    """As `read_events`, for rows that were set aside."""
    stateless = replace(context, columns={**context.columns, "state": None})
    return read_events(account_of(table, "surveys", stateless), stateless, insist=True)


def _caught_after_the_selected_times(table: Table, animal: Column, context: Context) -> Array:
    """Such an animal was lost later, though its fate may be written in all its rows."""
    if table.at_other_times is None:
        return np.zeros(len(animal.levels), bool)

    def last_times(rows: Table) -> pd.Series:
        events, _, event = _times_of(rows, context)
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
    account: Account, animal: Column, occasion: Array, code: Array, design: Design, context: Context
) -> tuple[dict[str, Array], Design, Account]:
    """Another column describes the animals if it has one value for each, else the surveys if it has one for each."""
    table, grid = account.table, grid_of(design)
    surveys = grid.every_survey() if design.surveys is None else design.surveys
    capture_key, survey_key = _survey_keys(surveys, occasion, code, grid)
    keys = sum(design.occasions) * len(design.states)

    def values_at(column: Column, rows: Array) -> Array:
        return np.where(rows >= 0, covariate(table, column, context)[rows], np.nan)

    covariates = measured(account, animal, occasion, context)
    surveys_changed = False
    for column in [column for column in account.rest if column.name not in covariates]:
        merged = similar_merged(table, column, f"values of {column.name}", context) if context.merge_similar else column
        known = ~merged.by_row(merged.levels.isin(MISSING))
        animal_rows, clash = _one_each(animal.codes, len(animal.levels), merged.codes, known)
        if not clash:
            covariates[column.name] = values_at(merged, animal_rows)
            continue
        survey_rows, survey_clash = _one_each(capture_key, keys, merged.codes, known & (code != UNKNOWN))
        if not survey_clash and column.name not in {*surveys.columns, "sampled", "state", "date"}:
            surveys[column.name] = values_at(merged, survey_rows[survey_key])
            surveys_changed, account = True, account.meaning("covariate of surveys", [column])
    account = account.meaning("covariate of animals", [column for column in account.rest if column.name in covariates])
    if unused := [column.name for column in account.rest if column.name not in surveys]:
        context.notes.append(
            f"Not used, since they are not fixed for an animal or for a survey: {listing(unused, 20)}. If those are "
            f"slips, try {option('merge_similar', True)}. For the state give "
            f"{option('columns', {'state': unused[0]})}, and for each animal's first value "
            f"{option('measures', {unused[0]: 'first'})}."
        )
    return covariates, changed_design(design, surveys=surveys) if surveys_changed else design, account
