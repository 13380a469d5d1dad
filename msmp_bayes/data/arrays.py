"""Small array helpers shared by every layer."""

from collections.abc import Sequence
from typing import Any  # noqa: TID251  NumPy's dtype parameter: an Array may hold numbers, text or dates

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike, NDArray

type Array = NDArray[Any]

_LARGEST_KEY = 2**62  # safely within a 64-bit integer


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """Return a read-only copy."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def distinct_rows(*tables: Array) -> tuple[Array, Array]:
    """Number the distinct rows of non-negative integer tables set side by side.

    Returns the position of each distinct row's first appearance, and every row's number. Hashing, unlike
    `np.unique(axis=0)`, takes time in proportion to the table.
    """
    key = np.zeros(len(tables[0]), np.int64)
    size = 1  # every key is below this
    for table in tables:
        base = int(table.max(initial=0)) + 1
        for column in np.atleast_2d(table.T):
            if size * base >= _LARGEST_KEY:
                key, levels = pd.factorize(key)
                size = len(levels)
            key = key * base + column
            size *= base
    number, _ = pd.factorize(key)
    return np.flatnonzero(np.diff(np.maximum.accumulate(number), prepend=-1)), number


def starts(lengths: Sequence[int] | Array) -> Array:
    """Return where each of several consecutive runs starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def unroll(lengths: Array) -> tuple[Array, Array]:
    """For every element of consecutive runs of these lengths, return its run and its position in the run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - starts(lengths)[run]


def collapse(array: Array, known: Array | None = None) -> Array:
    """Cut to length 1 each axis along which the known cells do not vary. By default NaN is unknown."""
    known = ~pd.isna(array) if known is None else known
    for axis in reversed(range(array.ndim)):
        if array.shape[axis] > 1:
            first = np.take_along_axis(array, known.argmax(axis, keepdims=True), axis)
            if np.all((array == first) | ~known):
                array = first
                known = known.any(axis, keepdims=True)
    return array
