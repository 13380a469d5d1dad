"""From paths, patterns and DataFrames to tables of text, with all their rows."""

import os
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from msmp_bayes.data.faults import Refusal
from msmp_bayes.errors import InputError
from msmp_bayes.files.account.layout import dates_as_captures, layout_of, refuse_unnamed_dates
from msmp_bayes.files.cells.decoding import decode, read_bytes
from msmp_bayes.files.cells.first_row import captures_table
from msmp_bayes.files.cells.header_row import make_table
from msmp_bayes.files.cells.programs import is_headed, raw_from_program
from msmp_bayes.files.cells.raw_table import raw_from_frame, raw_from_text
from msmp_bayes.files.cells.stacking import stacked, with_lists_as_columns
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.cells.workbook import SHEET_OPTIONS, is_workbook, raw_from_workbook
from msmp_bayes.files.context import Context, Layout
from msmp_bayes.files.layouts.block import Block
from msmp_bayes.files.layouts.inp import looks_like_inp, read_inp
from msmp_bayes.files.patterns import matching_paths

type Source = str | os.PathLike[str] | pd.DataFrame

TABLES = ("surveys", "releases", "removals", "scans", "known")  # the arguments that give a table beside the captures
_NAMES_OF_FRAMES = {"known": "the table of auxiliary records", "surveys": "the surveys table"}


class Opened(NamedTuple):
    """The files of captures with all their rows. Tables with a row for each capture have become one."""

    items: list[Table | Block]
    layouts: list[Layout]

    @property
    def tables(self) -> list[Table]:
        return [item for item in self.items if isinstance(item, Table)]

    @property
    def is_long(self) -> bool:
        return self.layouts[0] == "long"


class _File(NamedTuple):
    source: Source
    what: str  # captures, or one of TABLES
    name: str  # for messages. No other file has it


class Files:
    """The files of one study. Each is parsed once, however many selections and remedies are then tried."""

    def __init__(self, captures: Source | Sequence[Source], arguments: Mapping[str, object]) -> None:
        """`arguments` are those of `read_captures`, among which are the other tables."""
        sources = [(source, "captures") for source in _sources(captures)]
        sources += [(cast(Source, arguments[what]), what) for what in TABLES if arguments.get(what) is not None]
        if arguments.get("surveys") is None and arguments.get("surveys_sheet") is not None:
            sources.append((sources[0][0], "surveys"))
        self._files = _named(sources)
        self._done: dict[Hashable, tuple[Hashable, object, Context]] = {}
        self.cells = 0  # in all that has been parsed

    def open_captures(self, context: Context) -> Opened:
        options = repr(replace(context.without_remarks(), select={}))
        return self._once("opened", options, self._open_captures, context)

    def open_tables(self, context: Context) -> dict[str, Table]:
        """Return the surveys and the tables of events, by the argument that gave each."""
        return {file.what: self._open_table(file, context) for file in self._files if file.what in TABLES}

    def _once[Result](
        self, step: Hashable, options: Hashable, take_step: Callable[[Context], Result], context: Context
    ) -> Result:
        """Take a step of reading, unless it was last taken with the same options. Its remarks are given either way."""
        if step not in self._done or self._done[step][0] != options:
            remarks = context.without_remarks()
            self._done[step] = options, take_step(remarks), remarks
        _, result, remarks = self._done[step]
        context.take_remarks(remarks)
        return cast(Result, result)

    def _open_captures(self, context: Context) -> Opened:
        items = [self._open_item(file, context) for file in self._files if file.what == "captures"]
        tables = [item for item in items if isinstance(item, Table)]
        layouts: list[Layout] = [
            layout_of(item, len(items), context) if isinstance(item, Table) else "inp" for item in items
        ]
        if set(layouts) == {"wide"} and not context.layout:
            refuse_unnamed_dates(tables, context)
        if set(layouts) == {"long"}:
            return Opened([stacked(tables, context)], layouts)
        if "long" in layouts:
            raise Refusal(
                f"{items[layouts.index('long')].name} has a row for each capture, but other files do not. Give files "
                "of one layout, or name the dates of all.",
                *dates_as_captures(tables, context),
            )
        return Opened(items, layouts)

    def _open_item(self, file: _File, context: Context) -> Table | Block:
        """A MARK file has no columns, and gives a `Block`."""
        raw = self._raw(file, context)
        if isinstance(raw, str):
            return read_inp(raw, file.name, context)
        return with_lists_as_columns(captures_table(raw, context), context)

    def _open_table(self, file: _File, context: Context) -> Table:
        raw = self._raw(file, context)
        assert isinstance(raw, Table)
        table = with_lists_as_columns(make_table(raw, context), context)
        if not table.has_header:
            needed = "with the columns period, occasion or date" if file.what == "surveys" else "that names its columns"
            raise InputError(f"{table.name} needs a header {needed}.")
        return table

    def _raw(self, file: _File, context: Context) -> Table | str:
        """Return the cells, less the rows that are set aside; or the text of a MARK file."""
        has_numbered_tags = (context.columns.get("animal") or "").isdecimal()
        is_inp = context.layout and context.layout == "inp"
        options = _sheet(file, context), context.encoding, context.delimiter, is_inp, has_numbered_tags
        raw = self._once((file.what, file.name), options, lambda remarks: self._parse(file, remarks), context)
        if isinstance(raw, str):
            return raw
        is_faulty = np.isin(raw.lines, context.lines_set_aside(f"{raw.name}, row"))
        return raw.take(~is_faulty) if is_faulty.any() else raw

    def _parse(self, file: _File, context: Context) -> Table | str:
        raw = _parsed(file, context)
        self.cells += len(raw) if isinstance(raw, str) else len(raw) * len(raw.columns)
        return raw


