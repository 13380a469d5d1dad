"""Where the chains start: around the best mode that a search of the posterior finds."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.modes import Mode, Objective, find_modes, hessian, period_directions
from msmp_bayes.inference.objective import objective_of, settle_sds
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.graph_view import values_of_point
from msmp_bayes.model.mixtures import in_order, starting_point
from msmp_bayes.model.view import ModelView

if TYPE_CHECKING:
    import pymc as pm
    from nutpie.compile_pymc import CompiledPyMCModel


class Search(NamedTuple):
    modes: list[Mode]  # of the density as the sampler sees it, the best first
    start: Callable[[int], Array]  # a chain's starting point, given its seed


def search_posterior(
    model: pm.Model, view: ModelView, compiled: CompiledPyMCModel, restarts: int, rng: np.random.Generator
) -> Search:
    if view.has_default_priors:
        return _search_coefficients(view.blueprint(), restarts, rng)

    def density(point: Array) -> tuple[float, Array]:
        value, gradient = compiled.logp_func(point)
        return float(value), gradient

    centre = compiled.initial_point_func(0)
    directions = period_directions(values_of_point(model), view.likelihood.layout, centre) if restarts else []
    modes = find_modes(density, centre, directions, rng, restarts)
    return Search(modes, _starts_around(density, modes[0].point))


def _search_coefficients(blueprint: Blueprint, restarts: int, rng: np.random.Generator) -> Search:
    """The joint mode of random effects and their sd lies far from the posterior's mass, so the sds are found apart."""
    held, centre = blueprint.with_sds(blueprint.sds), starting_point(blueprint)
    density = objective_of(held, with_priors=True)
    directions = period_directions(held.values, held.likelihood.layout, centre) if restarts else []
    constant = len(centre) * np.log(2 * np.pi) / 2
    modes = [
        Mode(mode.height - constant, in_order(held, mode.point[None])[0])
        for mode in find_modes(density, centre, directions, rng, restarts)
    ]
    if not blueprint.effects:
        return Search(modes, _starts_around(density, modes[0].point))
    settled, z, _ = settle_sds(held, modes[0].point, with_priors=True, tolerance=0.1)
    around = _starts_around(objective_of(settled, with_priors=True), z)
    sds = np.maximum(settled.sds, blueprint.sds / 4)

    def freed(point: Array, held_at: Array) -> Array:
        """The same effects, in the model whose sds are free."""
        for at, old, new in zip(blueprint.effects.values(), held_at, sds):
            point[at.start] = blueprint.standard_sd(new)
            point[at.start + 1 : at.stop] *= old / new
        return point

    modes = [Mode(mode.height, freed(mode.point, held.sds)) for mode in modes]
    return Search(modes, lambda seed: freed(around(seed), settled.sds))


def _starts_around(objective: Objective, mode: Array) -> Callable[[int], Array]:
    """Chains start from the normal approximation at the mode: apart from each other, but in its basin."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, mode)))
    spread = axes / np.sqrt(np.maximum(curvatures, 1.0))
    return lambda seed: mode + spread @ np.random.default_rng(seed).normal(size=len(curvatures))
