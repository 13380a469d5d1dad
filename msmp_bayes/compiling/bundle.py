"""Many arrays in one vector of uint32, so that a whole plan is a single input of a PyTensor graph.

A bundle starts with the (start, end) of each part. A part holds indices, float64 numbers, or another bundle.
Parts start at even positions, which keeps the numbers aligned.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numba import types
from numba.core.cgutils import intp_t
from numba.extending import intrinsic

from msmp_bayes.compiling.memory import make_view
from msmp_bayes.data.arrays import Array, starts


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


def unpack(bundle: Array, *path: Any) -> Array:
    """Follow a path through nested bundles, from Python."""
    for index in path:
        bundle = bundle[bundle[2 * index] : bundle[2 * index + 1]]
    return bundle


def _reader(dtype: Any) -> Any:
    """A compiled function of (bundle, index) that views that part as this type."""

    def read(typing: Any, bundle: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(bundle)(context, builder, arguments[0]).data
            edges = builder.gep(data, [builder.shl(context.cast(builder, arguments[1], index, types.intp), intp_t(1))])
            start, end = (builder.zext(builder.load(builder.gep(edges, [intp_t(i)])), intp_t) for i in (0, 1))
            length = builder.udiv(builder.sub(end, start), intp_t(dtype.bitwidth // 32))
            return make_view(context, builder, signature.return_type, builder.gep(data, [start]), [length])

        return dtype[::1](bundle, index), generate

    return intrinsic(read)


part, numbers = _reader(types.uint32), _reader(types.float64)
