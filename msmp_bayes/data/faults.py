"""Naming all the rows that share a fault."""

from collections.abc import Callable

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import counted, listing

_MOST_NAMED = 100


def other_rows(name: Callable[[int], object], faulty: Array) -> str:
    """A sentence that names the faulty rows after the first, to end a message about that one."""
    rows = np.flatnonzero(faulty)[1:]
    if not len(rows):
        return ""
    named = listing(map(name, rows[:_MOST_NAMED].tolist()), _MOST_NAMED)
    rest = " and others" if len(rows) > _MOST_NAMED else ""
    return f" The same fault is in {counted(len(rows), 'more row')}, {len(rows) + 1:,} in all: {named}{rest}."
