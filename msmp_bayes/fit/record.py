"""What a fit remembers of its data and its model: enough to analyse it further without either."""

import json
from collections.abc import Mapping
from functools import lru_cache
from importlib.metadata import version
from typing import cast

import xarray as xr

from msmp_bayes import __version__
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.statement import Statement, state_model, stated_model
from msmp_bayes.fit.stored_captures import captures_in, to_plain
from msmp_bayes.model.stating.variants import FLEXIBLE
from msmp_bayes.model.views.labels import without_prefix
from msmp_bayes.model.views.model_view import ModelView
from msmp_bayes.population.counts import COUNTS

FORMAT_VERSION = 4
OTHER_LOG_LIKELIHOOD = "other_log_likelihood"  # a group, for the observed variables that are not captures
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray", "formulaic")


def record_model(fit: xr.DataTree, model: ModelView, with_priors: bool = True) -> None:
    data = model.likelihood.data
    counts = _counts_caught(data)
    of_user = xr.Dataset()
    if "constant_data" in fit.children:
        of_user = fit["constant_data"].to_dataset().drop_vars(counts.variables, errors="ignore")
    fit["constant_data"] = counts.merge(of_user)
    arrays, description = to_plain(data)
    variables = {name: (("history", "survey")[: array.ndim], array) for name, array in arrays.items()}
    fit["captures"] = xr.Dataset(variables, attrs={"description": description})
    fit.attrs |= {
        "format_version": FORMAT_VERSION,
        "model": model.describe(with_priors),
        "specification": json.dumps(state_model(model, with_priors)),
        "versions": json.dumps({"msmp_bayes": __version__} | {name: version(name) for name in _LIBRARIES}),
    }
    specification = model.specification()
    if specification and specification.variant.name == FLEXIBLE.name:
        fit.attrs["without"] = json.dumps(specification.ruled_out)


def in_reading_order(results: xr.Dataset) -> xr.Dataset:
    """Put abundance and N first, then the other counts, and each formula's coefficients, sds and levels last."""
    counts = list(dict.fromkeys(["abundance", "N", *COUNTS]))
    last = ("_coef", "_sd", "_effect")

    def place(name: object) -> int:
        plain = without_prefix(str(name))
        if plain.removeprefix("group_") in counts:
            return counts.index(plain.removeprefix("group_")) + len(counts) * plain.startswith("group_")
        return 2 * len(counts) + next((i for i, suffix in enumerate(last, 1) if plain.endswith(suffix)), 0)

    return results[sorted(results.data_vars, key=place)].assign_coords(results.coords)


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
    roster, strata = data.roster, data.strata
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
    """Return what the fit states of its model."""
    return cast(Statement, json.loads(check_fit(fit).attrs["specification"]))


def model_view_of(fit: xr.DataTree) -> ModelView:
    """Return the model that a fit states."""
    return _view_of_statement(check_fit(fit).attrs["specification"], captures_of(fit))


@lru_cache(maxsize=1)
def _view_of_statement(statement: str, data: Captures) -> ModelView:
    """Each table and check of a fit needs its model, whose formulas and plans take long to work out."""
    return stated_model(json.loads(statement), data)


def check_fit(fit: object) -> xr.DataTree:
    if not isinstance(fit, xr.DataTree):
        raise InputError(f"Expected a fit, such as the result of mb.sample, but got {type(fit).__name__}.")
    if is_joint(fit):
        names = json.loads(fit.attrs["submodels"])
        raise InputError(f"This fit has the submodels {listing(names, 20)}. Choose one, as in fit[{names[0]!r}].")
    if "captures" not in fit.children or "format_version" not in fit.attrs:
        raise InputError("This DataTree has no abundance. After pm.sample, call mb.add_abundance(idata, model).")
    if fit.attrs["format_version"] != FORMAT_VERSION:
        raise InputError("Another release of msmp_bayes saved this fit. Open its file with mb.load.")
    return fit


def captures_of(fit: xr.DataTree) -> Captures:
    """Return the data to which a model was fitted.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.captures_of(mb.example_fit()).states
    ('old pond', 'new pond')
    """
    return captures_in(check_fit(fit))
