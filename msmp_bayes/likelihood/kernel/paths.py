"""Exact draws of where the animals were, given their histories and the parameters.

Animals with the same history are drawn together, by splitting their number at each step. Before their first
capture and after their last, all histories pool, so the head and tail tables are crossed only once.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.bundle import numbers, part
from msmp_bayes.likelihood.kernel.chain import LEAVE, MISS, STAY, Chain, chain_at, fill, head_table, tail_table
from msmp_bayes.likelihood.kernel.compiling import cached, compiled
from msmp_bayes.likelihood.kernel.walk import CODE, CODE_START, FIRST, LOST, WEIGHT, emission_of, reach_table


class Counts(NamedTuple):
    """Numbers of animals, for each draw."""

    present: Array  # (draws, K, G)
    entered: Array  # (draws, K)
    removed: Array  # (draws, K, A, G) lost on capture


@compiled
def _split(rng: np.random.Generator, count: float, log_weights: Array, out: Array) -> None:
    """Add a multinomial draw to `out`. The fraction of an animal, if any, goes to one category as a whole."""
    top, last, rest = -math.inf, 0, 0.0
    for weight in log_weights:
        top = max(top, weight)
    for i in range(len(log_weights)):
        if log_weights[i] > -math.inf:
            rest, last = rest + math.exp(log_weights[i] - top), i
    whole = int(count)
    fraction = count - whole
    for i in range(last):
        weight = math.exp(log_weights[i] - top)
        if weight > 0 and (whole > 0 or fraction > 0):
            share = weight / rest if weight < rest else 1.0
            taken = rng.binomial(whole, share) if whole > 0 else 0
            out[i] += taken
            whole -= taken
            if fraction > 0 and rng.random() < share:
                out[i] += fraction
                fraction = 0.0
            rest -= weight
    out[last] += whole + fraction


@compiled
def _step_back(
    rng: np.random.Generator, chain: Chain, k: int, code: int, reach: Array, pool: Array, may_enter: bool, drawn: Array
) -> None:
    """Draw where the animals in `pool`, at step k, were one step before. The last cell of `drawn` is 'not yet in'.

    `reach` is the (A, G) table of the step before, at which `code` was recorded.
    """
    entry, start, move, rate = chain
    A, G = pool.shape
    weights = np.empty(A * G + 1)
    fill(drawn, 0.0)
    for older in range(min(k + 1, A)):
        for h in range(G):
            if pool[older, h] > 0:
                fill(weights, -math.inf)
                for a in range(max(older - 1, 0), min(k, A if older == A - 1 else older)):
                    for g in range(G):
                        seen = reach[a, g] + emission_of(True, rate, k - 1, a, g, code)
                        weights[a * G + g] = seen + rate[STAY, k - 1, a, g] + move[g, h]
                if may_enter and older == 0:
                    weights[-1] = entry[k] + start[h]
                _split(rng, pool[older, h], weights, drawn)


@compiled
def _add(table: Array, drawn: Array) -> None:
    A, G = table.shape
    for a in range(A):
        for g in range(G):
            table[a, g] += drawn[a * G + g]


@compiled
def _draw_seen(
    rng: np.random.Generator, chain: Chain, plan: Array, tables: Array, pools: Array, removed: Array
) -> None:
    """Draw each history from its last capture back to its first. `pools` are: heads, tails, and those in between."""
    weight, lost, firsts = numbers(plan, WEIGHT), part(plan, LOST), part(plan, FIRST)
    code_start, code = part(plan, CODE_START), part(plan, CODE)
    head, tail, reach = tables[0], tables[1], tables[2]
    A, G = head.shape[1], head.shape[2]
    weights, drawn, pool = np.empty(A * G), np.empty(A * G + 1), np.empty((A, G))
    for j in range(len(weight)):
        codes, first = code[code_start[j] : code_start[j + 1]], np.int64(firsts[j])
        end = len(codes) - 1
        last = first + end
        reach_table(True, chain, head, first, codes, reach)
        fill(weights, -math.inf)
        for a in range(min(last + 1, A)):
            for g in range(G):
                seen = reach[end, a, g] + emission_of(True, chain.rate, last, a, g, codes[end])
                weights[a * G + g] = seen if lost[j] else seen + tail[last, a, g]
        fill(drawn, 0.0)
        _split(rng, weight[j], weights, drawn)
        _add(removed[last] if lost[j] else pools[1, last], drawn)
        for i in range(end, 0, -1):
            _add(pools[2, first + i], drawn)
            fill(pool, 0.0)
            _add(pool, drawn)
            _step_back(rng, chain, first + i, codes[i - 1], reach[i - 1], pool, False, drawn)
        _add(pools[0, first], drawn)


@compiled
def _draw_tails(rng: np.random.Generator, chain: Chain, tail: Array, pool: Array, present: Array) -> None:
    """Follow the animals in `pool` from their last capture until they leave."""
    _, _, move, rate = chain
    K, A, G = len(chain.entry), tail.shape[1], tail.shape[2]
    weights, drawn = np.empty(G + 1), np.empty(G + 1)
    for k in range(K - 1):
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                if pool[k, a, g] > 0:
                    for h in range(G):
                        weights[h] = (
                            rate[STAY, k, a, g] + move[g, h] + rate[MISS, k + 1, older, h] + tail[k + 1, older, h]
                        )
                    weights[G] = rate[LEAVE, k, a, g]
                    fill(drawn, 0.0)
                    _split(rng, pool[k, a, g], weights, drawn)
                    for h in range(G):
                        pool[k + 1, older, h] += drawn[h]
                        present[k + 1, older, h] += drawn[h]


@cached
def draw_counts(rng: np.random.Generator, chains: Chain, plan: Array, missed: Array, counts: Counts) -> None:
    """Fill `counts` for chains given as logarithms, one for each draw, with `missed` animals never caught."""
    _, _, K, A, G = chains.rate.shape
    tables, pools = np.empty((3, K, A, G)), np.empty((3, K, A, G))
    head, weights, drawn = tables[0], np.empty(K * A * G), np.empty(A * G + 1)
    for draw in range(len(missed)):
        chain = chain_at(chains, draw, K)
        head_table(True, chain, head)
        tail_table(True, chain, tables[1], tables[2])
        fill(pools, 0.0)
        _draw_seen(rng, chain, plan, tables, pools, counts.removed[draw])
        _draw_tails(rng, chain, tables[1], pools[1], pools[2])
        fill(weights, -math.inf)
        for k in range(K):
            for a in range(min(k + 1, A)):
                for g in range(G):
                    weights[(k * A + a) * G + g] = (
                        head[k, a, g] + chain.rate[MISS, k, a, g] + chain.rate[LEAVE, k, a, g]
                    )
        _split(rng, missed[draw], weights, pools[0].reshape(K * A * G))
        for k in range(K - 1, -1, -1):
            _step_back(rng, chain, k, 0, head[k - 1], pools[0, k], True, drawn)
            counts.entered[draw, k] = drawn[-1]
            if k > 0:
                _add(pools[0, k - 1], drawn)
            for a in range(A):
                for g in range(G):
                    counts.present[draw, k, g] += pools[0, k, a, g] + pools[2, k, a, g]
