"""The `Target` of a PyMC model, with the modes that a search finds, the best first."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import nutpie

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.first_wait import compile_everything
from msmp_bayes.inference.bayes.handover import Vector
from msmp_bayes.inference.bayes.searching import modes_of_coefficients, search
from msmp_bayes.inference.bayes.targets import Target, plain_target, starts_around, whitened_target
from msmp_bayes.inference.modes import Mode, find_modes, period_directions
from msmp_bayes.model.graph.distribution import find_likelihoods
from msmp_bayes.model.graph.inspecting import made_by_factories, values_of_point
from msmp_bayes.model.linking.blueprint import Blueprint

if TYPE_CHECKING:
    import pymc as pm
    from nutpie.compile_pymc import CompiledPyMCModel


def own_deterministics(model: pm.Model) -> list[str]:
    derived = made_by_factories(model)
    return [variable.name for variable in model.deterministics if variable.name not in derived]


def compile_graph(model: pm.Model) -> CompiledPyMCModel:
    names = [variable.name for variable in model.free_RVs] + own_deterministics(model)
    compile_everything()
    return nutpie.compile_pymc_model(model, var_names=names, jitter_rvs=set())


def graph_target(
    model: pm.Model, compiled: CompiledPyMCModel, restarts: int, rng: np.random.Generator
) -> tuple[Target, list[Mode]]:
    """The model's own density, in its own coordinates."""

    def density(point: Array) -> tuple[float, Array]:
        value, gradient = compiled.logp_func(point)
        return float(value), gradient

    centre = compiled.initial_point_func(0)
    directions = [
        basis
        for own in (find_likelihoods(model) if restarts else [])
        for basis in period_directions(values_of_point(model, own), own.owner.op.likelihood.slots, centre)
    ]
    modes = find_modes(density, centre, directions, rng, restarts)
    return Target(dataclasses.replace(compiled, initial_point_func=starts_around(density, modes[0].point))), modes


def blueprint_target(
    model: pm.Model, blueprint: Blueprint, restarts: int, rng: np.random.Generator
) -> tuple[Target, list[Mode]]:
    """That of a factory's model with default priors, without the graph."""
    name = model.free_RVs[0].name
    (dim,) = model.named_vars_to_dims[name]
    vector = Vector(name, dim, model.coords[dim])
    compile_everything()
    if not blueprint.effects:
        modes = modes_of_coefficients(blueprint, restarts, rng)
        return plain_target(blueprint, vector, modes[0].point), modes
    modes, whitening = search(blueprint, restarts, rng)
    return whitened_target(blueprint, vector, whitening), modes
