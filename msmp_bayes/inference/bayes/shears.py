"""Coordinates for studies in which both arrival and capture come in pulses.

The catch of a busy night fixes how many animals have come since the last one, but not on which of the quiet nights
between. That is a sum of exponentials of the levels of arrival, so their posterior lies along a narrow ridge with a
corner in it. So does a night's level of capture, which trades off against the log of the share that is present.

Two shears make these sums linear in the coordinates. Each moves some levels by an amount that is the same for all of
them and depends only on their differences, or on other levels. So volumes are kept, and the density stays exact.

Each subtracts the *bend* of a log of summed arrivals: how far it is from its tangent at a reference point.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import allocating, inlined
from msmp_bayes.data.arrays import Array
from msmp_bayes.model.links import sd_of_term


class LogSums(NamedTuple):
    """Row i is log Σ weights[i, j] exp(log_arrivals[j]), over the nights j from start[i] up to end[i].

    Its tangent is intercept[i] + slopes[i] · log_arrivals.
    """

    start: Array
    end: Array
    weights: Array
    intercept: Array
    slopes: Array


class Nightly(NamedTuple):
    """A random term with a level for each night."""

    term: int  # its number in the link plan
    at: int  # the place of its sd in z. The levels follow


class Pulses(NamedTuple):
    """The plan of the shears. Nights are those of all periods in turn that have a level of arrival."""

    found: bool
    arrival: Nightly
    capture: Nightly
    season_at: int  # the place in z of the ordinary coefficients of arrival
    season: Array  # (nights, those coefficients): what they add to the log arrivals
    runs: LogSums  # of nights. Two runs are either apart, or the earlier lies within the later
    present: LogSums  # for each level of capture, the period's arrivals that are there on its night
    all_of_period: LogSums  # and all of that period's arrivals
    follows: Array  # for each level of capture, how far it follows the data and not its prior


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


@allocating
def shear(pulses: Pulses, link_plan: Array, y: Array) -> tuple[Array, Array]:
    """From straight coordinates y to z, which differs only in the nightly levels. Also gives the relative arrivals."""
    arrival, capture, runs, (nights, n_season) = pulses.arrival, pulses.capture, pulses.runs, pulses.season.shape
    arrival_sd, _ = sd_of_term(link_plan, arrival.term, y[arrival.at])
    capture_sd, _ = sd_of_term(link_plan, capture.term, y[capture.at])
    z, straight, arrivals = y.copy(), np.empty(nights), np.empty(nights)
    for night in range(nights):
        straight[night] = arrival_sd * y[arrival.at + 1 + night]
        for j in range(n_season):
            straight[night] += pulses.season[night, j] * y[pulses.season_at + j]
        arrivals[night] = np.exp(straight[night])
    for i in range(len(runs.start)):
        bend = _bend(runs, i, arrivals, straight)
        for night in range(runs.start[i], runs.end[i]):
            arrivals[night] *= np.exp(-bend)
            z[arrival.at + 1 + night] -= bend / arrival_sd
    for i in range(len(pulses.follows)):
        bend = _bend(pulses.present, i, arrivals, straight) - _bend(pulses.all_of_period, i, arrivals, straight)
        z[capture.at + 1 + i] -= pulses.follows[i] * bend / capture_sd
    return z, arrivals


@allocating
def shear_reverse(pulses: Pulses, link_plan: Array, y: Array, z: Array, arrivals: Array, d: Array) -> None:
    """`d` comes as the derivatives by z, and leaves as those by y."""
    arrival, capture, runs, (nights, n_season) = pulses.arrival, pulses.capture, pulses.runs, pulses.season.shape
    arrival_sd, arrival_slope = sd_of_term(link_plan, arrival.term, y[arrival.at])
    capture_sd, capture_slope = sd_of_term(link_plan, capture.term, y[capture.at])
    d_logs, d_straight = np.zeros(nights), np.zeros(nights)  # by the logs of `arrivals`, and by the tangents' argument
    for i in range(len(pulses.follows)):
        level = capture.at + 1 + i
        d_bend = -pulses.follows[i] * d[level] / capture_sd
        _bend_reverse(pulses.present, i, arrivals, d_bend, d_logs, d_straight)
        _bend_reverse(pulses.all_of_period, i, arrivals, -d_bend, d_logs, d_straight)
        d[capture.at] -= capture_slope * d[level] * (z[level] - y[level]) / capture_sd
    for i in range(len(runs.start) - 1, -1, -1):
        d_bend = 0.0
        for night in range(runs.start[i], runs.end[i]):
            d_bend -= d_logs[night] + d[arrival.at + 1 + night] / arrival_sd
        _bend_reverse(runs, i, arrivals, d_bend, d_logs, d_straight)
    for night in range(nights):
        level, d_night = arrival.at + 1 + night, d_logs[night] + d_straight[night]
        d[arrival.at] += arrival_slope * (d_night * y[level] - d[level] * (z[level] - y[level]) / arrival_sd)
        d[level] += arrival_sd * d_night
        for j in range(n_season):
            d[pulses.season_at + j] += pulses.season[night, j] * d_night
