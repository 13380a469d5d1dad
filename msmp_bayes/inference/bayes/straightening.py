"""Coordinates for studies in which both arrival and capture come in pulses.

The catch of a busy night fixes how many animals have come since the last one, but not on which of the quiet nights
between. That is a sum of exponentials of the levels of arrival, so their posterior lies along a narrow ridge with a
corner in it. So does a night's level of capture, which trades off against the log of the share that is present.

Two shears make these sums linear in the coordinates. Each moves some levels by an amount that is the same for all of
them and depends only on their differences, or on other levels. So volumes are kept, and the density stays exact.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import grid_of
from msmp_bayes.inference.bayes.shears import LogSums, Shears, shear, shear_reverse
from msmp_bayes.inference.objective import objective_of
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.blueprint import Blueprint

_PULSED_SD = 0.6  # with a smaller sd among nights, of arrival or of capture, the ridges are straight enough
_BUSY = 30  # animals caught on one night
_LEAST_CATCH = 0.3  # what a night with no catch is taken to have been expected to give
_LEAST_STAY = 1e-6  # keeps every sum above zero


class NightlyTerm(NamedTuple):
    """A random term with a level for each night. A night is numbered by its column in the histories."""

    sd: int  # its place in z
    levels: slice
    nights: Array  # of each level, in rising order
    rows: Array  # for each level, the first row of the predictor that it acts on


class Straightening:
    """A map from straight coordinates y to z. They differ only in the nightly levels of arrival and capture."""

    def __init__(self, blueprint: Blueprint, arrival: NightlyTerm, capture: NightlyTerm, reference: Array) -> None:
        self._posterior, self._sd_prior = objective_of(blueprint, with_priors=True), blueprint.specification.priors.sd
        self._arrival, self._capture, self._sds = arrival, capture, np.array([arrival.sd, capture.sd])
        predictor = blueprint.parts["arrival"].predictors[0]
        self._season, self._design = blueprint.predictors[predictor], predictor.matrix[arrival.rows] @ predictor.basis
        arrival_sd, capture_sd = self._sd_prior.at(reference[self._sds])[0]
        catch = blueprint.data.freq @ (blueprint.data.histories > 0)
        self._shears = _plan(blueprint, reference, arrival, capture, self._straight(reference, arrival_sd), catch)
        information = catch[capture.nights] + _LEAST_CATCH
        self._follows = information / (information + capture_sd**-2)  # how far each level follows the data

    def _straight(self, y: Array, arrival_sd: float) -> Array:
        return self._design @ y[self._season] + arrival_sd * y[self._arrival.levels]

    def _forward(self, y: Array, arrival_sd: float, capture_sd: float) -> tuple[Array, Array]:
        straight, z = self._straight(y, arrival_sd), y.copy()
        log_arrivals, bends = shear(self._shears, straight)
        z[self._arrival.levels] += (log_arrivals - straight) / arrival_sd
        z[self._capture.levels] -= self._follows * bends / capture_sd
        return z, log_arrivals

    def z(self, y: Array) -> Array:
        return self._forward(y, *self._sd_prior.at(y[self._sds])[0])[0]

    def log_density(self, y: Array) -> tuple[float, Array]:
        """The posterior's, with its gradient by y."""
        arrival, capture = self._arrival, self._capture
        (arrival_sd, capture_sd), (arrival_slope, capture_slope) = self._sd_prior.at(y[self._sds])
        z, log_arrivals = self._forward(y, arrival_sd, capture_sd)
        value, gradient = self._posterior(z)
        by_arrival, by_capture = gradient[arrival.levels] / arrival_sd, gradient[capture.levels] / capture_sd
        by_straight = shear_reverse(self._shears, log_arrivals, by_arrival, -self._follows * by_capture) - by_arrival
        moved = z - y
        gradient[arrival.sd] += arrival_slope * (by_straight @ y[arrival.levels] - by_arrival @ moved[arrival.levels])
        gradient[capture.sd] -= capture_slope * (by_capture @ moved[capture.levels])
        gradient[self._season] += by_straight @ self._design
        gradient[arrival.levels] += arrival_sd * by_straight
        return value, gradient


