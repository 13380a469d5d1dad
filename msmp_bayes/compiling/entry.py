"""Compile a kernel once, and let any other Numba code call it without compiling it again.

Numba links a callee into each of its callers and optimises it anew there, so a PyTensor graph that called the
kernel directly would pay for the whole kernel at every new model. Instead each entry point is compiled to a C
function and cached on disk, and its address is kept in a slot that has a symbol. Callers hold only that symbol, so
they can be cached too, and compiled while another process is still compiling the kernel.
"""

import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from msmp_bayes.compiling.decorators import (
    OPTIONS,
    announce,
    announcing,
    cache_folder,
    source_hash,
    without_collection,
)
from msmp_bayes.compiling.pipelines import ENTRY
from msmp_bayes.data.arrays import Array

_DOUBLES, _WORDS = types.CPointer(types.float64), types.CPointer(types.uint32)
_SIGNATURE = types.void(_DOUBLES, types.intp, _WORDS, types.intp, _DOUBLES, types.intp)
_LOCK = threading.RLock()


def _through_slot(symbol: str) -> Any:
    """A compiled function of three contiguous vectors, which calls the C function whose address is in the slot."""

    def call(typing: Any, inputs: Any, plan: Any, outputs: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, vectors: Any) -> None:
            arrays = [context.make_array(kind)(context, builder, own) for kind, own in zip(signature.args, vectors)]
            arguments = [field for array in arrays for field in (array.data, array.nitems)]
            pointer = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments]).as_pointer()
            slot = builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, pointer, symbol)
            builder.call(builder.load(slot), arguments)

        if (inputs.dtype, plan.dtype, outputs.dtype) != (types.float64, types.uint32, types.float64):
            return None
        return types.void(inputs, plan, outputs), generate

    return intrinsic(call)


class EntryPoint:
    """A compiled function of (inputs, plan, outputs): contiguous vectors of float64, uint32 and float64."""

    def __init__(self, function: Any, what: str) -> None:
        self._function, self._what = function, what
        self.digest = source_hash(function)
        self._symbol = f"msmp{function.__name__}_{self.digest}"
        self._slot, self._external = ctypes.c_void_p(), _through_slot(self._symbol)
        llvmlite.binding.add_symbol(self._symbol, ctypes.addressof(self._slot))
        self._library: Any = None
        self._patient_thread: int | None = None

    def external(self) -> Any:
        """Return the function as compiled code calls it, compiling it if no cache has it."""
        if self._patient_thread != threading.get_ident():
            self._load()
        return self._external

    def __call__(self, inputs: Array, plan: Array, size: int) -> Array:
        """Return the function's `size` outputs."""
        if self._library is None:
            self._load()
        outputs = np.empty(size)
        self._caller(np.ascontiguousarray(inputs, float), plan, outputs)
        return outputs

    @cached_property
    def _caller(self) -> Any:
        through = self._named(_through, "call", external=self._external)
        return numba.njit(through, cache=cache_folder(through) is not None, nogil=True)

    @contextmanager
    def meanwhile(self) -> Iterator[None]:
        """If no cache has the function, another process compiles it during this context.

        Within it, callers may be compiled but must not be run.
        """
        helper = None if self._library else self._start_helper()
        if helper is None:
            yield
            return
        announce(f"Compiling {self._what}. This happens once for each installation ...")
        with helper:
            try:
                self._patient_thread = threading.get_ident()
                yield
                self._caller.compile((types.float64[::1], types.uint32[::1], types.float64[::1]))
                helper.wait()
            finally:
                self._patient_thread = None
                helper.kill()
        self._load()  # from the cache, or here if the helper failed

    def _start_helper(self) -> subprocess.Popen[bytes] | None:
        folder, module = cache_folder(_from_pointers), sys.modules[self._function.__module__]
        if folder is None or any(folder.glob(f"*{self._symbol}_entry*.nbc")) or not sys.executable:
            return None
        name = next(name for name, value in vars(module).items() if value is self)
        # It leaves at once, because freeing the compiler's objects one by one is slow.
        program = f"import gc, os; gc.disable(); from {module.__name__} import {name}; {name}.external(); os._exit(0)"
        try:
            return subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        except OSError:
            return None

    def _load(self) -> None:
        with _LOCK:
            if self._library is None:
                wrapper = self._named(_from_pointers, "entry", function=self._function)
                compiler = numba.cfunc(_SIGNATURE, cache=cache_folder(wrapper) is not None, **OPTIONS, **ENTRY)
                with announcing(self._what), without_collection():
                    library = compiler(wrapper)
                self._slot.value, self._library = library.address, library

    def _named(self, template: Any, role: str, **names: Any) -> Any:
        """Copy a template with its own globals, under a name that gives it a cache file for this source alone."""
        copy = type(template)(template.__code__, template.__globals__ | names)
        copy.__qualname__ = f"{self._symbol}_{role}"
        return copy


function: Any = None  # the two templates below find these among the globals of their copies
external: Any = None


def _from_pointers(inputs: Any, n_inputs: int, plan: Any, n_plan: int, outputs: Any, n_outputs: int) -> None:
    function(numba.carray(inputs, n_inputs), numba.carray(plan, n_plan), numba.carray(outputs, n_outputs))


def _through(inputs: Array, plan: Array, outputs: Array) -> None:
    external(inputs, plan, outputs)
