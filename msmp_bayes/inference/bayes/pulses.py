"""Whether a study's arrival and capture come in pulses, and the plan of the shears (`shears.py`) that suit them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import grid_of
from msmp_bayes.inference.bayes.shears import LogSums, Nightly, Pulses
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.blueprint import Blueprint

_PULSED_SD = 0.6  # with a smaller sd among nights, of arrival or of capture, the ridges are straight enough
_BUSY = 30  # animals caught on one night
_LEAST_CATCH = 0.3  # what a night with no catch is taken to have been expected to give
_LEAST_STAY = 1e-6  # keeps every sum above zero


class _Term(NamedTuple):
    """A random term with a level for each night. A night is numbered by its column in the histories."""

    place: Nightly
    nights: Array  # of each level, in rising order
    rows: Array  # for each level, the first row of the predictor that it acts on


def no_pulses() -> Pulses:
    nothing = _log_sums([], np.empty(0))
    return Pulses(False, Nightly(0, 0), Nightly(0, 0), 0, np.empty((0, 0)), nothing, nothing, nothing, np.empty(0))


def find_pulses(blueprint: Blueprint, reference: Array) -> Pulses:
    """The shears leave the neighbourhood of the `reference`, a value of z, as it is."""
    arrival, capture = _nightly_term(blueprint, "arrival"), _nightly_term(blueprint, "capture")
    if arrival is None or capture is None or not np.isin(capture.nights, arrival.nights).all():
        return no_pulses()
    arrival_sd, capture_sd = blueprint.specification.priors.sd.at(reference[[arrival.place.at, capture.place.at]])[0]
    if min(arrival_sd, capture_sd) < _PULSED_SD:
        return no_pulses()

    predictor = blueprint.parts["arrival"].predictors[0]
    season, of_season = predictor.matrix[arrival.rows] @ predictor.basis, blueprint.predictors[predictor]
    log_arrivals = season @ reference[of_season] + arrival_sd * reference[arrival.place.at + 1 :][: len(season)]
    catch = blueprint.data.freq @ (blueprint.data.histories > 0)
    information = catch[capture.nights] + _LEAST_CATCH

    # From here on, nights are counted among those that have a level of arrival.
    period = np.nonzero(grid_of(blueprint.data.design).held)[0][arrival.nights]
    first, end = np.searchsorted(period, period), np.searchsorted(period, period, side="right")
    stays, everyone = _stays(blueprint, reference)[np.ix_(arrival.nights, arrival.nights)], np.ones(len(period))
    surveyed = np.searchsorted(arrival.nights, capture.nights).tolist()
    return Pulses(
        found=True,
        arrival=arrival.place,
        capture=capture.place,
        season_at=of_season.start,
        season=season,
        runs=_log_sums(_runs(np.unique(first), catch[arrival.nights] >= _BUSY, stays), log_arrivals),
        present=_log_sums([_Run(first[night], night + 1, stays[night]) for night in surveyed], log_arrivals),
        all_of_period=_log_sums([_Run(first[night], end[night], everyone) for night in surveyed], log_arrivals),
        follows=information / (information + capture_sd**-2),
    )


def _nightly_term(blueprint: Blueprint, name: str) -> _Term | None:
    part, axes, held = blueprint.parts[name], DECLARATIONS[name].axes, grid_of(blueprint.data.design).held
    if len(part.predictors) != 1 or part.base.shape[axes.index("occasion")] == 1:  # it follows a curve, or is constant
        return None
    cell = np.unravel_index(part.cell_of_row, part.base.shape)
    night_of_row = (np.cumsum(held) - 1).reshape(held.shape)[cell[axes.index("period")], cell[axes.index("occasion")]]
    nights, rows = np.unique(night_of_row, return_index=True)
    for effect in part.predictors[0].effects:
        if np.array_equal(effect.matrix, night_of_row[:, None] == nights):
            return _Term(Nightly(list(blueprint.terms).index(effect), blueprint.terms[effect].start), nights, rows)
    return None


class _Run(NamedTuple):
    start: int
    end: int
    weights: Array  # of all nights


def _runs(period_starts: Array, is_busy: Array, stays: Array) -> list[_Run]:
    """The runs of nights whose arrivals the data fix as a sum."""
    runs, everyone = [], np.ones(len(stays))
    for start, end in pairwise([*period_starts, len(stays)]):
        since = start
        for busy in (night for night in range(start, end) if is_busy[night]):
            # Who is left from before; who came on the quiet nights; and those with the busy night's own arrivals.
            runs += [
                _Run(start, since, stays[busy]),
                _Run(since, busy, stays[busy]),
                _Run(since, busy + 1, stays[busy]),
            ]
            since = busy + 1
        runs += [_Run(start, since, everyone), _Run(since, end, everyone)]
    return [run for run in runs if run.end > run.start + 1]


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


def _log_sums(runs: list[_Run], log_arrivals: Array) -> LogSums:
    """With their tangents at these log arrivals."""
    start, end = np.array([run.start for run in runs], int), np.array([run.end for run in runs], int)
    nights = np.arange(len(log_arrivals))
    weights = np.reshape([run.weights for run in runs], (len(runs), len(nights)))
    weights = weights * ((start[:, None] <= nights) & (nights < end[:, None]))
    totals = weights @ np.exp(log_arrivals)
    slopes = weights * np.exp(log_arrivals) / totals[:, None]
    return LogSums(start, end, weights, np.log(totals) - slopes @ log_arrivals, slopes)
