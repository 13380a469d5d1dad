"""Whether a study's captures come in pulses, and the plan of the shears (`shears.py`) that suit them."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.coordinates.shears import LogSums, Nightly, Pulses
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.linking.blueprint import Blueprint

_PULSED_SD = 0.6  # with a smaller sd among nights, of arrival or of capture, the ridges are straight enough
_BUSY = 30  # animals caught on one night
_LEAST_CATCH = 0.3  # what a night with no catch is taken to have been expected to give
_LEAST_STAY, _LEAST_SHARE = 1e-6, 1e-200  # they keep every sum above zero
_NUDGE = 1e-5  # of the differences that give a curve's tangent


class _Term(NamedTuple):
    """A random term with a level for each night. A night is numbered by its column in the histories."""

    place: Nightly
    nights: Array  # of each level, in rising order
    rows: Array  # for each level, the first row of the predictor that it acts on


class _Arrival(NamedTuple):
    """Arrival at the reference. `straight` is the part of the log arrivals that is linear in the coefficients."""

    nights: Array
    straight: Array
    log_arrivals: Array
    season: Array
    term: Nightly = Nightly(0, 0)
    curve_cells: Array = np.empty(0, int)


def no_pulses() -> Pulses:
    nothing = _log_sums([], np.empty(0), np.empty(0))
    no_term = Nightly(0, 0)
    no_cells = np.empty(0, int)
    no_season = np.empty((0, 0))
    return Pulses(False, no_cells, no_term, no_term, 0, no_season, nothing, nothing, nothing, np.empty(0))


def find_pulses(blueprint: Blueprint, reference: Array) -> Pulses:
    """The shears leave the neighbourhood of the `reference`, a value of z, as it is."""
    capture = _nightly_term(blueprint, "capture")
    part = blueprint.parts["arrival"]
    if capture is None or (capture_sd := _sd(blueprint, reference, capture)) < _PULSED_SD or not part.predictors:
        return no_pulses()
    arrival = (_by_curve if len(part.curves.first_cell) else _by_levels)(blueprint, reference)
    if arrival is None or not np.isin(capture.nights, arrival.nights).all():
        return no_pulses()
    catch = blueprint.data.freq @ (blueprint.data.histories > 0)
    information = catch[capture.nights] + _LEAST_CATCH

    # From here on, nights are counted among those of `arrival`.
    period = np.nonzero(blueprint.data.design.grid.held)[0][arrival.nights]
    first = np.searchsorted(period, period)
    end = np.searchsorted(period, period, side="right")
    stays = _stays(blueprint, reference)[np.ix_(arrival.nights, arrival.nights)]
    everyone = np.ones(len(period))
    surveyed = np.searchsorted(arrival.nights, capture.nights).tolist()
    log_sums = partial(_log_sums, log_arrivals=arrival.log_arrivals, straight=arrival.straight)
    return Pulses(
        found=True,
        curve_cells=arrival.curve_cells,
        arrival=arrival.term,
        capture=capture.place,
        season_at=blueprint.predictors[part.predictors[0]].start,
        season=np.ascontiguousarray(arrival.season),
        runs=log_sums(_runs(np.unique(first), catch[arrival.nights] >= _BUSY, stays)),
        present=log_sums([_Run(first[night], night + 1, stays[night]) for night in surveyed]),
        all_of_period=log_sums([_Run(first[night], end[night], everyone) for night in surveyed]),
        follows=information / (information + capture_sd**-2),
    )


def _sd(blueprint: Blueprint, z: Array, term: _Term) -> float:
    return float(blueprint.sd_at(list(blueprint.terms)[term.place.term], z))


def _by_levels(blueprint: Blueprint, z: Array) -> _Arrival | None:
    term = _nightly_term(blueprint, "arrival")
    predictor = blueprint.parts["arrival"].predictors[0]
    if term is None or (sd := _sd(blueprint, z, term)) < _PULSED_SD:
        return None
    season = predictor.matrix[term.rows] @ predictor.basis
    straight = season @ z[blueprint.predictors[predictor]] + sd * z[term.place.at + 1 :][: len(season)]
    return _Arrival(term.nights, straight, straight, season, term.place)


def _by_curve(blueprint: Blueprint, z: Array) -> _Arrival:
    """That of the first group."""
    slots, held = blueprint.likelihood.slots, blueprint.data.design.grid.held
    cells = np.broadcast_to(slots.split(np.arange(slots.size))["arrival"][0], held.shape)[held]
    location, slope = (blueprint.predictors[predictor] for predictor in blueprint.parts["arrival"].predictors)
    coefficients = slice(location.start, slope.stop)

    def log_arrivals(moved: Array) -> Array:
        return np.log(np.maximum(blueprint.values(moved)[cells], _LEAST_SHARE))

    changes = [log_arrivals(z + step) - log_arrivals(z - step) for step in _NUDGE * np.eye(len(z))[coefficients]]
    season = np.reshape(changes, (-1, len(cells))).T / (2 * _NUDGE)
    return _Arrival(np.arange(len(cells)), season @ z[coefficients], log_arrivals(z), season, curve_cells=cells)


def _nightly_term(blueprint: Blueprint, name: str) -> _Term | None:
    part = blueprint.parts[name]
    axes = DECLARATIONS[name].axes
    held = blueprint.data.design.grid.held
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
    runs = []
    everyone = np.ones(len(stays))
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
    grid = blueprint.data.design.grid
    values = blueprint.likelihood.slots.split(blueprint.values(z))
    T, K, _ = grid.shape
    by_age = values["retention"].mean(axis=(0, -1))
    by_age = np.broadcast_to(by_age, (T, K - 1, by_age.shape[-1]))
    residents = 1 - values.get("transient_arrivals", np.zeros(1)).mean()
    stays = np.eye(sum(grid.occasions))
    for retention, columns in zip(by_age, grid.columns):
        of_period = stays[columns, columns]
        for k in range(len(of_period) - 1):
            age = np.minimum(k - np.arange(k + 1), retention.shape[-1] - 1)
            of_period[k + 1, : k + 1] = of_period[k, : k + 1] * retention[k, age]
            of_period[k + 1, k] *= residents
    return np.maximum(stays, _LEAST_STAY)


def _log_sums(runs: list[_Run], log_arrivals: Array, straight: Array) -> LogSums:
    """With their tangents at these log arrivals."""
    start = np.array([run.start for run in runs], int)
    end = np.array([run.end for run in runs], int)
    nights = np.arange(len(log_arrivals))
    weights = np.reshape([run.weights for run in runs], (len(runs), len(nights)))
    weights = weights * ((start[:, None] <= nights) & (nights < end[:, None]))
    totals = weights @ np.exp(log_arrivals)
    slopes = weights * np.exp(log_arrivals) / totals[:, None]
    return LogSums(start, end, weights, np.log(totals) - slopes @ straight, slopes)
