"""Where a date lies among the surveys, and a design that also has the days of release and removal."""

from collections.abc import Iterable, Mapping
from enum import Enum, auto
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.design import Design
from msmp_bayes.data.grid import RELEASE_DAY, REMOVAL_DAY
from msmp_bayes.data.labels import Label, as_labels
from msmp_bayes.data.redesign import changed_design
from msmp_bayes.data.time_units import DAYS_IN_A_YEAR

JUST_AFTER = 0.001  # of an interval. No step is shorter
_NEARLY_AT_ONCE = 0.05  # of the first interval. A release so soon before the first survey counts as made at it
_DAYS_IF_ONE_PERIOD = 140  # stands in for that interval


class Place(Enum):
    ON_OCCASION = auto()
    BEFORE_OCCASION = auto()  # and after the one before it, of the same period, if there is any
    AFTER_PERIOD = auto()  # and before the next. Before the first period, t is -1
    AFTER_STUDY = auto()


class Moment(NamedTuple):
    """A time in the design as it was read."""

    place: Place
    t: int
    k: int
    label: str
    share: float = 0.0  # how much of the interval has passed. Before the first period, minus the time until it
    date: np.datetime64 | None = None


def moment_of_date(date: np.datetime64, design: Design) -> Moment:
    grid = design.grid
    assert grid.dates is not None
    t, k = np.nonzero(~np.isnat(grid.dates))
    dates = grid.dates[t, k]
    label = str(date)
    if date > dates.max():
        return Moment(Place.AFTER_STUDY, int(t[-1]), int(k[-1]), label, date=date)
    i = int(np.argmax(dates >= date))
    if dates[i] == date:
        i = int(np.flatnonzero(dates == date)[-1])
        return Moment(Place.ON_OCCASION, int(t[i]), int(k[i]), label, date=date)
    if i and t[i - 1] == t[i]:
        share = float((date - dates[i - 1]) / (dates[i] - dates[i - 1]))
        return Moment(Place.BEFORE_OCCASION, int(t[i]), int(k[i]), label, share, date)

    middles = pd.Series(dates.astype(float)).groupby(t).mean()
    times = np.r_[0, np.cumsum(design.period_intervals)]
    day = date.astype(float)
    if i:
        time = np.interp(day, middles, times[middles.index])
        before = min(int(np.searchsorted(times, time, "right")) - 1, int(t[i]) - 1)
        share = np.clip((time - times[before]) / design.period_intervals[before], JUST_AFTER, 1 - JUST_AFTER)
        return Moment(Place.AFTER_PERIOD, before, 0, label, float(share), date)
    several = len(middles) > 1
    first_gap = middles.iloc[1] - middles.iloc[0] if several else _DAYS_IF_ONE_PERIOD
    if dates[0].astype(float) - day <= _NEARLY_AT_ONCE * first_gap:
        return Moment(Place.BEFORE_OCCASION, int(t[0]), int(k[0]), label, date=date)
    days_per_unit = np.ptp(middles.to_numpy()) / np.ptp(times[middles.index]) if several else DAYS_IN_A_YEAR
    return Moment(Place.AFTER_PERIOD, -1, 0, label, float((day - middles.iloc[0]) / days_per_unit), date)


class _Day(NamedTuple):
    """An occasion of the new design."""

    order: tuple[int, float, int, float]  # its period is known by the first two
    old_column: int  # for a new day, that of a survey near it, whose covariates it takes
    moment: Moment | None = None  # None for an occasion that the design had


class Timeline(NamedTuple):
    design: Design
    old_columns: Array  # where each column of the histories now lies
    column_of: dict[Moment, int]  # the occasion on which each moment falls, or else the next


