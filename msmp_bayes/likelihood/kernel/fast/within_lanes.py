"""The passes of `within`, for a *batch* of kinds at once, one in each lane. They need plain probabilities and pieces.

The heads, tails and pieces are the same functions as for one kind. The reverse repeats the forward pass.
"""

import math

import numpy as np

from msmp_bayes.compiling.bundle import part
from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.deferring import deferred
from msmp_bayes.compiling.lanes import LANES, Lanes, in_lanes, out_of_lanes
from msmp_bayes.compiling.memory import counter
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between import between_periods
from msmp_bayes.likelihood.kernel.chain import chain_at, clear, fill, head_reverse, head_table, tail_reverse, tail_table
from msmp_bayes.likelihood.kernel.copies import EITHER, STATE_COPIES, sizes_within
from msmp_bayes.likelihood.kernel.fast.lane_chain import lane_chain, lane_chain_reverse
from msmp_bayes.likelihood.kernel.fast.lane_room import LaneRoom, carve_lanes
from msmp_bayes.likelihood.kernel.fast.pieces import clear_pieces, piece_terms, piece_terms_reverse
from msmp_bayes.likelihood.kernel.histories import read_histories_plan
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, Sizes, sizes_of
from msmp_bayes.likelihood.kernel.period_chain import Attender
from msmp_bayes.likelihood.kernel.plans import StratumPlan, read_most
from msmp_bayes.likelihood.kernel.room import Outcomes, Term, open_term, tables_of
from msmp_bayes.likelihood.kernel.scale import PLAIN
from msmp_bayes.likelihood.kernel.tables import Scratch, Tables


@deferred(states=STATE_COPIES, one_age=EITHER, inner_length="states")
@allocating
def log_term_in_lanes(states: int, one_age: bool, term: Term) -> float:
    """Return a term of the log-likelihood and add its gradient, or return -inf if it needs logarithms."""
    sizes = sizes_within(sizes_of(term.inputs), states, one_age)
    count = counter()
    carve_lanes(count, sizes, read_most(term.most))
    return _forward_and_back(sizes, term, np.empty(np.int64(count[0])))


@inlined
def _forward_and_back(sizes: Sizes, term: Term, block: Array) -> float:
    inputs, plan, shared = open_term(term, sizes)
    room = carve_lanes(block, sizes, read_most(term.most))
    _periods(inputs, plan, room, shared.outcomes)
    total = between_periods(PLAIN, term)
    if total > -math.inf:
        _periods_reverse(inputs, plan, room, shared.d_outcomes, term.gradient)
    return total


@compiled
def _periods(inputs: ChainInputs, plan: StratumPlan, room: LaneRoom, outcomes: Outcomes) -> None:
    """Fill the outcomes L0(t), 1 - L0(t) and L_j(t)."""
    missed, caught, codes = outcomes
    (V, T, W), E = missed.shape, inputs.sizes.experience
    for t in range(T):
        K = np.int64(inputs.occasions[t])
        for low in range(0, W, LANES):
            high = min(low + LANES, W)
            _chains(inputs, plan.stratum, t, low, K, room)
            for v in range(V):
                i = v * T + t
                never, ever = _version(room, v, E - 1, K, part(plan.within, i))
                out_of_lanes(never, missed[v, t, low:high])
                out_of_lanes(ever, caught[v, t, low:high])
                for j in range(np.int64(plan.code_start[i + 1] - plan.code_start[i])):
                    out_of_lanes(room.scratch.terms[j], codes[low:high, plan.code_start[i] + j])


@compiled
def _chains(inputs: ChainInputs, stratum: int, t: int, low: int, K: int, room: LaneRoom) -> None:
    """For the kinds from `low` on, a chain at each level of experience."""
    for e in range(inputs.sizes.experience):
        lane_chain(inputs, Attender(stratum, t, low, e), room.parts, chain_at(room.level.chains, e, K))


@compiled
def _version(room: LaneRoom, v: int, experienced: int, K: int, plan: Array) -> tuple[Lanes, Lanes]:
    """Return L0(t) and 1 - L0(t), and leave each L_j(t) among the terms of the scratch."""
    tables = tables_of(room.level, v, experienced, K)
    scratch = room.scratch
    (histories, _, pieces) = read_histories_plan(plan)
    (_, A, G) = tables.head.shape
    never, ever = head_table(PLAIN, A, G, chain_at(room.level.chains, v, K), tables.head)
    if histories:
        tail_table(PLAIN, A, G, tables.chain, tables.tail, scratch.onward)
        piece_terms(tables, pieces, scratch, scratch.terms)
    return never, ever


@compiled
def _periods_reverse(
    inputs: ChainInputs, plan: StratumPlan, room: LaneRoom, d_outcomes: Outcomes, gradient: Array
) -> None:
    d_missed, d_caught, d_codes = d_outcomes
    (level, d_level, scratch, parts), (V, T, W), (E, _, A, G) = room, d_missed.shape, room.d_level.heads.shape
    for t in range(T):
        K = np.int64(inputs.occasions[t])
        for low in range(0, W, LANES):
            high = min(low + LANES, W)
            _chains(inputs, plan.stratum, t, low, K, room)
            for e in range(E):
                clear(PLAIN, chain_at(d_level.chains, e, K))
            for v in range(V):
                tables = tables_of(level, v, E - 1, K)
                d = tables_of(d_level, v, E - 1, K)
                i = v * T + t
                _version(room, v, E - 1, K, part(plan.within, i))
                d_own = d_codes[low:high, plan.code_start[i] : plan.code_start[i + 1]]
                _histories_reverse(tables, d, part(plan.within, i), scratch, d_own)
                naive = chain_at(level.chains, v, K)
                d_naive = chain_at(d_level.chains, v, K)
                d_never = in_lanes(d_missed[v, t, low:high])
                d_ever = in_lanes(d_caught[v, t, low:high])
                head_reverse(PLAIN, A, G, naive, tables.head, d.head, d_never, d_ever, d_naive)
            for e in range(E):
                who = Attender(plan.stratum, t, low, e)
                lane_chain_reverse(inputs, who, parts, chain_at(d_level.chains, e, K), gradient)


@inlined
def _histories_reverse(tables: Tables, d: Tables, plan: Array, scratch: Scratch, d_probabilities: Array) -> None:
    (histories, _, pieces) = read_histories_plan(plan)
    (_, A, G) = tables.head.shape
    if histories == 0:
        fill(d.head, 0.0)
        return
    for j in range(histories):
        scratch.d_terms[j] = in_lanes(d_probabilities[:, j])
    clear_pieces(pieces, scratch)
    piece_terms_reverse(tables, d, pieces, scratch, scratch.d_terms)
    tail_reverse(PLAIN, A, G, tables.chain, tables.tail, scratch.onward, d.tail, d.chain)
