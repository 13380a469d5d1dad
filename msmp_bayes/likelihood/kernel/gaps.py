"""The probability of every gap between two captures that occurs in the data, all computed together.

A gap is P(next caught at step k' in state g' | caught at step k with age a in state g). Gaps with the same
(k, a, g) share a *row*: a vector over states that is carried forward, uncaught, until the longest of them ends.
All rows alive at a step lie side by side, so that the move between states is one loop over rows.
"""

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.bundle import part
from msmp_bayes.likelihood.kernel.chain import HIT, MISS, STAY, Chain, at_step
from msmp_bayes.likelihood.kernel.compiling import compiled, vectorised

# The parts of a plan of gaps. Step k owns rows ROW_START[k] to ROW_START[k + 1]. Those before FRESH_START[k] go on
# from row SOURCE of the step before; the others begin with a capture in state SOURCE. The gaps from GAP_START[k]
# to GAP_START[k + 1] end at step k + 1, and are read from row GAP_ROW in state GAP_STATE.
ROW_START, FRESH_START, SOURCE, AGE, GAP_START, GAP_ROW, GAP_STATE = range(7)

# The layers of the tape, each (G, rows): at the step, having stayed, having moved, and two derivatives.
HERE, STAYED, MOVED, D_STAYED, D_MOVED = range(5)
LAYERS = 5


@vectorised
def _move(move: Array, tape: Array, low: int, high: int) -> None:
    G = len(move)
    for h in range(G):
        for r in range(low, high):
            tape[MOVED, h, r] = 0.0
            tape[D_MOVED, h, r] = 0.0
        for g in range(G):
            probability = move[g, h]
            for r in range(low, high):
                tape[MOVED, h, r] += probability * tape[STAYED, g, r]


@vectorised
def _move_reverse(move: Array, tape: Array, low: int, high: int, d_move: Array) -> None:
    G = len(move)
    for g in range(G):
        for r in range(low, high):
            tape[D_STAYED, g, r] = 0.0
        for h in range(G):
            probability, total = move[g, h], 0.0
            for r in range(low, high):
                tape[D_STAYED, g, r] += probability * tape[D_MOVED, h, r]
                total += tape[STAYED, g, r] * tape[D_MOVED, h, r]
            d_move[g, h] += total


@compiled
def gap_values(chain: Chain, plan: Array, tape: Array, gaps: Array) -> None:
    row_start, fresh_start, gap_start = part(plan, ROW_START), part(plan, FRESH_START), part(plan, GAP_START)
    source, age, gap_row, gap_state = part(plan, SOURCE), part(plan, AGE), part(plan, GAP_ROW), part(plan, GAP_STATE)
    rate = chain.rate
    A, G = rate.shape[2], rate.shape[3]
    for k in range(len(fresh_start)):
        for r in range(row_start[k], fresh_start[k]):
            a, parent = age[r], source[r]
            for g in range(G):
                here = tape[MOVED, g, parent] * rate[MISS, k, a, g]
                tape[HERE, g, r] = here
                tape[STAYED, g, r] = here * rate[STAY, k, a, g]
        for r in range(fresh_start[k], row_start[k + 1]):
            for g in range(G):
                tape[STAYED, g, r] = 0.0
            tape[STAYED, source[r], r] = rate[STAY, k, age[r], source[r]]
        _move(at_step(chain.move, k), tape, row_start[k], row_start[k + 1])
        for i in range(gap_start[k], gap_start[k + 1]):
            r, g = gap_row[i], gap_state[i]
            gaps[i] = tape[MOVED, g, r] * rate[HIT, k + 1, min(age[r] + 1, A - 1), g]


@compiled
def gap_reverse(chain: Chain, plan: Array, tape: Array, d_gaps: Array, d: Chain) -> None:
    row_start, fresh_start, gap_start = part(plan, ROW_START), part(plan, FRESH_START), part(plan, GAP_START)
    source, age, gap_row, gap_state = part(plan, SOURCE), part(plan, AGE), part(plan, GAP_ROW), part(plan, GAP_STATE)
    rate, d_rate = chain.rate, d.rate
    A, G = rate.shape[2], rate.shape[3]
    for k in range(len(fresh_start) - 1, -1, -1):
        for i in range(gap_start[k], gap_start[k + 1]):
            r, g = gap_row[i], gap_state[i]
            older = min(age[r] + 1, A - 1)
            tape[D_MOVED, g, r] += d_gaps[i] * rate[HIT, k + 1, older, g]
            d_rate[HIT, k + 1, older, g] += d_gaps[i] * tape[MOVED, g, r]
        _move_reverse(at_step(chain.move, k), tape, row_start[k], row_start[k + 1], at_step(d.move, k))
        for r in range(fresh_start[k], row_start[k + 1]):
            d_rate[STAY, k, age[r], source[r]] += tape[D_STAYED, source[r], r]
        for r in range(row_start[k], fresh_start[k]):
            a, parent = age[r], source[r]
            for g in range(G):
                d_here = tape[D_STAYED, g, r] * rate[STAY, k, a, g]
                d_rate[STAY, k, a, g] += tape[D_STAYED, g, r] * tape[HERE, g, r]
                d_rate[MISS, k, a, g] += d_here * tape[MOVED, g, parent]
                tape[D_MOVED, g, parent] += d_here * rate[MISS, k, a, g]
