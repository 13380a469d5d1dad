"""Whether a private hook of another library works. A release may change one without notice, so each is tried out."""

import hashlib
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba


def cache_folder(function: Callable[..., object]) -> Path | None:
    """Beside the source, or for a read-only install in the user's own cache. None if neither can be written."""
    try:
        return Path(numba.njit(function, cache=True).stats.cache_path)
    except (RuntimeError, AttributeError):
        return None


def start_python(program: str, **variables: str) -> subprocess.Popen[bytes] | None:
    """A silent process that imports what this one would. None if there can be none."""
    folders = [folder for folder in sys.path if isinstance(folder, str)]  # imports ignore anything else
    environment, silent = os.environ | {"PYTHONPATH": os.pathsep.join(folders)} | variables, subprocess.DEVNULL
    try:
        command = [sys.executable or "", "-P", "-c", program]
        return subprocess.Popen(command, env=environment, stdin=silent, stdout=silent, stderr=silent)
    except OSError:
        return None


@cache
def passes(trial: Callable[[], None], versions: str) -> bool:
    """Whether the trial ends without an error. It runs in a process of its own, since a changed hook may crash.

    The answer is kept beside the compiled code, for these `versions` of the libraries and this source of the trial.
    """
    source, folder = Path(trial.__code__.co_filename), cache_folder(trial)
    name = f"{source.stem}_{hashlib.sha256(source.read_bytes() + versions.encode()).hexdigest()[:15]}"
    for answer in (True, False):
        if folder and (folder / f"{name}.{answer}").exists():
            return answer
    if (process := start_python(f"from {trial.__module__} import {trial.__name__} as trial; trial()")) is None:
        return False
    answer = process.wait() == 0
    with suppress(OSError):
        if folder:
            (folder / f"{name}.{answer}").touch()
    return answer