def with_days_of(events: Mapping[str, Iterable[Moment]], empty: Mapping[str, set[int]], design: Design) -> Timeline:
    """`events` has the moments of RELEASE_DAY and REMOVAL_DAY, and `empty` the listed occasions that were only that.

    Between periods, each becomes a period of its own. Between occasions, a removal becomes an occasion.
    """
    grid = design.grid
    edges = starts(design.occasions)
    days = [_Day((t, 0.0, k, 1.0), column) for column, (t, k) in enumerate(np.argwhere(grid.held).tolist())]
    purposes: dict[Moment, set[str]] = {}
    for purpose, moments in events.items():
        for moment in moments:
            if moment.place is Place.AFTER_PERIOD or (moment.place is Place.BEFORE_OCCASION and purpose == REMOVAL_DAY):
                purposes.setdefault(moment, set()).add(purpose)
    for moment in purposes:
        if moment.place is Place.AFTER_PERIOD:
            days.append(_Day((moment.t, moment.share, 0, 0.0), max(edges[moment.t + 1] - 1, 0), moment))
        else:
            days.append(_Day((moment.t, 0.0, moment.k, moment.share), edges[moment.t] + moment.k, moment))
    days.sort(key=lambda day: (day.order, day.moment.label if day.moment else ""))

    flags = []
    for day in days:
        if day.moment:
            flags.append(purposes[day.moment])
        else:
            flags.append({purpose for purpose in empty if day.old_column in empty[purpose]})
    old_columns = np.array([column for column, day in enumerate(days) if day.moment is None])
    column_of = {day.moment: column for column, day in enumerate(days) if day.moment}
    for moments in events.values():
        column_of |= {
            moment: int(old_columns[edges[moment.t] + moment.k]) for moment in moments if moment not in column_of
        }
    return Timeline(_design_of(days, flags, design), old_columns, column_of)


def _design_of(days: list[_Day], flags: list[set[str]], old: Design) -> Design:
    periods: list[list[_Day]] = []
    for i, day in enumerate(days):
        if not i or _is_own_period(day) or day.order[:2] != days[i - 1].order[:2]:
            periods.append([])
        periods[-1].append(day)
    firsts = [days_of_period[0] for days_of_period in periods]
    names = [day.moment.label if day.moment and _is_own_period(day) else old.periods[day.order[0]] for day in firsts]
    labels = as_labels(names, "periods")
    old_times = np.r_[0, np.cumsum(old.period_intervals)]
    lengths = np.append(old.period_intervals, 1)  # before the first period, a share is a time itself
    times = [old_times[max(t, 0)] + share * lengths[t] for t, share, _, _ in (day.order for day in firsts)]
    exists = old.exists[[max(day.order[0], 0) for day in firsts]]
    periods_of_state = {state: list(compress(labels, is_there)) for state, is_there in zip(old.states, exists.T)}
    steps_within = [np.diff([_time_in_period(day, old) for day in days_of_period]) for days_of_period in periods]
    return changed_design(
        old,
        occasions=[len(days_of_period) for days_of_period in periods],
        periods=labels,
        surveys=_surveys(periods, labels, flags, old),
        exists=periods_of_state,
        period_intervals=np.maximum(np.diff(times), JUST_AFTER * lengths.min()),
        occasion_intervals=np.concatenate(steps_within),
        time_units=(old.time_units[0] if len(old.periods) > 1 or len(periods) == 1 else "year", old.time_units[1]),
    )


def _is_own_period(day: _Day) -> bool:
    return day.moment is not None and day.moment.place is Place.AFTER_PERIOD


def _time_in_period(day: _Day, old: Design) -> float:
    t, _, k, share = day.order
    return 0.0 if k == 0 else old.occasion_intervals[t, : k - 1].sum() + share * old.occasion_intervals[t, k - 1]


def _surveys(periods: list[list[_Day]], labels: tuple[Label, ...], flags: list[set[str]], old: Design) -> pd.DataFrame:
    grid = old.grid
    table = grid.every_survey() if old.surveys is None else old.surveys
    cells = grid.survey_cells(table)
    column_of_row = starts(old.occasions)[cells.period] + cells.occasion
    places = [
        (label, k + 1, day) for label, days_of_period in zip(labels, periods) for k, day in enumerate(days_of_period)
    ]
    parts = []
    for (label, occasion, day), purposes in zip(places, flags):
        source = day.old_column
        if day.moment is not None:  # the last listed occasion up to it, or else the first of all
            source = column_of_row[column_of_row <= source].max(initial=column_of_row.min())
        rows = table[column_of_row == source].assign(period=label, occasion=occasion)
        if day.moment is not None and "date" in rows:
            rows["date"] = pd.NaT if day.moment.date is None else pd.Timestamp(day.moment.date)
        for purpose in (RELEASE_DAY, REMOVAL_DAY):
            had_it = rows[purpose].astype(int) if purpose in rows and day.moment is None else 0
            rows[purpose] = 1 if purpose in purposes else had_it
        parts.append(rows)
    surveys = pd.concat(parts, ignore_index=True)
    return surveys.drop(columns=[purpose for purpose in (RELEASE_DAY, REMOVAL_DAY) if not surveys[purpose].any()])
