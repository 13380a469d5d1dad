"""Views that own nothing, so that the kernel allocates once and counts no references. No bounds are checked."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


def make_view(context: Any, builder: Any, kind: Any, pointer: Any, shape: list[Any]) -> Any:
    """Generate a contiguous array of this Numba type at a pointer."""
    array, strides = context.make_array(kind)(context, builder), [cgutils.intp_t(kind.dtype.bitwidth // 8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, builder.bitcast(pointer, array.data.type), shape, strides, strides[-1], None)
    return array._getvalue()


def _data_and_shape(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any]]:
    lengths = zip(cgutils.unpack_tuple(builder, arguments[1]), signature.args[1])
    shape = [context.cast(builder, length, kind, types.intp) for length, kind in lengths]
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data, shape


@intrinsic
def shaped(typing: Any, array: Any, shape: Any) -> Any:
    """shaped(array, shape) is the memory from the start of an array, in another shape."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return make_view(
            context, builder, signature.return_type, *_data_and_shape(context, builder, signature, arguments)
        )

    return types.Array(array.dtype, len(shape), "C")(array, shape), generate


@intrinsic
def take(typing: Any, block: Any, shape: Any) -> Any:
    """take(block, shape) carves an array from a block of floats, whose first number counts how much is taken.

    Nothing else is touched, so carving from a block of one number finds the size that is needed.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, lengths = _data_and_shape(context, builder, signature, arguments)
        taken, size = builder.load(data), cgutils.intp_t(1)
        for length in lengths:
            size = builder.mul(size, length)
        builder.store(builder.fadd(taken, builder.sitofp(size, taken.type)), data)
        start = builder.gep(data, [builder.fptosi(taken, cgutils.intp_t)])
        return make_view(context, builder, signature.return_type, start, lengths)

    return types.Array(types.float64, len(shape), "C")(block, shape), generate
