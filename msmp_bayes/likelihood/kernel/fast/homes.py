"""The passes of `within` under fidelity, with the work that all homes share done once. They need pieces.

An animal's home says only where it starts the period, so it changes nothing after the first capture. Given the age at
that capture, a history is a head, which depends on the home, times a *rest*, which does not:

    L_j(t | home) = Σ over that age of head(home) × rest_j.

The rests are products of pieces under a head of ones. The heads are computed in lanes, with a home in each.
The reverse repeats the forward pass.
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.bundle import part
from msmp_bayes.compiling.decorators import allocating, compiled, inlined
from msmp_bayes.compiling.deferring import deferred
from msmp_bayes.compiling.lanes import LANES, Lanes, in_lanes, lane_sum, out_of_lanes, take_lanes, with_lane
from msmp_bayes.compiling.memory import counter, shaped
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.between import between_periods
from msmp_bayes.likelihood.kernel.chain import (
    Chain,
    chain_at,
    clear,
    fill,
    head_reverse,
    head_table,
    tail_reverse,
    tail_table,
)
from msmp_bayes.likelihood.kernel.copies import EITHER, STATE_COPIES, sizes_within
from msmp_bayes.likelihood.kernel.fast.pieces import (
    clear_pieces,
    piece_terms,
    piece_terms_reverse,
    read_piece_plan,
    read_tally,
)
from msmp_bayes.likelihood.kernel.histories import read_histories_plan
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, Sizes, sizes_of
from msmp_bayes.likelihood.kernel.period_chain import Attender, period_chain, period_chain_reverse
from msmp_bayes.likelihood.kernel.plans import Most, StratumPlan, read_most
from msmp_bayes.likelihood.kernel.room import Outcomes, Term, Within, new_within, open_term, tables_of
from msmp_bayes.likelihood.kernel.scale import PLAIN


class HomeRoom(NamedTuple):
    """All but the first are of lanes."""

    within: Within  # with a chain for each level of experience
    start: Array  # (1, G)
    head: Array  # (K, A, G)
    d_head: Array
    d_chain: Chain
    histories: Array  # each L_j(t), or its derivative


class Version(NamedTuple):
    """Version v of period t, for the animals of one mixture."""

    v: int
    t: int
    K: np.int64
    first_kind: int  # that of the mixture's first home
    histories: Array  # a `HistoriesPlan`, whose pieces have a term for each product
    first_code: np.int64


@deferred(states=STATE_COPIES, one_age=EITHER, inner_length="states")
@allocating
def log_term_by_home(states: int, one_age: bool, term: Term) -> float:
    """Return a term of the log-likelihood and add its gradient, or return -inf if it needs logarithms."""
    sizes = sizes_within(sizes_of(term.inputs), states, one_age)
    count = counter()
    _carve(count, sizes, read_most(term.most))
    return _forward_and_back(sizes, term, np.empty(np.int64(count[0])))


@inlined
def _carve(block: Array, sizes: Sizes, most: Most) -> HomeRoom:
    """Carve the memory of this pass from the start of the block."""
    K, A, G = sizes.occasions, sizes.ages, sizes.states
    block[0] = 1
    d_chain = Chain(
        entry=take_lanes(block, (K,)),
        start=take_lanes(block, (1, G)),
        move=take_lanes(block, (1, G, G)),
        rate=take_lanes(block, (4, K, A, G)),
    )
    return HomeRoom(
        within=new_within(block, sizes, most, sizes.experience),
        start=take_lanes(block, (1, G)),
        head=take_lanes(block, (K, A, G)),
        d_head=take_lanes(block, (K, A, G)),
        d_chain=d_chain,
        histories=take_lanes(block, (most.between_codes,)),
    )


@inlined
def _forward_and_back(sizes: Sizes, term: Term, block: Array) -> float:
    """Go through each period, over the periods and back, and through each period in reverse."""
    inputs, plan, shared = open_term(term, sizes)
    room = _carve(block, sizes, read_most(term.most))
    for t in range(sizes.periods):
        for kind in range(0, sizes.kinds, sizes.homes):
            _chains(inputs, plan.stratum, t, kind, room.within)
            for v in range(sizes.versions):
                _outcomes(_version(inputs, plan, v, t, kind), room, shared.outcomes)

    total = between_periods(PLAIN, term)
    if not total > -math.inf:
        return total

    d_chains = room.within.d_level.chains
    for t in range(sizes.periods):
        K = np.int64(inputs.occasions[t])
        for kind in range(0, sizes.kinds, sizes.homes):
            _chains(inputs, plan.stratum, t, kind, room.within)
            for e in range(sizes.experience):
                clear(PLAIN, chain_at(d_chains, e, K))
            for v in range(sizes.versions):
                _outcomes_reverse(_version(inputs, plan, v, t, kind), room, shared.d_outcomes)
            for e in range(sizes.experience):
                who = Attender(plan.stratum, t, kind, e)
                period_chain_reverse(PLAIN, inputs, who, chain_at(d_chains, e, K), term.gradient)
    return total


@inlined
def _version(inputs: ChainInputs, plan: StratumPlan, v: int, t: int, kind: int) -> Version:
    i = v * inputs.sizes.periods + t
    return Version(v, t, np.int64(inputs.occasions[t]), kind, part(plan.within, i), np.int64(plan.code_start[i]))


@compiled
def _chains(inputs: ChainInputs, stratum: int, t: int, kind: int, room: Within) -> None:
    """Fill a chain for each level of experience. But for its start, it serves every home of this kind's mixture."""
    K = np.int64(inputs.occasions[t])
    for e in range(inputs.sizes.experience):
        period_chain(PLAIN, inputs, Attender(stratum, t, kind, e), chain_at(room.level.chains, e, K))


