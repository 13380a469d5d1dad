"""The general path: each distinct history is followed step by step from its first capture to its last.

What was recorded at a capture is a *code*, with probability table[state, code]. Within a period that gives
unknown and mistaken states. Between periods the code is the whole history within the period, and the state a class.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.bundle import numbers, part
from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, MISS, STAY, Chain, step_of
from msmp_bayes.likelihood.kernel.scale import TINY, log_of, one, plus, plus_times, times, zero

# The parts of a plan of walks. Each history is cut to the steps from its first capture to its last.
WEIGHT, LOST, FIRST, CODE_START, CODE = np.arange(5)
TAIL, D_HEAD, D_TAIL, ONWARD, REACH, D_REACH = np.arange(6)  # tables, each (K, A, G)


class Problem(NamedTuple):
    """The histories of one chain. Up to its first capture an animal has the chances of being hit in `naive`."""

    chain: Chain
    d: Chain
    naive: Array  # as the chain's rates
    d_naive: Array
    head: Array
    table: Array
    d_table: Array
    values: Array  # receives the probability of each history, unless it is empty
    seeds: Array  # the derivative by each of those; if empty, that of Σ weight × log(probability)
    reverse: bool


@inlined
def emission_of(logs: bool, rate: Array, table: Array, k: int, a: int, g: int, code: int) -> float:
    """P(what was recorded at step k | present with age a in state g)."""
    return rate[MISS, k, a, g] if code == 0 else times(logs, rate[HIT, k, a, g], table[g, code])


@compiled
def reach_table(
    logs: bool, chain: Chain, naive: Array, table: Array, head: Array, first: int, codes: Array, reach: Array
) -> None:
    """Fill reach[i, a, g] = P(the history before its step i, and present then with age a in state g)."""
    A, G = head.shape[1], head.shape[2]
    for i in range(len(codes)):
        for a in range(A):
            for g in range(G):
                reach[i, a, g] = head[first, a, g] if i == 0 else zero(logs)
    for i in range(len(codes) - 1):
        k, rate = first + i, chain.rate if i else naive
        move = chain.move[step_of(chain.move, k)]
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                seen = times(logs, reach[i, a, g], emission_of(logs, rate, table, k, a, g, codes[i]))
                staying = times(logs, seen, chain.rate[STAY, k, a, g])
                if staying != zero(logs):
                    for h in range(G):
                        reach[i + 1, older, h] = plus_times(logs, reach[i + 1, older, h], staying, move[g, h])


@compiled
def _reverse(logs: bool, problem: Problem, first: int, codes: Array, reach: Array, d_reach: Array) -> None:
    """Carry the derivative just after the last capture, which `d_reach` has at that step, back to `d_reach[0]`."""
    chain, d, table, d_table = problem.chain, problem.d, problem.table, problem.d_table
    A, G = reach.shape[1], reach.shape[2]
    for i in range(len(codes) - 1, -1, -1):
        k, code = first + i, codes[i]
        rate, d_rate = (chain.rate, d.rate) if i else (problem.naive, problem.d_naive)
        move, d_move = chain.move[step_of(chain.move, k)], d.move[step_of(d.move, k)]
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                here, emission, d_seen = reach[i, a, g], emission_of(logs, rate, table, k, a, g, code), d_reach[i, a, g]
                if i + 1 < len(codes):
                    seen = times(logs, here, emission)
                    staying, d_staying = times(logs, seen, chain.rate[STAY, k, a, g]), zero(logs)
                    for h in range(G):
                        d_staying = plus_times(logs, d_staying, move[g, h], d_reach[i + 1, older, h])
                        d_move[g, h] = plus_times(logs, d_move[g, h], staying, d_reach[i + 1, older, h])
                    d.rate[STAY, k, a, g] = plus_times(logs, d.rate[STAY, k, a, g], d_staying, seen)
                    d_seen = times(logs, d_staying, chain.rate[STAY, k, a, g])
                d_emission = times(logs, d_seen, here)
                if code == 0:
                    d_rate[MISS, k, a, g] = plus(logs, d_rate[MISS, k, a, g], d_emission)
                else:
                    d_rate[HIT, k, a, g] = plus_times(logs, d_rate[HIT, k, a, g], d_emission, table[g, code])
                    d_table[g, code] = plus_times(logs, d_table[g, code], d_emission, rate[HIT, k, a, g])
                d_reach[i, a, g] = times(logs, d_seen, emission)


@compiled
def walk_histories(logs: bool, problem: Problem, plan: Array, tables: Array) -> float:
    """Return the sum of weight × log P(history) and add the derivatives; -inf if a history is too unlikely."""
    weight, lost, firsts = numbers(plan, WEIGHT), part(plan, LOST), part(plan, FIRST)
    code_start, code = part(plan, CODE_START), part(plan, CODE)
    tail, d_head, d_tail, reach, d_reach = tables[TAIL], tables[D_HEAD], tables[D_TAIL], tables[REACH], tables[D_REACH]
    A, G, table = tail.shape[1], tail.shape[2], problem.table
    total = 0.0
    for j in range(len(weight)):
        codes, first = code[code_start[j] : code_start[j + 1]], np.int64(firsts[j])
        end = len(codes) - 1
        last, rate = first + end, problem.chain.rate if end else problem.naive
        reach_table(logs, problem.chain, problem.naive, table, problem.head, first, codes, reach)
        value = zero(logs)
        for a in range(min(last + 1, A)):
            for g in range(G):
                seen = times(logs, reach[end, a, g], emission_of(logs, rate, table, last, a, g, codes[end]))
                value = plus_times(logs, value, seen, one(logs) if lost[j] else tail[last, a, g])
        if len(problem.values):
            problem.values[j] = value
        if not problem.reverse:
            continue
        if len(problem.seeds):
            d_value = problem.seeds[j]
        elif value > (-math.inf if logs else TINY):
            total += weight[j] * log_of(logs, value)
            d_value = math.log(weight[j]) - value if logs else weight[j] / value
        else:
            return -math.inf
        for a in range(min(last + 1, A)):
            for g in range(G):
                d_reach[end, a, g] = d_value if lost[j] else times(logs, d_value, tail[last, a, g])
                if not lost[j]:
                    seen = times(logs, reach[end, a, g], emission_of(logs, rate, table, last, a, g, codes[end]))
                    d_tail[last, a, g] = plus_times(logs, d_tail[last, a, g], d_value, seen)
        _reverse(logs, problem, first, codes, reach, d_reach)
        for a in range(min(first + 1, A)):
            for g in range(G):
                d_head[first, a, g] = plus(logs, d_head[first, a, g], d_reach[0, a, g])
    return total
