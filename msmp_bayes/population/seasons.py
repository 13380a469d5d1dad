"""Inside the periods: exact draws of who was present on each occasion, given the data and the parameters."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import grid_of
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.kernel.chain import Chain
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.population.counts import as_logs, draw_between, draw_chain, expected_present
from msmp_bayes.population.never_caught import draw_missed


class Season(NamedTuple):
    """Numbers of animals. Without an N they are expectations for one animal that attends."""

    present: Array  # (draws, T, K, G)
    arrivals: Array  # (draws, T, K)
    removed: Array  # (draws, T, K) lost on capture
    catchable: Array  # (draws, T) the sum, over the animals that attend, of the chance of being caught


def _new_season(likelihood: PlannedLikelihood, draws: int) -> Season:
    T, K, G = grid_of(likelihood.dimensions.design).shape
    return Season(*map(np.zeros, [(draws, T, K, G), (draws, T, K), (draws, T, K), (draws, T)]))


def _draw_stratum(
    rng: np.random.Generator, likelihood: PlannedLikelihood, batch: Batch, stratum: int, report: Report
) -> Season:
    own, (draws, V, T, W) = likelihood.histories[stratum], report.missed_in_period.shape
    missed = draw_missed(
        rng, likelihood.prior, batch.prior_numbers, likelihood.caught[stratum], report.missed, report.caught
    )
    between, season = draw_between(rng, likelihood, batch, stratum, report, missed), _new_season(likelihood, draws)
    before, after = between.unseen_before, between.unseen_after
    unseen = (before, after) if V > 1 else (before + after,)  # in each version of the periods
    for t, w, v in np.ndindex(T, W, V):
        naive, chain = (Chain(*map(as_logs, batch.period(t, w, e))) for e in (v, likelihood.dimensions.experience - 1))
        seen = between.seen[:, w, slice(*own.code_start[v * T + t : v * T + t + 2])]
        histories, K = own.within[v * T + t], likelihood.data.occasions[t]
        counts = draw_chain(rng, naive, chain, as_logs(batch.codes(t)), histories, seen, unseen[v][:, t, w])
        season.present[:, t, :K] += counts.present
        season.arrivals[:, t, :K] += counts.entered
        season.removed[:, t, :K] += counts.removed.sum((2, 3))
        season.catchable[:, t] -= counts.entered.sum(1) * np.expm1(report.missed_in_period[:, v, t, w])
    return season


def _expect_stratum(likelihood: PlannedLikelihood, batch: Batch, stratum: int, report: Report) -> Season:
    """For an animal that is new in each period."""
    draws, _, T, W = report.missed_in_period.shape
    season = _new_season(likelihood, draws)
    shares = batch.between_periods().start * likelihood.caught[stratum] / likelihood.caught.sum()
    for t, w in np.ndindex(T, W):
        chain, K = batch.period(t, w), likelihood.data.occasions[t]
        season.present[:, t, :K] += expected_present(chain, shares[:, t, w])
        season.arrivals[:, t, :K] += chain.entry * shares[:, t, w, None]
        season.catchable[:, t] -= shares[:, t, w] * np.expm1(report.missed_in_period[:, 0, t, w])
    return season


def draw_seasons(
    likelihood: PlannedLikelihood, values: Array, rng: np.random.Generator, strata: Iterable[int]
) -> Iterator[Season]:
    """One for each of these strata of a coupled likelihood."""
    reports = likelihood.reports(values)
    for stratum in strata:
        batch = Batch.of_draws(values, likelihood.dimensions, likelihood.layout, stratum)
        if isinstance(likelihood.prior, Released):
            yield _expect_stratum(likelihood, batch, stratum, reports[stratum])
        else:
            yield _draw_stratum(rng, likelihood, batch, stratum, reports[stratum])
