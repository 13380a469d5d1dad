"""From draws of the free variables to a labelled posterior with abundance."""

import numpy as np
import pymc as pm
import xarray as xr

from msmp_bayes.arguments import Seed
from msmp_bayes.data.captures import roster_of
from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import captures_of, record_model
from msmp_bayes.likelihood.priors import has_variables, prior_arguments
from msmp_bayes.model.distribution import find_likelihood, inputs_of
from msmp_bayes.model.draws import N_PRIOR, Draws
from msmp_bayes.model.graph_view import check_free_variables, view_of
from msmp_bayes.model.labels import Quantity, Results, joined, label_coefficients, label_results
from msmp_bayes.model.view import ModelView, first_disagreement
from msmp_bayes.population.counts import COUNTS, draw_population


def add_abundance(idata: xr.DataTree, model: pm.Model, *, random_seed: Seed = None) -> xr.DataTree:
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
    view = view_of(model)
    if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
        raise InputError("add_abundance needs the DataTree that pm.sample returns.")
    _check_sampled_from(idata, model, view)
    return complete(idata, model, view, np.random.default_rng(random_seed))


def _check_sampled_from(idata: xr.DataTree, model: pm.Model, view: ModelView) -> None:
    """Draws of one model under the likelihood of another would give numbers that mean nothing."""
    posterior, observed = idata["posterior"].to_dataset(), find_likelihood(model)
    check_free_variables(model, posterior)
    advice = "The posterior is from another model: give the one that was sampled."
    histories = inputs_of(observed).histories.data
    if "captures" in idata.children:
        sampled = captures_of(idata)
        same = np.array_equal(sampled.histories[roster_of(sampled).animal_rows], histories)
    elif "observed_data" in idata.children and observed.name in idata["observed_data"]:
        same = np.array_equal(idata["observed_data"][observed.name], histories)
    else:
        same = True
    if not same:
        raise InputError(f"This model is of other captures than those that the draws were fitted to. {advice}")
    first = posterior.isel(chain=[0], draw=[0])
    free = Draws.of(first, [variable.name for variable in model.free_RVs])
    stored = Draws.of(first, [own for own in map(model.name_for, view.parts) if own in first])
    if name := first_disagreement(view, view.values(free), stored):
        raise InputError(f"The posterior's {name} is not what this model gives for the same draws. {advice}")


def complete(idata: xr.DataTree, model: pm.Model, view: ModelView, rng: np.random.Generator) -> xr.DataTree:
    posterior = idata["posterior"].to_dataset()
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    quantities, coords = _derived(view, Draws.of(posterior, [variable.name for variable in model.free_RVs]), rng)
    ours = derived_names(view)
    for name, (dims, array) in quantities.items():
        if name in model.named_vars and name not in ours:
            if name == "N" and prior_arguments(view.likelihood.prior).get("N") is model[name]:
                continue
            if name in COUNTS:
                raise InputError(
                    f"The model has a variable of its own named {name}, which the posterior needs. Rename it."
                )
            name = f"stopover_{name}"
        posterior[name] = ("chain", "draw", *dims), array.reshape(*shape, *array.shape[1:])
    result = idata.copy()
    result["posterior"] = posterior.assign_coords(
        {dim: labels for dim, labels in coords.items() if dim in posterior.dims and dim not in posterior.coords}
    )
    record_model(result, view)
    result.attrs["method"] = "bayes"
    return result


def derived_names(view: ModelView) -> set[str]:
    """The variables that a factory adds to its model. They are cheaper to compute after sampling than to compile."""
    own = {p.coef_name for part in view.parts.values() for p in part.predictors if p.prior is not None}
    return (set(view.coefficient_names) - own) | (set(view.parameters) & set(view.parts))


def _derived(view: ModelView, draws: Draws, rng: np.random.Generator) -> Results:
    """Counts, parameters and coefficients, from draws of the free variables."""
    likelihood, batches = view.likelihood, []
    for rows in likelihood.batches(np.arange(draws.count)):
        values = view.values(draws.take(rows))
        found = label_results(likelihood.data, view.parameters, values, draw_population(likelihood, values, rng))
        if has_variables(likelihood.prior):
            found.quantities[N_PRIOR] = Quantity(("N_prior_number",), values[:, likelihood.layout.slices["N"]])
        batches.append(found.quantities)
    quantities = {
        name: Quantity(dims, np.concatenate([batch[name].array for batch in batches]))
        for name, (dims, _) in found.quantities.items()
    }
    return joined(Results(quantities, found.coords), label_coefficients(view.coefficients(draws)))
