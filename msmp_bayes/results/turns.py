"""Whether a series of abundance turns, and when.

Good and bad years add up, so even under a steady trend a series wanders far from any line. It is therefore the growth
in each interval that is examined, and not the distance from a line. A *turn* is a change in its mean.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array

_LEAST_INTERVALS, _LEAST_SHARE = 2, 0.2  # on either side of a turn: in number, and as a share of all
_FALSE_TURNS = 0.04  # the share of steady series, known exactly, that would be said to turn
_STEADY_SERIES = 4000  # simulated, to find that threshold
_LEAST_BEND = 0.05  # in log abundance. A series that keeps closer to its line is described well enough by it
_MOST_EXPLAINED = 1 - 1e-9


class Turn(NamedTuple):
    """Positions among the times of the series."""

    likeliest: int
    of_draws: Array  # one for each draw, by its own chances. A trend from there on allows for the choice


def _explained(growth: Array, intervals: Array, least: int) -> Array:
    """(series, turns): the share of the variance of growth that a turn after each number of intervals explains.

    `growth` is the change of log abundance in each interval, whose variance is in proportion to its length.
    """
    excess = growth - growth.sum(1, keepdims=True) * intervals / intervals.sum()
    candidates = slice(least - 1, -least)
    before = np.cumsum(intervals)[candidates]
    between = np.cumsum(excess, 1)[:, candidates] ** 2 / (before * (1 - before / intervals.sum()))
    total = (excess**2 / intervals).sum(1, keepdims=True)
    return np.minimum(between / np.maximum(total, np.finfo(float).tiny), _MOST_EXPLAINED)


def find_turn(logs: Array, times: Array) -> Turn | None:
    """The last turn, from (draws, times) of log abundance. After each, what follows it is searched again."""
    least = max(_LEAST_INTERVALS, round(_LEAST_SHARE * (len(times) - 1)))
    last = None
    while turn := _clearest_turn(logs[:, (first := last.likeliest if last else 0) :], times[first:], least):
        last = Turn(first + turn.likeliest, first + turn.of_draws)
    return last


def _clearest_turn(logs: Array, times: Array, least: int) -> Turn | None:
    """There is one if most draws have a clearer best turn than steady series do."""
    intervals = np.diff(times)
    rng = np.random.default_rng(0)
    if len(intervals) < 2 * least:
        return None
    middle = np.median(logs, 0)
    if np.abs(middle - np.polyval(np.polyfit(times, middle, 1), times)).max() < _LEAST_BEND:
        return None
    explained = _explained(np.diff(logs), intervals, least)
    steady = rng.normal(0, np.sqrt(intervals), (_STEADY_SERIES, len(intervals)))
    by_chance = np.quantile(_explained(steady, intervals, least).max(1), 1 - _FALSE_TURNS)
    if np.median(explained.max(1)) <= by_chance:
        return None
    typical = np.median(explained, 0)
    is_candidate = (typical > by_chance) | (typical == typical.max())
    log_chances = -(len(intervals) - 2) / 2 * np.log1p(-explained)  # with both means and the variance integrated out
    of_draws = least + np.argmax(np.where(is_candidate, log_chances, -np.inf) + rng.gumbel(size=explained.shape), 1)
    return Turn(int(np.quantile(of_draws, 0.5, method="nearest")), of_draws)
