"""Whether the posterior of N presses on a bound of its prior."""

import numpy as np
import xarray as xr

from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import DiscreteUniform, owners_of_N
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.model.views.labels import wild_N


def bound_problems(likelihood: PlannedLikelihood, fit: xr.DataTree) -> list[str]:
    """A uniform prior's bound matters if the draws of N have not died away before it."""
    if not isinstance(likelihood.prior, DiscreteUniform):
        return []
    data, problems = likelihood.data, []
    N = wild_N(likelihood, Draws.of(fit["posterior"].to_dataset()))
    for draws, (lower, upper), caught, group in zip(N.T, likelihood.numbers, likelihood.caught, owners_of_N(data)[1]):
        near = 0.05 * np.ptp(draws)
        whose = f" in group {data.groups[group]}" if data.groups else ""
        for side, bound, cure in (("upper", upper, "Raise"), ("lower", lower, "Lower")):
            binding = side == "upper" or lower > caught
            if binding and np.mean(np.abs(draws - bound) <= near) > 0.005:
                problems.append(
                    f"The posterior of N{whose} presses on the {side} bound of its prior ({bound:,.0f}), so the "
                    f"estimates depend on that bound. {cure} it, unless you know that N cannot pass it."
                )
    return problems
