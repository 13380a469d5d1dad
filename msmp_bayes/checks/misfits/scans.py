"""A check of the scans: do they scatter about the marked share as binomial counts would?"""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.scans import Scans
from msmp_bayes.findings.goodness_of_fit import OverdispersedScans
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.planning.scans import scan_cells
from msmp_bayes.results.drawing import GREY, ORANGE

_BARS = 30


class ScansCheck(NamedTuple):
    """Each array has, for each draw, the sum over the scans of the squared Freeman-Tukey residuals."""

    observed: Array
    replicated: Array

    def result(self) -> OverdispersedScans:
        dispersion = float(self.observed.mean() / (self.replicated.mean() or 1))
        return OverdispersedScans(
            title="Scans of the marked share",
            p_value=float(np.mean(self.replicated >= self.observed)),
            size=1 - 1 / max(dispersion, 1),
            dispersion=dispersion,
        )

    def draw(self, ax: Axes) -> None:
        usual = self.replicated.mean() or 1
        ax.hist(self.replicated / usual, _BARS, color=GREY, label="Simulations")
        ax.axvline(self.observed.mean() / usual, color=ORANGE, linewidth=2, label="Observed")
        ax.set(xlabel="Variation among scans, as a multiple of the model's", ylabel="Simulations")


def check_scans(likelihood: PlannedLikelihood, scans: Scans, values: Array, rng: np.random.Generator) -> ScansCheck:
    shares = values[:, scan_cells(likelihood.data, scans, likelihood.slots)]

    def scatter(marked: Array) -> Array:
        return np.sum((np.sqrt(marked) - np.sqrt(scans.checked * shares)) ** 2, axis=1)

    return ScansCheck(scatter(scans.marked), scatter(rng.binomial(scans.checked, shares)))
