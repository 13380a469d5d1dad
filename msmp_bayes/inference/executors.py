"""Many fits on any executor: seeded by their index, kept as they finish, and counted when they fail."""

import hashlib
import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Protocol, Self, TypedDict, cast, runtime_checkable

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from msmp_bayes import __version__
from msmp_bayes.arguments import Seed, as_seed, check_counts
from msmp_bayes.errors import InputError, counted, install_line
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.describe import describe

type Key = tuple[int, ...]
type Task[R] = Callable[[np.random.Generator], R]  # returns what JSON can hold


@runtime_checkable
class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Executor: ...


type Workers = Executor | DaskClient | str | int | None  # the last three: a scheduler's address, or local processes


class _Outcome(TypedDict, total=False):
    """Of one task, as a checkpoint keeps it: either a result or the reason for its failure."""

    result: object
    failure: str


_IN_FLIGHT = 512


def fingerprint(*parts: object) -> str:
    """A digest of everything but the seed that decides the results."""

    def plain(part: object) -> object:
        if isinstance(part, Blueprint):
            return [
                describe(part),
                hashlib.sha256(part.links.plan.tobytes() + part.likelihood.plan.tobytes()).hexdigest(),
            ]
        return np.asarray(part).tolist()

    return hashlib.sha256(json.dumps([__version__, *parts], default=plain).encode()).hexdigest()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _attempt(task: Task[object], seed: int, key: Key) -> _Outcome:
    """One BLAS thread, so that sums are rounded alike everywhere and workers do not crowd each other."""
    try:
        with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
            return {"result": task(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key)))}
    except (ValueError, ArithmeticError, RuntimeError) as error:
        return {"failure": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}


def failure_problems(failures: Collection[str], total: int) -> list[str]:
    if not failures:
        return []
    reason, count = Counter(failures).most_common(1)[0]
    return [
        f"{len(failures):,} of {counted(total, 'fit')} failed, and the results rest on the others. "
        f"{count:,} said: {reason}"
    ]


class Runner:
    """A context that holds the executor and the checkpoint: a header, then a line of JSON for each finished task."""

    def __init__(
        self,
        executor: Workers,
        checkpoint: str | os.PathLike[str] | None,
        job: str,
        random_seed: Seed,
        progressbar: bool,
    ) -> None:
        self._wanted, self._progressbar = executor, progressbar
        self._path = None if checkpoint is None else Path(checkpoint)
        self._done: dict[Key, _Outcome] = {}
        self._stack = ExitStack()
        self._executor: Executor | None = None
        if isinstance(executor, int):
            check_counts(0, executor=executor)
        elif not (executor is None or isinstance(executor, str | Executor | DaskClient)):
            raise InputError(
                f"executor must be an Executor, a Dask Client, a scheduler's address or a number of processes: "
                f"got {executor!r}."
            )
        self.seed = as_seed(random_seed)
        if self._path is not None:
            self._open_checkpoint(self._path, job, random_seed is None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _open_checkpoint(self, path: Path, job: str, any_seed: bool) -> None:
        try:
            content = path.read_bytes() if path.exists() else b""
            whole = content[: content.rfind(b"\n") + 1]  # a last line without its end was cut short
            if not content:
                path.write_text(json.dumps({"job": job, "seed": self.seed}) + "\n")
                return
            header, *records = map(json.loads, whole.splitlines())
            same = header["job"] == job and (any_seed or header["seed"] == self.seed)
            self._done = {tuple(record.pop("key")): record for record in records}
        except OSError as error:
            raise InputError(f"The checkpoint {path} cannot be used: {error.strerror}.") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged or is not a checkpoint. Remove it or choose another name.") from None
        if not same:
            raise InputError(
                f"{path} is the checkpoint of a run with another model, data, seed or release. "
                "Remove it or choose another name."
            )
        self.seed = header["seed"]
        os.truncate(path, len(whole))

    def _start(self) -> Executor:
        wanted = self._wanted
        if isinstance(wanted, str):
            try:
                from distributed import Client
            except ImportError:
                raise InputError(f"Running on a scheduler needs Dask. {install_line('dask')}") from None
            try:
                wanted = self._stack.enter_context(Client(wanted, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"The Dask scheduler at {self._wanted} cannot be reached: {error}") from None
        if isinstance(wanted, DaskClient):
            return wanted.get_executor(pure=False)
        if isinstance(wanted, Executor):
            return wanted
        import loky  # its workers start afresh, on any system, and need no `if __name__ == "__main__"` in a script

        executor = loky.ProcessPoolExecutor(
            wanted, env={f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
        )
        self._stack.callback(executor.shutdown, kill_workers=True)
        return executor

    def _finish(self, tasks: Mapping[Key, Task[object]]) -> Iterator[tuple[Key, _Outcome]]:
        if self._wanted == 0 or not tasks:
            yield from ((key, _attempt(task, self.seed, key)) for key, task in tasks.items())
            return
        executor = self._executor = self._executor or self._start()
        waiting = iter(tasks.items())
        running: dict[Future[_Outcome], Key] = {}
        try:
            while True:
                running |= {
                    executor.submit(_attempt, task, self.seed, key): key
                    for key, task in islice(waiting, _IN_FLIGHT - len(running))
                }
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except BrokenExecutor:
            kept = "" if self._path is None else f" {self._path} keeps the finished fits, so the same call resumes."
            raise OSError(f"A worker process died, perhaps for lack of memory.{kept}") from None
        finally:
            # Executors of our own are shut down instead.
            if isinstance(self._wanted, Executor | DaskClient):
                for future in running:
                    future.cancel()

    def run[R](self, tasks: Mapping[Key, Task[R]], title: str) -> tuple[dict[Key, R], dict[Key, str]]:
        """Return the results and the reasons for failure, each in the order of the tasks."""
        left = {key: task for key, task in tasks.items() if key not in self._done}
        with tqdm(
            desc=title,
            total=len(tasks),
            initial=len(tasks) - len(left),
            disable=not self._progressbar,
            file=sys.stderr,
            mininterval=1,
        ) as bar:
            for key, outcome in self._finish(left):
                line = json.dumps({"key": key, **outcome})
                if self._path is not None:
                    with self._path.open("a") as file:
                        file.write(line + "\n")
                self._done[key] = json.loads(line)
                bar.update()
        outcomes = {key: self._done[key] for key in tasks}
        return (
            {key: cast(R, outcome["result"]) for key, outcome in outcomes.items() if "result" in outcome},
            {key: outcome["failure"] for key, outcome in outcomes.items() if "failure" in outcome},
        )
