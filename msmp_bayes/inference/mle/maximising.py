"""The maximum of the likelihood. Nothing here imports PyMC, so that workers start quickly."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.inference.modes import Mode, Objective, climb, find_modes, hessian, period_directions
from msmp_bayes.inference.objective import FLAT, levels_of, objective_of, settle_sds
from msmp_bayes.likelihood.priors import Best, Conditional, Given, has_variables
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.mixtures import in_order, starting_point
from msmp_bayes.model.stating.specification import Specification


class Maximum(NamedTuple):
    blueprint: Blueprint
    modes: list[Mode]  # the best first
    N: Array  # (strata,)
    converged: bool
    log_likelihood: float  # with any random effects integrated out
    sd_errors: Array  # the standard error of the log sd of each random term

    @property
    def z(self) -> Array:
        return self.modes[0].point

    @property
    def parameters(self) -> int:
        blueprint = self.blueprint
        sizes = blueprint.likelihood.wild * isinstance(blueprint.likelihood.prior, Best)
        return blueprint.ordinary + len(blueprint.effects) + sizes

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.log_likelihood)

    @property
    def aicc(self) -> float:
        """With the number of animals caught as the sample size."""
        k = self.parameters
        room = self.blueprint.data.animals - self.parameters - 1
        return self.aic + 2 * k * (k + 1) / room if room > 0 else np.inf


def for_maximising(specification: Specification, conditional: bool = False) -> Blueprint:
    """The model without its priors. N is estimated, unless it was fixed."""
    N = specification.N
    if specification.variant.released:
        if conditional:
            raise InputError("This model is conditional on first capture already. Leave `conditional` out.")
    elif conditional or isinstance(N, Conditional) or "misidentification" in specification.choices:
        N = Conditional()
    elif not isinstance(N, Given) or has_variables(N):
        N = Best()
    return Blueprint(replace(specification.without_own_priors(), N=N))


def polish(objective: Objective, mode: Mode) -> tuple[Mode, bool]:
    """Finish with Newton steps along the directions that have curvature. Also says whether nothing more is to gain."""
    mode = climb(objective, mode.point, 1e-14)
    gain = 0.0
    for _ in range(3 if len(mode.point) else 0):
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, mode.point)))
        slopes = objective(mode.point)[1] @ axes
        step = slopes / np.maximum(curvatures, FLAT)
        gain = float(step @ slopes) / 2
        if gain < 1e-9:
            break
        for share in (1, 1 / 4, 1 / 16, 1 / 256):
            moved = mode.point + share * axes @ step
            if objective(moved)[0] > mode.height:
                mode = climb(objective, moved, 1e-14)
                break
        else:
            gain = min(gain, float(np.abs(slopes).max()))  # no step helps: a ridge to a boundary
            break
    return mode, gain < 1e-2


def _mostly_recorded_right(blueprint: Blueprint) -> Objective:
    """Keep the search from the equal maximum at which the true states are swapped, and so mostly mistaken."""
    objective = objective_of(blueprint)
    part = blueprint.parts.get("recording")
    if part is None or not part.predictors:
        return objective

    def walled(z: Array) -> tuple[float, Array]:
        table = blueprint.likelihood.slots.split(blueprint.values(z))["recording"]
        right = np.trace(table, axis1=2, axis2=3).mean() > 1
        return objective(z) if right else (-np.inf, 0 * z)

    return walled


def converged_maximum(
    blueprint: Blueprint, rng: np.random.Generator, restarts: int, start: Array | None = None
) -> Maximum:
    """For one of many fits, which counts as failed if it stops short."""
    maximum = maximise(blueprint, rng, restarts, start)
    if not maximum.converged:
        raise InputError("The search stopped before it reached a maximum.")
    return maximum


def maximise(blueprint: Blueprint, rng: np.random.Generator, restarts: int, start: Array | None = None) -> Maximum:
    if blueprint.likelihood.slots.has_ghosts:  # the intervals would lack the chance in which singles are ghosts
        raise InputError("misidentification cannot be used with maximum likelihood. Sample the model instead.")
    blueprint = blueprint.with_sds(blueprint.sds)
    centre = starting_point(blueprint)
    directions = (
        period_directions(blueprint.values, blueprint.likelihood.slots, centre) if restarts and blueprint.size else []
    )
    best, *others = find_modes(_mostly_recorded_right(blueprint), centre, directions, rng, restarts, start)
    volume, errors = 0.0, []
    if blueprint.effects:
        blueprint, z, covariance = settle_sds(blueprint, best.point)
        others = [Mode(mode.height - best.height + objective_of(blueprint)(z)[0], mode.point) for mode in others]
        best = Mode(-np.inf, z)
        volume = np.linalg.slogdet(covariance)[1] / 2
        learnt = np.eye(len(covariance)) - covariance
        errors = [(2 * np.sum(learnt[levels, levels] ** 2) + 1e-300) ** -0.5 for levels in levels_of(blueprint)]
    best, converged = polish(objective_of(blueprint), best)
    best = best._replace(point=in_order(blueprint, best.point[None])[0])
    N = blueprint.likelihood.sizes(blueprint.values(best.point)[None])[0]
    return Maximum(blueprint, [best, *others], N, converged, best.height + volume, np.array(errors))
