"""The threads that run every chain of one fit, and the one display of their progress."""

import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from msmp_bayes.inference.bayes.chains import Chain, SamplerSettings
from msmp_bayes.inference.bayes.targets import Target

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
_SAMPLING = 0.9  # its share of the bar. The checks have the rest


class Workers:
    """A context. Each job has a generator of its own, so neither the cores nor their timing change a result."""

    def __init__(self, cores: int | None, usual_draws: int, progressbar: bool) -> None:
        self.cores = cores or os.cpu_count() or 1
        self.pool = ThreadPoolExecutor(self.cores)
        self._stop = threading.Event()
        self._counting = threading.Lock()
        self._progressbar, self._usual_draws, self._expected = progressbar, usual_draws, 0
        self._chains: list[Chain] = []

    def __enter__(self) -> Self:
        self._to_restore = ExitStack()
        self._to_restore.enter_context(threadpool_limits(1))
        self._to_restore.enter_context(warnings.catch_warnings())  # two threads that hush warnings may leave them off
        shown = {"disable": not self._progressbar, "file": sys.stderr, "mininterval": 1 if sys.stderr.isatty() else 10}
        self._bar = tqdm(desc="Searching", total=self._usual_draws, bar_format=_BAR, **shown)
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        self._stop.set()
        self.pool.shutdown(cancel_futures=True)
        for chain in self._chains:
            chain.close()
        if error is None:
            self._bar.set_description_str("Done", refresh=False)
            self._bar.n = self._bar.total
        self._bar.close()
        self._to_restore.close()

    def new_chain(self, target: Target, settings: SamplerSettings, rng: np.random.Generator) -> Chain:
        self._chains.append(chain := Chain(target, settings, int(rng.integers(2**63)), self._advance, self._stop))
        return chain

    def expect(self, draws: int) -> None:
        """Add to the work in view. Draws for tuning count too."""
        with self._counting:
            self._expected += draws
            self._bar.total = round(max(self._expected / _SAMPLING, self._usual_draws))

    def announce(self, stage: str) -> None:
        self._bar.set_description_str(stage)

    def _advance(self, draws: int) -> None:
        with self._counting:
            self._bar.update(draws)
