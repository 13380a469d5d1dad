"""How the kernel's functions are compiled and cached, and how the user hears of it."""

import gc
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

from msmp_bayes.compiling.pipelines import DISJOINT, ENTRY, INNER

_PACKAGE = Path(__file__).parents[1]
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **INNER}

compiled: Callable[[Any], Any] = numba.njit(**OPTIONS, **_INNER, _nrt=False)
"""For a function that only compiled functions call. It may not allocate, so it need not count references.

It must not return a view of its arguments to a caller that does count them: the memory would be freed twice. Views
from `memory.py` own nothing, and are safe.
"""

allocating: Callable[[Any], Any] = numba.njit(**OPTIONS, **_INNER, _nrt=True)
"""For one that allocates."""

inlined: Callable[[Any], Any] = numba.njit(**OPTIONS, **_INNER, _nrt=False, forceinline=True)
"""For one that must become part of each caller. LLVM does that far more quickly than Numba's own inlining."""

disjoint: Callable[[Any], Any] = numba.njit(**OPTIONS, **_INNER | DISJOINT, _nrt=False, forceinline=True)
"""The same, if what it writes through one argument it reaches through no other. Its loops can then be vectorised."""

# Numba would compile a callee again for each Python literal.
_YES, _NO, _ONE, _TWO = np.True_, np.False_, np.int64(1), np.int64(2)


def specialised(function: Any) -> Any:
    """For a `disjoint` function of (logs, A, G, ...), where A counts the ages and G the states.

    Loops over one or two states cost far more to set up than to run. So these common cases get copies of the
    function in which the counts are constants, and the compiler unrolls the loops.
    """
    body = disjoint(function)

    def choose(logs: bool, A: int, G: int, *arguments: Any) -> Any:
        if logs:
            return body(_YES, A, G, *arguments)
        if G == 2:
            return body(_NO, _ONE, _TWO, *arguments) if A == 1 else body(_NO, A, _TWO, *arguments)
        return body(_NO, _ONE, _ONE, *arguments) if G == 1 and A == 1 else body(_NO, A, G, *arguments)

    choose.__qualname__ = function.__qualname__
    return compiled(choose)


def source_hash(function: Any) -> str:
    """A digest of all the code that a kernel may call. Numba and PyTensor both miss edits to a callee without it."""
    files = [
        *sorted(_PACKAGE.glob("compiling/*.py")),
        *sorted(_PACKAGE.glob("likelihood/kernel/*.py")),
        _PACKAGE / "likelihood/declarations.py",
        Path(function.py_func.__code__.co_filename),
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files) + numba.__version__.encode()).hexdigest()[:15]


def announce(message: str) -> None:
    """Tell the user why nothing else is happening."""
    print(message, file=sys.stderr, flush=True)


def cached(function: Any) -> Any:
    """Compile a function that Python calls with any arguments, and keep it in a cache for this source alone."""
    dispatcher = numba.njit(function, **OPTIONS)
    function.__qualname__ += f"_{source_hash(dispatcher)}"
    return numba.njit(function, cache=cache_folder(function) is not None, nogil=True, **OPTIONS, **ENTRY)


def cache_folder(function: Any) -> Path | None:
    """Beside the source, or for a read-only install in the user's own cache. None if neither can be written."""
    try:
        return Path(FunctionCache(function).cache_path)
    except RuntimeError:
        return None


def announcing(what: str) -> AbstractContextManager[Any]:
    """Tell the user if anything is compiled within this context."""
    return numba.core.event.install_listener("numba:run_pass", _Announcer(what))


@contextmanager
def without_collection() -> Iterator[None]:
    """Compilers make millions of objects that live on, through which the garbage collector would search in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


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
