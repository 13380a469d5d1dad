"""The chain over the periods: the paper's π(1), Γ(t) and P(t, z), from the parameters and each L0(t).

Its states are the animals' hidden classes, of which the paper has one. With W kinds of attending animal, class c < W
attends. In a model that has them, W classes of the same animals skipping the period follow, and last W of those that
have dispersed. Kind w is mixture w // homes, starting in state w % homes. Recruits always attend. Each reverse adds to
`gradient`, which is laid out like the values.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.compiling.memory import take
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, MISS, Chain, fill
from msmp_bayes.likelihood.kernel.events import certain, entry_of, is_released, read_events_plan
from msmp_bayes.likelihood.kernel.inputs import ChainInputs, Sizes, cell_of, read_placement, row_of, start_of
from msmp_bayes.likelihood.kernel.rates import (
    either,
    either_reverse,
    persistence,
    persistence_reverse,
    shares,
    shares_reverse,
)
from msmp_bayes.likelihood.kernel.scale import one, plus, plus_times, times, zero
from msmp_bayes.likelihood.kernel.staying import Staying, staying_rates, staying_rates_reverse

RECRUITMENT = row_of("recruitment")
SURVIVAL = row_of("survival")
CLASS_WEIGHTS = row_of("class_weights")
INITIAL_STATE = row_of("initial_state")
FIDELITY = row_of("fidelity")
EMIGRATION = row_of("emigration")
STAY_AWAY = row_of("stay_away")
TRANSIENTS = row_of("transients")
DISPERSAL = row_of("dispersal")

_FIRST = np.int64(0)  # period, occasion or age


class ClassShares(NamedTuple):
    """How the animals divide among the kinds in one period. Each is 1 in a model without its parameter."""

    weights: Array  # (mixtures,)
    initial: Array  # (homes,) P(a recruit starts in this state)
    fidelity: Array  # (homes, homes) P(starts the next period in the column's state | this one in the row's)


@inlined
def new_class_shares(block: Array, sizes: Sizes) -> ClassShares:
    homes = sizes.homes
    return ClassShares(take(block, (sizes.mixtures,)), take(block, (homes,)), take(block, (homes, homes)))


@compiled
def between_chain(
    logs: bool, inputs: ChainInputs, stratum: int, missed: Array, kinds: ClassShares, chain: Chain
) -> None:
    """Fill the chain, with entry[t] = r(t), given missed[t, w] = L0(t) for each kind. `kinds` is room to work in.

    Ages above the period are left as they are.
    """
    (_, T, A, C) = chain.rate.shape
    recruitment = read_placement(inputs.placements[RECRUITMENT])
    at = start_of(recruitment, stratum, _FIRST)
    if is_released(inputs, stratum):
        certain(logs, entry_of(inputs, stratum).period, chain.entry)
    else:
        shares(logs, inputs.values, at, recruitment.by_period, read_events_plan(inputs.events).recruiting, chain.entry)
    fill(chain.start, zero(logs))
    fill(chain.move, zero(logs))
    for t in range(T):
        if t == 0 or read_placement(inputs.placements[FIDELITY]).present:  # without it they never change
            _class_shares(logs, inputs, stratum, t, kinds)
        _starts(logs, kinds, chain.start[t])
        if t + 1 < T:
            _moves(logs, inputs, stratum, t, kinds.fidelity, chain.move[t])
    staying_rates(logs, A, C, T, _survival(inputs, stratum), chain.rate)
    _detection(logs, missed, chain.rate)


@compiled
def between_chain_reverse(
    logs: bool,
    inputs: ChainInputs,
    stratum: int,
    kinds: ClassShares,
    d_kinds: ClassShares,
    d: Chain,
    d_missed: Array,
    gradient: Array,
) -> None:
    (_, T, A, C) = d.rate.shape
    recruitment = read_placement(inputs.placements[RECRUITMENT])
    at = start_of(recruitment, stratum, _FIRST)
    if not is_released(inputs, stratum):
        recruiting = read_events_plan(inputs.events).recruiting
        shares_reverse(logs, inputs.values, at, recruitment.by_period, recruiting, d.entry, gradient)
    staying_rates_reverse(logs, A, C, T, _survival(inputs, stratum), d.rate, gradient)
    _detection_reverse(logs, d.rate, d_missed)
    if inputs.sizes.classes == 1:  # every start and every move is certain
        return
    for t in range(T):
        _class_shares(logs, inputs, stratum, t, kinds)
        fill(d_kinds.weights, zero(logs))
        fill(d_kinds.initial, zero(logs))
        fill(d_kinds.fidelity, zero(logs))
        _starts_reverse(logs, kinds, d.start[t], d_kinds)
        if t + 1 < T:
            _moves_reverse(logs, inputs, stratum, t, kinds.fidelity, d.move[t], d_kinds.fidelity, gradient)
        _class_shares_reverse(logs, inputs, stratum, t, d_kinds, gradient)


@compiled
def _class_shares(logs: bool, inputs: ChainInputs, stratum: int, t: int, kinds: ClassShares) -> None:
    """Fill `kinds` for period t. The last period has no fidelity."""
    values, placements, exists = inputs.values, inputs.placements, inputs.exists
    weights = read_placement(placements[CLASS_WEIGHTS])
    initial = read_placement(placements[INITIAL_STATE])
    fidelity = read_placement(placements[FIDELITY])
    if weights.present:
        shares(logs, values, start_of(weights, stratum, t), weights.by_mixture, inputs.all_allowed, kinds.weights)
    else:
        fill(kinds.weights, one(logs))
    if fidelity.present:
        release = entry_of(inputs, stratum)
        if release.state > 0:
            certain(logs, release.state - 1, kinds.initial)
        else:
            shares(logs, values, start_of(initial, stratum, t), initial.by_state, exists[t], kinds.initial)
        if t + 1 < len(exists):
            for home in range(len(kinds.initial)):
                at = start_of(fidelity, stratum, t) + home * fidelity.by_state
                shares(logs, values, at, fidelity.by_to, exists[t + 1], kinds.fidelity[home])
    else:
        fill(kinds.initial, one(logs))
        fill(kinds.fidelity, one(logs))


@inlined
def _class_shares_reverse(
    logs: bool, inputs: ChainInputs, stratum: int, t: int, d_kinds: ClassShares, gradient: Array
) -> None:
    values, placements, exists = inputs.values, inputs.placements, inputs.exists
    weights = read_placement(placements[CLASS_WEIGHTS])
    initial = read_placement(placements[INITIAL_STATE])
    fidelity = read_placement(placements[FIDELITY])
    if weights.present:
        at = start_of(weights, stratum, t)
        shares_reverse(logs, values, at, weights.by_mixture, inputs.all_allowed, d_kinds.weights, gradient)
    if fidelity.present:
        if not entry_of(inputs, stratum).state > 0:
            at = start_of(initial, stratum, t)
            shares_reverse(logs, values, at, initial.by_state, exists[t], d_kinds.initial, gradient)
        if t + 1 < len(exists):
            for home in range(len(d_kinds.initial)):
                at = start_of(fidelity, stratum, t) + home * fidelity.by_state
                shares_reverse(logs, values, at, fidelity.by_to, exists[t + 1], d_kinds.fidelity[home], gradient)


@inlined
def _starts(logs: bool, kinds: ClassShares, start: Array) -> None:
    """Fill start[w] = P(a recruit is of kind w)."""
    weights, initial, _ = kinds
    for mixture in range(len(weights)):
        for home in range(len(initial)):
            start[mixture * len(initial) + home] = times(logs, weights[mixture], initial[home])


@inlined
def _starts_reverse(logs: bool, kinds: ClassShares, d_start: Array, d_kinds: ClassShares) -> None:
    (weights, initial, _), (d_weights, d_initial, _) = kinds, d_kinds
    for mixture in range(len(weights)):
        for home in range(len(initial)):
            d_kind = d_start[mixture * len(initial) + home]
            d_weights[mixture] = plus_times(logs, d_weights[mixture], d_kind, initial[home])
            d_initial[home] = plus_times(logs, d_initial[home], d_kind, weights[mixture])


@inlined
def _moves(logs: bool, inputs: ChainInputs, stratum: int, t: int, fidelity: Array, move: Array) -> None:
    """Fill move[c, c'] = P(of class c' in period t + 1 | of class c in period t, and survives).

    An animal keeps its mixture. It attends and draws its home anew, or skips the period or disperses, and keeps it.
    """
    W = inputs.sizes.kinds
    local = inputs.sizes.local
    C = len(move)
    homes = len(fidelity)
    for c in range(local):
        kind, skipping = (c, EMIGRATION) if c < W else (c - W, STAY_AWAY)
        home = kind % homes
        at = start_of(read_placement(inputs.placements[skipping]), stratum, t)
        skips, attends = either(logs, inputs.values[at] if local > W else 0.0)
        if local < C:
            stays, move[c, local + kind] = _staying(logs, inputs, stratum, t, home)
            skips = times(logs, stays, skips)
            attends = times(logs, stays, attends)
        for new in range(homes):
            move[c, kind - home + new] = times(logs, attends, fidelity[home, new])
        if local > W:
            move[c, W + kind] = skips
    for c in range(local, C):
        move[c, c] = one(logs)


@inlined
def _place_of_dispersal(inputs: ChainInputs, stratum: int, t: int, home: int) -> np.uint64:
    dispersal = read_placement(inputs.placements[DISPERSAL])
    return cell_of(dispersal, start_of(dispersal, stratum, t), _FIRST, _FIRST, home)


@compiled
def _staying(logs: bool, inputs: ChainInputs, stratum: int, t: int, home: int) -> tuple[float, float]:
    """P(a survivor stays), and P(it disperses). Like survival, staying is for one unit of time."""
    dispersal = inputs.values[_place_of_dispersal(inputs, stratum, t, home)]
    return persistence(logs, 1 - dispersal, inputs.period_intervals[t])


@inlined
def _moves_reverse(
    logs: bool,
    inputs: ChainInputs,
    stratum: int,
    t: int,
    fidelity: Array,
    d_move: Array,
    d_fidelity: Array,
    gradient: Array,
) -> None:
    W = inputs.sizes.kinds
    local = inputs.sizes.local
    C = len(d_move)
    homes = len(fidelity)
    for c in range(local):
        kind, skipping = (c, EMIGRATION) if c < W else (c - W, STAY_AWAY)
        home = kind % homes
        at = start_of(read_placement(inputs.placements[skipping]), stratum, t)
        skips, attends = either(logs, inputs.values[at] if local > W else 0.0)
        stays = _staying(logs, inputs, stratum, t, home)[0] if local < C else one(logs)
        d_skips = d_move[c, W + kind] if local > W else zero(logs)
        d_attends = zero(logs)
        for new in range(homes):
            d_new = d_move[c, kind - home + new]
            d_attends = plus_times(logs, d_attends, d_new, fidelity[home, new])
            d_fidelity[home, new] = plus_times(logs, d_fidelity[home, new], d_new, times(logs, stays, attends))
        if local > W:
            gradient[at] += either_reverse(logs, times(logs, d_skips, stays), times(logs, d_attends, stays))
        if local < C:
            at_dispersal = _place_of_dispersal(inputs, stratum, t, home)
            interval = inputs.period_intervals[t]
            d_stays = plus_times(logs, times(logs, d_skips, skips), d_attends, attends)
            d_disperses = d_move[c, local + kind]
            gradient[at_dispersal] -= persistence_reverse(
                logs, 1 - inputs.values[at_dispersal], interval, d_stays, d_disperses
            )


@inlined
def _survival(inputs: ChainInputs, stratum: int) -> Staying:
    """Released animals are no transients."""
    cells = read_placement(inputs.placements[SURVIVAL])
    share = read_placement(inputs.placements[TRANSIENTS])
    return Staying(
        values=inputs.values,
        cells=cells,
        start=start_of(cells, stratum, _FIRST),
        by_step=cells.by_period,
        states=inputs.sizes.homes,
        intervals=inputs.period_intervals,
        has_transients=share.present > 0 and not is_released(inputs, stratum),
        share_start=start_of(share, stratum, _FIRST),
        share_by_step=share.by_period,
    )


@inlined
def _detection(logs: bool, missed: Array, rate: Array) -> None:
    """Fill rate[MISS, t, a, c] = L0(t) for an animal that attends. Its HIT is 1, since L_j(t) comes with the code."""
    (_, T, A, C), (_, W) = rate.shape, missed.shape
    for t in range(T):
        for a in range(min(t + 1, A)):
            for c in range(C):
                rate[HIT, t, a, c] = one(logs) if c < W else zero(logs)
                rate[MISS, t, a, c] = missed[t, c] if c < W else one(logs)


@inlined
def _detection_reverse(logs: bool, d_rate: Array, d_missed: Array) -> None:
    (_, T, A, _), (_, W) = d_rate.shape, d_missed.shape
    for t in range(T):
        for a in range(min(t + 1, A)):
            for w in range(W):
                d_missed[t, w] = plus(logs, d_missed[t, w], d_rate[MISS, t, a, w])
