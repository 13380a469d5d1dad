"""Many fits on any executor: seeded by their index, kept as they finish, and counted when they fail."""

import hashlib
import json
import os
import sys
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from functools import cache
from pathlib import Path
from typing import Self, cast

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from msmp_bayes import __version__
from msmp_bayes.arguments import Seed, as_seed
from msmp_bayes.errors import NO_MEMORY, InputError, counted
from msmp_bayes.findings.fitting import FailedReplicates
from msmp_bayes.findings.records import Finding
from msmp_bayes.inference.checkpoints import Key, Outcome, add_outcome, open_checkpoint
from msmp_bayes.inference.pools import Pool, Workers
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.describe import describe

type Task[R] = Callable[[np.random.Generator], R]  # returns what JSON can hold

_DIED = "Its worker process died, perhaps for lack of memory."
_MOST_DEATHS_AT_FIRST = 3  # if so many fits kill their workers before any ends, the fault is not theirs


def fingerprint(*parts: object) -> str:
    """A digest of everything but the seed that decides the results."""

    def plain(part: object) -> object:
        if isinstance(part, Blueprint):
            return [
                describe(part),
                hashlib.sha256(part.link_plan.tobytes() + part.likelihood.plan.tobytes()).hexdigest(),
            ]
        return np.asarray(part).tolist()

    return hashlib.sha256(json.dumps([__version__, *parts], default=plain).encode()).hexdigest()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _attempt(task: Task[object], seed: int, key: Key) -> Outcome:
    """One BLAS thread, so that sums are rounded alike everywhere and workers do not crowd each other."""
    try:
        with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
            return {"result": task(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key)))}
    except MemoryError:
        return {"failure": NO_MEMORY}
    except (ValueError, ArithmeticError, RuntimeError) as error:
        return {"failure": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}


def _lacked_memory(outcome: Outcome) -> bool:
    """Whether a task failed for a reason that lies in the computer, and may not happen again."""
    return outcome.get("failure") == NO_MEMORY


def failure_problems(failures: Collection[str], total: int) -> list[Finding]:
    if not failures:
        return []
    reason, count = Counter(failures).most_common(1)[0]
    return [FailedReplicates(len(failures), total, reason, count)]


class Runner:
    """A context that holds the executor and the checkpoint."""

    def __init__(
        self,
        executor: Workers,
        checkpoint: str | os.PathLike[str] | None,
        job: str,
        random_seed: Seed,
        progressbar: bool,
    ) -> None:
        self._pool = Pool(executor)
        self._progressbar = progressbar
        self.seed = as_seed(random_seed)
        self._path = None if checkpoint is None else Path(checkpoint)
        self._done: dict[Key, Outcome] = {}
        if self._path is not None:
            self.seed, self._done = open_checkpoint(self._path, job, self.seed, random_seed is None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.close()

    @property
    def finished(self) -> int:
        return len(self._done)

    def _what_is_kept(self) -> str:
        if self._path is None:
            return ""
        return f"{self._path} keeps {counted(self.finished, 'finished fit')}, so the same call resumes."

    def _outcomes(self, tasks: Mapping[Key, Task[object]], alone: bool) -> Iterator[tuple[Key, Outcome | None]]:
        """None for each task that was under way when a worker died."""
        pool = self._pool
        waiting = deque(tasks)
        running: dict[Future[Outcome], Key] = {}
        try:
            while waiting or running:
                executor = pool.executor
                while waiting and len(running) < (1 if alone else pool.most_in_flight):
                    key = waiting.popleft()
                    running[_submitted(executor, tasks[key], self.seed, key)] = key
                done = wait(running, return_when=FIRST_COMPLETED).done
                if pool.is_local and any(map(self._died, done)):  # the others die with it
                    done = wait(running).done
                    pool.close()
                yield from ((running.pop(future), None if self._died(future) else future.result()) for future in done)
        except Exception as error:
            if not pool.is_lost(error):
                raise
            raise OSError(f"The workers or their scheduler were lost. {self._what_is_kept()}".strip()) from None
        finally:
            for future in running if pool.is_the_users else ():  # our own are shut down instead
                future.cancel()

    def _died(self, future: Future[Outcome]) -> bool:
        return (error := future.exception()) is not None and self._pool.survives(error)

    def _finish(self, tasks: Mapping[Key, Task[object]]) -> Iterator[tuple[Key, Outcome | None]]:
        """A task that was under way when a worker died is tried again by itself. None if its worker dies then too."""
        if self._pool.is_this_process:
            yield from ((key, _attempt(task, self.seed, key)) for key, task in tasks.items())
            return
        deaths, suspects = 0, {}
        for key, outcome in self._outcomes(tasks, alone=False):
            if outcome is not None:
                yield key, outcome
                continue
            suspects[key] = tasks[key]
            if not self._done and len(suspects) > _MOST_DEATHS_AT_FIRST * self._pool.most_in_flight:
                break
        for key, outcome in self._outcomes(suspects, alone=True):
            deaths += outcome is None
            if not self._done and deaths >= _MOST_DEATHS_AT_FIRST:
                raise OSError(f"Every worker process died, perhaps for lack of memory. {self._what_is_kept()}".strip())
            yield key, outcome

    def run[R](self, tasks: Mapping[Key, Task[R]], title: str) -> tuple[dict[Key, R], dict[Key, str]]:
        """Return the results and the reasons for failure, each in the order of the tasks.

        The death of a worker and a lack of memory are not kept in the checkpoint, so a later run tries those again.
        """
        to_retry: dict[Key, Outcome] = {}
        shown = {"disable": not self._progressbar, "file": sys.stderr, "mininterval": 1}
        with tqdm(desc=title, total=len(tasks), initial=sum(key in self._done for key in tasks), **shown) as bar:
            try:
                while left := {key: tasks[key] for key in tasks if key not in self._done and key not in to_retry}:
                    for key, outcome in self._finish(left):
                        if outcome is None:
                            to_retry[key] = {"failure": _DIED}
                        elif _lacked_memory(outcome):
                            to_retry[key] = outcome
                        else:
                            self._keep(key, outcome)
                        bar.update()
            except KeyboardInterrupt:
                raise KeyboardInterrupt(self._what_is_kept()) from None
        outcomes = {key: to_retry.get(key) or self._done[key] for key in tasks}
        return (
            {key: cast(R, outcome["result"]) for key, outcome in outcomes.items() if "result" in outcome},
            {key: outcome["failure"] for key, outcome in outcomes.items() if "failure" in outcome},
        )

    def _keep(self, key: Key, outcome: Outcome) -> None:
        """As it would be read back, so that a run which was resumed gives the same."""
        if self._path is not None:
            add_outcome(self._path, key, outcome)
        self._done[key] = json.loads(json.dumps(outcome))


def _submitted(executor: Executor, task: Task[object], seed: int, key: Key) -> Future[Outcome]:
    """A pool that has just broken takes no task, which is then one more that was under way."""
    try:
        return executor.submit(_attempt, task, seed, key)
    except BrokenExecutor as error:
        future: Future[Outcome] = Future()
        future.set_exception(error)
        return future
