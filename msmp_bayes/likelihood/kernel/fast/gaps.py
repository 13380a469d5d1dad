"""The probability of every gap between two captures that occurs in the data, all computed together.

A gap is P(next caught at step k' in state g' | caught at step k with age a in state g). Gaps with the same
(k, a, g) share a *row*: a vector over states that is carried forward, uncaught, until the longest of them ends.
The *tape* has a line for each row at each step, with those of one step together.
Everything here is on plain probabilities.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import disjoint, inlined, vectorised
from msmp_bayes.compiling.memory import shaped
from msmp_bayes.compiling.packing import bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, MISS, STAY, Chain, fill, step_of


class GapPlan(NamedTuple):
    row_start: Array  # (K,) step k owns the rows from row_start[k] to row_start[k + 1]
    fresh_start: Array  # (K - 1,) from here on they begin with a capture at step k; the others go on from step k - 1
    source: Array  # (rows,) the state of that capture, or the row from which it goes on
    age: Array  # (rows,)
    gap_start: Array  # (K,) the gaps from gap_start[k] to gap_start[k + 1] end at step k + 1
    gap_row: Array  # (gaps,) the row from which each is read
    gap_state: Array  # (gaps,) the state in which it ends


read_gap_plan = bundle_reader(GapPlan)

_ONE = np.uint64(1)


@disjoint
def _go_on(G: int, before: Array, miss: Array, stay: Array, move: Array, moved: Array) -> None:
    """A row goes uncaught, stays and moves: moved[h] = Σ_g before[g] (1 - p[g]) φ[g] Ψ[g, h]."""
    for h in range(G):
        moved[h] = 0.0
    for g in range(G):
        stayed = before[g] * (miss[g] * stay[g])
        for h in range(G):
            moved[h] += stayed * move[g, h]


@disjoint
def _row_times(G: int, row: Array, matrix: Array, out: Array) -> None:
    """Fill out = row @ matrix, for a matrix of G × G."""
    for h in range(G):
        out[h] = 0.0
    for g in range(G):
        for h in range(G):
            out[h] += row[g] * matrix[g, h]


@disjoint
def _add_to_moves(G: int, before: Array, miss: Array, stay: Array, d_moved: Array, d_move: Array) -> None:
    """Add the derivatives of `_go_on` by Ψ."""
    for g in range(G):
        stayed = before[g] * (miss[g] * stay[g])
        for h in range(G):
            d_move[g, h] += stayed * d_moved[h]


@disjoint
def _stay_reverse(
    G: int, before: Array, miss: Array, stay: Array, d_stayed: Array, d_before: Array, d_miss: Array, d_stay: Array
) -> None:
    for g in range(G):
        d_both = d_stayed[g] * before[g]
        d_stay[g] += d_both * miss[g]
        d_miss[g] += d_both * stay[g]
        d_before[g] += d_stayed[g] * (miss[g] * stay[g])


@disjoint
def _fresh(G: int, stay: float, move: Array, moved: Array) -> None:
    """A row begins: just caught in state g, an animal stays and moves, so moved[h] = φ[g] Ψ[g, h]."""
    for h in range(G):
        moved[h] = stay * move[h]


@disjoint
def _fresh_reverse(G: int, stay: float, move: Array, d_moved: Array, d_move: Array) -> float:
    d_stay = 0.0
    for h in range(G):
        d_stay += move[h] * d_moved[h]
        d_move[h] += stay * d_moved[h]
    return d_stay


@inlined
def _age_class(age: int, A: int) -> np.uint64:
    """The last class keeps its animals. Where A is the constant 1, the compiler need not read the age at all."""
    return min(np.uint64(age), np.uint64(A - 1))


@vectorised
def gap_values(A: int, G: int, chain: Chain, plan: Array, tape: Array, gaps: Array) -> None:
    """Fill `gaps` with the entries of the paper's Γ(k) P(k + 1, 0) ... Γ(k' - 1) P(k', g') that the plan lists."""
    row_start, fresh_start, source, age, gap_start, gap_row, gap_state = read_gap_plan(plan)
    rate, cells = chain.rate, (A, G)
    for step in range(len(fresh_start)):
        k = np.uint64(step)  # an unsigned index is not tested for being negative
        move = chain.move[step_of(chain.move, step)]
        miss = shaped(rate[MISS, k], cells)
        stay = shaped(rate[STAY, k], cells)
        hit = shaped(rate[HIT, k + _ONE], cells)
        for r in range(row_start[k], fresh_start[k]):
            a = _age_class(age[r], A)
            _go_on(G, tape[source[r]], miss[a], stay[a], move, tape[r])
        for r in range(fresh_start[k], row_start[k + _ONE]):
            g = source[r]
            _fresh(G, stay[_age_class(age[r], A), g], move[g], tape[r])
        for i in range(gap_start[k], gap_start[k + _ONE]):
            r = gap_row[i]
            g = gap_state[i]
            gaps[i] = tape[r, g] * hit[_age_class(age[r] + 1, A), g]


@vectorised
def gap_reverse(
    A: int, G: int, chain: Chain, plan: Array, tape: Array, d_tape: Array, spare: Array, d_gaps: Array, d: Chain
) -> None:
    """`spare` has G + 1 rows to work in."""
    row_start, fresh_start, source, age, gap_start, gap_row, gap_state = read_gap_plan(plan)
    rate, d_rate, cells = chain.rate, d.rate, (A, G)
    back = shaped(spare, (G, G))
    d_stayed = spare[G]
    fill(d_tape[: row_start[-1]], 0.0)
    last = len(fresh_start) - 1
    for step in range(last, -1, -1):
        k = np.uint64(step)
        move = chain.move[step_of(chain.move, step)]
        d_move = d.move[step_of(d.move, step)]
        miss = shaped(rate[MISS, k], cells)
        d_miss = shaped(d_rate[MISS, k], cells)
        stay = shaped(rate[STAY, k], cells)
        d_stay = shaped(d_rate[STAY, k], cells)
        hit = shaped(rate[HIT, k + _ONE], cells)
        d_hit = shaped(d_rate[HIT, k + _ONE], cells)
        if step == last or len(chain.move) > 1:
            for g in range(G):
                for h in range(G):
                    back[h, g] = move[g, h]
        for i in range(gap_start[k], gap_start[k + _ONE]):
            r = gap_row[i]
            g = gap_state[i]
            older = _age_class(age[r] + 1, A)
            d_tape[r, g] += d_gaps[i] * hit[older, g]
            d_hit[older, g] += d_gaps[i] * tape[r, g]
        for r in range(fresh_start[k], row_start[k + _ONE]):
            a = _age_class(age[r], A)
            g = source[r]
            d_stay[a, g] += _fresh_reverse(G, stay[a, g], move[g], d_tape[r], d_move[g])
        for r in range(row_start[k], fresh_start[k]):
            a = _age_class(age[r], A)
            parent = source[r]
            _add_to_moves(G, tape[parent], miss[a], stay[a], d_tape[r], d_move)
            _row_times(G, d_tape[r], back, d_stayed)
            _stay_reverse(G, tape[parent], miss[a], stay[a], d_stayed, d_tape[parent], d_miss[a], d_stay[a])
