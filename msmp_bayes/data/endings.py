"""How each history begins and ends: the first and the last step at which the animal is known to be there, which
*head* comes before the one, and which *tail* follows the other."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array, starts

# The heads. `likelihood/kernel/news.py` gives the probability of all but the first, as of the tails.
CAUGHT = 0  # nothing is known of it before its first capture
REPORTED_EARLY = 1  # it was reported alive, though it had yet to be caught
BORN_UNSEEN = 2  # it was born then, and first caught later
BORN_SEEN = 3  # it was born then, and caught
HEADS = 4

# The tails
UNSEEN = 0  # it was let go, and nothing more is known
REPORTED = 1  # it was reported alive, and nothing more is known
FOUND_DEAD = 2  # it died before the next step
NO_TAIL = 3  # nothing follows, as after a loss on capture. This alone needs no table
TAILS = 3


class Beginnings(NamedTuple):
    """One for each history. A step is a column of those histories."""

    step: Array
    head: Array

    @classmethod
    def at_first_capture(cls, codes: Array) -> Self:
        return cls((codes > 0).argmax(1), np.full(len(codes), CAUGHT, np.uint8))

    def take(self, rows: Array | slice) -> Self:
        return type(self)(self.step[rows], self.head[rows])


class Endings(NamedTuple):
    """Likewise."""

    step: Array
    tail: Array

    @classmethod
    def at_last_capture(cls, codes: Array, tail: ArrayLike = UNSEEN) -> Self:
        """A history without a capture has the step -1."""
        caught = codes > 0
        step = np.where(caught.any(1), codes.shape[1] - 1 - caught[:, ::-1].argmax(1), -1)
        return cls(step, np.full(len(step), tail, np.uint8))

    def take(self, rows: Array | slice) -> Self:
        return type(self)(self.step[rows], self.tail[rows])

    def within(self, columns: slice, codes: Array) -> Self:
        """For the `codes` of some columns. An animal whose history ends elsewhere goes unseen after its last here."""
        by_captures = self.at_last_capture(codes)
        is_here = (columns.start <= self.step) & (self.step < columns.stop)
        return type(self)(
            np.where(is_here, self.step - columns.start, by_captures.step),
            np.where(is_here, self.tail, by_captures.tail),
        )

    def over(self, occasions: Sequence[int]) -> Self:
        """With periods of so many `occasions` as the steps."""
        return type(self)(np.searchsorted(starts(occasions), self.step, side="right") - 1, self.tail)


def and_one_missed(codes: Array, endings: Endings) -> tuple[Array, Endings]:
    """These histories, and last one without a capture."""
    return np.pad(codes, ((0, 1), (0, 0))), Endings(np.append(endings.step, -1), np.append(endings.tail, UNSEEN))
