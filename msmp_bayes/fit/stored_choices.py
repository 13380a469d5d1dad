"""What a user said about a parameter as plain values, and back. Saved fits hold choices in this form."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from msmp_bayes.errors import InputError
from msmp_bayes.model.stating.choices import PRIORS, Choice, Fixed, Formula, LogisticCurve, is_coded
from msmp_bayes.model.stating.stated_priors import StatedPrior


def choice_to_plain(value: object) -> object:
    """A coded prior is left out."""
    if isinstance(value, Formula):
        fields = {name: item for name, item in vars(value).items() if not (name in PRIORS and is_coded(item))}
        return {"formula": {name: choice_to_plain(item) for name, item in fields.items()}}
    if isinstance(value, StatedPrior):
        return asdict(value)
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
    """The reverse of `choice_to_plain`."""
    match value:
        case {"formula": dict(fields)}:
            for name in PRIORS:
                fields = fields | {name: StatedPrior(**fields[name]) if fields.get(name) else None}
            return replace(Formula(**fields), fixed=_fixed_from_plain(fields["fixed"]))
        case {"curve": dict(fields)}:
            formulas = {name: choice_from_plain(item) for name, item in fields.items() if isinstance(item, dict)}
            return LogisticCurve(**fields | formulas)  # type: ignore[arg-type]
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
