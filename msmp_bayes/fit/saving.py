"""A fit as one netCDF file.

The file ends with a digest of all that comes before it. netCDF readers ignore that, and `load` uses it to notice
damage that would otherwise pass as different numbers.
"""

import hashlib
import io
import os
from pathlib import Path

import xarray as xr

from msmp_bayes.errors import InputError
from msmp_bayes.files.atomic import atomic
from msmp_bayes.fit.record import FORMAT_VERSION, captures_of, check_fit

_SEAL = b"\nmsmp_bayes sha256 "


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
    fit = check_fit(fit).copy()
    for node in fit.subtree:
        node.attrs = {key: _storable(value) for key, value in node.attrs.items()}
        for variable in node.variables.values():
            variable.encoding = (
                {"zlib": True, "complevel": 1} if variable.dtype.kind in "iu" and variable.size > 1000 else {}
            )
    with atomic(Path(path), overwrite) as temporary:
        fit.to_netcdf(temporary, engine="h5netcdf")
        with temporary.open("r+b") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            file.seek(0, os.SEEK_END)
            file.write(_SEAL + digest.encode())


def _storable(value: object) -> object:
    return str(value) if value is None or isinstance(value, bool | dict) else value


def load(path: str | os.PathLike[str]) -> xr.DataTree:
    """Open a fit that `save` or `msmp fit` wrote. `path` may be that command's folder.

    Nothing in the file is run as code. See `save` for an example.
    """
    if Path(path).is_dir():
        path = Path(path, "fit.nc" if Path(path, "fit.nc").exists() else "posterior.nc")
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    advice = "Restore it from a copy, or fit the model again."
    end = len(content) - len(_SEAL) - 64
    if (
        content[end : end + len(_SEAL)] == _SEAL
        and hashlib.sha256(memoryview(content)[:end]).hexdigest().encode() != content[-64:]
    ):
        raise InputError(f"{path} is damaged: it has changed since it was saved. {advice}")
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as opened:
            fit = opened.load()
        saved = int(fit.attrs.get("format_version", 0))
        if 0 < saved <= FORMAT_VERSION:
            captures_of(fit)
    except Exception as error:  # a damaged file can raise almost anything
        raise InputError(f"{path} is damaged, or is not a saved fit ({error}). {advice}") from None
    if saved < 1:
        raise InputError(f"{path} is a netCDF file, but not a fit that msmp_bayes saved.")
    if saved > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {saved}, and this release reads up to {FORMAT_VERSION}. Upgrade msmp_bayes."
        )
    return fit
