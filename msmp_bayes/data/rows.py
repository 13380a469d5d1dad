"""Checks of the rows of a table of histories, and where each row came from."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from msmp_bayes.data.arrays import Array, frozen
from msmp_bayes.data.design import Design
from msmp_bayes.data.faults import Origin
from msmp_bayes.data.histories import NOT_SOUGHT, UNKNOWN
from msmp_bayes.data.redesign import changed_design
from msmp_bayes.errors import InputError, counted, listing


def per_row(values: ArrayLike, rows: int, what: str, dtype: DTypeLike | None = None) -> Array:
    try:
        array = np.asarray(values, dtype)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold one number for each history.") from None
    if array.shape != (rows,):
        raise InputError(f"{what} needs one value for each of the {rows:,} histories, but has shape {array.shape}.")
    return array


def as_freq(values: ArrayLike | None, rows: int, name: Origin) -> Array:
    """The number of animals of each row, negative if they were lost. By default 1."""
    freq = np.ones(rows) if values is None else per_row(values, rows, "freq", float)
    faulty = ~np.isfinite(freq)
    if faulty.any():
        row = int(faulty.argmax())
        raise name.fault(faulty, f"the frequency {freq[row]} is not a number of animals.")
    return freq


def as_lost(values: ArrayLike | None, rows: int, name: Origin) -> Array:
    """Whether each row is marked as lost on capture. By default none is."""
    lost = np.zeros(rows) if values is None else per_row(values, rows, "lost", float)
    faulty = (lost != 0) & (lost != 1)
    if faulty.any():
        row = int(faulty.argmax())
        raise name.fault(faulty, f"lost must be 0 or 1, not {lost[row]}.")
    return lost == 1


def as_covariate(values: ArrayLike, rows: int, what: str) -> Array:
    """Numbers as floats, anything else as text; NaN where there is no value."""
    dtype = None if isinstance(values, np.ndarray) else object
    column = pd.Series(per_row(values, rows, f"The covariate {what}", dtype)).infer_objects()
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return column.astype("str").to_numpy(object, na_value=np.nan)


def check_width(width: int, design: Design, name: Origin) -> None:
    if width != sum(design.occasions):
        raise InputError(
            f"{name(0)} has {counted(width, 'occasion')}, but `occasions` ({listing(design.occasions, 20)}) "
            f"adds up to {sum(design.occasions)}. Correct one of them."
        )


def rows_with_animals(codes: Array, freq: Array, released: Array | bool, name: Origin) -> tuple[Array, list[str]]:
    """Which rows to keep, and warnings about the others. An animal that was `released` needs no capture."""
    warnings = []
    caught = (codes.max(1) > 0) | released
    for absent, why in ((~caught, "no capture"), (caught & (freq == 0), "a frequency of zero")):
        if absent.any():
            row = int(absent.argmax())
            warnings.append(f"Set aside {counted(int(absent.sum()), 'row')} with {why} (the first is {name(row)}).")
    keep = caught & (freq != 0)
    if not keep.any():
        raise InputError(f"No animal was caught: {name(0)} and all the others are empty.")
    return keep, warnings


def unknown_state_warnings(codes: Array, keep: Array, name: Origin) -> list[str]:
    if codes.max() != UNKNOWN or not (unknown := (codes == UNKNOWN) & keep[:, None]).any():
        return []
    first = int(unknown.any(1).argmax())
    return [
        f"The state of {counted(int(unknown.sum()), 'capture')} is taken as not recorded "
        f"(the first is in {name(first)}). If that code is a state, list it in `states`."
    ]


def check_sampled(codes: Array, keep: Array, design: Design, name: Origin) -> None:
    """Refuse a capture where nobody looked."""
    grid = design.grid
    sampled = (design.sampled | grid.removal_days[..., None] & design.exists[:, None])[grid.held]
    period_of_column, _ = np.nonzero(grid.held)
    for column in np.flatnonzero(~sampled.all(1)).tolist():
        faulty = keep & (codes[:, column] == UNKNOWN) & ~sampled[column].any()
        if faulty.any():
            reason = f"caught at {grid.name_column(column)}, when there was no survey. Add it or correct the history."
            raise name.fault(faulty, reason)
        faulty = keep & np.isin(codes[:, column], np.flatnonzero(~sampled[column]) + 1)
        if faulty.any():
            row = int(faulty.argmax())
            t = period_of_column[column]
            g = codes[row, column] - 1
            cause = "was not sampled then. Add that survey" if design.exists[t, g] else "did not exist. Change `exists`"
            capture = f"caught at {grid.name_column(column)} in state {design.states[g]}"
            raise name.fault(faulty, f"{capture}, which {cause} or correct the history.")


def absorb_dots(codes: Array, design: Design) -> tuple[Design, Array | None]:
    """A column of dots is a missed occasion of the design. If there are other dots, all are returned as a mask."""
    if codes.min() != NOT_SOUGHT:
        return design, None
    dots = codes == NOT_SOUGHT
    full = dots.all(0)
    if full.any():
        grid = design.grid
        surveys = grid.every_survey() if design.surveys is None else design.surveys
        cells = grid.survey_cells(surveys)
        missed = np.zeros(grid.held.shape, bool)
        missed[grid.held] = full
        design = changed_design(design, surveys=surveys[~missed[cells.period, cells.occasion]])
    has_other_dots = (dots.any(0) & ~full).any()
    return design, frozen(dots) if has_other_dots else None
