"""The rates STAY and LEAVE of either chain: the paper's φ_a(t, k) within a period, and s_a(t) between periods."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import inlined, vectorised
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import LEAVE, STAY
from msmp_bayes.likelihood.kernel.inputs import Placement, cell_of
from msmp_bayes.likelihood.kernel.rates import either, either_reverse, persistence, persistence_reverse
from msmp_bayes.likelihood.kernel.scale import plus_times, times

_FIRST = np.int64(0)  # occasion or age


class Staying(NamedTuple):
    """Where a chain's chances of staying lie among the values, and those of its newcomers being transients."""

    values: Array
    cells: Placement  # of retention or survival
    start: int
    by_step: int
    states: int  # that have cells. A later class has those of its home
    intervals: Array  # from each step to the next
    has_transients: bool
    share_start: int
    share_by_step: int


@inlined
def _place(own: Staying, k: int, a: int, g: int) -> np.uint64:
    return cell_of(own.cells, own.start + k * own.by_step, _FIRST, a, g if g < own.states else g % own.states)


@vectorised
def staying_rates(logs: bool, A: int, G: int, K: int, own: Staying, rate: Array) -> None:
    """After the last step every animal leaves. A transient leaves before the next step, however soon that is."""
    for k in range(K):
        for a in range(min(k + 1, A)):
            for g in range(G):
                stay = own.values[_place(own, k, a, g)] if k + 1 < K else 0.0
                rate[STAY, k, a, g], rate[LEAVE, k, a, g] = persistence(logs, stay, own.intervals[k])
        if own.has_transients and k + 1 < K:
            transient, resident = either(logs, own.values[own.share_start + k * own.share_by_step])
            for g in range(G):
                rate[STAY, k, _FIRST, g] = times(logs, resident, rate[STAY, k, _FIRST, g])
                rate[LEAVE, k, _FIRST, g] = plus_times(logs, transient, resident, rate[LEAVE, k, _FIRST, g])


@vectorised
def staying_rates_reverse(logs: bool, A: int, G: int, K: int, own: Staying, d_rate: Array, gradient: Array) -> None:
    """`d_rate` is left with the derivatives by a resident's rates."""
    for k in range(K - 1):
        interval = own.intervals[k]
        if own.has_transients:
            at = own.share_start + k * own.share_by_step
            _, resident = either(logs, own.values[at])
            for g in range(G):
                stay, _ = persistence(logs, own.values[_place(own, k, _FIRST, g)], interval)
                d_stay = d_rate[STAY, k, _FIRST, g]
                d_leave = d_rate[LEAVE, k, _FIRST, g]
                gradient[at] += either_reverse(logs, times(logs, d_leave, stay), times(logs, d_stay, stay))
                d_rate[STAY, k, _FIRST, g] = times(logs, d_stay, resident)
                d_rate[LEAVE, k, _FIRST, g] = times(logs, d_leave, resident)
        for a in range(min(k + 1, A)):
            for g in range(G):
                cell = _place(own, k, a, g)
                d_stay = d_rate[STAY, k, a, g]
                d_leave = d_rate[LEAVE, k, a, g]
                gradient[cell] += persistence_reverse(logs, own.values[cell], interval, d_stay, d_leave)
