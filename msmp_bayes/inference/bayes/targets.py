"""A posterior as nutpie is given it: a compiled density, and starts around the best mode that a search finds."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Final, Literal, NamedTuple

import numpy as np
import nutpie
import xarray as xr

from msmp_bayes.compiling.waiting import without_collection
from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.density import whitened_density
from msmp_bayes.inference.bayes.handover import Vector, for_nutpie
from msmp_bayes.inference.bayes.whitening import whiten
from msmp_bayes.inference.modes import Mode, Objective, find_modes, hessian, period_directions
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.distribution import find_likelihoods
from msmp_bayes.model.graph_view import made_by_factories, values_of_point
from msmp_bayes.model.links import link, link_reverse
from msmp_bayes.model.log_posterior import log_posterior, plan_posterior
from msmp_bayes.model.mixtures import in_order, starting_point
from msmp_bayes.model.view import ModelView

if TYPE_CHECKING:
    import pymc as pm
    from nutpie.compile_pymc import CompiledPyMCModel
    from nutpie.sample import CompiledModel

_MOST_TO_WHITEN = 1500  # coefficients. Whitening costs their square at each step
_WIDER = 2.0  # the sds of a second search for modes, over those that the first one led to
_FOR_CORRELATED: Final = "low_rank"  # coefficients are correlated, which a mass matrix of low rank can undo
_FOR_WHITENED: Final = (
    "draw_diag"  # what is left is mostly skewness, for which draws give a better scale than gradients
)


class Target(NamedTuple):
    compiled: CompiledModel
    modes: list[Mode]  # the best first
    adaptation: Literal["draw_diag", "low_rank"]
    flat_points: Callable[[xr.DataTree], Array]  # the draws of a trace, (draws, dimensions), as the modes are given
    has_ridges: bool = False  # then the chains mix more slowly


def needs_graph(model: pm.Model, view: ModelView) -> bool:
    """Whether the model is more than a factory's with its default priors."""
    return not view.has_default_priors or bool(_own_deterministics(model))


def _own_deterministics(model: pm.Model) -> list[str]:
    derived = made_by_factories(model)
    return [variable.name for variable in model.deterministics if variable.name not in derived]


def compile_graph(model: pm.Model) -> CompiledPyMCModel:
    names = [variable.name for variable in model.free_RVs] + _own_deterministics(model)
    with log_likelihood.meanwhile(), without_collection():
        return nutpie.compile_pymc_model(model, var_names=names, jitter_rvs=set())


def graph_target(
    model: pm.Model, view: ModelView, compiled: CompiledPyMCModel, restarts: int, rng: np.random.Generator
) -> Target:
    """The model's own density, in its own coordinates."""
    if view.has_default_priors:
        modes = _modes_of_coefficients(view.blueprint(), restarts, rng)
        start = _starts_of_coefficients(view.blueprint(), modes[0].point)
    else:

        def density(point: Array) -> tuple[float, Array]:
            value, gradient = compiled.logp_func(point)
            return float(value), gradient

        centre = compiled.initial_point_func(0)
        directions = [
            basis
            for own in (find_likelihoods(model) if restarts else [])
            for basis in period_directions(values_of_point(model, own), own.owner.op.likelihood.layout, centre)
        ]
        modes = find_modes(density, centre, directions, rng, restarts)
        start = _starts_around(density, modes[0].point)

    return Target(dataclasses.replace(compiled, initial_point_func=start), modes, _FOR_CORRELATED, _sampled_points)


def blueprint_target(
    model: pm.Model, blueprint: Blueprint, restarts: int, rng: np.random.Generator, whitened: bool
) -> Target:
    """The same density without the graph: of z, or in the coordinates of `whitening.py` if it has random terms."""
    name = model.free_RVs[0].name
    (dim,) = model.named_vars_to_dims[name]
    whitened = (whitened or bool(blueprint.effects)) and blueprint.size <= _MOST_TO_WHITEN
    with log_likelihood.meanwhile():
        for entry in (link, link_reverse, log_posterior, *[whitened_density] * whitened):
            entry.machine_code()
    vector, modes = Vector(name, dim, model.coords[dim]), _modes_of_coefficients(blueprint, restarts, rng)
    if not whitened:
        start = _starts_of_coefficients(blueprint, modes[0].point)
        compiled = for_nutpie(log_posterior, plan_posterior(blueprint), vector, start)
        return Target(compiled, modes, _FOR_CORRELATED, _sampled_points)

    whitening = whiten(blueprint, modes[0].point)
    if restarts and whitening.has_ridges:
        modes = _modes_at_wide_sds(blueprint, whitening.z(whitening.centre), restarts, rng)
        whitening = whiten(blueprint, modes[0].point)

    def flat_points(trace: xr.DataTree) -> Array:
        return np.array([whitening.z(point) for point in _sampled_points(trace)])

    compiled = for_nutpie(whitened_density, whitening.plan, vector, whitening.start)
    return Target(compiled, modes, _FOR_WHITENED, flat_points, whitening.has_ridges)


def _sampled_points(trace: xr.DataTree) -> Array:
    points = trace["sample_stats"]["unconstrained_draw"].to_numpy()
    return points.reshape(-1, points.shape[-1])


def _modes_of_coefficients(blueprint: Blueprint, restarts: int, rng: np.random.Generator) -> list[Mode]:
    """With the sds of any random terms held at the medians of their priors, where their elements of z are zero."""
    return _search(blueprint.with_sds(blueprint.sds), restarts, rng)


def _modes_at_wide_sds(blueprint: Blueprint, z: Array, restarts: int, rng: np.random.Generator) -> list[Mode]:
    """With the sds held above those of z, since small ones hide the modes in which one level stands far apart."""
    prior, of_sds = blueprint.specification.priors.sd, [at.start for at in blueprint.effects.values()]
    sds, start = _WIDER * prior.at(z[of_sds])[0], z.copy()
    start[blueprint.ordinary :] /= _WIDER
    modes = _search(blueprint.with_sds(sds), restarts, rng, start)
    for mode in modes:
        mode.point[of_sds] = prior.standard(sds)
    return modes


def _search(held: Blueprint, restarts: int, rng: np.random.Generator, start: Array | None = None) -> list[Mode]:
    centre = starting_point(held)
    directions = period_directions(held.values, held.likelihood.layout, centre) if restarts else []
    return [
        Mode(mode.height, in_order(held, mode.point[None])[0])
        for mode in find_modes(posterior_of(held), centre, directions, rng, restarts, start)
    ]


def _starts_of_coefficients(blueprint: Blueprint, mode: Array) -> Callable[[int], Array]:
    if not blueprint.effects:
        return _starts_around(posterior_of(blueprint), mode)
    whitening = whiten(blueprint, mode)
    return lambda seed: whitening.z(whitening.start(seed))


def _starts_around(objective: Objective, mode: Array) -> Callable[[int], Array]:
    """Chains start from the normal approximation at the mode: apart from each other, but in its basin."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, mode)))
    spread = axes / np.sqrt(np.maximum(curvatures, 1.0))
    return lambda seed: mode + spread @ np.random.default_rng(seed).normal(size=len(curvatures))
