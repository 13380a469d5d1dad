"""Tables of abundance and of the parameters."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from msmp_bayes.arguments import check_probability
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.labels import position
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.record import check_fit, statement_of
from msmp_bayes.fit.statistics import STATISTICS, summarise
from msmp_bayes.fit.view import results_of
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.priors import NO_N
from msmp_bayes.model.labels import name_cell

QUANTITIES = ("abundance", "recruits", "expected_abundance", "living", "residents")


def parameter_names(fit: xr.DataTree) -> list[str]:
    """The natural-scale parameters and the sds of random terms; for one that differs by animal, its coefficients."""
    names, results = list(statement_of(fit)["variables"].values()), results_of(fit)
    names += [f"{name}_coef" for name in DECLARATIONS if name not in names and f"{name}_coef" in results]
    return names + [str(name) for name, own in results.data_vars.items() if _is_sd_of_terms(str(name), own)]


def _is_sd_of_terms(name: str, variable: xr.DataArray) -> bool:
    return name.endswith("_sd") and f"{name.removesuffix('_sd')}_random_term" in variable.dims


def statistics(fit: xr.DataTree | xr.Dataset, variable: xr.DataArray, ci_prob: float | None) -> dict[str, Array]:
    """The estimate, sd and interval of a variable from either kind of fit."""
    if "statistic" not in variable.dims:
        check_probability(ci_prob := 0.95 if ci_prob is None else ci_prob)
        return summarise(variable, ci_prob)
    if ci_prob not in (None, fit.attrs["ci_prob"]):
        raise InputError(
            f"This fit has intervals of {fit.attrs['ci_prob']}. For another level, give ci_prob when fitting."
        )
    return dict(zip(STATISTICS, variable.to_numpy()))


def abundance(
    fit: xr.DataTree, *, quantity: str = "abundance", group: int | str | None = None, ci_prob: float | None = None
) -> pd.DataFrame:
    """Tabulate the number of animals in each period, with N in a last row `total`.

    Parameters
    ----------
    fit : DataTree
    quantity : {"abundance", "recruits", "expected_abundance", "living", "residents"}
        The animals present, those present for the first time, the paper's N × P(present), those present or
        skipping the period, or those present that are not transients.
    group : label, optional
        One group. By default, all the animals.
    ci_prob : float, optional
        The probability in the equal-tailed interval. By default 0.95, or the level of a maximum-likelihood fit.

    Returns
    -------
    DataFrame
        Indexed by `period`, with the columns `caught`, `estimate` (the posterior median), `sd`, `lower` and `upper`.
        Recruits and residents have no `caught`, and residents no `total`.
        By maximum likelihood the estimate is an expected count, and `sd` its standard error.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.abundance(mb.example_fit()).index.tolist()
    [2021, 2022, 2023, 2024, 2025, 'total']
    """
    if quantity not in QUANTITIES:
        raise InputError(f"quantity must be one of {listing(QUANTITIES)}: got {quantity!r}.")
    known, results, prefix = check_fit(fit)["constant_data"].to_dataset(), results_of(fit), ""
    if "N" not in results:
        raise InputError(f"N is {NO_N}. For the parameters use mb.estimates.")
    if quantity == "residents" and quantity not in results:
        raise InputError("This model has no transients, so every animal is a resident. Use quantity='abundance'.")
    if quantity not in results:
        raise InputError(
            "In a model without temporary emigration every living animal attends, so use quantity='abundance'."
        )
    if group is not None:
        if "group" not in known.coords:
            raise InputError("This fit has no groups. Make them with data.group_by(...).")
        chosen = {"group": position(known["group"].to_numpy().tolist(), group, "group")}
        known, results, prefix = known.isel(chosen), results.isel(chosen), "group_"
    by_period, total = (
        statistics(fit, results[prefix + quantity], ci_prob),
        statistics(fit, results[f"{prefix}N"], ci_prob),
    )
    columns = {"caught": np.append(known[f"{prefix}caught"], known[f"{prefix}animals"])}
    if quantity in ("recruits", "residents"):  # the catch has other animals too, so it does not bound these
        del columns["caught"]
    columns |= {name: np.append(by_period[name], total[name]) for name in by_period}
    table = pd.DataFrame(columns, index=pd.Index([*results["period"].to_numpy().tolist(), "total"], name="period"))
    return table.iloc[:-1] if quantity == "residents" else table


def _labels(results: xr.Dataset, dim: Hashable) -> ArrayLike:
    """The points of a prediction are known by their covariates."""
    along = {name: coord.to_numpy() for name, coord in results.coords.items() if coord.dims == (dim,)}
    if dim in along or not along:
        return results[dim].to_numpy()
    return [", ".join(f"{name} = {value}" for name, value in zip(along, row)) for row in zip(*along.values())]


def estimates(fit: xr.DataTree | xr.Dataset | xr.DataArray, *names: str, ci_prob: float | None = None) -> pd.DataFrame:
    """Tabulate parameters, with one row for each cell that can occur and the columns of `abundance`.

    Parameters
    ----------
    fit : DataTree
        Or the result of `details` or `predict`.
    *names : str
        Any variables of the fit, such as "capture" or "capture_coef". By default, the parameters on their natural
        scale.
    ci_prob : float, optional

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.estimates(mb.example_fit(), "survival", "capture").index.tolist()
    ['survival', 'capture[old pond]', 'capture[new pond]']
    """
    fit, tables = fit.to_dataset(name=fit.name or "value") if isinstance(fit, xr.DataArray) else fit, []
    results = fit if isinstance(fit, xr.Dataset) else results_of(fit)
    if "statistic" not in results.dims and not {"chain", "draw"} <= set(results.dims):
        raise InputError("estimates needs a fit, or draws with the dimensions chain and draw.")
    for name in names or (list(map(str, fit)) if isinstance(fit, xr.Dataset) else parameter_names(fit)):
        if name not in results.data_vars:
            raise InputError(f"This fit has no {name!r}. It has {listing(results.data_vars, 40)}.")
        found = statistics(fit, results[name], ci_prob)
        dims = [dim for dim in results[name].dims if dim not in ("chain", "draw", "statistic")]
        coords = {dim: _labels(results, dim) for dim in dims}
        labels = [name_cell(name, dims, coords, index) for index in np.ndindex(np.shape(found["estimate"]))]
        tables.append(
            pd.DataFrame({key: np.ravel(array) for key, array in found.items()}, labels).dropna(subset="estimate")
        )
    return pd.concat(tables).rename_axis("parameter")
