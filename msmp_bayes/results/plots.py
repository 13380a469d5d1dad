"""Plots of abundance."""

from typing import Any

import numpy as np
import xarray as xr

from msmp_bayes.results.axes import BLUE, GREY, label_steps, legend_above, new_axes
from msmp_bayes.results.tables import abundance


def plot_abundance(
    fit: xr.DataTree, *, group: int | str | None = None, ci_prob: float | None = None, ax: Any = None
) -> Any:
    """Draw each period's abundance, with its interval, above the number caught.

    Parameters
    ----------
    fit : DataTree
    group : label, optional
        One group. By default, all the animals.
    ci_prob : float
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.plot_abundance(mb.example_fit()).get_ylabel()
    'Animals'
    """
    table = abundance(fit, group=group, ci_prob=ci_prob).iloc[:-1]
    ax, x = new_axes(ax), np.arange(len(table))
    ax.bar(x, table["caught"], width=0.55, color=GREY, label="Caught")
    label = f"Estimated present, {100 * (ci_prob or fit.attrs.get('ci_prob', 0.95)):g}% interval"
    ax.vlines(x, table["lower"], table["upper"], color=BLUE)
    ax.plot(x, table["estimate"], "o", color=BLUE, markersize=6 if len(x) < 25 else 3, label=label)
    ax.set(xlabel="Period", ylabel="Animals", ylim=(0, None))
    label_steps(ax, table.index.tolist())
    legend_above(ax)
    return ax
