"""The marked animals, one row for each history."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.data.endings import NO_TAIL, UNSEEN, Beginnings, Endings
from msmp_bayes.data.faults import Origin
from msmp_bayes.data.histories import UNKNOWN
from msmp_bayes.data.known import Known, sorts_of_news
from msmp_bayes.data.releases import WILD, Releases
from msmp_bayes.data.scans import Scans


@dataclass(frozen=True, eq=False)
class Roster:
    """The rows of `Captures`, with all that is known of their animals."""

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
    known: Known | None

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
        return np.stack([self.histories[:, columns].any(1) for columns in self.design.grid.columns], 1)

    @cached_property
    def endings(self) -> Endings:
        return Endings.at_last_capture(self.histories, np.where(self.lost, NO_TAIL, UNSEEN))

    @cached_property
    def beginnings(self) -> Beginnings:
        """Over the periods, with all that is known, like the next."""
        of_captures = Beginnings.at_first_capture(self.seen)
        return self.known.beginnings(of_captures) if self.known else of_captures

    @cached_property
    def period_endings(self) -> Endings:
        of_captures = self.endings.over(self.design.occasions)
        return self.known.endings(of_captures, len(self.design.periods)) if self.known else of_captures

    @cached_property
    def news(self) -> dict[str, float]:
        """How many animals have each sort of news that adds to their captures. Sorts that none has are left out."""
        if self.known is None:
            return {}
        sorts = sorts_of_news(self.beginnings, self.period_endings)
        return {name: self.tally(self.freq @ rows).item() for name, rows in sorts.items() if rows.any()}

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
            first[self.release_of == i], _ = self.design.grid.cell_of(event.column)
        return first

    @cached_property
    def known_alive(self) -> Array:
        """(rows, T): whether the period lies between the animal's release or beginning, and its ending."""
        periods = np.arange(self.seen.shape[1])
        first = self.beginnings.step if self.known else self.first_period
        return (periods >= first[:, None]) & (periods <= np.maximum(self.period_endings.step, first)[:, None])

    @cached_property
    def has_unknown(self) -> bool:
        """Whether the state of any capture was not recorded."""
        return bool(self.histories.max() == UNKNOWN)
