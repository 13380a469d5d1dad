"""Standard errors and intervals at the maximum, by the delta method, and what the data leave undetermined."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.inference.mle.maximising import Maximum
from msmp_bayes.inference.mle.profile import AtGivenN
from msmp_bayes.inference.mle.ridges import (
    drifts,
    is_flat,
    points_around,
    principal_axes,
    quantities_at,
    redundant,
    slopes_of,
)
from msmp_bayes.inference.objective import LEAST_SD, objective_of
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Best, Conditional, least_N, owners_of_N
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.labels import Coords, Quantity, label_counts, name_cell
from msmp_bayes.model.views.model_view import FormulaView
from msmp_bayes.population.counts import TOTAL_OF, expected_strata, sum_by_group, total_of
from msmp_bayes.population.expectations import variances_of_survivors

_EDGE = 1e-4  # a probability this close to 0 or 1, or this few missed animals, is on the boundary


class Estimates(NamedTuple):
    quantities: dict[str, Quantity]  # each with a leading axis of STATISTICS
    coords: Coords
    rank: int  # the number of parameters, less one for each ridge
    boundary: list[str]
    confounded: list[str]


def variances_of_derived_N(likelihood: PlannedLikelihood, N: Array) -> Array:
    """(strata,): what chance in who is caught adds to the variance of the Horvitz-Thompson estimator."""
    return np.where(likelihood.released > 0, 0, N * (N / np.maximum(likelihood.caught, _EDGE) - 1))


def _sampling_variances(maximum: Maximum) -> dict[str, Array]:
    """The same for each count."""
    likelihood = maximum.blueprint.likelihood
    shares = expected_strata(likelihood, maximum.blueprint.values(maximum.z)[None], np.ones((1, len(maximum.N))))
    variances = variances_of_derived_N(likelihood, maximum.N)
    strata = (
        {name: share**2 * variance for name, share in shares_of_stratum.items()}
        for shares_of_stratum, variance in zip(shares, variances)
    )
    return {
        name: array[0] for name, (_, array) in label_counts(likelihood.data, sum_by_group(likelihood, strata)).items()
    }


def interval(name: str, estimate: Array, sd: Array, floor: float | Array, ci_prob: float) -> tuple[Array, Array]:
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
    values = blueprint.values(z)
    slots = blueprint.likelihood.slots
    free = np.zeros(len(values), bool)
    for name, part in blueprint.parts.items():
        free[slots.slices[name].start + np.append(part.logits.cell, part.shares.cell)] = True
    edge = free & (np.minimum(values, 1 - values) < _EDGE)
    return {name: labelled.of(edge) == 1 for name, labelled in FormulaView(blueprint).parameters.items()}


class Neighbourhood(NamedTuple):
    """The maximum, and a small step from it each way along each axis of the Hessian."""

    z: Array
    N: Array | None  # for each row of z, unless it follows from z
    curvatures: Array


def _is_inside(likelihood: PlannedLikelihood, N: Array) -> Array:
    """Whether each stratum has an N to estimate that is off its boundary."""
    return (N - likelihood.caught > _EDGE) & (likelihood.released == 0)


def neighbourhood(blueprint: Blueprint, z: Array, best_N: Array) -> Neighbourhood:
    """Where N is estimated, the log of each number missed is a coordinate too, unless it lies on its boundary."""
    size, caught = blueprint.size, blueprint.likelihood.caught
    if not isinstance(blueprint.likelihood.prior, Best):
        curvatures, axes = principal_axes(objective_of(blueprint), z)
        return Neighbourhood(points_around(z, axes), None, curvatures)
    free = _is_inside(blueprint.likelihood, best_N)
    at_given = AtGivenN(blueprint)

    def sizes(point: Array) -> Array:
        N = best_N.copy()
        N[free] = caught[free] + np.exp(point[size:])
        return N

    def objective(point: Array) -> tuple[float, Array]:
        value, by_z, by_N = at_given(point[:size], sizes(point))
        return value, np.concatenate([by_z, by_N[free] * np.exp(point[size:])])

    point = np.concatenate([z, np.log((best_N - caught)[free])])
    curvatures, axes = principal_axes(objective, point)
    points = points_around(point, axes)
    return Neighbourhood(points[:, :size], np.array(list(map(sizes, points))), curvatures)


def variances_around(array: Array, curvatures: Array) -> Array:
    """By the delta method, from a quantity at each point of a neighbourhood. Flat axes are left out."""
    steep = ~is_flat(curvatures)
    return np.tensordot(1 / curvatures[steep], slopes_of(array)[steep] ** 2, 1)


def _on_boundary(maximum: Maximum) -> dict[str, Array]:
    """The cells of each quantity that lie at an end of their range."""
    blueprint, likelihood = maximum.blueprint, maximum.blueprint.likelihood
    edges = _edge_cells(blueprint, maximum.z)
    if isinstance(likelihood.prior, Best):
        count, group_of = owners_of_N(blueprint.data)
        on_edge = np.bincount(group_of, ~_is_inside(likelihood, maximum.N) & (likelihood.released == 0), count) > 0
        edges["group_N" if blueprint.data.groups else "N"] = on_edge.squeeze()
    coefficients = blueprint.coefficients(maximum.z)
    for p in (p for p in blueprint.predictors if p.effects):
        edges[f"{p.name}_sd"] = coefficients[f"{p.name}_sd"].values < 10 * LEAST_SD
    return edges


def variance_of_marking(whole: Array, counted: Array) -> Array:
    """That of a negative binomial number of animals, of which each is `counted` by chance."""
    return whole * np.maximum(whole - counted, 0) / np.maximum(counted, _EDGE)


def _further_variances(maximum: Maximum, quantities: Mapping[str, Quantity]) -> dict[str, Array]:
    """What the Hessian leaves out: chance in a derived N, in survivors and in who has a mark; the error in the sds."""
    blueprint = maximum.blueprint
    added = _sampling_variances(maximum) if isinstance(blueprint.likelihood.prior, Conditional) else {}
    if blueprint.likelihood.released.any() and "N" in quantities:
        of_strata = variances_of_survivors(blueprint.likelihood, blueprint.values(maximum.z))
        for name, (_, array) in label_counts(blueprint.data, sum_by_group(blueprint.likelihood, of_strata)).items():
            added[name] = added.get(name, 0) + array[0]
    for prefix, (whole, marked) in product(("", "group_"), (("population", "abundance"), ("population_N", "N"))):
        if prefix + whole in quantities:
            estimates = (quantities[prefix + name].array[0] for name in (whole, marked))
            added[prefix + whole] = added.get(prefix + whole, 0) + variance_of_marking(*estimates)
    errors = dict(zip(blueprint.effects, blueprint.sds * maximum.sd_errors))
    for p in (p for p in blueprint.predictors if p.effects):
        added[f"{p.name}_sd"] = np.array([errors.get(effect, 0.0) for effect in p.effects]) ** 2
    return added


def least_count(name: str, data: Captures) -> float | Array:
    """No N is below the number caught."""
    if name == "group_N":
        return data.strata.sum_by_group(data.freq)
    if name.endswith("wild_N"):
        return least_N(data) if name.startswith("group_") else least_N(data).sum()
    return data.freq.sum() if name == "N" else 0.0


def estimate(maximum: Maximum, ci_prob: float) -> Estimates:
    """A quantity that changes along a flat direction of the likelihood has no standard error, and gets NaN."""
    blueprint = maximum.blueprint
    z, N, curvatures = neighbourhood(blueprint, maximum.z, maximum.N)
    quantities, coords = quantities_at(blueprint, z, N)
    flat = is_flat(curvatures)
    edges = _on_boundary(maximum)
    added = _further_variances(maximum, quantities)
    suspect = blueprint.size and (flat.any() or any(edge.any() for edge in edges.values()))
    on_ridge, ridges = redundant(blueprint, maximum.z) if suspect else ({}, 0)
    boundary, confounded = [], []
    for name, (dims, array) in quantities.items():
        best = array[0]
        slopes = slopes_of(array)
        sd = np.sqrt(variances_around(array, curvatures) + added.get(name, 0))
        loose = drifts(name, best, slopes[flat]) | on_ridge.get(name, False)
        edge = edges.get(name, np.zeros(best.shape, bool)) & ~np.array(on_ridge.get(name, False))
        sd = np.where(loose | edge, np.nan, sd)
        limits = interval(name, best, sd, least_count(name, blueprint.data), ci_prob)
        quantities[name] = Quantity(dims, np.array([best, sd, *limits]))
        boundary += [name_cell(name, dims, coords, index) for index in np.argwhere(edge)]
        if name in (*DECLARATIONS, "N", "abundance"):
            confounded += [name_cell(name, dims, coords, index) for index in np.argwhere(loose & ~edge)]
        elif name.endswith(("_slope_coef", "_midpoint_coef", "_intercept_coef")):
            boundary += [name_cell(name, dims, coords, index) for index in np.argwhere(loose)]
    copy_totals(quantities, len(blueprint.data.periods))
    return Estimates(quantities, coords, maximum.parameters - ridges, boundary, confounded)


def copy_totals(quantities: Mapping[str, Quantity], periods: int) -> None:
    """With one period, each count is its total."""
    for prefix, name in product(("", "group_"), TOTAL_OF if periods == 1 else ()):
        if prefix + name in quantities:
            array = quantities[prefix + name].array
            array[...] = quantities[prefix + total_of(name, quantities)].array.reshape(array.shape)