def straighten(blueprint: Blueprint, reference: Array) -> Straightening | None:
    """The map that leaves the neighbourhood of this z as it is, or None if the study has no such pulses."""
    arrival, capture = _nightly_term(blueprint, "arrival"), _nightly_term(blueprint, "capture")
    if arrival is None or capture is None or not np.isin(capture.nights, arrival.nights).all():
        return None
    sds = blueprint.specification.priors.sd.at(reference[[arrival.sd, capture.sd]])[0]
    return Straightening(blueprint, arrival, capture, reference) if sds.min() > _PULSED_SD else None


def _nightly_term(blueprint: Blueprint, name: str) -> NightlyTerm | None:
    part, axes, held = blueprint.parts[name], DECLARATIONS[name].axes, grid_of(blueprint.data.design).held
    if len(part.predictors) != 1 or part.base.shape[axes.index("occasion")] == 1:  # it follows a curve, or is constant
        return None
    cell = np.unravel_index(part.cell_of_row, part.base.shape)
    night_of_row = (np.cumsum(held) - 1).reshape(held.shape)[cell[axes.index("period")], cell[axes.index("occasion")]]
    nights, rows = np.unique(night_of_row, return_index=True)
    for effect in part.predictors[0].effects:
        if np.array_equal(effect.matrix, night_of_row[:, None] == nights):
            at = blueprint.terms[effect]
            return NightlyTerm(at.start, slice(at.start + 1, at.stop), nights, rows)
    return None


def _plan(
    blueprint: Blueprint,
    reference: Array,
    arrival: NightlyTerm,
    capture: NightlyTerm,
    log_arrivals: Array,
    catch: Array,
) -> Shears:
    """From here on, nights are counted among those that have a level of arrival."""
    period = np.nonzero(grid_of(blueprint.data.design).held)[0][arrival.nights]
    stays, everyone = _stays(blueprint, reference)[np.ix_(arrival.nights, arrival.nights)], np.ones(len(period))
    first, end = np.searchsorted(period, period), np.searchsorted(period, period, side="right")
    runs = []
    for start, stop in pairwise([*np.unique(first), len(period)]):
        since = start
        for busy in start + np.flatnonzero(catch[arrival.nights[start:stop]] >= _BUSY):
            # Who is left from before; who came on the quiet nights; and those with the busy night's own arrivals.
            runs += [(start, since, stays[busy]), (since, busy, stays[busy]), (since, busy + 1, stays[busy])]
            since = busy + 1
        runs += [(start, since, everyone), (since, stop, everyone)]
    surveyed = np.searchsorted(arrival.nights, capture.nights)
    return Shears(
        runs=_log_sums([(start, stop, weights) for start, stop, weights in runs if stop > start + 1], log_arrivals),
        present=_log_sums([(first[night], night + 1, stays[night]) for night in surveyed], log_arrivals),
        all_of_period=_log_sums([(first[night], end[night], everyone) for night in surveyed], log_arrivals),
    )


def _stays(blueprint: Blueprint, z: Array) -> Array:
    """(nights, nights): roughly the chance of being there on the row's night, having come on the column's."""
    grid, values = grid_of(blueprint.data.design), blueprint.likelihood.layout.split(blueprint.values(z))
    T, K, _ = grid.shape
    by_age = values["retention"].mean(axis=(0, -1))
    by_age = np.broadcast_to(by_age, (T, K - 1, by_age.shape[-1]))
    residents = 1 - values.get("transient_arrivals", np.zeros(1)).mean()
    stays = np.eye(sum(grid.occasions))
    for retention, columns in zip(by_age, grid.columns):
        own = stays[columns, columns]
        for k in range(len(own) - 1):
            age = np.minimum(k - np.arange(k + 1), retention.shape[-1] - 1)
            own[k + 1, : k + 1] = own[k, : k + 1] * retention[k, age]
            own[k + 1, k] *= residents
    return np.maximum(stays, _LEAST_STAY)


def _log_sums(runs: list[tuple[int, int, Array]], log_arrivals: Array) -> LogSums:
    """With their tangents at these log arrivals."""
    start, end = np.array([run[0] for run in runs], int), np.array([run[1] for run in runs], int)
    nights = np.arange(len(log_arrivals))
    weights = np.reshape([run[2] for run in runs], (len(runs), len(nights)))
    weights = weights * ((start[:, None] <= nights) & (nights < end[:, None]))
    totals = weights @ np.exp(log_arrivals)
    slopes = weights * np.exp(log_arrivals) / totals[:, None]
    return LogSums(start, end, weights, np.log(totals) - slopes @ log_arrivals, slopes)
