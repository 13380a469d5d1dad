"""A sheet of an xlsx workbook as cells of text."""

import io
import warnings
import zipfile
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.cells.table import Table, cell_text
from msmp_bayes.files.context import option

if TYPE_CHECKING:
    from openpyxl.cell.read_only import EmptyCell, ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

SHEET_OPTIONS = {"captures": "sheet", "surveys": "surveys_sheet"}


def raw_from_workbook(content: bytes, name: str, sheet: str | None, what: str) -> Table:
    """`what` the sheet holds, such as captures, is also the title that it should have."""
    sheets, first_year = _read_sheets(content, name, sheet)
    title = _choose_sheet(sheets, name, what)
    raw = Table.of(f"{name}, sheet {title}" if len(sheets) > 1 else name, pd.DataFrame(sheets[title]))
    return replace(raw, counts_from_1904=first_year == 1904)


def _read_sheets(content: bytes, name: str, sheet: str | None) -> tuple[dict[str, list[list[str]]], int]:
    """The rows of this sheet, or of every sheet, by title; and the year from which its days are counted."""
    import openpyxl

    try:
        size = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())
        check_limit("bytes in a file", size, place=f"{name}, unpacked")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            if sheet is not None and sheet not in book.sheetnames:
                raise InputError(f"{name} has no sheet {sheet!r}. It has {listing(book.sheetnames)}.")
            pages = [page for page in book.worksheets if sheet in (None, page.title)]
            return {page.title: _sheet_rows(page, name) for page in pages}, book.epoch.year
    except InputError:
        raise
    except Exception as error:  # a damaged archive can raise almost anything
        raise InputError(
            f"{name} is damaged or is not an xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _choose_sheet(sheets: dict[str, list[list[str]]], name: str, what: str) -> str:
    """The only sheet with cells, else the only one with a fitting title, else the only one that holds a table."""
    filled = [title for title, rows in sheets.items() if any(map(any, rows))]
    if not filled:
        raise InputError(f"{name} is empty.")
    if len(filled) == 1:
        return filled[0]
    word, argument = what.removesuffix("s"), SHEET_OPTIONS.get(what)
    named = [title for title in filled if title.strip().casefold().startswith(word)]
    candidates = named or [title for title in filled if _holds_a_table(sheets[title])]
    if len(candidates) != 1:
        cure = f"Choose one, such as {option(argument, filled[0])}" if argument else f"Name one {what}"
        raise InputError(f"{name} has several sheets ({listing(filled)}). {cure}.")
    return candidates[0]


def _holds_a_table(rows: list[list[str]]) -> bool:
    """Whether several rows have several cells."""
    return sum(sum(map(bool, row)) > 1 for row in rows) > 1


def _sheet_rows(page: "ReadOnlyWorksheet", name: str) -> list[list[str]]:
    page.reset_dimensions()
    rows = []
    width = 0
    for cells in page.iter_rows():
        rows.append([_workbook_text(cell) for cell in cells])
        width = max(width, len(cells))
        check_limit("cells in a table", len(rows) * width, place=name)
    return [row + [""] * (width - len(row)) for row in rows]


def _workbook_text(cell: "ReadOnlyCell | EmptyCell") -> str:
    if type(cell.value) in (int, float):
        text = cell_text(float(cell.value))
        return text.zfill(len(cell.number_format)) if set(cell.number_format or "") == {"0"} else text
    return cell_text(cell.value)
