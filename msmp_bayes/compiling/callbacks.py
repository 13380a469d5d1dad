"""An entry point as the two C functions that nutpie calls, so that a new model compiles nothing and needs no Python.

Both are the same for every model. Which entry point they call, and with what plan, is in their last argument.
"""

from __future__ import annotations

import math
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from msmp_bayes.compiling.caches import load_or_compile, source_hash
from msmp_bayes.compiling.decorators import OPTIONS
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.compiling.generating import INTP, Generated, Values
from msmp_bayes.compiling.status import DONE
from msmp_bayes.data.arrays import Array

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.ccallback import CFunc
    from numba.core.typing import Signature

_DOUBLES = types.CPointer(types.float64)
_ADDRESSES = types.CPointer(types.intp)
_DENSITY = types.int64(types.intp, _DOUBLES, _DOUBLES, _DOUBLES, _ADDRESSES)
_RECORD = types.int64(types.intp, types.intp, _DOUBLES, _DOUBLES, _ADDRESSES)
_FINE, _NO_GRADIENT, _NO_DENSITY = 0, 3, 4  # nutpie takes the last two for a divergence, and stops at a negative code


class Callbacks(NamedTuple):
    density: CFunc
    record: CFunc  # it keeps the point as it is
    target: Array  # their last argument: the entry point's address, and the plan's address and length


def callbacks(entry: EntryPoint, plan: Array) -> Callbacks:
    """For an entry point that writes its gradient and then its value. The caller must keep `plan` alive."""
    return Callbacks(*compile_callbacks(), np.array([entry.address, plan.ctypes.data, len(plan)], np.intp))


@cache
def compile_callbacks() -> tuple[CFunc, CFunc]:
    for function in (_density, _record):
        function.__qualname__ += f"_{source_hash(function)}"
    return load_or_compile(numba.cfunc, _DENSITY, _density, **OPTIONS), load_or_compile(
        numba.cfunc, _RECORD, _record, **OPTIONS
    )


@intrinsic
def _call_at(typing: object, addresses: types.UniTuple) -> Generated:
    """Call an entry point. The tuple has its address, and then the address and length of each of its vectors."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        entry, *vectors = (builder.extract_value(arguments[0], i) for i in range(addresses.count))
        type_ = ir.FunctionType(ir.IntType(32), [INTP] * len(vectors))
        return builder.call(builder.inttoptr(entry, type_.as_pointer()), vectors)

    return types.int32(addresses), generate


def _density(n: int, point: Array, gradient: Array, value: Array, target: Array) -> int:
    outputs = np.empty(n + 1)
    inputs_at = np.intp(numba.carray(point, n).ctypes.data)
    outputs_at = np.intp(outputs.ctypes.data)
    status = _call_at((target[0], inputs_at, n, target[1], target[2], outputs_at, n + 1))
    value[0] = outputs[n]
    if status != DONE:
        return -status
    for i in range(n):
        gradient[i] = outputs[i]
        if not math.isfinite(outputs[i]):
            return _NO_GRADIENT
    return _FINE if math.isfinite(value[0]) else _NO_DENSITY


def _record(n: int, n_recorded: int, point: Array, recorded: Array, target: Array) -> int:
    for i in range(n):
        recorded[i] = point[i]
    return _FINE
