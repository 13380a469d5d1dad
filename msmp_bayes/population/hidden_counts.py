"""Exact draws of where the animals were, given their histories and the parameters.

Animals with the same history are drawn together, by splitting their number at each step. Before their beginning
and after their ending, all histories pool, so the head and tail tables are crossed only once.
A draw is made on plain probabilities, and again on logarithms if they prove too small, as in `kernel/scale.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import allocating, cached, compiled, inlined
from msmp_bayes.compiling.guards import require_fit
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.endings import FOUND_DEAD, HEADS, NO_TAIL, TAILS
from msmp_bayes.likelihood.kernel.chain import (
    LEAVE,
    MISS,
    STAY,
    Chain,
    chain_at,
    chains_fit,
    fill,
    head_table,
    step_of,
    tail_table,
)
from msmp_bayes.likelihood.kernel.news import CHANCES, News, news_tables
from msmp_bayes.likelihood.kernel.scale import LOGS, PLAIN, TINY, times, zero
from msmp_bayes.likelihood.kernel.stepwise import StepwisePlan, emission_of, history_of, reach_table, read_stepwise_plan
from msmp_bayes.likelihood.kernel.tables import Tables, tail_of


class Counts(NamedTuple):
    """Numbers of animals. Each array has a leading axis of draws."""

    present: Array  # (K, G)
    started: Array  # (K, G) by the step and the state in which they entered
    removed: Array  # (K, A, G) lost on capture
    left_at_once: Array  # (K, G) in the youngest age class, and not found dead: gone by the next step, or at the last
    unseen_before: Array  # (K, G) present, and not caught then or before
    unseen_after: Array  # (K, G) present but not caught, after the first capture
    seen: Array  # (G, codes)


class Pools(NamedTuple):
    """Numbers of animals of all histories together, each (K, A, G)."""

    to_head: Array  # up to and at their beginning: still to be followed back
    to_tail: Array  # at and after their ending: still to be followed on
    present: Array  # after their beginning


class _Room(NamedTuple):
    """The working memory of one draw."""

    weights: Array  # (A G + 1,) of one split, like the numbers `drawn`
    drawn: Array
    everywhere: Array  # (K A G,) the weights of the places from which a missed animal left, and their `exits`
    exits: Array
    pool: Array  # (A, G)
    reach: Array  # (K, A, G), like the next four
    head: Array
    tail: Array
    onward: Array
    unreported: Array
    pools: Pools
    rates: Array  # this and the rest are for `News`
    start: Array
    heads: Array
    tails: Array


@compiled
def _split(logs: bool, rng: np.random.Generator, count: float, weights: Array, out: Array) -> float:
    """Add a multinomial draw to `out`. The fraction of an animal, if any, goes to one category as a whole.

    Weights that are logarithms are replaced by plain ones, of which the largest is 1. Returns the sum of the weights.
    """
    if logs:
        top = -math.inf
        for weight in weights:
            top = max(top, weight)
        for i in range(len(weights)):
            weights[i] = math.exp(weights[i] - top) if weights[i] > -math.inf else 0.0
    total, last = 0.0, 0
    for i in range(len(weights)):
        if weights[i] > 0:
            total += weights[i]
            last = i
    rest = total
    whole = int(count)
    fraction = count - whole
    for i in range(last):
        if whole == 0 and fraction == 0:
            break
        weight = weights[i]
        if weight > 0:
            share = weight / rest if weight < rest else 1.0
            taken = rng.binomial(whole, share) if whole > 1 else int(whole == 1 and rng.random() < share)
            out[i] += taken
            whole -= taken
            if fraction > 0 and rng.random() < share:
                out[i] += fraction
                fraction = 0.0
            rest -= weight
    out[last] += whole + fraction
    return total


@compiled
def _step_back(
    logs: bool,
    rng: np.random.Generator,
    chain: Chain,
    k: int,
    left: Array,
    pool: Array,
    started: Array,
    weights: Array,
    drawn: Array,
) -> None:
    """Draw where the animals in `pool`, at step k, were one step before. The last cell of `drawn` is 'not yet in'.

    `left` is the (A, G) probability of all up to and including the record of the step before. `started`
    receives those that entered in each state, or is empty if none can have.
    """
    A, G = pool.shape
    start = chain.start[step_of(chain.start, k)]
    move = chain.move[step_of(chain.move, max(k - 1, 0))]
    fill(drawn, 0.0)
    for older in range(min(k + 1, A)):
        for h in range(G):
            if pool[older, h] > 0:
                fill(weights, zero(logs))
                for a in range(max(older - 1, 0), min(k, A if older == A - 1 else older)):
                    for g in range(G):
                        staying = times(logs, left[a, g], chain.rate[STAY, k - 1, a, g])
                        weights[a * G + g] = times(logs, staying, move[g, h])
                may_enter = len(started) > 0 and older == 0
                entered_before = drawn[-1]
                if may_enter:
                    weights[-1] = times(logs, chain.entry[k], start[h])
                _split(logs, rng, pool[older, h], weights, drawn)
                if may_enter:
                    started[h] += drawn[-1] - entered_before


@inlined
def _record(logs: bool, rate: Array, table: Array, k: int, code: int, reach: Array) -> None:
    """Multiply `reach` by the probability of the record at step k."""
    for a in range(len(reach)):
        for g in range(reach.shape[1]):
            emission = emission_of(logs, rate, table, k, a, g, code) if a <= k else zero(logs)
            reach[a, g] = times(logs, reach[a, g], emission)


@inlined
def _add(table: Array, drawn: Array) -> None:
    A, G = table.shape
    for a in range(A):
        for g in range(G):
            table[a, g] += drawn[a * G + g]


@compiled
def _draw_seen(
    logs: bool,
    rng: np.random.Generator,
    tables: Tables,
    plan: StepwisePlan,
    animals: Array,
    room: _Room,
    counts: Counts,
) -> bool:
    """Draw each history from its ending back to its beginning. Returns False if one is too rare for this scale."""
    chain, naive, _, tails, table = tables
    pools, reach, pool = room.pools, room.reach, room.pool
    _, A, G = reach.shape
    weights, drawn = room.weights, room.drawn
    for j in range(len(animals)):
        if animals[j] == 0:
            continue
        history = history_of(plan, j)
        first, codes, lead, _, tail, tail_row, _ = history
        end = len(codes) - 1
        reach_table(logs, tables, history, reach)
        for i in range(end + 1):
            _record(logs, chain.rate if i > lead else naive, table, first + i, codes[i], reach[i])
        fill(weights, zero(logs))
        for a in range(min(first + end + 1, A)):
            for g in range(G):
                weights[a * G + g] = times(logs, reach[end, a, g], tail_of(logs, tail, tails, tail_row, a, g))
        fill(drawn, 0.0)
        if _split(logs, rng, animals[j], weights, drawn) < TINY and not logs:
            return False
        if tail != FOUND_DEAD:
            _add(counts.removed[first + end] if tail == NO_TAIL else pools.to_tail[first + end], drawn)
        for i in range(end, -1, -1):
            _add(pools.present[first + i] if i else pools.to_head[first + i], drawn)
            for cell in range(A * G):
                if drawn[cell] and codes[i]:
                    counts.seen[cell % G, codes[i]] += drawn[cell]
                elif drawn[cell]:
                    unseen = counts.unseen_after if i > lead else counts.unseen_before
                    unseen[first + i, cell % G] += drawn[cell]
            if i:
                fill(pool, 0.0)
                _add(pool, drawn)
                _step_back(logs, rng, chain, first + i, reach[i - 1], pool, weights[:0], weights, drawn)
    return True


@compiled
def _draw_tails(logs: bool, rng: np.random.Generator, chain: Chain, tail: Array, room: _Room, counts: Counts) -> None:
    """Follow the animals from their endings until they leave."""
    rate, pools = chain.rate, room.pools
    K, A, G = pools.to_tail.shape
    weights = room.weights[: G + 1]
    drawn = room.drawn[: G + 1]
    for k in range(K - 1):
        move = chain.move[step_of(chain.move, k)]
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                if pools.to_tail[k, a, g] > 0:
                    for h in range(G):
                        moving = times(logs, rate[STAY, k, a, g], move[g, h])
                        never_again = times(logs, rate[MISS, k + 1, older, h], tail[k + 1, older, h])
                        weights[h] = times(logs, moving, never_again)
                    weights[G] = rate[LEAVE, k, a, g]
                    fill(drawn, 0.0)
                    _split(logs, rng, pools.to_tail[k, a, g], weights, drawn)
                    for h in range(G):
                        pools.to_tail[k + 1, older, h] += drawn[h]
                        pools.present[k + 1, older, h] += drawn[h]
                        counts.unseen_after[k + 1, h] += drawn[h]
                    if a == 0:
                        counts.left_at_once[k, g] += drawn[G]
    for g in range(G):
        counts.left_at_once[K - 1, g] += pools.to_tail[K - 1, 0, g]


@compiled
def _draw_heads(
    logs: bool, rng: np.random.Generator, naive: Chain, head: Array, missed: float, room: _Room, counts: Counts
) -> bool:
    """Draw when the `missed` left, then follow them and all the beginnings back to their entry.

    Returns False if to be missed is too rare for this scale.
    """
    K, A, G = head.shape
    pools, everywhere, exits = room.pools, room.everywhere, room.exits
    weights, drawn = room.weights, room.drawn
    fill(exits, 0.0)
    fill(drawn, 0.0)
    fill(everywhere, zero(logs))
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                head[k, a, g] = times(logs, head[k, a, g], naive.rate[MISS, k, a, g])
                everywhere[(k * A + a) * G + g] = times(logs, head[k, a, g], naive.rate[LEAVE, k, a, g])
    if missed > 0 and _split(logs, rng, missed, everywhere, exits) < TINY and not logs:
        return False
    for k in range(K - 1, -1, -1):
        for cell in range(A * G):
            a, g = divmod(cell, G)
            unseen = drawn[cell] + exits[k * A * G + cell]
            counts.unseen_before[k, g] += unseen
            if a == 0:
                counts.left_at_once[k, g] += exits[k * A * G + cell]
            pools.to_head[k, a, g] += unseen
            counts.present[k, g] += pools.to_head[k, a, g] + pools.present[k, a, g]
        _step_back(logs, rng, naive, k, head[max(k - 1, 0)], pools.to_head[k], counts.started[k], weights, drawn)
    return True


@compiled
def _draw_all(
    logs: bool,
    rng: np.random.Generator,
    naive: Chain,
    chain: Chain,
    codes: Array,
    chances: Array,
    plan: StepwisePlan,
    animals: Array,
    missed: float,
    room: _Room,
    counts: Counts,
) -> bool:
    """Add one draw to `counts`. Returns False if this scale cannot hold it, and `counts` are then of no use."""
    _, A, G = room.head.shape
    pools = room.pools
    head_table(logs, A, G, naive, room.head)
    for pool in pools:
        fill(pool, 0.0)
    if len(chances):  # with news, the animals that were caught have chains of their own
        news = News(chances[0], room.start, room.rates[0], room.rates[1], room.unreported, room.heads, room.tails)
        news_tables(logs, naive, chain, news, room.onward)
        before_any_news = Chain(naive.entry, news.start, naive.move, news.before)
        after_all_news = Chain(chain.entry, chain.start, chain.move, news.after)
        tables = Tables(chain, naive.rate, room.heads, room.tails, codes)
        if not _draw_seen(logs, rng, tables, plan, animals, room, counts):
            return False
        _draw_tails(logs, rng, after_all_news, room.tails, room, counts)
        _draw_heads(logs, rng, before_any_news, room.unreported, 0.0, room, counts)
        for pool in pools:
            fill(pool, 0.0)
    else:
        tail_table(logs, A, G, chain, room.tail, room.onward)
        tables = Tables(chain, naive.rate, room.head, room.tail, codes)
        if not _draw_seen(logs, rng, tables, plan, animals, room, counts):
            return False
        _draw_tails(logs, rng, chain, room.tail, room, counts)
    return _draw_heads(logs, rng, naive, room.head, missed, room, counts)


@allocating
def _exponential(logarithms: Array) -> Array:
    """Return the plain probabilities. Most are zero, and those cost nothing."""
    plain = np.empty(logarithms.shape)
    cells = plain.flat
    for i, logarithm in enumerate(logarithms.flat):
        cells[i] = math.exp(logarithm) if logarithm > -math.inf else 0.0
    return plain


@allocating
def _plain_chain(logs: Chain) -> Chain:
    return Chain(_exponential(logs.entry), _exponential(logs.start), _exponential(logs.move), _exponential(logs.rate))


@compiled
def _clear(counts: Counts) -> None:
    for table in (counts.present, counts.started, counts.left_at_once, counts.unseen_before, counts.unseen_after):
        fill(table, 0.0)
    fill(counts.removed, 0.0)
    fill(counts.seen, 0.0)


@compiled
def _counts_fit(counts: Counts, draws: int, K: int, A: int, G: int, n_codes: int) -> bool:
    return (
        counts.present.shape == counts.unseen_before.shape == counts.unseen_after.shape == (draws, K, G)
        and counts.left_at_once.shape == counts.started.shape == (draws, K, G)
        and counts.removed.shape == (draws, K, A, G)
        and counts.seen.shape == (draws, G, n_codes)
    )


@compiled
def _histories_fit(plan: StepwisePlan, K: int, n_codes: int, has_news: bool) -> bool:
    fit = True
    (heads, tails) = (HEADS, TAILS) if has_news else (1, 1)
    for j in range(len(plan.weight)):
        first, codes, _, head_row, tail, tail_row, _ = history_of(plan, j)
        fit &= first + len(codes) <= K and head_row < heads * K and (tail == NO_TAIL or tail_row < tails * K)
    for code in plan.codes:
        fit &= code < n_codes
    return fit


@cached
def draw_counts(
    rng: np.random.Generator,
    naives: Chain,
    chains: Chain,
    codes: Array,
    chances: Array,
    stepwise: Array,
    animals: Array,
    missed: Array,
    counts: Counts,
) -> None:
    """Fill `counts`, which start at zero.

    Each draw has a chain and its naive version, a table of codes, any `chances` of news, the number of `animals` with
    each history of the plan, and the number `missed` altogether. The chains and the codes are logarithms.
    """
    (draws, _, K, A, G) = chains.rate.shape
    (_, _, n_codes) = codes.shape
    plan = read_stepwise_plan(stepwise)
    require_fit(chains_fit(chains, draws, K, A, G) and chains_fit(naives, draws, K, A, G) and min(K, A, G) > 0)
    require_fit(codes.shape == (draws, G, n_codes) and _counts_fit(counts, draws, K, A, G, n_codes))
    require_fit(len(missed) == draws and animals.shape == (draws, len(plan.weight)))
    has_news = len(chances) > 0
    require_fit(_histories_fit(plan, K, n_codes, has_news))
    require_fit(not has_news or (chances.shape == (draws, CHANCES, K, A, G) and chains.start.shape[1] == K))
    shape = (K, A, G)
    room = _Room(
        weights=np.empty(A * G + 1),
        drawn=np.empty(A * G + 1),
        everywhere=np.empty(K * A * G),
        exits=np.empty(K * A * G),
        pool=np.empty((A, G)),
        reach=np.empty(shape),
        head=np.empty(shape),
        tail=np.empty(shape),
        onward=np.empty(shape),
        unreported=np.empty(shape),
        pools=Pools(np.empty(shape), np.empty(shape), np.empty(shape)),
        rates=np.empty((2, 4, K, A, G)),
        start=np.empty((K, G)),
        heads=np.empty((HEADS * K, A, G)),
        tails=np.empty((TAILS * K, A, G)),
    )
    present, started, removed, left_at_once, before, after, seen = counts
    for i in range(draws):
        naive = chain_at(naives, i, K)
        chain = chain_at(chains, i, K)
        of_draw = Counts(present[i], started[i], removed[i], left_at_once[i], before[i], after[i], seen[i])
        shared = (chances[i : i + 1], plan, animals[i], missed[i], room, of_draw)
        if not _draw_all(PLAIN, rng, _plain_chain(naive), _plain_chain(chain), _exponential(codes[i]), *shared):
            _clear(of_draw)
            _draw_all(LOGS, rng, naive, chain, codes[i], *shared)
