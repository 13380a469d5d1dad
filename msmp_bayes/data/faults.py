"""Errors that know their faulty rows, and the options that might settle them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError, counted, listing

_MOST_NAMED = 100

type Options = Mapping[str, object]  # keyword arguments of `read_captures`
type Lines = Mapping[str, Array]  # for each source, such as "captures.csv, row", some of its numbers
type Fault = Callable[[Array, str], InputError]  # from which items are faulty, and what is wrong with the first


@dataclass(frozen=True)
class Remedy:
    """Options that settle a refusal or a warning if the `condition` holds, such as "If they are the same"."""

    condition: str
    options: Options
    is_guess: bool = False  # worth offering only if the whole file can then be read


SET_ASIDE = Remedy("To set such rows aside", {"skip_faulty": True})


class Refusal(InputError):
    """Data that cannot be read as they stand. The reader tries the remedies before it shows them."""

    def __init__(self, problem: str, *remedies: Remedy, lines: Lines | None = None) -> None:
        super().__init__(problem)
        self.remedies = remedies
        self.lines = lines or {}  # those that `skip_faulty` would set aside

    @property
    def rows(self) -> int:
        """How many rows have this fault."""
        return sum(len(np.unique(lines)) for lines in self.lines.values())

    def shares_rows_with(self, other: "Refusal") -> bool:
        return any(np.isin(lines, other.lines.get(source, ())).any() for source, lines in self.lines.items())


def row_refusal(problem: str, faulty: Array, lines: Lines, *remedies: Remedy) -> Refusal:
    """Refuse some rows. A fault of most rows is one of the file or of the options, so those cannot be set aside."""
    if np.mean(faulty) > 0.5:
        return Refusal(problem, *remedies)
    return Refusal(problem, *remedies, SET_ASIDE, lines=lines)


def other_rows(name: Callable[[int], object], faulty: Array) -> str:
    """A sentence that names the faulty rows after the first, to end a message about that one."""
    rows = np.flatnonzero(faulty)[1:]
    if not len(rows):
        return ""
    named = listing(map(name, rows[:_MOST_NAMED].tolist()), _MOST_NAMED)
    rest = " and others" if len(rows) > _MOST_NAMED else ""
    return f" The same fault is in {counted(len(rows), 'more row')}, {len(rows) + 1:,} in all: {named}{rest}."


@dataclass(frozen=True, eq=False)
class Origin:
    """Where each history came from, for messages."""

    source: str
    lines: Array | None = None

    def __call__(self, row: int) -> str:
        return f"{self.source} {self._line(row)}"

    def _line(self, row: int) -> int:
        return row + 1 if self.lines is None else int(self.lines[row])

    def fault(self, faulty: Array, reason: str, *remedies: Remedy) -> Refusal:
        """Return the error for the first of the faulty rows, which names the others too."""
        problem = f"{self(int(faulty.argmax()))}: {reason}{other_rows(self._line, faulty)}"
        lines = {} if self.lines is None else {self.source: self.lines[faulty]}
        return row_refusal(problem, faulty, lines, *remedies)

    def take(self, rows: Array) -> Self:
        return replace(self, lines=(np.arange(1, len(rows) + 1) if self.lines is None else self.lines)[rows])
