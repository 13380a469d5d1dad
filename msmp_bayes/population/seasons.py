"""Inside the periods: who was present on each occasion, drawn given the data or else expected."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.kernel.chain import Chain
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.population.chains import as_logs, draw_between, draw_chain, draw_never_caught, expected_present
from msmp_bayes.population.hidden_counts import Counts


class Season(NamedTuple):
    """Numbers of animals. Without an N they are expectations for one animal that attends."""

    present: Array  # (draws, T, K, G)
    started: Array  # (draws, T, K, G) the arrivals, by the state in which they arrived
    removed: Array  # (draws, T, K) lost on capture
    catchable: Array  # (draws, T) the sum, over the animals that attend, of the chance of being caught
    entered: Array  # (draws, T, classes) in the study for the first time

    @property
    def arrivals(self) -> Array:
        return self.started.sum(-1)


def _new_season(likelihood: PlannedLikelihood, entered: Array) -> Season:
    draws = len(entered)
    (T, K, G) = likelihood.dimensions.design.grid.shape
    present, started = np.zeros((2, draws, T, K, G))
    return Season(present, started, np.zeros((draws, T, K)), np.zeros((draws, T)), entered)


def draw_season(
    rng: np.random.Generator, likelihood: PlannedLikelihood, batch: Batch, stratum: int, report: Report, between: Counts
) -> Season:
    """Given the stratum's counts `between` the periods."""
    of_stratum = likelihood.histories[stratum]
    (_, V, T, W) = report.missed_in_period.shape
    season = _new_season(likelihood, between.started)
    before = between.unseen_before
    after = between.unseen_after
    unseen = (before, after) if V > 1 else (before + after,)  # in each version of the periods
    for t, w, v in np.ndindex(T, W, V):
        naive, chain = (Chain(*map(as_logs, batch.period(t, w, e))) for e in (v, likelihood.dimensions.experience - 1))
        histories = of_stratum.within[v * T + t]
        K = likelihood.data.occasions[t]
        codes = of_stratum.code_start[v * T + t : v * T + t + 2]
        seen = between.seen[:, w, slice(*codes)] if len(codes) else histories.weight  # separate levels have one kind
        counts = draw_chain(rng, naive, chain, as_logs(batch.codes(t)), histories, seen, unseen[v][:, t, w])
        season.present[:, t, :K] += counts.present
        season.started[:, t, :K] += counts.started
        season.removed[:, t, :K] += counts.removed.sum((2, 3))
        season.catchable[:, t] -= counts.started.sum((1, 2)) * np.expm1(report.missed_in_period[:, v, t, w])
    return season


def expected_season(likelihood: PlannedLikelihood, batch: Batch, attending: Array, entered: Array) -> Season:
    """Of the animals `attending` each period, (draws, T, kinds). It leaves `catchable` at zero."""
    season = _new_season(likelihood, entered)
    has_N = not isinstance(likelihood.prior, Released)
    season.removed[:] = (lost := _losses(likelihood, batch.strata[0]) * has_N).sum(-1)
    for t, w in np.ndindex(len(likelihood.data.periods), batch.slots.kinds):
        chain = batch.period(t, w)
        K = likelihood.data.occasions[t]
        removed = np.zeros(chain.rate[:, 0].shape)
        everyone = attending[:, t, : batch.slots.kinds].sum(1)
        oldest = np.minimum(np.arange(K), removed.shape[2] - 1)  # a stand-in for the ages of those lost
        share_of_kind = attending[:, t, w] / np.where(everyone > 0, everyone, np.inf)
        removed[:, np.arange(K), oldest] = share_of_kind[:, None, None] * lost[t, :K]
        season.present[:, t, :K] += expected_present(chain, attending[:, t, w], removed)
        season.started[:, t, :K] += attending[:, t, w, None, None] * chain.entry[..., None] * chain.start
    return season


def _losses(likelihood: PlannedLikelihood, stratum: int) -> Array:
    """(T, K, G): the stratum's losses on capture. One whose state is not known is spread over all."""
    data, grid = likelihood.data, likelihood.dimensions.design.grid
    rows = data.strata.members[stratum]
    G = len(grid.states)
    lost = np.zeros(grid.shape)
    for row in rows[data.lost[rows]]:
        column = np.flatnonzero(data.histories[row])[-1]
        code = data.histories[row, column]
        is_known = code <= G == len(data.states)
        lost[grid.cell_of(column)] += data.freq[row] * (np.arange(G) == code - 1 if is_known else 1 / G)
    return lost


def season_of_newcomers(likelihood: PlannedLikelihood, batch: Batch, stratum: int, report: Report) -> Season:
    """For a model without N: an animal that is new in each period, weighted by the stratum's share of the animals."""
    freq = likelihood.data.roster.freq
    shares = batch.between_periods().start * freq[likelihood.data.strata.members[stratum]].sum() / freq.sum()
    season = expected_season(likelihood, batch, shares, shares)
    season.catchable[:] = -np.sum(shares[..., : batch.slots.kinds] * np.expm1(report.missed_in_period[:, 0]), -1)
    return season


def draw_seasons(
    likelihood: PlannedLikelihood, values: Array, rng: np.random.Generator, strata: Iterable[int]
) -> Iterator[tuple[Batch, Season]]:
    """One for each of these strata."""
    reports = likelihood.reports(values)
    for stratum in strata:
        batch = Batch.of_draws(values, likelihood.dimensions, likelihood.slots, stratum)
        report = reports[stratum]
        if isinstance(likelihood.prior, Released):
            yield batch, season_of_newcomers(likelihood, batch, stratum, report)
        else:
            missed = draw_never_caught(rng, likelihood, batch, stratum, report)
            between = draw_between(rng, likelihood, batch, stratum, report, missed)
            yield batch, draw_season(rng, likelihood, batch, stratum, report, between)
