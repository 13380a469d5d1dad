"""The layout with one row for each capture."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.data.captures import Captures, assemble
from msmp_bayes.data.design import Design
from msmp_bayes.data.faults import Origin, Refusal, Remedy
from msmp_bayes.data.histories import UNKNOWN, unknown_codes
from msmp_bayes.data.labels import Label, as_labels, sorted_labels
from msmp_bayes.data.limits import check_limit, memory_for
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.account.guesses import HOW_TO_NAME, as_rows_of_captures, other_tags
from msmp_bayes.files.account.questions import ask_about_captures
from msmp_bayes.files.account.roles import account_of
from msmp_bayes.files.cells.dates import holds_dates
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.tags import tags
from msmp_bayes.files.cells.values import MISSING, is_whole, yes_or_no
from msmp_bayes.files.context import TIMES, Context
from msmp_bayes.files.flags import naming
from msmp_bayes.files.layouts.calendar import listed_surveys, make_calendar
from msmp_bayes.files.layouts.covariates import covariates_of
from msmp_bayes.files.layouts.intervals import make_design
from msmp_bayes.files.layouts.nights import doubt_night_work, with_times_of_day
from msmp_bayes.files.layouts.pooling import commonest_states
from msmp_bayes.files.layouts.slips import doubt_far_times, doubt_lone_dates, doubt_lone_states
from msmp_bayes.files.layouts.surveys import Events, Surveys, read_events, read_surveys
from msmp_bayes.findings.reading import Risk


def read_long(table: Table, survey_table: Table | None, context: Context) -> Captures:
    account = account_of(table, "long", context)
    animal = _animal_column(account, context)
    has_states = "state" in account.roles
    table = account.table
    events, first, event = read_events(account, context)
    account = with_times_of_day(account, context)
    doubt_night_work(account, context)

    def fault(faulty_events: Array, reason: str) -> InputError:
        return table.fault(faulty_events[event], f"tag {animal.cell(first[faulty_events][0])} was caught {reason}")

    # The state of each event
    surveys = read_surveys(survey_table, context, has_states, by_position=False) if survey_table else None
    unknown = _not_recorded(events["state"], context) if has_states else np.zeros(len(events), bool)
    states = _state_labels(events[~unknown], surveys, account, context)
    code = pd.Index(map(str, states)).get_indexer(events["state"]) + 1 if has_states else np.ones(len(events), int)
    faulty = (code == 0) & ~unknown
    if faulty.any():
        i = int(faulty.argmax())
        raise fault(faulty, f"in state {events['state'].iloc[i]!r}, which is not one of {listing(states)}. Correct it.")
    if has_states and context.states is None and not (surveys and surveys.states):
        doubt_lone_states(np.where(unknown, 0, code)[event], states, table.place, context)

    # The occasion of each event, counted through all the periods
    if surveys:
        occasion = surveys.match(events, fault)
        design = make_design(surveys.calendar, states, surveys.rows, context)
    else:
        occasion, design = _design_of_rows(table, (events, first, event), states, context)
    grid = design.grid
    faulty = ~design.sampled[grid.held][occasion, code - 1] & ~unknown
    if faulty.any():
        i = int(faulty.argmax())
        where = f"at {grid.name_column(occasion[i])} in state {states[code[i] - 1]}, which"
        raise fault(faulty, f"{where} was not sampled or did not exist then. Add that survey or correct the row.")

    # From events to rows, and from rows to animals
    row_occasion = occasion[event]
    row_code = np.where(unknown, UNKNOWN, code)[event]
    histories = _histories(table, animal, row_occasion, row_code, design, context)
    lost = None
    if "lost" in account.roles:
        lost, is_noted_again = _losses(account, animal, row_occasion, context)
        histories[animal.codes[is_noted_again], row_occasion[is_noted_again]] = 0
        lost &= ~_caught_after_the_selected_times(table, animal, context) if lost.any() else False
    ask_about_captures(account, animal, row_occasion, histories, surveys is not None, context)
    covariates, design, account = covariates_of(account, animal, row_occasion, row_code, design, context)
    account.tell(f"{counted(len(table), 'row')}, one for each capture", context)
    first_rows, _ = distinct_rows(animal.codes)
    origin = Origin(table.name + ", row", table.lines[first_rows])
    return assemble(histories, design, origin, lost=lost, ids=animal.levels.to_numpy(str), covariates=covariates)


def _animal_column(account: Account, context: Context) -> Column:
    table = account.table
    column = account.roles.get("animal")
    times = [account.roles[role] for role in TIMES if role in account.roles]
    if column is not None and "animal" not in context.columns and holds_dates(column):
        problem = f"{table.name}: {column.name} would be the tags, but it holds dates. {HOW_TO_NAME}"
        as_tags = Remedy("If they are tags", naming(animal=column.handle))
        raise Refusal(problem, *as_rows_of_captures(table), as_tags)
    if column is not None:
        return tags(table, column, context, times)
    problem = f"{table.name} has no column of tags that can be recognised among {table.headers(20)}."
    has_a_row_for_each_survey = bool(times) and len(distinct_rows(*(time.codes for time in times))[0]) == len(table)
    if has_a_row_for_each_survey and any(map(is_whole, account.rest)):
        raise InputError(
            f"{table.name} seems to hold totals for each survey. Totals without individual marks are not supported: "
            "the models need to know which animal each capture was."
        )
    raise Refusal(f"{problem} Name it with --column animal=HEADER.", *other_tags(table, times))


def _not_recorded(state: pd.Series, context: Context) -> Array:
    """Which of these texts say that the state is unknown."""
    named = map(str, context.states) if isinstance(context.states, list | tuple) else ()
    codes = unknown_codes(state.unique().tolist(), context.states, context.unknown)
    return state.isin({*codes, *set(MISSING).difference(named)}).to_numpy()


def _state_labels(
    events: pd.DataFrame, surveys: Surveys | None, account: Account, context: Context
) -> tuple[Label, ...]:
    listed = surveys.states if surveys else []
    if "state" not in events and len(listed) > 1:
        holders = [column for column in account.rest if column.levels.isin([*listed, *MISSING]).all()]
        raise Refusal(
            "The surveys table has states, but the captures have none. Name their column with --column state=HEADER.",
            *(Remedy(f"If it is {column.name}", naming(state=column.handle), is_guess=True) for column in holders),
        )
    if context.states is not None:
        labels = as_labels(
            range(1, context.states + 1) if isinstance(context.states, int) else context.states, "states"
        )
        if "state" not in events and len(labels) > 1:
            raise InputError("`states` names several states, but the captures have no column of states.")
        return labels
    return sorted_labels(list({*listed, *events.get("state", [])})) or (1,)


def _design_of_rows(table: Table, own: Events, states: tuple[Label, ...], context: Context) -> tuple[Array, Design]:
    """The occasion of each event, and a design in which rows that were set aside still show their surveys."""
    whole, (_, own_first, _) = table.whole or table, own
    events, first, event = _times_of(whole, context) if table.whole else own
    doubt_far_times(events, event, whole, context)
    doubt_lone_dates(events, event, whole, context)
    calendar = make_calendar(events, lambda i: whole.place(first[i]), whole.name, False, context)
    told = calendar.dates is None and (context.occasions is not None or context.time_intervals is not None)
    rows = None if told else listed_surveys(calendar)
    if rows is not None:
        gaps = sum(calendar.occasions) - len(rows)
        context.warn_of(
            Risk.NO_SURVEYS_TABLE,
            "There is no surveys table, so surveys without captures cannot be seen"
            + (f", {counted(gaps, 'occasion')} without captures will count as missed" if gaps else "")
            + (", and every state counts as sampled on every occasion" if len(states) > 1 else "")
            + ". If that is not so, list the surveys in a table, and give it as surveys (--surveys).",
        )
    design = make_design(calendar, states, rows, context)
    occasion = calendar.columns
    if table.rows_in_whole is not None:
        occasion = occasion[event[table.rows_in_whole[own_first]]]
    if len(empty := np.setdiff1d(calendar.columns, occasion)):
        context.warn_of(
            Risk.SURVEYS_OF_OTHERS,
            f"Only rows that were set aside fall on {counted(len(empty), 'occasion')} (the first is "
            f"{design.grid.name_column(empty[0])}). Each counts as a survey that caught none of these animals. "
            "If they were not sought then, list the surveys in a table, and give it as surveys (--surveys).",
        )
    return occasion, design


def _histories(table: Table, animal: Column, occasion: Array, code: Array, design: Design, context: Context) -> Array:
    animals = len(animal.levels)
    occasions = sum(design.occasions)
    check_limit("animals", animals, place=table.name)
    check_limit("cells in a table", animals * occasions, "That is animals times occasions.", table.name)
    with memory_for(animals, occasions):
        histories = np.zeros((animals, occasions), np.int16)
    first, number = distinct_rows(animal.codes, occasion)
    if (context.pool_dates or context.pool_states) and len(first) < len(table):
        code = commonest_states(number, code)
    if code.max() == UNKNOWN:  # a repeated row that has the state settles it
        known = np.flatnonzero(code != UNKNOWN)
        known = known[distinct_rows(number[known])[0]]
        first[number[known]] = known
    histories[animal.codes[first], occasion[first]] = code[first]
    earlier = first[number]
    faulty = (code != code[earlier]) & (code != UNKNOWN)
    if faulty.any():
        row = int(faulty.argmax())
        raise table.fault(
            faulty,
            f"tag {animal.cell(row)} is in state {design.states[code[row] - 1]} at "
            f"{design.grid.name_column(occasion[row])}, but in {design.states[code[earlier[row]] - 1]} in row "
            f"{table.lines[earlier[row]]}. An animal has one state on an occasion. Remove one of the rows.",
            Remedy("To ignore the states", {"pool_states": True}),
        )
    is_repeat = earlier != np.arange(len(table))
    if is_repeat.any():
        row = int(is_repeat.argmax())
        remarks = context.notes if context.pool_dates else context.warnings
        remarks.append(
            f"Merged {counted(len(table) - len(first), 'repeated row')}, with the same animal and occasion as an "
            f"earlier one (the first is {table.place(row)})."
        )
    return histories


def _losses(account: Account, animal: Column, occasion: Array, context: Context) -> tuple[Array, Array]:
    """The animals that were lost, and the rows that only note a loss again, which are no captures."""
    table = account.table
    column = account.roles["lost"]
    marked = yes_or_no(table, column)
    size = len(animal.levels)
    first_loss = np.full(size, occasion.max() + 1)
    np.minimum.at(first_loss, animal.codes[marked], occasion[marked])
    # A column that is the same in all of an animal's rows describes the animal, not the capture.
    is_later = (occasion > first_loss[animal.codes]) & animal.by_row(np.bincount(animal.codes, ~marked, size) > 0)
    is_caught_again = animal.by_row(np.bincount(animal.codes, is_later & ~marked, size) > 0)
    faulty = marked & ~is_later & is_caught_again
    if faulty.any():
        row = int(faulty.argmax())
        reason = f"is marked as lost (under {column.name}), but was caught again later. Correct one of the rows."
        raise table.fault(faulty, f"tag {animal.cell(row)} {reason}")
    if is_later.any():
        row = int(is_later.argmax())
        context.warnings.append(
            f"Set aside {counted(int(is_later.sum()), 'row')} in which {column.name} notes a loss again (the first is "
            f"{table.place(row)}). Each of those animals was lost when it was first noted."
        )
    return first_loss <= occasion.max(), is_later


def _times_of(table: Table, context: Context) -> Events:
    """As `read_events`, for rows that were set aside."""
    stateless = replace(context, columns={**context.columns, "state": None})
    return read_events(account_of(table, "surveys", stateless), stateless)


def _caught_after_the_selected_times(table: Table, animal: Column, context: Context) -> Array:
    """Such an animal was lost later, though its fate may be written in all its rows."""
    if table.at_other_times is None:
        return np.zeros(len(animal.levels), bool)

    def last_times(rows: Table) -> pd.Series:
        events, _, event = _times_of(rows, context)
        times = events[next(key for key in ("date", "period", "occasion") if key in events)]
        numbers = pd.to_numeric(times if "date" in events else times.str.extract("([0-9]+)", expand=False))
        tags = rows.named(animal.name) or animal
        return pd.Series(numbers.to_numpy()[event]).groupby(tags.codes).max().set_axis(tags.levels)

    later, within = (last_times(rows).reindex(animal.levels) for rows in (table.at_other_times, table))
    return (later > within).to_numpy()
