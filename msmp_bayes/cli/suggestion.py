"""The `msmp analyse` command that reads the data of an `msmp fit` command."""

import os
import shlex
import subprocess
import warnings
from argparse import Namespace
from itertools import count
from pathlib import Path

from msmp_bayes.cli.arguments import words_for_data
from msmp_bayes.cli.check import read_data
from msmp_bayes.errors import DataWarning, InputError
from msmp_bayes.model.stating.variants import VARIANTS

_END_OF_FLAGS = "--"


def analyse_command(arguments: Namespace, occasions: tuple[int, ...]) -> str:
    """The user's own line, less its model and with a new folder. `occasions` are those of the fitted model."""
    words = arguments.words
    end = words.index(_END_OF_FLAGS) if _END_OF_FLAGS in words else len(words)
    implied = _occasions_implied(arguments, occasions)
    kept = words_for_data(words[:end], without_occasions=bool(implied))
    folder = str(_unused_folder(arguments.out))
    out = [f"--out={folder}"] if folder.startswith("-") else ["--out", folder]
    command = ["msmp", "analyse", *kept, *implied, *out, *words[end:]]
    return subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)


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
