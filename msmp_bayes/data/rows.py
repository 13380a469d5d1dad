"""Checks of the rows of a table of histories, and where each row came from."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, first_true, frozen
from msmp_bayes.data.design import Design, grid_of
from msmp_bayes.data.histories import UNKNOWN
from msmp_bayes.data.redesign import changed_design
from msmp_bayes.errors import InputError


@dataclass(frozen=True, eq=False)
class Origin:
    """Where each row came from, for messages."""

    source: str
    lines: Array | None = None

    def __call__(self, row: int) -> str:
        return f"{self.source} {row + 1 if self.lines is None else self.lines[row]}"

    def take(self, rows: Array) -> Self:
        return replace(self, lines=(np.arange(1, len(rows) + 1) if self.lines is None else self.lines)[rows])


def per_row(values: Any, rows: int, what: str, dtype: Any = None) -> Array:
    try:
        array = np.asarray(values, dtype)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold one number for each history.") from None
    if array.shape != (rows,):
        raise InputError(f"{what} needs one value for each of the {rows:,} histories, but has shape {array.shape}.")
    return array


def as_covariate(values: Any, rows: int, what: str) -> Array:
    """Numbers as floats, anything else as text; NaN where there is no value."""
    column = pd.Series(
        per_row(values, rows, f"The covariate {what}", None if isinstance(values, np.ndarray) else object)
    ).infer_objects()
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return column.astype("str").to_numpy(object, na_value=np.nan)


def check_sampled(codes: Array, keep: Array, design: Design, name: Origin) -> None:
    sampled = design.sampled[grid_of(design).held]
    for column in np.flatnonzero(~sampled.all(1)).tolist():
        for row in first_true((codes[:, column] == UNKNOWN) & ~sampled[column].any()):
            raise InputError(
                f"{name(row)}: caught at {grid_of(design).name_column(column)}, when there was no survey. Add it or correct the history."
            )
        for row in first_true(keep & np.isin(codes[:, column], np.flatnonzero(~sampled[column]) + 1)):
            t, g = np.argwhere(grid_of(design).held)[column, 0], codes[row, column] - 1
            cause = "was not sampled then. Add that survey" if design.exists[t, g] else "did not exist. Change `exists`"
            raise InputError(
                f"{name(row)}: caught at {grid_of(design).name_column(column)} in state {design.states[g]}, "
                f"which {cause} or correct the history."
            )


def absorb_dots(dots: Array, design: Design) -> tuple[Design, Array | None]:
    """A column of dots is a missed occasion of the design. Other dots stay with their rows."""
    full = dots.all(0)
    if full.any():
        t, k = np.nonzero(grid_of(design).held)
        grid = pd.DataFrame({"period": [design.periods[i] for i in t], "occasion": k + 1})
        surveys = grid if design.surveys is None else design.surveys
        cells = grid_of(design).survey_cells(surveys)
        missed = np.zeros(grid_of(design).held.shape, bool)
        missed[grid_of(design).held] = full
        design = changed_design(design, surveys=surveys[~missed[cells[:2]]])
    return design, frozen(dots) if (dots.any(0) & ~full).any() else None
