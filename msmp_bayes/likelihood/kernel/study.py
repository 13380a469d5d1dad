"""The log-likelihood of a whole study and its gradient, in one pass.

log L_j separates into a between-period term, which depends only on the periods in which the animal was seen, and
one within-period term for each of those periods. The two levels meet only in L0(t), the chance of being missed
throughout period t. So the pass goes: every L0(t), the between-period chain and back, then each period and back.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.bundle import numbers, part
from msmp_bayes.likelihood.kernel.chain import (
    MISS,
    Chain,
    chain_at,
    clear,
    fill,
    head_reverse,
    head_table,
    new_chains,
    tail_reverse,
    tail_table,
)
from msmp_bayes.likelihood.kernel.compiling import EntryPoint, compiled, spliced
from msmp_bayes.likelihood.kernel.gaps import LAYERS
from msmp_bayes.likelihood.kernel.missed import missed_factor
from msmp_bayes.likelihood.kernel.pieces import join_pieces
from msmp_bayes.likelihood.kernel.rates import (
    N_PRIOR,
    Survey,
    period_chain,
    period_reverse,
    place,
    study_chain,
    study_reverse,
)
from msmp_bayes.likelihood.kernel.scale import TINY, log_of, plus, plus_times, zero
from msmp_bayes.likelihood.kernel.walk import walk_histories

# The parts of a study's plan. CHAINS holds, for each group, the plans of its T periods and of the whole study.
# Each of those has two parts: WALKS, and PIECES, which is empty where the fast path would not pay.
SIZES, LAYOUT, OCCASIONS, SAMPLED, EXISTS, PERIOD_INTERVALS, OCCASION_INTERVALS, ANIMALS, CONSTANT, CHAINS = range(10)
WALKS, PIECES = range(2)
AGES, STUDY_AGES, MOST_ROWS, MOST_PIECES, PRIOR, IN_LOGS = range(6)  # in SIZES


class Level(NamedTuple):
    """Room to solve the chains of one level."""

    chains: Chain
    heads: Array  # (chains, K, A, G)
    d: Chain  # one chain's derivatives
    tables: Array  # (4, K, A, G): tail, onward, d_head, d_tail
    tape: Array
    work: Array


@compiled
def _new_level(count: int, K: int, A: int, G: int, sizes: Array) -> Level:
    return Level(
        new_chains(count, K, A, G),
        np.empty((count, K, A, G)),
        new_chains(1, K, A, G),
        np.empty((4, K, A, G)),
        np.empty((LAYERS, G, np.int64(sizes[MOST_ROWS]))),
        np.empty((3, np.int64(sizes[MOST_PIECES]))),
    )


@compiled
def _seen_histories(logs: bool, chain: Chain, head: Array, plan: Array, level: Level, d: Chain) -> float:
    """Return Σ weight × log P(history). Leaves its derivatives in `d`, but for those by the head table."""
    tail, onward, d_head, d_tail = level.tables[0], level.tables[1], level.tables[2], level.tables[3]
    clear(logs, d)
    fill(d_head, zero(logs))
    fill(d_tail, zero(logs))
    tail_table(logs, chain, tail, onward)
    if logs or len(part(plan, PIECES)) == 0:
        total = walk_histories(logs, chain, part(plan, WALKS), head, tail, d_head, d_tail, d)
    else:
        total = join_pieces(chain, part(plan, PIECES), head, tail, d_head, d_tail, d, level.tape, level.work)
    tail_reverse(logs, chain, tail, onward, d_tail, d)
    return total


@spliced
def _between_periods(
    logs: bool,
    values: Array,
    plan: Array,
    survey: Survey,
    group: int,
    level: Level,
    ends: Array,
    gradient: Array,
    report: Array,
) -> float:
    """The between-period terms and the missed animals.

    `ends` is (4, T). It brings L0(t) and 1 - L0(t), and takes the derivatives by each.
    """
    T, A = len(survey.occasions), level.heads.shape[2]
    chain, d, head, d_head = chain_at(level.chains, 0, T), chain_at(level.d, 0, T), level.heads[0], level.tables[2]
    study_chain(logs, values, survey, group, ends[0], chain)
    missed, caught = head_table(logs, chain, head)[0], zero(logs)
    for t in range(T):
        for a in range(min(t + 1, A)):
            caught = plus_times(logs, caught, head[t, a, 0], ends[1, t])
        report[3 + t] = log_of(logs, ends[0, t])
    report[0], report[1] = log_of(logs, missed), log_of(logs, caught)

    at, n = place(survey.layout, N_PRIOR, group, 0), numbers(plan, ANIMALS)[group]
    kind = part(plan, SIZES)[PRIOR]
    total, log_slope, d_first, d_second = missed_factor(kind, values[at], values[at + 1], n, report[0], report[1])
    if not logs and not log_slope < -math.log(TINY):
        return -math.inf
    report[2] = math.exp(log_slope + report[0])
    gradient[at] += d_first
    gradient[at + 1] += d_second
    total += _seen_histories(logs, chain, head, part(part(plan, CHAINS), group * (T + 1) + T), level, d)

    # L0 + (1 - L0) is constant, so the derivative may pass through either; through the smaller, nothing cancels.
    d_missed, d_caught = log_slope if logs else math.exp(log_slope), zero(logs)
    if not logs and caught < missed:
        d_missed, d_caught = 0.0, -d_missed
    for t in range(T):
        ends[2, t] = ends[3, t] = zero(logs)
        for a in range(min(t + 1, A)):
            d_head[t, a, 0] = plus_times(logs, d_head[t, a, 0], d_caught, ends[1, t])
            ends[3, t] = plus_times(logs, ends[3, t], d_caught, head[t, a, 0])
    head_reverse(logs, chain, head, d_head, d_missed, zero(logs), d)
    for t in range(T):
        for a in range(min(t + 1, A)):
            ends[2, t] = plus(logs, ends[2, t], d.rate[MISS, t, a, 0])
    study_reverse(logs, values, survey, group, d, gradient)
    return total


@spliced
def _all_groups(logs: bool, values: Array, plan: Array, gradient: Array, reports: Array) -> float:
    sizes, occasions, exists = part(plan, SIZES), part(plan, OCCASIONS), part(plan, EXISTS)
    intervals = numbers(plan, OCCASION_INTERVALS)
    T = len(occasions)
    K, G = len(intervals) // T, len(exists) // T
    survey = Survey(
        part(plan, LAYOUT).reshape(-1, 8),
        occasions,
        part(plan, SAMPLED).reshape(-1, T, K, G),
        exists.reshape(T, G),
        numbers(plan, PERIOD_INTERVALS),
        intervals.reshape(T, K),
    )
    within = _new_level(T, K, np.int64(sizes[AGES]), G, sizes)
    between = _new_level(1, T, np.int64(sizes[STUDY_AGES]), 1, sizes)
    ends = np.empty((4, T))
    fill(gradient, 0.0)
    total = numbers(plan, CONSTANT)[0]
    for group in range(len(numbers(plan, ANIMALS))):
        for t in range(T):
            chain = chain_at(within.chains, t, occasions[t])
            period_chain(logs, values, survey, group, t, chain)
            ends[0, t], ends[1, t] = head_table(logs, chain, within.heads[t])
        report = reports[group * (T + 3) : (group + 1) * (T + 3)]
        total += _between_periods(logs, values, plan, survey, group, between, ends, gradient, report)
        for t in range(T):
            if total == -math.inf:
                break
            chain, d, head = (
                chain_at(within.chains, t, occasions[t]),
                chain_at(within.d, 0, occasions[t]),
                within.heads[t],
            )
            total += _seen_histories(logs, chain, head, part(part(plan, CHAINS), group * (T + 1) + t), within, d)
            head_reverse(logs, chain, head, within.tables[2], ends[2, t], ends[3, t], d)
            period_reverse(logs, values, survey, group, t, d, gradient)
    return total


@spliced
def _log_likelihood(values: Array, plan: Array, outputs: Array) -> None:
    """Write the gradient, the value and, if there is room, for each group log L0, log(1 - L0), E[M] and each log L0(t).

    Values outside [0, 1], and data that they make impossible, give -inf and a gradient of zero.
    """
    n = len(values)
    gradient, reports = outputs[:n], outputs[n + 1 :]
    if len(reports) == 0:
        reports = np.empty(len(numbers(plan, ANIMALS)) * (len(part(plan, OCCASIONS)) + 3))
    valid, total = True, -math.inf
    for i in range(part(plan, LAYOUT)[8 * N_PRIOR]):
        valid &= (values[i] >= 0) & (values[i] <= 1)
    fill(reports, math.nan)
    for attempt in range(part(plan, SIZES)[IN_LOGS], 2):
        if valid and not total > -math.inf:
            total = _all_groups(attempt == 1, values, plan, gradient, reports)
    if not total > -math.inf:
        total = -math.inf
        fill(gradient, 0.0)
    outputs[n] = total


log_likelihood = EntryPoint(_log_likelihood, "the likelihood")
