"""What all plots share: colours, and labels that stay text and stay legible."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt

BLUE, ORANGE, GREY = "#1b6ca8", "#d9731a", "#b9bfc6"


def as_text(label: Any) -> str:
    """Matplotlib would read dollar signs as mathematics, and hide a legend entry that starts with an underscore."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def new_axes(ax: Any, size: tuple[float, float] = (7.0, 4.0)) -> Any:
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label_steps(ax: Any, labels: Sequence[Any], most: int = 13) -> None:
    """Label positions 0, 1, ... of the x axis, leaving some out if there are many."""
    shown = range(0, len(labels), -(-len(labels) // most))
    texts = [as_text(labels[i]) for i in shown]
    crowded = sum(len(text) + 2 for text in texts) > 80
    ax.set_xticks(
        shown, texts, rotation=40 if crowded else 0, ha="right" if crowded else "center", rotation_mode="anchor"
    )
    ax.set_xlim(-0.6, len(labels) - 0.4)


def legend_above(ax: Any, columns: int = 4) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderaxespad=0.2)
