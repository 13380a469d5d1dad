"""Standard errors and intervals at the maximum, by the delta method, and what the data leave undetermined."""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import strata_of
from msmp_bayes.inference.mle.maximising import FLAT, LEAST_SD, AtGivenN, Maximum, objective_of, polish
from msmp_bayes.inference.modes import climb, hessian
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Best, Conditional, Reciprocal, Released
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.labels import label_counts, label_results, labelled_parameters, name_cell
from msmp_bayes.population.counts import COUNTS, expected_strata, sum_by_group

_EDGE = 1e-4  # a probability this close to 0 or 1, or this few missed animals, is on the boundary
_STEP = 1e-5


class Estimates(NamedTuple):
    variables: dict[str, tuple[tuple[str, ...], Array]]  # each with a leading axis of STATISTICS
    coords: dict[str, Any]
    rank: int  # the number of parameters, less one for each ridge
    boundary: list[str]
    confounded: list[str]


def quantities(blueprint: Blueprint, z: Array, N: Array | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Every reported quantity at each row of z and N, with the coordinates. By default N follows from z."""
    likelihood, values = blueprint.likelihood, np.array([blueprint.values(np.ascontiguousarray(row)) for row in z])
    strata = (
        []
        if isinstance(likelihood.prior, Released)
        else expected_strata(likelihood, values, likelihood.sizes(values) if N is None else N)
    )
    variables, coords = label_results(likelihood, blueprint, values, sum_by_group(likelihood, strata))
    for name, block in blueprint.coefficients(z).items():
        variables[name], coords[block.dim] = ((block.dim,), block.values), block.labels
    return variables, coords


def _sampling_variances(maximum: Maximum) -> dict[str, Any]:
    """What chance in who is caught adds to the variance of the Horvitz-Thompson estimator of each count."""
    likelihood = maximum.blueprint.likelihood
    shares = expected_strata(likelihood, maximum.blueprint.values(maximum.z)[None], np.ones((1, len(maximum.N))))
    variances = maximum.N * (maximum.N / likelihood.caught - 1)
    strata = ({name: share**2 * variance for name, share in own.items()} for own, variance in zip(shares, variances))
    return {name: array[0] for name, (_, array) in label_counts(likelihood, sum_by_group(likelihood, strata)).items()}


def interval(name: str, estimate: Array, sd: Array, floor: Any, ci_prob: float) -> tuple[Array, Array]:
    """Symmetric on the logit scale for probabilities. For counts, their excess over `floor` is taken as log-normal."""
    quantiles = stats.norm.ppf((1 + ci_prob) / 2) * np.reshape([-1, 1], (2, *[1] * np.ndim(sd)))
    with np.errstate(all="ignore"):
        if name.endswith(("_coef", "_effect")):
            limits = estimate + quantiles * sd
        elif name in DECLARATIONS:
            limits = expit(logit(estimate) + quantiles * sd / (estimate * (1 - estimate)))
        else:
            limits = floor + (estimate - floor) * np.exp(quantiles * np.sqrt(np.log1p((sd / (estimate - floor)) ** 2)))
    return np.where(sd == 0, estimate, limits[0]), np.where(sd == 0, estimate, limits[1])


def _edge_cells(blueprint: Blueprint, z: Array) -> dict[str, Array]:
    """Free cells whose estimate is 0 or 1. The tails of a curve are not free cells."""
    values, layout = blueprint.values(z), blueprint.likelihood.layout
    free = np.zeros(len(values), bool)
    for name, part in blueprint.parts.items():
        free[layout.slices[name].start + np.concatenate([part.logits.cell, part.shares.cell])] = True
    edge = free & (np.minimum(values, 1 - values) < _EDGE)
    return {
        name: labelled.of(edge) == 1 for name, labelled in labelled_parameters(blueprint.likelihood, blueprint).items()
    }


def _flat(curvatures: Array) -> Array:
    return curvatures < FLAT + 1e-9 * curvatures.max(initial=0)


def _around(point: Array, axes: Array) -> Array:
    return np.concatenate([point[None], point + _STEP * axes.T, point - _STEP * axes.T])


def _slopes(array: Array) -> Array:
    """The derivative along each axis, from values at the points of `_around`."""
    forward, backward = np.split(array[1:], 2)
    return (forward - backward) / (2 * _STEP)


def _drifts(name: str, best: Array, slopes: Array) -> Array:
    is_count = name.removeprefix("group_") in COUNTS
    return np.linalg.norm(slopes, axis=0) > 1e-3 * (np.maximum(best, 1) if is_count else 1)


def ridge_slopes(blueprint: Blueprint, z: Array) -> dict[str, tuple[Array, Array]]:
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
    points = _around(point, axes[:, _flat(curvatures)])
    slopes = {
        name: (array[0], np.nan_to_num(_slopes(array))) for name, (_, array) in quantities(level, points)[0].items()
    }
    return {name: (best, along * _drifts(name, best, along)) for name, (best, along) in slopes.items()}


def redundant(blueprint: Blueprint, z: Array) -> tuple[dict[str, Array], int]:
    """Which cells of each quantity change along a ridge, and how many ridges there are."""
    found = ridge_slopes(blueprint, z)
    moves = [
        along.reshape(len(along), best.size)
        for name, (best, along) in found.items()
        if name in DECLARATIONS and len(along)
    ]
    return {name: along.any(0) for name, (_, along) in found.items()}, int(
        np.linalg.matrix_rank(np.hstack(moves), 1e-3)
    ) if moves else 0


def estimate(maximum: Maximum, ci_prob: float) -> Estimates:
    """A quantity that changes along a flat direction of the likelihood has no standard error, and gets NaN."""
    blueprint, size = maximum.blueprint, maximum.blueprint.size
    data, caught, estimated = blueprint.data, blueprint.likelihood.caught, isinstance(blueprint.likelihood.prior, Best)
    free, at_given = estimated & (maximum.N - caught > _EDGE), AtGivenN(blueprint) if estimated else None

    def sizes(point: Array) -> Array:
        N = maximum.N.copy()
        N[free] = caught[free] + np.exp(point[size:])
        return N

    def objective(point: Array) -> tuple[float, Array]:
        if at_given is None:
            return objective_of(blueprint)(point)
        value, by_z, by_N = at_given(point[:size], sizes(point))
        return value, np.concatenate([by_z, by_N[free] * np.exp(point[size:])])

    point = np.concatenate([maximum.z, np.log((maximum.N - caught)[free])])
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, point)))
    flat, points = _flat(curvatures), _around(point, axes)
    variables, coords = quantities(
        blueprint, points[:, :size], np.array([sizes(row) for row in points]) if estimated else None
    )
    edges, boundary, confounded = _edge_cells(blueprint, maximum.z), [], []
    if estimated:
        edges["group_N" if data.groups else "N"] = ~free.squeeze()
    added = _sampling_variances(maximum) if isinstance(blueprint.likelihood.prior, Conditional) else {}
    errors = dict(zip(blueprint.effects, maximum.sd_errors))
    for p in (p for p in blueprint.predictors if p.effects):
        sds = variables[f"{p.name}_sd"][1][0]
        added[f"{p.name}_sd"], edges[f"{p.name}_sd"] = (
            (sds * [errors[effect] for effect in p.effects]) ** 2,
            sds < 10 * LEAST_SD,
        )
    suspect = size and (flat.any() or any(edge.any() for edge in edges.values()))
    on_ridge, ridges = redundant(blueprint, maximum.z) if suspect else ({}, 0)
    for name, (dims, array) in variables.items():
        best, slopes = array[0], _slopes(array)
        sd = np.sqrt(np.tensordot(1 / curvatures[~flat], slopes[~flat] ** 2, 1) + added.get(name, 0))
        drifts = _drifts(name, best, slopes[flat]) | on_ridge.get(name, False)
        edge = edges.get(name, np.zeros(best.shape, bool)) & ~np.array(on_ridge.get(name, False))
        sd = np.where(drifts | edge, np.nan, sd)
        floor = (
            strata_of(data).sum_by_group(data.freq).reshape(-1, *[1] * (best.ndim - 1))
            if name.startswith("group_")
            else caught.sum()
        )
        limits = interval(name, best, sd, floor * name.endswith("N"), ci_prob)
        variables[name] = dims, np.array([best, sd, *limits])
        boundary += [name_cell(name, dims, coords, index) for index in np.argwhere(edge)]
        if name in (*DECLARATIONS, "N", "abundance"):
            confounded += [name_cell(name, dims, coords, index) for index in np.argwhere(drifts & ~edge)]
        elif name.endswith(("_slope_coef", "_midpoint_coef", "_intercept_coef")):
            boundary += [name_cell(name, dims, coords, index) for index in np.argwhere(drifts)]
    copy_totals(variables, len(data.periods))
    return Estimates(variables, coords, maximum.parameters - ridges, boundary, confounded)


def copy_totals(variables: dict[str, Any], periods: int) -> None:
    """With one period, every count is N."""
    for name, (_, array) in variables.items():
        if periods == 1 and name.removeprefix("group_") in COUNTS:
            array[...] = variables["group_N" if name.startswith("group_") else "N"][1].reshape(array.shape)
