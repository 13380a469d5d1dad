"""Captures from the files that ecologists have."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from msmp_bayes.data.captures import Captures, with_covariate
from msmp_bayes.data.design import Existence, Intervals, OccasionIntervals
from msmp_bayes.data.effort import EFFORT
from msmp_bayes.data.redesign import changed_design
from msmp_bayes.data.strata import AGE_AT_MARKING
from msmp_bayes.errors import DataWarning, InputError, listing, warn
from msmp_bayes.files.account.account import Event
from msmp_bayes.files.account.layout import refuse_unused_options
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.context import Context, DateOrder, Layout, Summary, Wanted, context_of, option
from msmp_bayes.files.events.adding import with_tables
from msmp_bayes.files.headers import header_like
from msmp_bayes.files.layouts.blocks import tie_blocks
from msmp_bayes.files.layouts.long import read_long
from msmp_bayes.files.layouts.slips import folded, folded_risks
from msmp_bayes.files.layouts.wide import read_histories
from msmp_bayes.files.opening import Opened, Source, open_captures, open_table
from msmp_bayes.files.rows.choosing import Chosen, choose_rows, in_periods, is_of_time, with_sites_as_states


def read_captures(
    source: Source | Sequence[Source],
    *,
    surveys: Source | None = None,
    occasions: Sequence[int] | Literal["one", "each"] | None = None,
    time_intervals: Sequence[float] | None = None,
    group_by: str | Sequence[str] | None = None,
    layout: Layout | None = None,
    columns: Mapping[str, str | None] | None = None,
    states: int | Sequence[int | str] | None = None,
    unknown: str | None = None,
    exists: Existence | None = None,
    season_start: str | None = None,
    gap_days: float | None = None,
    period_intervals: Intervals | Literal["equal"] | None = None,
    occasion_intervals: OccasionIntervals | Literal["equal"] | None = None,
    date_order: DateOrder | None = None,
    merge_similar: bool = False,
    blank_is_zero: bool = False,
    inp_groups: int | Sequence[str] | None = None,
    inp_covariates: Sequence[str] | None = None,
    sheet: str | None = None,
    surveys_sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    select: Mapping[str, Wanted] | None = None,
    skip_untagged: bool = False,
    lost_values: Sequence[str] | None = None,
    measures: Mapping[str, Summary] | None = None,
    releases: Source | None = None,
    removals: Source | None = None,
    scans: Source | None = None,
    occasion_days: float | None = None,
    untagged: Sequence[str] | None = None,
    known: Source | None = None,
    dead: str | int | None = None,
    reports_continue: bool | None = None,
    period_unit: str | None = None,
) -> Captures:
    """Read captures from CSV, TSV, plain text, xlsx, a MARK .inp file or a DataFrame.

    The layout is recognised from the file. What is ambiguous or damaged raises an `InputError` that names the way
    out. Whatever is merged, set aside or assumed gives a `DataWarning`, and is kept in `Captures.warnings`.

    Parameters
    ----------
    source : path, DataFrame, or a list of them
        A path may be a pattern such as `"males_*.txt"`. Several tables of captures are stacked; several tables of
        histories are one period each.
    surveys : path or DataFrame, optional
        One row for each occasion: `period`, `occasion` and/or `date`, and any covariates. With a `state` column, a
        state that is not listed for an occasion was not sampled then.
    occasions : sequence of int, "one" or "each", optional
        The number of occasions in each period; or one period in all; or a period at each occasion.
    time_intervals : sequence of float, optional
        In place of `occasions`, as in RMark: 0 within a period, and the time that passes between periods.
        Live-dead pairs take one more, for the deaths after the last occasion.
    group_by : str or sequence of str, optional
        Covariates, such as sex, whose every value has its own N. The groups of a .inp file are the default.
    layout : {"long", "wide", "ch", "inp", "matrix"}, optional
        A row per capture; a column per occasion; a column of histories; MARK; or cells without any header.
    columns : mapping, optional
        The header for any of the roles `animal`, `date`, `period`, `occasion`, `state`, `ch`, `freq`, `lost`, the
        `first` and `last` occasion of a wide table, the known `age` at marking, and the `effort` of each survey.
        None says that no column has the role. Without a header, give the column's number, as in `"5"`. Several
        columns for `freq`, as in `"males,females"`, are groups. `"covariate"` lists columns that mean nothing more.
        For `date`, a list is a year, a month and a day, or dates that are each a capture.
    states : int or sequence of labels, optional
        All the states, in order. By default, those that occur.
    unknown : str, optional
        The code of a capture whose state was not recorded. An empty state cell, `?` and `NA` always mean that, and by
        default so does `U` beside two or more other states.
    exists : mapping, optional
        For each state that does not always exist, the periods in which it does.
    season_start : str, optional
        Dates form periods by calendar year, or by seasons that start on this month and day, such as `"09-01"`.
    gap_days : float, optional
        Instead, a new period starts after each gap of more than this many days.
    period_intervals, occasion_intervals : sequence of float or "equal", optional
        The time between periods, and between occasions. By default they come from the dates, if there are any.
    date_order : {"dmy", "mdy", "ymd"}, optional
    merge_similar : bool
        Treat tags, states and covariate values that differ only in case, spaces or leading zeros as the same.
    blank_is_zero : bool
        In a wide table that also has zeros, an empty cell means not caught.
    inp_groups : int or sequence of str, optional
        The number of groups in a .inp file, or their names.
    inp_covariates : sequence of str, optional
        The names of its covariates.
    sheet, surveys_sheet : str, optional
        Which sheet of a workbook to read. Without `surveys`, the second is in the captures' own workbook.
    encoding, delimiter, decimal : str, optional
        Override what is detected in a text file.
    select : mapping, optional
        For each of some columns, the value, list of values or span (`"2015..2019"`) of the rows to read. It applies
        to the surveys too. `"period"` needs no such column.
    skip_untagged : bool
        Set aside, and count, the rows whose tag is blank or a placeholder such as `0`, `-1` or `unmarked`.
    lost_values : sequence of str, optional
        The values of a status or fate column, or the codes of histories, that mean a loss on capture.
        By default dead, removed and the like.
    measures : mapping, optional
        For each column that is measured at every capture, `"first"` or `"mean"`: the animal's value as a covariate.
    releases, removals : path or DataFrame, optional
        Animals that were put at the site, or taken from it. A row for each has its tag, a date or a period, and
        with several states its state.
    scans : path or DataFrame, optional
        Counts of flocks, for animals that were marked elsewhere: `marked`, `checked`, and a date or a period and an
        occasion. A fit then estimates the whole population too.
    occasion_days : float, optional
        For surveys without dates, the days from one occasion to the next, so that stays can be given in days.
    untagged : sequence of str, optional
        Tags that mean "not marked", whose rows are set aside. An empty list says that every tag is one animal.
    known : path or DataFrame, optional
        What else is known of the animals. Each row has a tag; a date, a period or a year; and a `status`, which is
        born, alive or dead.
    dead : "pairs" or a code, optional
        For histories that hold deaths: MARK's live-dead pairs, or the code for found dead since the occasion before.
    reports_continue : bool, optional
        Whether deaths were reported for a whole interval after the last period. By default they were not, unless
        live-dead pairs have some, or the intervals include that one.
    period_unit : str, optional
        The unit of the intervals between periods: "year", "month", "week" or "day", or a multiple such as "2 weeks".
        It is needed only if the study has no dates and its periods are not years.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"ch": ["0110", "1001"], "freq": [12, 5], "sex": ["F", "M"]})
    >>> read_captures(table, occasions=[2, 2], group_by="sex")
    <Captures: 17 animals, 34 captures, 2 periods, 4 occasions, 1 state, 2 groups>
    """
    context = context_of(locals())
    opened = source if isinstance(source, Opened) else open_captures(source, context)
    context = replace(context, notes=list(opened.notes), warnings=list(opened.warnings), risks=list(opened.risks))
    if surveys is None and surveys_sheet is not None:
        surveys = opened.first_source
    survey_table = None if surveys is None else open_table(surveys, "surveys", context)
    refuse_unused_options(opened.layouts, opened.items[0].name, survey_table is not None, context)
    sources: dict[Event, Source | None] = {"releases": releases, "removals": removals, "scans": scans, "known": known}
    if known is not None and dead is not None:
        raise InputError("Give the deaths either in the histories (--dead) or in a table (--known), not both.")
    if reports_continue and known is None and dead is None:
        raise InputError(f"reports_continue needs some deaths, as from {option('known', 'known.csv')}.")
    events = {event: open_table(own, event, context) for event, own in sources.items() if own is not None}
    of_study = [table for table in (*opened.items, survey_table) if isinstance(table, Table)]
    of_events = {name for name in context.select if _is_only_in(events.values(), of_study, name, context)}
    for_study = replace(context, select={name: own for name, own in context.select.items() if name not in of_events})
    chosen = choose_rows(opened.items, opened.layouts[0] == "long", survey_table, for_study)
    data = with_tables(_read(opened, chosen, for_study), events, of_events, context)
    data = _with_known_ages(in_periods(data, chosen.periods, context), context)
    _refuse_absent_covariates([*of_study, *events.values()], context)
    data = replace(
        _with_effort(data, context),
        layout=opened.layouts[0],
        notes=tuple(context.notes),
        warnings=folded([*context.warnings, *data.warnings]),
        risks=folded_risks(context.risks),
        _account=tuple(context.account),
    )
    for message in data.warnings:  # first, since they may explain why a covariate is missing
        warn(message, DataWarning)
    return data if context.group_by is None else data.group_by(*context.group_by)


def _is_only_in(tables: Iterable[Table], others: Iterable[Table], name: str, context: Context) -> bool:
    is_elsewhere = is_of_time(name, context) or any(table.named(name) for table in others)
    return not is_elsewhere and any(table.named(name) for table in tables)


def _refuse_absent_covariates(tables: list[Table], context: Context) -> None:
    listed = context.columns.get("covariate") or ""
    for name in filter(None, listed.split(",")):
        if not any(table.named(name) or table.named(listed) for table in tables):
            raise InputError(f"No table has a column {name!r}, which is named as a covariate.")


def _read(opened: Opened, chosen: Chosen, context: Context) -> Captures:
    layouts, whole, first = opened.layouts, opened.items[0], chosen.captures[0]
    if layouts[0] == "long" and isinstance(whole, Table) and isinstance(first, Table):
        context = with_sites_as_states(whole, chosen.surveys, context) if chosen.surveys else context
        return read_long(first, chosen.surveys, context)
    blocks = [
        read_histories(item, layout, len(layouts) == 1, context) if isinstance(item, Table) else item
        for item, layout in zip(chosen.captures, layouts)
    ]
    data = tie_blocks(blocks, chosen.surveys, context)
    if layouts[0] == "wide" and len(data.states) > 1 and all(isinstance(state, int) for state in data.states):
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
    header, covariates, surveys = context.columns[EFFORT], data.design.grid.covariates, data.design.surveys
    if not header:
        raise InputError(f"The role effort needs a header. To leave it out, give {option('without', [EFFORT])}.")
    if (name := header_like(header, covariates)) is None or surveys is None:
        raise InputError(
            f"The surveys have no column {header!r} for their effort. They have {listing(covariates) or 'none'}. "
            "It must have one value for each survey."
        )
    if name == EFFORT:
        return data
    replaced = f" It replaces the column {EFFORT}." * (EFFORT in covariates)
    context.notes.append(f"The effort of each survey is {name}, which formulas know as {EFFORT}.{replaced}")
    surveys = surveys.drop(columns=EFFORT, errors="ignore").rename(columns={name: EFFORT})
    return replace(data, design=changed_design(data.design, surveys=surveys))
