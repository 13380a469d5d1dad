"""Numbers of animals in one stratum's chains: their expectations, and exact draws given the histories."""

from collections.abc import Iterator

import numpy as np

from msmp_bayes.compiling.waiting import announcing
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.batch import NO_CHANCES, Batch, at_step, grow_older
from msmp_bayes.likelihood.kernel.chain import MISS, STAY, Chain
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report
from msmp_bayes.likelihood.planning.distinct import Histories
from msmp_bayes.likelihood.planning.stepwise import plan_stepwise
from msmp_bayes.population.ghosts import draw_real
from msmp_bayes.population.hidden_counts import Counts, draw_counts
from msmp_bayes.population.never_caught import draw_missed


def expected_by_age(chains: Chain, N: Array, removed: Array | None = None) -> Iterator[Array]:
    """For each step, (draws, A, G): N × P(present), less what would have remained of the animals `removed`."""
    draws, _, K, A, G = chains.rate.shape
    pool = np.zeros((draws, A, G))
    for k in range(K):
        pool[:, 0] += (N * chains.entry[:, k])[:, None] * at_step(chains.start, k)
        yield pool
        left = pool if removed is None else pool - removed[:, k]
        pool = grow_older(left * chains.rate[:, STAY, k] @ at_step(chains.move, k))


def expected_present(chains: Chain, N: Array, removed: Array | None = None) -> Array:
    """(draws, K, G): the expected animals of all ages. `removed` is (draws, K, A, G)."""
    return np.stack([np.maximum(pool.sum(1), 0) for pool in expected_by_age(chains, N, removed)], 1)


def as_logs(array: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.ascontiguousarray(np.log(array))


def draw_chain(
    rng: np.random.Generator,
    naive: Chain,
    chain: Chain,
    table: Array,
    histories: Histories,
    animals: Array,
    missed: Array,
    over_periods: Batch | None = None,
) -> Counts:
    """Draw the hidden counts of a batch of chains, given as logarithms like their `table` of codes.

    For the chains over the periods, give the batch that they are of.
    """
    draws, _, K, A, G = chain.rate.shape
    counts = Counts(
        present=np.zeros((draws, K, G)),
        started=np.zeros((draws, K, G)),
        removed=np.zeros((draws, K, A, G)),
        left_at_once=np.zeros((draws, K, G)),
        unseen_before=np.zeros((draws, K, G)),
        unseen_after=np.zeros((draws, K, G)),
        seen=np.zeros(table.shape),
    )
    animals = np.array(np.broadcast_to(animals, (draws, len(histories.weight))), float, order="C")
    plan = plan_stepwise(histories, over_periods.slots.sizes if over_periods else None)
    chances = over_periods.news() if over_periods else NO_CHANCES
    with announcing("the draws of abundance"):
        draw_counts(rng, naive, chain, table, chances, plan, animals, np.array(missed, float), counts)
    return counts


def between_chains(batch: Batch, report: Report) -> tuple[Chain, Chain, Array]:
    """The chains over the periods before and after the first capture, and their table of codes, as logarithms."""
    slots = batch.slots
    logs = Chain(*map(as_logs, batch.between_periods()))
    naive = logs
    experienced = logs._replace(rate=logs.rate.copy())
    naive.rate[:, MISS, :, :, : slots.kinds] = report.missed_in_period[:, 0, :, None]
    experienced.rate[:, MISS, :, :, : slots.kinds] = report.missed_in_period[:, -1, :, None]
    table = np.full((len(report.missed), slots.classes, 1 + max(report.codes.shape[2], 1)), -np.inf)
    table[:, : slots.kinds, 1:] = report.codes if report.codes.size else 0.0
    return naive, experienced, table


def draw_between(
    rng: np.random.Generator, likelihood: PlannedLikelihood, batch: Batch, stratum: int, report: Report, missed: Array
) -> Counts:
    histories = likelihood.histories[stratum].between
    real = draw_real(rng, likelihood, stratum, report)
    return draw_chain(rng, *between_chains(batch, report), histories, real, missed, batch)


def draw_never_caught(
    rng: np.random.Generator, likelihood: PlannedLikelihood, batch: Batch, stratum: int, report: Report
) -> Array:
    n = likelihood.caught[stratum]
    released = likelihood.released[stratum]
    if released:
        return np.full(len(batch), released - n)
    return draw_missed(rng, likelihood.prior, batch.prior_numbers, n, report.missed, report.caught)
