"""Tables of abundance and of the parameters."""

import json
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from msmp_bayes.arguments import check_probability
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.labels import Label, position
from msmp_bayes.data.releases import WILD
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.large_parameters import add_parameters
from msmp_bayes.fit.record import captures_of, check_fit, statement_of
from msmp_bayes.fit.statistics import STATISTICS, summarise
from msmp_bayes.fit.view import results_of
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.priors import NO_N
from msmp_bayes.model.views.labels import name_cell
from msmp_bayes.population.counts import TOTAL_OF, total_of
from msmp_bayes.results.breakdown import Breakdown, check_level_of_estimates

QUANTITIES = (*TOTAL_OF, "gross")
_IF_ABSENT = {
    "residents": "This model has no transients, so every animal is a resident.",
    "living": "In a model without temporary emigration every living animal uses the site.",
    "local": "This model has no permanent emigration (dispersal).",
    "wild": "These data have no releases, so every animal is wild.",
    "population": "The whole population needs a table of scans, given as scans= (--scans) when reading the data.",
}
MONTE_CARLO, UNCONVERGED = "monte_carlo", "unconverged"  # a group and an attribute of a fit from `analyse`
_AXES = ("occasion", "state")


def parameter_names(fit: xr.DataTree) -> list[str]:
    """The natural-scale parameters and the sds of random terms; for one that differs by animal, its coefficients."""
    names = list(statement_of(fit)["variables"].values())
    results = results_of(fit)
    names += [f"{name}_coef" for name in DECLARATIONS if name not in names and f"{name}_coef" in results]
    return names + [str(name) for name, variable in results.data_vars.items() if _is_sd_of_terms(str(name), variable)]


def _is_sd_of_terms(name: str, variable: xr.DataArray) -> bool:
    return name.endswith("_sd") and f"{name.removesuffix('_sd')}_random_term" in variable.dims


def statistics(fit: xr.DataTree | xr.Dataset, variable: xr.DataArray, ci_prob: float | None) -> dict[str, Array]:
    """The estimate, sd and interval of a variable from either kind of fit."""
    if "statistic" not in variable.dims:
        check_probability(ci_prob := 0.95 if ci_prob is None else ci_prob)
        return summarise(variable, ci_prob)
    check_level_of_estimates(fit, ci_prob)
    return dict(zip(STATISTICS, variable.to_numpy()))