@compiled
def _rests(own: Version, room: Within) -> None:
    """Leave the rest of each product among the terms of the scratch."""
    tables = tables_of(room.level, own.v, len(room.level.heads) - 1, own.K)
    _, A, G = tables.head.shape
    fill(tables.head[: own.K], 1.0)
    tail_table(PLAIN, A, G, tables.chain, tables.tail, room.scratch.onward)
    piece_terms(tables, read_histories_plan(own.histories).pieces, room.scratch, room.scratch.terms)


@inlined
def _rests_reverse(own: Version, room: Within) -> None:
    experienced = len(room.level.heads) - 1
    tables = tables_of(room.level, own.v, experienced, own.K)
    d = tables_of(room.d_level, own.v, experienced, own.K)
    _, A, G = tables.head.shape
    pieces = read_histories_plan(own.histories).pieces
    clear_pieces(pieces, room.scratch)
    piece_terms_reverse(tables, d, pieces, room.scratch, room.scratch.d_terms)
    tail_reverse(PLAIN, A, G, tables.chain, tables.tail, room.scratch.onward, d.tail, d.chain)


@inlined
def _naive_chain(own: Version, room: HomeRoom) -> Chain:
    """The chain up to the first capture, with a start for each lane."""
    chain = chain_at(room.within.level.chains, own.v, own.K)
    return Chain(chain.entry, room.start, chain.move, chain.rate)


@compiled
def _heads(own: Version, low: int, room: HomeRoom) -> tuple[Lanes, Lanes]:
    """Fill the heads of the homes from `low` on, and return their L0(t) and 1 - L0(t)."""
    _, A, G = room.head.shape
    fill(room.start, 0.0)
    for home in range(low, min(low + LANES, G)):
        room.start[0, home] = with_lane(0.0, 1.0, home - low)
    return head_table(PLAIN, A, G, _naive_chain(own, room), room.head)