def _sheet(file: _File, context: Context) -> str | None:
    return {"captures": context.sheet, "surveys": context.surveys_sheet}.get(file.what)


def _parsed(file: _File, context: Context) -> Table | str:
    source, what, name = file
    if isinstance(source, pd.DataFrame):
        return raw_from_frame(source, name)
    content = read_bytes(Path(source))
    if is_workbook(content):
        return raw_from_workbook(content, name, _sheet(file, context), what)
    if _sheet(file, context) is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Leave {SHEET_OPTIONS[what]} out.")
    text = decode(content, name, context)
    if what != "captures":
        return raw_from_text(text, name, context if what == "surveys" else replace(context, delimiter=None))
    if context.layout == "inp" or (context.layout is None and _is_inp(text, name)):
        return text
    return raw_from_program(text, name, context) or raw_from_text(text, name, context)


def _is_inp(text: str, name: str) -> bool:
    return (Path(name).suffix.lower() == ".inp" and not is_headed(text)) or looks_like_inp(text)


def _named(sources: list[tuple[Source, str]]) -> list[_File]:
    """Name each file without its folder, unless two would then be alike."""
    for source, what in sources:
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            advice = " For arrays use Captures.from_histories." if what == "captures" else ""
            raise InputError(f"{what} must be a path or a DataFrame: got {type(source).__name__}.{advice}")
    paths = {Path(source) for source, _ in sources if not isinstance(source, pd.DataFrame)}
    uses = Counter(path.name for path in paths)
    is_alone = [what for _, what in sources].count("captures") == 1
    files = []
    for number, (source, what) in enumerate(sources, 1):
        if not isinstance(source, pd.DataFrame):
            name = Path(source).name if uses[Path(source).name] == 1 else os.fspath(source)
        elif what == "captures":
            name = "the DataFrame" if is_alone else f"DataFrame {number}"
        else:
            name = _NAMES_OF_FRAMES.get(what, f"the table of {what}")
        files.append(_File(source, what, name))
    return files


def _sources(source: Source | Sequence[Source]) -> list[Source]:
    """List the sources, with each pattern replaced by the files that it matches."""
    sources: list[Source] = []
    for item in source if isinstance(source, Sequence) and not isinstance(source, str) else [source]:
        if isinstance(item, str | os.PathLike):
            matches = matching_paths(item)
            if not matches:
                raise InputError(f"No file matches {item}.")
            sources += matches
        else:
            sources.append(item)
    if not sources:
        raise InputError("No file is given.")
    paths = [os.path.realpath(item) for item in sources if isinstance(item, str | os.PathLike)]
    if len(set(paths)) < len(paths):
        raise InputError("The same file is given twice.")
    return sources
