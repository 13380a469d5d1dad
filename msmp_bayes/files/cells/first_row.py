"""Tables of captures whose first row is not what it seems: a history, or a header of bare numbers."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import listing
from msmp_bayes.files.cells.dates import are_dates, holds_dates
from msmp_bayes.files.cells.header_row import make_table
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.cells.tags import looks_like_tags
from msmp_bayes.files.cells.values import whole_as_digits
from msmp_bayes.files.context import Context

FIRST_ROWS = 50
_LONG_COUNT = 4  # a row that counts this far is hardly an animal's states
_IS_HEADER = Remedy("If it is a header", {"layout": "wide"})
_IS_ANIMAL = Remedy("If it is an animal", {"layout": "matrix"})


def captures_table(raw: Table, context: Context) -> Table:
    """As `make_table`, but also for files whose first row is not what it seems."""
    is_numbered = any((context.columns.get(role) or "").isdecimal() for role in ("animal", "ch"))
    if context.layout == "matrix" or (not raw.has_header and (is_numbered or _starts_with_a_history(raw))):
        return _without_header(raw, context)
    table = make_table(raw, context)
    if not raw.has_header and _header_is_a_capture(table):
        return _without_header(raw, context)
    return table if table.has_header else _under_numbered_header(table, context)


def _header_is_a_capture(table: Table) -> bool:
    """Whether a column of dates is headed by a date."""
    is_date = are_dates([column.name for column in table.columns])
    return any(holds_dates(column) for column in compress(table.columns, is_date))


def _without_header(raw: Table, context: Context) -> Table:
    """Every row is data. The columns get names first, so that no row is taken for a header."""
    filled = [column for column in raw.columns if context.layout == "matrix" or (column.levels != "").any()]
    columns = [replace(column, name=f"column {i + 1}") for i, column in enumerate(filled)]
    return replace(make_table(replace(raw, has_header=True, columns=columns), context), has_header=False)


def _starts_with_a_history(raw: Table) -> bool:
    """Whether the first column holds nothing but histories, so that none of its cells is a header."""
    column = next((column for column in raw.columns if (column.levels[:2] != "").any()), None)
    if column is None:
        return False
    texts = column.levels[: FIRST_ROWS + 1]
    texts = texts[texts != ""]
    symbols = set("".join(texts[1:])) | {"0", "1"}
    return len(texts) > 1 and are_histories(texts) and ("0" in texts[0] or set(texts[0]) <= symbols)


def are_histories(texts: pd.Index) -> bool:
    """Strings of one length, most of them with a 0, that are neither tags nor numbers such as 1.0."""
    return bool(
        texts.str.fullmatch(r"[0-9A-Za-z.]{3,}").all()
        and texts.str.len().nunique() == 1
        and 2 * texts.str.contains("0").sum() >= len(texts)
        and not texts.str.fullmatch(r"[0-9]\.0+").all()
        and not looks_like_tags(texts)
    )


def _count_occasions(cells: list[str]) -> bool:
    if not all(cell.isdecimal() and len(cell) < 6 for cell in cells):
        return False
    numbers = np.array([int(cell) for cell in cells])
    goes_on = (numbers[1:] == numbers[0]) | (np.diff(numbers) == 1)
    return bool(numbers[0] <= 1 and numbers.max() >= 2 and goes_on.all())


def _refuse_damaged_header(table: Table, cells: list[str]) -> None:
    """A row that would number the occasions but for its first cell, which is like no other."""
    occurrences = sum(column.by_row(column.levels == cells[0]).sum() for column in table.columns)
    is_odd = occurrences == 1 and not cells[0].isdecimal() and len(table.columns[0].levels) < len(table)
    if is_odd and any(_count_occasions([first, *cells[1:]]) for first in "01"):
        problem = f"{table.place(0)} ({listing(cells)}) seems to number the occasions, but starts with {cells[0]!r}."
        raise Refusal(f"{problem} Correct that cell.", _IS_ANIMAL)


def _under_numbered_header(table: Table, context: Context) -> Table:
    """A first row such as 1, 2, 3 or 0, 1, 2, 0, 1, 2 numbers the occasions."""
    cells = whole_as_digits(pd.Index([column.cell(0) for column in table.columns], dtype="str")).tolist()
    if len(table) < 2:
        return table
    if not _count_occasions(cells):
        _refuse_damaged_header(table, cells)
        return table
    numbers = np.array([int(cell) for cell in cells])
    restarts = numbers == numbers[0]
    below = table.take(np.arange(1, len(table)))
    only_in_first_row = (
        set(cells) - {"0"} - {text for column in below.columns for text in whole_as_digits(column.levels)}
    )
    if context.layout != "wide" and len(only_in_first_row) < 2:
        if "first" in context.columns:
            return table
        never_stalls = np.all(np.diff(numbers) != 0)  # as 0 0 1 2 0 0, a likely history, does
        if only_in_first_row or len(set(cells)) >= _LONG_COUNT or never_stalls:
            problem = f"{table.place(0)} ({listing(cells)}) could number the occasions, or be an animal."
            raise Refusal(problem, _IS_HEADER, _IS_ANIMAL)
        return table
    context.warnings.append(f"{table.place(0)} ({listing(cells)}) was read as a header that numbers the occasions.")
    if restarts.sum() > 1:
        cells = [f"{period}_{number - numbers[0] + 1}" for period, number in zip(np.cumsum(restarts), numbers)]
    columns = [replace(column, name=cell) for column, cell in zip(below.columns, cells)]
    return replace(below, columns=columns, has_header=True)
