"""The general path: each distinct history is followed step by step from its first capture to its last."""

import math

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.bundle import numbers, part
from msmp_bayes.likelihood.kernel.chain import HIT, MISS, STAY, Chain
from msmp_bayes.likelihood.kernel.compiling import compiled
from msmp_bayes.likelihood.kernel.scale import TINY, log_of, one, plus, plus_times, times, zero

# The parts of a plan of walks. Each history is cut to the steps from its first capture to its last.
WEIGHT, LOST, FIRST, CODE_START, CODE = range(5)


@compiled
def emission_of(logs: bool, rate: Array, k: int, a: int, g: int, code: int) -> float:
    """P(what was recorded at step k | present with age a in state g)."""
    if code == 0:
        return rate[MISS, k, a, g]
    return rate[HIT, k, a, g] if code == g + 1 else zero(logs)


@compiled
def reach_table(logs: bool, chain: Chain, head: Array, first: int, codes: Array, reach: Array) -> None:
    """Fill reach[i, a, g] = P(the history before its step i, and present then with age a in state g)."""
    _, _, move, rate = chain
    A, G = head.shape[1], head.shape[2]
    for i in range(len(codes)):
        for a in range(A):
            for g in range(G):
                reach[i, a, g] = head[first, a, g] if i == 0 else zero(logs)
    for i in range(len(codes) - 1):
        k = first + i
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                seen = times(logs, reach[i, a, g], emission_of(logs, rate, k, a, g, codes[i]))
                staying = times(logs, seen, rate[STAY, k, a, g])
                if staying != zero(logs):
                    for h in range(G):
                        reach[i + 1, older, h] = plus_times(logs, reach[i + 1, older, h], staying, move[g, h])


@compiled
def _reverse(
    logs: bool, chain: Chain, first: int, codes: Array, reach: Array, d_end: Array, d_reach: Array, d: Chain
) -> None:
    """Carry `d_end`, the derivative just after the last capture, back to `d_reach[0]`."""
    _, _, move, rate = chain
    _, _, d_move, d_rate = d
    A, G = reach.shape[1], reach.shape[2]
    for i in range(len(codes) - 1, -1, -1):
        k, code = first + i, codes[i]
        outcome = MISS if code == 0 else HIT
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                if code != 0 and code != g + 1:
                    d_reach[i, a, g] = zero(logs)
                    continue
                emission, d_seen = rate[outcome, k, a, g], d_end[a, g]
                if i + 1 < len(codes):
                    seen = times(logs, reach[i, a, g], emission)
                    staying, d_staying = times(logs, seen, rate[STAY, k, a, g]), zero(logs)
                    for h in range(G):
                        d_staying = plus_times(logs, d_staying, move[g, h], d_reach[i + 1, older, h])
                        d_move[g, h] = plus_times(logs, d_move[g, h], staying, d_reach[i + 1, older, h])
                    d_rate[STAY, k, a, g] = plus_times(logs, d_rate[STAY, k, a, g], d_staying, seen)
                    d_seen = times(logs, d_staying, rate[STAY, k, a, g])
                d_rate[outcome, k, a, g] = plus_times(logs, d_rate[outcome, k, a, g], d_seen, reach[i, a, g])
                d_reach[i, a, g] = times(logs, d_seen, emission)


@compiled
def walk_histories(
    logs: bool, chain: Chain, plan: Array, head: Array, tail: Array, d_head: Array, d_tail: Array, d: Chain
) -> float:
    """Return the sum of weight × log P(history) and add its derivatives; -inf if a history is too unlikely."""
    weight, lost, firsts = numbers(plan, WEIGHT), part(plan, LOST), part(plan, FIRST)
    code_start, code = part(plan, CODE_START), part(plan, CODE)
    A, G = head.shape[1], head.shape[2]
    work = np.empty((2, len(chain.entry) + 1, A, G))
    reach, d_reach, d_end = work[0], work[1], work[1, -1]
    total = 0.0
    for j in range(len(weight)):
        codes, first = code[code_start[j] : code_start[j + 1]], np.int64(firsts[j])
        end = len(codes) - 1
        last = first + end
        reach_table(logs, chain, head, first, codes, reach)
        value = zero(logs)
        for a in range(min(last + 1, A)):
            for g in range(G):
                seen = times(logs, reach[end, a, g], emission_of(logs, chain.rate, last, a, g, codes[end]))
                value = plus_times(logs, value, seen, one(logs) if lost[j] else tail[last, a, g])
        if not value > (-math.inf if logs else TINY):
            return -math.inf
        total += weight[j] * log_of(logs, value)

        d_value = math.log(weight[j]) - value if logs else weight[j] / value
        for a in range(min(last + 1, A)):
            for g in range(G):
                d_end[a, g] = d_value if lost[j] else times(logs, d_value, tail[last, a, g])
                if not lost[j]:
                    seen = times(logs, reach[end, a, g], emission_of(logs, chain.rate, last, a, g, codes[end]))
                    d_tail[last, a, g] = plus_times(logs, d_tail[last, a, g], d_value, seen)
        _reverse(logs, chain, first, codes, reach, d_end, d_reach, d)
        for a in range(min(first + 1, A)):
            for g in range(G):
                d_head[first, a, g] = plus(logs, d_head[first, a, g], d_reach[0, a, g])
    return total
