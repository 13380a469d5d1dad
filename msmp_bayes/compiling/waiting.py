"""Tell the user of the wait for the compiler."""

import sys
import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache


def announce(message: str) -> None:
    """Tell the user why nothing else is happening."""
    print(message, file=sys.stderr, flush=True)


@cache  # each thing is announced once
def announce_compiling(what: str) -> None:
    announce(f"Compiling {what}. This happens once for each installation ...")


def announcing(what: str) -> AbstractContextManager[object]:
    """Tell the user if anything is compiled within this context. A Numba without these events compiles in silence."""
    try:
        from numba.core.event import Listener, install_listener
    except ImportError:
        return nullcontext()

    class Announcer(Listener):
        """Speaks at the compiler's first pass, which a cached function never reaches."""

        has_spoken = False
        thread = threading.get_ident()

        def on_start(self, event: object) -> None:
            if not self.has_spoken and threading.get_ident() == self.thread:
                announce_compiling(what)
                self.has_spoken = True

        def on_end(self, event: object) -> None:
            pass

    return install_listener("numba:run_pass", Announcer())
