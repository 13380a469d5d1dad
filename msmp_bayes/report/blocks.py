"""The blocks of which a page is made. They hold plain text, which the templates escape."""

import base64
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import jinja2
import matplotlib.figure
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg

from msmp_bayes.findings.phrases import capitalised, number
from msmp_bayes.findings.records import Estimate, Finding

MOST_ROWS = 500
_DOTS_PER_INCH = 140
_PIXELS_PER_INCH = 105  # as shown, so that a figure's text is about as large as the page's
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("msmp_bayes.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)


@dataclass(frozen=True)
class Block:
    macro: ClassVar[str]  # of templates/blocks.html


@dataclass(frozen=True)
class Paragraph(Block):
    macro = "paragraph"
    text: str
    style: str = ""  # "note" or "warning"


@dataclass(frozen=True)
class Advice(Block):
    """A paragraph of the package's own words, in which what is in backticks is set as code."""

    macro = "advice"
    text: str


@dataclass(frozen=True)
class Heading(Block):
    macro = "heading"
    text: str


@dataclass(frozen=True)
class Bullets(Block):
    macro = "bullets"
    items: list[str]


@dataclass(frozen=True)
class Figure(Block):
    macro = "figure"
    caption: str
    png: str  # in base 64
    width: int  # in pixels


@dataclass(frozen=True)
class Table(Block):
    macro = "table"
    caption: str
    headers: list[str]
    rows: list[list[str]]
    is_of_words: bool = False


@dataclass(frozen=True)
class Fold(Block):
    macro = "fold"
    title: str
    blocks: list[Block]


def render(template: str, **variables: object) -> str:
    return _TEMPLATES.get_template(template).render(variables)


def paragraphs(findings: Iterable[Finding], style: str = "") -> list[Block]:
    return [Paragraph(finding.text(), style) for finding in findings]


def new_canvas(width: float = 7, height: float = 3.6) -> matplotlib.figure.Figure:
    return matplotlib.figure.Figure((width, height), dpi=_DOTS_PER_INCH, layout="constrained")


def figure_of(caption: str, canvas: matplotlib.figure.Figure) -> Figure:
    file = io.BytesIO()
    FigureCanvasAgg(canvas).print_png(file, pil_kwargs={"compress_level": 3})  # `savefig` would draw it twice
    return Figure(caption, base64.b64encode(file.getvalue()).decode(), round(_PIXELS_PER_INCH * canvas.get_figwidth()))


def figure(
    caption: str, plot: Callable[..., object], *arguments: object, height: float = 3.6, width: float = 7
) -> Figure:
    """Draw a figure with a function that takes these arguments and `ax`."""
    canvas = new_canvas(width, height)
    plot(*arguments, ax=canvas.subplots())
    return figure_of(caption, canvas)


def table(frame: pd.DataFrame, caption: str = "", digits: int = 3, is_of_words: bool = False) -> Table:
    """Show a table with its index, up to `MOST_ROWS`. The headers of the index are capitalised, and no others."""
    if len(frame) > MOST_ROWS:
        caption = f"{caption} These are the first {MOST_ROWS} of {len(frame):,} rows.".strip()
    of_index = [capitalised(str(name or "").replace("_", " ")) for name in frame.index.names]
    rows = []
    for labels, *cells in frame.head(MOST_ROWS).itertuples():
        of_row = labels if frame.index.nlevels > 1 else [labels]
        rows.append([*map(str, of_row), *(_as_text(cell, digits) for cell in cells)])
    return Table(caption, [*of_index, *map(str, frame.columns)], rows, is_of_words)


def _as_text(cell: object, digits: int) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:z,.{digits}f}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)


def in_cell(value: Estimate, digits: int = 0) -> str:
    """Return "1,193 (1,107 to 1,287)", which can break only before the bracket."""
    return number(value, f"z,.{digits}f").replace(" to ", "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}")


def with_intervals(statistics: pd.DataFrame, digits: int = 0) -> pd.Series:
    """Return each row's estimate and interval as one cell. A row without an estimate is empty."""
    rows = statistics[["estimate", "lower", "upper"]].to_dict("records")
    cells = ["" if pd.isna(row["estimate"]) else in_cell(Estimate.of(row), digits) for row in rows]
    return pd.Series(cells, statistics.index, object)
