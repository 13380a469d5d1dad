"""What the functions that write LLVM code share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Signature

type Values = Sequence[ir.Value]
type Generated = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Values], ir.Value]]
"""What an intrinsic returns: its signature, and the function that writes its code."""

INTP = ir.IntType(types.intp.bitwidth)


def field_of(context: BaseContext, builder: ir.IRBuilder, type_: types.Array, array: ir.Value, name: str) -> ir.Value:
    """Generate the "data" pointer of an array, or its "nitems"."""
    return context.data_model_manager[type_].get(builder, array, name)


def make_view(context: BaseContext, builder: ir.IRBuilder, type_: types.Array, at: ir.Value, shape: Values) -> ir.Value:
    """Generate a contiguous array of this Numba type at a pointer."""

    def vector(lengths: Values) -> ir.Value:
        packed = ir.Constant(ir.ArrayType(INTP, len(lengths)), None)
        for axis, length in enumerate(lengths):
            packed = builder.insert_value(packed, length, axis)
        return packed

    strides = [INTP(type_.dtype.bitwidth // 8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    model = context.data_model_manager[type_]
    fields = {
        "data": builder.bitcast(at, context.get_data_type(type_.dtype).as_pointer()),
        "shape": vector(shape),
        "strides": vector(strides),
        "itemsize": strides[-1],
        "nitems": reduce(lambda size, length: builder.mul(size, length, flags=["nsw"]), shape),
    }
    array = ir.Constant(model.get_value_type(), None)  # its owner stays null
    for name, value in fields.items():
        array = model.set(builder, array, value, name)
    return array
