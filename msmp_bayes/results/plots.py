"""Plots of numbers of animals, and of their histories."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import Design
from msmp_bayes.data.labels import position
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.statistics import summarise
from msmp_bayes.fit.view import results_of
from msmp_bayes.likelihood.priors import NO_N
from msmp_bayes.results.details import details
from msmp_bayes.results.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    as_text,
    label_dates,
    label_steps,
    legend_above,
    legend_beside,
    new_axes,
    palette,
)
from msmp_bayes.results.tables import abundance, name_of_caught, simple_abundance
from msmp_bayes.results.timeline import Timeline, period_names
from msmp_bayes.results.trend import Trend, reported_trend, series_of
from msmp_bayes.results.uncertain import interval_name, level_of

_MOST_ROWS = 400
_MOST_LEGEND_ENTRIES = 40
_MOST_STATE_LINES = 6
_MOST_PERIODS_BY_STATE = 15
_PERIOD_WIDTH = 0.85  # of the distance between periods that stand side by side
_BESIDE = 0.17  # of that distance, between two estimates of one period
_BAR_WIDTH = 0.55
_BEHIND, _IN_FRONT = 1.5, 2  # layers, of which Matplotlib gives bars 1 and lines 2
_ESTIMATED = {
    "abundance": "Abundance",
    "living": "Number alive",
    "local": "Number alive, without permanent emigrants",
    "wild": "Wild-born",
    "population": "Whole population",
}
_SIMPLE_CI_PROB = 0.95  # the only level at which `analyse` keeps the simple model's intervals


def plot_abundance(
    fit: xr.DataTree,
    *,
    group: int | str | None = None,
    ci_prob: float | None = None,
    ax: Axes | None = None,
    quantity: str = "abundance",
    simple: bool = True,
    residents: bool = True,
    trend: bool = False,
) -> Axes:
    """Draw each period's abundance, with its interval, above the number caught.

    The periods lie at x = 0, 1, ..., on an axis that is spaced by time and labelled by any dates. The marker is hollow
    where some states were not sampled, and a cross where none was.

    Parameters
    ----------
    fit : DataTree
    group : label, optional
        One group. By default, all the animals.
    ci_prob : float
    ax : matplotlib Axes, optional
    quantity : {"abundance", "living", "local", "wild", "population"}
        As in `abundance`.
    simple, residents : bool
        Whether the simple model's estimates and the residents stand beside abundance, if the fit has them.
    trend : bool
        Draw the trend as the report gives it. If the series turns, the recent trend is drawn too.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.plot_abundance(mb.example_fit(), trend=True).get_ylabel()
    'Animals'
    """
    if quantity not in _ESTIMATED:
        raise InputError(f"quantity must be one of {listing(_ESTIMATED)}: got {quantity!r}.")
    table = abundance(fit, quantity=quantity, group=group, ci_prob=ci_prob).iloc[:-1]
    design = captures_of(fit).design
    fitted_trend = reported_trend(fit, series_of(fit, quantity, group), ci_prob) if trend else None
    ax = new_axes(ax)
    timeline = Timeline(design)
    level = level_of(fit, ci_prob)
    size = 6 if timeline.is_roomy else 3.5

    def draw(estimates: pd.DataFrame, shift: float, marker: str, colour: str, label: str) -> None:
        x = timeline.beside(shift)
        layer = _BEHIND if shift else _IN_FRONT
        ax.vlines(x, estimates["lower"], estimates["upper"], color=colour, zorder=layer)
        ax.plot(x, estimates["estimate"], marker, color=colour, markersize=size, label=label, zorder=layer)

    left = timeline.beside(-_BAR_WIDTH / 2)
    right = timeline.beside(_BAR_WIDTH / 2)
    ax.bar(left, table["caught"], width=right - left, align="edge", color=GREY, label=name_of_caught(fit))
    if "known_alive" in table:
        ax.hlines(table["known_alive"], left, right, color="black", linewidth=1, label="Known alive")
    draw(table, 0, "o", BLUE, f"{_ESTIMATED[quantity]}, {interval_name(fit, ci_prob)}")
    if residents and quantity == "abundance" and "residents" in results_of(fit):
        draw(abundance(fit, quantity="residents", group=group, ci_prob=ci_prob), -_BESIDE, "s", GREEN, "Residents")
    of_simple = simple_abundance(fit) if simple and quantity == "abundance" else None
    if of_simple is not None and group is None and level == _SIMPLE_CI_PROB:
        draw(of_simple.iloc[:-1], _BESIDE, "^", ORANGE, "Simple model")
    if fitted_trend:
        _draw_trend(ax, fitted_trend)
    _mark_unsampled(ax, design, table["estimate"].to_numpy(), size)
    is_of_marked = "population" in results_of(fit) and quantity != "population"
    ax.set(ylabel="Marked animals" if is_of_marked else "Animals", ylim=(0, None))
    timeline.draw(ax)
    legend_above(ax, columns=2)
    return ax


def _draw_trend(ax: Axes, whole: Trend) -> None:
    lines = (
        {"Whole span": (whole, ":"), "Since the change": (whole.recent, "-")}
        if whole.recent
        else {"Trend": (whole, "-")}
    )
    for name, (segment, style) in lines.items():
        label = f"{name}, {segment.table.loc['growth', 'estimate'] - 1:+z.1%} per {segment.unit}"
        ax.plot(segment.line, style, color="black", linewidth=1.2, label=as_text(label), zorder=_BEHIND)


def states_sampled(design: Design) -> tuple[Array, Array]:
    """For each period, how many states were sampled at least once, and how many existed."""
    return design.sampled.any(1).sum(1), design.exists.sum(1)


def _mark_unsampled(ax: Axes, design: Design, estimates: Array, size: float) -> None:
    sampled, existing = states_sampled(design)
    marks = {"Some states not sampled": ((sampled > 0) & (sampled < existing), "o"), "No survey": (sampled == 0, "X")}
    for label, (marked, marker) in marks.items():
        if marked.any():
            x = np.flatnonzero(marked)
            ax.plot(x, estimates[x], marker, color=BLUE, markerfacecolor="white", markersize=1.7 * size, label=label)


def plot_present(
    fit: xr.DataTree | xr.Dataset,
    *,
    period: int | str | None = None,
    state: int | str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the number present on each occasion, with its 95% interval, and with up to six states each state's median.

    Parameters
    ----------
    fit : DataTree
        Or the result of `details`, which saves drawing it again.
    period, state : label, optional
        Only this one. By default the periods stand side by side.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.plot_present(mb.details(mb.example_fit(), draws=40), period=2023).get_xlabel()
    'Occasion of period 2023'
    """
    detailed = fit if isinstance(fit, xr.Dataset) else details(fit, draws=200, random_seed=0)
    if "present_in_state" not in detailed:
        raise InputError(f"The number present is {NO_N}.")
    ax = new_axes(ax)
    counts = detailed["present_in_state"]
    for dim, label in (("period", period), ("state", state)):
        if label is not None:
            counts = counts.isel({dim: [position(counts[dim].to_numpy().tolist(), label, dim)]})
    T, K, G = counts.shape[2:]
    total = summarise(counts.sum("state", skipna=False), 0.95)
    medians = summarise(counts, 0.95)["estimate"]
    held = ~np.isnan(total["estimate"])
    dated = T == 1 and "date" in counts.coords and not np.isnat(counts["date"].to_numpy()[held]).any()
    by_state = 1 < G <= _MOST_STATE_LINES and T <= _MOST_PERIODS_BY_STATE
    if T == 1:
        x = counts["date"].to_numpy() if dated else np.arange(1, K + 1)[None]
    else:
        x = np.arange(T)[:, None] + _PERIOD_WIDTH * ((np.arange(K) + 0.5) / held.sum(1, keepdims=True) - 0.5)
    for t, is_held in enumerate(held):
        is_point = is_held.sum() == 1
        line = partial(ax.plot, x[t, is_held], marker="o" if is_point else "", markersize=3)
        shade = ax.vlines if is_point else ax.fill_between
        shade(
            x[t, is_held],
            total["lower"][t, is_held],
            total["upper"][t, is_held],
            color=GREY,
            label="" if t else "95% credible interval",
        )
        name = "All" if state is None else as_text(state)
        line(total["estimate"][t, is_held], color="black", linewidth=1.2, label=None if t else name)
        for g, colour in enumerate(palette(G) if by_state else ()):
            name = as_text(counts["state"][g].item())
            line(medians[t, is_held, g], color=colour, linewidth=1, label=None if t else name)
    ax.set(ylabel="Animals present", ylim=(0, None), xlabel="Period, and its occasions in order" if K > 1 else "Period")
    if T > 1:
        names = None if isinstance(fit, xr.Dataset) else period_names(captures_of(fit).design)
        label_steps(ax, names or counts["period"].to_numpy().tolist())
    else:
        ax.set_xlabel(as_text(f"{'Date in' if dated else 'Occasion of'} period {counts['period'].item()}"))
        label_dates(ax, dated)
    legend_above(ax)
    return ax


