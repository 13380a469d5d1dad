"""How the kernel's functions are compiled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numba
import numpy as np

from msmp_bayes.compiling.caches import CHECKS_BOUNDS, prepare_cache, source_hash
from msmp_bayes.compiling.pipelines import DISJOINT, ENTRY, INNER, NO_WRAPPERS

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

type Decorator = Callable[[Callable[..., object]], Dispatcher]

FASTMATH = {"contract", "nsz"}
OPTIONS = {"error_model": "numpy", "fastmath": FASTMATH, "boundscheck": CHECKS_BOUNDS}
_INNER, _UNCOUNTED = NO_WRAPPERS | INNER, {"_nrt": False}

compiled: Decorator = numba.njit(**OPTIONS, **_INNER, **_UNCOUNTED)
"""For a function that only compiled functions call. It may not allocate, so it need not count references.

It must not return a view of its arguments to a caller that does count them: the memory would be freed twice. Views
from `memory.py` own nothing, and are safe.
"""

allocating: Decorator = numba.njit(**OPTIONS, **_INNER, _nrt=True)
"""For one that allocates."""

inlined: Decorator = numba.njit(**OPTIONS, **_INNER, **_UNCOUNTED, forceinline=True)
"""For one that must become part of each caller. LLVM does that far more quickly than Numba's own inlining."""

disjoint: Decorator = numba.njit(**OPTIONS, **_INNER | DISJOINT, **_UNCOUNTED, forceinline=True)
"""The same, if what it writes through one argument it reaches through no other. Its loops can then be vectorised."""

# Numba would compile a callee again for each Python literal.
_YES, _NO, _ONE = np.True_, np.False_, np.int64(1)


def specialised(function: Callable[..., object]) -> Dispatcher:
    """For a `disjoint` function of (logs, A, G, ...), where A counts the ages and G the states.

    A loop over one state costs far more to set up than to run, so that common case gets a copy of the function in
    which G is a constant. Copies for two states or for one age would lengthen the first wait, and no later one by much.
    """
    body = disjoint(function)

    def choose(logs: bool, A: int, G: int, *arguments: object) -> object:
        if logs:
            return body(_YES, A, G, *arguments)
        return body(_NO, A, _ONE, *arguments) if G == 1 else body(_NO, A, G, *arguments)

    choose.__qualname__ = function.__qualname__
    return compiled(choose)


def cached(function: Callable[..., object], callees: Sequence[Callable[..., object]] = ()) -> Dispatcher:
    """Compile a function that Python calls with any arguments, and keep it in a cache for this source alone.

    `callees` has a function from each other file, outside the kernel, whose code it runs.
    """
    function.__qualname__ += f"_{source_hash(function, *callees)}"
    return numba.njit(function, cache=prepare_cache(function), nogil=True, **OPTIONS, **ENTRY)
