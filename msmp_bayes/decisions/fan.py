"""The fan chart, which continues the plot of abundance."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from msmp_bayes.data.arrays import Array
from msmp_bayes.decisions.laws import LAWS
from msmp_bayes.decisions.projecting import MIXTURE
from msmp_bayes.decisions.time_axis import TimeAxis
from msmp_bayes.results.drawing import BLUE, GREEN, GREY, ORANGE, legend_above, new_axes

_INNER = 0.5  # the probability in the darker band
_BAR_WIDTH = 0.55  # of the shortest interval
_MOST_HEIGHT = 3  # times the largest estimate. Growth without limit would flatten all else
_COLOURS = dict(zip(LAWS, (ORANGE, GREEN, "purple")))


class Past(NamedTuple):
    """All that the chart needs beside the paths. Times are from the last survey."""

    axis: TimeAxis
    before: Array
    ahead: Array
    estimates: pd.DataFrame
    level: float
    caught: str  # what the bars are


def draw_fan(past: Past, paths: Mapping[str, Array], threshold: float | None, ax: Axes | None) -> Axes:
    ax = new_axes(ax)
    axis, before, ahead, estimates, level, caught = past
    then, later = (axis.now + axis.unit * times for times in (before, np.append(0, ahead)))
    now = estimates.iloc[-1]

    def line(paths_of_law: Array, share: float) -> Array:
        """It starts from the last estimate."""
        at_start = np.interp(share, [(1 - level) / 2, 0.5, (1 + level) / 2], now[["lower", "estimate", "upper"]])
        return np.append(at_start, np.quantile(paths_of_law, share, axis=0))

    ax.bar(then, estimates["caught"], _BAR_WIDTH * np.diff(then).min(), color=GREY, label=caught)
    ax.vlines(then, estimates["lower"], estimates["upper"], color=BLUE)
    ax.plot(then, estimates["estimate"], "o", color=BLUE, markersize=4, label="Number alive")
    for inside, shade in {level: 0.15, _INNER: 0.3}.items():
        low, high = (line(paths[MIXTURE], (1 + side * inside) / 2) for side in (-1, 1))
        ax.fill_between(later, low, high, color=BLUE, alpha=shade, linewidth=0, label=f"Forecast, {100 * inside:g}%")
    medians = {name: line(paths_of_law, 0.5) for name, paths_of_law in paths.items()}
    ax.plot(later, medians[MIXTURE], color=BLUE)
    for law in filter(medians.__contains__, LAWS):
        ax.plot(later, medians[law], "--", color=_COLOURS[law], label=f"If recruitment is {law}")
    if threshold is not None:
        ax.axhline(threshold, color="black", linestyle=":", label=f"Threshold, {threshold:g}")
    highest = max(estimates["upper"].max(), medians[MIXTURE].max(), threshold or 0)
    ax.set(xlabel=axis.title, ylabel="Animals", ylim=(0, min(ax.get_ylim()[1], _MOST_HEIGHT * highest)))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=2))
    ax.ticklabel_format(useOffset=False)
    legend_above(ax, columns=2)
    return ax