def plot_histories(data: Captures | xr.DataTree, *, ax: Axes | None = None) -> Axes:
    """Draw a row for each animal, in order of first capture, with its captures coloured by state.

    Of more than 400 animals, an evenly spaced 400 are shown. `data` may be a fit. Returns the Axes.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.plot_histories(mb.example_study().data).get_xlabel()
    'Period'
    """
    data = data if isinstance(data, Captures) else captures_of(data)
    design = data.design
    rows = _in_order_of_capture(data)
    shown = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int)]

    # A cell is 0, a state from 1 to G, or one of two more codes. Each code has a colour and a name.
    G = len(data.states)
    not_recorded = G + 1
    no_survey = G + 2
    colours = ["white", *palette(G), "black", "#e8e8e8"]
    names = ["", *(data.states if G > 1 else ["Caught"]), "State not recorded", "No survey"]
    cells = np.minimum(data.histories[shown], not_recorded).astype(int)
    cells[(cells == 0) & ~design.sampled.any(2)[design.grid.held]] = no_survey

    ax = new_axes(ax, (7.0, 5.0))
    ax.imshow(
        cells,
        ListedColormap(colours),
        aspect="auto",
        interpolation="nearest",
        vmin=-0.5,
        vmax=no_survey + 0.5,
        extent=(-0.5, cells.shape[1] - 0.5, len(rows), 0),
    )
    _label_occasions(ax, design)
    sample = f" ({len(shown)} of {len(rows):,} shown)" if len(shown) < len(rows) else ""
    ax.set(xlabel="Period" if len(design.periods) > 1 else "Occasion", ylabel=f"Animals by first capture{sample}")
    handles = [Patch(color=colours[code], label=as_text(names[code])) for code in np.unique(cells) if code]
    legend_beside(ax, handles[:_MOST_LEGEND_ENTRIES])
    return ax


def _in_order_of_capture(data: Captures) -> Array:
    """The row of each animal, ordered by its first capture and then by its last."""
    rows = data.roster.animal_rows
    caught = data.histories > 0
    first = np.where(caught.any(1), caught.argmax(1), caught.shape[1])  # released, and never caught
    last = caught.shape[1] - 1 - caught[:, ::-1].argmax(1)
    return rows[np.lexsort((last[rows], first[rows]))]


def _label_occasions(ax: Axes, design: Design) -> None:
    """Name and divide the periods. A single period shows its dates, or the numbers of its occasions."""
    grid = design.grid
    ticks = [""] * sum(design.occasions)
    for label, columns in zip(period_names(design) or design.periods, grid.columns):
        ticks[(columns.start + columns.stop - 1) // 2] = str(label)
        if columns.start and max(design.occasions) > 1:
            ax.axvline(columns.start - 0.5, color=GREY, linewidth=0.5)
    if len(design.periods) == 1:
        dates = [] if grid.dates is None else grid.dates[0]
        ticks = [str(date).replace("NaT", "") for date in dates] or list(map(str, range(1, len(ticks) + 1)))
    label_steps(ax, ticks)
