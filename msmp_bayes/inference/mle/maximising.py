"""The maximum of the likelihood. Nothing here imports PyMC, so that workers start quickly."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import DataWarning, InputError
from msmp_bayes.inference.modes import Mode, Objective, climb, find_modes, hessian, period_directions
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Best, Conditional, Given, PriorOnN, is_symbolic
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.choices import without_prior
from msmp_bayes.model.mixtures import in_order, starting_point

LEAST_SD = 1e-3  # a random term with this sd is on its boundary
FLAT = 1e-4  # a curvature below this, per prior variance, says nothing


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
        return blueprint.ordinary + len(blueprint.effects) + len(self.N) * isinstance(blueprint.likelihood.prior, Best)

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.log_likelihood)

    @property
    def aicc(self) -> float:
        """With the number of animals caught as the sample size."""
        k, room = self.parameters, self.blueprint.data.animals - self.parameters - 1
        return self.aic + 2 * k * (k + 1) / room if room > 0 else np.inf


def likelihood_blueprint(
    base: Blueprint, conditional: bool = False, data: Captures | None = None, **changes: Any
) -> Blueprint:
    """The model without its priors, perhaps with other choices. N is estimated, unless it was fixed."""
    prior: PriorOnN | None = base.likelihood.prior
    if base.variant.released:
        if conditional:
            raise InputError("This model is conditional on first capture already. Leave `conditional` out.")
    elif conditional or isinstance(prior, Conditional):
        prior = Conditional()
    elif not isinstance(prior, Given) or is_symbolic(prior.N):
        prior = Best()
    choices = {name: without_prior(choice) for name, choice in (base.choices | changes).items()}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return Blueprint(data or base.data, choices, prior, base.variant)


def factory_blueprint(model: Any) -> Blueprint:
    """The blueprint of a factory's model to which nothing was added."""
    from msmp_bayes.model.distribution import find_likelihood

    blueprint = find_likelihood(model).owner.op.blueprint
    if blueprint is None or len(model.observed_RVs) > 1 or model.potentials:
        raise InputError(
            "This needs a model from a factory such as mb.stopover_model, without further likelihood terms."
        )
    return blueprint


def penalised(
    blueprint: Blueprint, z: Array, value: float, by_z: Array, start: int | None = None
) -> tuple[float, Array]:
    """Add a standard normal density, less its constant, for z from `start`: by default for the random effects."""
    start = blueprint.ordinary if start is None else start
    by_z[start:] -= z[start:]
    return value - z[start:] @ z[start:] / 2, by_z


def objective_of(blueprint: Blueprint, start: int | None = None) -> Objective:
    def objective(z: Array) -> tuple[float, Array]:
        values = blueprint.values(z)
        value, gradient = blueprint.likelihood.value_and_grad(values)
        return penalised(blueprint, z, value, blueprint.pull_back(z, values, gradient), start)

    return objective


class AtGivenN:
    """The log-likelihood as a function of z and of each group's N."""

    def __init__(self, blueprint: Blueprint) -> None:
        likelihood = blueprint.likelihood
        self.blueprint, self.likelihood = (
            blueprint,
            PlannedLikelihood(likelihood.data, Given(likelihood.caught), likelihood.layout.shapes),
        )
        self.at = likelihood.layout.slices["N"].start + 2 * np.arange(len(likelihood.caught))

    def __call__(self, z: Array, N: Array) -> tuple[float, Array, Array]:
        values = self.blueprint.values(z)
        values[self.at] = N
        value, gradient = self.likelihood.value_and_grad(values)
        return *penalised(self.blueprint, z, value, self.blueprint.pull_back(z, values, gradient)), gradient[self.at]


def polish(objective: Objective, mode: Mode) -> tuple[Mode, bool]:
    """Finish with Newton steps along the directions that have curvature. Also says whether nothing more is to gain."""
    mode, gain = climb(objective, mode.point, 1e-14), 0.0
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


def settle_sds(
    blueprint: Blueprint, z: Array, start: int | None = None, tolerance: float = 1e-3
) -> tuple[Blueprint, Array, Array]:
    """Estimate the sd of each random term by the Fellner-Schall iteration for Laplace's approximation.

    Returns the model with its sds held there, the mode, and the covariance of the random part of z.
    """
    runs = [slice(at.start + 1 - blueprint.ordinary, at.stop - blueprint.ordinary) for at in blueprint.effects.values()]
    for attempt in range(60):
        objective = objective_of(blueprint, start)
        z = climb(objective, z).point
        curvatures, axes = np.linalg.eigh(hessian(objective, z)[blueprint.ordinary :, blueprint.ordinary :])
        covariance, effects = axes / np.maximum(curvatures, FLAT) @ axes.T, z[blueprint.ordinary :]
        growth = np.sqrt(
            [effects[run] @ effects[run] / max(np.sum(1 - covariance.diagonal()[run]), 1e-12) for run in runs]
        )
        sds = np.clip(blueprint.sds * np.clip(growth, 0.2, 5), LEAST_SD, 100)
        if attempt == 59 or np.abs(np.log(sds / blueprint.sds)).max() < tolerance:
            break
        for run, ratio in zip(runs, blueprint.sds / sds):
            effects[run] *= ratio
        blueprint = blueprint.with_sds(sds)
    return blueprint, z, covariance


