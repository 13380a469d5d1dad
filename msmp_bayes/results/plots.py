"""Plots of abundance."""

from typing import Any

import numpy as np
import xarray as xr

from msmp_bayes.results.axes import BLUE, GREY, label_steps, legend_above, new_axes
from msmp_bayes.results.tables import abundance


def plot_abundance(fit: xr.DataTree, *, ci_prob: float = 0.95, ax: Any = None) -> Any:
    """Draw each period's abundance, with its interval, above the number caught.

    Parameters
    ----------
    fit : DataTree
    ci_prob : float
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["110", "011", "111", "101"], [3], freq=[9, 8, 20, 5])
    >>> mb.plot_abundance(mb.sample(mb.stopover_model(data), random_seed=1, progressbar=False)).get_ylabel()
    'Animals'
    """
    table = abundance(fit, ci_prob=ci_prob).iloc[:-1]
    ax, x = new_axes(ax), np.arange(len(table))
    ax.bar(x, table["caught"], width=0.55, color=GREY, label="Caught")
    spans = [table["estimate"] - table["lower"], table["upper"] - table["estimate"]]
    label = f"Estimated present, {100 * ci_prob:g}% interval"
    ax.errorbar(x, table["estimate"], spans, fmt="o", color=BLUE, markersize=6 if len(x) < 25 else 3, label=label)
    ax.set(xlabel="Period", ylabel="Animals", ylim=(0, None))
    label_steps(ax, table.index.tolist())
    legend_above(ax)
    return ax
