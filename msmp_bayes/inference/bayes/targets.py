"""A posterior as nutpie is given it: a compiled density, and starts around a mode. Nothing here needs PyMC."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Final, Literal, NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.coordinates.density import whitened_density
from msmp_bayes.inference.bayes.coordinates.whitening import Whitening, whiten_around_draws
from msmp_bayes.inference.bayes.handover import for_nutpie
from msmp_bayes.inference.modes import Objective, hessian
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.log_posterior import log_posterior, plan_posterior

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel

type Starts = Callable[[int], Array]  # a chain's first point, from its seed

_MOST_TO_WHITEN = 1500  # coefficients. Whitening costs their square at each step
_FOR_CORRELATED: Final = "low_rank"  # coefficients are correlated, which a mass matrix of low rank can undo
_FOR_WHITENED: Final = "draw_diag"  # what is left is mostly skewness, which draws scale better than gradients do


def _sampled_points(trace: xr.DataTree) -> Array:
    points = trace["sample_stats"]["unconstrained_draw"].to_numpy()
    return points.reshape(-1, points.shape[-1])


class Target(NamedTuple):
    compiled: CompiledModel
    adaptation: Literal["diag", "draw_diag", "low_rank"] = _FOR_CORRELATED
    flat_points: Callable[[xr.DataTree], Array] = _sampled_points  # a trace's draws, as the modes are given
    # From the draws so far, (chains, draws, coordinates), a better target for each chain. Empty if there is none.
    refit: Callable[[Array], list[Target]] | None = None


def plain_target(blueprint: Blueprint, mode: Array) -> Target:
    """The density of z."""
    return Target(
        for_nutpie(
            log_posterior, plan_posterior(blueprint), blueprint.size, starts_around(posterior_of(blueprint), mode)
        )
    )


def whitened_target(blueprint: Blueprint, whitening: Whitening, starts: Starts | None = None) -> Target:
    """In the coordinates of `whitening.py`. If the model is too large for them, they give only the starts."""
    if blueprint.size > _MOST_TO_WHITEN:
        return Target(for_nutpie(log_posterior, plan_posterior(blueprint), blueprint.size, whitening.start_in_z))

    def flat_points(trace: xr.DataTree) -> Array:
        return np.array([whitening.z(point) for point in _sampled_points(trace)])

    compiled = for_nutpie(whitened_density, whitening.plan, blueprint.size, starts or whitening.start)
    return Target(compiled, _FOR_WHITENED, flat_points)


def quickly_tuned_target(blueprint: Blueprint, whitening: Whitening, starts: Starts | None = None) -> Target:
    """A short tuning has too few draws to scale the coordinates alone, so their gradients help."""
    target = whitened_target(blueprint, whitening, starts)
    return target._replace(adaptation="diag") if target.adaptation == _FOR_WHITENED else target


def refittable_target(blueprint: Blueprint, whitening: Whitening) -> Target:
    """A quickly tuned target whose coordinates can be fitted again to the draws. Each chain goes on from its last."""

    def refit(draws: Array) -> list[Target]:
        refitted = whiten_around_draws(whitening, np.concatenate(draws))
        if refitted is None:
            return []
        last_points = refitted.points_of(draws[:, -1])
        return [quickly_tuned_target(blueprint, refitted, _always(point)) for point in last_points]

    target = quickly_tuned_target(blueprint, whitening)
    return target if blueprint.size > _MOST_TO_WHITEN else target._replace(refit=refit)


def _always(point: Array) -> Starts:
    return lambda seed: point


def starts_around(objective: Objective, mode: Array) -> Starts:
    """Chains start from the normal approximation at the mode: apart from each other, but in its basin."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, mode)))
    spread = axes / np.sqrt(np.maximum(curvatures, 1.0))
    return lambda seed: mode + spread @ np.random.default_rng(seed).normal(size=len(curvatures))