def _mostly_recorded_right(blueprint: Blueprint) -> Objective:
    """Swapping the true states gives an equal maximum, at which they are mostly mistaken. The search is kept from it."""
    objective, part = objective_of(blueprint), blueprint.parts.get("recording")
    if part is None or not part.predictors:
        return objective

    def walled(z: Array) -> tuple[float, Array]:
        table = blueprint.likelihood.layout.split(blueprint.values(z))["recording"]
        right = np.trace(table, axis1=2, axis2=3).mean() > 1
        return objective(z) if right else (-np.inf, 0 * z)

    return walled


def maximise(blueprint: Blueprint, rng: np.random.Generator, restarts: int, start: Array | None = None) -> Maximum:
    blueprint = blueprint.with_sds(blueprint.sds)
    centre = starting_point(blueprint)
    directions = (
        period_directions(blueprint.values, blueprint.likelihood.layout, centre) if restarts and blueprint.size else []
    )
    best, *others = find_modes(_mostly_recorded_right(blueprint), centre, directions, rng, restarts, start)
    volume, errors = 0.0, []
    if blueprint.effects:
        blueprint, z, covariance = settle_sds(blueprint, best.point)
        others = [Mode(mode.height - best.height + objective_of(blueprint)(z)[0], mode.point) for mode in others]
        best, volume = Mode(-np.inf, z), np.linalg.slogdet(covariance)[1] / 2
        for at in blueprint.effects.values():
            run = slice(at.start + 1 - blueprint.ordinary, at.stop - blueprint.ordinary)
            errors.append((2 * np.sum((np.eye(len(covariance)) - covariance)[run, run] ** 2) + 1e-300) ** -0.5)
    best, converged = polish(objective_of(blueprint), best)
    best = best._replace(point=in_order(blueprint, best.point[None])[0])
    N = blueprint.likelihood.sizes(blueprint.values(best.point)[None])[0]
    return Maximum(blueprint, [best, *others], N, converged, best.height + volume, np.array(errors))


def profile_interval(maximum: Maximum, group: int, ci_prob: float) -> tuple[float, float]:
    """The values of one group's N at which the profile log-likelihood has fallen by half the χ² quantile."""
    at_given, caught = AtGivenN(maximum.blueprint), maximum.blueprint.likelihood.caught
    size, target = maximum.blueprint.size, maximum.modes[0].height - stats.chi2.ppf(ci_prob, 1) / 2
    others = np.arange(len(caught)) != group
    origin = np.concatenate([maximum.z, np.log(maximum.N - caught + 0.01)[others]])
    inside = origin  # the last solution within the interval, from which the next search starts

    def excess(missed: float) -> float:
        nonlocal inside

        def objective(point: Array) -> tuple[float, Array]:
            M = np.insert(np.exp(np.minimum(point[size:], 50)), group, missed)
            value, by_z, by_N = at_given(point[:size], caught + M)
            return value, np.concatenate([by_z, (by_N * M)[others]])

        # From a maximum on a boundary the gradient is too flat to follow, so start from within the range too.
        mode = max(
            (climb(objective, start, 1e-12) for start in (inside, np.clip(inside, -3, 3))), key=lambda mode: mode.height
        )
        inside = mode.point if mode.height > target else inside
        return max(mode.height - target, -1e6)

    best, limits = maximum.N[group] - caught[group], []
    for direction in (-1, 1):
        inside, near, step = origin, best, np.sqrt(best + 1)
        while (far := max(near + direction * step, 0.0)) < 1e6 * maximum.N[group] and excess(far) > 0 and far > 0:
            near, step = far, 2 * step
        if far >= 1e6 * maximum.N[group] or excess(far) > 0:
            limits.append(far and np.inf)
        else:
            limits.append(
                optimize.brentq(
                    lambda m, near=near: 1.0 if m == near and excess(m) <= 0 else excess(m), near, far, xtol=1e-3
                )
            )
    return caught[group] + limits[0], caught[group] + limits[1]
