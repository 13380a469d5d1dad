"""Short fits of other models, or around other modes, whose counts stand beside the estimates."""

import math
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.analysis.running.budgets import Budget
from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.statistics import STATISTICS, summarise
from msmp_bayes.inference.bayes.chains import Stretch
from msmp_bayes.inference.bayes.convergence import (
    divergences_matter,
    has_converged,
    precision_table,
    shortfall,
    varying_cells,
)
from msmp_bayes.inference.bayes.coordinates.whitening import Whitening, whiten
from msmp_bayes.inference.bayes.driver import Judged, Plan, Run
from msmp_bayes.inference.bayes.searching import peak_near, search
from msmp_bayes.inference.bayes.targets import quickly_tuned_target
from msmp_bayes.inference.bayes.workers import Workers
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.population.counts import draw_population, of_the_site

_CI_PROB = 0.95
SIDE_TUNE, _TARGET_ACCEPT, _MOST_DEPTH = 50, 0.8, 5  # so at most 31 gradients a draw
_MOST_GROWTH = 1.4  # in one round. The R-hat of so short a run says little of how many more draws it needs
_RESTARTS = 2
_DRAWS_OF_LIKELIHOOD = 100


class SideFit(NamedTuple):
    blueprint: Blueprint
    z: Array  # (draws, coefficients), one chain after another
    counts: Array  # (draws, periods and then the total)
    living: Array  # (draws, periods)
    is_steady: bool = True
    has_diverged: bool = False  # so often that it matters

    @property
    def statistics(self) -> Array:
        """Of the counts. NaN if they did not converge."""
        return statistics_of(self.counts) * (1 if self.is_steady else np.nan)

    def some_values(self) -> Array:
        return np.array([self.blueprint.values(z.copy()) for z in self.z[:: -(-len(self.z) // _DRAWS_OF_LIKELIHOOD)]])

    def log_likelihood(self) -> float:
        """Its mean over the draws."""
        likelihood = self.blueprint.likelihood
        mean = np.mean([likelihood.value_and_grad(values)[0] for values in self.some_values()])
        return float(mean) if self.is_steady else np.nan

    def where(self, chosen: Array) -> "SideFit":
        """Keep only some of the draws. Those of a fit that has not converged have not converged either."""
        return self._replace(z=self.z[chosen], counts=self.counts[chosen], living=self.living[chosen])


def statistics_of(counts: Array) -> Array:
    """From (draws, counts) to (statistics, counts)."""
    statistics = summarise(xr.DataArray(counts[None], dims=("chain", "draw", "count")), _CI_PROB)
    return np.array(list(statistics.values()), float)


def counts_of(posterior: xr.Dataset, blueprint: Blueprint) -> tuple[Array, Array, Array]:
    """Return the z, counts and living of a `SideFit`."""
    draws = Draws.of(posterior)
    counts = np.column_stack([draws["abundance"], draws["N"]])
    return blueprint.standardise(draws, draws.count), counts, draws[of_the_site(draws)]


class _InThisThread(Executor):
    """A short fit is one job of the workers, so its chains take turns within that job."""

    def submit[**P, R](self, function: Callable[P, R], /, *args: P.args, **kwargs: P.kwargs) -> Future[R]:
        future: Future[R] = Future()
        future.set_result(function(*args, **kwargs))
        return future


class SideFitter:
    """It starts short fits on the workers."""

    def __init__(self, workers: Workers, budget: Budget, chains: int, rng: np.random.Generator) -> None:
        self._workers, self._rng = workers, rng
        self._plan = Plan(
            chains=min(chains, budget.side_chains),
            tune=SIDE_TUNE,
            settling=0,
            first_draws=budget.side_draws,
            most_draws=budget.side_draws * budget.side_rounds,
            gradients=math.inf,
            target_accept=None,
            most_depth=_MOST_DEPTH,
            first_accept=_TARGET_ACCEPT,
            target_ess=budget.side_ess,
            most_growth=_MOST_GROWTH,
        )

    def start(self, blueprint: Blueprint, near: dict[str, float] | Whitening | None = None) -> Future[SideFit]:
        """It searches for a mode, unless it is to be `near` a peak, or the z of a like model by its labels."""
        return self._workers.pool.submit(self._fit, blueprint, near, *self._rng.spawn(1))

    def within_mode(self, fit: SideFit, is_within: Array) -> SideFit:
        """Keep the draws within one mode. If the chains left it, they disagree, so those draws are judged anew."""
        kept = fit.where(is_within)
        if fit.is_steady or fit.has_diverged or is_within.all():
            return kept
        half = len(kept.z) // 2
        as_two_chains = kept.counts[: 2 * half].T.reshape(-1, 2, half).astype(float)
        return kept._replace(is_steady=bool(has_converged(as_two_chains, self._plan.target_ess).all()))

    def _fit(
        self, blueprint: Blueprint, near: dict[str, float] | Whitening | None, rng: np.random.Generator
    ) -> SideFit:
        """Only the counts are reported, so only they are judged."""
        if near is None:
            near = whiten(blueprint, search(blueprint, _RESTARTS, rng)[0].point)
        elif isinstance(near, dict):
            near = peak_near(blueprint, np.array([near.get(label, 0.0) for label in blueprint.labels])).whitening
        run = Run(self._plan, partial(_counts, blueprint), self._workers, rng, _InThisThread())
        run.begin(quickly_tuned_target(blueprint, near))
        run.draw()
        fit, precision = run.finish(_judged)

        is_precise = np.all(shortfall(precision["rhat"], precision["ess"], self._plan.target_ess) <= 1)
        has_diverged = divergences_matter(precision, fit["sample_stats"].to_dataset())
        is_steady = bool(is_precise) and not has_diverged
        draws = Draws.of(fit["posterior"].to_dataset())
        return SideFit(blueprint, run.points, draws["counts"], draws["living"], is_steady, has_diverged)


def _counts(blueprint: Blueprint, stretch: Stretch, rng: np.random.Generator) -> xr.Dataset:
    """Return abundance and N, and the living, of all the groups together."""
    counts, living = [], []
    for rows in blueprint.likelihood.batches(stretch.points):
        values = np.array([blueprint.values(row) for row in rows])
        drawn = draw_population(blueprint.likelihood, values, rng, with_residents=False)
        counts.append(np.column_stack([drawn["abundance"].sum(1), drawn["N"].sum(1)]))
        living.append(drawn[of_the_site(drawn)].sum(1))
    return xr.Dataset(
        {
            "counts": (("chain", "draw", "count"), np.vstack(counts)[None]),
            "living": (("chain", "draw", "period"), np.vstack(living)[None]),
        }
    )


def _judged(draws: xr.DataTree) -> Judged:
    return Judged(draws, precision_table(varying_cells(draws["posterior"].to_dataset(), ["counts"])))


def as_dataset(counts: Array, periods: Array, *dims: str) -> xr.Dataset:
    """`counts` are the statistics of a `SideFit`, after these further `dims`."""
    return xr.Dataset(
        {"abundance": ((*dims, "statistic", "period"), counts[..., :-1]), "N": ((*dims, "statistic"), counts[..., -1])},
        {"statistic": list(STATISTICS), "period": periods},
    )
