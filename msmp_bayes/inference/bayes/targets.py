"""A posterior as nutpie is given it: a compiled density, and starts around the best mode that a search finds."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from msmp_bayes.compiling.waiting import without_collection
from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.whitening import whiten
from msmp_bayes.inference.modes import Mode, Objective, find_modes, hessian, period_directions
from msmp_bayes.inference.objective import objective_of
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.distribution import find_likelihoods
from msmp_bayes.model.graph_view import made_by_factories, values_of_point
from msmp_bayes.model.mixtures import in_order, starting_point
from msmp_bayes.model.view import ModelView

if TYPE_CHECKING:
    import pymc as pm
    from nutpie.compile_pymc import CompiledPyMCModel
    from nutpie.sample import CompiledModel

_MOST_TO_WHITEN = 1500  # coefficients. Whitening costs their square at each step
_WIDER = 2.0  # the sds of a second search for modes, over those that the first one led to


class Target(NamedTuple):
    compiled: CompiledModel
    modes: list[Mode]  # the best first
    adaptation: Literal["draw_diag", "low_rank"]
    flat_points: Callable[[xr.DataTree], Array]  # the draws of a trace, (draws, dimensions), as the modes are given
    has_ridges: bool = False  # then the chains mix more slowly


def can_whiten(model: pm.Model, view: ModelView) -> bool:
    """Whether the sampler needs nothing from the model's graph."""
    if not view.has_default_priors or _own_deterministics(model):
        return False
    return view.blueprint().size <= _MOST_TO_WHITEN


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

    def flat_points(trace: xr.DataTree) -> Array:
        return trace["sample_stats"]["unconstrained_draw"].to_numpy().reshape(-1, len(modes[0].point))

    # Coefficients are correlated, which a mass matrix of low rank can undo.
    return Target(dataclasses.replace(compiled, initial_point_func=start), modes, "low_rank", flat_points)


def whitened_target(model: pm.Model, view: ModelView, restarts: int, rng: np.random.Generator) -> Target:
    """The same density in the coordinates of `whitening.py`. The trace has z, as the model's own would."""
    blueprint, name = view.blueprint(), model.free_RVs[0].name
    (dim,) = model.named_vars_to_dims[name]
    modes = _modes_of_coefficients(blueprint, restarts, rng)
    whitening = whiten(blueprint, modes[0].point)
    if restarts and whitening.has_ridges:
        modes = _modes_at_wide_sds(blueprint, whitening.z(whitening.centre), restarts, rng)
        whitening = whiten(blueprint, modes[0].point)
    compiled = from_pyfunc(
        blueprint.size,
        lambda: whitening.log_density,
        lambda *seeds: lambda point: {name: whitening.z(point)},
        [np.dtype(float)],
        [(blueprint.size,)],
        [name],
        coords={dim: list(model.coords[dim])},
        dims={name: (dim,)},
        make_initial_point_fn=whitening.start,
    )

    def flat_points(trace: xr.DataTree) -> Array:
        return trace["posterior"][name].to_numpy().reshape(-1, blueprint.size)

    # What is left is mostly skewness, for which the draws give a better scale than the gradients do.
    return Target(compiled, modes, "draw_diag", flat_points, whitening.has_ridges)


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
    constant = len(centre) * np.log(2 * np.pi) / 2
    return [
        Mode(mode.height - constant, in_order(held, mode.point[None])[0])
        for mode in find_modes(objective_of(held, with_priors=True), centre, directions, rng, restarts, start)
    ]


def _starts_of_coefficients(blueprint: Blueprint, mode: Array) -> Callable[[int], Array]:
    if not blueprint.effects:
        return _starts_around(objective_of(blueprint, with_priors=True), mode)
    whitening = whiten(blueprint, mode)
    return lambda seed: whitening.z(whitening.start(seed))


def _starts_around(objective: Objective, mode: Array) -> Callable[[int], Array]:
    """Chains start from the normal approximation at the mode: apart from each other, but in its basin."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, mode)))
    spread = axes / np.sqrt(np.maximum(curvatures, 1.0))
    return lambda seed: mode + spread @ np.random.default_rng(seed).normal(size=len(curvatures))
