"""The two shears of `straightening.py`, compiled. An array has a cell for each night of all periods in turn.

Each subtracts the *bend* of a log of summed arrivals: how far it is from its tangent at a reference point.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import cached, inlined
from msmp_bayes.data.arrays import Array


class LogSums(NamedTuple):
    """Row i is log Σ weights[i, j] exp(log_arrivals[j]), over the nights j from start[i] up to end[i].

    Its tangent is intercept[i] + slopes[i] · log_arrivals.
    """

    start: Array
    end: Array
    weights: Array
    intercept: Array
    slopes: Array


class Shears(NamedTuple):
    runs: LogSums  # of nights. Two runs are either apart, or the earlier lies within the later
    present: LogSums  # for each night, its period's arrivals that are there on it
    all_of_period: LogSums  # and all of that period's arrivals


@inlined
def _sum(sums: LogSums, i: int, arrivals: Array) -> float:
    total = 0.0
    for j in range(sums.start[i], sums.end[i]):
        total += sums.weights[i, j] * arrivals[j]
    return total


@inlined
def _bend(sums: LogSums, i: int, arrivals: Array, straight: Array) -> float:
    tangent = sums.intercept[i]
    for j in range(sums.start[i], sums.end[i]):
        tangent += sums.slopes[i, j] * straight[j]
    return np.log(_sum(sums, i, arrivals)) - tangent


@inlined
def _bend_reverse(sums: LogSums, i: int, arrivals: Array, d_bend: float, d_logs: Array, d_straight: Array) -> None:
    """`arrivals` may have been scaled as a whole since, which leaves their shares as they were."""
    d_total = d_bend / _sum(sums, i, arrivals)
    for j in range(sums.start[i], sums.end[i]):
        d_logs[j] += d_total * sums.weights[i, j] * arrivals[j]
        d_straight[j] -= d_bend * sums.slopes[i, j]


@cached
def shear(shears: Shears, straight: Array) -> tuple[Array, Array]:
    """From the log arrivals in straight coordinates to the real ones, and the bend of the log of the share present."""
    runs, present, all_of_period = shears
    arrivals = np.exp(straight)
    for i in range(len(runs.start)):
        arrivals[runs.start[i] : runs.end[i]] *= np.exp(-_bend(runs, i, arrivals, straight))
    bends = np.empty(len(present.start))
    for i in range(len(bends)):
        bends[i] = _bend(present, i, arrivals, straight) - _bend(all_of_period, i, arrivals, straight)
    return np.log(arrivals), bends


@cached
def shear_reverse(shears: Shears, log_arrivals: Array, d_log_arrivals: Array, d_bends: Array) -> Array:
    """The derivatives by the straight log arrivals."""
    runs, present, all_of_period = shears
    arrivals, d_logs, d_straight = np.exp(log_arrivals), d_log_arrivals.copy(), np.zeros(len(log_arrivals))
    for i in range(len(d_bends)):
        _bend_reverse(present, i, arrivals, d_bends[i], d_logs, d_straight)
        _bend_reverse(all_of_period, i, arrivals, -d_bends[i], d_logs, d_straight)
    for i in range(len(runs.start) - 1, -1, -1):
        _bend_reverse(runs, i, arrivals, -d_logs[runs.start[i] : runs.end[i]].sum(), d_logs, d_straight)
    return d_straight + d_logs
