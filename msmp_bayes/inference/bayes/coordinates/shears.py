"""Coordinates for studies in which capture varies much from night to night.

The catch of a busy night fixes how many animals have come since the last one, but not on which of the quiet nights
between. That is a sum of exponentials of the levels of arrival, so their posterior lies along a narrow ridge with a
corner in it. So does a night's level of capture, which trades off against the log of the share that is present.
If arrival follows a curve, that is the only ridge.

Two shears make these sums linear in the coordinates. Each moves some levels by an amount that is the same for all of
them and depends only on their differences, or on other levels. So volumes are kept, and the density stays exact.

Each subtracts the *bend* of a log of summed arrivals: how far it is from its tangent at a reference point.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.bundle import count_numbers
from msmp_bayes.compiling.decorators import allocating, inlined
from msmp_bayes.compiling.packing import Floats, Matrix
from msmp_bayes.data.arrays import Array
from msmp_bayes.model.linking.link_step import AT, link, link_reverse, sd_of_term

_link, _link_reverse = link.from_compiled, link_reverse.from_compiled


class LogSums(NamedTuple):
    """Row i is log Σ weights[i, j] exp(log_arrivals[j]), over the nights j from start[i] up to end[i].

    Its tangent is intercept[i] + slopes[i] · log_arrivals.
    """

    start: Array
    end: Array
    weights: Matrix
    intercept: Floats
    slopes: Matrix


class Nightly(NamedTuple):
    """A random term with a level for each night."""

    term: int  # its number in the link plan
    at: int  # the place of its sd in z. The levels follow


class Pulses(NamedTuple):
    """The plan of the shears. Nights are those of all periods in turn that have a share of arrival."""

    found: bool
    curve_cells: Array  # if arrival follows a curve, the place of each night's share among the values
    arrival: Nightly  # and otherwise its term
    capture: Nightly
    season_at: int  # the place in z of the ordinary coefficients of arrival
    season: Matrix  # (nights, those coefficients): what they add to the log arrivals, or to a curve's tangent
    runs: LogSums  # of nights. Two runs are either apart, or the earlier lies within the later
    present: LogSums  # for each level of capture, the period's arrivals that are there on its night
    all_of_period: LogSums  # and all of that period's arrivals
    follows: Floats  # for each level of capture, how far it follows the data and not its prior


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
    z = y.copy()
    (nights, n_season) = pulses.season.shape
    straight = np.zeros(nights)
    arrivals = np.empty(nights)
    for night in range(nights):
        for j in range(n_season):
            straight[night] += pulses.season[night, j] * y[pulses.season_at + j]
    if len(pulses.curve_cells):
        values = _values(link_plan, y)
        for night, cell in enumerate(pulses.curve_cells):
            arrivals[night] = values[cell]
    else:
        _shear_arrival(pulses, link_plan, straight, z, arrivals)
    capture = pulses.capture
    capture_sd, _ = sd_of_term(link_plan, capture.term, y[capture.at])
    for i in range(len(pulses.follows)):
        bend = _bend(pulses.present, i, arrivals, straight) - _bend(pulses.all_of_period, i, arrivals, straight)
        z[capture.at + 1 + i] -= pulses.follows[i] * bend / capture_sd
    return z, arrivals


@allocating
def shear_reverse(pulses: Pulses, link_plan: Array, y: Array, z: Array, arrivals: Array, d: Array) -> None:
    """`d` comes as the derivatives by z, and leaves as those by y."""
    capture, (nights, n_season) = pulses.capture, pulses.season.shape
    capture_sd, capture_slope = sd_of_term(link_plan, capture.term, y[capture.at])
    d_logs, d_straight = np.zeros(nights), np.zeros(nights)  # by the logs of `arrivals`, and by the tangents' argument
    for i in range(len(pulses.follows)):
        level = capture.at + 1 + i
        d_bend = -pulses.follows[i] * d[level] / capture_sd
        _bend_reverse(pulses.present, i, arrivals, d_bend, d_logs, d_straight)
        _bend_reverse(pulses.all_of_period, i, arrivals, -d_bend, d_logs, d_straight)
        d[capture.at] -= capture_slope * d[level] * (z[level] - y[level]) / capture_sd
    if len(pulses.curve_cells):
        _curve_reverse(pulses.curve_cells, link_plan, y, d_logs, d)
    else:
        _shear_arrival_reverse(pulses, link_plan, y, z, arrivals, d_logs, d_straight, d)
    for night in range(nights):
        for j in range(n_season):
            d[pulses.season_at + j] += pulses.season[night, j] * d_straight[night]


@inlined
def _shear_arrival(pulses: Pulses, link_plan: Array, straight: Array, z: Array, arrivals: Array) -> None:
    """Add the levels of arrival to `straight`, shear them in z, and fill `arrivals`."""
    arrival, runs = pulses.arrival, pulses.runs
    sd, _ = sd_of_term(link_plan, arrival.term, z[arrival.at])
    for night in range(len(straight)):
        straight[night] += sd * z[arrival.at + 1 + night]
        arrivals[night] = np.exp(straight[night])
    for i in range(len(runs.start)):
        bend = _bend(runs, i, arrivals, straight)
        for night in range(runs.start[i], runs.end[i]):
            arrivals[night] *= np.exp(-bend)
            z[arrival.at + 1 + night] -= bend / sd


@inlined
def _shear_arrival_reverse(
    pulses: Pulses, link_plan: Array, y: Array, z: Array, arrivals: Array, d_logs: Array, d_straight: Array, d: Array
) -> None:
    arrival, runs = pulses.arrival, pulses.runs
    sd, slope = sd_of_term(link_plan, arrival.term, y[arrival.at])
    for i in range(len(runs.start) - 1, -1, -1):
        d_bend = 0.0
        for night in range(runs.start[i], runs.end[i]):
            d_bend -= d_logs[night] + d[arrival.at + 1 + night] / sd
        _bend_reverse(runs, i, arrivals, d_bend, d_logs, d_straight)
    for night in range(len(d_logs)):
        level = arrival.at + 1 + night
        d_straight[night] += d_logs[night]
        d[arrival.at] += slope * (d_straight[night] * y[level] - d[level] * (z[level] - y[level]) / sd)
        d[level] += sd * d_straight[night]


@allocating
def _values(link_plan: Array, y: Array) -> Array:
    values = np.empty(count_numbers(link_plan, AT.base))
    _link(y, link_plan, values)
    return values


@allocating
def _curve_reverse(cells: Array, link_plan: Array, y: Array, d_logs: Array, d: Array) -> None:
    """Add to `d` what the logs of the values in these cells pass on to y."""
    values = _values(link_plan, y)
    inputs = np.concatenate((y, values, np.zeros(len(values))))
    d_y = np.empty(len(y))
    for night, cell in enumerate(cells):
        inputs[len(y) + len(values) + cell] = d_logs[night] / values[cell] if values[cell] else 0.0
    _link_reverse(inputs, link_plan, d_y)
    for i in range(len(y)):
        d[i] += d_y[i]
