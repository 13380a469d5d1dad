"""A chain of the sampler that can be asked for more draws, and goes on from where it was."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, Protocol

import nutpie
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.convergence import DEPTH_REACHED
from msmp_bayes.inference.bayes.targets import Target

_GLANCE = 0.02  # seconds between two looks at a chain


class SamplerSettings(NamedTuple):
    """How a chain is run, under nutpie's names."""

    tune: int
    draws: int  # the most that it can be asked for
    target_accept: float
    maxdepth: int


class Stretch(NamedTuple):
    """Some draws of one chain."""

    points: Array  # (draws, coordinates), as the modes are given. For a factory's model with stated priors, z
    variables: xr.Dataset  # those that the target records
    stats: xr.Dataset


class _Progress(Protocol):
    finished_draws: int


class _Running(Protocol):
    """What nutpie returns if it does not block."""

    def wait(self, *, timeout: float | None = None) -> xr.DataTree: ...
    def inspect(self) -> xr.DataTree: ...
    def pause(self) -> None: ...
    def resume(self) -> None: ...
    def cancel(self) -> None: ...


class Chain:
    """It runs only within `extend`. Its draws depend on its seed alone, and not on when it was paused."""

    def __init__(
        self, target: Target, settings: SamplerSettings, seed: int, tell: Callable[[int], None], stop: threading.Event
    ) -> None:
        """`tell` is given each number of new draws, those of tuning too. Setting `stop` makes `extend` give up."""
        self._target, self._settings, self._seed, self._tell, self._stop = target, settings, seed, tell, stop
        self._made = [0]  # tuning counts too. The sampler's thread writes here, and must not keep `self` alive
        self._whole: xr.DataTree | None = None  # once it has finished
        self._given = 0

    def extend(self, draws: int) -> Stretch:
        """Return the next `draws`."""
        first = self._given
        end = self._given + draws
        told = self._settings.tune + first if first else 0
        wanted = self._settings.tune + end
        if not self._whole:
            self._sampler.resume()  # once only: a chain reads one command for each draw, and a pause would queue up
        while told < wanted:
            if self._stop.is_set():
                raise InterruptedError
            self._run_briefly()
            made = wanted if self._whole else min(self._made[0], wanted)
            self._tell(made - told)
            told = made
        trace = self._trace_of_at_least(end).isel(draw=slice(first, end))
        self._given = end
        return Stretch(self._target.flat_points(trace), trace["posterior"].to_dataset(), _tidy_stats(trace))

    def close(self) -> None:
        """End its thread and free its trace."""
        if (sampler := vars(self).pop("_sampler", None)) and not self._whole:
            sampler.cancel()
        self._whole = None

    def _run_briefly(self) -> None:
        if self._whole:
            return
        with suppress(TimeoutError):
            self._whole = self._sampler.wait(timeout=_GLANCE)

    def _trace_of_at_least(self, draws: int) -> xr.DataTree:
        if self._whole:
            return self._whole
        self._sampler.pause()
        while (trace := self._sampler.inspect())["posterior"].sizes["draw"] < draws:  # the last is being stored
            time.sleep(_GLANCE)
        return trace

    @cached_property
    def _sampler(self) -> _Running:
        made = self._made

        def note(chains: Sequence[_Progress]) -> None:
            made[0] = chains[0].finished_draws

        watching = {"progress_bar": False, "progress_callback": note, "progress_rate": round(1000 * _GLANCE)}
        running = {"chains": 1, "cores": 1, "adaptation": self._target.adaptation, **self._settings._asdict()}
        keeping = {"save_warmup": False, "store_unconstrained": True}
        return nutpie.sample(self._target.compiled, seed=self._seed, blocking=False, **watching, **running, **keeping)


def _tidy_stats(trace: xr.DataTree) -> xr.Dataset:
    stats = trace["sample_stats"].to_dataset().drop_dims("unconstrained_parameter")
    unused = [name for name in stats.data_vars if str(name).startswith(("divergence_", "transformation_"))]
    return stats.drop_vars(unused).assign({DEPTH_REACHED: stats["maxdepth_reached"]})
