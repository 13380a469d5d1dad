"""Named columns of text, whose rows know their place in the file."""

import datetime
import re
from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Lines, Refusal, Remedy, other_rows, row_refusal
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import naming
from msmp_bayes.files.headers import SYNONYMS, key_of

# No-break and zero-width spaces, and full-width letters and digits
_LOOKALIKES = {0xA0: " ", 0x202F: " ", 0x200B: ""} | {point: chr(point - 0xFEE0) for point in range(0xFF01, 0xFF5F)}


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as `levels[codes]`, so that each distinct text is cleaned and parsed once."""

    name: str
    codes: Array
    levels: pd.Index

    @classmethod
    def of(cls, name: str, texts: pd.Series | Array) -> Self:
        codes, levels = pd.factorize(texts)
        if codes.min(initial=0) < 0:  # a missing cell is an empty one
            return cls.of(name, pd.Series(texts, dtype="str").fillna(""))
        return cls(name, codes.astype(np.int32), pd.Index(levels, dtype="str")).mapped(_clean)

    def mapped(self, change: Callable[[pd.Index], pd.Index]) -> Self:
        return self.with_levels(change(self.levels))

    def with_levels(self, levels: pd.Index) -> Self:
        """Replace each distinct text by another. Those that become alike are merged."""
        changed = pd.Index(levels, dtype="str")
        if changed.equals(self.levels):
            return self
        number, levels = pd.factorize(changed)
        return replace(self, codes=number.astype(np.int32)[self.codes], levels=levels)

    def take(self, rows: Array) -> Self:
        """These rows, with their levels in order of first appearance."""
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, codes=codes.astype(np.int32), levels=self.levels[used])

    @property
    def handle(self) -> str:
        """How the user names it: by its header, or without one by its number."""
        return re.sub(r"^column (?=[0-9]+$)", "", self.name).replace(",", " ")

    def cell(self, row: int) -> str:
        return str(self.levels[self.codes[row]])

    def by_row(self, of_levels: ArrayLike) -> Array:
        """Spread one value for each level over the rows."""
        return np.asarray(of_levels)[self.codes]


def _clean(texts: pd.Index) -> pd.Index:
    """Trim cells, and undo the two ways in which a spreadsheet is told that a cell is text."""
    if not texts.str.isascii().all():
        texts = texts.str.normalize("NFC").str.translate(_LOOKALIKES)
    texts = texts.str.strip()
    if texts.str.startswith(("=", "'")).any():
        texts = texts.str.replace(r'^="(.*)"$', r"\1", regex=True).str.replace(r"^'([-=+@0-9])", r"\1", regex=True)
    return texts


def cell_text(value: object) -> str:
    """A typed cell as text. A float too long to have kept all its digits comes out as a spreadsheet shows it."""
    if value is None or (np.isscalar(value) and pd.isna(value)) or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:19].replace("T", " ").removesuffix(" 00:00:00")
    if isinstance(value, float | np.floating):
        exact = 1e15 if isinstance(value, float) else 1e7
        if abs(float(value)) >= exact:
            return f"{value:.5E}"
        if value == int(value):
            return str(int(value))
    return str(value)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: list[Column]
    lines: Array  # the row number that the user sees
    has_header: bool = False  # whether the columns have the names that the file gives them
    delimiter: str = ""
    files: Column | None = None  # for joined tables, the file of each row
    whole: "Table | None" = None  # with the rows of other animals, which also show that a survey took place
    rows_in_whole: Array | None = None
    at_other_times: "Table | None" = None  # the rows that only a selection of times has set aside
    stated_occasions: tuple[str, ...] = ()  # the columns from `first` to `last`, which can have no other role
    may_count_from_1904: bool = False  # as some workbooks do, so that a bare day number is no certain date

    @classmethod
    def of(cls, name: str, cells: pd.DataFrame, delimiter: str = "") -> Self:
        return cls(name, [Column.of("", cells[i]) for i in cells], np.arange(1, len(cells) + 1), False, delimiter)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.files.cell(row) if self.files else self.name}, row {self.lines[row]}"

    def headers(self, most: int) -> str:
        """The names of the columns, for a message."""
        return listing((column.name for column in self.columns), most)

    def fault(self, faulty: Array, reason: str, *remedies: Remedy) -> Refusal:
        """Return the error for the first of the faulty rows, which names the others too."""
        others = other_rows(self.place if self.files else self.lines.__getitem__, faulty)
        problem = f"{self.place(int(faulty.argmax()))}: {reason}{others}"
        return row_refusal(problem, faulty, self._lines_of(faulty), *remedies)

    def _lines_of(self, rows: Array) -> Lines:
        if self.files is None:
            return {f"{self.name}, row": self.lines[rows]}
        files = enumerate(self.files.levels)
        return {f"{name}, row": self.lines[rows & (self.files.codes == i)] for i, name in files}

    def cell_fault(self, column: Column, bad_levels: Array, reason: str, *remedies: Remedy) -> Refusal:
        """Return the error for the rows with these values. `reason` may hold {} for the first such cell."""
        faulty = column.by_row(bad_levels)
        return self.fault(faulty, reason.replace("{}", repr(column.cell(int(faulty.argmax()))[:60])), *remedies)

    def refuse(self, column: Column, bad_levels: Array, reason: str, *remedies: Remedy) -> None:
        """Raise if any cell is bad. The user may have those rows set aside."""
        if np.any(bad_levels) and column.by_row(bad_levels).any():
            raise self.cell_fault(column, bad_levels, reason, *remedies)

    def refuse_file(self, column: Column, bad_levels: Array, reason: str, *remedies: Remedy) -> None:
        """Raise if any cell shows a fault of the whole file, which setting its row aside would only hide."""
        if np.any(bad_levels) and column.by_row(bad_levels).any():
            raise Refusal(str(self.cell_fault(column, bad_levels, reason)), *remedies)

    def take(self, rows: Array) -> Self:
        columns = [column.take(rows) for column in self.columns]
        files = self.files.take(rows) if self.files else None
        in_whole = None if self.rows_in_whole is None else self.rows_in_whole[rows]
        return replace(self, columns=columns, lines=self.lines[rows], files=files, rows_in_whole=in_whole)

    def part(self, rows: Array) -> Self:
        """These rows, in a table that remembers the others."""
        linked = self if self.whole else replace(self, whole=self, rows_in_whole=np.arange(len(self)))
        return linked.take(rows)

    def named(self, header: str) -> Column | None:
        exact = [column for column in self.columns if column.name == header.strip()]
        return next(iter(exact or [column for column in self.columns if key_of(column.name) == key_of(header)]), None)

    def required(self, name: str) -> Column:
        """By its header, or in a table without one by its number."""
        column = self.named(name if self.has_header else name.lstrip("0"))
        if column is None:
            has = self.headers(30) if self.has_header else f"no header, so give a number from 1 to {len(self.columns)}"
            raise InputError(f"{self.name} has no column {name!r}. It has {has}.")
        return column

    def find(self, role: str, context: Context, insist: bool = True, taken: Container[str] = ()) -> Column | None:
        """The column whose header gives it this role. Unless `insist`, the user's header may be another table's."""
        if role in context.columns:
            wanted = context.columns[role]
            if not wanted or insist or self.named(wanted):
                return self.required(wanted) if wanted else None
        free = [column for column in self.free_columns(context) if column.name not in taken]
        for tier in SYNONYMS.get(role, ()):
            candidates = [column for column in free if key_of(column.name) in tier.split()]
            if role == "state" and "site" in tier:  # one site throughout is the study's name, not a state
                candidates = [column for column in candidates if len(column.levels) > 1]
            if len(candidates) > 1:
                rivals = listing(column.name for column in candidates)
                choices = [Remedy(f"If it is {column.name}", naming(**{role: column.handle})) for column in candidates]
                raise Refusal(f"{self.name}: each of the columns {rivals} could give the {role}.", *choices)
            if candidates:
                return candidates[0]
        return None

    def free_columns(self, context: Context) -> list[Column]:
        """Return the columns to which the user has given no role."""
        occasions = set(self.stated_occasions)
        return [
            column for column in self.columns if column.name not in occasions and not context.has_named(column.name)
        ]
