"""The profile likelihood of N."""

import numpy as np
from scipy import optimize, stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.mle.maximising import Maximum
from msmp_bayes.inference.modes import climb
from msmp_bayes.inference.objective import penalised
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Given, least_N
from msmp_bayes.model.linking.blueprint import Blueprint


class AtGivenN:
    """The log-likelihood as a function of z and of each group's N."""

    def __init__(self, blueprint: Blueprint) -> None:
        likelihood = blueprint.likelihood
        self.blueprint, self.likelihood = (
            blueprint,
            PlannedLikelihood(likelihood.data, Given(least_N(likelihood.data) + 1), likelihood.slots.shapes),
        )
        self.at = likelihood.slots.slices["N"].start + 2 * np.arange(len(likelihood.caught))

    def __call__(self, z: Array, N: Array) -> tuple[float, Array, Array]:
        values = self.blueprint.values(z)
        values[self.at] = N
        value, gradient = self.likelihood.value_and_grad(values)
        by_z = self.blueprint.pull_back(z, values, gradient)
        return *penalised(z, value, by_z, self.blueprint.ordinary), gradient[self.at]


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
            return value, np.concatenate([by_z, by_N[others] * M[others]])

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
        if far == near or far >= 1e6 * maximum.N[group] or excess(far) > 0:
            limits.append(far and np.inf)
        else:
            limits.append(
                optimize.brentq(
                    lambda m, near=near: 1.0 if m == near and excess(m) <= 0 else excess(m), near, far, xtol=1e-3
                )
            )
    return caught[group] + limits[0], caught[group] + limits[1]
