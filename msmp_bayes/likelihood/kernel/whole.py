"""The log-likelihood of a whole study and its gradient, in one pass.

The two levels meet in L0(t), the chance of being missed throughout period t. With one kind of attending animal,
log L_j separates into a between-period term and one term for each period in which the animal was seen. With several
the levels are *coupled*: the probability of each within-period history, for each kind, enters the chain over the
periods as a code. Either way the pass goes: each period, the chain over the periods and back, each period back.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.bundle import numbers, part
from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.compiling.memory import shaped, take
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import (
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
from msmp_bayes.likelihood.kernel.classes import study_chain, study_reverse
from msmp_bayes.likelihood.kernel.gaps import LAYERS
from msmp_bayes.likelihood.kernel.missed import RELEASED, missed_factor
from msmp_bayes.likelihood.kernel.pieces import join_pieces
from msmp_bayes.likelihood.kernel.rates import (
    COLUMNS,
    N_PRIOR,
    Survey,
    code_reverse,
    code_table,
    period_chain,
    period_reverse,
    place,
)
from msmp_bayes.likelihood.kernel.scale import TINY, log_of, one, plus, plus_times, zero
from msmp_bayes.likelihood.kernel.walk import D_HEAD, D_TAIL, ONWARD, TAIL, WEIGHT, Problem, walk_histories

# The parts of a study's plan, and the numbers in SIZES.
SIZES, LAYOUT, OCCASIONS, SAMPLED, EXISTS, INTERVALS, CONSTANT, STRATA = np.arange(8)
STATES, CODES, AGES, STUDY_AGES, KINDS, CLASSES, HOMES, EXPERIENCE = np.arange(8)
MOST_ROWS, MOST_PIECES, MOST_CODES, MOST_HISTORIES, PRIOR, IN_LOGS, USES_CODES, N_STRATA, LONGEST = np.arange(8, 17)

# A stratum is the animals of one group. Its FACTS are the group, whether its terms are subtracted (a condition), and
# where its report starts. CODE_START is empty unless the levels are coupled. Then come the plans of the chain over
# the periods, and of each version of each period: WALKS, and PIECES, which is empty where it would not pay.
FACTS, ANIMALS, CODE_START, BETWEEN, WITHIN = np.arange(5)
WALKS, PIECES = np.arange(2)
MISSED, CAUGHT, D_MISSED, D_CAUGHT = np.arange(4)


class Level(NamedTuple):
    """Room to solve the chains of one level."""

    chains: Chain
    heads: Array  # (chains, K, A, G)
    d: Chain  # the derivatives of a chain, and of its naive version
    tables: Array
    table: Array  # (2, G, codes): P(code | state), and its derivatives
    rows: Array  # for the shares from which a chain or a table is made
    tape: Array
    work: Array


class Room(NamedTuple):
    within: Level
    between: Level
    ends: Array  # (4, versions, T, kinds)
    probabilities: Array  # of the histories, if the levels are coupled
    report: Array  # for when none is wanted


@compiled
def _new_level(
    block: Array, sizes: Array, count: int, K: int, steps: int, A: int, G: int, codes: int, rows: Array
) -> Level:
    return Level(
        new_chains(block, count, K, steps, A, G),
        take(block, (count, K, A, G)),
        new_chains(block, np.int64(2), K, steps, A, G),
        take(block, (6, K, A, G)),
        take(block, (2, G, codes)),
        rows,
        take(block, (LAYERS, max(_size(sizes, MOST_ROWS), G), G)),
        take(block, (5, _size(sizes, MOST_PIECES))),
    )


@inlined
def _size(sizes: Array, index: int) -> np.int64:
    return np.int64(sizes[index])


@compiled
def _carve(block: Array, survey: Survey, sizes: Array) -> Room:
    (_, T, K, G), W, E, codes = survey.sampled.shape, _size(sizes, KINDS), _size(sizes, EXPERIENCE), _size(sizes, CODES)
    V, A, B, C = max(E - 1, 1), _size(sizes, AGES), _size(sizes, STUDY_AGES), _size(sizes, CLASSES)
    block[0] = 1
    return Room(
        _new_level(block, sizes, T * W * E, K, np.int64(1), A, G, codes + 2, take(block, (1, G, codes))),
        _new_level(block, sizes, V, T, T, B, C, _size(sizes, MOST_CODES), take(block, (2, survey.homes + 2, W))),
        take(block, (4, V, T, W)),
        take(block, (_size(sizes, MOST_HISTORIES),)),
        take(block, (3,)),
    )


@compiled
def _solve(logs: bool, problem: Problem, plan: Array, tables: Array, tape: Array, work: Array) -> float:
    """Return Σ weight × log P(history). The derivatives by the head table are left in `tables`."""
    _, _, A, G = tables.shape
    empty, walked = len(numbers(part(plan, WALKS), WEIGHT)) == 0, logs or len(part(plan, PIECES)) == 0
    if walked:
        fill(tables[D_HEAD : D_TAIL + 1], zero(logs))
    if empty:
        return 0.0
    tail_table(logs, A, G, problem.chain, tables[TAIL], tables[ONWARD])
    if walked:
        total = walk_histories(logs, problem, part(plan, WALKS), tables)
    else:
        total = join_pieces(logs, problem, part(plan, PIECES), tables, tape, work)
    if problem.reverse:
        tail_reverse(logs, A, G, problem.chain, tables[TAIL], tables[ONWARD], tables[D_TAIL], problem.d)
    return total


@compiled
def _periods(
    logs: bool, reverse: bool, survey: Survey, plan: Array, stratum: Array, level: Level, ends: Array, coded: Array
) -> float:
    """Go through the periods: forward to fill `ends` and `coded`, or in reverse with the derivatives that they hold.

    `ends` is (4, versions, T, kinds), and `coded` the table of the chain over the periods.
    """
    sizes, occasions, code_start = part(plan, SIZES), part(plan, OCCASIONS), part(stratum, CODE_START)
    group, E, (_, V, T, W) = np.int64(part(stratum, FACTS)[0]), np.int64(sizes[EXPERIENCE]), ends.shape
    _, _, A, G = level.tables.shape
    coupled, total, nothing = len(code_start) > 0, 0.0, ends[0, 0, 0, :0]
    for t in range(T):
        K = np.int64(occasions[t])
        if (reverse or coupled) and (logs or sizes[USES_CODES]):
            code_table(logs, survey, group, t, level.rows[0], level.table[0])
            fill(level.table[1], zero(logs))
        for w in range(W):
            first = (t * W + w) * E
            chain, d, d_naive = (
                chain_at(level.chains, first + E - 1, K),
                chain_at(level.d, 0, K),
                chain_at(level.d, min(E - 1, 1), K),
            )
            for e in range(0 if reverse else E):
                period_chain(logs, A, G, survey, group, t, w, e, chain_at(level.chains, first + e, K))
            if reverse and E > 1:
                clear(logs, d)
            for v in range(V):
                naive, head = chain_at(level.chains, first + v, K), level.heads[first + v]
                if reverse:
                    clear(logs, d_naive)
                else:
                    ends[MISSED, v, t, w], ends[CAUGHT, v, t, w] = head_table(logs, A, G, naive, head)
                if reverse or coupled:
                    own = (
                        coded[1 if reverse else 0, w, code_start[v * T + t] : code_start[v * T + t + 1]]
                        if coupled
                        else nothing
                    )
                    values, seeds = (nothing, own) if reverse else (own, nothing)
                    problem = Problem(
                        chain, d, naive.rate, d_naive.rate, head, level.table[0], level.table[1], values, seeds, reverse
                    )
                    total += _solve(
                        logs, problem, part(stratum, WITHIN + v * T + t), level.tables, level.tape, level.work
                    )
                if reverse:
                    head_reverse(
                        logs,
                        A,
                        G,
                        naive,
                        head,
                        level.tables[D_HEAD],
                        ends[D_MISSED, v, t, w],
                        ends[D_CAUGHT, v, t, w],
                        d_naive,
                    )
                    period_reverse(logs, A, G, survey, group, t, w, v, d_naive)
            if reverse and E > 1:
                period_reverse(logs, A, G, survey, group, t, w, E - 1, d)
        if reverse and sizes[USES_CODES]:
            code_reverse(logs, survey, group, t, level.rows[0], level.table[1])
    return total


@compiled
def _start_table(logs: bool, coupled: bool, caught: Array, table: Array) -> None:
    """Separate levels have the one code 'seen'. Coupled, code 1 + t is 'caught somehow in period t'."""
    T, W = caught.shape
    fill(table[1], zero(logs))
    fill(table[0, W:], zero(logs))
    for w in range(W):
        for t in range(T if coupled else 1):
            table[0, w, 1 + t] = caught[t, w] if coupled else one(logs)


@compiled
def _ever_caught(logs: bool, head: Array, ends: Array, d_caught: float, d_head: Array) -> float:
    """Return 1 - L0, and pass on its derivative."""
    total = zero(logs)
    for t in range(len(head)):
        for a in range(min(t + 1, head.shape[1])):
            for w in range(ends.shape[3]):
                total = plus_times(logs, total, head[t, a, w], ends[CAUGHT, 0, t, w])
                d_head[t, a, w] = plus_times(logs, d_head[t, a, w], d_caught, ends[CAUGHT, 0, t, w])
                ends[D_CAUGHT, 0, t, w] = plus_times(logs, ends[D_CAUGHT, 0, t, w], d_caught, head[t, a, w])
    return total


@compiled
def _between_periods(
    logs: bool, survey: Survey, plan: Array, stratum: Array, level: Level, ends: Array, values: Array, report: Array
) -> float:
    """The between-period terms and the missed animals. `values` receives the probability of each history."""
    kind, group, (_, V, T, W) = part(plan, SIZES)[PRIOR], np.int64(part(stratum, FACTS)[0]), ends.shape
    _, _, A, G = level.tables.shape
    coupled, head, d_head = len(part(stratum, CODE_START)) > 0, level.heads[0], level.tables[D_HEAD]
    for v in range(V):
        study_chain(logs, survey, group, ends[MISSED, v], level.rows[0], chain_at(level.chains, v, T))
        clear(logs, chain_at(level.d, v, T))
    naive, d_naive, chain, d = (
        chain_at(level.chains, 0, T),
        chain_at(level.d, 0, T),
        chain_at(level.chains, V - 1, T),
        chain_at(level.d, V - 1, T),
    )
    _start_table(logs, coupled, ends[CAUGHT, 0], level.table)
    fill(ends[D_MISSED:], zero(logs))
    missed = head_table(logs, A, G, naive, head)[0]
    if kind == RELEASED:  # every history starts afresh in the period of its first capture
        fill(head, zero(logs))
        for t in range(T):
            for w in range(W):
                head[t, 0, w] = naive.start[t, w]
    problem = Problem(
        chain, d, naive.rate, d_naive.rate, head, level.table[0], level.table[1], values, values[:0], True
    )
    total = _solve(logs, problem, part(stratum, BETWEEN), level.tables, level.tape, level.work)
    if kind == RELEASED:
        for t in range(T):
            for w in range(W):
                d_naive.start[t, w] = plus(logs, d_naive.start[t, w], d_head[t, 0, w])
                ends[D_CAUGHT, 0, t, w] = level.table[1, w, 1 + t] if coupled else zero(logs)
    else:
        caught, at = _ever_caught(logs, head, ends, zero(logs), d_head), place(survey.layout, N_PRIOR, group, 0)
        report[0], report[1], n = log_of(logs, missed), log_of(logs, caught), numbers(stratum, ANIMALS)[0]
        factor, log_slope, d_first, d_second = missed_factor(
            kind, survey.values[at], survey.values[at + 1], n, report[0], report[1]
        )
        total += factor if logs or log_slope < -math.log(TINY) else -math.inf
        report[2] = math.exp(log_slope + report[0])
        survey.gradient[at] += d_first
        survey.gradient[at + 1] += d_second
        # L0 + (1 - L0) is constant, so the derivative may pass through either; through the smaller, nothing cancels.
        d_missed = log_slope if logs else math.exp(log_slope)
        if not logs and caught < missed:
            _ever_caught(logs, head, ends, -d_missed, d_head)
            d_missed = 0.0
        head_reverse(logs, A, G, naive, head, d_head, d_missed, zero(logs), d_naive)
    for v in range(V):
        study_reverse(logs, survey, group, chain_at(level.d, v, T), level.rows[0], level.rows[1], ends[D_MISSED, v])
    return total


@compiled
def _report(logs: bool, source: Array, report: Array, at: int) -> int:
    for value in source.flat:
        report[at] = log_of(logs, value)
        at += 1
    return at


@compiled
def _survey(values: Array, gradient: Array, plan: Array) -> Survey:
    sizes, T, exists, intervals = (
        part(plan, SIZES),
        len(part(plan, OCCASIONS)),
        part(plan, EXISTS),
        numbers(plan, INTERVALS),
    )
    sampled, K, G = part(plan, SAMPLED), _size(sizes, LONGEST), _size(sizes, STATES)
    return Survey(
        values,
        gradient,
        shaped(part(plan, LAYOUT), (N_PRIOR + 1, COLUMNS)),
        shaped(sampled, (len(sampled) // (T * K * G), T, K, G)),
        shaped(exists, (2 * T + 1, len(exists) // (2 * T + 1))),
        shaped(intervals, (T + 1, len(intervals) // (T + 1))),
        _size(sizes, HOMES),
    )


@compiled
def _all_strata(logs: bool, survey: Survey, plan: Array, block: Array, reports: Array) -> float:
    sizes, gradient = part(plan, SIZES), survey.gradient
    within, between, ends, probabilities, spare = _carve(block, survey, sizes)
    fill(gradient, 0.0)
    total, sign = numbers(plan, CONSTANT)[0], 1
    for s in range(sizes[N_STRATA]):
        stratum = part(part(plan, STRATA), s)
        facts, code_start = part(stratum, FACTS), part(stratum, CODE_START)
        if facts[1] and sign > 0:  # the conditions come last; while they are added up, everything else is negated
            total, sign = -total, -1
            for i in range(len(gradient)):
                gradient[i] = -gradient[i]
        own = probabilities[: len(numbers(part(part(stratum, BETWEEN), WALKS), WEIGHT)) if len(code_start) else 0]
        report, added = reports[facts[2] :] if len(reports) else spare, 0.0
        for sweep in range(2):
            added += _periods(logs, sweep == 1, survey, plan, stratum, within, ends, between.table)
            if sweep == 0:
                added += _between_periods(logs, survey, plan, stratum, between, ends, own, report)
            if not added > -math.inf:
                return -math.inf
        total += added
        if len(reports):
            at = _report(logs, own, report, _report(logs, ends[MISSED], report, 3))
            for w in range(ends.shape[3] if len(code_start) else 0):
                at = _report(logs, between.table[0, w, 1 : code_start[-1]], report, at)
    for i in range(len(gradient) if sign < 0 else 0):
        gradient[i] = -gradient[i]
    return sign * total


@allocating
def _log_likelihood(values: Array, plan: Array, outputs: Array) -> None:
    """Write the gradient, the value and, if there is room, each stratum's report.

    A report is log L0, log(1 - L0), E[M] and each log L0(t); if coupled, also the log probability of each history,
    and the table of codes. Values outside [0, 1], and data that they make impossible, give -inf and no gradient.
    """
    n = len(values)
    gradient, reports = outputs[:n], outputs[n + 1 :]
    valid, total = True, -math.inf
    for i in range(part(plan, LAYOUT)[COLUMNS * N_PRIOR]):
        valid &= (values[i] >= 0) & (values[i] <= 1)
    fill(reports, math.nan)
    survey = _survey(values, gradient, plan)
    _carve(outputs[n:], survey, part(plan, SIZES))
    block = np.empty(np.int64(outputs[n]))
    for attempt in range(part(plan, SIZES)[IN_LOGS], 2):
        if valid and not total > -math.inf:
            total = _all_strata(attempt == 1, survey, plan, block, reports)
    if not total > -math.inf:
        total = -math.inf
        fill(gradient, 0.0)
    outputs[n] = total


log_likelihood = EntryPoint(_log_likelihood, "the likelihood")
