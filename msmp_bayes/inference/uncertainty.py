"""Standard errors and intervals at the maximum, by the delta method, and what the data leave undetermined."""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.maximum import FLAT, AtGivenN, Maximum, objective_of, polish
from msmp_bayes.inference.modes import climb, hessian
from msmp_bayes.likelihood.counts import expected_population
from msmp_bayes.likelihood.likelihood import Study
from msmp_bayes.likelihood.parameters import AXES
from msmp_bayes.likelihood.priors import Best, Given, Reciprocal
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.labels import label_results, labelled_parameters, name_cell

STATISTICS = ("estimate", "sd", "lower", "upper")
_EDGE = 1e-4  # a probability this close to 0 or 1, or this few missed animals, is on the boundary
_STEP = 1e-5


class Estimates(NamedTuple):
    variables: dict[str, tuple[tuple[str, ...], Array]]  # each with a leading axis of STATISTICS
    coords: dict[str, Any]
    rank: int  # the number of parameters, less one for each ridge
    boundary: list[str]
    confounded: list[str]


def quantities(blueprint: Blueprint, z: Array, N: Array) -> tuple[dict[str, Any], dict[str, Any]]:
    """Every reported quantity at each row of z and N, with the coordinates."""
    values = np.array([blueprint.values(np.ascontiguousarray(row)) for row in z])
    variables, coords = label_results(
        blueprint.study, blueprint, values, expected_population(blueprint.study, values, N)
    )
    for predictor, at in blueprint.predictors.items():
        if predictor.size:
            variables[f"{predictor.name}_coef"] = (
                (f"{predictor.name}_term",),
                predictor.centre + z[:, at] @ predictor.basis.T,
            )
            coords[f"{predictor.name}_term"] = list(predictor.columns)
    return variables, coords


def _interval(name: str, estimate: Array, sd: Array, floor: Any, ci_prob: float) -> tuple[Array, Array]:
    """Symmetric on the logit scale for probabilities, and for counts in the log of their excess over `floor`."""
    reach = stats.norm.ppf((1 + ci_prob) / 2) * np.array([-sd, sd])
    if name.endswith("_coef"):
        return estimate + reach[0], estimate + reach[1]
    with np.errstate(all="ignore"):
        if name in AXES:
            limits = expit(logit(estimate) + reach / (estimate * (1 - estimate)))
        else:
            limits = floor + (estimate - floor) * np.exp(reach / (estimate - floor))
    return np.where(sd == 0, estimate, limits[0]), np.where(sd == 0, estimate, limits[1])


def _edge_cells(blueprint: Blueprint, z: Array) -> dict[str, Array]:
    """Free cells whose estimate is 0 or 1. The tails of a curve are not free cells."""
    values, layout = blueprint.values(z), blueprint.study.layout
    free = np.zeros(len(values), bool)
    for name, part in blueprint.parts.items():
        free[layout.slices[name].start + np.concatenate([part.logits[:, 0], part.shares[:, 0]])] = True
    edge = free & (np.minimum(values, 1 - values) < _EDGE)
    return {name: labelled.of(edge) == 1 for name, labelled in labelled_parameters(blueprint.study, blueprint).items()}


def _flat(curvatures: Array) -> Array:
    return curvatures < FLAT + 1e-9 * curvatures.max(initial=0)


def _around(point: Array, axes: Array) -> Array:
    return np.concatenate([point[None], point + _STEP * axes.T, point - _STEP * axes.T])


def _slopes(array: Array) -> Array:
    """The derivative along each axis, from values at the points of `_around`."""
    forward, backward = np.split(array[1:], 2)
    return (forward - backward) / (2 * _STEP)


def _drifts(name: str, best: Array, slopes: Array) -> Array:
    is_count = name not in AXES and not name.endswith("_coef")
    return np.linalg.norm(slopes, axis=0) > 1e-3 * (np.maximum(best, 1) if is_count else 1)


