"""Compile a kernel once, and let any other Numba code call it without compiling it again.

Numba links a callee into each of its callers and optimises it anew there, so a PyTensor graph that called the
kernel directly would pay for the whole kernel at every new model. Instead each entry point is compiled to a C
function and cached on disk, and its address is kept in a slot that has a symbol. Callers hold only that symbol, so
they can be cached too, and compiled while another process is still compiling the entry point.

The C function refuses a plan that is not a whole bundle of its own kind, and returns a status (`status.py`).
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from types import FunctionType
from typing import TYPE_CHECKING

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from msmp_bayes.compiling.bundle import is_whole
from msmp_bayes.compiling.caches import is_cached, load_or_compile, prepare_cache, source_hash, taking_turns
from msmp_bayes.compiling.decorators import OPTIONS
from msmp_bayes.compiling.deferring import raise_any_failure
from msmp_bayes.compiling.generating import Generated, Values, field_of
from msmp_bayes.compiling.guards import MISFIT
from msmp_bayes.compiling.pipelines import ENTRY, NO_WRAPPERS
from msmp_bayes.compiling.status import DONE, NOT_ITS_PLAN, WRONG_PLAN, raise_for, with_status
from msmp_bayes.compiling.waiting import announcing
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.ccallback import CFunc
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Signature

_DOUBLES = types.CPointer(types.float64)
_WORDS = types.CPointer(types.uint32)
_C_SIGNATURE = types.int32(_DOUBLES, types.intp, _WORDS, types.intp, _DOUBLES, types.intp)
# One signature serves all calls from Python. Processes that cache different ones at once can swap their files.
_PYTHON_SIGNATURE = types.void(
    types.Array(types.float64, 1, "C", readonly=True),
    types.Array(types.uint32, 1, "C", readonly=True),
    types.float64[::1],
)
_LOCK = threading.RLock()


class EntryPoint:
    """A compiled function of (inputs, plan, outputs): contiguous vectors of float64, uint32 and float64.

    The plan must be a bundle packed with this `mark`. The function first checks the other two lengths, and returns
    whether they fit. `callees` has a function from each other file, outside the kernel, whose code it runs, and `needs`
    the entry points that it calls.
    """

    def __init__(
        self,
        function: Dispatcher,
        what: str,
        *,
        mark: int = 0,
        callees: Sequence[Dispatcher] = (),
        needs: Sequence[EntryPoint] = (),
    ) -> None:
        self._function, self._what, self._needs = function, what, needs
        self.sources: list[Dispatcher] = [function, *callees, *(source for entry in needs for source in entry.sources)]
        self.digest = source_hash(*self.sources)
        self._symbol = f"msmp{function.__name__}_{self.digest}"
        self._slot = ctypes.c_void_p()
        llvmlite.binding.add_symbol(self._symbol, ctypes.addressof(self._slot))
        self._entry = self._named(_from_pointers, "entry", RUN=with_status(function), MARK=mark)
        self._call = self._named(_call, "call", THROUGH_SLOT=_through_slot(self._symbol))
        self.from_compiled = numba.njit(self._call, **NO_WRAPPERS)  # it may be run only after `external`
        self._code: CFunc | None = None
        self._library: CFunc | None = None  # the same, once it may be run

    def external(self) -> Dispatcher:
        """Return the function as compiled code calls it, compiling it if no cache has it."""
        self.load()
        return self.from_compiled

    def __call__(self, inputs: Array, plan: Array, size: int) -> Array:
        """Return the function's `size` outputs."""
        if self._library is None:
            self.load()
        inputs = np.ascontiguousarray(inputs, float)
        outputs = np.empty(size)
        try:
            self._caller(inputs, plan, outputs)
        except TypeError:  # the arrays do not match the signature
            raise InputError(NOT_ITS_PLAN if inputs.ndim == 1 else MISFIT) from None
        except RuntimeError:
            raise_any_failure()
            raise
        return outputs

    def value_and_grad(self, inputs: Array, plan: Array) -> tuple[float, Array]:
        """For a function that writes its gradient, and then its value."""
        outputs = self(inputs, plan, len(inputs) + 1)
        return float(outputs[-1]), outputs[:-1]

    @property
    def address(self) -> int:
        """Of the C function."""
        self.load()
        return int(self._slot.value or 0)

    @cached_property
    def _caller(self) -> Dispatcher:
        return load_or_compile(numba.njit, _PYTHON_SIGNATURE, self._call, nogil=True)

    def compile_call(self) -> None:
        """Compile the way in from Python, which does not need the function itself."""
        _ = self._caller

    def awaits_compiling(self) -> bool:
        """Whether the function has a cache that can be written, and is not there yet."""
        return self._code is None and prepare_cache(self._entry) and not is_cached(self._entry)

    def load(self) -> None:
        """Make the function ready to run, with those that it calls."""
        with _LOCK:
            if self._library is None:
                for needed in self._needs:
                    needed.load()
                library = self.machine_code()
                self._slot.value, self._library = library.address, library

    def machine_code(self) -> CFunc:
        """The C function alone, from its cache or compiled now. It must not be run before `load`."""
        with _LOCK:
            if self._code is None:
                with taking_turns(self._entry, self._what), announcing(self._what):
                    self._code = load_or_compile(numba.cfunc, _C_SIGNATURE, self._entry, **OPTIONS, **ENTRY)
            return self._code

    def _named(self, template: Callable[..., object], role: str, **names: object) -> FunctionType:
        """Copy a template with its own globals, under a name that gives it a cache file for this source alone."""
        copy = FunctionType(template.__code__, template.__globals__ | names)
        copy.__qualname__ = f"{self._symbol}_{role}"
        return copy


def _through_slot(symbol: str) -> Dispatcher:
    """A compiled function of three vectors, which calls the C function whose address is in the slot."""

    @intrinsic
    def call(typing: object, inputs: types.Array, plan: types.Array, outputs: types.Array) -> Generated | None:
        def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, vectors: Values) -> ir.Value:
            arguments = [
                field_of(context, builder, type_, vector, name)
                for type_, vector in zip(signature.args, vectors)
                for name in ("data", "nitems")
            ]
            pointer = ir.FunctionType(ir.IntType(32), [argument.type for argument in arguments]).as_pointer()
            slot = builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, pointer, symbol)
            return builder.call(builder.load(slot), arguments)

        if (inputs.dtype, plan.dtype, outputs.dtype) != (types.float64, types.uint32, types.float64):
            return None
        if (inputs.layout, plan.ndim, outputs.layout) != ("C", 1, "C"):
            return None
        return types.int32(inputs, plan, outputs), generate

    return call


# The two templates below find these among the globals of their copies.
RUN: Dispatcher = None
THROUGH_SLOT: Dispatcher = None
MARK = 0


def _from_pointers(
    inputs: types.CPointer, n_inputs: int, words: types.CPointer, n_words: int, outputs: types.CPointer, n_outputs: int
) -> int:
    plan = numba.carray(words, n_words)
    if not is_whole(plan, np.int64(MARK)):
        return WRONG_PLAN
    return RUN(numba.carray(inputs, n_inputs), plan, numba.carray(outputs, n_outputs))


def _call(inputs: Array, plan: Array, outputs: Array) -> None:
    is_contiguous = len(plan) < 2 or plan.strides[0] == plan.itemsize
    status = THROUGH_SLOT(inputs, plan, outputs) if is_contiguous else WRONG_PLAN
    if status != DONE:
        raise_for(status)
