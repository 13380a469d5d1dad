"""Named columns of text, whose rows know their place in the file."""

from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from msmp_bayes.data.arrays import Array, first_true
from msmp_bayes.data.faults import other_rows
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.cells.raw_table import Column
from msmp_bayes.files.context import Context, option
from msmp_bayes.files.headers import SYNONYMS, key_of, role_of_header


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: list[Column]
    lines: Array
    has_header: bool
    delimiter: str = ""
    files: Column | None = None  # for joined tables, the file of each row
    whole: "Table | None" = None  # with the rows of other animals, which also show that a survey took place
    rows_in_whole: Array | None = None
    at_other_times: "Table | None" = None  # the rows that only a selection of times has set aside

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.files.cell(row) if self.files else self.name}, row {self.lines[row]}"

    def headers(self, most: int) -> str:
        """The names of the columns, for a message."""
        return listing((column.name for column in self.columns), most)

    def other_rows(self, faulty: Array) -> str:
        """A sentence that names the faulty rows after the first, to end a message about that one."""
        return other_rows(self.place if self.files else self.lines.__getitem__, faulty)

    def refuse(self, column: Column, bad_levels: Array, reason: str) -> None:
        """Raise if any cell is bad, and name all such rows. `reason` may hold {} for the cell."""
        if not np.any(bad_levels):
            return
        faulty = column.by_row(bad_levels)
        for row in first_true(faulty):
            cell = repr(column.cell(row)[:60])
            raise InputError(f"{self.place(row)}: {reason.replace('{}', cell)}{self.other_rows(faulty)}")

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
        free = [column for column in self.columns if column.name not in taken and not context.has_named(column.name)]
        for tier in SYNONYMS.get(role, ()):
            found = [column for column in free if key_of(column.name) in tier.split()]
            if role == "state" and "site" in tier:  # one site throughout is the study's name, not a state
                found = [column for column in found if len(column.levels) > 1]
            if len(found) > 1:
                raise InputError(
                    f"{self.name}: each of the columns {listing(column.name for column in found)} "
                    f"could give the {role}. Choose one, such as {option('columns', {role: found[0].name})}."
                )
            if found:
                return found[0]
        return None

    def tag_option(self) -> str:
        """How to name the tags, with a column that could hold them: some of its values recur, and they are many."""
        recurring = [own for own in self.columns if 1 < len(own.levels) < len(self) and not role_of_header(own.name)]
        likeliest = max(recurring, key=lambda column: len(column.levels), default=None)
        return option("columns", {"animal": likeliest.name if likeliest else "HEADER"})
