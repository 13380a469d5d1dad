"""The labels of the times that a forecast reaches, in its table and along its chart."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import ALIKE, YEAR, Calendar
from msmp_bayes.data.design import Design
from msmp_bayes.data.labels import Label
from msmp_bayes.data.time_units import DAYS_IN_A_YEAR
from msmp_bayes.results.timeline import period_dates, period_word


class TimeAxis(NamedTuple):
    """A scale of period numbers, of calendar years, or of the time since the last survey."""

    title: str
    now: float  # the place of the last survey
    unit: float  # the length on this scale of one unit of the study's calendar
    last_day: pd.Timestamp | None = None

    def labels(self, ahead: Array) -> list[Label]:
        """Label these times after the last survey."""
        if self.last_day is not None:
            days = self.last_day + pd.to_timedelta(ahead * self.unit * DAYS_IN_A_YEAR, "D")
            months = days.strftime("%b %Y")
            return list(months if months.is_unique else days.strftime("%d %b %Y"))
        times = self.now + ahead * self.unit
        if self.now:
            return [round(time) for time in times]
        return [f"+{time:g}" for time in times]


def time_axis(design: Design, calendar: Calendar, last: int) -> TimeAxis:
    """Continue the periods' numbers if they count time evenly, or else the dates. `last` is the last survey."""
    if all(isinstance(label, int) for label in design.periods):
        numbers = np.array(design.periods)
        for unit in (1.0, 1 / calendar.step):
            is_even = np.allclose(numbers - numbers[0], unit * calendar.times, atol=ALIKE)
            if is_even and np.isclose(calendar.step * unit, round(calendar.step * unit)):
                return TimeAxis(period_word(design).capitalize(), float(numbers[last]), unit)
    dates = period_dates(design)
    if dates is not None and calendar.years_in_unit:
        day = dates["first"].iloc[last]
        return TimeAxis("Year", day.year + (day.dayofyear - 1) / DAYS_IN_A_YEAR, calendar.years_in_unit, day)
    return TimeAxis("Years since the last survey" if calendar.unit == YEAR else "Time since the last survey", 0.0, 1.0)
