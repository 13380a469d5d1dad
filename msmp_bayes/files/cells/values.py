"""Columns of text as numbers, or as yes and no."""

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Remedy
from msmp_bayes.errors import counted, listing
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.context import Context

MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", ".", "-")
YES, NO = ("1", "1.0", "true", "t", "yes", "y", "x"), ("0", "0.0", "false", "f", "no", "n", "")
FAILED_FORMULAS = ("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!")
SEVERAL_STATES = 4
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"


def parse_numbers(table: Table, column: Column, context: Context) -> tuple[Array, bool]:
    """Each level as a number or NaN, and whether its one mark could as well separate thousands."""
    texts = column.levels.str.replace("\u2212", "-").str.replace("[' ]([0-9]{3})", r"\1", regex=True)
    marks = {mark: texts[texts.str.fullmatch(rf"[-+]?[0-9.,]*[0-9]?[{mark}][0-9][0-9.,]*(?:[eE].*)?")] for mark in ".,"}
    grouped = {
        mark: bool(with_mark.str.fullmatch(rf"[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}").all())
        for mark, with_mark in marks.items()
    }
    decimal = context.decimal
    if decimal is None and len(marks["."]) and len(marks[","]):
        both = marks["."].intersection(marks[","])
        if len(both):
            decimal = max(".,", key=both[0].rfind)  # the later of the two marks in one number
        elif grouped["."] and not grouped[","]:
            decimal = ","
        else:
            decimal = "."
    unsure = False
    if decimal is None:
        decimal = "," if len(marks[","]) else "."
        unsure = bool(len(marks[decimal])) and grouped[decimal] and (decimal == ",") != (table.delimiter == ";")
    other = "," if decimal == "." else "."
    thousands = texts.str.fullmatch(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+(?:[{decimal}][0-9]*)?")
    texts = texts.where(~thousands, texts.str.replace(other, "", regex=False))
    valid = ~texts.str.contains(other, regex=False)
    texts = texts.str.replace(",", ".", regex=False)
    return texts.where(valid & texts.str.fullmatch(_NUMBER), "nan").astype(float).to_numpy(), unsure


def refuse_unsure_decimals(table: Table, column: Column) -> None:
    table.refuse_file(
        column,
        column.levels.str.contains("[0-9][.,][0-9]"),
        f"in {column.name}, {{}} could have decimals or thousands.",
        Remedy("If the decimal mark is a point", {"decimal": "."}),
        Remedy("If it is a comma", {"decimal": ","}),
    )


def numbers(table: Table, column: Column, context: Context) -> Array:
    values, unsure = parse_numbers(table, column, context)
    table.refuse(column, np.isnan(values), f"{column.name} is {{}}, which is not a number. Correct it.")
    if unsure:
        refuse_unsure_decimals(table, column)
    return column.by_row(values)


def yes_or_no(table: Table, column: Column) -> Array:
    words = column.levels.str.lower()
    table.refuse(column, ~words.isin(YES + NO), f"{column.name} is {{}}, but must be 1 or 0, or yes or no.")
    return column.by_row(words.isin(YES))


def whole_as_digits(texts: pd.Index) -> pd.Index:
    """'3.0' is '3', as pandas writes it when a column has a gap; and so is '3.000e+00', as NumPy does."""
    if not texts.str.endswith("0").any():
        return texts
    return texts.str.replace(r"^(-?[0-9]+)(?:[.,]0+|(?:[.,]0+)?[eE]\+00)$", r"\1", regex=True)


def refuse_scientific(table: Table, column: Column, what: str) -> None:
    table.refuse_file(
        column,
        column.levels.str.fullmatch(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+"),
        f"the {what} {{}} has lost digits, because it was treated as a number. "
        "Go back to the original, format the column as text, and export it again.",
    )


def refuse_failed_formulas(table: Table, column: Column, *remedies: Remedy) -> None:
    reason = f"{column.name} is {{}}, which a spreadsheet writes when a formula fails. Correct it."
    table.refuse(column, column.levels.isin(FAILED_FORMULAS), reason, *remedies)


def refuse_totals(table: Table, column: Column) -> None:
    is_total = column.levels.str.lower().isin(["total", "totals", "sum"])
    table.refuse(column, is_total, "{} looks like a row of totals. Remove the row.")


def tally(column: Column, levels: Array) -> str:
    """Some of a column's values, each with its number of rows."""
    rows = np.bincount(column.codes, minlength=len(column.levels))[levels]
    texts = (repr(text) if text else "blank" for text in column.levels[levels])
    return listing(f"{text} in {counted(count, 'row')}" for text, count in zip(texts, rows))


def is_whole(column: Column) -> bool:
    return bool(column.levels.str.fullmatch("-?[0-9]+").all())
