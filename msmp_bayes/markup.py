"""HTML in which whatever comes from the user stays text."""

from collections.abc import Iterable
from html import escape

import pandas as pd


def paragraphs(texts: Iterable[str], style: str = "") -> str:
    return "".join(f'<p class="{style}">{escape(text)}</p>' for text in texts)


def table_html(table: pd.DataFrame, digits: int = 3, index: bool = True) -> str:
    with pd.option_context("display.max_colwidth", None):
        html = (table.reset_index() if index else table).to_html(
            index=False, escape=True, border=0, na_rep="", float_format=f"{{:,.{digits}f}}".format
        )
    return f'<div style="overflow-x: auto">{html}</div>'


def in_notebook(*parts: str) -> str:
    """These classes keep a notebook from reading dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