def abundance(
    fit: xr.DataTree,
    *,
    quantity: str = "abundance",
    group: int | str | None = None,
    ci_prob: float | None = None,
    by: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Tabulate the number of animals in each period, with the super-population N in a last row `total`.

    Parameters
    ----------
    fit : DataTree
    quantity : str
        - "abundance": the animals that used the site in that period.
        - "recruits": those present for the first time, unless they were translocated.
        - "expected_given_N": the paper's N × P(present), at each draw of N.
        - "living": the animals alive, including temporary emigrants and, with dispersal, permanent ones.
        - "local": with dispersal, the animals alive, less the permanent emigrants.
        - "residents": those present that are not transients.
        - "wild": with releases, those present that were not released.
        - "population": with scans, those present, marked or not.
        - "gross": those present, and those that came and went between two occasions. That assumes that animals
          arrive evenly between occasions, and leave at a newcomer's steady rate.
    group : label, optional
        One group. By default, all the animals.
    ci_prob : float, optional
        The probability in the equal-tailed interval. By default 0.95, or the level of a maximum-likelihood fit.
    by : {"state", "occasion"} or both in a list, optional
        For abundance or the population. By state, each animal counts once, in the state in which it began the period.
        By occasion, the animals there at the time. Such a table has no `caught` and no `total`.

    Returns
    -------
    DataFrame
        Indexed by `period`, with the columns `caught`, `estimate` (the posterior median), `sd`, `lower` and `upper`.
        Recruits and residents have no `caught`, and residents no `total`. With auxiliary records, the animals alive
        also have `known_alive`. With `misidentification`, `caught` includes ghosts, so an estimate can be below it.
        By maximum likelihood the estimate is an expected count, and `sd` its standard error.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.abundance(mb.example_fit()).index.tolist()
    [2021, 2022, 2023, 2024, 2025, 'total']
    """
    if quantity not in QUANTITIES:
        raise InputError(f"quantity must be one of {listing(QUANTITIES)}: got {quantity!r}.")
    results = results_of(check_fit(fit))
    prefix = ""
    if "N" not in results:
        raise InputError(f"N is {NO_N}. For the parameters use mb.estimates.")
    if quantity in _IF_ABSENT and quantity not in results:
        raise InputError(f"{_IF_ABSENT[quantity]} Use quantity='abundance'.")
    if group is not None:
        if "group_N" not in results:
            raise InputError("This fit has no groups. Make them with data.group_by(...).")
        results = results.isel(group=position(results["group"].to_numpy().tolist(), group, "group"))
        prefix = "group_"
    if by is not None:
        axes = _chosen_axes(by, quantity)
        return Breakdown(fit, group, ci_prob).table(f"{quantity} by {' and '.join(axes)}", axes)
    if quantity == "gross":
        return gross_table(fit, Breakdown(fit, group, ci_prob), group)
    names = quantity, total_of(quantity, results)
    by_period, total = (statistics(fit, results[prefix + name], ci_prob) for name in names)
    table = _with_total(fit, by_period, total, _caught(fit, group, quantity == "wild"))
    if quantity in ("recruits", "residents"):  # the catch has other animals too, so it does not bound these
        table = table.drop(columns="caught")
    if quantity == "living" and captures_of(fit).roster.known:
        table["known_alive"] = np.append(_known_alive(fit, group), table["caught"].iloc[-1])
    return table.iloc[:-1] if quantity == "residents" else table


def _chosen_axes(by: str | Sequence[str], quantity: str) -> list[str]:
    asked = {by} if isinstance(by, str) else set(by)
    if not asked or not asked <= set(_AXES):
        raise InputError(f"by must be 'state', 'occasion' or a list of both: got {by!r}.")
    if quantity not in ("abundance", "population"):
        raise InputError(f"Only abundance and the population can be given by {listing(asked)}, not {quantity}.")
    return [axis for axis in _AXES if axis in asked]


def _caught(fit: xr.DataTree, group: Label | None, only_wild: bool = False) -> Array:
    """In each period, and in all."""
    if only_wild:
        data = captures_of(fit)
        roster, strata = data.roster, data.strata
        freq = data.freq * (roster.release_of == WILD) * np.isin(strata.stratum_of, strata.of_group(group))
        return roster.tally(np.append(freq @ roster.seen, freq.sum()))
    known = fit["constant_data"].to_dataset()
    if group is None:
        return np.append(known["caught"], known["animals"])
    known = known.isel(group=position(known["group"].to_numpy().tolist(), group, "group"))
    return np.append(known["group_caught"], known["group_animals"])


def name_of_caught(fit: xr.DataTree) -> str:
    return "Histories, with any ghosts" if "ghosts" in results_of(fit) else "Caught"


def _known_alive(fit: xr.DataTree, group: Label | None) -> Array:
    """In each period, from the captures and all else that is known."""
    data = captures_of(fit)
    roster, strata = data.roster, data.strata
    return roster.tally(data.freq * np.isin(strata.stratum_of, strata.of_group(group)) @ roster.known_alive)


def _with_total(fit: xr.DataTree, by_period: dict[str, Array], total: dict[str, Array], caught: Array) -> pd.DataFrame:
    columns = {"caught": caught} | {name: np.append(by_period[name], total[name]) for name in by_period}
    return pd.DataFrame(columns, pd.Index([*results_of(fit)["period"].to_numpy().tolist(), "total"], name="period"))


def kept_counts(kept: xr.Dataset) -> pd.DataFrame:
    """The `abundance` and `N` that `analyse` keeps of another model, with the rows of `abundance`."""
    counts = np.vstack([kept["abundance"].transpose("period", "statistic"), kept["N"]])
    periods = pd.Index([*kept["period"].to_numpy().tolist(), "total"], name="period")
    return pd.DataFrame(counts, periods, kept["statistic"].to_numpy().tolist())


def simple_abundance(fit: xr.DataTree) -> pd.DataFrame | None:
    """The simple model's estimates, if the fit is from `analyse` and they converged."""
    table = kept_counts(fit["simple"].to_dataset()) if "simple" in fit.children else None
    return None if table is None or table["estimate"].isna().any() else table


def monte_carlo_table(fit: xr.DataTree) -> pd.DataFrame:
    """Of a fit from `analyse`."""
    return fit[MONTE_CARLO].to_dataset().to_dataframe().astype({"decides": bool})


def deciding_figures(fit: xr.DataTree) -> pd.DataFrame | None:
    """The rows of that table on which the verdict rests, if there are any and they could be judged."""
    if MONTE_CARLO not in fit.children:
        return None
    table = monte_carlo_table(fit).dropna(subset="rhat")
    return table[table["decides"]] if table["decides"].any() else None


def gross_table(fit: xr.DataTree, breakdown: Breakdown, group: Label | None = None) -> pd.DataFrame:
    return _with_total(fit, breakdown.statistics["gross"], breakdown.statistics["gross_N"], _caught(fit, group))


def stopover_duration(
    fit: xr.DataTree, *, group: int | str | None = None, ci_prob: float | None = None
) -> pd.DataFrame:
    """Tabulate the mean stay in each period, over all the animals that were there, caught or not.

    Each occasion stands for the time from half-way back to the one before until half-way on to the next. So a stay
    that began before the surveys, or ended after them, is cut short.

    Parameters
    ----------
    fit : DataTree
    group, ci_prob : optional
        As in `abundance`.

    Returns
    -------
    DataFrame
        By `period`, with the statistics of `abundance` and their `unit`. That is days if the surveys have dates or
        the data were read with `occasion_days`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.stopover_duration(mb.example_fit())["unit"].iloc[0]
    'occasions'
    """
    if max(captures_of(fit).occasions) == 1:
        raise InputError(
            "A stay is measured within a period, but each has one occasion. Read them with occasions='one'."
        )
    return Breakdown(fit, group, ci_prob).durations()


def _labels(results: xr.Dataset, dim: Hashable) -> ArrayLike:
    """The points of a prediction are known by their covariates."""
    along = {name: coord.to_numpy() for name, coord in results.coords.items() if coord.dims == (dim,)}
    if dim in along or not along:
        return results[dim].to_numpy()
    return [", ".join(f"{name} = {value}" for name, value in zip(along, row)) for row in zip(*along.values())]


def estimates(fit: xr.DataTree | xr.Dataset | xr.DataArray, *names: str, ci_prob: float | None = None) -> pd.DataFrame:
    """Tabulate parameters, with one row for each cell that can occur and the columns of `abundance`.

    If `analyse` found that any of them has not converged, a last column `note` says which.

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
    fit = fit.to_dataset(name=fit.name or "value") if isinstance(fit, xr.DataArray) else fit
    tables = []
    results = fit if isinstance(fit, xr.Dataset) else results_of(add_parameters(fit, *names))
    if "statistic" not in results.dims and not {"chain", "draw"} <= set(results.dims):
        raise InputError("estimates needs a fit, or draws with the dimensions chain and draw.")
    for name in names or (list(map(str, fit)) if isinstance(fit, xr.Dataset) else parameter_names(fit)):
        if name not in results.data_vars:
            raise InputError(f"This fit has no {name!r}. It has {listing(results.data_vars, 40)}.")
        summary = statistics(fit, results[name], ci_prob)
        dims = [dim for dim in results[name].dims if dim not in ("chain", "draw", "statistic")]
        coords = {dim: _labels(results, dim) for dim in dims}
        labels = [name_cell(name, dims, coords, index) for index in np.ndindex(np.shape(summary["estimate"]))]
        tables.append(
            pd.DataFrame({key: np.ravel(array) for key, array in summary.items()}, labels).dropna(subset="estimate")
        )
    table = pd.concat(tables).rename_axis("parameter")
    is_marked = table.index.isin(json.loads(fit.attrs.get(UNCONVERGED, "[]")))
    return table.assign(note=np.where(is_marked, "not converged", "")) if is_marked.any() else table
