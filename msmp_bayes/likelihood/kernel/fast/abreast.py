"""Coupled histories over the periods, followed stepwise but several *abreast*. It needs plain probabilities.

This is for kinds that change, as homes do under fidelity. Histories with the same pattern of captures take the same
steps, and differ only in the probabilities of their codes. So they go in *ranks*, one history in each lane. A rank is
followed as one history whose code in period t is 1 + t, with a table of codes that holds those of its members.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.deferring import deferred
from msmp_bayes.compiling.lanes import LANES, lane_of, lane_sum, take_lanes, with_lane
from msmp_bayes.compiling.memory import counter, shaped
from msmp_bayes.compiling.packing import Floats, bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import Chain, fill, tail_reverse, tail_table
from msmp_bayes.likelihood.kernel.copies import ANY, EITHER, STATE_COPIES, copy_for_states
from msmp_bayes.likelihood.kernel.scale import PLAIN, TINY
from msmp_bayes.likelihood.kernel.stepwise import (
    History,
    history_of,
    probability_of,
    probability_reverse,
    read_stepwise_plan,
)
from msmp_bayes.likelihood.kernel.tables import Tables

_ONE = np.int64(1)


class AbreastPlan(NamedTuple):
    """A rank that is not full repeats its last history, with no weight."""

    ranks: Array  # a `StepwisePlan`
    history: Array  # (ranks, LANES)
    weight: Floats  # (ranks, LANES) the paper's n_j
    codes: Array  # (ranks, T, LANES)


class AbreastRoom(NamedTuple):
    """All are of lanes. The derivatives are those of `Tables`."""

    codes: Array  # (C, 1 + T) of the rank in hand
    d_codes: Array
    reach: Array
    d_reach: Array
    d_move: Array
    d_rate: Array
    d_naive: Array
    d_head: Array
    d_tail: Array


read_abreast_plan = bundle_reader(AbreastPlan)


@inlined
def _carve(block: Array, T: int, A: int, C: int) -> AbreastRoom:
    """From the start of the block, as `carve` does."""
    block[0] = 1
    return AbreastRoom(
        codes=take_lanes(block, (C, 1 + T)),
        d_codes=take_lanes(block, (C, 1 + T)),
        reach=take_lanes(block, (T, A, C)),
        d_reach=take_lanes(block, (T, A, C)),
        d_move=take_lanes(block, (T, C, C)),
        d_rate=take_lanes(block, (4, T, A, C)),
        d_naive=take_lanes(block, (4, T, A, C)),
        d_head=take_lanes(block, (T, A, C)),
        d_tail=take_lanes(block, (T, A, C)),
    )


@inlined
def _rank_codes(table: Array, codes: Array, room: AbreastRoom) -> None:
    """Given codes[t, lane], fill the rank's table for the periods with a capture, and clear its derivatives."""
    for t in range(len(codes)):
        if codes[t, 0]:
            for c in range(len(room.codes)):
                lanes = 0.0
                for lane in range(LANES):
                    lanes = with_lane(lanes, table[c, codes[t, lane]], lane)
                room.codes[c, 1 + t], room.d_codes[c, 1 + t] = lanes, 0.0


@inlined
def _rank_codes_reverse(codes: Array, room: AbreastRoom, d_table: Array) -> None:
    for t in range(len(codes)):
        if codes[t, 0]:
            for c in range(len(room.d_codes)):
                d_lanes = room.d_codes[c, 1 + t]
                for lane in range(LANES):
                    d_table[c, codes[t, lane]] += lane_of(d_lanes, lane)


@compiled
def _add_lanes(lanes: Array, totals: Array) -> None:
    flat = shaped(totals, (totals.size,))
    for i, cell in enumerate(shaped(lanes, flat.shape)):
        flat[i] += lane_sum(cell)


