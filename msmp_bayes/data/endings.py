"""How each history ends: the last step at which the animal is known to be there, and which *tail* follows."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array, starts

# The tails. `likelihood/kernel/tables.py` gives the probability of each.
UNSEEN = 0  # it was let go, and never caught again
NO_TAIL = 1  # nothing follows, as after a loss on capture


class Endings(NamedTuple):
    """One for each history. A step is a column of those histories."""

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
        own, is_here = self.at_last_capture(codes), (columns.start <= self.step) & (self.step < columns.stop)
        return type(self)(
            np.where(is_here, self.step - columns.start, own.step), np.where(is_here, self.tail, own.tail)
        )

    def over(self, occasions: Sequence[int]) -> Self:
        """With periods of so many `occasions` as the steps."""
        return type(self)(np.searchsorted(starts(occasions), self.step, side="right") - 1, self.tail)


def and_one_missed(codes: Array, endings: Endings) -> tuple[Array, Endings]:
    """These histories, and last one without a capture."""
    return np.pad(codes, ((0, 1), (0, 0))), Endings(np.append(endings.step, -1), np.append(endings.tail, UNSEEN))
