"""The memory of the passes in lanes. It has a block of its own."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import inlined
from msmp_bayes.compiling.lanes import LANES, take_lanes
from msmp_bayes.compiling.memory import take
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import Chain, new_chains
from msmp_bayes.likelihood.kernel.fast.lane_chain import Parts
from msmp_bayes.likelihood.kernel.inputs import Sizes
from msmp_bayes.likelihood.kernel.plans import Most
from msmp_bayes.likelihood.kernel.room import Level
from msmp_bayes.likelihood.kernel.tables import Scratch

_ONE = np.int64(1)
_ALL = np.int64(LANES)


class LaneRoom(NamedTuple):
    level: Level  # a chain for each level of experience
    d_level: Level
    scratch: Scratch
    parts: Parts


@inlined
def _new_level(block: Array, count: int, K: int, A: int, G: int) -> Level:
    chains = Chain(
        take_lanes(block, (count, K)),
        take_lanes(block, (count, 1, G)),
        take_lanes(block, (count, 1, G, G)),
        take_lanes(block, (count, 4, K, A, G)),
    )
    heads = take_lanes(block, (count, K, A, G))
    tails = take_lanes(block, (count, K, A, G))
    return Level(chains, heads, tails, take_lanes(block, (0, 0)))  # pieces need no codes


@inlined
def carve_lanes(block: Array, sizes: Sizes, most: Most) -> LaneRoom:
    """From the start of the block, as `carve` does."""
    K, A, G, E = sizes.occasions, sizes.ages, sizes.states, sizes.experience
    rows, pieces = most.lane_rows, most.lane_pieces
    block[0] = 1
    unused = take_lanes(block, (0,))
    scratch = Scratch(
        onward=take_lanes(block, (K, A, G)),
        reach=unused,
        d_reach=unused,
        ageless=take_lanes(block, (4, K, 1, G)),
        d_ageless=take_lanes(block, (4, K, 1, G)),
        tape=take_lanes(block, (rows, G)),
        d_tape=take_lanes(block, (rows, G)),
        spare=take_lanes(block, (G + 1, G)),
        pieces=take_lanes(block, (pieces,)),
        d_pieces=take_lanes(block, (pieces,)),
        products=take_lanes(block, (pieces,)),
        terms=take_lanes(block, (pieces,)),
        d_terms=take_lanes(block, (pieces,)),
    )
    retention = take(block, (4, K, A, sizes.retention_states))
    common = Chain(take(block, (K,)), take(block, (1, G)), take(block, (1, G, G)), retention)
    parts = Parts(common, new_chains(block, _ALL, K, _ONE, sizes.capture_ages, G))
    return LaneRoom(_new_level(block, E, K, A, G), _new_level(block, E, K, A, G), scratch, parts)
