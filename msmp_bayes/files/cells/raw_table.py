"""Text and DataFrames as raw tables: the cells as they were found, with any title, header and empty rows."""

import csv
import io
import re

import numpy as np
import pandas as pd

from msmp_bayes.data.limits import LIMITS, check_limit
from msmp_bayes.errors import InputError
from msmp_bayes.files.cells.table import Column, Table, cell_text
from msmp_bayes.files.context import Context

_SAMPLE_CHARACTERS = 1_000_000  # the delimiter is found from the start of a file
_SAMPLE_LINES, _SNIFFED_LINES = 300, 50
_DELIMITERS = ["\t", ";", "|", ",", " "]
_SPARE_COLUMNS = 100  # for tags and covariates, beside the occasions


def raw_from_text(text: str, name: str, context: Context) -> Table:
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    text = text[declared.end() - 1 :] if declared else text
    sample = [line for line in text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES] if line.strip()]
    if not sample and not text.strip():
        raise InputError(f"{name} is empty.")
    delimiter = context.delimiter or (declared[1] if declared else _find_delimiter(sample))
    if header := _header_like_the_rows(sample, delimiter):
        text = text.replace(sample[0], header, 1)
        context.notes.append(f"{name}: the header and the rows have different separators.")
    try:
        try:
            cells = _parse(text, name, delimiter, max(_widths(sample, delimiter), default=1))
        except pd.errors.ParserError:
            cells = _parse(text, name, delimiter, max(_widths(text.split("\n"), delimiter)))
    except (pd.errors.ParserError, csv.Error) as error:
        opened = re.search(r"inside string starting at row (\d+)", str(error))
        cause = (
            f", row {int(opened[1]) + 1}: a quotation mark is never closed" if opened else f" is not a table ({error})"
        )
        raise InputError(f"{name}{cause}. Correct the file.") from None
    raw = Table.of(name, cells, delimiter)
    rows_inside = rf"\n(?:[^\n]*{re.escape(delimiter)}){{{max(min(len(raw.columns) - 1, 3), 1)}}}"
    for column in raw.columns if '"' in text else ():  # two stray ones make one cell of all the rows between them
        reason = "a quotation mark makes the rows after it part of one cell. Remove it."
        raw.refuse_file(column, column.levels.str.contains(rows_inside), reason)
    return raw


def _widths(lines: list[str], delimiter: str) -> list[int]:
    bare = (re.sub(r'"[^"]*"', "q", line) if '"' in line else line for line in lines)
    return [len(line.split()) if delimiter == " " else line.count(delimiter) + 1 for line in bare]


def _find_delimiter(sample: list[str]) -> str:
    """Return what separates the cells. A single column is read as if by spaces."""
    lines = sample[:_SNIFFED_LINES]
    present = [mark for mark in _DELIMITERS if mark != " " and any(mark in line for line in lines)]
    if not present:
        return " "
    widths = set(_widths(lines, present[0]))
    if len(present) == len(widths) == 1 and max(widths) > len(lines[0].split()):
        return present[0]  # most files are this plain, and the sniffer takes a quarter of a second to import

    import clevercsv

    dialect = clevercsv.Sniffer().sniff("\n".join(lines), delimiters=_DELIMITERS)
    return (dialect and dialect.delimiter) or " "


def _header_like_the_rows(sample: list[str], delimiter: str) -> str | None:
    """The first line with the rows' delimiter, if it is a header that was typed with another."""
    if len(sample) < 3 or '"' in sample[0] or sample[0].lstrip().startswith("#"):
        return None
    first, second, *later = (line.split(None if delimiter == " " else delimiter) for line in sample)
    if len(first) == len(second) or (delimiter != " " and len(first) > 1):
        return None
    # Under a title comes a header, which shares no cell with the rows below it.
    if not any(cell.strip() and cell == other for row in later if row != second for cell, other in zip(second, row)):
        return None
    for separator in (r"\t", ";", r"\|", ",", r"\s{2,}", r"\s+"):
        names = [name.strip() for name in re.split(separator, sample[0].strip())]
        if len(names) == len(second):
            return delimiter.join(f'"{name}"' for name in names)
    return None


def _parse(text: str, name: str, delimiter: str, width: int) -> pd.DataFrame:
    if width > LIMITS["occasions"] + _SPARE_COLUMNS:
        check_limit("occasions", width, "Each column would be one.", name)
    check_limit("cells in a table", width * (text.count("\n") + 1), place=name)
    # A first line of full width fixes the number of columns, and makes any longer line an error.
    full = (delimiter.join("x" * width) + "\n" + text).encode(errors="replace")
    cells = pd.read_csv(
        io.BytesIO(full),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        dtype=object,  # quicker than "str", since only the distinct texts need converting
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    return cells.iloc[1:]


def raw_from_frame(frame: pd.DataFrame, name: str) -> Table:
    if any(frame.index.names) or pd.api.types.is_string_dtype(frame.index):
        frame = frame.reset_index(names=[label or "tag" for label in frame.index.names], allow_duplicates=True)
    columns = []
    for i, label in enumerate(frame.columns):
        values = frame.iloc[:, i]
        if pd.api.types.is_datetime64_any_dtype(values):
            values = values.dt.tz_localize(None).astype("str")
        elif not isinstance(values.dtype, pd.StringDtype):
            codes, levels = pd.factorize(values.map(cell_text) if values.dtype == object else values)
            values = np.array([*map(cell_text, levels), ""], object)[codes]
        header = "_".join(map(cell_text, label if isinstance(label, tuple) else [label])).strip()
        columns.append(Column.of(header, values))
    return Table(name, columns, np.arange(1, len(frame) + 1), not isinstance(frame.columns, pd.RangeIndex))
