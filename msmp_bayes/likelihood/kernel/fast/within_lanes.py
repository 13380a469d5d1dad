"""The passes of `within`, for a *batch* of kinds at once, one in each lane. They need plain probabilities and pieces.

The heads, tails and pieces are the same functions as for one kind. If there is no room to keep every
forward pass, the reverse repeats it.
"""

import numpy as np

from msmp_bayes.compiling.bundle import part
from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.compiling.lanes import LANES, in_lanes, out_of_lanes
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import chain_at, clear, fill, head_reverse, head_table, tail_reverse, tail_table
from msmp_bayes.likelihood.kernel.fast.lane_chain import lane_chain, lane_chain_reverse
from msmp_bayes.likelihood.kernel.fast.lane_room import LaneRoom, carve_lanes, lane_tables
from msmp_bayes.likelihood.kernel.fast.pieces import clear_pieces, piece_terms, piece_terms_reverse
from msmp_bayes.likelihood.kernel.histories import read_histories_plan
from msmp_bayes.likelihood.kernel.inputs import ChainInputs
from msmp_bayes.likelihood.kernel.period_chain import Attender
from msmp_bayes.likelihood.kernel.plans import Most, StratumPlan
from msmp_bayes.likelihood.kernel.room import Outcomes
from msmp_bayes.likelihood.kernel.scale import PLAIN
from msmp_bayes.likelihood.kernel.tables import Scratch, Tables, scratch_at


@compiled
def periods_in_lanes(inputs: ChainInputs, plan: StratumPlan, most: Most, block: Array, outcomes: Outcomes) -> None:
    """Fill the outcomes L0(t), 1 - L0(t) and L_j(t)."""
    room = carve_lanes(block, inputs.sizes, most)
    for t in range(inputs.sizes.periods):
        for batch in range(most.lane_batches):
            _one_batch(inputs, plan, t, batch * LANES, _first_chain(inputs, most, t, batch), room, outcomes)


@inlined
def _first_chain(inputs: ChainInputs, most: Most, t: int, batch: int) -> int:
    return (t * most.lane_batches + batch) * inputs.sizes.experience * most.lanes_kept


@compiled
def _one_batch(
    inputs: ChainInputs, plan: StratumPlan, t: int, low: int, first: int, room: LaneRoom, outcomes: Outcomes
) -> None:
    """The outcomes of period t for the kinds from `low` on, with the room's chains from the `first` on."""
    (level, _, kept, parts), (missed, caught, codes) = room, outcomes
    (V, T, W), (_, _, A, G), E = missed.shape, level.heads.shape, inputs.sizes.experience
    K, high = np.int64(inputs.occasions[t]), min(low + LANES, W)
    for e in range(E):
        lane_chain(inputs, Attender(plan.stratum, t, low, e), parts, chain_at(level.chains, first + e, K))
    for v in range(V):
        tables, i = lane_tables(level, first + v, first + E - 1, K), v * T + t
        never, ever = head_table(PLAIN, A, G, chain_at(level.chains, first + v, K), tables.head)
        out_of_lanes(never, missed[v, t, low:high])
        out_of_lanes(ever, caught[v, t, low:high])
        own = codes[low:high, plan.code_start[i] : plan.code_start[i + 1]]
        _histories(tables, part(plan.within, i), scratch_at(kept, first + v), own)


@compiled
def periods_in_lanes_reverse(
    inputs: ChainInputs,
    plan: StratumPlan,
    most: Most,
    block: Array,
    outcomes: Outcomes,
    d_outcomes: Outcomes,
    gradient: Array,
) -> None:
    """The last period goes first, since the processor's cache still holds it."""
    room, (d_missed, d_caught, d_codes) = carve_lanes(block, inputs.sizes, most), d_outcomes
    (level, d_level, kept, parts), (V, T, W), (E, _, A, G) = room, d_missed.shape, room.d_level.heads.shape
    for t in range(T - 1, -1, -1):
        K = np.int64(inputs.occasions[t])
        for batch in range(most.lane_batches):
            first, low, high = _first_chain(inputs, most, t, batch), batch * LANES, min((batch + 1) * LANES, W)
            if not most.lanes_kept:
                _one_batch(inputs, plan, t, low, first, room, outcomes)
            for e in range(E):
                clear(PLAIN, chain_at(d_level.chains, e, K))
            for v in range(V):
                tables, d = lane_tables(level, first + v, first + E - 1, K), lane_tables(d_level, v, E - 1, K)
                i = v * T + t
                d_own = d_codes[low:high, plan.code_start[i] : plan.code_start[i + 1]]
                _histories_reverse(tables, d, part(plan.within, i), scratch_at(kept, first + v), d_own)
                naive, d_naive = chain_at(level.chains, first + v, K), chain_at(d_level.chains, v, K)
                d_never, d_ever = in_lanes(d_missed[v, t, low:high]), in_lanes(d_caught[v, t, low:high])
                head_reverse(PLAIN, A, G, naive, tables.head, d.head, d_never, d_ever, d_naive)
            for e in range(E):
                who = Attender(plan.stratum, t, low, e)
                lane_chain_reverse(inputs, who, parts, chain_at(d_level.chains, e, K), gradient)


@inlined
def _histories(tables: Tables, plan: Array, scratch: Scratch, probabilities: Array) -> None:
    """Fill probabilities[kind, j] = L_j(t)."""
    (histories, _, pieces), (_, A, G) = read_histories_plan(plan), tables.head.shape
    if histories:
        tail_table(PLAIN, A, G, tables.chain, tables.tail, scratch.onward)
        piece_terms(tables, pieces, scratch, scratch.terms)
        for j in range(histories):
            out_of_lanes(scratch.terms[j], probabilities[:, j])


@inlined
def _histories_reverse(tables: Tables, d: Tables, plan: Array, scratch: Scratch, d_probabilities: Array) -> None:
    (histories, _, pieces), (_, A, G) = read_histories_plan(plan), tables.head.shape
    if histories == 0:
        fill(d.head, 0.0)
        return
    for j in range(histories):
        scratch.d_terms[j] = in_lanes(d_probabilities[:, j])
    clear_pieces(pieces, scratch)
    piece_terms_reverse(tables, d, pieces, scratch, scratch.d_terms)
    tail_reverse(PLAIN, A, G, tables.chain, tables.tail, scratch.onward, d.tail, d.chain)
