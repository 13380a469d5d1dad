"""An exception cannot leave a C function. It becomes a status inside, and an exception again in the caller."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numba

from msmp_bayes.compiling.caches import CHECKS_BOUNDS
from msmp_bayes.compiling.decorators import allocating
from msmp_bayes.compiling.deferring import NOT_COMPILED, part_has_failed
from msmp_bayes.compiling.guards import MISFIT
from msmp_bayes.compiling.pipelines import NO_WRAPPERS
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

DONE, WRONG_PLAN, WRONG_LENGTHS, FAILED = range(4)

NOT_ITS_PLAN = (
    "The plan is not one that was made for this kernel: it is cut short, is of another kind, or is not a contiguous "
    "vector of uint32. Build the model again, and leave its plans as they are."
)
_NO_MEMORY = (
    "There is not enough memory to compute this model. Raise the limit on memory (see `ulimit -v`, or your job's "
    "settings), run fewer chains or fits at once, or use fewer age classes, states or mixture classes."
)
_OUT_OF_BOUNDS = "A kernel reached outside one of its arrays, or memory ran out. Please report the first."


@numba.njit(**NO_WRAPPERS)
def raise_for(status: int) -> None:
    """Raise the exception that a status other than DONE stands for.

    Without bounds checks, a kernel fails only if a part of it could not be compiled or an allocation was refused.
    """
    if status == WRONG_PLAN:
        raise InputError(NOT_ITS_PLAN)
    if status == WRONG_LENGTHS:
        raise InputError(MISFIT)
    if part_has_failed():
        raise RuntimeError(NOT_COMPILED)
    if CHECKS_BOUNDS:
        raise IndexError(_OUT_OF_BOUNDS)
    raise MemoryError(_NO_MEMORY)


def with_status(function: Dispatcher) -> Dispatcher:
    """A compiled function of (inputs, plan, outputs) that calls this one, and returns a status instead of raising."""

    def attempt(inputs: Array, plan: Array, outputs: Array) -> int:
        try:
            return DONE if function(inputs, plan, outputs) else WRONG_LENGTHS
        except Exception:
            return FAILED

    attempt.__qualname__ = f"status_of_{function.__module__}.{function.__name__}"  # symbols must differ between kernels
    return allocating(attempt)
