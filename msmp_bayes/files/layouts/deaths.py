"""Histories that also hold deaths: MARK's live-dead pairs, or a code for an animal that was found dead."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.data.known import NO_NEWS, Known
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import option
from msmp_bayes.files.layouts.block import Block
from msmp_bayes.files.layouts.intervals import needs_final_interval

_NOTHING, _DIED, _SEEN_ALIVE = ("0", "."), "1", "2"  # the second of a pair. The last is of Barker's model


class Fates(NamedTuple):
    """Each is (rows, occasions), and tells of the interval that follows the occasion."""

    died: Array
    was_seen: Array
    reach_last_interval: bool

    def known(self, columns: Array, design: Design, context: Context) -> Known:
        """`columns` says where each occasion lies in the design."""
        period = np.nonzero(design.grid.held)[0][columns]
        latest = np.where(self.died | self.was_seen, period, NO_NEWS).max(1)
        continuing = context.reports_continue
        if continuing is None:
            continuing = self.reach_last_interval or design.final_interval is not None
        if continuing and needs_final_interval(design):
            example = [float(f"{length:.3g}") for length in (*design.period_intervals, design.period_intervals[-1])]
            raise InputError(
                "Deaths were reported after the last occasion, but the intervals are unequal, so nothing shows for how "
                f"long. End the intervals with that time, as in RMark: {option('period_intervals', example)}."
            )
        return Known.of_fates(latest, self.died.any(1), continuing)


def with_rmark_intervals(context: Context, occasions: int) -> Context:
    """For live-dead pairs RMark has an interval after every occasion. Set the last apart from those between them."""
    intervals = context.time_intervals
    if not context.has_pairs or intervals is None or len(intervals) != occasions:
        return context
    return replace(context, time_intervals=intervals[:-1], final_interval=intervals[-1])


def without_deaths(block: Block, context: Context) -> tuple[Block, Fates]:
    """The live captures alone, and all the rest."""
    cells = np.array(block.symbols)[block.index]
    live, fates = _pairs(block, cells) if context.has_pairs else _coded(block, cells, context)
    is_dead = np.cumsum(fates.died, 1)[:, :-1] > 0
    for later, fault in (
        (~np.isin(live, _NOTHING), "is caught"),
        (fates.died, "dies again"),
        (fates.was_seen, "is seen"),
    ):
        faulty = (is_dead & later[:, 1:]).any(1)
        if faulty.any():
            raise block.origin.fault(faulty, f"the animal {fault} after its death. Correct it.")
    symbols, index = np.unique(live, return_inverse=True)
    return replace(block, index=index.reshape(live.shape).astype(np.int16), symbols=symbols.tolist()), fates


def _pairs(block: Block, cells: Array) -> tuple[Array, Fates]:
    if cells.shape[1] % 2 or block.events is not None:
        raise InputError(
            f"{block.name} does not have live-dead pairs, which are two characters of a history for each occasion. "
            "If a code means found dead, give that code in place of pairs."
        )
    live = cells[:, ::2]
    second = cells[:, 1::2]
    faulty = ~np.isin(second, [*_NOTHING, _DIED, _SEEN_ALIVE]).all(1)
    if faulty.any():
        reason = "the second of each pair must be 0, 1 for dead, or 2 for seen alive. Correct it."
        raise block.origin.fault(faulty, reason)
    return live, Fates(second == _DIED, second == _SEEN_ALIVE, reach_last_interval=_DIED in second[:, -1])


def _coded(block: Block, cells: Array, context: Context) -> tuple[Array, Fates]:
    """The code says that the animal died since the occasion before."""
    codes = list(context.dead or ())
    is_dead = np.isin(cells, codes)
    if not set(codes) <= set(block.symbols) - set(_NOTHING):
        raise InputError(
            f"`dead` (--dead) must be 'pairs', or the code for found dead. {block.name} has the codes "
            f"{listing(sorted(set(block.symbols) - set(_NOTHING)))}: got {listing(map(repr, codes))}."
        )
    if context.reports_continue:
        raise InputError(
            "Such histories have no place for a death after the last occasion. Leave reports_continue out."
        )
    live = np.where(is_dead, "0", cells)
    if is_dead[:, 0].any():
        raise block.origin.fault(is_dead[:, 0], "the animal is found dead before any capture. Correct or remove it.")
    return live, Fates(np.roll(is_dead, -1, 1), np.zeros(cells.shape, bool), reach_last_interval=False)
