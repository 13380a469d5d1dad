"""The marked animals, one row for each history."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design, grid_of
from msmp_bayes.data.endings import NO_TAIL, UNSEEN, Endings
from msmp_bayes.data.histories import UNKNOWN
from msmp_bayes.data.releases import WILD, Releases
from msmp_bayes.data.rows import Origin
from msmp_bayes.data.scans import Scans

if TYPE_CHECKING:
    from msmp_bayes.data.captures import Captures


@dataclass(frozen=True, eq=False)
class Roster:
    """What the package's layers know of the rows of `Captures` beyond its public attributes. `roster_of` gives it."""

    histories: Array
    freq: Array
    lost: Array
    ids: Array | None
    design: Design
    origin: Origin
    covariates: Mapping[str, Array]
    unsought: Array | None  # (rows, occasions): dots, where they do not fill the column
    releases: Releases | None
    scans: Scans | None

    def name(self, row: int) -> str:
        return f"the animal of {self.origin(row)}" if self.ids is None else f"animal {self.ids[row]}"

    def tally(self, counts: ArrayLike) -> Array:
        """Counts as integers, unless the frequencies are fractional."""
        return np.rint(counts).astype(np.int64) if self.whole else np.asarray(counts)

    @cached_property
    def whole(self) -> bool:
        """Whether every frequency is a whole number."""
        return bool(np.all(self.freq == np.rint(self.freq)))

    @property
    def animal_rows(self) -> Array:
        """The row of each animal. With fractional frequencies there are no single animals, so each row comes once."""
        return np.repeat(np.arange(len(self.freq)), self.freq.astype(np.int64) if self.whole else 1)

    @cached_property
    def seen(self) -> Array:
        """(rows, T): whether the animal was caught in the period."""
        return np.stack([self.histories[:, columns].any(1) for columns in grid_of(self.design).columns], 1)

    @cached_property
    def endings(self) -> Endings:
        return Endings.at_last_capture(self.histories, np.where(self.lost, NO_TAIL, UNSEEN))

    @cached_property
    def release_of(self) -> Array:
        """The release of each row, or WILD."""
        return np.full(len(self.freq), WILD) if self.releases is None else self.releases.of_row

    @cached_property
    def caught(self) -> Array:
        """The number of each row's animals that were ever caught. Only a released one may not have been."""
        return self.freq if self.releases is None else self.freq * self.seen.any(1)

    @cached_property
    def first_period(self) -> Array:
        """The period of each row's release, or else of its first capture."""
        first = self.seen.argmax(1)
        for i, event in enumerate(self.releases.events if self.releases else ()):
            first[self.release_of == i], _ = grid_of(self.design).cell_of(event.column)
        return first

    @cached_property
    def known_alive(self) -> Array:
        """(rows, T): whether the period lies between the animal's release or first capture, and its last capture."""
        periods = np.arange(self.seen.shape[1])
        last = np.maximum((self.seen * periods).max(1), self.first_period)
        return (periods >= self.first_period[:, None]) & (periods <= last[:, None])

    @cached_property
    def has_unknown(self) -> bool:
        """Whether the state of any capture was not recorded."""
        return bool(self.histories.max() == UNKNOWN)


def roster_of(data: "Captures") -> Roster:
    return data._roster  # noqa: SLF001
