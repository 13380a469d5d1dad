"""A fit's past as a series of equal steps of time, from which good and bad years can be learnt."""

from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import Calendar, calendar_of, check_period_unit
from msmp_bayes.data.labels import Label
from msmp_bayes.data.time_units import checked_period_unit
from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import captures_of
from msmp_bayes.results.drivers import Ledger, ledger_of
from msmp_bayes.results.trend import animals_skip

_MOST_DRAWS = 1000
GIVE_THE_UNIT = (
    "Give the unit of the intervals between periods, as in period_unit='year' (--period-unit year). It may also be "
    "month, week or day."
)


class Steps(NamedTuple):
    """The animals at the start of each step, and the survivors and recruits at its end. Each is (draws, steps)."""

    at_start: Array
    survivors: Array
    recruits: Array

    def mean(self) -> Self:
        """Return the mean over the draws, as one draw of whole animals."""
        return type(self)(*(_whole(counts.mean(0, keepdims=True)) for counts in self))


def calendar_for_projecting(fit: xr.DataTree, period_unit: str | None) -> Calendar:
    """Return the fit's calendar. It is refused if it may have seasons, but nothing shows how long a year is."""
    design = captures_of(fit).design
    if period_unit is not None:
        period_unit = checked_period_unit(period_unit)
        check_period_unit(design, period_unit)
    calendar = calendar_of(design, period_unit)
    if calendar.years_in_unit is None and calendar.intervals.size and calendar.has_long_breaks:
        raise InputError(
            "Some intervals between periods are much longer than others, as between field seasons, and nothing shows "
            f"how long a year is. {GIVE_THE_UNIT}"
        )
    return calendar


def past_of(fit: xr.DataTree, group: Label | None, calendar: Calendar | None = None) -> Ledger:
    """Return the vital rates of up to 1,000 draws.

    If animals skip periods the first is left out, since those that were away then are not counted.
    """
    ledger, _ = ledger_of(fit, group, calendar)
    rows = np.unique(np.linspace(0, len(ledger.living) - 1, _MOST_DRAWS).astype(int))
    ledger = ledger._replace(living=ledger.living[rows], survival=ledger.survival[rows], growth=ledger.growth[rows])
    return ledger.since(ledger.periods[1]) if animals_skip(fit) else ledger


def steps_observed(ledger: Ledger, step: float) -> int:
    """Count the intervals of about a step or more. A gap of several steps counts once, as it shows only one rate."""
    return len(ledger.joined(step).times) - 1


def in_steps(ledger: Ledger, step: float) -> Steps:
    """Join short intervals into steps of this length, and divide long ones into several steps at a steady rate."""
    joined = ledger.joined(step)
    lengths = np.diff(joined.times) / step
    parts = np.maximum(np.rint(lengths), 1).astype(int)
    interval = np.repeat(np.arange(len(parts)), parts)
    earlier_parts = np.arange(len(interval)) - (np.cumsum(parts) - parts)[interval]

    survival = (joined.survival ** (1 / lengths))[:, interval]
    growth = (joined.growth ** (1 / lengths))[:, interval]
    at_start = joined.at_risk[:, interval] * growth**earlier_parts
    survivors = at_start * survival
    recruits = at_start * (growth - survival)
    # A site that was empty has no rate of growth, but it may have gained recruits.
    recruits = np.where(joined.is_empty[:, interval], (joined.living[:, 1:] / parts)[:, interval], recruits)
    return Steps(_whole(at_start), _whole(survivors), _whole(recruits))


def _whole(counts: Array) -> Array:
    return np.rint(counts).astype(np.int64)
