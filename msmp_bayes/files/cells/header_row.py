"""Which row of a raw table is its header, if any. Titles and empty rows and columns go."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.time_units import EARLIEST_YEAR
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.cells.side_cells import with_usable_columns
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.context import Context
from msmp_bayes.files.headers import ROLE_OF_KEY, key_of

_MOST_TITLE_ROWS = 50
_MOST_HEADER_ROWS = 6  # with any title
_TYPICAL_ROWS = 200  # the last rows of a file, which show how many cells a row of data has


def make_table(raw: Table, context: Context) -> Table:
    filled = sum((column.by_row(column.levels != "") for column in raw.columns), np.zeros(len(raw), np.int32))
    rows = np.flatnonzero(filled)
    if not len(rows):
        raise InputError(f"{raw.name} has no rows of data.")
    if not raw.has_header:
        start, has_header = _find_start(raw, rows, filled, context)
        if start:
            first = next(text for column in raw.columns if (text := column.cell(rows[0])))
            context.warnings.append(
                f"{raw.name}: passed over {counted(start, 'row')} above the table, starting {first[:50]!r}."
            )
        header = rows[start]
        rows = rows[start + has_header :]
        if has_header:
            raw = replace(raw, columns=_named_columns(raw, header, rows), has_header=True)
            rows = _without_repeats(raw, header, rows, context)
    if not len(rows):
        raise InputError(f"{raw.name} has a header but no rows of data.")
    table = raw.take(rows)
    return with_usable_columns(replace(table, columns=_filled_columns(table, context)), context)


def _named_columns(raw: Table, header: int, below: Array) -> list[Column]:
    names = [column.cell(header) for column in raw.columns]
    is_one_short = names[0] and not names[-1]
    if is_one_short and raw.delimiter == " " and len(below) and _counts_rows(raw.columns[0].take(below)):
        names = ["", *names[:-1]]  # R's write.table has no header for its row names
    return [replace(column, name=" ".join(name.split())) for column, name in zip(raw.columns, names)]


def _is_code(text: str) -> bool:
    return bool(re.fullmatch(r"-?[\d.,]*(?:[A-Za-z]|[eE]\+00)?|NA|[0-9A-Za-z.]*0[0-9A-Za-z.]*", text))


def _find_start(raw: Table, rows: Array, filled: Array, context: Context) -> tuple[int, bool]:
    """Which of the filled rows starts the table, and whether it is a header."""
    known = {"checked", *ROLE_OF_KEY, *(key_of(name) for name in context.columns.values() if name)}
    usual = int(np.median(filled[rows[-_TYPICAL_ROWS:]]))
    levels = [column.levels[column.codes[rows[:_MOST_TITLE_ROWS]]].tolist() for column in raw.columns]
    texts = [[text for text in row if text] for row in zip(*levels)]
    if (stated := _row_with_stated_headers(texts, context)) is not None:
        return stated, True
    for i, (upper, lower) in enumerate(pairwise(texts[:_MOST_HEADER_ROWS])):
        if _are_merged_years(upper, lower):
            return i + 1, True
    start = next((i for i, row in enumerate(texts) if all(map(_is_code, row))), len(texts))

    # Above the first row of codes, the widest row that has known headers, and of several the one with the most
    known_headers = [sum(key_of(text) in known and len(text) > 1 for text in row) for row in texts]
    wide_enough = [len(row) >= usual - 1 and len(row) > usual / 2 for row in texts]
    named = [i for i in range(start) if known_headers[i] and wide_enough[i]]
    if named:
        return max(named, key=lambda i: (len(texts[i]), known_headers[i])), True

    # Else a full row of words. R's write.csv leaves the first cell empty, above its row names
    has_row_names = len(texts) > 1 and not levels[0][0] and all(levels[0][1:])
    wordy = [i for i in range(start) if len(texts[i]) + (has_row_names and i == 0) >= max(usual, 2)]
    if start == len(texts):
        return (wordy or [0])[0], True
    if start - 1 in wordy and len(texts[start - 1]) <= sum(
        column.take(rows[start:]).levels.any() for column in raw.columns
    ):
        return start - 1, True

    # Else the first row of codes, which is a header if it counts up, as in 2019, 2020 or V1, V2
    numbers = [int(re.sub(r"\D", "", text)) for text in texts[start] if re.fullmatch(r"[A-Za-z]?\d{1,8}", text)]
    counting = len(numbers) == len(texts[start]) > 1 and np.all(np.diff(numbers) > 0)
    return start, bool(counting and (numbers[0] > EARLIEST_YEAR or texts[start][0][0].isalpha()))


def _are_merged_years(upper: list[str], lower: list[str]) -> bool:
    """Whether the upper row has years, each over several headers of the lower, which repeat."""
    years = [text for text in upper if re.fullmatch("(?:19|20)[0-9]{2}", text)]
    headers = [text for text in lower if re.fullmatch(r"[^\W\d]+ ?[0-9]{1,2}", text)]
    return len(years) > 1 and len(headers) >= 2 * len(years) and len(set(headers)) < len(headers)


def _row_with_stated_headers(rows: list[list[str]], context: Context) -> int | None:
    """Return the first row with the most headers that the user has named, if it has two. Small numbers are places."""
    names = {key_of(name) for listed in context.columns.values() if listed for name in (listed, *listed.split(","))}
    names = {name for name in names if name and not (name.isdecimal() and int(name) < EARLIEST_YEAR)}
    if not names:
        return None
    stated_headers = [sum(key_of(text) in names for text in row) for row in rows]
    return int(np.argmax(stated_headers)) if max(stated_headers) > 1 else None


def _counts_rows(column: Column) -> bool:
    numbers = column.levels[:1000].tolist()
    series = ([str(i + first) for i in range(len(numbers))] for first in (0, 1))
    return len(column.levels) == len(column.codes) and numbers in series


def _without_repeats(raw: Table, header: int, rows: Array, context: Context) -> Array:
    repeated = rows
    for column in raw.columns:
        repeated = repeated[column.codes[repeated] == column.codes[header]]
    if len(repeated):
        context.warnings.append(
            f"{raw.name}: set aside {counted(len(repeated), 'repeat')} of the header (row {raw.lines[repeated[0]]})."
        )
    return np.setdiff1d(rows, repeated, assume_unique=True) if len(repeated) else rows


def _filled_columns(table: Table, context: Context) -> list[Column]:
    """Drop the empty columns. A first one without a header holds the tags, or else R's row names."""
    columns = [column for column in table.columns if column.name or (column.levels != "").any()]
    if not table.has_header:
        return [replace(column, name=f"column {i + 1}") for i, column in enumerate(columns)]
    if columns[0].name in ("", "Unnamed: 0") and len(columns) > 1:
        has_tags = context.columns.get("animal", "tag") != "tag" or table.find("animal", context, insist=False)
        if _counts_rows(columns[0]) or has_tags:
            context.notes.append(f"{table.name}: the first column has no header, and was taken for row numbers.")
            del columns[0]
        else:
            columns[0] = replace(columns[0], name="tag")
    return columns
