"""A number with several *lanes*, which the processor adds or multiplies all at once.

Numba compiles a function anew for each type of its arguments. So a function that only adds and multiplies serves
arrays of floats and arrays of lanes alike. A float that meets lanes counts as that number in every lane.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from msmp_bayes.compiling.decorators import FASTMATH, inlined, viewing
from msmp_bayes.compiling.generating import INTP, Generated, Values, field_of, make_view
from msmp_bayes.compiling.memory import take
from msmp_bayes.data.arrays import Array

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typeconv import Conversion
    from numba.core.typing import Context, Signature

LANES = 8  # one instruction with AVX-512, and two with AVX2

type Lanes = float  # to a reader and to mypy, which need no more than its arithmetic

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)
_FLAGS = sorted(FASTMATH)


class _LanesType(types.Type):
    bitwidth = LANES * types.float64.bitwidth

    def unify(self, typing: object, other: types.Type) -> types.Type | None:
        return self if isinstance(other, types.Float) else None

    def can_convert_from(self, typing: Context, other: types.Type) -> Conversion | None:
        """A float converts as safely as a small integer does to a float."""
        return typing.can_convert(types.int32, types.float64) if isinstance(other, types.Float) else None


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, type_: models.PrimitiveModel(manager, type_, _VECTOR))


def _shuffled(builder: ir.IRBuilder, vector: ir.Value, sources: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE, LANES), sources))


@lower_cast(types.Float, _LanesType)
def _in_every_lane(
    context: BaseContext, builder: ir.IRBuilder, source: types.Float, target: _LanesType, number: ir.Value
) -> ir.Value:
    first = builder.insert_element(_VECTOR(None), context.cast(builder, number, source, types.float64), _LANE(0))
    return _shuffled(builder, first, [0] * LANES)


def _define(operation: object, result: types.Type, write: Callable[..., ir.Value]) -> None:
    """Give lanes an operator, whose code is `write(builder, left, right)`."""

    def signature_of(left: types.Type, right: types.Type) -> Signature | None:
        return result(_lanes, _lanes) if _lanes in (left, right) else None

    type_callable(operation)(lambda typing: signature_of)
    lower_builtin(operation, _LanesType, _LanesType)(lambda context, builder, signature, both: write(builder, *both))


def _add(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.fadd(left, right, flags=_FLAGS)


def _multiply(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.fmul(left, right, flags=_FLAGS)


def _any_differs(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    bits = builder.bitcast(builder.fcmp_unordered("!=", left, right), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


_define(operator.add, _lanes, _add)
_define(operator.iadd, _lanes, _add)
_define(operator.mul, _lanes, _multiply)
_define(operator.imul, _lanes, _multiply)
_define(operator.ne, types.boolean, _any_differs)


@intrinsic
def lane_of(typing: object, lanes: types.Type, lane: types.Integer) -> Generated:
    """lane_of(lanes, i) is the float in lane i."""
    return types.float64(_lanes, types.intp), lambda context, builder, signature, given: builder.extract_element(*given)


@intrinsic
def with_lane(typing: object, lanes: types.Type, number: types.Float, lane: types.Integer) -> Generated:
    """with_lane(lanes, x, i) is the same lanes with x in lane i."""
    signature = _lanes(_lanes, types.float64, types.intp)
    return signature, lambda context, builder, signature, given: builder.insert_element(*given)


@intrinsic
def lane_sum(typing: object, lanes: types.Type) -> Generated:
    """lane_sum(lanes) is their sum, a float."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        sums = arguments[0]
        half = LANES
        while half := half // 2:
            sums = builder.fadd(sums, _shuffled(builder, sums, [lane ^ half for lane in range(LANES)]))
        return builder.extract_element(sums, _LANE(0))

    return types.float64(_lanes), generate


@intrinsic
def float_only(typing: object, number: types.Type) -> Generated:
    """float_only(x) is a float itself, and NaN for lanes. It lets a branch compile that lanes must never take."""
    if number == _lanes:
        return types.float64(_lanes), lambda context, builder, signature, given: ir.DoubleType()(float("nan"))
    return types.float64(types.float64), lambda context, builder, signature, given: given[0]


@inlined
def in_lanes(numbers: Array) -> Lanes:
    """At most LANES floats, side by side. The other lanes are zero."""
    lanes = 0.0
    for lane in range(len(numbers)):
        lanes = with_lane(lanes, numbers[lane], lane)
    return lanes


@inlined
def out_of_lanes(lanes: Lanes, numbers: Array) -> None:
    """Fill at most LANES floats."""
    for lane in range(len(numbers)):
        numbers[lane] = lane_of(lanes, lane)


@intrinsic
def _aligned(typing: object, floats: types.Array) -> Generated:
    """The last axis as lanes, moved up to the next address that is a multiple of their size."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        data, shape = (field_of(context, builder, floats, arguments[0], name) for name in ("data", "shape"))
        size = context.get_abi_sizeof(_VECTOR)
        address = builder.and_(builder.add(builder.ptrtoint(data, INTP), INTP(size - 1)), INTP(-size))
        lengths = [builder.extract_value(shape, axis) for axis in range(floats.ndim - 1)]
        return make_view(context, builder, signature.return_type, builder.inttoptr(address, data.type), lengths)

    return types.Array(_lanes, floats.ndim - 1, "C")(floats), generate


@viewing
def take_lanes(block: Array, shape: tuple[int, ...]) -> Array:
    """Like `take`, for an array of lanes."""
    floats = take(block, (*shape, LANES))
    take(block, (LANES,))  # room to move up
    return _aligned(floats)
