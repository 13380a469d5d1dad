"""The time between periods and between occasions, its units, and the design that has them."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.calendar import check_period_unit, shown_unit
from msmp_bayes.data.design import Design, Intervals, OccasionIntervals
from msmp_bayes.data.labels import Label
from msmp_bayes.data.redesign import changed_design
from msmp_bayes.data.time_units import DAYS_IN_A_YEAR, unit_of_days
from msmp_bayes.errors import InputError
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import option
from msmp_bayes.files.layouts.calendar import Calendar

_YEARLY_GAP = 180  # days. A longer typical gap is measured in years
_SAME_LENGTH = 0.05  # intervals that differ by a smaller share are equal
_SHORTEST_GAP = 0.5  # days, between two surveys on one date


def _days(calendar: Calendar) -> Array:
    """The day of every occasion: the median of its dates, or for a missed one a day between its neighbours'."""
    assert calendar.dates is not None
    visits = pd.DataFrame({"column": calendar.columns, "day": calendar.dates.astype(float)}).drop_duplicates()
    known = visits.groupby("column")["day"].median()
    days = np.interp(np.arange(sum(calendar.occasions)), known.index, known)
    step = np.median(np.diff(known)) if len(known) > 1 else 1.0
    for start, end in zip(starts(calendar.occasions), starts(calendar.occasions)[1:]):
        dated = known.loc[start : end - 1]
        if len(dated):  # before a period's first date, go back by the usual step
            days[start : dated.index[0]] = dated.iloc[0] - step * np.arange(dated.index[0] - start, 0, -1)
    return days


class _Gaps(NamedTuple):
    """The time from each period or occasion to the next. Without `lengths` the steps are equal."""

    lengths: Intervals | None = None
    unit: str = ""


def _in_typical_units(days: Array) -> _Gaps:
    if not len(days):
        return _Gaps()
    days = np.maximum(days, _SHORTEST_GAP)
    if np.median(days) > _YEARLY_GAP:
        return _Gaps(days / DAYS_IN_A_YEAR, "year")
    unit = max(float(np.round(np.median(days))), 1.0)
    return _Gaps(days / unit, unit_of_days(unit))


def _found_gaps(calendar: Calendar, context: Context) -> tuple[_Gaps, _Gaps]:
    """The gaps between periods and between occasions, from the years, the dates or `time_intervals`."""
    between = _Gaps() if calendar.period_gaps is None else _Gaps(calendar.period_gaps, "year")
    within = _Gaps()
    if calendar.dates is not None:
        days = np.split(_days(calendar), starts(calendar.occasions)[1:-1])
        if pd.Series(calendar.dates).groupby(calendar.columns).nunique().max() > 1:
            context.notes.append("Some surveys span several dates, so the steps between occasions count as equal.")
        else:
            within = _in_typical_units(np.concatenate([np.diff(period_days) for period_days in days]))
        if calendar.period_gaps is None:
            between = _in_typical_units(np.diff([period_days.mean() for period_days in days]))
    if context.time_intervals is not None:
        between = _Gaps([gap for gap in context.time_intervals if gap > 0])
    return between, within


def _chosen_intervals[Given: OccasionIntervals](
    given: Given | Literal["equal"] | None, found: _Gaps, parameter: str, argument: str, context: Context
) -> tuple[Given | Intervals | None, str]:
    """The intervals that the user gave in `argument`, else those found, and the name of their unit."""
    if isinstance(given, str) and given == "equal":
        return None, ""
    if given is not None:
        return given, ""
    if found.unit and found.lengths is not None and not np.allclose(found.lengths, 1):
        context.notes.append(
            f"{parameter} is per {found.unit}, over unequal intervals of {min(found.lengths):.3g} to "
            f"{max(found.lengths):.3g} times that. For equal steps give {option(argument, 'equal')}."
        )
    return found.lengths, found.unit


def make_design(
    calendar: Calendar, states: tuple[Label, ...], surveys: pd.DataFrame | None, context: Context
) -> Design:
    """`surveys` has the columns `t` and `k`, and any others that `Design` takes."""
    if surveys is not None:
        surveys = surveys.sort_values(["t", "k"], kind="stable")
        labels = {"period": [calendar.periods[t] for t in surveys["t"]], "occasion": surveys["k"] + 1}
        surveys = pd.concat([pd.DataFrame(labels, index=surveys.index), surveys.drop(columns=["t", "k"])], axis=1)
        if surveys.shape == (sum(calendar.occasions), 2):
            surveys = None
    context = _with_final_interval_apart(context, len(calendar.periods))
    between, within = _found_gaps(calendar, context)
    period_intervals, period_unit = _chosen_intervals(
        context.period_intervals, between, "Survival", "period_intervals", context
    )
    occasion_intervals, occasion_unit = _chosen_intervals(
        context.occasion_intervals, within, "Retention", "occasion_intervals", context
    )
    if context.occasion_days is not None:
        if occasion_unit:
            raise InputError("The dates give the time between occasions. Leave occasion_days (--occasion-days) out.")
        occasion_unit = unit_of_days(context.occasion_days)
    design = Design(
        calendar.occasions,
        states=states,
        periods=calendar.periods,
        surveys=surveys,
        exists=context.exists,
        period_intervals=period_intervals,
        occasion_intervals=occasion_intervals,
        time_units=(period_unit, occasion_unit),
        final_interval=context.final_interval,
    )
    return _with_period_unit(design, context)


def _with_final_interval_apart(context: Context, periods: int) -> Context:
    """Where deaths are reported after the last period, `period_intervals` may end with the time that they cover."""
    intervals = context.period_intervals
    if (
        intervals is None
        or isinstance(intervals, str)
        or len(intervals) != periods
        or not context.may_have_final_interval
    ):
        return context
    return replace(context, period_intervals=intervals[:-1], final_interval=intervals[-1])


def needs_final_interval(design: Design) -> bool:
    """Whether the length of an interval after the last period is open: it was not given, and the others differ."""
    intervals = design.period_intervals
    return design.final_interval is None and not np.allclose(intervals, intervals[:1], rtol=_SAME_LENGTH)


def _with_period_unit(design: Design, context: Context) -> Design:
    """Name the unit of intervals that the user gave: as stated, or else as the years or dates show it."""
    period_unit, occasion_unit = design.time_units
    if context.period_unit:
        check_period_unit(design, context.period_unit)
        return changed_design(design, time_units=(period_unit or context.period_unit, occasion_unit))
    if period_unit or np.all(design.period_intervals == 1):
        return design
    shown = shown_unit(design)
    if not shown:
        return design
    context.notes.append(f"The years or dates show that the unit of the intervals, and so of survival, is: {shown}.")
    return changed_design(design, time_units=(shown, occasion_unit))
