"""What a fit remembers of its data and its model: enough to analyse it further without either."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from msmp_bayes import __version__
from msmp_bayes.data.captures import Captures, roster_of, strata_of
from msmp_bayes.errors import InputError
from msmp_bayes.fit.stored_captures import from_plain, to_plain
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.choices import choice_to_plain
from msmp_bayes.model.describe import describe, specification
from msmp_bayes.model.labels import labelled_parameters

FORMAT_VERSION = 1
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray", "formulaic")


def record_model(
    fit: xr.DataTree,
    likelihood: PlannedLikelihood,
    blueprint: Blueprint | None,
    priors: bool = True,
    renamed: Mapping[str, str] | None = None,
    bare: bool = False,
) -> None:
    """`renamed` are the parameters that are stored under another name, because the model has a variable of theirs.

    A `bare` model is a factory's, with the default priors and nothing added.
    """
    data = likelihood.data
    known = xr.Dataset(
        {"caught": ("period", data.caught_per_period), "animals": data.animals}, {"period": list(data.periods)}
    )
    if data.groups:
        known["group_caught"] = (
            ("group", "period"),
            roster_of(data).tally(strata_of(data).sum_by_group(data.freq[:, None] * roster_of(data).seen)),
        )
        known["group_animals"] = "group", roster_of(data).tally(np.bincount(strata_of(data).group_of, data.freq))
        known["group"] = list(data.groups)
    own = (
        fit["constant_data"].to_dataset().drop_vars(known.variables, errors="ignore")
        if "constant_data" in fit.children
        else xr.Dataset()
    )
    fit["constant_data"] = known.merge(own)
    arrays, rest = to_plain(data)
    variables = {name: (("history", "survey")[: array.ndim], array) for name, array in arrays.items()}
    fit["captures"] = xr.Dataset(variables, attrs={"description": rest})
    numbers = {
        name: None if is_symbolic(value) else np.asarray(value).tolist()
        for name, value in vars(likelihood.prior).items()
    }
    model: dict[str, Any] = {
        "shapes": {name: shape for name, shape in likelihood.layout.shapes.items() if name != "N"},
        "variables": {
            own.name: (renamed or {}).get(name, name)
            for name, own in labelled_parameters(likelihood, blueprint).items()
        },
        "default_priors": bare,
        "N": {"prior": type(likelihood.prior).__name__, "arguments": numbers},
    }
    if blueprint:
        model["factory"] = blueprint.variant.name
        model["choices"] = {name: choice_to_plain(choice) for name, choice in blueprint.choices.items()}
        model["formulas"] = specification(blueprint, priors)
    fit.attrs |= {
        "format_version": FORMAT_VERSION,
        "model": describe(blueprint, priors) if blueprint else "A model written by hand around the stopover likelihood",
        "specification": json.dumps(model),
        "versions": json.dumps({"msmp_bayes": __version__} | {name: version(name) for name in _LIBRARIES}),
    }


def check_fit(fit: Any) -> xr.DataTree:
    if not isinstance(fit, xr.DataTree):
        raise InputError(f"Expected a fit, such as the result of mb.sample, but got {type(fit).__name__}.")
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
