"""Retention taken out of the gaps, which then need no ages.

If capture does not depend on age, nor retention on the state, then whether an animal stays is independent of where it
goes and whether it is caught. A history then has one *stay*, the product of φ from its first capture to its last, and
gaps that hold only moves, misses and a hit. Stays from the same step and age are the running products of one *run*.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.compiling.memory import shaped
from msmp_bayes.compiling.packing import bundle_reader
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.chain import HIT, MISS, STAY


class StayPlan(NamedTuple):
    run_start: Array  # (runs + 1,)
    cell: Array  # (stays,) the last φ of each: a flat index of (step, age, state 0)


read_stay_plan = bundle_reader(StayPlan)


@compiled
def stay_values(plan: Array, retention: Array, stays: Array) -> None:
    """Fill stays[i] = Π φ over its run, up to and including cell i."""
    (run_start, cell) = read_stay_plan(plan)
    stay = shaped(retention, (retention.size,))
    for run in range(len(run_start) - 1):
        product = 1.0
        for i in range(run_start[run], run_start[run + 1]):
            product *= stay[cell[i]]
            stays[i] = product


@compiled
def stay_reverse(plan: Array, retention: Array, stays: Array, d_stays: Array, d_retention: Array) -> None:
    run_start, cell = read_stay_plan(plan)
    stay = shaped(retention, (retention.size,))
    d_stay = shaped(d_retention, (retention.size,))
    for run in range(len(run_start) - 1):
        first = np.int64(run_start[run])
        d_product = 0.0
        for i in range(np.int64(run_start[run + 1]) - 1, first, -1):
            d_product += d_stays[i]
            d_stay[cell[i]] += d_product * stays[i - 1]
            d_product *= stay[cell[i]]
        d_stay[cell[first]] += d_product + d_stays[first]


@compiled
def ageless_rates(K: int, rate: Array, ageless: Array) -> None:
    """Fill the rates (4, K, 1, G) of an animal that is certain to stay."""
    for k in range(K):
        for g in range(rate.shape[-1]):
            ageless[STAY, k, 0, g] = 1.0
            ageless[HIT, k, 0, g] = rate[HIT, k, 0, g]
            ageless[MISS, k, 0, g] = rate[MISS, k, 0, g]


@compiled
def ageless_reverse(K: int, d_ageless: Array, d_rate: Array) -> None:
    for k in range(K):
        for g in range(d_rate.shape[-1]):
            d_rate[HIT, k, 0, g] += d_ageless[HIT, k, 0, g]
            d_rate[MISS, k, 0, g] += d_ageless[MISS, k, 0, g]
