"""Compile kernels once, and let any other Numba code call them without compiling them again.

Numba links a callee into each of its callers and optimises it anew there, so a PyTensor graph that called the
kernel directly would pay for the whole kernel at every new model. Instead each entry point is compiled to a C
function, cached on disk, and published under a symbol. Callers hold only a call to that symbol.
"""

import hashlib
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import types

from msmp_bayes.data.arrays import Array

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_DOUBLES, _WORDS = types.CPointer(types.float64), types.CPointer(types.uint32)
_SIGNATURE = types.void(_DOUBLES, types.intp, _WORDS, types.intp, _DOUBLES, types.intp)
_LOCK = threading.RLock()

compiled: Callable[[Any], Any] = numba.njit(**_OPTIONS, **_INNER, _nrt=False)
"""For a function that only compiled functions call. It may not allocate, so it need not count references."""

vectorised: Callable[[Any], Any] = numba.njit(
    error_model="numpy", fastmath={"contract", "nsz", "reassoc"}, **_INNER, _nrt=False
)
"""The same, where sums may be reordered. Never for code that relies on infinities or on the order of rounding."""

allocating: Callable[[Any], Any] = numba.njit(**_OPTIONS, **_INNER, _nrt=True)
"""For one that allocates."""

viewing: Callable[[Any], Any] = numba.njit(inline="always", **_OPTIONS, **_INNER)
"""For a small one that returns views or indices. It becomes part of each caller."""

spliced: Callable[[Any], Any] = numba.njit(inline="always", **_OPTIONS, **_INNER)
"""For a large function with one caller: each level of calls optimises all the code below it once more."""


def source_hash(function: Any) -> str:
    """A digest of all the code that a kernel may call. Numba and PyTensor both miss edits to a callee without it."""
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(function.py_func.__code__.co_filename)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files) + numba.__version__.encode()).hexdigest()[:15]


def announce(message: str) -> None:
    """Tell the user why nothing else is happening."""
    print(message, file=sys.stderr, flush=True)


class EntryPoint:
    """A compiled function of (inputs, plan, outputs): float64, uint32 and float64 vectors."""

    def __init__(self, function: Any, what: str) -> None:
        self._function, self._what = function, what
        self.digest = source_hash(function)
        self._symbol = f"msmp{function.__name__}_{self.digest}"
        self._library: Any = None
        self._caller: Any = None

    def external(self) -> Any:
        """Return the function as compiled code calls it, compiling it if no cache has it."""
        with _LOCK:
            if self._library is None:
                self._library = self._compile()
                llvmlite.binding.add_symbol(self._symbol, self._library.address)
        return types.ExternalFunction(self._symbol, _SIGNATURE)

    def __call__(self, inputs: Array, plan: Array, size: int) -> Array:
        """Return the function's `size` outputs."""
        if self._caller is None:
            external = self.external()
            self._caller = numba.njit(cache=True, nogil=True)(self._named(_through, "call", external=external))
        outputs = np.empty(size)
        self._caller(inputs, plan, outputs)
        return outputs

    def _compile(self) -> Any:
        wrapper = self._named(_from_pointers, "entry", function=self._function)
        with announcing(self._what):
            return numba.cfunc(_SIGNATURE, cache=True, **_OPTIONS)(wrapper)

    def _named(self, template: Any, role: str, **names: Any) -> Any:
        """Copy a template with its own globals, under a name that gives it a cache file for this source alone."""
        copy = type(template)(template.__code__, template.__globals__ | names)
        copy.__qualname__ = f"{self._symbol}_{role}"
        return copy


def cached(function: Any) -> Any:
    """Compile a function that Python calls with any arguments, and keep it in a cache for this source alone."""
    dispatcher = numba.njit(function, **_OPTIONS)
    function.__qualname__ += f"_{source_hash(dispatcher)}"
    return numba.njit(function, cache=True, nogil=True, **_OPTIONS)


def announcing(what: str) -> AbstractContextManager[Any]:
    """Tell the user if anything is compiled within this context."""
    return numba.core.event.install_listener("numba:run_pass", _Announcer(what))


class _Announcer(numba.core.event.Listener):
    """Speaks at the compiler's first pass, which a cached function never reaches."""

    def __init__(self, what: str) -> None:
        self._what = what

    def on_start(self, event: Any) -> None:
        if self._what:
            announce(f"Compiling {self._what}. This happens once for each installation ...")
        self._what = ""

    def on_end(self, event: Any) -> None:
        pass


function: Any = None  # the two templates below find these among the globals of their copies
external: Any = None


def _from_pointers(inputs: Any, n_inputs: int, plan: Any, n_plan: int, outputs: Any, n_outputs: int) -> None:
    function(numba.carray(inputs, n_inputs), numba.carray(plan, n_plan), numba.carray(outputs, n_outputs))


def _through(inputs: Array, plan: Array, outputs: Array) -> None:
    external(inputs.ctypes, inputs.size, plan.ctypes, plan.size, outputs.ctypes, outputs.size)
