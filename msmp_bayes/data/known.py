"""What is known of the animals beside their captures: births, deaths, and reports that they were alive.

Only the earliest news before an animal's first capture counts, and the latest after its last. So a table that fills in
every year between gives the same answer as one that does not.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.endings import (
    BORN_SEEN,
    BORN_UNSEEN,
    CAUGHT,
    FOUND_DEAD,
    NO_TAIL,
    REPORTED,
    REPORTED_EARLY,
    Beginnings,
    Endings,
)

NO_NEWS = -1  # in place of a period
BEFORE_CAPTURE = ("early reports", "births")


@dataclass(frozen=True, eq=False)
class Known:
    """Each array has an entry for each history. Periods are counted from 0."""

    earliest: Array  # the first period in which it is known to have been alive, which is that of any known birth
    age: Array  # its age then, or NaN if its birth is not known. It is above 0 for a birth before the study
    latest: Array  # the last such period
    dead: Array  # whether it was found to have died before the next
    reports_continue: bool = False  # deaths were reported for one interval after the last period too

    @classmethod
    def of_fates(cls, latest: Array, dead: Array, reports_continue: bool) -> Self:
        return cls(np.full(len(dead), NO_NEWS), np.full(len(dead), np.nan), latest, dead, reports_continue)

    def take(self, rows: Array) -> Self:
        return replace(
            self, earliest=self.earliest[rows], age=self.age[rows], latest=self.latest[rows], dead=self.dead[rows]
        )

    def during(self, start: int, stop: int, times: Array) -> Self:
        """Of the periods from `start` up to `stop`. News from outside them says who was alive at either end."""
        earliest = np.where(self.earliest == NO_NEWS, NO_NEWS, np.maximum(self.earliest - start, 0))
        age = self.age + np.maximum(times[start] - times[self.earliest], 0)
        latest = np.clip(self.latest - start, NO_NEWS, stop - 1 - start)
        return replace(self, earliest=earliest, age=age, latest=latest, dead=self.dead & (self.latest < stop))

    def beginnings(self, of_captures: Beginnings) -> Beginnings:
        """Over the periods, like the next."""
        is_born = ~np.isnan(self.age)
        is_earlier = (self.earliest != NO_NEWS) & (self.earliest < of_captures.step)
        head = np.select([is_born & is_earlier, is_born, is_earlier], [BORN_UNSEEN, BORN_SEEN, REPORTED_EARLY], CAUGHT)
        return Beginnings(np.where(is_earlier, self.earliest, of_captures.step), head)

    def endings(self, of_captures: Endings, periods: int) -> Endings:
        """Unless reports continue, a death after the last period says only that the animal was alive in it."""
        is_released = of_captures.tail != NO_TAIL
        is_found = is_released & self.dead & (self.latest < periods - 1 + self.reports_continue)
        is_later = is_released & (self.latest > of_captures.step)
        tail = np.select([is_found, is_later], [FOUND_DEAD, REPORTED], of_captures.tail.astype(int))
        return Endings(np.where(is_later, self.latest, of_captures.step), tail)


def sorts_of_news(beginnings: Beginnings, endings: Endings) -> dict[str, Array]:
    """Whether each history has news of each sort that adds to its captures."""
    return {
        "deaths": endings.tail == FOUND_DEAD,
        "reports": endings.tail == REPORTED,
        "early reports": beginnings.head == REPORTED_EARLY,
        "births": np.isin(beginnings.head, [BORN_UNSEEN, BORN_SEEN]),
    }
