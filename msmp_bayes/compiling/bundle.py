"""Many arrays in one vector of uint32, so that a whole plan is a single input of a PyTensor graph.

A bundle starts with the (start, end) of each part. A part holds indices, float64 numbers, or another bundle.
Parts start at even positions, which keeps the numbers aligned. A bundle may end with a mark, written twice, which
says what kind of plan it is.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable
from numpy.typing import ArrayLike

from msmp_bayes.compiling.caches import CHECKS_BOUNDS
from msmp_bayes.compiling.decorators import allocating, compiled
from msmp_bayes.compiling.generating import INTP, Generated, Values, field_of, make_view
from msmp_bayes.data.arrays import Array, starts

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Signature


def pack(parts: Iterable[ArrayLike], mark: int = 0) -> Array:
    """Bundle arrays. Those of float type are read back with `numbers`, the others with `part`.

    An entry point accepts only plans with its own `mark`.
    """
    arrays = [np.ravel(array) for array in parts]
    words = [a.astype(np.float64).view(np.uint32) if a.dtype.kind == "f" else a for a in arrays]
    sizes = np.array([len(array) for array in words], np.int64)
    edges = 2 * len(words) + starts(sizes + sizes % 2)
    bundle = np.zeros(edges[-1] + (2 if mark else 0), np.uint32)
    bundle[: 2 * len(words)] = np.stack([edges[:-1], edges[:-1] + sizes], 1).ravel()
    for start, array in zip(edges, words):
        bundle[start : start + len(array)] = array
    bundle[edges[-1] :] = mark
    return bundle


def unpack(bundle: Array, *path: int | np.integer) -> Array:
    """Follow a path through nested bundles, from Python."""
    for index in path:
        bundle = bundle[bundle[2 * index] : bundle[2 * index + 1]]
    return bundle


@compiled
def is_whole(bundle: Array, mark: int) -> bool:
    """Whether this is exactly what `pack` makes with this mark. What the parts hold is not looked at."""
    header = np.int64(bundle[0]) if len(bundle) else 0
    if header == 0 or header % 2 or header > len(bundle):
        return False
    position = header
    for i in range(0, header, 2):
        start = np.int64(bundle[i])
        end = np.int64(bundle[i + 1])
        if start != position or end < start:
            return False
        position = end + end % 2
    return len(bundle) == position + 2 and bundle[position] == mark if mark else len(bundle) == position


@register_jitable
def count_numbers(bundle: Array, index: int) -> int:
    """The length of `numbers(bundle, index)`, in Python or compiled. It is safe on what may not be a bundle."""
    if len(bundle) < 2 * index + 2:
        return 0
    return max(min(int(np.int64(bundle[2 * index + 1])), len(bundle)) - int(np.int64(bundle[2 * index])), 0) // 2


def _reader(dtype: types.Number) -> Dispatcher:
    """A compiled function of (bundle, index) that views that part as this type."""
    words = dtype.bitwidth // 32

    @intrinsic
    def read(typing: object, bundle: types.Array, index: types.Integer) -> Generated:
        def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
            data = field_of(context, builder, bundle, arguments[0], "data")
            edges = builder.gep(data, [builder.shl(context.cast(builder, arguments[1], index, types.intp), INTP(1))])
            start, end = (builder.zext(builder.load(builder.gep(edges, [INTP(i)])), INTP) for i in (0, 1))
            length = builder.udiv(builder.sub(end, start), INTP(words))
            return make_view(context, builder, signature.return_type, builder.gep(data, [start]), [length])

        return dtype[::1](bundle, index), generate

    def checked(bundle: Array, index: int) -> Array:
        at = 2 * np.int64(index)
        if not 0 <= at < bundle[0]:
            raise IndexError("The bundle has no such part.")
        start = np.int64(bundle[at])
        end = np.int64(bundle[at + 1])
        if not bundle[0] <= start <= end <= len(bundle) or (end - start) % words:
            raise IndexError("A part lies outside its bundle, or does not hold this type.")
        return read(bundle, index)

    checked.__qualname__ = f"checked_{dtype}"
    return allocating(checked) if CHECKS_BOUNDS else read


part = _reader(types.uint32)
numbers = _reader(types.float64)
