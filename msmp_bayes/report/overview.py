"""One page for many fits, such as one for each site: a small plot and the verdict of each."""

from collections.abc import Sequence
from typing import NamedTuple

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes

from msmp_bayes.errors import counted
from msmp_bayes.report.blocks import Figure, figure, render
from msmp_bayes.results.drawing import BLUE, GREY, label_steps, new_axes

NOT_FITTED = "not fitted"


class Entry(NamedTuple):
    """What became of one value of the column."""

    value: str
    folder: str
    animals: float | None  # caught. None if its rows could not be read
    verdict: str
    words: str  # the verdict's headline and reason, or why there is no fit
    is_warning: bool = True
    abundance: pd.DataFrame | None = None  # as `abundance` gives it
    population: pd.DataFrame | None = None  # likewise, if there were scans


def overview_page(column: str, entries: Sequence[Entry], with_reports: bool, title: str | None = None) -> str:
    fitted = [entry for entry in entries if entry.verdict != NOT_FITTED]
    with matplotlib.style.context("default"):
        cards = [(entry, _figure(entry)) for entry in fitted]
    return render(
        "overview.html",
        title=title or f"Results by {column}",
        column=column,
        values=counted(len(entries), "value"),
        warnings=sum(entry.is_warning for entry in fitted),
        not_fitted=[entry for entry in entries if entry.verdict == NOT_FITTED],
        cards=cards,
        with_reports=with_reports,
    )


def _figure(entry: Entry) -> Figure | None:
    table = entry.abundance if entry.population is None else entry.population
    return None if table is None else figure(entry.value, _plot, table, width=3.2, height=2.0)


def _plot(abundance: pd.DataFrame, ax: Axes) -> None:
    periods = abundance.iloc[:-1].astype(float)  # the last row is the total
    ax = new_axes(ax)
    steps = range(len(periods))
    ax.bar(steps, periods["caught"], color=GREY, width=0.6)
    ax.vlines(steps, periods["lower"], periods["upper"], color=BLUE)
    ax.plot(steps, periods["estimate"], "o", color=BLUE, markersize=4)
    ax.set_ylim(bottom=0)
    label_steps(ax, list(periods.index), most=6)
