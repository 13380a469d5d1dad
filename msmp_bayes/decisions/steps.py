"""A fit's past as a series of equal steps of time, from which good and bad years can be learnt."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.data.labels import Label
from msmp_bayes.files.layouts.calendar import DAYS_IN_A_YEAR
from msmp_bayes.fit.record import captures_of
from msmp_bayes.results.drivers import Ledger, ledger_of
from msmp_bayes.results.timeline import ALIKE, elapsed, find_period, period_dates, step_of
from msmp_bayes.results.trend import animals_skip

_MOST_DRAWS = 1000


class Steps(NamedTuple):
    """Each is (draws, steps), in whole animals."""

    at_start: Array
    survivors: Array
    recruits: Array


def past_of(fit: xr.DataTree, group: Label | None, start: object = None) -> Ledger:
    """Some of the draws. If animals skip periods the first is left out, since those away then are not counted."""
    ledger, _ = ledger_of(fit, group)
    first = find_period(captures_of(fit).design, start, is_end=False) if start is not None else 0
    kept = np.flatnonzero(ledger.periods >= max(first, ledger.periods[0] + animals_skip(fit)))
    rows = np.unique(np.linspace(0, len(ledger.living) - 1, _MOST_DRAWS).astype(int))
    ledger = ledger._replace(living=ledger.living[rows], survival=ledger.survival[rows], growth=ledger.growth[rows])
    return ledger.at(kept if len(kept) > 1 else np.array([len(ledger.periods) - 1]))


def in_steps(ledger: Ledger, step: float) -> Steps:
    """Each interval's rates are taken to the length of one step."""
    joined = ledger.joined(step)
    at_start, power = joined.at_risk[:, :-1], step / np.diff(joined.times)
    survivors, at_end = at_start * joined.survival**power, at_start * joined.growth**power
    return Steps(*(np.rint(own).astype(np.int64) for own in (at_start, survivors, at_end - survivors)))


def years_in_a_unit(design: Design) -> float | None:
    """None if neither the dates nor the periods' labels tell."""
    if design.time_units[0] == "year":
        return 1.0
    if (dates := period_dates(design)) is None or (dated := dates["first"].notna().to_numpy()).sum() < 2:
        return None
    days = (dates["first"].max() - dates["first"].min()).days
    return days / DAYS_IN_A_YEAR / np.ptp(elapsed(design)[dated])


class Calendar(NamedTuple):
    """How times are told, when `now` is that of the last survey."""

    title: str
    now: float
    unit: float  # of the fit's time, on this calendar
    last_day: pd.Timestamp | None = None

    def labels(self, ahead: Array) -> list[Label]:
        if self.last_day is not None:
            days = self.last_day + pd.to_timedelta(ahead * self.unit * DAYS_IN_A_YEAR, "D")
            return list(months if (months := days.strftime("%b %Y")).is_unique else days.strftime("%d %b %Y"))
        times = self.now + ahead * self.unit
        return [round(time) for time in times] if self.now else [f"+{time:g}" for time in times]


def calendar_of(design: Design, last: int) -> Calendar:
    """The periods' numbers go on if they count time evenly. Or else the dates do, if there are any."""
    if all(isinstance(label, int) for label in design.periods):
        numbers, step = np.array(design.periods), step_of(design)
        for unit in (1.0, 1 / step):
            is_even = np.allclose(numbers - numbers[0], unit * elapsed(design), atol=ALIKE)
            if is_even and np.isclose(step * unit, round(step * unit)):
                return Calendar("Period", float(numbers[last]), unit)
    if (dates := period_dates(design)) is not None and (years := years_in_a_unit(design)):
        day = dates["first"].iloc[last]
        return Calendar("Year", day.year + (day.dayofyear - 1) / DAYS_IN_A_YEAR, years, day)
    return Calendar("Time since the last survey", 0.0, 1.0)
