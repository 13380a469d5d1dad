"""Ridges of the likelihood: the directions along which the data cannot tell one set of parameters from another."""

import copy
import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.modes import Objective, climb, hessian, in_basis
from msmp_bayes.inference.objective import FLAT, objective_of
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Best, Reciprocal, Released
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.labels import Results, joined, label_coefficients, label_results
from msmp_bayes.model.views.model_view import FormulaView
from msmp_bayes.population.counts import COUNTS, expected_strata, sum_by_group

_STEP = 1e-5  # of the central differences
_TOO_STEEP = 1e5  # beside this curvature, the error in the others comes near to FLAT
_MEASURABLE, _MOST_SHORTENINGS = 1e3, 6  # the curvature to which a steep axis is shortened, and how often
_LEAST_SLOPE = 1e-3  # a probability that changes less than this in one prior sd stays where it is
_PULLS = (1e-1, 1e-3, 1e-5, 1e-7)  # as shares of the default priors' precision. The last is far below FLAT
_FURTHEST_START = 4.0  # in prior sds
_TOLERANCE, _MOST_STEPS = 1e-14, 200  # of the climb under each pull


class Slopes(NamedTuple):
    value: Array
    along: Array  # with a leading axis of ridges


def quantities_at(blueprint: Blueprint, z: Array, N: Array | None = None) -> Results:
    """Every reported quantity at each row of z and N. By default N follows from z."""
    likelihood = blueprint.likelihood
    values = np.array([blueprint.values(np.ascontiguousarray(row)) for row in z])
    population = {}
    if not isinstance(likelihood.prior, Released):
        strata = expected_strata(likelihood, values, likelihood.sizes(values) if N is None else N)
        population = sum_by_group(likelihood, strata)
    results = label_results(blueprint.data, FormulaView(blueprint).parameters, values, population)
    return joined(results, label_coefficients(blueprint.coefficients(z)))


def principal_axes(objective: Objective, point: Array) -> tuple[Array, Array]:
    """The curvature along each of some axes, in which the Hessian is diagonal. All but the steep ones have length 1.

    When an arrival curve has become a step, its midpoint has a curvature such as 1e12. Differences cannot measure
    that, and their error would swamp every other curvature. So a steep axis is shortened, and all are measured again.
    """
    basis = np.eye(len(point))
    for _ in range(_MOST_SHORTENINGS):
        matrix = hessian(in_basis(objective, point, basis), np.zeros(len(point)))
        curvatures, rotation = np.linalg.eigh(np.nan_to_num(matrix))
        axes = basis @ rotation
        if abs(curvatures).max(initial=0) < _TOO_STEEP:
            break
        basis = axes / np.sqrt(np.maximum(abs(curvatures) / _MEASURABLE, 1))
    return curvatures, axes


def is_flat(curvatures: Array) -> Array:
    return curvatures < FLAT


def points_around(point: Array, axes: Array) -> Array:
    return np.concatenate([point[None], point + _STEP * axes.T, point - _STEP * axes.T])


def slopes_of(array: Array) -> Array:
    """The derivative along each axis, from values at the points of `points_around`."""
    forward, backward = np.split(array[1:], 2)
    return (forward - backward) / (2 * _STEP)


def _comparable(name: str, best: Array, slopes: Array) -> Array:
    """Slopes on the scale of a probability's. An sd near 0 matters to the likelihood only as its square."""
    if name.removeprefix("group_") in COUNTS:
        return slopes / np.maximum(best, 1)
    return slopes * np.minimum(best, 1) if name.endswith("_sd") else slopes


def drifts(name: str, best: Array, slopes: Array) -> Array:
    return np.linalg.norm(_comparable(name, best, slopes), axis=0) > _LEAST_SLOPE


def _drawn_in(objective: Objective, pull: float) -> Objective:
    """With a normal prior whose precision is `pull`."""

    def penalised(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point)
        return value - pull * float(point @ point) / 2, gradient - pull * point

    return penalised


def _innermost_maximum(objective: Objective, z: Array) -> Array:
    """Of the points near z that are as good as a maximum, that with the smallest coefficients.

    A free search runs on towards a boundary long after the likelihood has stopped rising. Under a pull towards zero
    that fades by stages, it stops when the likelihood does, and in the middle of any ridge.
    """
    point = np.clip(z, -_FURTHEST_START, _FURTHEST_START)
    for pull in _PULLS:
        curvatures, axes = principal_axes(objective, point)
        basis = axes / np.sqrt(abs(curvatures) + pull)  # in which a climb takes few steps
        whitened = in_basis(_drawn_in(objective, pull), point, basis)
        point = point + basis @ climb(whitened, np.zeros(len(point)), _TOLERANCE, _MOST_STEPS).point
    return point


def _without_boundaries(slopes: dict[str, Slopes], shown_by: list[str]) -> dict[str, Slopes]:
    """Keep only those combinations of the flat directions that change one of the quantities `shown_by`.

    Along the others a coefficient runs off to infinity, while the probability that it gives stays at its limit.
    """
    moves = [_comparable(name, *slopes[name]) for name in shown_by]
    matrix = np.hstack([move.reshape(len(move), math.prod(move.shape[1:])) for move in moves])
    combinations, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    ridges = combinations[:, sizes > _LEAST_SLOPE].T
    return {name: Slopes(best, np.tensordot(ridges, along, 1)) for name, (best, along) in slopes.items()}


def ridge_slopes(blueprint: Blueprint, z: Array) -> dict[str, Slopes]:
    """Each quantity, and its slope along each ridge of the likelihood near z.

    The factorial in the full likelihood tilts a ridge slightly towards small N, so that the maximum slides to its
    end and looks like a boundary. Conditional on capture the ridge is level, so it is sought there, in its middle.
    """
    level = copy.copy(blueprint)
    if isinstance(blueprint.likelihood.prior, Best):
        level.likelihood = PlannedLikelihood(blueprint.data, Reciprocal(), blueprint.likelihood.slots.shapes)
    objective = objective_of(level)
    point = _innermost_maximum(objective, z)
    curvatures, axes = principal_axes(objective, point)
    points = points_around(point, axes[:, is_flat(curvatures)])
    slopes = {
        name: Slopes(np.nan_to_num(array[0]), np.nan_to_num(slopes_of(array)))
        for name, (_, array) in quantities_at(level, points).quantities.items()
    }
    if not blueprint.data.strata.individual:  # a parameter that differs for each animal has only its coefficients
        slopes = _without_boundaries(slopes, [name for name in slopes if not name.endswith(("_coef", "_effect"))])
    return {name: Slopes(best, along * drifts(name, best, along)) for name, (best, along) in slopes.items()}


def redundant(blueprint: Blueprint, z: Array) -> tuple[dict[str, Array], int]:
    """Which cells of each quantity change along a ridge, and how many ridges there are."""
    slopes_by_name = ridge_slopes(blueprint, z)
    moves = [
        along.reshape(len(along), best.size)
        for name, (best, along) in slopes_by_name.items()
        if name in DECLARATIONS and len(along)
    ]
    ridges = int(np.linalg.matrix_rank(np.hstack(moves), _LEAST_SLOPE)) if moves else 0
    return {name: slopes.along.any(0) for name, slopes in slopes_by_name.items()}, ridges
