"""The probability of every gap between two captures that occurs in the data, all computed together.

A gap is P(next caught at step k' in state g' | caught at step k with age a in state g). Gaps with the same
(k, a, g) share a *row*: a vector over states that is carried forward, uncaught, until the longest of them ends.
All rows alive at a step lie one below another, so that the move between states is one product of matrices.
Everything here is on plain probabilities.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import disjoint, specialised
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

# The layers of the tape, each (rows, G): having stayed and having moved. `d_tape` also has the moves transposed.
STAYED, MOVED, LAYERS = np.arange(3)
BACK, D_LAYERS = LAYERS, LAYERS + 1

_1, _2, _3 = np.arange(1, 4, dtype=np.uint64)  # an unsigned index is not tested for being negative


@disjoint
def _add_product(G: int, left: Array, right: Array, out: Array) -> None:
    """out += left @ right, where `out` has G columns. Four sums side by side become one vector instruction."""
    for i in range(len(out)):
        for block in range(G // 4):
            h = np.uint64(4 * block)
            a, b, c, d = out[i, h], out[i, h + _1], out[i, h + _2], out[i, h + _3]
            for j in range(len(right)):
                x = left[i, j]
                a, b, c, d = (
                    a + x * right[j, h],
                    b + x * right[j, h + _1],
                    c + x * right[j, h + _2],
                    d + x * right[j, h + _3],
                )
            out[i, h], out[i, h + _1], out[i, h + _2], out[i, h + _3] = a, b, c, d
        if G % 4:
            for j in range(len(right)):
                for rest in range(G - G % 4, G):
                    out[i, rest] += left[i, j] * right[j, rest]


@disjoint
def _stay(G: int, before: Array, miss: Array, stay: Array, stayed: Array) -> None:
    """A row goes uncaught and stays: stayed[g] = before[g] (1 - p[g]) φ[g]."""
    for g in range(G):
        stayed[g] = before[g] * miss[g] * stay[g]


@disjoint
def _stay_reverse(
    G: int, before: Array, miss: Array, stay: Array, d_stayed: Array, d_before: Array, d_miss: Array, d_stay: Array
) -> None:
    for g in range(G):
        d_stay[g] += d_stayed[g] * before[g] * miss[g]
        d_miss[g] += d_stayed[g] * before[g] * stay[g]
        d_before[g] += d_stayed[g] * stay[g] * miss[g]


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


@specialised
def gap_values(logs: bool, A: int, G: int, chain: Chain, plan: Array, tape: Array, gaps: Array) -> None:
    """Fill `gaps` with the entries of the paper's Γ(k) P(k + 1, 0) ... Γ(k' - 1) P(k', g') that the plan lists."""
    row_start, fresh_start, source, age, gap_start, gap_row, gap_state = read_gap_plan(plan)
    rows, cells = (row_start[-1], G), (A, G)  # shapes that the compiler may know
    rate, stayed, moved = chain.rate, shaped(tape[STAYED], rows), shaped(tape[MOVED], rows)
    fill(moved, 0.0)
    for k in range(len(fresh_start)):
        move, low, high = shaped(chain.move[step_of(chain.move, k)], (G, G)), row_start[k], fresh_start[k]
        going = (high - low, G)
        miss, stay, hit = shaped(rate[MISS, k], cells), shaped(rate[STAY, k], cells), shaped(rate[HIT, k + 1], cells)
        for r in range(low, high):
            _stay(G, moved[source[r]], miss[age[r]], stay[age[r]], stayed[r])
        _add_product(G, shaped(stayed[low:], going), move, shaped(moved[low:], going))
        for r in range(high, row_start[k + 1]):
            _fresh(G, stay[age[r], source[r]], move[source[r]], moved[r])
        for i in range(gap_start[k], gap_start[k + 1]):
            r, g = gap_row[i], gap_state[i]
            gaps[i] = moved[r, g] * hit[np.uint64(min(age[r] + 1, A - 1)), g]


@specialised
def gap_reverse(
    logs: bool, A: int, G: int, chain: Chain, plan: Array, tape: Array, d_tape: Array, d_gaps: Array, d: Chain
) -> None:
    row_start, fresh_start, source, age, gap_start, gap_row, gap_state = read_gap_plan(plan)
    rows, cells, last = (row_start[-1], G), (A, G), len(fresh_start) - 1
    stayed, moved, back = shaped(tape[STAYED], rows), shaped(tape[MOVED], rows), shaped(d_tape[BACK], (G, G))
    d_stayed, d_moved, rate, d_rate = shaped(d_tape[STAYED], rows), shaped(d_tape[MOVED], rows), chain.rate, d.rate
    fill(d_stayed, 0.0)
    fill(d_moved, 0.0)
    for k in range(last, -1, -1):
        step, low, high = step_of(chain.move, k), row_start[k], fresh_start[k]
        going = (high - low, G)
        move, d_move = shaped(chain.move[step], (G, G)), shaped(d.move[step], (G, G))
        miss, d_miss = shaped(rate[MISS, k], cells), shaped(d_rate[MISS, k], cells)
        stay, d_stay = shaped(rate[STAY, k], cells), shaped(d_rate[STAY, k], cells)
        hit, d_hit = shaped(rate[HIT, k + 1], cells), shaped(d_rate[HIT, k + 1], cells)
        if k == last or len(chain.move) > 1:
            for g in range(G):
                for h in range(G):
                    back[h, g] = move[g, h]
        for i in range(gap_start[k], gap_start[k + 1]):
            r, g = gap_row[i], gap_state[i]
            older = np.uint64(min(age[r] + 1, A - 1))
            d_moved[r, g] += d_gaps[i] * hit[older, g]
            d_hit[older, g] += d_gaps[i] * moved[r, g]
        for r in range(high, row_start[k + 1]):
            a, g = age[r], source[r]
            d_stay[a, g] += _fresh_reverse(G, stay[a, g], move[g], d_moved[r], d_move[g])
        d_going = shaped(d_moved[low:], going)
        _add_product(G, d_going, back, shaped(d_stayed[low:], going))
        _add_product(G, shaped(stayed[low:], going).T, d_going, d_move)
        for r in range(low, high):
            a, parent = age[r], source[r]
            _stay_reverse(G, moved[parent], miss[a], stay[a], d_stayed[r], d_moved[parent], d_miss[a], d_stay[a])
