"""What a fit remembers of its data and its model: enough to analyse it further without either."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from typing import cast

import xarray as xr

from msmp_bayes import __version__
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.roster import roster_of
from msmp_bayes.data.strata import strata_of
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit import format_1
from msmp_bayes.fit.statement import Statement, state_model, stated_model
from msmp_bayes.fit.stored_captures import from_plain, to_plain
from msmp_bayes.model.views.model_view import ModelView

FORMAT_VERSION = 3
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray", "formulaic")


def record_model(fit: xr.DataTree, model: ModelView, with_priors: bool = True) -> None:
    data = model.likelihood.data
    counts, own = _counts_caught(data), xr.Dataset()
    if "constant_data" in fit.children:
        own = fit["constant_data"].to_dataset().drop_vars(counts.variables, errors="ignore")
    fit["constant_data"] = counts.merge(own)
    arrays, description = to_plain(data)
    variables = {name: (("history", "survey")[: array.ndim], array) for name, array in arrays.items()}
    fit["captures"] = xr.Dataset(variables, attrs={"description": description})
    fit.attrs |= {
        "format_version": FORMAT_VERSION,
        "model": model.describe(with_priors),
        "specification": json.dumps(state_model(model, with_priors)),
        "versions": json.dumps({"msmp_bayes": __version__} | {name: version(name) for name in _LIBRARIES}),
    }


def record_submodels(whole: xr.DataTree, fits: Mapping[str, xr.DataTree]) -> None:
    """The fit of a model with several likelihoods has a child for each, which is an ordinary fit."""
    for name, fit in fits.items():
        whole[name] = fit
        whole[name].attrs["submodel"] = name
    whole.attrs |= {"format_version": FORMAT_VERSION, "submodels": json.dumps(list(fits))}


def is_joint(fit: object) -> bool:
    return isinstance(fit, xr.DataTree) and "submodels" in fit.attrs


def fits_in(fit: xr.DataTree) -> dict[str, xr.DataTree]:
    """The fit of each submodel by its name, or else the one fit under no name."""
    if not is_joint(fit):
        return {"": check_fit(fit)}
    return {name: check_fit(fit.children.get(name)) for name in json.loads(fit.attrs["submodels"])}


def _counts_caught(data: Captures) -> xr.Dataset:
    roster, strata = roster_of(data), strata_of(data)
    counts = xr.Dataset(
        {"caught": ("period", data.caught_per_period), "animals": data.animals}, {"period": list(data.periods)}
    )
    if data.groups:
        counts["group_caught"] = (
            ("group", "period"),
            roster.tally(strata.sum_by_group(data.freq[:, None] * roster.seen)),
        )
        counts["group_animals"] = "group", roster.tally(strata.sum_by_group(roster.caught))
        counts["group"] = list(data.groups)
    return counts


def statement_of(fit: xr.DataTree) -> Statement:
    """As the fit has it. Every format has all of it but `in_full`."""
    return cast(Statement, json.loads(check_fit(fit).attrs["specification"]))


def model_of(fit: xr.DataTree) -> ModelView:
    """The model that a fit of any format states."""
    statement, data = statement_of(fit), captures_of(fit)
    if fit.attrs["format_version"] == 1:
        statement = format_1.completed(statement, data)
    return stated_model(statement, data)


def check_fit(fit: object) -> xr.DataTree:
    if not isinstance(fit, xr.DataTree):
        raise InputError(f"Expected a fit, such as the result of mb.sample, but got {type(fit).__name__}.")
    if is_joint(fit):
        names = json.loads(fit.attrs["submodels"])
        raise InputError(f"This fit has the submodels {listing(names, 20)}. Choose one, as in fit[{names[0]!r}].")
    if "captures" not in fit.children or "format_version" not in fit.attrs:
        raise InputError("This DataTree has no abundance. After pm.sample, call mb.add_abundance(idata, model).")
    return fit


def captures_of(fit: xr.DataTree) -> Captures:
    """Return the data to which a model was fitted.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.captures_of(mb.example_fit()).states
    ('old pond', 'new pond')
    """
    stored = check_fit(fit)["captures"]
    return from_plain(
        {str(name): array.to_numpy() for name, array in stored.data_vars.items()}, stored.attrs["description"]
    )
