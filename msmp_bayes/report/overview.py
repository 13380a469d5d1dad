"""One page for many fits, such as one for each site: a small plot and the verdict of each."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple
from urllib.parse import quote

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes

from msmp_bayes.errors import counted
from msmp_bayes.markup import paragraphs
from msmp_bayes.report.page import document
from msmp_bayes.report.parts import figure
from msmp_bayes.results.drawing import BLUE, GREY, label_steps, new_axes

NOT_FITTED = "not fitted"
_PLOT_SIZE = {"width": 3.2, "height": 2.0}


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


def overview_page(column: str, entries: Sequence[Entry], with_reports: bool) -> str:
    fitted = [entry for entry in entries if entry.verdict != NOT_FITTED]
    others = [entry for entry in entries if entry.verdict == NOT_FITTED]
    doubted = sum(entry.is_warning for entry in fitted)
    opening = f"{len(fitted)} of {counted(len(entries), 'value')} of {column} could be fitted, each by itself."
    opening += f" Read the warning under {doubted} of them before you use their estimates." if doubted else ""
    key = "Points are the animals present, with 95% intervals, and grey bars the animals caught. The scales differ."
    body = paragraphs([opening], "answer")
    if others:
        body += "<h2>Not fitted</h2>" + paragraphs([f"{entry.value}: {entry.words}" for entry in others], "warning")
    if fitted:
        with matplotlib.style.context("default"):
            cards = "".join(_card(entry, with_reports) for entry in fitted)
        body += f'<h2>Estimates</h2>{paragraphs([key], "note")}<div class="cards">{cards}</div>'
    return document(f"Results by {column}", body)


def _card(entry: Entry, has_report: bool) -> str:
    name = escape(entry.value)
    title = f'<a href="{quote(entry.folder)}/report.html">{name}</a>' if has_report else name
    table = entry.abundance if entry.population is None else entry.population
    plot = "" if table is None else figure(entry.value, _plot, table, **_PLOT_SIZE)
    words = paragraphs([entry.words], "warning" if entry.is_warning else "calm")
    return f"<section><h3>{title}</h3>{plot}{words}</section>"


def _plot(abundance: pd.DataFrame, ax: Axes) -> None:
    periods = abundance.iloc[:-1].astype(float)  # the last row is the total
    ax, steps = new_axes(ax), range(len(periods))
    ax.bar(steps, periods["caught"], color=GREY, width=0.6)
    ax.vlines(steps, periods["lower"], periods["upper"], color=BLUE)
    ax.plot(steps, periods["estimate"], "o", color=BLUE, markersize=4)
    ax.set_ylim(bottom=0)
    label_steps(ax, list(periods.index), most=6)
