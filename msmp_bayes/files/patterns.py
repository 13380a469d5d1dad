"""File patterns such as males_*.txt. They are expanded here, because the shell on Windows does not do so."""

import glob
import os
from pathlib import Path


def matching_paths(pattern: str | os.PathLike[str]) -> list[str]:
    """Return the paths that a pattern matches, in order. A plain path stands for itself, whether or not it exists."""
    text = os.fspath(pattern)
    if Path(text).exists() or not any(sign in text for sign in "*?["):
        return [text]
    return sorted(glob.glob(text))  # noqa: PTH207