def redundant(blueprint: Blueprint, z: Array) -> tuple[dict[str, Array], int]:
    """Which cells of each quantity change along a ridge of the likelihood near z, and how many ridges there are.

    The factorial in the full likelihood tilts a ridge slightly towards small N, so that the maximum slides to its
    end and looks like a boundary. Conditional on capture the ridge is level, so it is sought there, in its middle.
    """
    level = copy.copy(blueprint)
    if not isinstance(blueprint.study.prior, Given):
        level.study = Study(blueprint.data, Reciprocal(), blueprint.study.layout.shapes)
    objective = objective_of(level)

    def drawn_in(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point)
        return value - point @ point / 20, gradient - point / 10

    point = polish(objective, climb(drawn_in, z))[0].point
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, point)))
    points = _around(point, axes[:, _flat(curvatures)])
    N = level.study.caught + level.study.misses(np.array([level.values(row) for row in points])).mean_missed
    variables = quantities(level, points, N)[0]
    cells = {name: _drifts(name, array[0], _slopes(array)) for name, (_, array) in variables.items()}
    moves = np.hstack(
        [
            np.nan_to_num(_slopes(array)).reshape(len(points) // 2, array[0].size)
            for name, (_, array) in variables.items()
            if name in AXES
        ]
    )
    return cells, int(np.linalg.matrix_rank(moves, 1e-3)) if moves.size else 0


def estimate(maximum: Maximum, ci_prob: float) -> Estimates:
    """A quantity that changes along a flat direction of the likelihood has no standard error, and gets NaN."""
    blueprint, size = maximum.blueprint, maximum.blueprint.size
    caught, at_given = blueprint.study.caught, AtGivenN(blueprint)
    estimated = isinstance(blueprint.study.prior, Best)
    free = estimated & (maximum.N - caught > _EDGE)

    def sizes(point: Array) -> Array:
        N = maximum.N.copy()
        N[free] = caught[free] + np.exp(point[size:])
        return N

    def objective(point: Array) -> tuple[float, Array]:
        value, by_z, by_N = at_given(point[:size], sizes(point))
        return value, np.concatenate([by_z, by_N[free] * np.exp(point[size:])])

    point = np.concatenate([maximum.z, np.log((maximum.N - caught)[free])])
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, point)))
    flat, points = _flat(curvatures), _around(point, axes)
    variables, coords = quantities(blueprint, points[:, :size], np.array([sizes(row) for row in points]))
    edges, boundary, confounded = _edge_cells(blueprint, maximum.z), [], []
    edges["group_N" if blueprint.data.groups else "N"] = (estimated & ~free).squeeze()
    suspect = size and (flat.any() or any(edge.any() for edge in edges.values()))
    on_ridge, ridges = redundant(blueprint, maximum.z) if suspect else ({}, 0)
    for name, (dims, array) in variables.items():
        best, slopes = array[0], _slopes(array)
        sd = np.sqrt(np.tensordot(1 / curvatures[~flat], slopes[~flat] ** 2, 1))
        drifts = _drifts(name, best, slopes[flat]) | on_ridge.get(name, False)
        edge = edges.get(name, np.zeros(best.shape, bool)) & ~np.array(on_ridge.get(name, False))
        sd = np.where(drifts | edge, np.nan, sd)
        floor = caught.reshape(-1, *[1] * (best.ndim - 1)) if name.startswith("group_") else caught.sum()
        limits = _interval(name, best, sd, floor * (name.endswith("N") or len(blueprint.data.periods) == 1), ci_prob)
        variables[name] = dims, np.array([best, sd, *limits])
        boundary += [name_cell(name, dims, coords, index) for index in np.argwhere(edge)]
        if name in (*AXES, "N", "abundance"):
            confounded += [name_cell(name, dims, coords, index) for index in np.argwhere(drifts & ~edge)]
        elif name.endswith(("_slope_coef", "_midpoint_coef", "_intercept_coef")):
            boundary += [name_cell(name, dims, coords, index) for index in np.argwhere(drifts)]
    return Estimates(variables, coords, maximum.parameters - ridges, boundary, confounded)
