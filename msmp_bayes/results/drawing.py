"""What all plots share: colours, and labels that stay text and stay legible."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.ticker import MaxNLocator

BLUE, ORANGE, GREY = "#1b6ca8", "#d9731a", "#b9bfc6"


def as_text(label: Any) -> str:
    """Matplotlib would read dollar signs as mathematics, and hide a legend entry that starts with an underscore."""
    text = str(label) if len(str(label)) <= 60 else f"{str(label)[:59]}…"
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def new_axes(ax: Any, size: tuple[float, float] = (7.0, 4.0)) -> Any:
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label_steps(ax: Any, labels: Sequence[Any], most: int = 13) -> None:
    """Label positions 0, 1, ... of the x axis, leaving out empty labels, and others if there are many."""
    shown = [i for i, label in enumerate(labels) if label != ""]
    shown = shown[:: -(-len(shown) // most)]
    texts = [as_text(labels[i]) for i in shown]
    crowded = (max(map(len, texts)) + 2) * len(texts) > 12 * ax.get_position().width * ax.figure.get_figwidth()
    ax.set_xticks(
        shown, texts, rotation=40 if crowded else 0, ha="right" if crowded else "center", rotation_mode="anchor"
    )
    ax.set_xlim(-0.6, len(labels) - 0.4)


def legend_above(ax: Any, columns: int = 4) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderaxespad=0.2)


def legend_beside(ax: Any, handles: Sequence[Any], title: str | None = None) -> None:
    options = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": "small"}
    ax.legend(handles=handles, title=title, ncols=1 + len(handles) // 21, **options)


def palette(count: int) -> list[Any]:
    """Colours that differ clearly for up to twenty, and run in order for more."""
    if count <= 2:
        return [BLUE, ORANGE][:count]
    if count <= 20:
        return [plt.colormaps["tab20"](2 * i % 20 + i // 10) for i in range(count)]
    return [plt.colormaps["viridis"](i / count) for i in range(count)]


def label_dates(ax: Any, dated: bool) -> None:
    """Ticks at days of the year, or else at whole numbers."""
    if dated:
        ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=8))
        ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
