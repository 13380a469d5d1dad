"""What a fit keeps of the variables that the user added to a model: Deterministics, and other observed data."""

import pymc as pm
import xarray as xr
from arviz_base import dict_to_dataset
from pymc.backends.arviz import coords_and_dims_for_inferencedata, find_observations

from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import OTHER_LOG_LIKELIHOOD
from msmp_bayes.model.graph.distribution import find_likelihoods
from msmp_bayes.model.graph.factory_variables import made_by_factories
from msmp_bayes.model.views.labels import without_prefix

_INTERPRETED = {"mode": "FAST_COMPILE"}  # for a few thousand draws, that is quicker than compiling


def own_deterministics(model: pm.Model) -> list[str]:
    """Return the names of those that no factory made."""
    derived = made_by_factories(model)
    return [variable.name for variable in model.deterministics if variable.name not in derived]


def with_names_of_model(posterior: xr.Dataset, model: pm.Model) -> xr.Dataset:
    """Add the free variables of a factory's model under the prefix that it has, where PyMC will look for them."""
    for variable in model.free_RVs:
        if variable.name not in posterior:
            draws = posterior[without_prefix(variable.name)]
            dims = model.named_vars_to_dims.get(variable.name, ())
            posterior[variable.name] = draws.rename(dict(zip(draws.dims[2:], dims)))
    return posterior


def with_deterministics(posterior: xr.Dataset, model: pm.Model) -> xr.Dataset:
    """Add those that the user added to a factory's model."""
    names = own_deterministics(model)
    if not names:
        return posterior
    if taken := [name for name in names if name in posterior]:
        raise InputError(f"The model has a variable of its own named {taken[0]}, which the posterior needs. Rename it.")
    observed = {variable: model.rvs_to_values[variable] for variable in model.observed_RVs}
    free = xr.Dataset({variable.name: posterior[variable.name].astype(variable.dtype) for variable in model.free_RVs})
    how = _INTERPRETED | {"givens": observed}
    return posterior.assign(
        pm.compute_deterministics(free, var_names=names, model=model, progressbar=False, compile_kwargs=how)
    )


def record_own_data(fit: xr.DataTree, model: pm.Model) -> None:
    """Give the fit the model's other observed variables, and their log-likelihood, which only the model can tell."""
    captures = find_likelihoods(model)
    names = [variable.name for variable in model.observed_RVs if variable not in captures]
    if not names:
        return
    fit[OTHER_LOG_LIKELIHOOD] = pm.compute_log_likelihood(
        fit, var_names=names, model=model, extend_inferencedata=False, progressbar=False, compile_kwargs=_INTERPRETED
    )
    if "observed_data" not in fit.children:
        coords, dims = coords_and_dims_for_inferencedata(model)
        observations = {name: values for name, values in find_observations(model).items() if name in names}
        fit["observed_data"] = dict_to_dataset(observations, coords=coords, dims=dims, sample_dims=[])
