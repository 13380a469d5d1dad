"""Views that own nothing, so that the kernel allocates once and counts no references.

Their bounds are checked only under NUMBA_BOUNDSCHECK=1.
"""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from msmp_bayes.compiling.caches import CHECKS_BOUNDS
from msmp_bayes.compiling.decorators import allocating
from msmp_bayes.compiling.generating import INTP, Generated, Values, field_of, make_view
from msmp_bayes.data.arrays import Array

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Signature


def _data_and_shape(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values
) -> tuple[ir.Value, Values]:
    shape = [
        context.cast(builder, builder.extract_value(arguments[1], axis), type_, types.intp)
        for axis, type_ in enumerate(signature.args[1])
    ]
    return field_of(context, builder, signature.args[0], arguments[0], "data"), shape


@intrinsic
def _shaped(typing: object, array: types.Array, shape: types.BaseTuple) -> Generated:
    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        data, lengths = _data_and_shape(context, builder, signature, arguments)
        return make_view(context, builder, signature.return_type, data, lengths)

    return types.Array(array.dtype, len(shape), "C")(array, shape), generate


@intrinsic
def _take(typing: object, block: types.Array, shape: types.BaseTuple) -> Generated:
    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        data, lengths = _data_and_shape(context, builder, signature, arguments)
        taken = builder.load(data)
        size = reduce(builder.mul, lengths)
        builder.store(builder.fadd(taken, builder.sitofp(size, taken.type)), data)
        start = builder.gep(data, [builder.fptosi(taken, INTP)])
        return make_view(context, builder, signature.return_type, start, lengths)

    return types.Array(types.float64, len(shape), "C")(block, shape), generate


@intrinsic
def counter(typing: object) -> Generated:
    """counter() is a block of one number, which lasts until the calling function returns."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        number = cgutils.alloca_once(builder, ir.DoubleType())
        return make_view(context, builder, signature.return_type, number, [INTP(1)])

    return types.float64[::1](), generate


@allocating  # only such a function may return an array
def _checked_shaped(array: Array, shape: tuple[int, ...]) -> Array:
    view = _shaped(array, shape)
    if min(view.shape) < 0 or (view.size > 0 and array.size == 0):
        raise IndexError("A view has a negative length, or starts from an empty array.")
    return view


@allocating  # only such a function may return an array
def _checked_take(block: Array, shape: tuple[int, ...]) -> Array:
    if not block[0] >= 1:
        raise IndexError("The count of what is taken from a block must start at 1.")
    view = _take(block, shape)
    if min(view.shape) < 0 or 1 < len(block) < block[0]:
        raise IndexError("More is taken than the block holds, or a negative length.")
    return view


shaped = _checked_shaped if CHECKS_BOUNDS else _shaped
"""shaped(array, shape) is the memory from the start of an array, in another shape.

It may run on past the array, from a row into the rows after it, so its end is never checked.
"""

take = _checked_take if CHECKS_BOUNDS else _take
"""take(block, shape) carves an array from a block of floats, whose first number counts how much is taken, from 1.

Nothing else is touched, so carving from a block of exactly one number finds the size that is needed.
"""
