"""Where many fits run: in processes of our own, on the user's executor, or on Dask."""

import logging
import multiprocessing
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Protocol, runtime_checkable

from tqdm import tqdm

from msmp_bayes.arguments import check_counts
from msmp_bayes.errors import InputError, install_line


@runtime_checkable
class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Executor: ...


type Workers = Executor | DaskClient | str | int | None  # the last three: a scheduler's address, or local processes

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_IN_FLIGHT_ELSEWHERE, _IN_FLIGHT_FOR_EACH = 512, 2  # tasks: on a cluster, and for each process of our own


class Pool:
    """It starts at its first use, and again after `close`."""

    def __init__(self, wanted: Workers) -> None:
        if isinstance(wanted, int):
            check_counts(0, executor=wanted)
        elif not (wanted is None or isinstance(wanted, str | Executor | DaskClient)):
            raise InputError(
                f"executor must be an Executor, a Dask Client, a scheduler's address or a number of processes: "
                f"got {wanted!r}."
            )
        self._wanted = wanted
        self._stack = ExitStack()
        self._executor: Executor | None = None
        self.is_this_process = wanted == 0
        self.is_local = wanted is None or isinstance(wanted, int)
        self.is_the_users = isinstance(wanted, Executor | DaskClient)
        self.most_in_flight = _IN_FLIGHT_ELSEWHERE

    @property
    def executor(self) -> Executor:
        self._executor = self._executor or self._start()
        return self._executor

    def close(self) -> None:
        self._stack.close()
        self._executor = None

    def survives(self, error: BaseException) -> bool:
        """Whether this says that a worker died, and other tasks can still run."""
        return type(error).__name__ == "KilledWorker" or (self.is_local and isinstance(error, BrokenExecutor))

    def is_lost(self, error: BaseException) -> bool:
        """Whether this says that nothing more can run."""
        is_of_dask = type(error).__module__.startswith("distributed")
        return is_of_dask or isinstance(error, BrokenExecutor | CancelledError)

    def _start(self) -> Executor:
        wanted = self._connect(self._wanted) if isinstance(self._wanted, str) else self._wanted
        if isinstance(wanted, DaskClient):
            return wanted.get_executor(pure=False)
        if isinstance(wanted, Executor):
            return wanted
        import loky  # its workers start afresh, on any system, and need no `if __name__ == "__main__"` in a script

        workers = wanted or loky.cpu_count()
        lifeline, _ = map(self._stack.enter_context, multiprocessing.Pipe(duplex=False))
        executor = loky.ProcessPoolExecutor(
            workers, initializer=_follow_parent, initargs=(lifeline,), env=dict.fromkeys(_THREAD_LIMITS, "1")
        )
        self._stack.callback(executor.shutdown, kill_workers=True)
        self.most_in_flight = _IN_FLIGHT_FOR_EACH * workers
        return executor

    def _connect(self, address: str) -> DaskClient:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(f"Running on a scheduler needs Dask. {install_line('dask')}") from None
        log = logging.getLogger("distributed.client")  # it would tell of a lost scheduler in tracebacks
        self._stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL + 1)
        try:
            return self._stack.enter_context(Client(address, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"The Dask scheduler at {address} cannot be reached: {error}") from None


def _follow_parent(lifeline: Connection) -> None:
    """A worker leaves Ctrl-C to its parent, and ends when that does, which closes the other end of the pipe."""

    def wait_for_its_end() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    tqdm.set_lock(threading.RLock())  # its own is a semaphore, whose leak Python reports when the worker is ended
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait_for_its_end, daemon=True).start()
