"""Ridges of the likelihood: the directions along which the data cannot tell one set of parameters from another."""

import copy
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.mle.maximising import polish
from msmp_bayes.inference.modes import climb, hessian
from msmp_bayes.inference.objective import FLAT, objective_of
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Best, Reciprocal, Released
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.labels import Results, joined, label_coefficients, label_results
from msmp_bayes.model.view import FormulaView
from msmp_bayes.population.counts import COUNTS, expected_strata, sum_by_group

_STEP = 1e-5  # of the central differences


class Slopes(NamedTuple):
    value: Array
    along: Array  # with a leading axis of ridges


def quantities_at(blueprint: Blueprint, z: Array, N: Array | None = None) -> Results:
    """Every reported quantity at each row of z and N. By default N follows from z."""
    likelihood, values = blueprint.likelihood, np.array([blueprint.values(np.ascontiguousarray(row)) for row in z])
    population = {}
    if not isinstance(likelihood.prior, Released):
        strata = expected_strata(likelihood, values, likelihood.sizes(values) if N is None else N)
        population = sum_by_group(likelihood, strata)
    results = label_results(blueprint.data, FormulaView(blueprint).parameters, values, population)
    return joined(results, label_coefficients(blueprint.coefficients(z)))


def is_flat(curvatures: Array) -> Array:
    return curvatures < FLAT + 1e-9 * curvatures.max(initial=0)


def points_around(point: Array, axes: Array) -> Array:
    return np.concatenate([point[None], point + _STEP * axes.T, point - _STEP * axes.T])


def slopes_of(array: Array) -> Array:
    """The derivative along each axis, from values at the points of `points_around`."""
    forward, backward = np.split(array[1:], 2)
    return (forward - backward) / (2 * _STEP)


def drifts(name: str, best: Array, slopes: Array) -> Array:
    is_count = name.removeprefix("group_") in COUNTS
    return np.linalg.norm(slopes, axis=0) > 1e-3 * (np.maximum(best, 1) if is_count else 1)


def ridge_slopes(blueprint: Blueprint, z: Array) -> dict[str, Slopes]:
    """Each quantity, and its slope along each ridge of the likelihood near z.

    The factorial in the full likelihood tilts a ridge slightly towards small N, so that the maximum slides to its
    end and looks like a boundary. Conditional on capture the ridge is level, so it is sought there, in its middle.
    """
    level = copy.copy(blueprint)
    if isinstance(blueprint.likelihood.prior, Best):
        level.likelihood = PlannedLikelihood(blueprint.data, Reciprocal(), blueprint.likelihood.layout.shapes)
    objective = objective_of(level)

    def drawn_in(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point)
        return value - point @ point / 20, gradient - point / 10

    point = polish(objective, climb(drawn_in, z))[0].point
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, point)))
    points = points_around(point, axes[:, is_flat(curvatures)])
    slopes = {
        name: (array[0], np.nan_to_num(slopes_of(array)))
        for name, (_, array) in quantities_at(level, points).quantities.items()
    }
    return {name: Slopes(best, along * drifts(name, best, along)) for name, (best, along) in slopes.items()}


def redundant(blueprint: Blueprint, z: Array) -> tuple[dict[str, Array], int]:
    """Which cells of each quantity change along a ridge, and how many ridges there are."""
    found = ridge_slopes(blueprint, z)
    moves = [
        along.reshape(len(along), best.size)
        for name, (best, along) in found.items()
        if name in DECLARATIONS and len(along)
    ]
    ridges = int(np.linalg.matrix_rank(np.hstack(moves), 1e-3)) if moves else 0
    return {name: slopes.along.any(0) for name, slopes in found.items()}, ridges
