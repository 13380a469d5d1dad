"""Many arrays in one vector of uint32, so that a whole plan is a single input of a PyTensor graph.

A bundle starts with the (start, end) of each part. A part holds indices, float64 numbers, or another bundle.
Parts start at even positions, which keeps the numbers aligned.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.likelihood.kernel.compiling import viewing


def pack(parts: Iterable[Any]) -> Array:
    """Bundle arrays. Those of float type are read back with `numbers`, the others with `part`."""
    arrays = [np.ravel(array) for array in parts]
    words = [a.astype(np.float64).view(np.uint32) if a.dtype.kind == "f" else a for a in arrays]
    sizes = np.array([len(array) for array in words], np.int64)
    edges = 2 * len(words) + starts(sizes + sizes % 2)
    bundle = np.zeros(edges[-1], np.uint32)
    bundle[: 2 * len(words)] = np.stack([edges[:-1], edges[:-1] + sizes], 1).ravel()
    for start, array in zip(edges, words):
        bundle[start : start + len(array)] = array
    return bundle


def unpack(bundle: Array, *path: int) -> Array:
    """Follow a path through nested bundles, from Python."""
    for index in path:
        bundle = part.py_func(bundle, index)
    return bundle


@viewing
def part(bundle: Array, index: int) -> Array:
    return bundle[bundle[2 * index] : bundle[2 * index + 1]]


@viewing
def numbers(bundle: Array, index: int) -> Array:
    return part(bundle, index).view(np.float64)
