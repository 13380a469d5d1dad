"""Whether the posterior of N presses on a bound of its prior."""

import numpy as np
import xarray as xr

from msmp_bayes.findings.identifiability import PriorBoundReached
from msmp_bayes.findings.records import Finding
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import DiscreteUniform, owners_of_N
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.model.views.labels import wild_N

_NEAR = 0.05  # of the range of the draws
_PRESSING = 0.005  # the share of the draws that lie so near to a bound


def bound_problems(likelihood: PlannedLikelihood, fit: xr.DataTree) -> list[Finding]:
    """A uniform prior's bound matters if the draws of N have not died away before it."""
    if not isinstance(likelihood.prior, DiscreteUniform):
        return []
    data = likelihood.data
    problems: list[Finding] = []
    N = wild_N(likelihood, Draws.of(fit["posterior"].to_dataset()))
    for draws, (lower, upper), caught, group in zip(N.T, likelihood.numbers, likelihood.caught, owners_of_N(data)[1]):
        near = _NEAR * np.ptp(draws)
        label = str(data.groups[group]) if data.groups else ""
        if np.mean(np.abs(draws - upper) <= near) > _PRESSING:
            problems.append(PriorBoundReached(is_upper=True, bound=float(upper), group=label))
        if lower > caught and np.mean(np.abs(draws - lower) <= near) > _PRESSING:
            problems.append(PriorBoundReached(is_upper=False, bound=float(lower), group=label))
    return problems
