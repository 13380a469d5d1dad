"""Lay out the histories of one chain for `kernel/stepwise.py`."""

from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array, starts, unroll
from msmp_bayes.likelihood.kernel.inputs import Sizes
from msmp_bayes.likelihood.kernel.stepwise import StepwisePlan
from msmp_bayes.likelihood.planning.distinct import Histories


def plan_stepwise(histories: Histories, classes_of: Sizes | None = None) -> Array:
    """Cut each history to the steps from its beginning to its ending. Over the periods, give the model's sizes."""
    first, head = histories.beginnings
    length = histories.endings.step + 1 - first
    history, step = unroll(length)
    codes = histories.codes[history, first[history] + step]
    return packed(
        StepwisePlan(
            weight=histories.weight,
            steps=histories.codes.shape[1],
            head=head,
            tail=histories.endings.tail,
            first=first,
            lead=(histories.codes > 0).argmax(1) - first,
            code_start=starts(length),
            codes=codes,
            kinds=classes_of.kinds if classes_of else 0,
            homes=classes_of.homes if classes_of else 0,
        )
    )
