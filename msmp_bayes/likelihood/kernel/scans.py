"""The scans of flocks: of the animals checked, the number with a mark is binomial."""

import math
from typing import NamedTuple

from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.compiling.packing import Floats, bundle_reader
from msmp_bayes.data.arrays import Array


class ScansPlan(NamedTuple):
    """The scans, added up for each cell of the marked share."""

    cell: Array  # among the values
    marked: Floats
    unmarked: Floats


_read_plan = bundle_reader(ScansPlan)


@compiled
def scans_log_sum(values: Array, scans_plan: Array, gradient: Array) -> float:
    """Return Σ marked × log(share) + unmarked × log(1 - share), and add its derivatives."""
    cell, marked, unmarked = _read_plan(scans_plan)
    total = 0.0
    for i in range(len(cell)):
        share = values[cell[i]]
        if (marked[i] and share == 0) or (unmarked[i] and share == 1):
            return -math.inf
        if marked[i]:
            total += marked[i] * math.log(share)
            gradient[cell[i]] += marked[i] / share
        if unmarked[i]:
            total += unmarked[i] * math.log1p(-share)
            gradient[cell[i]] -= unmarked[i] / (1 - share)
    return total