@inlined
def _ranks_log_sum(
    classes: tuple[np.int64, np.int64],
    tables: Tables,
    d: Tables,
    plan: AbreastPlan,
    room: AbreastRoom,
    probabilities: Array,
) -> float:
    """Return Σ n_j log L_j, and add its derivatives to those in `room` and to `d.codes`."""
    ranks = read_stepwise_plan(plan.ranks)
    total = 0.0
    shape = (len(ranks.weight), LANES)
    history = shaped(plan.history, shape)
    weight = shaped(plan.weight, shape)
    codes = shaped(plan.codes, (len(ranks.weight), len(tables.head), LANES))
    of_ranks = Tables(tables.chain, tables.naive, tables.head, tables.tail, room.codes)
    d_chain = Chain(d.chain.entry, d.chain.start, room.d_move, room.d_rate)
    d_of_ranks = Tables(d_chain, room.d_naive, room.d_head, room.d_tail, room.d_codes)
    for r in range(len(ranks.weight)):
        _rank_codes(tables.codes, codes[r], room)
        first, own_codes, lead, head_row, tail, tail_row, _ = history_of(ranks, r)
        rank = History(first, own_codes, lead, head_row, tail, tail_row, classes)
        d_lanes = 0.0
        lanes = probability_of(PLAIN, of_ranks, rank, room.reach)
        for lane in range(LANES):
            probability = probabilities[history[r, lane]] = lane_of(lanes, lane)
            if not probability > TINY:
                return -math.inf
            total += weight[r, lane] * math.log(probability)
            d_lanes = with_lane(d_lanes, weight[r, lane] / probability, lane)
        probability_reverse(PLAIN, of_ranks, d_of_ranks, rank, room.reach, room.d_reach, d_lanes)
        _rank_codes_reverse(codes[r], room, d.codes)
    return total


@inlined
def abreast_log_sum(tables: Tables, d: Tables, plan: Array, onward: Array, probabilities: Array) -> float:
    """Return Σ n_j log L_j and put its derivatives in `d`, as `sum_log_histories` does."""
    _, A, C = tables.head.shape
    homes = read_stepwise_plan(read_abreast_plan(plan).ranks).homes
    only_homes = homes == C and A == 1
    tail_table(PLAIN, A, C, tables.chain, tables.tail, onward)
    total = _log_sum(copy_for_states(homes), only_homes, tables, d, plan, probabilities)
    tail_reverse(PLAIN, A, C, tables.chain, tables.tail, onward, d.tail, d.chain)
    return total


@deferred(homes=STATE_COPIES, only_homes=EITHER, inner_length="homes")
@allocating
def _log_sum(homes: int, only_homes: bool, tables: Tables, d: Tables, plan: Array, probabilities: Array) -> float:
    """Allocate the lanes and follow the ranks. With `only_homes` the chain has no other classes, and no ages."""
    T, A, C = tables.head.shape
    ranks = read_stepwise_plan(read_abreast_plan(plan).ranks)
    kinds = ranks.kinds
    if homes == ANY:
        homes = ranks.homes
    if only_homes:
        A = _ONE
        C = kinds = homes
    count = counter()
    _carve(count, T, A, C)
    block = np.empty(np.int64(count[0]))
    return _in_lanes((np.int64(kinds), np.int64(homes)), (T, A, C), tables, d, plan, block, probabilities)


@inlined
def _in_lanes(
    classes: tuple[np.int64, np.int64],
    shape: tuple[int, int, int],
    tables: Tables,
    d: Tables,
    plan: Array,
    block: Array,
    probabilities: Array,
) -> float:
    """Follow the ranks, and add up the derivatives of their lanes. `classes` is as in a `History`."""
    T, A, C = shape
    room = _carve(block, T, A, C)
    for cleared in (room.d_move, room.d_head, room.d_tail):
        fill(cleared, 0.0)
    fill(room.d_rate, 0.0)
    fill(room.d_naive, 0.0)
    total = _ranks_log_sum(classes, tables, d, read_abreast_plan(plan), room, probabilities)
    fill(d.head, 0.0)
    fill(d.tail, 0.0)
    for lanes, totals in ((room.d_move, d.chain.move), (room.d_head, d.head), (room.d_tail, d.tail)):
        _add_lanes(lanes, totals)
    _add_lanes(room.d_rate, d.chain.rate)
    _add_lanes(room.d_naive, d.naive)
    return total