@inlined
def _outcomes(own: Version, room: HomeRoom, outcomes: Outcomes) -> None:
    """Fill L0(t), 1 - L0(t) and each L_j(t), for every home."""
    histories, _, pieces = read_histories_plan(own.histories)
    _, _, G = room.head.shape
    if histories:
        _rests(own, room.within)
    for low in range(0, G, LANES):
        kinds = slice(own.first_kind + low, own.first_kind + min(low + LANES, G))
        never, ever = _heads(own, low, room)
        out_of_lanes(never, outcomes.missed[own.v, own.t, kinds])
        out_of_lanes(ever, outcomes.caught[own.v, own.t, kinds])
        if histories:
            fill(room.histories[:histories], 0.0)
            _join(pieces, room.head, room.within.scratch.terms, room.histories)
        for j in range(histories):
            out_of_lanes(room.histories[j], outcomes.codes[kinds, own.first_code + j])


@inlined
def _outcomes_reverse(own: Version, room: HomeRoom, d_outcomes: Outcomes) -> None:
    """Add to the derivatives of the chains."""
    histories, _, pieces = read_histories_plan(own.histories)
    _, A, G = room.head.shape
    scratch = room.within.scratch
    d_lanes = Chain(room.d_chain.entry[: own.K], room.d_chain.start, room.d_chain.move, room.d_chain.rate)
    clear(PLAIN, d_lanes)
    if histories:
        _rests(own, room.within)
        fill(scratch.d_terms[: len(read_piece_plan(pieces).product_start) - 1], 0.0)
    for low in range(0, G, LANES):
        kinds = slice(own.first_kind + low, own.first_kind + min(low + LANES, G))
        _heads(own, low, room)
        fill(room.d_head[: own.K], 0.0)
        for j in range(histories):
            room.histories[j] = in_lanes(d_outcomes.codes[kinds, own.first_code + j])
        if histories:
            _join_reverse(pieces, room.head, scratch.terms, room.histories, room.d_head, scratch.d_terms)
        d_never = in_lanes(d_outcomes.missed[own.v, own.t, kinds])
        d_ever = in_lanes(d_outcomes.caught[own.v, own.t, kinds])
        head_reverse(PLAIN, A, G, _naive_chain(own, room), room.head, room.d_head, d_never, d_ever, d_lanes)
    _add_lanes(d_lanes, chain_at(room.within.d_level.chains, own.v, own.K))
    if histories:
        _rests_reverse(own, room.within)


@inlined
def _join(pieces: Array, head: Array, rests: Array, histories: Array) -> None:
    """Add each product's head × rest to its history. A product's first factor is the cell of its first capture."""
    plan = read_piece_plan(pieces)
    history = read_tally(plan.terms).place
    cells = shaped(head, (head.size,))
    for p in range(len(history)):
        histories[history[p]] += cells[plan.factors[plan.factor_start[p]]] * rests[p]


@inlined
def _join_reverse(pieces: Array, head: Array, rests: Array, d_histories: Array, d_head: Array, d_rests: Array) -> None:
    plan = read_piece_plan(pieces)
    history = read_tally(plan.terms).place
    cells = shaped(head, (head.size,))
    d_cells = shaped(d_head, (head.size,))
    for p in range(len(history)):
        cell = plan.factors[plan.factor_start[p]]
        d_cells[cell] += d_histories[history[p]] * rests[p]
        d_rests[p] += lane_sum(d_histories[history[p]] * cells[cell])


@inlined
def _add_lanes(d_lanes: Chain, d: Chain) -> None:
    """Add the derivatives of all the homes to those of the chain that they share. Their starts are certain."""
    _, _, A, G = d.rate.shape
    for g in range(G):
        for h in range(G):
            d.move[0, g, h] += lane_sum(d_lanes.move[0, g, h])
    for k in range(len(d.entry)):
        d.entry[k] += lane_sum(d_lanes.entry[k])
        for rate in range(len(d.rate)):
            for a in range(min(k + 1, A)):
                for g in range(G):
                    d.rate[rate, k, a, g] += lane_sum(d_lanes.rate[rate, k, a, g])
