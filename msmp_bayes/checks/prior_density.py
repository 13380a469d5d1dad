"""The prior density of a fit's draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.view import FitView
from msmp_bayes.likelihood import priors
from msmp_bayes.model.draws import N_PRIOR

if TYPE_CHECKING:
    import pymc as pm


def _log_prior_of_N(view: FitView) -> Array:
    prior, N = view.likelihood.prior, view.draws["group_N" if view.data.groups else "N"].reshape(view.size, -1)
    numbers = view.draws[N_PRIOR].reshape(*N.shape, 2) if N_PRIOR in view.draws else view.likelihood.numbers
    first, second, N = numbers[..., 0], numbers[..., 1], np.rint(N)
    match prior:
        case priors.NegativeBinomial():
            return stats.nbinom.logpmf(N, second, second / (first + second)).sum(1)
        case priors.Poisson():
            return stats.poisson.logpmf(N, first).sum(1)
    return -np.log(N if isinstance(prior, priors.Reciprocal) else second - first + 1 + 0 * N).sum(1)


def log_prior(view: FitView, model: pm.Model | None) -> dict[str, Array]:
    """The log prior density of each draw, for the `parameters` and for `N`. Empty if the priors are not known."""
    density = view.with_priors(model).log_prior(view.draws)
    if density is None:
        return {}
    return {"parameters": density} | ({"N": _log_prior_of_N(view)} if view.has_prior_on_N else {})
