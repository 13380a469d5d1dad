"""From draws of the free variables to a labelled posterior with abundance."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import xarray as xr

from msmp_bayes.arguments import Seed
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.fit.record import captures_of, is_joint
from msmp_bayes.inference.bayes.deriving import as_fit, derive
from msmp_bayes.inference.bayes.joint import joint_fit, share_of
from msmp_bayes.inference.bayes.own_variables import record_own_data
from msmp_bayes.inference.bayes.prior_counts import with_prior_counts
from msmp_bayes.likelihood.priors import prior_arguments
from msmp_bayes.model.graph.distribution import find_likelihood, inputs_of
from msmp_bayes.model.graph.factory_variables import names_of_factory
from msmp_bayes.model.graph.inspecting import check_free_variables, view_for_draws
from msmp_bayes.model.graph.submodels import Submodel, submodels_of
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.model.views.labels import Coords, joined, label_coefficients
from msmp_bayes.model.views.model_view import ModelView, first_disagreement
from msmp_bayes.population.counts import COUNTS

_SAME_VALUE = 1e-4  # allows for draws that were kept in single precision


def add_abundance(idata: xr.DataTree, model: pm.Model, *, random_seed: Seed = None) -> xr.DataTree:
    """Add N, abundance and recruits to draws from `pm.sample` or from `pm.sample_prior_predictive`.

    `mb.sample` does this itself. In the group `prior`, N is drawn from its own prior and owes nothing to the data.

    Parameters
    ----------
    idata : DataTree
    model : pm.Model
        The model that was sampled.
    random_seed : int or Generator, optional

    Returns
    -------
    DataTree
        A copy, on which `abundance` and the plots work. With several submodels, they work on `fit[name]`.

    Examples
    --------
    >>> import pymc as pm, msmp_bayes as mb
    >>> model = mb.stopover_model(mb.Captures.from_histories(["110", "011", "111"], [3], freq=[9, 8, 20]))
    >>> idata = pm.sample(100, chains=2, model=model, random_seed=1, progressbar=False, quiet=True)
    >>> mb.add_abundance(idata, model, random_seed=1).posterior["abundance"].dims
    ('chain', 'draw', 'period')
    """
    submodels = [Submodel(part, view_for_draws(part, view)) for part, view in submodels_of(model)]
    if not isinstance(idata, xr.DataTree) or {"posterior", "prior"}.isdisjoint(idata.children):
        raise InputError("add_abundance needs the DataTree that pm.sample or pm.sample_prior_predictive returns.")
    rng = np.random.default_rng(random_seed)
    if "prior" in idata.children:
        idata = with_prior_counts(idata, submodels, rng)
    if "posterior" not in idata.children:
        return idata
    for submodel in submodels:
        _check_sampled_from(idata, *submodel)
    fit = complete_all(idata, submodels, rng)
    record_own_data(fit, model)
    return fit


def _check_sampled_from(idata: xr.DataTree, model: pm.Model, view: ModelView) -> None:
    """Draws of one model under the likelihood of another would give numbers that mean nothing."""
    posterior = idata["posterior"].to_dataset()
    observed = find_likelihood(model)
    check_free_variables(model, posterior)
    advice = "The posterior is from another model: give the one that was sampled."
    histories = inputs_of(observed).histories.data
    earlier = idata.children.get(model.prefix, idata) if is_joint(idata) else idata
    if "captures" in earlier.children:
        sampled = captures_of(earlier)
        same = np.array_equal(sampled.histories[sampled.roster.animal_rows], histories)
    elif "observed_data" in idata.children and observed.name in idata["observed_data"]:
        same = np.array_equal(idata["observed_data"][observed.name], histories)
    else:
        same = True
    if not same:
        raise InputError(f"This model is of other captures than those that the draws were fitted to. {advice}")
    first = posterior.isel(chain=[0], draw=[0])
    free = Draws.of(first, [variable.name for variable in model.free_RVs])
    stored = _stored(idata, first, model, view)
    changed = [
        name
        for name, coefficients in view.coefficients(free).items()
        if not _agree(stored.get(name), coefficients.values)
    ]
    if name := first_disagreement(view, view.values(free), Draws(stored, 1)) or next(iter(changed), None):
        raise InputError(f"The posterior's {name} is not what this model gives for the same draws. {advice}")


def _stored(idata: xr.DataTree, first: xr.Dataset, model: pm.Model, view: ModelView) -> dict[str, Array]:
    """A factory's variables in the first draw. `pm.do` renames one, or moves it among the constant data."""
    constant = idata["constant_data"].to_dataset() if "constant_data" in idata.children else xr.Dataset()
    drawn = Draws.of(first)
    stored = {}
    for name in names_of_factory(find_likelihood(model)):
        for spelling in (model.name_for(name), f"do_{model.name_for(name)}"):
            if spelling in constant:
                shape = view.parameters[name].mask.shape if name in view.parameters else (-1,)
                stored[name] = constant[spelling].to_numpy().reshape(1, *shape)
            elif spelling in first:
                stored[name] = drawn[spelling]
    return stored


def _agree(stored: Array | None, own: Array) -> bool:
    return stored is None or (stored.shape == own.shape and np.allclose(stored, own, _SAME_VALUE, _SAME_VALUE))


def complete_all(idata: xr.DataTree, submodels: Sequence[Submodel], rng: np.random.Generator) -> xr.DataTree:
    if len(submodels) == 1:
        return complete(idata, *submodels[0], rng)
    return joint_fit(idata, submodels, [complete(share_of(idata, submodel), *submodel, rng) for submodel in submodels])


def complete(idata: xr.DataTree, model: pm.Model, view: ModelView, rng: np.random.Generator) -> xr.DataTree:
    posterior = idata["posterior"].to_dataset()
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    free = [variable.name for variable in model.free_RVs]
    draws = Draws.of(posterior, free)
    coefficients = label_coefficients(view.coefficients(draws))
    quantities, coords = joined(derive(view, draws, rng), coefficients)
    ours = {*coefficients.quantities, *(view.parameters if view.specification() else ())}
    posterior = _apart_from(coords, posterior, "shared" if model.prefix else "own")
    for name, (dims, array) in quantities.items():
        if name in model.named_vars and name not in ours:
            is_total = name == "N" and not view.likelihood.released.any()
            if is_total and prior_arguments(view.likelihood.prior).get("N") is model[name]:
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
    return as_fit(result, view)


def _apart_from(coords: Coords, posterior: xr.Dataset, whose: str) -> xr.Dataset:
    """Rename the dimensions of the user's variables that the results have too, but with other labels."""
    clashing = [dim for dim in coords if dim in posterior.dims and posterior[dim].to_numpy().tolist() != coords[dim]]
    return posterior.rename({dim: f"{whose}_{dim}" for dim in clashing})
