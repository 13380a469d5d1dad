"""Captures from files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msmp_bayes.data.captures import Captures, assemble
from msmp_bayes.data.design import Design
from msmp_bayes.data.histories import encode_matrix
from msmp_bayes.errors import InputError


def read_captures(source: Any, *, surveys: Any = None, occasions: Sequence[int] | None = None) -> Captures:
    """Read one matrix file for each period, or a table with the columns `ch` and `freq`."""
    try:
        table = pd.read_csv(surveys) if isinstance(surveys, str | Path) else surveys
        paths = (
            []
            if isinstance(source, pd.DataFrame)
            else [Path(p) for p in (source if isinstance(source, list) else [source])]
        )
        if not paths or paths[0].read_text().startswith("ch"):
            rows = pd.read_csv(paths[0], dtype={"ch": str}) if paths else source
            return Captures.from_histories(rows["ch"], occasions, freq=rows.get("freq"))
        matrices = [np.loadtxt(path, ndmin=2) for path in paths]
        joined = np.hstack(matrices)
    except (OSError, ValueError) as error:
        raise InputError(str(error)) from None
    endings = [path.stem[-4:] for path in paths]
    periods = [int(ending) for ending in endings] if all(map(str.isdecimal, endings)) else None
    codes, states = encode_matrix(joined, None, lambda row: f"row {row + 1}")
    design = Design([matrix.shape[1] for matrix in matrices], states=states, periods=periods, surveys=table)
    return assemble(codes, design, lambda row: f"row {row + 1}")
