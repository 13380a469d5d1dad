"""Captures from the files that ecologists have."""

from collections.abc import Mapping, Sequence
from typing import Literal

from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import Existence, Intervals, OccasionIntervals
from msmp_bayes.files.context import DateOrder, Layout, Pooling, Summary, Wanted
from msmp_bayes.files.opening import Source
from msmp_bayes.files.reader import Reader


def read_captures(
    source: Source | Sequence[Source],
    *,
    surveys: Source | None = None,
    occasions: Sequence[int] | Literal["one", "each"] | None = None,
    time_intervals: Sequence[float] | None = None,
    group_by: str | Sequence[str] | None = None,
    layout: Layout | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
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
    dead: str | int | Sequence[str | int] | None = None,
    reports_continue: bool | None = None,
    period_unit: str | None = None,
    not_seen: str | int | Sequence[str | int] | None = None,
    skip_faulty: bool = False,
    recode: Mapping[str, Mapping[str, str] | Mapping[int, int]] | None = None,
    pool_dates: Pooling | None = None,
    day_starts: float | None = None,
    pool_states: bool = False,
    confirm: str | Sequence[str] | None = None,
) -> Captures:
    """Read captures from CSV, TSV, plain text, a workbook, a MARK .inp file or a DataFrame.

    The layout is recognised from the file, unless `columns` states it. A doubt that could change the count raises an
    `InputError`, which lists every problem found, the options that settle each, and the counts that they give.
    Whatever is merged, set aside or assumed gives a `DataWarning`, and is kept in `Captures.warnings`.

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
        The header for any of the roles `animal`, `date`, `time`, `period`, `occasion`, `state`, `ch`, `freq`, `lost`
        and `dead`, the `first` and `last` occasion of a wide table, the known `age` at marking, and the `effort` of
        each survey. None says that no column has the role. Without a header, give the column's number, as in `"5"`.
        Several headers are a list, or one text with commas. For `freq` they are groups, and for `date` they are a
        year, a month and a day, or dates that are each a capture. `"covariate"` lists columns that mean nothing more.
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
    dead : "pairs", a code or several, optional
        For histories that hold deaths: MARK's live-dead pairs, or the code for found dead since the occasion before.
        With a row for each capture, the values of the column `dead` that mean found dead.
    reports_continue : bool, optional
        Whether deaths were reported for a whole interval after the last period. By default they were not, unless
        live-dead pairs have some, or the intervals include that one.
    period_unit : str, optional
        The unit of the intervals between periods: "year", "month", "week" or "day", or a multiple such as "2 weeks".
        It is needed only if the study has no dates and its periods are not years.
    not_seen : a code or several, optional
        What means "not caught" in the histories, besides 0, such as `"3"` or `"NA"`. With a row for each capture,
        the rows that have this state are no captures.
    skip_faulty : bool
        Set aside, and count, the rows that would otherwise be refused, such as those without a date.
    recode : mapping, optional
        For each of some columns, old values and their new ones, as in `{"sex": {"female": "F"}}`. Recoded tags join
        their captures. The key `"histories"` stands for all the occasions of a table of histories.
    pool_dates : {"week", "month"}, optional
        Make one occasion of each week, from Monday, or of each calendar month.
    day_starts : float, optional
        For night work, the hour at which one survey day ends and the next begins, such as 12.
    pool_states : bool
        Ignore the states.
    confirm : str or sequence of str, optional
        Doubts that you have checked and found groundless, as a refusal names them, such as `"similar-tags"`.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"ch": ["0110", "1001"], "freq": [12, 5], "sex": ["F", "M"]})
    >>> read_captures(table, occasions=[2, 2], group_by="sex")
    <Captures: 17 animals, 34 captures, 2 periods, 4 occasions, 1 state, 2 groups>
    """
    arguments = dict(locals())
    return Reader(source, arguments).read(arguments)
