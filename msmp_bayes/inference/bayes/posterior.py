"""From draws of the free variables to a labelled posterior with abundance."""

from typing import Any

import numpy as np
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.record import record_model
from msmp_bayes.likelihood.priors import has_variables, prior_arguments
from msmp_bayes.model.evaluation import Evaluator
from msmp_bayes.model.graph import STANDARDISED
from msmp_bayes.model.labels import label_results, labelled_parameters
from msmp_bayes.population.counts import COUNTS, draw_population


def add_abundance(idata: xr.DataTree, model: Any, *, random_seed: Any = None) -> xr.DataTree:
    """Add N, abundance and recruits to a posterior that came from `pm.sample`. `mb.sample` does this itself.

    Parameters
    ----------
    idata : DataTree
    model : pm.Model
        The model that was sampled.
    random_seed : int or Generator, optional

    Returns
    -------
    DataTree
        A copy, on which `abundance` and the plots work.

    Examples
    --------
    >>> import pymc as pm, msmp_bayes as mb
    >>> model = mb.stopover_model(mb.Captures.from_histories(["110", "011", "111"], [3], freq=[9, 8, 20]))
    >>> idata = pm.sample(100, chains=2, model=model, random_seed=1, progressbar=False, quiet=True)
    >>> mb.add_abundance(idata, model, random_seed=1).posterior["abundance"].dims
    ('chain', 'draw', 'period')
    """
    return complete(idata, Evaluator(model), np.random.default_rng(random_seed))


def complete(idata: xr.DataTree, evaluator: Evaluator, rng: np.random.Generator) -> xr.DataTree:
    model = evaluator.model
    if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
        raise InputError("add_abundance needs the DataTree that pm.sample returns.")
    posterior = idata["posterior"].to_dataset()
    absent = [variable.name for variable in model.free_RVs if variable.name not in posterior]
    if absent:
        raise InputError(f"The posterior has no draws of {listing(absent)}. Is it from another model?")
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    draws = {}
    for variable in model.free_RVs:
        array = posterior[variable.name].transpose("chain", "draw", ...).to_numpy()
        draws[variable.name] = array.reshape(-1, *array.shape[2:])
    derived, coords = _derived(evaluator, draws, rng)
    factorys, renamed = derived_names(evaluator), {}
    for name, (dims, array) in derived.items():
        if name in model.named_vars and name not in factorys:
            if name == "N" and prior_arguments(evaluator.likelihood.prior).get("N") is model[name]:
                continue
            if name in COUNTS:
                raise InputError(
                    f"The model has a variable of its own named {name}, which the posterior needs. Rename it."
                )
            renamed[name] = f"stopover_{name}"
        posterior[renamed.get(name, name)] = ("chain", "draw", *dims), array.reshape(*shape, *array.shape[1:])
    result = idata.copy()
    result["posterior"] = posterior.assign_coords(
        {dim: labels for dim, labels in coords.items() if dim in posterior.dims and dim not in posterior.coords}
    )
    record_model(result, evaluator.likelihood, evaluator.blueprint, renamed=renamed, bare=evaluator.is_bare)
    result.attrs["method"] = "bayes"
    return result


def derived_names(evaluator: Evaluator) -> set[str]:
    """The factory's deterministic variables. They are cheaper to compute after sampling than to compile."""
    blueprint = evaluator.blueprint
    if blueprint is None:
        return set()
    return (set(blueprint.coefficients(np.zeros(blueprint.size))) - blueprint.own_priors) | set(
        labelled_parameters(evaluator.likelihood, blueprint)
    )


def _derived(
    evaluator: Evaluator, draws: dict[str, Array], rng: np.random.Generator
) -> tuple[dict[str, Any], dict[str, Any]]:
    likelihood, blueprint, parts = evaluator.likelihood, evaluator.blueprint, []
    for batch in likelihood.batches(np.arange(len(next(iter(draws.values()))))):
        values = evaluator.of_draws({name: array[batch] for name, array in draws.items()})
        variables, coords = label_results(likelihood, blueprint, values, draw_population(likelihood, values, rng))
        if has_variables(likelihood.prior):
            variables["N_prior"] = ("N_prior_number",), values[:, likelihood.layout.slices["N"]]
        parts.append(variables)
    variables = {
        name: (dims, np.concatenate([part[name][1] for part in parts])) for name, (dims, _) in variables.items()
    }
    if blueprint and blueprint.standard.any():
        standard = draws[evaluator.model.name_for(STANDARDISED)]
        z = np.zeros((len(standard), blueprint.size))
        z[:, blueprint.standard] = standard
        for name, block in blueprint.coefficients(z).items():
            if name not in blueprint.own_priors:
                variables[name], coords[block.dim] = ((block.dim,), block.values), block.labels
    return variables, coords
