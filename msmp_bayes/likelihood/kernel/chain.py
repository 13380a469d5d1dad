"""One open population over K steps, and the tables that all its histories share.

The same chain describes the occasions of a period and the periods themselves. Animals enter, grow one age class
older at each step (the last class keeps them), move among G states, and leave for good.

Each function has its reverse beside it. `d_x` is the derivative of the log-likelihood with respect to x, held on
the same scale as x. Reverse functions add to derivatives, and never divide, so zeros are exact.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined, vectorised
from msmp_bayes.compiling.memory import shaped, take
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.scale import plus, plus_times, times, zero

STAY, LEAVE, HIT, MISS = np.arange(4)


class Chain(NamedTuple):
    entry: Array  # (K,) P(enters at step k)
    start: Array  # (K or 1, G) P(enters in state g)
    move: Array  # (K or 1, G, G) P(next state | state, stays)
    rate: Array  # (4, K, A, G) P(STAY or LEAVE after step k), P(HIT or MISS at step k), given age and state


@inlined
def new_chains(block: Array, count: int, K: int, steps: int, A: int, G: int) -> Chain:
    """Room for several chains, each array with one more axis in front. `steps` is K or 1."""
    return Chain(
        take(block, (count, K)),
        take(block, (count, steps, G)),
        take(block, (count, steps, G, G)),
        take(block, (count, 4, K, A, G)),
    )


@inlined
def chain_at(chains: Chain, index: int, K: int) -> Chain:
    """One of several chains, with K steps. Its rates keep their unused steps."""
    entry, start, move, rate = chains
    return Chain(
        shaped(entry[index], (K,)),
        shaped(start[index], start.shape[1:]),
        shaped(move[index], move.shape[1:]),
        shaped(rate[index], rate.shape[1:]),
    )


@inlined
def chains_fit(chains: Chain, count: int, K: int, A: int, G: int) -> bool:
    """Whether these are `count` chains of this shape, with starts and moves for every step or one for all."""
    entry, start, move, rate = chains
    _, steps, _ = start.shape
    return (
        (steps == 1 or steps == K)
        and entry.shape == (count, K)
        and start.shape == (count, steps, G)
        and move.shape == (count, steps, G, G)
        and rate.shape == (count, 4, K, A, G)
    )


@inlined
def step_of(array: Array, k: int) -> np.uint64:
    """Where the starts or moves of a chain have step k."""
    return np.uint64(min(k, len(array) - 1))


@compiled
def fill(array: Array, value: float) -> None:
    """For a contiguous array."""
    flat = array.flat
    for i in range(array.size):
        flat[i] = value


@compiled
def clear(logs: bool, chain: Chain) -> None:
    fill(chain.entry, zero(logs))
    fill(chain.start, zero(logs))
    fill(chain.move, zero(logs))
    for rate in range(len(chain.rate)):
        fill(chain.rate[rate, : len(chain.entry)], zero(logs))


@inlined
def _unseen_and(logs: bool, then: int, rate: Array, k: int, a: int, g: int) -> float:
    """P(missed at step k, and `then` STAY or LEAVE). It waits on no other step, so it is multiplied out first."""
    return times(logs, rate[MISS, k, a, g], rate[then, k, a, g])


@vectorised
def head_table(logs: bool, A: int, G: int, chain: Chain, head: Array) -> tuple[float, float]:
    """Fill head[k, a, g] = P(present at k with age a in state g, and not caught before k).

    Returns P(never caught) and P(caught), each a sum of positive terms, since either can be tiny. The first is the
    paper's L0 = π P(1, 0) Γ(1) P(2, 0) ... Γ(K - 1) P(K, 0) 1, and head[k] is that product up to Γ(k - 1).
    """
    entry, starts, moves, rate = chain
    K = len(entry)
    fill(head[:K], zero(logs))
    for k in range(K):
        start = starts[step_of(starts, k)]
        for g in range(G):
            head[k, 0, g] = times(logs, entry[k], start[g])
    missed = caught = zero(logs)
    for k in range(K):
        move = moves[step_of(moves, k)]
        for a in range(min(k + 1, A)):
            missed_now = caught_now = zero(logs)
            for g in range(G):
                caught_now = plus_times(logs, caught_now, head[k, a, g], rate[HIT, k, a, g])
                missed_now = plus_times(logs, missed_now, head[k, a, g], _unseen_and(logs, LEAVE, rate, k, a, g))
            missed = plus(logs, missed, missed_now)
            caught = plus(logs, caught, caught_now)
            if k + 1 < K:
                older = min(a + 1, A - 1)
                for g in range(G):
                    staying = times(logs, head[k, a, g], _unseen_and(logs, STAY, rate, k, a, g))
                    for h in range(G):
                        head[k + 1, older, h] = plus_times(logs, head[k + 1, older, h], staying, move[g, h])
    return missed, caught


@vectorised
def head_reverse(
    logs: bool, A: int, G: int, chain: Chain, head: Array, d_head: Array, d_missed: float, d_caught: float, d: Chain
) -> None:
    entry, starts, moves, rate = chain
    d_entry, d_starts, d_moves, d_rate = d
    K = len(entry)
    for k in range(K - 1, -1, -1):
        start = starts[step_of(starts, k)]
        d_start = d_starts[step_of(d_starts, k)]
        move = moves[step_of(moves, k)]
        d_move = d_moves[step_of(d_moves, k)]
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                here = head[k, a, g]
                unseen = times(logs, here, rate[MISS, k, a, g])
                d_staying = zero(logs)
                if k + 1 < K:
                    staying = times(logs, unseen, rate[STAY, k, a, g])
                    for h in range(G):
                        d_staying = plus_times(logs, d_staying, move[g, h], d_head[k + 1, older, h])
                        d_move[g, h] = plus_times(logs, d_move[g, h], staying, d_head[k + 1, older, h])
                d_unseen = plus_times(logs, times(logs, d_missed, rate[LEAVE, k, a, g]), d_staying, rate[STAY, k, a, g])
                d_rate[STAY, k, a, g] = plus_times(logs, d_rate[STAY, k, a, g], d_staying, unseen)
                d_rate[LEAVE, k, a, g] = plus_times(logs, d_rate[LEAVE, k, a, g], d_missed, unseen)
                d_rate[HIT, k, a, g] = plus_times(logs, d_rate[HIT, k, a, g], d_caught, here)
                d_rate[MISS, k, a, g] = plus_times(logs, d_rate[MISS, k, a, g], d_unseen, here)
                d_here = plus_times(logs, times(logs, d_caught, rate[HIT, k, a, g]), d_unseen, rate[MISS, k, a, g])
                d_head[k, a, g] = plus(logs, d_head[k, a, g], d_here)
        for g in range(G):
            d_entry[k] = plus_times(logs, d_entry[k], d_head[k, 0, g], start[g])
            d_start[g] = plus_times(logs, d_start[g], d_head[k, 0, g], entry[k])


@vectorised
def tail_table(logs: bool, A: int, G: int, chain: Chain, tail: Array, onward: Array) -> None:
    """Fill tail[k, a, g] = P(never caught after k | present at k with age a in state g).

    That is the paper's Γ(k) P(k + 1, 0) ... Γ(K - 1) P(K, 0) 1. `onward` is the same given also that the animal
    stays for the next step.
    """
    _, _, moves, rate = chain
    K = len(chain.entry)
    for k in range(K - 1, -1, -1):
        move = moves[step_of(moves, k)]
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                total = zero(logs)
                if k + 1 < K:
                    for h in range(G):
                        unseen = times(logs, rate[MISS, k + 1, older, h], tail[k + 1, older, h])
                        total = plus_times(logs, total, move[g, h], unseen)
                onward[k, a, g] = total
                tail[k, a, g] = plus_times(logs, rate[LEAVE, k, a, g], rate[STAY, k, a, g], total)


@vectorised
def tail_reverse(logs: bool, A: int, G: int, chain: Chain, tail: Array, onward: Array, d_tail: Array, d: Chain) -> None:
    _, _, moves, rate = chain
    _, _, d_moves, d_rate = d
    K = len(chain.entry)
    for k in range(K - 1):
        move = moves[step_of(moves, k)]
        d_move = d_moves[step_of(d_moves, k)]
        for a in range(min(k + 1, A)):
            older = min(a + 1, A - 1)
            for g in range(G):
                d_rate[LEAVE, k, a, g] = plus(logs, d_rate[LEAVE, k, a, g], d_tail[k, a, g])
                d_rate[STAY, k, a, g] = plus_times(logs, d_rate[STAY, k, a, g], d_tail[k, a, g], onward[k, a, g])
            for h in range(G):
                miss = rate[MISS, k + 1, older, h]
                rest = tail[k + 1, older, h]
                unseen = times(logs, miss, rest)
                d_unseen = zero(logs)
                for g in range(G):
                    d_onward = times(logs, d_tail[k, a, g], rate[STAY, k, a, g])
                    d_unseen = plus_times(logs, d_unseen, d_onward, move[g, h])
                    d_move[g, h] = plus_times(logs, d_move[g, h], d_onward, unseen)
                d_rate[MISS, k + 1, older, h] = plus_times(logs, d_rate[MISS, k + 1, older, h], d_unseen, rest)
                d_tail[k + 1, older, h] = plus_times(logs, d_tail[k + 1, older, h], d_unseen, miss)
