"""A sheet of a workbook (xlsx, xls or ods) as cells of text."""

import io
import re
import zipfile
import zlib
from dataclasses import replace

import pandas as pd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, CellError

from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.cells.table import Table, cell_text

SHEET_OPTIONS = {"captures": "sheet", "surveys": "surveys_sheet"}
_ARCHIVE, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the first bytes of each kind of workbook
_SETTINGS = "xl/workbook.xml"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ARCHIVE, _OLD_EXCEL))


def raw_from_workbook(content: bytes, name: str, sheet: str | None, what: str) -> Table:
    """`what` the sheet holds, such as captures, is also the title that it should have."""
    try:
        may_count_from_1904 = content.startswith(_OLD_EXCEL) or _inspect_archive(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{name} has no sheet {sheet!r}. It has {listing(book.sheet_names)}.")
        sheets = [book.get_sheet_by_name(title) for title in book.sheet_names if sheet in (None, title)]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise InputError(
            f"{name} is damaged, has a password, or is no workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    chosen = _choose_sheet(sheets, name, what)
    check_limit("cells in a table", chosen.total_height * chosen.total_width, place=name)
    rows = chosen.to_python(skip_empty_area=False, preserve_errors=True)
    cells = [list(map(_text_of, row)) for row in rows]
    raw = Table.of(f"{name}, sheet {chosen.name}" if len(book.sheet_names) > 1 else name, pd.DataFrame(cells))
    return replace(raw, may_count_from_1904=may_count_from_1904)


def _text_of(cell: object) -> str:
    return cell.value if isinstance(cell, CellError) else cell_text(cell)


def _inspect_archive(content: bytes, name: str) -> bool:
    """Refuse a workbook that is too large once unpacked. Return whether its days count from 1904."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_limit("bytes in a file", sum(item.file_size for item in archive.infolist()), place=f"{name}, unpacked")
    settings = archive.read(_SETTINGS) if _SETTINGS in archive.namelist() else b""
    return bool(re.search(rb'date1904="(?:1|true)"', settings))


def _choose_sheet(sheets: list[CalamineSheet], name: str, what: str) -> CalamineSheet:
    """Return the only sheet with cells, else the only one with a fitting title, else the only one with a table."""
    filled = [sheet for sheet in sheets if sheet.height]
    if not filled:
        raise InputError(f"{name} is empty.")
    titled = [sheet for sheet in filled if sheet.name.strip().casefold().startswith(what.removesuffix("s"))]
    tables = [sheet for sheet in filled if min(sheet.height, sheet.width) > 1]
    candidates = titled or tables or filled
    if len(candidates) == 1:
        return candidates[0]
    problem = f"{name} has several sheets ({listing(sheet.name for sheet in filled)}), and none alone is called {what}."
    if what not in SHEET_OPTIONS:
        raise InputError(f"{problem} Give one that name.")
    choices = [
        Remedy(f"If the {what} are in {sheet.name}", {SHEET_OPTIONS[what]: sheet.name}, is_guess=True)
        for sheet in candidates
    ]
    raise Refusal(f"{problem} Name the sheet.", *choices)
