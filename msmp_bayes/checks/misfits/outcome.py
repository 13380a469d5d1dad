"""What every check gives, and when it counts as failed."""

from typing import Protocol

from matplotlib.axes import Axes

from msmp_bayes.findings.goodness_of_fit import PredictiveCheck

LEVEL = 0.05


class Outcome(Protocol):
    """One feature of the data, beside the same feature of each simulation."""

    def result(self) -> PredictiveCheck: ...

    def draw(self, ax: Axes) -> None: ...
