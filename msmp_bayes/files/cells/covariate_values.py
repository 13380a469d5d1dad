"""A column as a covariate: numbers if it can be, and otherwise text."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.files.cells.spellings import FEW_CLASSES, values_in_one_spelling
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, parse_numbers, refuse_unsure_decimals
from msmp_bayes.files.context import Context, Doubt

_SHORT_CODES = (-9, -9.9, -99, -99.9, 99, 99.9)
_LONG_CODES = (999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)  # with either sign
_FAR = 2  # times the range of the other values
IF_MEASURED = "If it is a real value"


def covariate(table: Table, column: Column, context: Context) -> Array:
    """Return floats if every value is a number, else text. NaN stands where there is no value."""
    missing = column.levels.isin(MISSING)
    values, unsure = parse_numbers(table, column, context)
    wordy = np.isnan(values) & ~missing
    if not wordy.any() and not column.levels.str.match("0[0-9]").any():
        if unsure:
            refuse_unsure_decimals(table, column)
        doubt_codes_for_missing(table, column, values, context)
        return column.by_row(values)
    if 0 < wordy.sum() < (~wordy & ~missing).sum():
        row = int(column.by_row(wordy).argmax())
        context.warnings.append(
            f"{table.place(row)}: {column.name} is {column.cell(row)!r}, so this column of numbers is text, "
            "and a factor in formulas."
        )
    doubt_codes_among_labels(table, column, context)
    column = values_in_one_spelling(table, column, f"values of {column.name}", context)
    return column.by_row(np.where(column.levels.isin(MISSING), np.nan, column.levels.to_numpy(object)))


def codes_for_missing(values: Array) -> Array:
    """Which values are such as 9999 or -999, and lie far from all the others."""
    is_long = np.isin(np.abs(values), _LONG_CODES)
    is_code = is_long | np.isin(values, _SHORT_CODES)
    others = values[~is_code & ~np.isnan(values)]
    if not is_code.any() or not len(others):
        return np.zeros(len(values), bool)
    distance = np.maximum(others.min() - values, values - others.max())
    is_far = distance > _FAR * np.ptp(others)
    # A short code is often a real value, unless it is also far in relation to the size of the others.
    is_far &= is_long | (distance > np.abs(others).max())
    return is_code & (is_far | (is_long & (values < 0) & (others.min() >= 0)))


def doubt_codes_for_missing(table: Table, column: Column, values: Array, context: Context) -> None:
    """Stop at a code for a missing value, which would outweigh all the real ones. `values` are those of the levels."""
    _doubt_codes(table, column, codes_for_missing(values), "lies far from its other values and ", context)


def doubt_codes_among_labels(table: Table, column: Column, context: Context) -> None:
    """Stop at a code for a missing value that would be a state or a class of its own."""
    if len(column.levels) <= FEW_CLASSES:
        _doubt_codes(table, column, np.asarray(column.levels.str.fullmatch("-9{2,}|9{4,}")), "", context)


def _doubt_codes(table: Table, column: Column, is_code: Array, evidence: str, context: Context) -> None:
    if is_code.any():
        reason = f"{column.name} is {{}}, which {evidence}often means 'missing'."
        recoding = {"recode": {column.handle: dict.fromkeys(column.levels[is_code], "NA")}}
        refusal = Refusal(str(table.cell_fault(column, is_code, reason)), Remedy("If it is missing", recoding))
        context.doubt(Doubt.EXTREME_VALUES, refusal, IF_MEASURED)
