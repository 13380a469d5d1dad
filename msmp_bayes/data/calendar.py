"""The study's one calendar, which trends, vital rates, forecasts, declines and power all use.

Survival in the model is for one unit of `Design.period_intervals`, which may be anything. The calendar turns that time
into years, wherever a stated unit, the dates of the surveys or the labels of the periods show how.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.data.time_units import DAYS_IN_A_YEAR, ROUGHLY, are_roughly_equal, days_in, is_year, nearest_unit
from msmp_bayes.errors import InputError

YEAR = "year"
ALIKE = 0.25  # intervals that differ by less than this share are taken as one length
_NEARLY_ONE = 1 - ALIKE
_YEARS_TO_LEARN_FROM = 3  # a study as long as this is projected by years, however often it was surveyed
_OFF_SEASON = 3  # an interval this many times the usual one is a break between field seasons
_CLOSELY = 1.03  # the factor within which dates must match a named unit. Labels of years match only roughly
_HALF_A_YEAR = 0.5
_A_FORTNIGHT = 14 / DAYS_IN_A_YEAR
_SEASONAL_SHARE = 1 / 3  # of the intervals, which must be well under a year for a study to have seasons


class Calendar(NamedTuple):
    """When the periods were. The unit is the year, unless the study was shorter or nothing shows its length."""

    times: Array  # (periods,) since the first
    unit: str
    years_in_unit: float | None
    intervals: Array  # between the periods that had a survey

    @property
    def has_seasons(self) -> bool:
        """Whether the study has several periods a year, among which numbers may swing with the season."""
        return self.unit == YEAR and bool(np.mean(self.intervals < _NEARLY_ONE) >= _SEASONAL_SHARE)

    @property
    def has_long_breaks(self) -> bool:
        """Whether some interval is several times as long as the shorter ones, as a winter is between summers."""
        return bool(self.intervals.max() > _OFF_SEASON * np.quantile(self.intervals, 0.25, method="lower"))

    @property
    def step(self) -> float:
        """The time from one forecast to the next. It is a year if there are seasons, so that those cancel."""
        usual = float(np.median(self.intervals))
        if self.has_seasons:
            is_long = self.intervals.sum() >= _YEARS_TO_LEARN_FROM - ALIKE
            has_off_season = self.has_long_breaks or self.intervals.max() > _HALF_A_YEAR - _A_FORTNIGHT
            return 1.0 if is_long or has_off_season else usual
        is_uneven = self.intervals.min() < _NEARLY_ONE * usual and self.intervals.max() > _NEARLY_ONE
        if is_uneven or np.isclose(usual, 1, atol=ALIKE):
            return max(round(usual), 1)
        return usual

    @property
    def is_within_years(self) -> bool:
        """Whether the step is known to be under a year, so that a forecast cannot tell a trend from a season."""
        return self.years_in_unit is not None and self.step * self.years_in_unit < _NEARLY_ONE


def calendar_of(design: Design, period_unit: str | None = None) -> Calendar:
    """Return the calendar of a study. `period_unit` names the unit of its intervals, if the design does not."""
    unit = period_unit or design.time_units[0]
    model_times = elapsed(design)
    is_surveyed = design.sampled.any((1, 2))
    years = _years(design, unit)
    if years is not None and np.ptp(years[is_surveyed]) >= _NEARLY_ONE:
        return Calendar(years, YEAR, 1.0, np.diff(years[is_surveyed]))
    years_in_unit = None if years is None else float(years[-1] / model_times[-1])
    if not unit:
        unit = "period" if np.all(design.period_intervals == 1) else "unit of time"
    return Calendar(model_times, unit, years_in_unit, np.diff(model_times[is_surveyed]))


def elapsed(design: Design) -> Array:
    """Return the time from the first period to each, in the unit of the model's survival."""
    return np.append(0, np.cumsum(design.period_intervals))


def shown_unit(design: Design) -> str:
    """Name the unit of the design's intervals as its years or dates show it, or return "" if it has neither."""
    years = _recorded_years(design)
    if years is None:
        return ""
    days = DAYS_IN_A_YEAR * years[-1] / elapsed(design)[-1]
    return nearest_unit(days, ROUGHLY if _year_labels(design) else _CLOSELY)


def check_period_unit(design: Design, period_unit: str) -> None:
    """Refuse a stated unit that the design's own unit, years or dates contradict."""
    known = design.time_units[0] if days_in(design.time_units[0]) else shown_unit(design)
    known_days = days_in(known)
    stated_days = days_in(period_unit)
    if known_days and stated_days and not are_roughly_equal(stated_days, known_days):
        raise InputError(
            f"period_unit (--period-unit) is {period_unit!r}, but the years or dates of the study show that its "
            f"intervals are in the unit {known!r}. Leave it out, or correct the intervals."
        )


def _years(design: Design, unit: str) -> Array | None:
    """Return the years from the first period to each, or None if nothing shows them."""
    if len(design.periods) == 1:
        return None
    if not days_in(unit) and np.any(design.period_intervals != 1):  # given intervals may be finer than the labels
        unit = shown_unit(design)
    if days := days_in(unit):
        return elapsed(design) * (days / DAYS_IN_A_YEAR)
    return _recorded_years(design)


def _year_labels(design: Design) -> list[int]:
    """Return the labels of the periods if they are all years, in order, and otherwise nothing."""
    labels = [label for label in design.periods if isinstance(label, int) and is_year(label)]
    return labels if len(labels) == len(design.periods) > 1 and np.all(np.diff(labels) > 0) else []


def _recorded_years(design: Design) -> Array | None:
    """Return the years from the first period to each by the labels, if those are years, or else by the dates."""
    if labels := _year_labels(design):
        return np.array(labels, float) - labels[0]
    dates = design.grid.dates
    if dates is None:
        return None
    is_dated = ~np.isnat(dates).all(1)
    days = np.where(np.isnat(dates), np.nan, dates.astype(float))
    middles = np.nanmean(days[is_dated], axis=1)
    if len(middles) < 2 or np.any(np.diff(middles) <= 0):
        return None
    from scipy.interpolate import make_interp_spline  # slow to import, and most readings need none of SciPy

    model_times = elapsed(design)
    day_of_period = make_interp_spline(model_times[is_dated], middles, k=1)(model_times)
    return (day_of_period - day_of_period[0]) / DAYS_IN_A_YEAR
