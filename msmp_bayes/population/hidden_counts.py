"""Exact draws of where the animals were, given their histories and the parameters.

Animals with the same history are drawn together, by splitting their number at each step. Before their first
capture and after their last, all histories pool, so the head and tail tables are crossed only once.
Probabilities are logarithms throughout.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.bundle import numbers, part
from msmp_bayes.compiling.decorators import allocating, cached
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import LEAVE, MISS, STAY, Chain, chain_at, fill, head_table, step_of, tail_table
from msmp_bayes.likelihood.kernel.walk import CODE, CODE_START, FIRST, LOST, WEIGHT, emission_of, reach_table

TO_HEAD, TO_TAIL, PRESENT = np.arange(3)


class Counts(NamedTuple):
    """Numbers of animals. Each array has a leading axis of draws."""

    present: Array  # (K, G)
    entered: Array  # (K,)
    removed: Array  # (K, A, G) lost on capture
    unseen: Array  # (2, K, G) present but not caught: before the first capture, and after it
    seen: Array  # (G, codes)


@allocating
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
        if log_weights[i] > -math.inf and (whole > 0 or fraction > 0):
            weight = math.exp(log_weights[i] - top)
            share = weight / rest if weight < rest else 1.0
            taken = rng.binomial(whole, share) if whole > 1 else int(whole == 1 and rng.random() < share)
            out[i] += taken
            whole -= taken
            if fraction > 0 and rng.random() < share:
                out[i] += fraction
                fraction = 0.0
            rest -= weight
    out[last] += whole + fraction


@allocating
def _step_back(
    rng: np.random.Generator,
    chain: Chain,
    k: int,
    left: Array,
    pool: Array,
    may_enter: bool,
    weights: Array,
    drawn: Array,
) -> None:
    """Draw where the animals in `pool`, at step k, were one step before. The last cell of `drawn` is 'not yet in'.

    `left` is the (A, G) probability of all up to and including the record of the step before.
    """
    A, G = pool.shape
    start, move = chain.start[step_of(chain.start, k)], chain.move[step_of(chain.move, max(k - 1, 0))]
    fill(drawn, 0.0)
    for older in range(min(k + 1, A)):
        for h in range(G):
            if pool[older, h] > 0:
                fill(weights, -math.inf)
                for a in range(max(older - 1, 0), min(k, A if older == A - 1 else older)):
                    for g in range(G):
                        weights[a * G + g] = left[a, g] + chain.rate[STAY, k - 1, a, g] + move[g, h]
                if may_enter and older == 0:
                    weights[-1] = chain.entry[k] + start[h]
                _split(rng, pool[older, h], weights, drawn)


@allocating
def _record(rate: Array, table: Array, k: int, code: int, reach: Array) -> None:
    """Multiply `reach` by the probability of the record at step k."""
    for a in range(len(reach)):
        for g in range(reach.shape[1]):
            reach[a, g] = reach[a, g] + emission_of(True, rate, table, k, a, g, code) if a <= k else -math.inf


@allocating
def _add(table: Array, drawn: Array) -> None:
    A, G = table.shape
    for a in range(A):
        for g in range(G):
            table[a, g] += drawn[a * G + g]


@allocating
def _draw_seen(
    rng: np.random.Generator,
    chain: Chain,
    naive: Array,
    table: Array,
    plan: Array,
    animals: Array,
    tables: Array,
    pools: Array,
    counts: Counts,
) -> None:
    """Draw each history from its last capture back to its first."""
    lost, firsts, code_start, code = part(plan, LOST), part(plan, FIRST), part(plan, CODE_START), part(plan, CODE)
    head, tail, reach = tables[0], tables[1], tables[2]
    A, G = head.shape[1], head.shape[2]
    weights, drawn, pool = np.empty(A * G + 1), np.empty(A * G + 1), np.empty((A, G))
    for j in range(len(numbers(plan, WEIGHT))):
        if animals[j] == 0:
            continue
        codes, first = code[code_start[j] : code_start[j + 1]], np.int64(firsts[j])
        end = len(codes) - 1
        reach_table(True, chain, naive, table, head, first, codes, reach)
        for i in range(end + 1):
            _record(chain.rate if i else naive, table, first + i, codes[i], reach[i])
        fill(weights, -math.inf)
        for a in range(min(first + end + 1, A)):
            for g in range(G):
                weights[a * G + g] = reach[end, a, g] + (0.0 if lost[j] else tail[first + end, a, g])
        fill(drawn, 0.0)
        _split(rng, animals[j], weights, drawn)
        _add(counts.removed[first + end] if lost[j] else pools[TO_TAIL, first + end], drawn)
        for i in range(end, -1, -1):
            _add(pools[PRESENT if i else TO_HEAD, first + i], drawn)
            for cell in range(A * G):
                if codes[i]:
                    counts.seen[cell % G, codes[i]] += drawn[cell]
                else:
                    counts.unseen[1, first + i, cell % G] += drawn[cell]
            if i:
                fill(pool, 0.0)
                _add(pool, drawn)
                _step_back(rng, chain, first + i, reach[i - 1], pool, False, weights, drawn)


@allocating
def _draw_tails(rng: np.random.Generator, chain: Chain, tail: Array, pools: Array, unseen: Array) -> None:
    """Follow the animals from their last capture until they leave."""
    rate, K, A, G = chain.rate, len(chain.entry), tail.shape[1], tail.shape[2]
    weights, drawn = np.empty(G + 1), np.empty(G + 1)
    for k in range(K - 1):
        move = chain.move[step_of(chain.move, k)]
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                if pools[TO_TAIL, k, a, g] > 0:
                    for h in range(G):
                        weights[h] = (
                            rate[STAY, k, a, g] + move[g, h] + rate[MISS, k + 1, older, h] + tail[k + 1, older, h]
                        )
                    weights[G] = rate[LEAVE, k, a, g]
                    fill(drawn, 0.0)
                    _split(rng, pools[TO_TAIL, k, a, g], weights, drawn)
                    for h in range(G):
                        pools[TO_TAIL, k + 1, older, h] += drawn[h]
                        pools[PRESENT, k + 1, older, h] += drawn[h]
                        unseen[k + 1, h] += drawn[h]


@allocating
def _draw_heads(
    rng: np.random.Generator, naive: Chain, head: Array, missed: float, pools: Array, counts: Counts
) -> None:
    """Draw when the `missed` left, then follow them and all the first captures back to their entry."""
    K, A, G = head.shape
    everywhere, exits, weights, drawn = (
        np.empty(K * A * G),
        np.zeros(K * A * G + 1),
        np.empty(A * G + 1),
        np.zeros(A * G + 1),
    )
    fill(everywhere, -math.inf)
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                head[k, a, g] += naive.rate[MISS, k, a, g]
                everywhere[(k * A + a) * G + g] = head[k, a, g] + naive.rate[LEAVE, k, a, g]
    _split(rng, missed, everywhere, exits)
    for k in range(K - 1, -1, -1):
        for cell in range(A * G):
            a, g = divmod(cell, G)
            unseen = drawn[cell] + exits[k * A * G + cell]
            counts.unseen[0, k, g] += unseen
            pools[TO_HEAD, k, a, g] += unseen
            counts.present[k, g] += pools[TO_HEAD, k, a, g] + pools[PRESENT, k, a, g]
        _step_back(rng, naive, k, head[k - 1], pools[TO_HEAD, k], True, weights, drawn)
        counts.entered[k] = drawn[-1]


@cached
def draw_counts(
    rng: np.random.Generator,
    naives: Chain,
    chains: Chain,
    codes: Array,
    plan: Array,
    animals: Array,
    missed: Array,
    counts: Counts,
) -> None:
    """Fill `counts`. For each draw: a chain and its naive version, a table of codes, the number of `animals` with
    each history of the plan, and the number `missed` altogether."""
    _, _, K, A, G = chains.rate.shape
    tables, pools = np.empty((3, K, A, G)), np.empty((3, K, A, G))
    for i in range(len(missed)):
        naive, chain = chain_at(naives, i, K), chain_at(chains, i, K)
        own = Counts(counts.present[i], counts.entered[i], counts.removed[i], counts.unseen[i], counts.seen[i])
        head_table(True, A, G, naive, tables[0])
        tail_table(True, A, G, chain, tables[1], tables[2])
        fill(pools, 0.0)
        _draw_seen(rng, chain, naive.rate, codes[i], plan, animals[i], tables, pools, own)
        _draw_tails(rng, chain, tables[1], pools, own.unseen[1])
        _draw_heads(rng, naive, tables[0], missed[i], pools, own)
