"""Choose, for one stratum, the fastest of the kernel's ways that its model and its data allow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from msmp_bayes.compiling.lanes import LANES
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.declarations import states_are_certain
from msmp_bayes.likelihood.kernel.fast.gaps import LAYERS
from msmp_bayes.likelihood.kernel.inputs import Sizes
from msmp_bayes.likelihood.planning.coupled import plan_abreast, plan_patterns
from msmp_bayes.likelihood.planning.distinct import StratumHistories
from msmp_bayes.likelihood.planning.pieces import NOTHING, Pieces, plan_pieces
from msmp_bayes.likelihood.slots import Slots

_FEW = 2  # so few histories share nothing worth planning
# The numbers that a forward pass may keep; past that it is repeated. A much larger block comes from the system at
# every call, and touching its new pages takes several times as long as the arithmetic.
_MOST_KEPT = 1_000_000
_STATES_AT_ONCE = 4  # in one instruction of most processors
_TABLES = 7  # of K × A × G cells that it keeps for a chain: four rates, the head, the tail and its onward part


class Ways(NamedTuple):
    """Histories with no other way are followed stepwise."""

    within: list[Pieces | None]
    in_lanes: bool = False
    between: Pieces | None = None  # for separate levels
    patterns: Pieces | None = None  # for coupled levels, like the next
    abreast: Array = NOTHING


def room_for(planned: Iterable[Pieces | None]) -> tuple[int, int]:
    """The most rows of the tape, and the most pieces, that any of these has."""
    own = list(filter(None, planned))
    return max((pieces.tape_rows for pieces in own), default=0), max((pieces.size for pieces in own), default=0)


def lane_batches(sizes: Sizes) -> int:
    return -(-sizes.kinds // LANES)


def choose_ways(own: StratumHistories, slots: Slots, fast: bool) -> Ways:
    """Without `fast`, everything is stepwise."""
    sizes = slots.sizes
    if not fast:
        return Ways([None] * len(own.within))
    ways = _ways_within(own, slots)
    if len(own.between.weight) <= _FEW:
        return ways
    if not len(own.code_start):
        return ways._replace(between=plan_pieces(own.between, sizes.between_ages, sizes.classes, whole=False))
    if sizes.homes == 1:
        return ways._replace(patterns=plan_patterns(own.between, sizes))
    return ways._replace(abreast=plan_abreast(own.between, sizes))


def _ways_within(own: StratumHistories, slots: Slots) -> Ways:
    """Pieces need each code to be a state, and lanes need pieces for every period that has a history."""
    sizes, coupled = slots.sizes, len(own.code_start) > 0
    if not states_are_certain(slots.shapes):
        return Ways([None] * len(own.within))
    # One kind alone has its states side by side instead, which is faster if they are many.
    lanes_pay = sizes.kinds > 1 and sizes.states <= _STATES_AT_ONCE * sizes.kinds and len(own.between.weight) > _FEW
    with_stays = sizes.ages > 1 and sizes.states > 1 and sizes.capture_ages == sizes.retention_states == 1
    within = [
        plan_pieces(histories, sizes.ages, sizes.states, coupled, with_stays)
        if len(histories.weight) > (0 if lanes_pay else _FEW)
        else None
        for histories in own.within
    ]
    complete = all(pieces or not len(histories.weight) for pieces, histories in zip(within, own.within))
    return Ways(within, in_lanes=lanes_pay and complete and _kept_of_batch(within, sizes) <= _MOST_KEPT)


def keeps_lanes(ways: Sequence[Ways], sizes: Sizes) -> bool:
    """Whether there is room for the forward pass of every period and batch."""
    planned = [pieces for own in ways for pieces in own.within]
    return sizes.periods * lane_batches(sizes) * _kept_of_batch(planned, sizes) <= _MOST_KEPT


def kept_chains(ways: Sequence[Ways], sizes: Sizes) -> int:
    """Kinds that go one by one keep their forward passes too, if there is room."""
    chains = sizes.periods * sizes.kinds * sizes.experience
    if sizes.kinds == 1 or all(own.in_lanes for own in ways):
        return 1
    return chains if chains * _kept_of_chain(all_pieces(ways), sizes) <= _MOST_KEPT else 1


def all_pieces(ways: Iterable[Ways]) -> list[Pieces | None]:
    return [pieces for own in ways for pieces in [own.between, own.patterns, *own.within]]


def _kept_of_batch(planned: list[Pieces | None], sizes: Sizes) -> int:
    return sizes.experience * LANES * _kept_of_chain(planned, sizes)


def _kept_of_chain(planned: list[Pieces | None], sizes: Sizes) -> int:
    """What the forward pass keeps: the tables, the tape, the pieces and their products."""
    rows, pieces = room_for(planned)
    return (_TABLES * sizes.occasions * sizes.ages + int(LAYERS) * rows) * sizes.states + 2 * pieces
