"""The periods in real time: their dates, their names, and their places along the axis of a plot."""

import re

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, date2num, num2date
from scipy.interpolate import make_interp_spline

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import elapsed
from msmp_bayes.data.design import Design
from msmp_bayes.data.labels import Label, position
from msmp_bayes.data.time_units import is_year
from msmp_bayes.errors import InputError, listing
from msmp_bayes.results.drawing import label_steps

_MARGIN = 0.6  # at either end of an axis, in typical gaps between periods
_CLOSE = 0.04  # of the whole study


def period_dates(design: Design) -> pd.DataFrame | None:
    """The `first` and `last` date of each period. One without a survey has none."""
    if (dates := design.grid.dates) is None or np.isnat(dates).all():
        return None
    ends = {"first": np.fmin.reduce(dates, 1), "last": np.fmax.reduce(dates, 1)}
    return pd.DataFrame(ends, pd.Index(design.periods, name="period"))


def _middles(design: Design) -> pd.DatetimeIndex | None:
    """The middle of each period, if there are dates that its label does not tell already."""
    dates = period_dates(design)
    if dates is None or len(dated := dates.dropna()) < 2:
        return None
    if all(str(first.year) in str(label) or str(last.year) in str(label) for label, first, last in dated.itertuples()):
        return None
    days = (date2num(dated["first"]) + date2num(dated["last"])) / 2
    if np.any(np.diff(days) <= 0):
        return None
    of_time = make_interp_spline(elapsed(design)[dates["first"].notna()], days, k=1)
    return pd.DatetimeIndex(num2date(of_time(elapsed(design)))).tz_localize(None).round("s")


def period_names(design: Design) -> list[str] | None:
    """Such as "Jun 2018", or with the day if that is needed. None if the labels say as much."""
    if (middles := _middles(design)) is None:
        return None
    months = middles.strftime("%b %Y")
    return list(months if months.is_unique else [f"{day.day} {month}" for day, month in zip(middles, months)])


def name_period(design: Design, label: Label) -> str:
    """Name a period for a sentence: "2021", "Jun 2018" or "period 3"."""
    if names := period_names(design):
        return names[design.periods.index(label)]
    return str(label) if _begins_with_year(label) else f"period {label}"


def period_word(design: Design) -> str:
    """Return "year" if every period is labelled as one, and otherwise "period"."""
    return "year" if all(isinstance(label, int) and is_year(label) for label in design.periods) else "period"


def _begins_with_year(label: Label) -> bool:
    digits = re.match(r"\d+", str(label))
    return digits is not None and is_year(int(digits[0]))


def last_survey(design: Design) -> int:
    """Return the position of the last period that had a survey."""
    return int(np.flatnonzero(design.sampled.any((1, 2)))[-1])


def find_period(design: Design, when: object, is_end: bool) -> int:
    """By its label. Or else by a year, month or day: the first period that reaches it, or the last that has begun."""
    dates = period_dates(design)
    if dates is None or str(when) in map(str, design.periods):
        return position(design.periods, when, "period")
    text = str(when)
    try:
        if not text[:4].isdecimal():  # other orders of day and month would be a guess
            raise ValueError
        span = pd.Period(text)
    except ValueError:
        raise InputError(
            f"There is no period {text!r}. Choose from {listing(design.periods, 20)}, or give a time such as 2022, "
            "'2022-06' or '2022-06-15'."
        ) from None
    within = np.flatnonzero(dates["first"] <= span.end_time if is_end else dates["last"] >= span.start_time)
    if not len(within):
        raise InputError(
            f"No period lies {'before' if is_end else 'after'} {text}. The surveys ran from "
            f"{dates['first'].min():%Y-%m-%d} to {dates['last'].max():%Y-%m-%d}."
        )
    return int(within[-1] if is_end else within[0])


class Timeline:
    """An axis on which period t still lies at x = t, as users' own additions expect, but that is spaced by time."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._middles = _middles(design)
        self._times = elapsed(design) if self._middles is None else date2num(self._middles)
        self._gaps = np.diff(self._times) if len(self._times) > 1 else np.ones(1)
        knots = np.append(self._times, self._times[-1] + np.median(self._gaps))
        steps = np.arange(len(knots))
        self._time_of = make_interp_spline(steps, knots, k=1)
        self._x_of = make_interp_spline(knots, steps, k=1)

    @property
    def is_roomy(self) -> bool:
        """Whether no two periods are very close."""
        return bool(self._gaps.min() > _CLOSE * self._gaps.sum())

    def beside(self, share: float) -> Array:
        """The x that lies this share of the shortest gap after each period."""
        return self._x_of(self._times + share * self._gaps.min()) if share else np.arange(len(self._times))

    def draw(self, ax: Axes) -> None:
        if np.ptp(self._gaps):
            ax.set_xscale("function", functions=(self._time_of, self._x_of))
        margin = _MARGIN * np.median(self._gaps)
        first = self._times[0] - margin
        last = self._times[-1] + margin
        if self._middles is None:
            label_steps(ax, self._design.periods)
        else:
            ticks = pd.DatetimeIndex(
                num2date(AutoDateLocator(minticks=3, maxticks=8).tick_values(*num2date([first, last])))
            )
            form = "%Y" if ticks.is_year_start.all() else "%b %Y" if ticks.is_month_start.all() else "%d %b %Y"
            ax.set_xticks(self._x_of(date2num(ticks)), ticks.strftime(form))
        ax.set(
            xlabel=period_word(self._design).capitalize() if self._middles is None else "Date",
            xlim=self._x_of([first, last]),
        )
