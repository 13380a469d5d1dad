"""The `msmp analyse` command that reads the data of an `msmp fit` command."""

import warnings
from argparse import Namespace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from msmp_bayes.cli.arguments import words_for_data
from msmp_bayes.cli.check import read_data
from msmp_bayes.errors import DataWarning, InputError
from msmp_bayes.model.stating.variants import VARIANTS

if TYPE_CHECKING:
    import xarray as xr

_END_OF_FLAGS = "--"


def analyse_command(arguments: Namespace, fit: "xr.DataTree") -> str:
    """The user's own line, with only the covariates of its model, and with a new folder."""
    from msmp_bayes.checks.misfits.advice import covariates_to_keep, formula_flags, shell_line  # slow to import
    from msmp_bayes.fit.record import captures_of, model_view_of

    words = arguments.words
    occasions = captures_of(fit).occasions
    formulas = covariates_to_keep(model_view_of(fit))
    end = words.index(_END_OF_FLAGS) if _END_OF_FLAGS in words else len(words)
    implied = _occasions_implied(arguments, occasions)
    kept = words_for_data(words[:end], without_occasions=bool(implied))
    folder = str(_unused_folder(arguments.out))
    out = [f"--out={folder}"] if folder.startswith("-") else ["--out", folder]
    return shell_line(["msmp", "analyse", *kept, *implied, *formula_flags(formulas), *out, *words[end:]])


def _occasions_implied(arguments: Namespace, occasions: tuple[int, ...]) -> list[str]:
    """A model such as `closed` divides the occasions into periods by itself, which `analyse` must be told to do."""
    division = VARIANTS[arguments.model].periods
    if not division or _occasions_read(arguments) == occasions:
        return []
    divided = Namespace(**vars(arguments) | {"occasions": division})
    return ["--occasions", division] if _occasions_read(divided) == occasions else []


def _occasions_read(arguments: Namespace) -> tuple[int, ...] | None:
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # they were shown at the first reading
            return read_data(arguments).occasions
    except InputError:
        return None


def _unused_folder(out: Path) -> Path:
    stem = out / "flexible" if out.name in ("", "..") else out.with_name(f"{out.name}_flexible")
    folders = (stem if number == 1 else stem.with_name(f"{stem.name}_{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists())
