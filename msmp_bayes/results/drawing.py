"""What all plots share: colours, and labels that stay text and stay legible."""

from collections.abc import Sequence
from math import ceil

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

BLUE, ORANGE, GREY, GREEN = "#1b6ca8", "#d9731a", "#b9bfc6", "#2e7d4f"

_LONGEST_LABEL = 60
_CHARACTERS_PER_INCH = 12
_LEGEND_ROWS = 21  # with this many entries, a legend takes another column


def as_text(label: object) -> str:
    """Matplotlib would read dollar signs as mathematics, and hide a legend entry that starts with an underscore."""
    text = str(label)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL - 1]}…"
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def new_axes(ax: Axes | None, size: tuple[float, float] = (7.0, 4.0)) -> Axes:
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def thinned[Item](items: Sequence[Item], most: int) -> Sequence[Item]:
    """Every item, or every second, third, ..., so that no more than `most` remain."""
    return items[:: ceil(len(items) / most)]


def label_steps(ax: Axes, labels: Sequence[object], most: int = 13) -> None:
    """Label positions 0, 1, ... of the x axis, leaving out empty labels, and others if there are many."""
    shown = thinned([i for i, label in enumerate(labels) if label != ""], most)
    texts = [as_text(labels[i]) for i in shown]
    characters = (max(map(len, texts)) + 2) * len(texts)
    figure_width = ax.figure.get_figwidth()  # type: ignore[union-attr]  # axes in a SubFigure are not supported
    crowded = characters > _CHARACTERS_PER_INCH * ax.get_position().width * figure_width
    ax.set_xticks(
        shown, texts, rotation=40 if crowded else 0, ha="right" if crowded else "center", rotation_mode="anchor"
    )
    ax.set_xlim(-0.6, len(labels) - 0.4)


def legend_above(ax: Axes, columns: int = 4) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderaxespad=0.2)


def legend_beside(ax: Axes, handles: Sequence[Artist], title: str | None = None) -> None:
    ax.legend(
        handles=handles,
        title=title,
        ncols=1 + len(handles) // _LEGEND_ROWS,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
    )


def palette(count: int) -> list[ColorType]:
    """Colours that differ clearly for up to twenty, and run in order for more."""
    if count <= 2:
        return list((BLUE, ORANGE)[:count])
    if count <= 20:  # tab20 alternates dark and light: take the ten dark colours first
        return [plt.colormaps["tab20"](2 * i % 20 + i // 10) for i in range(count)]
    return [plt.colormaps["viridis"](i / count) for i in range(count)]


def label_dates(ax: Axes, dated: bool) -> None:
    """Ticks at days of the year, or else at whole numbers."""
    if dated:
        ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=8))
        ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
