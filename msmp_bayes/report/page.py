"""A fit as one page that needs no other file."""

from __future__ import annotations

import os
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib.style
import xarray as xr

from msmp_bayes.checks.examination import DETAIL_SECTION, FIT_SECTION, LIMITS_SECTION, Examination
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.errors import InputError
from msmp_bayes.files.atomic import atomic
from msmp_bayes.markup import paragraphs
from msmp_bayes.report import opening, sections

if TYPE_CHECKING:
    import pymc as pm

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SECTIONS = {
    "Effects and differences": sections.effects,
    "Why it changed": sections.drivers,
    DETAIL_SECTION: sections.in_detail,
    "Data": sections.data,
    "Model and priors": sections.model,
    "Convergence": sections.convergence,
    FIT_SECTION: sections.goodness_of_fit,
    "Transience and trap dependence": sections.classical_tests,
    LIMITS_SECTION: sections.limits,
    "Parameters": sections.parameters,
    "Methods": sections.methods_section,
}


def _section(title: str, examination: Examination) -> str:
    """Its HTML, or else why it cannot be made."""
    if title not in examination.refusals:
        try:
            return _SECTIONS[title](examination)
        except InputError as error:
            examination.refuse(title, error)
    return paragraphs([examination.refusals[title]], "warning")


def _page(examination: Examination, analyse_command: str) -> str:
    below = {title: html for title in _SECTIONS if (html := _section(title, examination))}
    verdict = verdict_on(examination, analyse_command)
    parts = {"Estimates": opening.estimates_section(examination, verdict), **below}
    links = "".join(f'<a href="#s{i}">{title}</a>' for i, title in enumerate(parts))
    body = "".join(f'<h2 id="s{i}">{title}</h2>{html}' for i, (title, html) in enumerate(parts.items()))
    title = "Abundance report" if examination.view.has_N else "Survival report"
    return document(title, f"{opening.summary(examination, verdict)}<nav>{links}</nav>{body}")


def document(title: str, body: str) -> str:
    """A whole page around some HTML. The title is text."""
    title = escape(title)
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{title}</title>'
        f"<style>{files(__package__).joinpath('report.css').read_text()}</style></head>"
        f"<body><h1>{title}</h1>{body}</body></html>"
    )


def write_page(examination: Examination, path: Path, analyse_command: str = "") -> None:
    """The fit must have been examined in full."""
    with matplotlib.style.context("default"):
        path.write_text(_page(examination, analyse_command), "utf-8")


def examine_and_write(fit: xr.DataTree, path: Path, model: pm.Model | None, overwrite: bool) -> Examination:
    examination = Examination(fit, model)
    with atomic(path, overwrite) as temporary:
        examination.examine_in_full()
        write_page(examination, temporary)
    return examination


def write_report(
    fit: xr.DataTree, path: str | os.PathLike[str], *, model: pm.Model | None = None, overwrite: bool = False
) -> list[str]:
    """Write one self-contained HTML page: a verdict, the trend, the estimates, the model, checks and plots.

    Parameters
    ----------
    fit : DataTree
    path : path
    model : pm.Model, optional
        Needed to examine priors of your own.
    overwrite : bool

    Returns
    -------
    list of str
        Every doubt, in full. The page opens with the gravest, and has each in its section.

    Examples
    --------
    >>> import tempfile, msmp_bayes as mb
    >>> path = Path(tempfile.mkdtemp()) / "report.html"
    >>> doubts = mb.write_report(mb.example_fit(), path)
    >>> "Abundance report" in path.read_text("utf-8")
    True
    """
    return [doubt.text for doubt in examine_and_write(fit, Path(path), model, overwrite).doubts]
