"""Plots of parameters. The dimensions along which one varies decide the form."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.data.labels import Label, position
from msmp_bayes.data.time_units import DAYS_IN_A_YEAR
from msmp_bayes.errors import InputError, listing
from msmp_bayes.findings.phrases import parameter_in_words
from msmp_bayes.fit.large_parameters import add_parameters
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.results.drawing import as_text, label_dates, label_steps, legend_beside, new_axes, palette, thinned
from msmp_bayes.results.tables import statistics
from msmp_bayes.results.timeline import period_names

_OCCASIONS = ("occasion", "from_occasion")
_ALONG = (*_OCCASIONS, "period", "from_period")  # in order of their claim to the x axis
_MOST_POINTS = 150
_FEW_SERIES = 6  # so many can have bands, and never become a table of colours
_FEW_STATES = 3  # their moves can be told apart as series
_MOST_LABELS = 20  # in a legend, or beside the rows of a table
_MOST_WRITTEN_STATES = 14  # a larger table of moves has no room for numbers


def _words(name: object) -> str:
    return as_text(str(name).replace("_", " ").strip().capitalize())


def plot_parameter(fit: xr.DataTree, name: str, *, ax: Axes | None = None, **only: Label | Sequence[Label]) -> Axes:
    """Draw a parameter with 95% intervals: curves over the occasions, points by period or state, or transitions.

    Parameters
    ----------
    fit : DataTree
    name : str
        Such as "arrival", "retention", "capture", "survival" or "transition".
    ax : matplotlib Axes, optional
    **only
        A label, or a list of labels, for any dimension, such as `period=2019`. Curves have bands if there are up to
        six. Too many points to tell apart become a table of colours, without intervals.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.plot_parameter(mb.example_fit(), "arrival", period=[2021, 2022]).get_xlabel()
    'Occasion'
    """
    results = results_of(add_parameters(fit, name))
    dims = [dim for dim in results[name].dims if dim not in ("chain", "draw", "statistic")]
    summary = statistics(fit, results[name], None)
    table = xr.Dataset(
        {key: (dims, array) for key, array in summary.items()}, {dim: results[dim].to_numpy() for dim in dims}
    )
    table = _selected(table, only, name)
    ax = new_axes(ax)
    label = _words(parameter_in_words(name, results.data_vars))
    columns = next((dim for dim in ("to", "recorded") if dim in dims), None)
    if columns and "state" in dims:
        several_matrices = table["estimate"].size > table.sizes["state"] * table.sizes[columns]
        if not several_matrices or table.sizes["state"] > _FEW_STATES:
            _moves(ax, table["estimate"], label, columns)
            return ax
        table = table.where(table["state"] != table[columns])  # staying is what the moves leave
    table = table if dims else table.expand_dims({" ": [label]})
    along = next(
        (dim for dim in (*_ALONG, f"{name}_age") if table.sizes.get(dim, 0) > 1), next(iter(table["estimate"].dims))
    )
    rows = table["estimate"].size // table.sizes[along]
    if along not in _OCCASIONS and rows > _FEW_SERIES and table["estimate"].size > _MOST_POINTS:
        _colour_table(ax, table["estimate"].transpose(..., along), label)
        return ax
    if along in ("period", "from_period") and (names := period_names(captures_of(fit).design)):
        table[along] = [names[position(captures_of(fit).periods, label, "period")] for label in table[along].to_numpy()]
    _series(ax, table.transpose(..., along), str(along), captures_of(fit).design if along in _OCCASIONS else None)
    ax.set_ylabel(label)
    if np.nanmin(summary["estimate"]) >= 0:
        ax.set_ylim(0, min(1.02, 1.3 * ax.get_ylim()[1]) if np.nanmax(summary["estimate"]) <= 1 else None)
    return ax


def _selected(table: xr.Dataset, only: Mapping[str, Label | Sequence[Label]], name: str) -> xr.Dataset:
    dims = table["estimate"].dims
    for dim, labels in only.items():
        if dim not in dims:
            raise InputError(f"{name} does not vary by {dim}. It varies by {listing(dims) or 'nothing'}.")
        known = table[dim].to_numpy().tolist()
        table = table.isel({dim: [position(known, label, dim) for label in np.ravel(np.array(labels, object))]})
    return table


def _days(design: Design, table: xr.Dataset) -> Array | None:
    """(T, K): the dates, moved by whole years into the first period's season, if each curve has a period's dates."""
    grid = design.grid
    if grid.dates is None or np.isnat(grid.dates[grid.held]).any():
        return None
    if "period" not in table.dims and len(design.periods) > 1:
        return None
    years = np.rint((grid.dates[:, :1] - grid.dates[0, 0]).astype(float) / DAYS_IN_A_YEAR)
    return grid.dates - np.rint(DAYS_IN_A_YEAR * years).astype("timedelta64[D]")


def _series(ax: Axes, table: xr.Dataset, along: str, design: Design | None) -> None:
    """A series for each combination of the other dimensions. `design` is given for curves over the occasions."""
    others = [dim for dim in table["estimate"].dims if dim != along]
    series = [index for index in np.ndindex(table["estimate"].shape[:-1]) if table["estimate"][index].notnull().any()]
    days = None if design is None else _days(design, table)
    steps = table[along].to_numpy()
    separator = " → " if others[-1:] in (["to"], ["recorded"]) else ", "
    handles = []
    for i, (index, colour) in enumerate(zip(series, palette(len(series)))):
        cells = table.isel(dict(zip(others, index)))
        estimate, lower, upper = (cells[key].to_numpy() for key in ("estimate", "lower", "upper"))
        if design is None:
            x = np.arange(len(steps)) + 0.6 * ((i + 0.5) / len(series) - 0.5)
            crowded = len(series) * len(steps) > 60
            ax.vlines(x, lower, upper, color=colour, linewidth=0.7 if crowded else 1.5)
            ax.plot(x, estimate, "o", color=colour, markersize=2.5 if crowded else 5)
        else:
            t = position(design.periods, cells["period"].item(), "period") if "period" in others else 0
            kept = ~np.isnan(estimate) & (days is None or design.grid.held[t, steps - 1])
            x = (steps if days is None else days[t, steps - 1])[kept]
            ax.plot(x, estimate[kept], ".-", color=colour, linewidth=1.2, markersize=4)
            if len(series) <= _FEW_SERIES:
                ax.fill_between(x, lower[kept], upper[kept], color=colour, alpha=0.15, linewidth=0)
        label = separator.join(str(cells[dim].item()) for dim in others)
        handles.append(Line2D([], [], color=colour, marker="o", markersize=4, label=as_text(label)))
    if design is None:
        label_steps(ax, steps.tolist())
    else:
        label_dates(ax, days is not None)
    ax.set_xlabel(_words(along) if days is None else "Date")
    if others and handles:
        title = _words(", ".join(map(str, others)))
        if len(handles) <= _MOST_LABELS:
            legend_beside(ax, handles, title)
        else:  # their colours run in order, so a few are enough
            legend_beside(ax, thinned(handles, 10), f"{title} (some)")


def _label_rows(ax: Axes, labels: Sequence[object]) -> None:
    rows = thinned(range(len(labels)), _MOST_LABELS)
    ax.set_yticks(rows, [as_text(labels[row]) for row in rows])


def _colour_table(ax: Axes, estimate: xr.DataArray, name: str) -> None:
    *others, along = estimate.dims
    image = ax.imshow(estimate.to_numpy().reshape(-1, estimate.sizes[along]), "viridis", aspect="auto")
    label_steps(ax, estimate[along].to_numpy().tolist())
    _label_rows(ax, [", ".join(map(str, row)) for row in product(*(estimate[dim].to_numpy() for dim in others))])
    ax.set(xlabel=_words(along), ylabel=_words(", ".join(map(str, others))))
    ax.figure.colorbar(image, ax=ax, label=_words(name))


def _moves(ax: Axes, estimate: xr.DataArray, name: str, columns: str) -> None:
    """The colours show the moves. Staying is far more likely, and would leave them all alike."""
    averaged = [str(dim) for dim in estimate.dims if dim not in ("state", columns)]
    matrix = estimate.mean(averaged).transpose("state", columns)
    stays = (matrix["state"].astype(str) == matrix[columns].astype(str)).to_numpy()
    moves = np.where(stays, np.nan, matrix)
    top = np.fmax.reduce(moves.ravel(), initial=1e-9)
    image = ax.imshow(moves, "Blues", aspect="auto", vmin=0, vmax=top)
    if max(matrix.shape) <= _MOST_WRITTEN_STATES:
        _write_cells(ax, matrix.to_numpy(), dark=moves > 0.6 * top)
    label_steps(ax, matrix[columns].to_numpy().tolist(), _MOST_LABELS)
    _label_rows(ax, matrix["state"].to_numpy().tolist())
    ax.set(xlabel=_words(columns), ylabel="From" if columns == "to" else "True state")
    averaged = [dim for dim in averaged if estimate.sizes[dim] > 1]
    label = f"{_words(name)}, mean over {listing(averaged)}" if averaged else _words(name)
    ax.figure.colorbar(image, ax=ax, label=label)


def _write_cells(ax: Axes, matrix: Array, dark: Array) -> None:
    """Write each number in its cell, in white where that is `dark`."""
    roomy = len(matrix) <= 6
    for (g, h), value in np.ndenumerate(matrix):
        number = f"{value:.2f}" if roomy else f"{value:.3f}".removeprefix("0")
        text = "" if np.isnan(value) else number
        colour = "white" if dark[g, h] else "black"
        ax.text(h, g, text, ha="center", va="center", color=colour, fontsize=10 if roomy else 7)
