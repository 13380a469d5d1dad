"""An exception cannot leave a C function. It becomes a status inside, and an exception again in the caller."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.compiling.guards import MISFIT
from msmp_bayes.compiling.internals import HOOKED, INSTALL, NO_WRAPPERS
from msmp_bayes.compiling.memory import INTP, Generated, Values, make_view
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Signature

DONE, WRONG_PLAN, WRONG_LENGTHS, NO_MEMORY, OUT_OF_BOUNDS, FAILED = range(6)

NOT_ITS_PLAN = (
    "The plan is not one that was made for this kernel: it is cut short, is of another kind, or is not a contiguous "
    "vector of uint32. Build the model again, and leave its plans as they are."
)
_NO_MEMORY = (
    "There is not enough memory to compute this model. Raise the limit on memory (see `ulimit -v`, or your job's "
    "settings), run fewer chains or fits at once, or use fewer age classes, states or hidden classes."
)
_OUT_OF_BOUNDS = "A kernel reached outside one of its arrays. This is a fault in msmp_bayes: please report it."
_FAILED = "A kernel failed. Either memory ran out, or its inputs do not have the lengths that the model was built for."
_FAILED += " If neither is so, please report it." if HOOKED else f" To be told which, run: {INSTALL}"
_INPUT_ERROR, _MEMORY_ERROR, _INDEX_ERROR = (
    np.frombuffer(kind.__name__.encode(), np.uint8) for kind in (InputError, MemoryError, IndexError)
)


@numba.njit(**NO_WRAPPERS)
def raise_for(status: int) -> None:
    """Raise the exception that a status other than DONE stands for."""
    if status == WRONG_PLAN:
        raise InputError(NOT_ITS_PLAN)
    if status == WRONG_LENGTHS:
        raise InputError(MISFIT)
    if status == NO_MEMORY:
        raise MemoryError(_NO_MEMORY)
    if status == OUT_OF_BOUNDS:
        raise IndexError(_OUT_OF_BOUNDS)
    raise RuntimeError(_FAILED)


def with_status(function: Dispatcher) -> Dispatcher:
    """A compiled function of (inputs, plan, outputs) that calls this one, and returns a status instead of raising.

    Compiled code can catch an exception, but only a private hook tells which it was.
    """
    attempt = _attempt(function)

    def telling_which(inputs: Array, plan: Array, outputs: Array) -> int:
        failed, exception = attempt(inputs, plan, outputs)
        if not failed:
            return DONE
        if _names(exception, _INPUT_ERROR):
            return WRONG_LENGTHS
        if _names(exception, _MEMORY_ERROR):
            return NO_MEMORY
        return OUT_OF_BOUNDS if _names(exception, _INDEX_ERROR) else FAILED

    def catching(inputs: Array, plan: Array, outputs: Array) -> int:
        try:
            function(inputs, plan, outputs)
        except Exception:
            return FAILED
        return DONE

    chosen = telling_which if HOOKED else catching
    chosen.__qualname__ = f"status_of_{function.__module__}.{function.__name__}"  # symbols must differ between kernels
    return compiled(chosen)


@compiled
def _names(pickled: Array, name: Array) -> bool:
    """Whether a pickled exception holds the name of this class."""
    for start in range(len(pickled) - len(name) + 1):
        same = 0
        while same < len(name) and pickled[start + same] == name[same]:
            same += 1
        if same == len(name):
            return True
    return False


def _attempt(function: Dispatcher) -> Dispatcher:
    """A compiled call of the function, which returns whether it raised, and the exception as Numba pickled it."""
    pickled = types.uint8[::1]

    @intrinsic
    def attempt(typing: object, inputs: types.Array, plan: types.Array, outputs: types.Array) -> Generated:
        function.compile((inputs, plan, outputs))
        callee = function.overloads[inputs, plan, outputs]

        def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
            context.add_linking_libs([callee.library])
            status, _ = context.call_internal_no_propagate(builder, callee.fndesc, callee.signature, arguments)
            nothing = builder.alloca(status.excinfoptr.type.pointee)
            builder.store(ir.Constant(nothing.type.pointee, None), nothing)
            record = builder.load(builder.select(status.is_user_exc, status.excinfoptr, nothing))
            start, length = builder.extract_value(record, 0), builder.sext(builder.extract_value(record, 1), INTP)
            exception = make_view(context, builder, pickled, start, [length])
            return context.make_tuple(builder, signature.return_type, [status.is_error, exception])

        return types.Tuple([types.boolean, pickled])(inputs, plan, outputs), generate

    return attempt
