"""The one driver of the sampler. `sample`, `analyse` and its scenarios differ only in their `Plan` and their figures.

A run tunes its chains and takes some draws. It then goes on until its figures are precise enough or its budget is
spent. The budget is counted in gradients and draws, and not by the clock, so that a seed repeats.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.chains import Chain, SamplerSettings, Stretch
from msmp_bayes.inference.bayes.convergence import (
    ESS_OF_ROUGH_FIGURE,
    TARGET_ESS,
    divergences_matter,
    shortfall,
)
from msmp_bayes.inference.bayes.targets import Target
from msmp_bayes.inference.bayes.workers import Workers

_USUAL_ACCEPT, _CAREFUL_ACCEPT = 0.9, 0.98
_STUCK = 0.05  # the share of a chain's draws that diverge
_MARGIN = 1.15  # on the draws that seem to be needed
_APART, _PATIENCE = 1.3, 1000  # chains with this R-hat after so many draws are in different modes, which no run cures
_WORTH_TUNING = 5  # draws still to come, over those of tuning, from which better coordinates are sought
_NARROW, _ESS_IF_NARROW = 0.05, 250  # a figure whose sd is under this share of it then has an error under 0.4%


class Plan(NamedTuple):
    """The target and the budget of a run."""

    chains: int
    tune: int
    settling: int  # draws after tuning that are not kept. They show where each chain has gone
    first_draws: int  # of each chain, before they are first judged
    most_draws: int
    gradients: float  # for all the chains, with their tuning
    target_accept: float | None  # None lets the run take smaller steps if divergences matter
    most_depth: int  # of a trajectory's tree
    first_accept: float = _USUAL_ACCEPT  # if there is no `target_accept`
    target_ess: int = TARGET_ESS  # of the deciding figures
    most_growth: float = 3  # how many times as long the run may become in one round
    growth_for_others: float = 1  # how many times as long the run may become for the sake of any other figure


class Judged(NamedTuple):
    fit: xr.DataTree
    precision: pd.DataFrame  # from `precision_table`


class _Draws(NamedTuple):
    """Of one chain or of all."""

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    sampler: xr.Dataset  # its `points`


type Recorder = Callable[[Stretch, np.random.Generator], xr.Dataset]  # gives the posterior of a chain's new draws
type Judge = Callable[[xr.DataTree], Judged]  # takes the groups `posterior` and `sample_stats` of all the draws so far


class Run:
    """Call `begin`, `draw` and `finish` in turn. Between the last two the chains are running."""

    def __init__(
        self, plan: Plan, record: Recorder, workers: Workers, rng: np.random.Generator, pool: Executor | None = None
    ) -> None:
        """The chains run on the workers' pool, unless another is given."""
        self._plan, self._record, self._workers, self._rng = plan, record, workers, rng
        self._pool = pool or workers.pool
        self._gradients_left = plan.gradients
        self._target_accept = plan.target_accept or plan.first_accept
        self._chains: list[Chain] = []
        self._so_far: list[_Draws] = []
        self._coming: list[Future[_Draws]] = []

    @property
    def points(self) -> Array:
        """(draws, coordinates), one chain after another."""
        return np.concatenate(self._so_far[0].sampler["points"].to_numpy())

    @property
    def settings(self) -> dict[str, float]:
        """As a fit records them."""
        settings = self._sampler_settings()._replace(draws=self._so_far[0].posterior.sizes["draw"])
        return {**settings._asdict(), "chains": self._plan.chains}

    def begin(self, target: Target) -> list[Array]:
        """Begin new chains. With draws for settling, wait for those, and return the point that each chain reached."""
        plan = self._plan
        self._close()
        self._target, self._so_far = target, []
        self._chains = [self._new_chain(target, plan.settling) for _ in range(plan.chains)]
        if not plan.settling:
            return []
        stretches = list(self._pool.map(lambda chain: chain.extend(plan.settling), self._chains))
        steps = sum(float(stretch.stats["n_steps"].mean()) for stretch in stretches)
        self._gradients_left -= (plan.tune + plan.settling) * steps
        return [stretch.points[-1] for stretch in stretches]

    def draw(self, draws: int | None = None) -> None:
        """Set the chains going, by default for the plan's first draws."""
        draws = draws or self._plan.first_draws
        self._workers.expect(draws * len(self._chains))
        jobs = zip(self._chains, self._rng.spawn(len(self._chains)))
        self._coming = [self._pool.submit(self._drawn, chain, draws, rng) for chain, rng in jobs]

    def finish(self, judge: Judge) -> Judged:
        """Keep all the draws, unless the chains need smaller steps for their divergences, or better coordinates."""
        while True:
            self._collect()
            self._replace_stuck_chains()
            posterior, sample_stats, _ = self._so_far[0]
            judged = judge(xr.DataTree.from_dict({"posterior": posterior, "sample_stats": sample_stats}))
            may_change_steps = self._plan.target_accept is None and self._target_accept < _CAREFUL_ACCEPT
            if may_change_steps and divergences_matter(judged.precision, sample_stats):
                self._target_accept = _CAREFUL_ACCEPT
                self.begin(self._target)
                self.draw()
                continue
            extra_draws = self._draws_to_add(judged.precision, sample_stats)
            if not extra_draws:
                self._close()
                return judged
            is_far_from_done = extra_draws >= max(_WORTH_TUNING * self._plan.tune, sample_stats.sizes["draw"])
            if is_far_from_done and sample_stats.sizes["draw"] == self._plan.first_draws:
                self._improve_coordinates()
            self.draw(extra_draws)

    def _improve_coordinates(self) -> None:
        """If the first draws show better coordinates, let each chain tune again in those, from where it is.

        The first draws then count as tuning. They are so much more correlated that they would add no precision.
        """
        (so_far,) = self._so_far
        refit = self._target.refit
        targets = refit(so_far.sampler["points"].to_numpy()) if refit else []
        if not targets:
            return
        self._close()
        self._chains = [self._new_chain(target, settling=0) for target in targets]
        self._so_far = []
        self._gradients_left -= self._plan.tune * len(targets) * float(so_far.sample_stats["n_steps"].mean())

    def _draws_to_add(self, precision: pd.DataFrame, sample_stats: xr.Dataset) -> int:
        plan = self._plan
        draws = sample_stats.sizes["draw"]
        if draws >= _PATIENCE and precision.loc[precision["decides"], "rhat"].max() > _APART:
            return 0
        gradients_a_draw = float(sample_stats["n_steps"].mean()) * plan.chains
        affordable = min(self._gradients_left / max(gradients_a_draw, 1), plan.most_draws - draws)
        within_reach = min(1 + affordable / draws, plan.growth_for_others)
        growth = growth_needed(precision, plan.target_ess, within_reach)
        if growth <= 1 or affordable < (_MARGIN - 1) * draws:
            return 0
        wanted = draws * (min(_MARGIN * growth, plan.most_growth) - 1)
        return math.ceil(min(wanted, affordable))

    def _sampler_settings(self) -> SamplerSettings:
        plan = self._plan
        return SamplerSettings(plan.tune, plan.settling + plan.most_draws, self._target_accept, plan.most_depth)

    def _new_chain(self, target: Target, settling: int) -> Chain:
        self._workers.expect(self._plan.tune + settling)
        return self._workers.new_chain(target, self._sampler_settings(), self._rng)

    def _close(self) -> None:
        for chain in self._chains:
            chain.close()

    def _drawn(self, chain: Chain, count: int, rng: np.random.Generator) -> _Draws:
        stretch = chain.extend(count)
        points = xr.Dataset({"points": (("chain", "draw", "coordinate"), stretch.points[None])})
        return _Draws(self._record(stretch, rng), stretch.stats, points)

    def _collect(self) -> None:
        new = _joined([job.result() for job in self._coming], "chain")
        self._gradients_left -= float(new.sample_stats["n_steps"].sum())
        self._so_far = [_joined([*self._so_far, new], "draw")]

    def _replace_stuck_chains(self) -> None:
        """A chain that strays to another mode may stick there, since its coordinates suit the first.

        That mode then counts as not visited. If most chains diverge, the fault is not that, and none is replaced.
        """
        (so_far,) = self._so_far
        diverged = so_far.sample_stats["diverging"].to_numpy()
        stuck = np.flatnonzero(diverged.mean(1) > _STUCK).tolist()
        if not self._plan.settling or not 0 < len(stuck) < len(self._chains) / 2:
            return
        parts = [_Draws(*(group.isel(chain=[i]) for group in so_far)) for i in range(len(self._chains))]
        for i in stuck:
            self._chains[i].close()
            self._chains[i] = chain = self._new_chain(self._target, self._plan.settling)
            self._workers.expect(diverged.shape[1])
            self._pool.submit(chain.extend, self._plan.settling).result()
            new = self._pool.submit(self._drawn, chain, diverged.shape[1], *self._rng.spawn(1)).result()
            parts[i] = _joined([new], "chain")
        self._so_far = [_joined(parts, "chain")]


def growth_needed(precision: pd.DataFrame, target_ess: int, within_reach: float) -> float:
    """Return how many times as long a run should be. A figure that does not decide is given up beyond that reach."""
    deciding = precision[precision["decides"]]
    others = precision[~precision["decides"]]
    is_narrow = np.array([np.std(draws) < _NARROW * np.median(draws) for draws in deciding["draws"]], bool)
    targets = np.where(is_narrow, min(_ESS_IF_NARROW, target_ess), target_ess)
    of_deciding = shortfall(deciding["rhat"], deciding["ess"], targets)
    of_others = shortfall(others["rhat"], others["ess"], ESS_OF_ROUGH_FIGURE)
    return float(max([*of_deciding, *of_others[of_others < within_reach]], default=0))


def _joined(parts: list[_Draws], dim: str) -> _Draws:
    groups = (xr.concat(group, dim, data_vars="minimal") for group in zip(*parts))
    return _Draws(
        *(group.assign_coords({at: np.arange(group.sizes[at]) for at in ("chain", "draw")}) for group in groups)
    )
