"""Histories followed stepwise, each from its beginning to its ending. This suits every model, on either scale.

It is the paper's L_j = π P(1, x_1) Γ(1) P(2, x_2) ... Γ(K - 1) P(K, x_K) 1, with the factors before the
beginning taken from its head and those after the ending from its tail.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.compiling.deferring import deferred
from msmp_bayes.compiling.packing import Floats, bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, MISS, STAY, step_of
from msmp_bayes.likelihood.kernel.copies import EITHER
from msmp_bayes.likelihood.kernel.scale import TINY, log_of, plus, plus_times, times, zero
from msmp_bayes.likelihood.kernel.tables import Tables, tail_of, tail_of_reverse


class StepwisePlan(NamedTuple):
    weight: Floats  # (histories,) the paper's n_j
    steps: int  # K
    head: Array
    tail: Array
    first: Array
    lead: Array
    code_start: Array  # (histories + 1,)
    codes: Array  # of one history after another
    kinds: int  # if the states are the classes of `between_chain`, its kinds and homes; else 0
    homes: int


class History(NamedTuple):
    first: np.int64  # the step of its beginning
    codes: Array  # from then to its ending
    lead: np.int64  # how many of those come before its first capture
    head_row: np.int64  # of the beginning in the table of heads
    tail: np.int64
    tail_row: np.int64
    classes: tuple[np.int64, np.int64]  # the kinds and homes of its plan


read_stepwise_plan = bundle_reader(StepwisePlan)


@inlined
def history_of(plan: StepwisePlan, j: int) -> History:
    codes = plan.codes[plan.code_start[j] : plan.code_start[j + 1]]
    first = np.int64(plan.first[j])
    tail = np.int64(plan.tail[j])
    classes = (np.int64(plan.kinds), np.int64(plan.homes))
    head_row = np.int64(plan.head[j]) * plan.steps + first
    tail_row = tail * plan.steps + first + len(codes) - 1
    return History(first, codes, np.int64(plan.lead[j]), head_row, tail, tail_row, classes)


@inlined
def emission_of(logs: bool, rate: Array, table: Array, k: int, a: int, g: int, code: int) -> float:
    """P(what was recorded at step k | present with age a in state g): the diagonal of the paper's P(k, code)."""
    return rate[MISS, k, a, g] if code == 0 else times(logs, rate[HIT, k, a, g], table[g, code])


@inlined
def _ages(i: int, k: int, A: int) -> range:
    """The age classes that an animal can be in at step k, which is i steps after its beginning."""
    return range(min(i, A - 1), min(k + 1, A))


@inlined
def _leads_to(classes: tuple[int, int], g: int, G: int) -> tuple[range, np.uint64]:
    """The states that can follow g: a range, and a first of the others, which lie `kinds` apart and below G.

    A class keeps its mixture. It attends, in any home, or else skips the period or disperses, and keeps its own.
    """
    kinds, homes = classes
    if not kinds:
        return range(np.uint64(0), np.uint64(G)), np.uint64(G)
    kind = np.uint64(g if g < kinds else g - kinds if g < 2 * kinds else g - 2 * kinds)
    first = kind - kind % np.uint64(homes)
    return range(first, first + np.uint64(homes)), kind + np.uint64(kinds)


@inlined
def _move_on(logs: bool, classes: tuple[int, int], g: int, staying: float, move: Array, reach: Array) -> None:
    """Add staying × move[h] to reach[h], for each state h to which g can lead."""
    attending, away = _leads_to(classes, g, len(move))
    for h in attending:
        reach[h] = plus_times(logs, reach[h], staying, move[h])
    while away < len(move):
        reach[away] = plus_times(logs, reach[away], staying, move[away])
        away += np.uint64(classes[0])


@inlined
def _move_on_reverse(
    logs: bool, classes: tuple[int, int], g: int, staying: float, move: Array, d_reach: Array, d_move: Array
) -> float:
    """Returns the derivative by `staying`."""
    d_staying = zero(logs)
    (attending, away) = _leads_to(classes, g, len(move))
    for h in attending:
        d_staying = plus_times(logs, d_staying, move[h], d_reach[h])
        d_move[h] = plus_times(logs, d_move[h], staying, d_reach[h])
    while away < len(move):
        d_staying = plus_times(logs, d_staying, move[away], d_reach[away])
        d_move[away] = plus_times(logs, d_move[away], staying, d_reach[away])
        away += np.uint64(classes[0])
    return d_staying


@inlined
def reach_table(logs: bool, tables: Tables, history: History, reach: Array) -> None:
    """Fill reach[i, a, g] = P(the history before its step i, and present then with age a in state g)."""
    (chain, naive, head, _, table), (first, codes, lead, head_row, _, _, classes) = tables, history
    _, A, G = reach.shape
    for i in range(len(codes)):
        for a in range(A):
            for g in range(G):
                reach[i, a, g] = head[head_row, a, g] if i == 0 else zero(logs)
    for i in range(len(codes) - 1):
        k = first + i
        rate = chain.rate if i > lead else naive
        move = chain.move[step_of(chain.move, k)]
        for a in _ages(i, k, A):
            older = min(a + 1, A - 1)
            for g in range(G):
                seen = times(logs, reach[i, a, g], emission_of(logs, rate, table, k, a, g, codes[i]))
                staying = times(logs, seen, chain.rate[STAY, k, a, g])
                if staying != zero(logs):
                    _move_on(logs, classes, g, staying, move[g], reach[i + 1, older])


