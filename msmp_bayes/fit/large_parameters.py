"""Parameters with many cells, which a posterior leaves out since they follow from its coefficients."""

import numpy as np
import xarray as xr

from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.record import check_fit, fits_in, in_reading_order, is_joint, statement_of
from msmp_bayes.fit.view import FitView, results_of
from msmp_bayes.model.views.labels import SEPARATOR


def add_parameters(fit: xr.DataTree, *names: str) -> xr.DataTree:
    """Return a copy of a fit whose posterior also has the parameters that were left out for their size.

    A posterior leaves out each parameter that varies along two or more dimensions and has either over 40 cells or
    some that cannot occur, such as retention by occasion and age. `estimates` and `plot_parameter` need no help.

    Parameters
    ----------
    fit : DataTree
    *names : str
        The parameters to add. By default all.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> model = mb.stopover_model(mb.example_study().data, capture="~ period + k + state")
    >>> fit = mb.sample(model, random_seed=1, progressbar=False)
    >>> "capture" in fit.posterior, mb.add_parameters(fit, "capture").posterior["capture"].dims
    (False, ('chain', 'draw', 'period', 'occasion', 'state'))
    """
    known = [*map(str, results_of(fit).data_vars), *left_out(fit)]
    for name in names:
        if name not in known:
            raise InputError(f"This fit has no {name!r}. It has {listing(known, 40)}.")
    wanted = [name for name in left_out(fit) if name in names or not names]
    if not wanted:
        return fit.copy()
    return _of_submodels(fit, wanted) if is_joint(fit) else _with_computed(fit, wanted)


def left_out(fit: xr.DataTree) -> list[str]:
    """Return the names of the parameters that the fit has only on request."""
    if is_joint(fit):
        return [submodel + SEPARATOR + name for submodel, subfit in fits_in(fit).items() for name in left_out(subfit)]
    results = results_of(check_fit(fit))
    return [name for name in statement_of(fit)["variables"].values() if name not in results]


def _with_computed(fit: xr.DataTree, names: list[str]) -> xr.DataTree:
    view = FitView(fit)
    parameters = [view.model.parameters[name] for name in names]
    batches = [[labelled.of(values) for labelled in parameters] for values in view.batches()]
    posterior = view.results
    for name, labelled, parts in zip(names, parameters, zip(*batches)):
        draws = view.labelled(np.concatenate(parts), *labelled.coords, **labelled.coords)
        posterior = posterior.assign({name: draws})
    result = fit.copy()
    result["posterior"] = in_reading_order(posterior)
    return result


def _of_submodels(fit: xr.DataTree, names: list[str]) -> xr.DataTree:
    """The whole posterior gains them too, under each submodel's prefix."""
    result = fit.copy()
    posterior = fit["posterior"].to_dataset()
    for submodel, subfit in fits_in(fit).items():
        prefix = submodel + SEPARATOR
        wanted = [name for name in left_out(subfit) if prefix + name in names]
        if wanted:
            result[submodel] = _with_computed(subfit, wanted)
        for name in wanted:
            draws = result[submodel]["posterior"].to_dataset()[name]
            posterior[prefix + name] = draws.rename({dim: f"{prefix}{dim}" for dim in tuple(draws.dims)[2:]})
    result["posterior"] = in_reading_order(posterior)
    return result
