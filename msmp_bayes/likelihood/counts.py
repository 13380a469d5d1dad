"""How many animals there were: exact draws of N, abundance and recruits, given the data and the parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.chains import grow_older, study_chains
from msmp_bayes.likelihood.kernel.bundle import unpack
from msmp_bayes.likelihood.kernel.chain import MISS, STAY, Chain
from msmp_bayes.likelihood.kernel.compiling import announcing
from msmp_bayes.likelihood.kernel.paths import Counts, draw_counts
from msmp_bayes.likelihood.kernel.study import CHAINS, WALKS
from msmp_bayes.likelihood.likelihood import Study


class Population(NamedTuple):
    """Each is (draws, groups), or (draws, groups, T)."""

    N: Array
    abundance: Array
    recruits: Array
    expected_abundance: Array


def expected_present(chains: Chain, N: Array, removed: Array | None = None) -> Array:
    """(draws, K, G): N × P(present), less what would have remained of the animals `removed` (draws, K, A, G)."""
    draws, _, K, A, G = chains.rate.shape
    pool, present = np.zeros((draws, A, G)), np.empty((draws, K, G))
    for k in range(K):
        pool[:, 0] += (N * chains.entry[:, k])[:, None] * chains.start
        present[:, k] = np.maximum(pool.sum(1), 0)
        pool = grow_older((pool - (0 if removed is None else removed[:, k])) * chains.rate[:, STAY, k] @ chains.move)
    return present


def as_logs(chains: Chain) -> Chain:
    with np.errstate(divide="ignore"):
        return Chain(*(np.ascontiguousarray(np.log(array)) for array in chains))


def draw_chain(rng: np.random.Generator, logs: Chain, study: Study, group: int, t: int, missed: Array) -> Counts:
    """Draw the hidden counts of the chain of period t, or with t = T of the chain over the periods."""
    draws, _, K, A, G = logs.rate.shape
    counts = Counts(np.zeros((draws, K, G)), np.zeros((draws, K)), np.zeros((draws, K, A, G)))
    plan = unpack(study.plan, CHAINS, group * (len(study.data.periods) + 1) + t, WALKS)
    with announcing("the draws of abundance"):
        draw_counts(rng, logs, plan, missed.astype(float), counts)
    return counts


def draw_population(study: Study, values: Array, rng: np.random.Generator) -> Population:
    """Draw the population once for each row of `values`."""
    data, arrays, misses = study.data, study.layout.split(values), study.misses(values)
    groups = [
        _draw_group(study, arrays, group, [array[:, group] for array in misses], rng)
        for group in range(len(data._members))
    ]
    N, abundance, recruits, expected = (np.stack(quantity, 1) for quantity in zip(*groups))
    return Population(data._tally(N), data._tally(abundance), data._tally(recruits), expected)


def _draw_group(
    study: Study, arrays: Mapping[str, Array], group: int, misses: list[Array], rng: np.random.Generator
) -> Population:
    data = study.data
    log_missed, log_caught, _, log_missed_in_period = misses
    n = study.caught[group]
    missed = study.prior._draw_missed(rng, arrays["N"][:, group], n, log_missed, log_caught)
    chains = study_chains(arrays, data.design, group)
    logs = as_logs(chains)
    logs.rate[:, MISS] = log_missed_in_period[:, :, None, None]
    counts = draw_chain(rng, logs, study, group, len(data.periods), missed)
    expected = expected_present(chains, n + missed, counts.removed)
    return Population(n + missed, counts.present.sum(-1), counts.entered, expected.sum(-1))


def expected_population(study: Study, values: Array, N: Array) -> Population:
    """The paper's expected counts for each row of `values` and of N, (rows, groups).

    How old the lost animals were is averaged at the first row, so that the result is smooth in the others.
    """
    data, arrays, groups = study.data, study.layout.split(values), []
    for group, rows in enumerate(data._members):
        chains, removed = study_chains(arrays, data.design, group), None
        if data.lost[rows].any():
            logs = as_logs(Chain(*(np.repeat(array[:1], 200, 0) for array in chains)))
            logs.rate[:, MISS] = study.misses(values[:1]).log_missed_in_period[:, group, :, None, None]
            removed = draw_chain(
                np.random.default_rng(0), logs, study, group, len(data.periods), np.zeros(200)
            ).removed.mean(0)[None]
        present = expected_present(chains, N[:, group], removed).sum(-1)
        groups.append(Population(N[:, group], present, N[:, group, None] * chains.entry, present))
    return Population(*(np.stack(quantity, 1) for quantity in zip(*groups)))
