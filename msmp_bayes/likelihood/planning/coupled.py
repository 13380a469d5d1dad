"""Group the coupled histories over the periods by their patterns, for `patterns.py` and `abreast.py` in the kernel."""

import numpy as np

from msmp_bayes.compiling.lanes import LANES
from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array, distinct_rows, starts, unroll
from msmp_bayes.data.endings import Beginnings, Endings
from msmp_bayes.likelihood.kernel.fast.abreast import AbreastPlan
from msmp_bayes.likelihood.kernel.fast.patterns import PatternPlan
from msmp_bayes.likelihood.kernel.inputs import Sizes
from msmp_bayes.likelihood.planning.distinct import Histories
from msmp_bayes.likelihood.planning.pieces import NOTHING, Pieces, plan_pieces
from msmp_bayes.likelihood.planning.stepwise import plan_stepwise

_STEP_COST = 50  # a class followed stepwise through one period costs about as much as this many moves of a gap's row
_LEAST_ABREAST = 2  # the mean number of histories in a rank, below which lanes do not pay


def _unweighted(codes: Array, endings: Endings) -> Histories:
    beginnings = Beginnings.at_first_capture(codes)
    return Histories(codes, beginnings, endings, weight=np.ones(len(codes)), of_row=np.arange(len(codes)))


def plan_patterns(histories: Histories, sizes: Sizes) -> Pieces | None:
    """For kinds that last for life. None if following each history would cost less."""
    seen = histories.codes > 0
    W = sizes.kinds
    example, pattern = distinct_rows(seen, histories.endings.tail)
    by_kind = seen[example, None, :] * np.arange(1, W + 1)[:, None]
    terms = _unweighted(by_kind.reshape(-1, sizes.periods), histories.endings.take(np.repeat(example, W)))
    pieces = plan_pieces(terms, sizes.between_ages, sizes.classes, whole=True)
    if pieces is None or pieces.tape_rows * sizes.classes > _STEP_COST * seen.size:
        return None
    plan = PatternPlan(
        patterns=len(example),
        kinds=W,
        pieces=pieces.plan,
        weight=histories.weight,
        pattern=pattern,
        code_start=starts(seen.sum(1)),
        codes=histories.codes[seen],
    )
    return pieces._replace(plan=packed(plan))


def plan_abreast(histories: Histories, sizes: Sizes) -> Array:
    """A packed `AbreastPlan`, or nothing if too few histories share their patterns."""
    seen = histories.codes > 0
    example, pattern = distinct_rows(seen, histories.endings.tail)
    members = np.bincount(pattern)
    pattern_of_batch, rank = unroll(-(-members // LANES))
    if len(pattern) < _LEAST_ABREAST * len(rank):
        return NOTHING
    place = rank[:, None] * LANES + np.arange(LANES)
    last = members[pattern_of_batch, None] - 1
    history = np.argsort(pattern, kind="stable")[starts(members)[pattern_of_batch, None] + np.minimum(place, last)]
    ranks = _unweighted(
        seen[example[pattern_of_batch]] * np.arange(1, seen.shape[1] + 1),
        histories.endings.take(example[pattern_of_batch]),
    )
    plan = AbreastPlan(
        ranks=plan_stepwise(ranks, sizes),
        history=history,
        weight=histories.weight[history] * (place <= last),
        codes=histories.codes[history].transpose(0, 2, 1),
    )
    return packed(plan)
