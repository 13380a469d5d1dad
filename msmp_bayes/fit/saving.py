"""A fit as one netCDF file.

The file ends with a digest of all that comes before it, which netCDF readers ignore. Any program that writes to the
file drops that digest, and so can damage. Then the checksums inside the file tell the two apart.
"""

import hashlib
import io
import os
import tempfile
from pathlib import Path
from typing import BinaryIO

import h5netcdf
import xarray as xr

from msmp_bayes.errors import FitWarning, InputError, listing, warn
from msmp_bayes.files.atomic import atomic
from msmp_bayes.fit.checksums import CHECKSUMS, Differences, checksums_of, differences, keeper
from msmp_bayes.fit.heaps import has_zeroed_heap
from msmp_bayes.fit.migration.upgrade import upgraded
from msmp_bayes.fit.record import FORMAT_VERSION, check_fit
from msmp_bayes.fit.stored_captures import captures_in

_SEAL = b"\nmsmp_bayes sha256 "
_DIGITS, _ENOUGH_DIGITS = 64, 16  # of the digest; and of one that was cut short, to vouch for a file
_LEAST_TO_COMPRESS = 1000
_RESTORE = "Restore it from a copy, or fit the model again."


def save(fit: xr.DataTree, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save a fit with its data, model specification, seed and versions. Plain ArviZ opens the file.

    The file appears only when it is complete, and replaces an earlier one only with `overwrite=True`.

    Examples
    --------
    >>> import tempfile, msmp_bayes as mb
    >>> path = Path(tempfile.mkdtemp()) / "fit.nc"
    >>> mb.save(mb.example_fit(), path)
    >>> mb.abundance(mb.load(path)).equals(mb.abundance(mb.example_fit()))
    True
    """
    if not isinstance(fit, xr.DataTree) or not _fits_in(fit):
        check_fit(fit)
    with atomic(Path(path), overwrite) as temporary, temporary.open("wb") as file:
        _write(fit, file)


def save_privately(fit: xr.DataTree, folder: str | os.PathLike[str]) -> Path:
    """Save a fit under a new name that only its owner can read, since others may share the folder. Return its path."""
    descriptor, name = tempfile.mkstemp(prefix="msmp_fit_", suffix=".nc", dir=folder)
    os.close(descriptor)
    path = Path(name)
    try:
        with path.open("wb") as file:
            _write(fit, file)
    except BaseException:
        path.unlink()
        raise
    return path


def _write(fit: xr.DataTree, file: BinaryIO) -> None:
    fit = fit.copy()  # of a child, this is a root with the coordinates that it inherited
    for node in fit.subtree:
        node.attrs = {key: _storable(value) for key, value in node.attrs.items() if key != CHECKSUMS}
        for name, variable in node.variables.items():
            variable.encoding = _encoding(str(name), variable)
    content = io.BytesIO(fit.to_netcdf(engine="h5netcdf"))  # in memory, because HDF5 crashes on a full disk
    _add_checksums(content)
    file.write(content.getbuffer())
    file.write(_SEAL + hashlib.sha256(content.getbuffer()).hexdigest().encode())


def _fits_in(tree: xr.DataTree) -> list[xr.DataTree]:
    return [node for node in tree.subtree if "format_version" in node.attrs and "captures" in node.children]


def _storable(value: object) -> object:
    return str(value) if value is None or isinstance(value, bool | dict) else value


def _encoding(name: str, variable: xr.Variable) -> dict[str, object]:
    """Counts and random effects are compressed. Tables get HDF5's own checksum, which xarray keeps in its copies."""
    encoding: dict[str, object] = {}
    has_few_digits = variable.dtype.kind in "iu" or name.endswith("_effect")
    if has_few_digits and variable.size > _LEAST_TO_COMPRESS:
        encoding |= {"zlib": True, "complevel": 1, "shuffle": True}
    if variable.dtype.kind in "biuf" and variable.ndim > 1 and variable.size:
        encoding["fletcher32"] = True
    return encoding


def _add_checksums(content: io.BytesIO) -> None:
    """They are of the fit as it is read back, since netCDF changes some types."""
    with xr.open_datatree(content, engine="h5netcdf", cache=False) as written:
        group = keeper(written).name
        checksums = checksums_of(written)
    with h5netcdf.File(content, "r+") as file:
        (file[group] if group else file).attrs[CHECKSUMS] = checksums


def load(path: str | os.PathLike[str]) -> xr.DataTree:
    """Open a fit that `save` or `msmp fit` wrote. `path` may be that command's folder.

    A damaged file is refused. One that another program wrote again opens, with a warning that names whatever cannot be
    checked. Nothing in the file is run as code. See `save` for an example.
    """
    if Path(path).is_dir():
        path = Path(path, "fit.nc" if Path(path, "fit.nc").exists() else "posterior.nc")
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    is_as_saved = _digest_vouches(content, path)
    if not is_as_saved and has_zeroed_heap(content):
        raise InputError(f"{path} is damaged: part of its text is zeroed. {_RESTORE}")
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as opened:
            fit = opened.load()
        saved = max(int(node.attrs.get("format_version", 0)) for node in fit.subtree)
        changes = None
        if 0 < saved <= FORMAT_VERSION:
            changes = None if is_as_saved else differences(fit)
            fit = upgraded(fit)
            for node in _fits_in(fit) or [fit]:
                captures_in(node)
    except Exception as error:  # a damaged file can raise almost anything
        raise InputError(f"{path} is damaged, or is not a saved fit ({error}). {_RESTORE}") from None
    if saved < 1:
        raise InputError(f"{path} is a netCDF file, but not a fit that msmp_bayes saved.")
    if saved > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {saved}, and this release reads up to {FORMAT_VERSION}. Upgrade msmp_bayes."
        )
    if not is_as_saved:
        _judge(changes, path)
    return fit


def _digest_vouches(content: bytes, path: str | os.PathLike[str]) -> bool:
    """Whether enough of the digest is left to show that the file is as it was saved. Refused if it shows otherwise."""
    end = content.rfind(_SEAL, -len(_SEAL) - _DIGITS)
    if end < 0:
        return False
    digits = content[end + len(_SEAL) :]
    if not hashlib.sha256(memoryview(content)[:end]).hexdigest().encode().startswith(digits):
        raise InputError(f"{path} is damaged: it has changed since it was saved. {_RESTORE}")
    return len(digits) >= _ENOUGH_DIGITS


def _judge(found: Differences | None, path: str | os.PathLike[str]) -> None:
    """Refuse damage, and name what the checksums do not cover."""
    accept = "If you trust it, save it again with mb.save."
    if found is None:
        warn(
            f"{path} has neither the digest nor the checksums of mb.save: another program wrote it, or it was cut "
            f"short. It can be read, but damage to its numbers would not show. {accept}",
            FitWarning,
        )
        return
    if found.damaged:
        raise InputError(
            f"{path} is damaged: the values of {listing(found.damaged)} are not those that were saved. {_RESTORE} "
            "If you changed them yourself, open it with xarray.load_datatree and save it with mb.save."
        )
    kinds = {"Changed": found.changed, "Added": found.added, "Removed": found.removed}
    if sentences := [f"{kind}: {listing(names)}." for kind, names in kinds.items() if names]:
        warn(
            f"{path} was written again after mb.save, and what differs cannot be checked for damage. "
            f"{' '.join(sentences)} The rest is as it was saved. {accept}",
            FitWarning,
        )
