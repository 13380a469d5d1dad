"""How the kernel's functions are compiled."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numba

from msmp_bayes.compiling.caches import CHECKS_BOUNDS, prepare_cache, source_hash, taking_turns
from msmp_bayes.compiling.pipelines import APART, DISJOINT, ENTRY, INNER, NO_WRAPPERS

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

type Decorator = Callable[[Callable[..., object]], Dispatcher]

FASTMATH = {"contract", "nsz"}
OPTIONS = {"error_model": "numpy", "fastmath": FASTMATH, "boundscheck": CHECKS_BOUNDS}
UNCOUNTED = {"_nrt": False}
_INNER = NO_WRAPPERS | INNER
_CALLED = {"forceinline": False}  # unless it is told, Numba gives a function the choice of its first caller

compiled: Decorator = numba.njit(**OPTIONS, **_INNER, **UNCOUNTED, **_CALLED)
"""For a function that only compiled functions call. It may not allocate, so it need not count references.

It must not return a view of its arguments to a caller that does count them: the memory would be freed twice. Views
from `memory.py` own nothing, and are safe.
"""

allocating: Decorator = numba.njit(**OPTIONS, **_INNER, **_CALLED, _nrt=True)
"""For one that allocates."""

inlined: Decorator = numba.njit(**OPTIONS, **_INNER, **UNCOUNTED, forceinline=True)
"""For one that must become part of each caller. LLVM does that far more quickly than Numba's own inlining."""

viewing: Decorator = numba.njit(**OPTIONS, **_INNER, _nrt=True, forceinline=True)
"""The same, for one that returns an array. Only a function that counts references may do that."""

disjoint: Decorator = numba.njit(**OPTIONS, **_INNER | DISJOINT, **UNCOUNTED, forceinline=True)
"""Like `inlined`, if what it writes through one argument it reaches through no other. Its loops can be vectorised."""

vectorised: Decorator = numba.njit(**OPTIONS, **_INNER | APART, **UNCOUNTED, **_CALLED)
"""Like `disjoint`, for a function that is too long to become part of each caller."""


def cached(function: Callable[..., object], callees: Sequence[Callable[..., object]] = ()) -> Dispatcher:
    """Compile a function that Python calls with any arguments, and keep it in a cache for this source alone.

    `callees` has a function from each other file, outside the kernel, whose code it runs.
    """
    function.__qualname__ += f"_{source_hash(function, *callees)}"
    dispatcher = numba.njit(function, cache=prepare_cache(function), nogil=True, **OPTIONS, **ENTRY)
    compile_alone = dispatcher.compile
    lock = threading.RLock()

    def compile_in_turn(signature: object) -> object:
        """Another process may be halfway through the same work."""
        with lock, taking_turns(function, "a step of the fit"):
            return compile_alone(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher
