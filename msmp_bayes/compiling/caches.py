"""Where compiled code is kept, under what name, and whether what is there can be used."""

from __future__ import annotations

import gc
import hashlib
import inspect
import os
import pickletools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numba

from msmp_bayes.compiling.waiting import announce

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Signature

_PACKAGE = Path(__file__).parents[1]
_PATIENCE = 300  # seconds to wait for another process, which may have been suspended


def _bounds_are_checked() -> bool:
    setting = os.environ.get("NUMBA_BOUNDSCHECK", "").strip()
    return bool(int(setting) if setting.isdecimal() else numba.config.BOUNDSCHECK)


CHECKS_BOUNDS = _bounds_are_checked()
"""Whether an index outside its array raises IndexError. Set NUMBA_BOUNDSCHECK=1 before starting Python."""


def source_hash(*functions: Callable[..., object]) -> str:
    """A digest of these functions' files, of all the code that a kernel may call, and of how it is compiled.

    Without it Numba and PyTensor both miss edits to a callee, and neither tells whether bounds were checked.
    """
    files = [
        *sorted(_PACKAGE.glob("compiling/*.py")),
        *sorted(_PACKAGE.glob("likelihood/kernel/**/*.py")),
        _PACKAGE / "likelihood/declarations.py",
        _PACKAGE / "data/endings.py",
        *(Path(inspect.unwrap(function).__code__.co_filename) for function in functions),
    ]
    manner = f"{numba.__version__} {CHECKS_BOUNDS}"
    return hashlib.sha256(b"".join(path.read_bytes() for path in files) + manner.encode()).hexdigest()[:15]


def cache_folder(function: Callable[..., object]) -> Path | None:
    """Beside the source, or for a read-only install in the user's own cache. None if neither can be written."""
    try:
        return Path(numba.njit(function, cache=True).stats.cache_path)
    except RuntimeError:
        return None


def cache_files(function: Callable[..., object]) -> list[Path]:
    """Numba's index (.nbi) and compiled code (.nbc) for a function whose name no other has."""
    folder = cache_folder(function)
    return list(folder.glob(f"*.{function.__qualname__}-*.nb[ic]")) if folder else []


def is_cached(function: Callable[..., object]) -> bool:
    return {path.suffix for path in cache_files(function)} == {".nbi", ".nbc"}


@contextmanager
def taking_turns(function: Callable[..., object], what: str) -> Iterator[None]:
    """Of the processes that find one cache empty, let one compile while the others wait to read its work.

    This only saves time and memory: where files cannot be locked, each process compiles for itself.
    """
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # a time-out too
            if prepare_cache(function) and not is_cached(function) and (folder := cache_folder(function)):
                from filelock import FileLock, Timeout

                lock = FileLock(folder / f"{function.__qualname__}.lock")
                try:
                    held.enter_context(lock.acquire(blocking=False))
                except Timeout:
                    announce(f"Waiting for another process to compile {what} ...")
                    held.enter_context(lock.acquire(_PATIENCE))
        yield


def prepare_cache(function: Callable[..., object]) -> bool:
    """Clear away the function's damaged cache files, and return whether its cache can be used."""
    if _bounds_are_checked() != CHECKS_BOUNDS:  # Numba follows a change of the variable, and the name would not
        return False
    return cache_folder(function) is not None and all(map(discard_if_damaged, cache_files(function)))


def discard_if_damaged(path: Path) -> bool:
    """Delete a cache file that is cut short, on which Numba would crash. False if an unusable one is still there.

    Numba puts each file in place in one step, so processes that write at once do no harm. A power cut or an
    interrupted copy does.
    """
    try:
        if not _is_complete(path):
            path.unlink()
    except FileNotFoundError:
        pass
    except OSError:
        return False
    return True


def _is_complete(path: Path) -> bool:
    """An index is two pickles, and compiled code is one."""
    with path.open("rb") as file:
        try:
            for _ in range(2 if path.suffix == ".nbi" else 1):
                for _ in pickletools.genops(file):
                    pass
        except ValueError:
            return False
    return True


def load_or_compile(
    decorator: Callable[..., Callable[[Callable[..., object]], Dispatcher]],
    signature: Signature,
    function: Callable[..., object],
    **options: object,
) -> Dispatcher:
    """Load a function from its cache, or compile it now."""
    with _without_collecting():
        try:
            return decorator(signature, cache=prepare_cache(function), **options)(function)
        except OSError:  # the disk is full, or another user's file is in the way
            return decorator(signature, cache=False, **options)(function)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Pause the garbage collector, which would search the compiler's millions of objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
