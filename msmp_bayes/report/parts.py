"""The pieces of HTML of which the page is made."""

import base64
import io
import re
from collections.abc import Callable
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from msmp_bayes.markup import table_html

MOST_ROWS = 500
_WIDTH, _DPI = 7, 120


def figure(
    caption: str, plot: Callable[..., object], *arguments: object, height: float = 3.6, width: float = _WIDTH
) -> str:
    canvas, file = Figure((width, height), layout="constrained"), io.BytesIO()
    plot(*arguments, ax=canvas.subplots())
    canvas.savefig(file, format="png", dpi=_DPI)
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return f'<figure><img src="{source}" alt="{escape(caption)}"><figcaption>{escape(caption)}</figcaption></figure>'


def fold(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>"


def folded_table(title: str, table: pd.DataFrame, digits: int = 3) -> str:
    cut = f", the first {MOST_ROWS} of {len(table):,} rows" * (len(table) > MOST_ROWS)
    return fold(title + cut, table_html(table.head(MOST_ROWS), digits))


def table_of_words(table: pd.DataFrame, digits: int = 2) -> str:
    return f'<div class="words">{table_html(table, digits)}</div>'


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def with_code(advice: str) -> str:
    """A paragraph of the package's own words, with what is in backticks set as code. Not for the user's labels."""
    return f"<p>{re.sub('`([^`]+)`', r'<code>\1</code>', escape(advice))}</p>"
