"""A fit in the form that ArviZ's summaries and predictive plots expect."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.arguments import Seed
from msmp_bayes.checks.comparison import add_log_likelihood, check_size
from msmp_bayes.checks.predictive import simulations
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.view import FitView, need_posterior

if TYPE_CHECKING:
    import pymc as pm

_ROUNDING = 1e-12  # a cell that varies by less than this share of itself is fixed


class _Count(NamedTuple):
    dim: str
    of: Callable[[Array], Array]  # takes whether caught, by (..., animal, survey)


_COUNTS = {
    "times_caught": _Count("animal", lambda caught: caught.sum(-1)),
    "occasions": _Count("survey", lambda caught: caught.sum(-2)),
    "caught": _Count("trial", lambda caught: caught.reshape(*caught.shape[:-2], -1).astype(np.int8)),
}


def to_arviz(
    fit: xr.DataTree, model: pm.Model | None = None, *, observed: str | None = "times_caught", random_seed: Seed = None
) -> xr.DataTree:
    """Return what ArviZ's summaries and plots need: the cells that vary, and counts beside their predictions.

    Parameters
    ----------
    fit : DataTree
    model : pm.Model, optional
        Needed for `log_prior` if the priors are not plain numbers.
    observed : {"times_caught", "occasions", "caught", None}
        The captures of each animal, for rootograms and LOO-PIT; the captures on each occasion; or whether each animal
        was caught on each occasion, for PAV. None gives only the posterior and the sampler's statistics.
    random_seed : int or Generator, optional

    Returns
    -------
    DataTree
        For ArviZ only: keep the fit for this package's functions. A variable with fixed or impossible cells has the
        others along one dimension, such as `arrival_cell`. Each draw predicts a study with as many animals caught.
        The log-likelihood is that of each animal's whole history, so LOO leaves out all that is known of an animal.

    Examples
    --------
    >>> import arviz as az, msmp_bayes as mb
    >>> tree = mb.to_arviz(mb.example_fit().isel(draw=slice(50)), random_seed=1)
    >>> tree["posterior_predictive"]["times_caught"].dims
    ('chain', 'draw', 'animal')
    >>> plot = az.plot_ppc_rootogram(tree)
    """
    need_posterior(fit, "to_arviz")
    if observed not in (*_COUNTS, None):
        raise InputError(f"observed must be {listing(map(repr, _COUNTS))} or None: got {observed!r}.")
    view = FitView(fit)
    groups = {"posterior": _varying(view.results)}
    if "sample_stats" in fit.children:
        groups["sample_stats"] = fit["sample_stats"].to_dataset()
    if observed is None:
        return xr.DataTree.from_dict(groups)
    if not view.data.roster.whole:
        raise InputError("Predictions of single animals need whole frequencies. For the posterior, use observed=None.")
    groups |= _predictions(view, observed, np.random.default_rng(random_seed))
    densities = add_log_likelihood(fit, model)
    groups |= {name: densities[name].to_dataset() for name in ("log_likelihood", "log_prior") if name in densities}
    if _COUNTS[observed].dim == "animal":  # ArviZ pairs an observation with its log-likelihood by name
        groups["log_likelihood"] = groups["log_likelihood"].rename(captures=observed)
        for name in ("observed_data", "posterior_predictive"):
            groups[name] = groups[name].sel(animal=groups["log_likelihood"]["animal"])
    if "observed_data" in fit.children:
        others = [
            name for name in fit["observed_data"].data_vars if name in groups["log_likelihood"] and name != "captures"
        ]
        groups["observed_data"] = groups["observed_data"].assign(fit["observed_data"].to_dataset()[others])
    return xr.DataTree.from_dict(groups)


def _varying(posterior: xr.Dataset) -> xr.Dataset:
    """Without the cells that are fixed or cannot occur."""
    kept = {}
    for name, variable in posterior.data_vars.items():
        if not {"chain", "draw"} <= set(variable.dims):
            continue
        variable = variable.transpose("chain", "draw", ...)
        array = variable.to_numpy()
        is_fixed = np.isclose(array, array[:1, :1], rtol=_ROUNDING, atol=0, equal_nan=True).all((0, 1))
        if not is_fixed.any():
            kept[name] = variable
        elif not is_fixed.all():
            axes = [variable[dim].to_numpy() for dim in variable.dims[2:]]
            labels = [", ".join(str(axis[i]) for axis, i in zip(axes, cell)) for cell in np.argwhere(~is_fixed)]
            coords = {"chain": variable["chain"], "draw": variable["draw"], f"{name}_cell": labels}
            kept[name] = xr.DataArray(array[:, :, ~is_fixed], coords, list(coords))
    return xr.Dataset(kept, attrs=posterior.attrs)


def _predictions(view: FitView, name: str, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """One count, of the data and of a study simulated from each draw. Occasions without a survey are left out."""
    count = _COUNTS[name]
    rows = view.data.roster.animal_rows
    grid = view.data.design.grid
    surveyed = np.flatnonzero(view.data.design.sampled.any(-1)[grid.held])

    def counted(histories: Array) -> Array:
        return count.of(histories[..., surveyed] > 0)

    observed_counts = counted(view.data.histories[rows])
    check_size(view.size, observed_counts.size)
    parts = (part for values in view.batches() for part in simulations(view.likelihood, values, rows, rng))
    predicted = [counted(part.histories) for part in parts]
    labels = (
        list(map(grid.name_column, surveyed.tolist())) if count.dim == "survey" else list(range(observed_counts.size))
    )
    coords = {count.dim: np.array(labels)}
    return {
        "observed_data": xr.Dataset({name: (count.dim, observed_counts)}, coords),
        "posterior_predictive": xr.Dataset({name: view.labelled(np.concatenate(predicted), count.dim, **coords)}),
    }
