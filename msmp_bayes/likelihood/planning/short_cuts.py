"""Which models each short cut takes, and the choice among them for one stratum. What they decline goes stepwise."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.lanes import LANES
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.endings import NO_TAIL, UNSEEN
from msmp_bayes.likelihood.kernel.inputs import Sizes
from msmp_bayes.likelihood.kernel.news import OF_NEWS
from msmp_bayes.likelihood.planning.coupled import plan_abreast, plan_patterns
from msmp_bayes.likelihood.planning.distinct import Histories, StratumHistories
from msmp_bayes.likelihood.planning.pieces import NOTHING, Pieces, plan_pieces
from msmp_bayes.likelihood.slots import Slots

_FEW = 2  # so few histories share nothing worth planning
# A much larger block of numbers comes from the system at every call, and touching its new pages takes several times as
# long as the arithmetic.
_MOST_IN_LANES = 1_000_000
# With fewer histories within periods, counted for each kind and stratum, lanes save a few microseconds a gradient. That
# would not repay the wait to compile them.
_LEAST_FOR_LANES = 200
_STATES_AT_ONCE = 4  # in one instruction of most processors
_TABLES = 7  # of K × A × G cells, for a chain: four rates, the head, the tail and its onward part


# The parameters with which the tests hold the short cuts against stepwise. A model with any other declines them.
_EVERYWHERE = {
    *("N", "recruitment", "survival", "arrival", "retention", "initial_state", "transition", "capture"),
    *("emigration", "stay_away", "fidelity", "class_weights", "transients", "transient_arrivals"),
    *("marked_share", "taken", "misidentification"),
}
_WITHIN_PERIODS = _EVERYWHERE | {"dispersal", *OF_NEWS}
_OVER_PERIODS = _EVERYWHERE | {"unrecorded", "recording"}


def _takes_pieces(slots: Slots) -> bool:
    """Within a period each code must be a state. The next three work on pieces."""
    return set(slots.shapes) <= _WITHIN_PERIODS


def _takes_counts(slots: Slots) -> bool:
    """With one kind of animal, the pieces of a chain that has no ages need only be counted."""
    return slots.kinds == 1


def _takes_stays(slots: Slots) -> bool:
    """Capture must not depend on age, nor retention on the state."""
    sizes = slots.sizes
    return sizes.ages > 1 and sizes.states > 1 and sizes.capture_ages == sizes.retention_states == 1


def _takes_lanes(slots: Slots) -> bool:
    """One kind alone has its states side by side instead, which is faster if they are many."""
    return slots.kinds > 1 and slots.sizes.states <= _STATES_AT_ONCE * slots.kinds


def _takes_homes(slots: Slots) -> bool:
    """With fewer homes, those of several mixtures fill the lanes together."""
    return slots.homes > _STATES_AT_ONCE


def _takes_patterns(slots: Slots) -> bool:
    """An animal must be of one kind for life."""
    return slots.homes == 1


def _takes_abreast(slots: Slots) -> bool:
    return slots.homes > 1


SHORT_CUTS = {
    "pieces": _takes_pieces,
    "counts": _takes_counts,
    "stays": _takes_stays,
    "lanes": _takes_lanes,
    "homes": _takes_homes,
    "patterns": _takes_patterns,
    "abreast": _takes_abreast,
}


def _has_plain_endings(histories: Histories) -> bool:
    """Every short cut needs each history to end at its last capture, and with one of these two tails."""
    step, tail = histories.endings
    return bool(histories.codes[np.arange(len(step)), step].all() and np.all((tail == UNSEEN) | (tail == NO_TAIL)))


class Ways(NamedTuple):
    """Histories with no other way are followed stepwise."""

    within: list[Pieces | None]
    in_lanes: bool = False
    by_home: bool = False
    between: Pieces | None = None  # for separate levels
    patterns: Pieces | None = None  # for coupled levels, like the next
    abreast: Array = NOTHING


def room_for(planned: Iterable[Pieces | None]) -> tuple[int, int]:
    """The most rows of the tape, and the most pieces, that any of these has."""
    in_use = list(filter(None, planned))
    return max((pieces.tape_rows for pieces in in_use), default=0), max((pieces.size for pieces in in_use), default=0)


def choose_ways(own: StratumHistories, slots: Slots, short_cuts: Collection[str]) -> Ways:
    """Among those of these `short_cuts` that take the model."""
    taken = {name for name in short_cuts if SHORT_CUTS[name](slots)}
    sizes = slots.sizes
    ways = _ways_within(own, sizes, taken)
    if len(own.between.weight) <= _FEW or not (set(slots.shapes) <= _OVER_PERIODS and _has_plain_endings(own.between)):
        return ways
    if len(own.code_start) and "patterns" in taken:
        return ways._replace(patterns=plan_patterns(own.between, sizes))
    if len(own.code_start) and "abreast" in taken:
        return ways._replace(abreast=plan_abreast(own.between, sizes))
    if not len(own.code_start) and "pieces" in taken:
        return ways._replace(between=plan_pieces(own.between, sizes.between_ages, sizes.classes, "counts" not in taken))
    return ways


def _ways_within(own: StratumHistories, sizes: Sizes, taken: Collection[str]) -> Ways:
    """Homes and lanes need pieces for every period that has a history."""
    has_many = len(own.between.weight) > _FEW
    if "homes" in taken and has_many:
        within = _pieces_within(own, sizes, taken, fewest=1, by_product=True)
        if _is_complete(within, own):
            return Ways(within, by_home=True)
    work = sum(len(histories.weight) for histories in own.within) * sizes.kinds * sizes.strata
    lanes_pay = "lanes" in taken and has_many and work >= _LEAST_FOR_LANES
    within = _pieces_within(own, sizes, taken, fewest=1 if lanes_pay else _FEW + 1)
    lanes_fit = _is_complete(within, own) and _room_in_lanes(within, sizes) <= _MOST_IN_LANES
    return Ways(within, in_lanes=lanes_pay and lanes_fit)


def _pieces_within(
    own: StratumHistories, sizes: Sizes, taken: Collection[str], fewest: int, by_product: bool = False
) -> list[Pieces | None]:
    """Plan the pieces of each period that can have them, and has at least the `fewest` histories."""
    whole = len(own.code_start) > 0 or "counts" not in taken
    return [
        plan_pieces(histories, sizes.ages, sizes.states, whole, "stays" in taken, by_product)
        if "pieces" in taken and len(histories.weight) >= fewest and _has_plain_endings(histories)
        else None
        for histories in own.within
    ]


def _is_complete(within: list[Pieces | None], own: StratumHistories) -> bool:
    """Whether every period that has a history has pieces."""
    return all(pieces or not len(histories.weight) for pieces, histories in zip(within, own.within))


def _room_in_lanes(planned: list[Pieces | None], sizes: Sizes) -> int:
    """For the tables, the tape and its derivatives, the pieces and their products."""
    rows, pieces = room_for(planned)
    cells = _TABLES * sizes.experience * sizes.occasions * sizes.ages + 2 * rows
    return LANES * (cells * sizes.states + 2 * pieces)
