"""What a user said about a parameter as plain values, and back. Saved fits hold choices in this form."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from msmp_bayes.errors import InputError
from msmp_bayes.model.stating.choices import Choice, Fixed, Formula, LogisticCurve


def choice_to_plain(value: object) -> object:
    """A prior is code, so only the fact that there was one is kept."""
    if isinstance(value, Formula):
        return {
            "formula": {name: choice_to_plain(item) for name, item in vars(value).items() if name != "prior"},
            "own_prior": value.prior is not None,
        }
    if isinstance(value, LogisticCurve):
        return {"curve": {name: choice_to_plain(item) for name, item in vars(value).items()}}
    if isinstance(value, xr.DataArray) and value.dims:
        return {"dims": list(value.dims), "array": value.to_numpy().tolist()}
    if isinstance(value, Mapping):
        return {name: choice_to_plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [choice_to_plain(item) for item in value]
    return value if value is None or isinstance(value, str) else np.asarray(value).tolist()


def choice_from_plain(value: object) -> Choice:
    """The reverse of `choice_to_plain`, with default priors."""
    match value:
        case {"formula": dict(fields)}:
            return replace(Formula(**fields), fixed=_fixed_from_plain(fields["fixed"]))
        case {"curve": dict(fields)}:
            formulas = {name: Formula(**item["formula"]) for name, item in fields.items() if isinstance(item, dict)}
            return LogisticCurve(**fields | formulas)
        case str():
            return value
    return _fixed_from_plain(value)


def _fixed_from_plain(value: object) -> Fixed | None:
    match value:
        case {"dims": list(dims), "array": list(array)}:
            return xr.DataArray(array, dims=dims)
        case list(items):
            return items if any(isinstance(item, dict) for item in items) else np.array(items, float)
        case None | int() | float() | dict():
            return value
    raise InputError(f"{value!r} is not a fixed value of a parameter.")
