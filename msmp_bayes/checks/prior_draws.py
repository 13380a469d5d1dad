"""The priors of a fit. A fit can restate the default ones; any others are code, so they need the model itself."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.fit.view import Restored
from msmp_bayes.likelihood import priors


def checked_evaluator(restored: Restored, model: Any) -> Any:
    from msmp_bayes.model.evaluation import Evaluator

    evaluator = Evaluator(model)
    same = evaluator.likelihood.layout.shapes == restored.likelihood.layout.shapes
    if not (same and all(variable.name in restored.results for variable in model.free_RVs)):
        raise InputError("`model` is not the model of this fit.")
    return evaluator


def _log_prior_of_N(restored: Restored) -> Array:
    prior, N = (
        restored.likelihood.prior,
        restored.flat("group_N" if restored.data.groups else "N").reshape(restored.size, -1),
    )
    numbers = (
        restored.flat("N_prior").reshape(*N.shape, 2) if "N_prior" in restored.results else restored.likelihood.numbers
    )
    first, second, N = numbers[..., 0], numbers[..., 1], np.rint(N)
    match prior:
        case priors.NegativeBinomial():
            return stats.nbinom.logpmf(N, second, second / (first + second)).sum(1)
        case priors.Poisson():
            return stats.poisson.logpmf(N, first).sum(1)
    return -np.log(N if isinstance(prior, priors.Reciprocal) else second - first + 1 + 0 * N).sum(1)


def log_prior(restored: Restored, model: Any) -> dict[str, Array]:
    """The log prior density of each draw, for the `parameters` and for `N`. Empty if the priors are not known."""
    if model is not None:
        import pymc as pm

        checked_evaluator(restored, model)
        options = {"extend_inferencedata": False, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        found = pm.stats.compute_log_prior(
            xr.DataTree.from_dict({"posterior": restored.results}), model=model, **options
        )
        density: Any = sum(
            array.transpose("chain", "draw", ...).to_numpy().reshape(restored.size, -1).sum(1)
            for array in found.data_vars.values()
        )
    elif restored.record["default_priors"]:
        density = stats.norm.logpdf(restored.z).sum(1)
    else:
        return {}
    return {"parameters": density} | ({"N": _log_prior_of_N(restored)} if restored.has_prior_on_N else {})
