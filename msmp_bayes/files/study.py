"""One reading of a study's files with one set of options, from the tables to `Captures`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, cast

from msmp_bayes.data.captures import Captures, with_covariate
from msmp_bayes.data.effort import EFFORT
from msmp_bayes.data.faults import SET_ASIDE, Options, Refusal
from msmp_bayes.data.redesign import changed_design
from msmp_bayes.data.strata import AGE_AT_MARKING
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Event
from msmp_bayes.files.account.layout import refuse_unused_options
from msmp_bayes.files.account.outcome import doubt_outcome, refuse_what_no_model_takes
from msmp_bayes.files.cells.recoding import recoded, refuse_absent_codes, refuse_absent_values
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.context import Context, context_of
from msmp_bayes.files.events.adding import with_tables
from msmp_bayes.files.flags import option
from msmp_bayes.files.headers import header_like
from msmp_bayes.files.layouts.blocks import tie_blocks
from msmp_bayes.files.layouts.long import read_long
from msmp_bayes.files.layouts.wide import read_histories
from msmp_bayes.files.opening import Files, Opened
from msmp_bayes.files.rows.choosing import Chosen, choose_rows, in_periods, is_of_time, with_sites_as_states
from msmp_bayes.files.rows.recoveries import captures_and_deaths
from msmp_bayes.findings.reading import Risk


class Attempt(NamedTuple):
    """The data or the reason why there are none, and all that the reading had to tell."""

    result: Captures | InputError
    context: Context


def attempt(files: Files, options: Options) -> Attempt:
    """Read the files. With `skip_faulty`, begin again without the rows of each fault until none is left."""
    set_aside: tuple[Refusal, ...] = ()
    while True:
        context = replace(context_of(options), set_aside=set_aside)
        try:
            return Attempt(_read_study(files, context), context)
        except InputError as error:
            fault = error.with_traceback(None)
        if not (context.skip_faulty and isinstance(fault, Refusal) and fault.lines):
            return Attempt(fault, context)
        if any(map(fault.shares_rows_with, set_aside)):  # these rows are not those of one file
            others = [remedy for remedy in fault.remedies if remedy is not SET_ASIDE]
            return Attempt(Refusal(str(fault), *others), context)
        set_aside += (fault,)


def with_recoding(opened: Opened, context: Context) -> Opened:
    """Apply `recode` to the tables of captures."""
    return opened._replace(items=[recoded(item, context) if isinstance(item, Table) else item for item in opened.items])


def _read_study(files: Files, context: Context) -> Captures:
    for fault in context.set_aside:
        context.warn_of(Risk.FAULTY_ROWS, f"Set aside {counted(fault.rows, 'faulty row')}. {fault}")
    opened = files.open_captures(context)
    tables = files.open_tables(context)
    refuse_unused_options(opened.layouts, opened.items[0].name, "surveys" in tables, context)
    _refuse_absent_covariates([*opened.tables, *tables.values()], context)
    refuse_absent_values([*opened.tables, *tables.values()], context)
    opened = with_recoding(opened, context)
    tables = {what: recoded(table, context) for what, table in tables.items()}

    surveys = tables.pop("surveys", None)
    events = cast(dict[Event, Table], tables)
    _refuse_misplaced_deaths(events, context)
    if opened.is_long and context.has_deaths:
        captures, events["known"] = captures_and_deaths(opened.tables[0], context)
        opened = opened._replace(items=[captures])

    data = _with_events(opened, surveys, events, context)
    refuse_absent_codes(context)
    if context.is_final:
        refuse_what_no_model_takes(data, context)
    doubt_outcome(data, opened.tables[0] if opened.is_long else None, context)
    if context.pool_dates and data.design.grid.dates is None:
        raise InputError("The occasions have no dates, so there are none to pool. Leave pool_dates (--pool-dates) out.")
    data = _with_effort(_with_known_ages(data, context), context)
    if context.pool_states:
        data = data.pool_states()
    return replace(data, layout=opened.layouts[0])


def _refuse_misplaced_deaths(events: Mapping[Event, Table], context: Context) -> None:
    if "known" in events and context.has_deaths:
        raise InputError("Give the deaths either with the captures (--dead) or in a table (--known), not both.")
    if context.reports_continue and "known" not in events and not context.has_deaths:
        raise InputError(f"reports_continue needs some deaths, as from {option('known', 'known.csv')}.")


def _with_events(opened: Opened, surveys: Table | None, events: Mapping[Event, Table], context: Context) -> Captures:
    """Read the selected captures, and join the tables of events to them."""
    of_study = [*opened.tables, surveys] if surveys else opened.tables
    of_events = {name for name in context.select if _is_only_in(events.values(), of_study, name, context)}
    selections = {name: wanted for name, wanted in context.select.items() if name not in of_events}
    for_study = replace(context, select=selections)
    chosen = choose_rows(opened.items, opened.is_long, surveys, for_study)
    data = with_tables(_read_captures(opened, chosen, for_study), events, of_events, opened.tables, context)
    return in_periods(data, chosen.periods, context)


def _is_only_in(tables: Iterable[Table], others: Iterable[Table], name: str, context: Context) -> bool:
    is_elsewhere = is_of_time(name, context) or any(table.named(name) for table in others)
    return not is_elsewhere and any(table.named(name) for table in tables)


def _refuse_absent_covariates(tables: list[Table], context: Context) -> None:
    listed = context.columns.get("covariate") or ""
    for name in filter(None, listed.split(",")):
        if not any(table.named(name) or table.named(listed) for table in tables):
            raise InputError(f"No table has a column {name!r}, which is named as a covariate.")


def _read_captures(opened: Opened, chosen: Chosen, context: Context) -> Captures:
    layouts = opened.layouts
    whole = opened.items[0]
    first = chosen.captures[0]
    if layouts[0] == "long" and isinstance(whole, Table) and isinstance(first, Table):
        context = with_sites_as_states(whole, chosen.surveys, context) if chosen.surveys else context
        return read_long(first, chosen.surveys, context)
    blocks = [
        read_histories(item, layout, len(layouts) == 1, context) if isinstance(item, Table) else item
        for item, layout in zip(chosen.captures, layouts)
    ]
    data = tie_blocks(blocks, chosen.surveys, context)
    has_numbered_states = len(data.states) > 1 and all(isinstance(state, int) for state in data.states)
    if layouts[0] == "wide" and has_numbered_states and not context.pool_states:
        context.notes.append(
            f"The numbers {listing(data.states)} in the cells are read as states. If they count captures instead, "
            "use pool_states (--pool-states)."
        )
    return data


def _with_known_ages(data: Captures, context: Context) -> Captures:
    if not (header := context.columns.get("age")):
        return data
    covariates = data.roster.covariates
    if (name := header_like(header, covariates)) is None:
        has = listing(covariates) or "none"
        raise InputError(f"The animals have no column {header!r} for their age. They have {has}.")
    return with_covariate(data, AGE_AT_MARKING, covariates[name])


def _with_effort(data: Captures, context: Context) -> Captures:
    """The surveys' column that the user named takes the name by which `analyse` knows it."""
    if EFFORT not in context.columns:
        return data
    header = context.columns[EFFORT]
    covariates = data.design.grid.covariates
    surveys = data.design.surveys
    if not header:
        raise InputError(f"The role effort needs a header. To leave it out, give {option('without', [EFFORT])}.")
    if (name := header_like(header, covariates)) is None or surveys is None:
        raise InputError(
            f"The surveys have no column {header!r} for their effort. They have {listing(covariates) or 'none'}. "
            "It must have one value for each survey."
        )
    if name == EFFORT:
        return data
    replaced = f" It replaces the column {EFFORT}." if EFFORT in covariates else ""
    context.notes.append(f"The effort of each survey is {name}, which formulas know as {EFFORT}.{replaced}")
    surveys = surveys.drop(columns=EFFORT, errors="ignore").rename(columns={name: EFFORT})
    return replace(data, design=changed_design(data.design, surveys=surveys))
