"""The chains of one period for several kinds of animal, as one chain with a kind in each lane.

`period_chain` makes its parts: once what the kinds have in common, and once for each kind its start and its capture.
Each is made only for the ages and states that it tells apart. The last of those *covers* the rest.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.compiling.lanes import LANES, in_lanes, lane_sum, out_of_lanes
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, LEAVE, MISS, STAY, Chain, chain_at
from msmp_bayes.likelihood.kernel.inputs import ChainInputs
from msmp_bayes.likelihood.kernel.period_chain import (
    Attender,
    common_part,
    common_part_reverse,
    kind_part,
    kind_part_reverse,
)
from msmp_bayes.likelihood.kernel.scale import PLAIN


class Parts(NamedTuple):
    """Room for chains of floats, or for their derivatives."""

    common: Chain  # whose rates have the states of retention
    kinds: Chain  # one for each lane, whose rates have the ages of capture


@compiled
def lane_chain(inputs: ChainInputs, who: Attender, parts: Parts, chain: Chain) -> None:
    """Fill the chain of `who` and of the kinds that follow. Lanes past the last kind have no animals."""
    (common, kinds) = parts
    K = len(chain.entry)
    G = inputs.sizes.states
    count = min(LANES, inputs.sizes.kinds - who.kind)
    common_part(PLAIN, inputs, who, Chain(common.entry[:K], common.start, common.move, common.rate))
    for lane in range(count):
        kind_part(PLAIN, inputs, _in_lane(who, lane), chain_at(kinds, lane, K))
    for k in range(K):
        chain.entry[k] = common.entry[k]
    for g in range(G):
        chain.start[0, g] = in_lanes(kinds.start[:count, 0, g])
        for h in range(G):
            chain.move[0, g, h] = common.move[0, g, h]
    for rate in (STAY, LEAVE):
        _retention(K, common.rate[rate], chain.rate[rate])
    for rate in (HIT, MISS):
        _capture(K, kinds.rate[:count, rate], chain.rate[rate])


@compiled
def lane_chain_reverse(inputs: ChainInputs, who: Attender, d_parts: Parts, d: Chain, gradient: Array) -> None:
    (d_common, d_kinds) = d_parts
    K = len(d.entry)
    G = inputs.sizes.states
    count = min(LANES, inputs.sizes.kinds - who.kind)
    for k in range(K):
        d_common.entry[k] = lane_sum(d.entry[k])
    for g in range(G):
        out_of_lanes(d.start[0, g], d_kinds.start[:count, 0, g])
        for h in range(G):
            d_common.move[0, g, h] = lane_sum(d.move[0, g, h])
    for rate in (STAY, LEAVE):
        _retention_reverse(K, d.rate[rate], d_common.rate[rate])
    for rate in (HIT, MISS):
        _capture_reverse(K, d.rate[rate], d_kinds.rate[:count, rate])
    d_common = Chain(d_common.entry[:K], d_common.start, d_common.move, d_common.rate)
    common_part_reverse(PLAIN, inputs, who, d_common, gradient)
    for lane in range(count):
        kind_part_reverse(PLAIN, inputs, _in_lane(who, lane), chain_at(d_kinds, lane, K), gradient)


@inlined
def _in_lane(who: Attender, lane: int) -> Attender:
    return Attender(who.stratum, who.t, who.kind + lane, who.experience)


@inlined
def _covered(own: int, told_apart: int, count: int) -> range:
    """Those of `count` ages or states for which this one stands."""
    return range(np.uint64(own), np.uint64(count if own + 1 == told_apart else own + 1))


@compiled
def _retention(K: int, common: Array, lanes: Array) -> None:
    """From (K, A, the states of retention) to (K, A, G), the same in every lane."""
    (_, A, G), (_, _, states) = lanes.shape, common.shape
    for k in range(K):
        for a in range(min(k + 1, A)):
            for stored_state in range(states):
                rate = common[k, a, stored_state]
                for g in _covered(stored_state, states, G):
                    lanes[k, a, g] = rate


@compiled
def _retention_reverse(K: int, d_lanes: Array, d_common: Array) -> None:
    (_, A, G), (_, _, states) = d_lanes.shape, d_common.shape
    for k in range(K):
        for a in range(min(k + 1, A)):
            for stored_state in range(states):
                d_rate = 0.0
                for g in _covered(stored_state, states, G):
                    d_rate += d_lanes[k, a, g]
                d_common[k, a, stored_state] = lane_sum(d_rate)


@compiled
def _capture(K: int, kinds: Array, lanes: Array) -> None:
    """From (kinds, K, the ages of capture, G) to (K, A, G)."""
    (_, A, G), (_, _, ages, _) = lanes.shape, kinds.shape
    for k in range(K):
        for stored_age in range(min(k + 1, ages)):
            for g in range(G):
                rate = in_lanes(kinds[:, k, stored_age, g])
                for a in _covered(stored_age, ages, min(k + 1, A)):
                    lanes[k, a, g] = rate


@compiled
def _capture_reverse(K: int, d_lanes: Array, d_kinds: Array) -> None:
    (_, A, G), (_, _, ages, _) = d_lanes.shape, d_kinds.shape
    for k in range(K):
        for stored_age in range(min(k + 1, ages)):
            for g in range(G):
                d_rate = 0.0
                for a in _covered(stored_age, ages, min(k + 1, A)):
                    d_rate += d_lanes[k, a, g]
                out_of_lanes(d_rate, d_kinds[:, k, stored_age, g])
