"""The `Target` of a PyMC model's graph, with the modes that a search finds, the best first."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import nutpie

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.first_wait import start_compiling_beside
from msmp_bayes.inference.bayes.own_variables import own_deterministics
from msmp_bayes.inference.bayes.targets import Target, starts_around
from msmp_bayes.inference.modes import Mode, find_modes, period_directions
from msmp_bayes.model.graph.distribution import find_likelihoods
from msmp_bayes.model.graph.inspecting import values_of_point
from msmp_bayes.model.graph.top_level import hyperparameters

if TYPE_CHECKING:
    import pymc as pm
    from nutpie.compile_pymc import CompiledPyMCModel


def compile_graph(model: pm.Model) -> CompiledPyMCModel:
    names = [variable.name for variable in model.free_RVs] + own_deterministics(model)
    start_compiling_beside()
    return nutpie.compile_pymc_model(model, var_names=names, jitter_rvs=set())


def graph_target(
    model: pm.Model, compiled: CompiledPyMCModel, restarts: int, rng: np.random.Generator
) -> tuple[Target, list[Mode]]:
    """Return the model's own density, in its own coordinates.

    The search holds the scales of any hierarchy at their initial values. The joint mode of a scale and its levels
    means nothing: it often lies at a scale of zero, in the neck of a funnel.
    """

    def density(point: Array) -> tuple[float, Array]:
        try:
            value, gradient = compiled.logp_func(point)
        except (ArithmeticError, np.linalg.LinAlgError):  # far out, where a scale has rounded to zero
            return -np.inf, np.zeros(len(point))
        return float(value), gradient

    centre = compiled.initial_point_func(0)
    is_held = _places_of_scales(model, compiled)

    def with_scales(point: Array) -> Array:
        return np.where(is_held, centre, point)

    def density_when_held(point: Array) -> tuple[float, Array]:
        value, gradient = density(with_scales(point))
        return value, np.where(is_held, 0, gradient)

    directions = [
        basis
        for stopover in (find_likelihoods(model) if restarts else [])
        for basis in period_directions(values_of_point(model, stopover), stopover.owner.op.likelihood.slots, centre)
    ]
    modes_when_held = find_modes(density_when_held, centre, directions, rng, restarts)
    modes = [Mode(mode.height, with_scales(mode.point)) for mode in modes_when_held]
    return Target(dataclasses.replace(compiled, initial_point_func=starts_around(density, modes[0].point))), modes


def _places_of_scales(model: pm.Model, compiled: CompiledPyMCModel) -> Array:
    """Return which coordinates belong to a bounded variable on which another's distribution depends, such as an sd."""
    names, slices, _ = compiled.shape_info
    places = dict(zip(names, slices))
    is_scale = np.zeros(compiled.n_dim, bool)
    for variable in hyperparameters(model):
        is_scale[places[model.rvs_to_values[variable].name]] = model.rvs_to_transforms[variable] is not None
    return is_scale
