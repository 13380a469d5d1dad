"""The check of a table of counts against its simulations."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from msmp_bayes.checks.misfits.summaries import Summary
from msmp_bayes.data.arrays import Array
from msmp_bayes.findings.goodness_of_fit import CountsDiffer, UnusualCount
from msmp_bayes.results.drawing import BLUE, GREY, ORANGE, as_text, label_steps

_LEAST_SPREAD = 0.5  # the sd of the root of a Poisson count
_MOST_TICKS, _MOST_LARGE_MARKERS = 16, 60


def share_to_move(counts: Array, expected: Array) -> Array:
    """The share of the larger table that must be moved to other cells, or removed, to leave the smaller."""
    larger = np.maximum(counts.sum(-1), expected.sum(-1))
    return (larger - np.minimum(counts, expected).sum(-1)) / np.where(larger > 0, larger, 1)


class CountCheck(NamedTuple):
    summary: Summary
    observed: Array  # (cells,)
    replicated: Array  # (draws, data sets of each draw, cells)
    prior: bool  # one draw of the priors is far from almost any data, so the data are held against all the draws

    def _expected(self) -> Array:
        """For each simulated data set, the mean of the others of its draw."""
        return (self.replicated.sum(1, keepdims=True) - self.replicated) / (self.replicated.shape[1] - 1)

    def _discrepancies(self) -> Array:
        """(2, data sets): Freeman and Tukey's Σ (√count - √expected)², of the data and of each replicate."""
        roots = np.sqrt(self._expected())
        return np.array(
            [((np.sqrt(counts) - roots) ** 2).sum(2).ravel() for counts in (self.observed, self.replicated)]
        )

    def _standardised(self, counts: Array) -> Array:
        """The distance of each cell from all the simulations."""
        roots = np.sqrt(self.replicated.reshape(-1, len(self.observed)))
        return (np.sqrt(counts) - roots.mean(0)) / np.maximum(roots.std(0), _LEAST_SPREAD)

    def _limits(self) -> Array:
        return np.quantile(self.replicated, [0.025, 0.5, 0.975], axis=(0, 1), method="inverted_cdf")

    def _p_value(self) -> float:
        if self.prior:
            of_data, of_replicates = (
                (self._standardised(counts) ** 2).sum(-1) for counts in (self.observed, self.replicated)
            )
        else:
            of_data, of_replicates = self._discrepancies()
        return float(np.mean(of_replicates >= of_data))

    def _misfit(self) -> float:
        """The share of the data that would have to move to match the expectation, less that of a simulation."""
        expected = self.replicated.mean((0, 1)) if self.prior else self._expected()
        of_data, of_replicates = (share_to_move(counts, expected).mean() for counts in (self.observed, self.replicated))
        return max(float(of_data - of_replicates), 0.0)

    def _worst_cell(self) -> UnusualCount | None:
        """Of the counts outside the range of the simulations, return the one that is furthest from them."""
        lower, _, upper = self._limits()
        outside = np.flatnonzero((self.observed < lower) | (self.observed > upper))
        if not len(outside):
            return None
        worst = outside[abs(self._standardised(self.observed))[outside].argmax()]
        return UnusualCount(self.summary.cells[worst], int(self.observed[worst]), int(lower[worst]), int(upper[worst]))

    def result(self) -> CountsDiffer:
        return CountsDiffer(
            title=self.summary.title,
            p_value=self._p_value(),
            size=self._misfit(),
            counted=self.summary.counted,
            worst=self._worst_cell(),
        )

    def draw(self, ax: Axes) -> None:
        ticks = self.summary.ticks
        x = np.arange(len(self.observed))
        (lower, middle, upper) = self._limits()
        size = 5 if len(x) < _MOST_LARGE_MARKERS else 2.5
        if not ticks:
            of_data, of_replicates = self._discrepancies()
            ax.plot(of_data, of_replicates, ".", color=BLUE, alpha=0.4, label="A draw")
            ax.axline((of_data.mean(),) * 2, slope=1, color=ORANGE, label="Equal")
            ax.set(xlabel="Freeman-Tukey discrepancy of the data", ylabel="Discrepancy of a simulation")
        elif self.summary.of_pairs and len(x) > _MOST_TICKS:
            ax.vlines(middle, lower, upper, color=GREY, linewidth=3, label="95% of simulations")
            ax.plot(
                middle, self.observed, "o", color=ORANGE, markersize=size, label="Observed, for each pair of states"
            )
            for scale in (ax.set_xscale, ax.set_yscale):
                scale("symlog", linthresh=10)
            ax.set(xlabel="Median of simulations", ylabel="Recaptures", xlim=(-0.5, None), ylim=(-0.5, None))
        else:
            ax.bar(x, upper - lower, 0.8, lower, color=GREY, label="95% of simulations")
            ax.hlines(middle, x - 0.4, x + 0.4, color=BLUE)
            ax.plot(x, self.observed, "o", color=ORANGE, markersize=size, label="Observed")
            label_steps(ax, ticks, _MOST_TICKS)
            ax.set(xlabel=as_text(self.summary.axis), ylabel="Number", ylim=(0, None))
