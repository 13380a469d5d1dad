"""Checksums of a fit's arrays and attributes, which travel inside it when another program writes it again.

They are of the values, so they do not depend on how a file lays these out.
"""

import hashlib
import json
from pathlib import PurePosixPath
from typing import NamedTuple, TypedDict

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

CHECKSUMS = "checksums"  # the attribute that holds them
_STATE_THE_MODEL = ("format_version", "method", "model", "specification", "submodels", "description")


class _Entry(TypedDict):
    form: str  # the type and dimensions of an array; empty for an attribute
    sha256: str
    guarded: bool  # stored under HDF5's own checksum. An array that replaces it in memory does not inherit that
    vital: bool  # an attribute that says what the model or the data are


class Differences(NamedTuple):
    """The names of what is not as it was saved."""

    damaged: list[str]  # other values where no ordinary use of a fit changes them
    changed: list[str]  # thinned, extended or replaced
    added: list[str]
    removed: list[str]


def keeper(fit: xr.DataTree) -> xr.DataTree:
    """The node that holds the checksums of the whole tree. If it can, it leaves the fit's own attributes readable."""
    return fit.children.get("captures", fit)


def checksums_of(fit: xr.DataTree) -> str:
    """As text, for a fit that was read from a file."""
    return json.dumps(_entries(fit))


def differences(fit: xr.DataTree) -> Differences | None:
    """Hold a fit that was read from a file against its checksums. None if it has none."""
    if CHECKSUMS not in keeper(fit).attrs:
        return None
    saved: dict[str, _Entry] = json.loads(keeper(fit).attrs[CHECKSUMS])
    present = _entries(fit)
    changes = Differences([], [], [name for name, now in present.items() if now["form"] and name not in saved], [])
    for name, then in saved.items():
        now = present.get(name)
        if now is None:
            changes.removed.append(name)
        elif (now["form"], now["sha256"]) != (then["form"], then["sha256"]):
            (changes.damaged if _is_damage(then, now) else changes.changed).append(name)
    return changes


def _is_damage(then: _Entry, now: _Entry) -> bool:
    """Damage changes an array's values, and leaves its form and the way that it is stored."""
    if not then["form"]:
        return then["vital"]
    return (now["form"], now["guarded"]) == (then["form"], then["guarded"])


def _entries(fit: xr.DataTree) -> dict[str, _Entry]:
    entries = {}
    for path, node in fit.subtree_with_keys:
        for name, variable in node.to_dataset(inherit=False).variables.items():
            kind = "text" if variable.dtype.kind in "OSTU" else variable.dtype.name
            entries[str(PurePosixPath(path, str(name)))] = _Entry(
                form=f"{kind} {dict(variable.sizes)}",
                sha256=digest_of(variable.to_numpy()),
                guarded=bool(variable.encoding.get("fletcher32")),
                vital=False,
            )
        for name, value in node.attrs.items():
            if name != CHECKSUMS:
                entries[f"the attribute {PurePosixPath(path, str(name))}"] = _Entry(
                    form="", sha256=digest_of(value), guarded=False, vital=name in _STATE_THE_MODEL
                )
    return entries


def digest_of(values: ArrayLike) -> str:
    """Return a SHA-256 of the values, whatever their shape and their order of bytes."""
    array = np.asarray(values).ravel()
    if array.dtype.kind in "OSTU":
        return hashlib.sha256(json.dumps(list(map(str, array))).encode()).hexdigest()
    return hashlib.sha256(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()).hexdigest()
