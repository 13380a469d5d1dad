"""Histories that look like MARK's live-dead pairs, in which every second character is a death."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Origin, Refusal, Remedy
from msmp_bayes.errors import listing
from msmp_bayes.files.context import PAIRS

_ENOUGH_HISTORIES, _ENOUGH_ANIMALS = 4, 20
_SLIPS = 0.05  # the share of the histories that may break the pattern


def refuse_live_dead(index: Array, symbols: list[str], animals: float, origin: Origin, name: str, layout: str) -> None:
    """Pairs (LDLD) start with an L, and end at their first D. The histories are `symbols[index]`."""
    if index.shape[1] % 2 or index.shape[1] < 4:
        return
    marked = ~np.isin(symbols, ("0", "."))[index]
    first = marked.argmax(1)
    if np.mean(first % 2) > _SLIPS:
        return
    dead = marked[:, 1::2].copy()
    if "2" in symbols and not np.any(index[:, ::2] == symbols.index("2")):  # in Barker's model, seen alive
        dead &= index[:, 1::2] != symbols.index("2")
    dead_before = np.cumsum(dead, axis=1)[:, :-1] > 0
    is_slip = (first % 2 == 1) | (dead_before & (marked[:, 2::2] | marked[:, 3::2])).any(1)
    if is_slip.mean() > _SLIPS:
        return
    histories = len(np.unique(marked[~is_slip], axis=0))
    if histories < (_ENOUGH_HISTORIES if animals >= _ENOUGH_ANIMALS else 2 * _ENOUGH_HISTORIES):
        return
    but = f", apart from {listing(map(origin, np.flatnonzero(is_slip).tolist()))}" if is_slip.any() else ""
    raise Refusal(
        f"{name} looks like MARK's live-dead pairs (LDLD): no history starts in an even place, or goes on after "
        f"one{but}. If these are known fates, no model here fits them.",
        Remedy("If they are live captures and dead recoveries", {"dead": [PAIRS]}),
        Remedy(f"If they are live captures on {index.shape[1]} occasions", {"layout": layout}),
    )
