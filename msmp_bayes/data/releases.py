"""Animals that were put at the site. They are known, not sampled, so each has a history even if it was never caught."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from msmp_bayes.data.arrays import Array

WILD = -1  # in place of a release, for an animal that came by itself
UNKNOWN_STATE = 0


class Release(NamedTuple):
    """Animals that were let go together."""

    label: str
    column: int  # of the histories: the first occasion at which they are there
    after_survey: bool = False  # they came too late to be caught on that occasion
    state: int = UNKNOWN_STATE  # counted from 1


@dataclass(frozen=True, eq=False)
class Releases:
    events: tuple[Release, ...]  # in order of time
    of_row: Array  # the position among them of each history's release, or WILD

    def take(self, rows: Array) -> Self:
        return replace(self, of_row=self.of_row[rows])

    def during(self, columns: slice) -> "Releases | None":
        """Those of some of the occasions. Animals of any other release become like wild ones."""
        kept = [i for i, event in enumerate(self.events) if columns.start <= event.column < columns.stop]
        if not kept:
            return None
        events = tuple(self.events[i]._replace(column=self.events[i].column - columns.start) for i in kept)
        return Releases(events, np.where(np.isin(self.of_row, kept), self.of_row - kept[0], WILD))