@inlined
def _reach_reverse(logs: bool, tables: Tables, d: Tables, history: History, reach: Array, d_reach: Array) -> None:
    """Carry the derivative just after the ending's record, which `d_reach` has at that step, back to the head."""
    (chain, naive, _, _, table), (d_chain, d_naive, d_head, _, d_table) = tables, d
    (first, codes, lead, head_row, _, _, classes), (_, A, G) = history, reach.shape
    for i in range(len(codes) - 1, -1, -1):
        k = first + i
        code = codes[i]
        rate, d_rate = (chain.rate, d_chain.rate) if i > lead else (naive, d_naive)
        move = chain.move[step_of(chain.move, k)]
        d_move = d_chain.move[step_of(d_chain.move, k)]
        for a in _ages(i, k, A):
            older = min(a + 1, A - 1)
            for g in range(G):
                here = reach[i, a, g]
                emission = emission_of(logs, rate, table, k, a, g, code)
                d_seen = d_reach[i, a, g]
                if i + 1 < len(codes):
                    seen = times(logs, here, emission)
                    staying = times(logs, seen, chain.rate[STAY, k, a, g])
                    d_next = d_reach[i + 1, older]
                    d_staying = _move_on_reverse(logs, classes, g, staying, move[g], d_next, d_move[g])
                    d_chain.rate[STAY, k, a, g] = plus_times(logs, d_chain.rate[STAY, k, a, g], d_staying, seen)
                    d_seen = times(logs, d_staying, chain.rate[STAY, k, a, g])
                d_emission = times(logs, d_seen, here)
                if code == 0:
                    d_rate[MISS, k, a, g] = plus(logs, d_rate[MISS, k, a, g], d_emission)
                else:
                    d_rate[HIT, k, a, g] = plus_times(logs, d_rate[HIT, k, a, g], d_emission, table[g, code])
                    d_table[g, code] = plus_times(logs, d_table[g, code], d_emission, rate[HIT, k, a, g])
                d_reach[i, a, g] = times(logs, d_seen, emission)
    for a in range(min(first + 1, A)):
        for g in range(G):
            d_head[head_row, a, g] = plus(logs, d_head[head_row, a, g], d_reach[0, a, g])


@inlined
def probability_of(logs: bool, tables: Tables, history: History, reach: Array) -> float:
    """L_j = Σ reach × emission × tail over the ages and states at the ending."""
    reach_table(logs, tables, history, reach)
    (chain, naive, _, tails, table), (first, codes, lead, _, tail, tail_row, _) = tables, history
    (_, A, G) = reach.shape
    end = len(codes) - 1
    last = first + end
    rate = chain.rate if end > lead else naive
    total = zero(logs)
    for a in _ages(end, last, A):
        for g in range(G):
            seen = times(logs, reach[end, a, g], emission_of(logs, rate, table, last, a, g, codes[end]))
            total = plus_times(logs, total, seen, tail_of(logs, tail, tails, tail_row, a, g))
    return total


@inlined
def probability_reverse(
    logs: bool, tables: Tables, d: Tables, history: History, reach: Array, d_reach: Array, d_total: float
) -> None:
    (chain, naive, _, tails, table), (first, codes, lead, _, tail, tail_row, _) = tables, history
    (_, A, G) = reach.shape
    end = len(codes) - 1
    last = first + end
    rate = chain.rate if end > lead else naive
    for a in _ages(end, last, A):
        for g in range(G):
            seen = times(logs, reach[end, a, g], emission_of(logs, rate, table, last, a, g, codes[end]))
            d_reach[end, a, g] = times(logs, d_total, tail_of(logs, tail, tails, tail_row, a, g))
            tail_of_reverse(logs, tail, d.tail, tail_row, a, g, times(logs, d_total, seen))
    _reach_reverse(logs, tables, d, history, reach, d_reach)


@deferred(logs=EITHER)
@compiled
def stepwise_probabilities(logs: bool, tables: Tables, stepwise: Array, reach: Array, probabilities: Array) -> None:
    """Fill probabilities[j] = L_j."""
    plan = read_stepwise_plan(stepwise)
    for j in range(len(plan.weight)):
        probabilities[j] = probability_of(logs, tables, history_of(plan, j), reach)


@deferred(logs=EITHER)
@compiled
def stepwise_reverse(
    logs: bool, tables: Tables, d: Tables, stepwise: Array, reach: Array, d_reach: Array, d_probabilities: Array
) -> None:
    plan = read_stepwise_plan(stepwise)
    for j in range(len(plan.weight)):
        history = history_of(plan, j)
        probability_of(logs, tables, history, reach)  # `reach` has room for one history only
        probability_reverse(logs, tables, d, history, reach, d_reach, d_probabilities[j])


@deferred(logs=EITHER)
@compiled
def stepwise_log_sum(
    logs: bool, tables: Tables, d: Tables, stepwise: Array, reach: Array, d_reach: Array, probabilities: Array
) -> float:
    """Return Σ n_j log L_j and add its derivatives to `d`, or -inf if a history is too unlikely for this scale.

    `probabilities` receives each L_j, unless it is empty.
    """
    plan = read_stepwise_plan(stepwise)
    total = 0.0
    for j in range(len(plan.weight)):
        history = history_of(plan, j)
        weight = plan.weight[j]
        probability = probability_of(logs, tables, history, reach)
        if not probability > (-math.inf if logs else TINY):
            return -math.inf
        if len(probabilities):
            probabilities[j] = probability
        total += weight * log_of(logs, probability)
        d_probability = math.log(weight) - probability if logs else weight / probability
        probability_reverse(logs, tables, d, history, reach, d_reach, d_probability)
    return total
