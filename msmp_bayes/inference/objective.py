"""A factory's model as a function to maximise, and the sds of its random terms. Nothing here imports PyMC."""

from functools import partial

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.modes import Objective, climb, hessian
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.log_posterior import log_posterior, plan_posterior

LEAST_SD, _MOST_SD = 1e-3, 100  # a random term with the first sd is on its boundary
FLAT = 1e-4  # a curvature below this, per prior variance, says nothing
_MOST_ROUNDS, _MOST_GROWTH = 60, 5  # of the search for the sds, and of an sd in one round
_SETTLED = 1e-3  # a change in the log of every sd below this ends it


def penalised(z: Array, value: float, by_z: Array, first: int) -> tuple[float, Array]:
    """Add a standard normal density, less its constant, for z from `first` on."""
    by_z[first:] -= z[first:]
    return value - z[first:] @ z[first:] / 2, by_z


def posterior_of(blueprint: Blueprint) -> Objective:
    """The log posterior density under the default priors."""
    return partial(log_posterior.value_and_grad, plan=plan_posterior(blueprint))


def objective_of(blueprint: Blueprint) -> Objective:
    """The log-likelihood and the density of any random effects."""

    def objective(z: Array) -> tuple[float, Array]:
        values = blueprint.values(z)
        value, gradient = blueprint.likelihood.value_and_grad(values)
        return penalised(z, value, blueprint.pull_back(z, values, gradient), blueprint.ordinary)

    return objective


def levels_of(blueprint: Blueprint) -> list[slice]:
    """Where the levels of each random term lie within the random part of z."""
    return [slice(at.start + 1 - blueprint.ordinary, at.stop - blueprint.ordinary) for at in blueprint.effects.values()]


def settle_sds(blueprint: Blueprint, z: Array) -> tuple[Blueprint, Array, Array]:
    """Estimate the sd of each random term by the Fellner-Schall iteration for Laplace's approximation.

    Returns the model with its sds held there, the mode, and the covariance of the random part of z.
    """
    terms = levels_of(blueprint)
    random = slice(blueprint.ordinary, None)
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        objective = objective_of(blueprint)
        z = climb(objective, z).point
        curvatures, axes = np.linalg.eigh(hessian(objective, z)[random, random])
        covariance = axes / np.maximum(curvatures, FLAT) @ axes.T
        effects = z[random]
        learnt = 1 - covariance.diagonal()  # the share of each level's prior variance that the data remove
        growth = np.sqrt([effects[levels] @ effects[levels] / max(learnt[levels].sum(), 1e-12) for levels in terms])
        sds = np.clip(blueprint.sds * np.clip(growth, 1 / _MOST_GROWTH, _MOST_GROWTH), LEAST_SD, _MOST_SD)
        if not rounds_left or np.abs(np.log(sds / blueprint.sds)).max() < _SETTLED:
            break
        for levels, ratio in zip(terms, blueprint.sds / sds):
            effects[levels] *= ratio
        blueprint = blueprint.with_sds(sds)
    return blueprint, z, covariance
