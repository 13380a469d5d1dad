"""From paths, patterns and DataFrames to tables of text, with all their rows."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from msmp_bayes.errors import InputError
from msmp_bayes.files.account.layout import layout_of, refuse_unnamed_dates
from msmp_bayes.files.cells.dates import counted_from_1904
from msmp_bayes.files.cells.decoding import decode, read_bytes
from msmp_bayes.files.cells.first_row import captures_table
from msmp_bayes.files.cells.header_row import make_table
from msmp_bayes.files.cells.programs import is_headed, raw_from_program
from msmp_bayes.files.cells.raw_table import raw_from_frame, raw_from_text
from msmp_bayes.files.cells.stacking import stacked, with_lists_as_columns
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.cells.workbook import SHEET_OPTIONS, raw_from_workbook
from msmp_bayes.files.context import Context, Layout, naming
from msmp_bayes.files.layouts.block import Block
from msmp_bayes.files.layouts.inp import looks_like_inp, read_inp
from msmp_bayes.files.patterns import matching_paths
from msmp_bayes.findings.reading import ReadingRisk

type Source = str | os.PathLike[str] | pd.DataFrame
_NAMES_OF_FRAMES = {
    "known": "the table of auxiliary records",
    "captures": "the DataFrame",
    "surveys": "the surveys table",
}
_ZIP_SIGNATURE = b"PK\x03\x04"  # an xlsx workbook is a zip archive


class Opened(NamedTuple):
    """The files of captures with all their rows, which many selections can share. Long tables have become one."""

    items: list[Table | Block]
    layouts: list[Layout]
    first_source: Source
    notes: list[str]
    warnings: list[str]
    risks: list[ReadingRisk]


def open_captures(source: Source | Sequence[Source], context: Context) -> Opened:
    sources = _sources(source)
    items = [_open_captures(own, context) for own in sources]
    tables = [item for item in items if isinstance(item, Table)]
    layouts: list[Layout] = [layout_of(own, len(items), context) if isinstance(own, Table) else "inp" for own in items]
    if set(layouts) == {"wide"} and not context.layout:
        refuse_unnamed_dates(tables, context)
    if set(layouts) == {"long"}:
        items = [stacked(tables, context)]
    elif "long" in layouts:
        raise InputError(
            f"{items[layouts.index('long')].name} has a row for each capture, but other files do not. Give files of "
            f"one layout, or name the dates of all, as in {naming(date='marked,recaptured')}."
        )
    return Opened(items, layouts, sources[0], context.notes, context.warnings, context.risks)


def open_table(source: Source, what: str, context: Context) -> Table:
    """`what` is surveys, or a kind of event."""
    raw = _cells(source, what, context)
    if not isinstance(raw, Table):
        raw = raw_from_text(*raw, context if what == "surveys" else replace(context, delimiter=None))
    table = counted_from_1904(with_lists_as_columns(make_table(raw, context), context), context)
    if not table.has_header:
        needed = ", with the columns period, occasion or date" if what == "surveys" else " that names its columns"
        raise InputError(f"{table.name} needs a header{needed}.")
    return table


def _open_captures(source: Source, context: Context) -> Table | Block:
    """A MARK file has no columns, and gives a `Block`."""
    raw = _cells(source, "captures", context)
    if not isinstance(raw, Table):
        text, name = raw
        is_inp = (Path(name).suffix.lower() == ".inp" and not is_headed(text)) or looks_like_inp(text)
        if context.layout == "inp" or (context.layout is None and is_inp):
            return read_inp(text, name, context)
        raw = raw_from_program(text, name, context) or raw_from_text(text, name, context)
    return counted_from_1904(with_lists_as_columns(captures_table(raw, context), context), context)


def _cells(source: Source, what: str, context: Context) -> Table | tuple[str, str]:
    """The raw table of a DataFrame or a workbook. Of any other file, its text and its name."""
    if isinstance(source, pd.DataFrame):
        return raw_from_frame(source, _NAMES_OF_FRAMES.get(what, f"the table of {what}"))
    if not isinstance(source, str | os.PathLike):
        advice = " For arrays use Captures.from_histories." * (what == "captures")
        raise InputError(f"{what} must be a path or a DataFrame: got {type(source).__name__}.{advice}")
    path, sheet = Path(source), {"captures": context.sheet, "surveys": context.surveys_sheet}.get(what)
    content = read_bytes(path)
    if content.startswith(_ZIP_SIGNATURE):
        return raw_from_workbook(content, path.name, sheet, what)
    if sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Leave {SHEET_OPTIONS[what]} out.")
    return decode(content, path.name, context), path.name


def _sources(source: Source | Sequence[Source]) -> list[Source]:
    """List the sources, with each pattern replaced by the files that it matches."""
    found: list[Source] = []
    for item in source if isinstance(source, Sequence) and not isinstance(source, str) else [source]:
        if isinstance(item, str | os.PathLike):
            matches = matching_paths(item)
            if not matches:
                raise InputError(f"No file matches {item}.")
            found += matches
        else:
            found.append(item)
    if not found:
        raise InputError("No file is given.")
    paths = [os.path.realpath(item) for item in found if isinstance(item, str | os.PathLike)]
    if len(set(paths)) < len(paths):
        raise InputError("The same file is given twice.")
    return found
