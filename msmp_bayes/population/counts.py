"""How many animals there were: exact draws of N, abundance and recruits, given the data and the parameters."""

from collections.abc import Iterable

import numpy as np

from msmp_bayes.compiling.waiting import announcing
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import roster_of, strata_of
from msmp_bayes.likelihood.batch import Batch, at_step, grow_older
from msmp_bayes.likelihood.distinct import Histories
from msmp_bayes.likelihood.kernel.chain import MISS, STAY, Chain
from msmp_bayes.likelihood.plan_stepwise import plan_stepwise
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.population.hidden_counts import Counts, draw_counts
from msmp_bayes.population.never_caught import draw_missed
from msmp_bayes.population.residents import draw_transients, has_transients, residents, share_by_period

type Population = dict[str, Array]  # each of COUNTS that the model has: (draws, groups) or (draws, groups, T)

COUNTS = ("N", "abundance", "recruits", "expected_abundance", "living", "residents")


def expected_present(chains: Chain, N: Array, removed: Array | None = None) -> Array:
    """(draws, K, G): N × P(present), less what would have remained of the animals `removed` (draws, K, A, G)."""
    draws, _, K, A, G = chains.rate.shape
    pool, present = np.zeros((draws, A, G)), np.empty((draws, K, G))
    for k in range(K):
        pool[:, 0] += (N * chains.entry[:, k])[:, None] * at_step(chains.start, k)
        present[:, k] = np.maximum(pool.sum(1), 0)
        pool = grow_older(
            (pool - (0 if removed is None else removed[:, k])) * chains.rate[:, STAY, k] @ at_step(chains.move, k)
        )
    return present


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
) -> Counts:
    """Draw the hidden counts of a batch of chains, given as logarithms like their `table` of codes."""
    draws, _, K, A, G = chain.rate.shape
    counts = Counts(
        present=np.zeros((draws, K, G)),
        entered=np.zeros((draws, K)),
        removed=np.zeros((draws, K, A, G)),
        left_at_once=np.zeros((draws, K, G)),
        unseen_before=np.zeros((draws, K, G)),
        unseen_after=np.zeros((draws, K, G)),
        seen=np.zeros(table.shape),
    )
    animals = np.array(np.broadcast_to(animals, (draws, len(histories.weight))), float, order="C")
    with announcing("the draws of abundance"):
        draw_counts(rng, naive, chain, table, plan_stepwise(histories), animals, np.array(missed, float), counts)
    return counts


def between_chains(batch: Batch, report: Report) -> tuple[Chain, Chain, Array]:
    """The chains over the periods before and after the first capture, and their table of codes, as logarithms."""
    layout, logs = batch.layout, Chain(*map(as_logs, batch.between_periods()))
    naive, experienced = logs, logs._replace(rate=logs.rate.copy())
    naive.rate[:, MISS, :, :, : layout.kinds] = report.missed_in_period[:, 0, :, None]
    experienced.rate[:, MISS, :, :, : layout.kinds] = report.missed_in_period[:, -1, :, None]
    table = np.full((len(report.missed), layout.classes, 1 + max(report.codes.shape[2], 1)), -np.inf)
    table[:, : layout.kinds, 1:] = report.codes if report.codes.size else 0.0
    return naive, experienced, table


def draw_between(
    rng: np.random.Generator, likelihood: PlannedLikelihood, batch: Batch, stratum: int, report: Report, missed: Array
) -> Counts:
    histories = likelihood.histories[stratum].between
    return draw_chain(rng, *between_chains(batch, report), histories, histories.weight, missed)


def _population(likelihood: PlannedLikelihood, N: Array, present: Array, entered: Array, expected: Array) -> Population:
    W = likelihood.layout.kinds
    counts = {
        "N": N,
        "abundance": present[..., :W].sum(-1),
        "recruits": entered,
        "expected_abundance": expected[..., :W].sum(-1),
    }
    return counts | ({"living": present.sum(-1)} if "emigration" in likelihood.layout.shapes else {})


def sum_by_group(likelihood: PlannedLikelihood, strata: Iterable[dict[str, Array]]) -> dict[str, Array]:
    """Add up the strata of each group, along a new second axis."""
    data, totals = likelihood.data, {}
    for rows, counts in zip(strata_of(data).members, strata):
        for name, array in counts.items():
            if name not in totals:
                totals[name] = np.zeros((len(array), max(len(data.groups), 1), *array.shape[1:]))
            totals[name][:, strata_of(data).group_of[rows[0]]] += array
    return totals


def draw_population(likelihood: PlannedLikelihood, values: Array, rng: np.random.Generator) -> Population:
    """Draw the population once for each row of `values`."""

    def draw(stratum: int, report: Report) -> Population:
        batch = Batch.of_draws(values, likelihood.dimensions, likelihood.layout, stratum)
        n = likelihood.caught[stratum]
        missed = draw_missed(rng, likelihood.prior, batch.prior_numbers, n, report.missed, report.caught)
        counts = draw_between(rng, likelihood, batch, stratum, report, missed)
        expected = expected_present(batch.between_periods(), n + missed, counts.removed)
        population = _population(likelihood, n + missed, counts.present, counts.entered, expected)
        if has_transients(likelihood.layout):
            population["residents"] = residents(batch, population["abundance"], draw_transients(rng, batch, counts))
        return population

    if isinstance(likelihood.prior, Released):
        return {}
    totals = sum_by_group(likelihood, (draw(*pair) for pair in enumerate(likelihood.reports(values))))
    return {
        name: array if name == "expected_abundance" else roster_of(likelihood.data).tally(array)
        for name, array in totals.items()
    }


def expected_strata(likelihood: PlannedLikelihood, values: Array, N: Array) -> Iterable[Population]:
    """The paper's expected counts of each stratum, for each row of `values` and of N, (rows, strata).

    The ages and classes of lost animals are averaged at the first row, so that the result is smooth in the others.
    """
    reports = likelihood.reports(values[:1]) if likelihood.data.lost.any() else []
    for stratum, rows in enumerate(strata_of(likelihood.data).members):
        own = Batch.of_draws(values, likelihood.dimensions, likelihood.layout, stratum)
        chains, removed = own.between_periods(), None
        if likelihood.data.lost[rows].any():
            batch = Batch.of_draws(np.repeat(values[:1], 200, 0), likelihood.dimensions, likelihood.layout, stratum)
            report = Report(*(np.repeat(array, 200, 0) for array in reports[stratum]))
            counts = draw_between(np.random.default_rng(0), likelihood, batch, stratum, report, np.zeros(200))
            removed = counts.removed.mean(0)[None]
        present = expected_present(chains, N[:, stratum], removed)
        population = _population(likelihood, N[:, stratum], present, N[:, stratum, None] * chains.entry, present)
        if has_transients(likelihood.layout):
            transients = population["recruits"] * share_by_period(own, "transients")
            population["residents"] = residents(own, population["abundance"], transients)
        yield population
