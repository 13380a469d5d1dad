"""Short fits of other models, or around other modes, whose counts stand beside the estimates."""

from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.analysis.running.budgets import Budget
from msmp_bayes.analysis.running.workers import Workers
from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.statistics import STATISTICS, summarise
from msmp_bayes.inference.bayes.chains import Pace
from msmp_bayes.inference.bayes.convergence import mixing_of
from msmp_bayes.inference.bayes.coordinates.whitening import Whitening
from msmp_bayes.inference.bayes.searching import peak_near, search
from msmp_bayes.inference.bayes.targets import quickly_tuned_target
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.draws import STANDARDISED, Draws
from msmp_bayes.population.counts import draw_population, of_the_site

_CI_PROB = 0.95
SIDE_TUNE, _TARGET_ACCEPT, _MOST_DEPTH = 50, 0.8, 5  # so at most 31 gradients a draw
_MOST_RHAT = 1.1  # of the counts. A run that is not steady goes on
_RESTARTS = 2
_DRAWS_OF_LIKELIHOOD = 100


class SideFit(NamedTuple):
    blueprint: Blueprint
    z: Array  # (draws, coefficients), one chain after another
    counts: Array  # (draws, periods and then the total)
    living: Array  # (draws, periods)
    is_steady: bool = True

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


def counts_of(posterior: xr.Dataset) -> tuple[Array, Array, Array]:
    """The z, counts and living of a `SideFit`."""
    draws = Draws.of(posterior)
    counts = np.column_stack([draws["abundance"], draws["N"]])
    return draws[STANDARDISED], counts, draws[of_the_site(draws)]


class SideFitter:
    """It starts short fits on the workers."""

    def __init__(self, workers: Workers, budget: Budget, chains: int, rng: np.random.Generator) -> None:
        self._workers, self._budget, self._chains, self._rng = workers, budget, min(chains, budget.side_chains), rng

    def start(self, blueprint: Blueprint, near: dict[str, float] | Whitening | None = None) -> Future[SideFit]:
        """It searches for a mode, unless it is to be `near` a peak, or the z of a like model by its labels."""
        self._workers.expect(self._chains * (SIDE_TUNE + self._budget.side_draws))
        return self._workers.pool.submit(self._fit, blueprint, near, *self._rng.spawn(1))

    def _fit(
        self, blueprint: Blueprint, near: dict[str, float] | Whitening | None, rng: np.random.Generator
    ) -> SideFit:
        """Only the counts are reported, so only they are judged."""
        if near is None:
            near = search(blueprint, _RESTARTS, rng).whitening
        elif isinstance(near, dict):
            near = peak_near(blueprint, np.array([near.get(label, 0.0) for label in blueprint.labels])).whitening
        target = quickly_tuned_target(blueprint, near)
        periods, draws = len(blueprint.data.periods), self._budget.side_draws
        pace = Pace(SIDE_TUNE, draws * self._budget.side_rounds, _TARGET_ACCEPT, _MOST_DEPTH)
        chains = [self._workers.new_chain(target, pace, rng) for _ in range(self._chains)]
        z, counts = (np.empty((len(chains), 0, size)) for size in (blueprint.size, 2 * periods + 1))
        for rounds_done in range(self._budget.side_rounds):
            self._workers.expect(len(chains) * draws * (rounds_done > 0))
            more = [chain.extend(draws).z for chain in chains]
            z, counts = np.hstack([z, more]), np.hstack([counts, [_counts(blueprint, own, rng) for own in more]])
            if is_steady := _are_steady(counts[..., :-periods], self._budget.side_ess):
                break
        for chain in chains:
            chain.close()
        of_all = np.concatenate(list(counts))
        return SideFit(blueprint, z.reshape(-1, blueprint.size), of_all[:, :-periods], of_all[:, -periods:], is_steady)


def _counts(blueprint: Blueprint, z: Array, rng: np.random.Generator) -> Array:
    """For each draw: abundance, N and the living, of all the groups together."""
    parts = []
    for rows in blueprint.likelihood.batches(z):
        values = np.array([blueprint.values(row) for row in rows])
        drawn = draw_population(blueprint.likelihood, values, rng, with_residents=False)
        counts = drawn["abundance"], drawn["N"], drawn[of_the_site(drawn)]
        parts.append(np.column_stack([own.sum(1) for own in counts]))
    return np.vstack(parts)


def _are_steady(counts: Array, least_ess: int) -> bool:
    """For (chains, draws, counts). A count that never varies has no diagnostics, and nor has one chain an R-hat."""
    rhat, ess, _ = mixing_of(np.moveaxis(counts, -1, 0))
    return not (np.any(rhat > _MOST_RHAT) or np.any(ess < least_ess))


def as_dataset(counts: Array, periods: Array, *dims: str) -> xr.Dataset:
    """`counts` are the statistics of a `SideFit`, after these further `dims`."""
    return xr.Dataset(
        {"abundance": ((*dims, "statistic", "period"), counts[..., :-1]), "N": ((*dims, "statistic"), counts[..., -1])},
        {"statistic": list(STATISTICS), "period": periods},
    )
