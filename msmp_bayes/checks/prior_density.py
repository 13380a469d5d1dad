"""The prior density of a fit's draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.view import FitView
from msmp_bayes.likelihood import priors
from msmp_bayes.model.views.draws import N_PRIOR
from msmp_bayes.model.views.labels import wild_N

if TYPE_CHECKING:
    import pymc as pm


def _log_prior_of_N(view: FitView) -> Array:
    likelihood, prior = view.likelihood, view.likelihood.prior
    numbers = view.draws[N_PRIOR].reshape(view.size, -1, 2) if N_PRIOR in view.draws else likelihood.numbers
    N = wild_N(likelihood, view.draws)
    numbers = numbers[..., : likelihood.wild, :]
    first = numbers[..., 0]
    second = numbers[..., 1]
    N = np.rint(N)
    match prior:
        case priors.NegativeBinomial():
            return stats.nbinom.logpmf(N, second, second / (first + second)).sum(1)
        case priors.Poisson():
            return stats.poisson.logpmf(N, first).sum(1)
    return -np.log(N if isinstance(prior, priors.Reciprocal) else second - first + 1 + 0 * N).sum(1)


def _has_top_level_prior_on_N(view: FitView) -> bool:
    """If the numbers of that prior are themselves drawn, it is they that have the top-level priors."""
    return view.has_prior_on_N and not (N_PRIOR in view.draws and np.ptp(view.draws[N_PRIOR], axis=0).any())


def log_prior(view: FitView, model: pm.Model | None) -> dict[str, Array]:
    """The log density of each top-level prior at each draw, by its variable. Empty if the priors are not known."""
    densities = view.with_priors(model).log_prior(view.draws)
    if densities is None:
        return {}
    return densities | ({"N": _log_prior_of_N(view)} if _has_top_level_prior_on_N(view) else {})
