"""A fit as one page that needs no other file."""

from __future__ import annotations

import base64
import io
import json
import os
from collections.abc import Callable
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import matplotlib.style
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msmp_bayes.checks.identifiability import identifiability
from msmp_bayes.checks.predictive import p_in_words, posterior_checks
from msmp_bayes.checks.sensitivity import sensitivity
from msmp_bayes.data.overview import overview_html
from msmp_bayes.errors import InputError
from msmp_bayes.files.atomic import atomic
from msmp_bayes.fit.record import statement_of
from msmp_bayes.fit.view import FitView
from msmp_bayes.markup import paragraphs, table_html
from msmp_bayes.model.describe import formulas_html
from msmp_bayes.report import wording
from msmp_bayes.results.details import details
from msmp_bayes.results.drawing import palette
from msmp_bayes.results.parameter_plots import plot_parameter
from msmp_bayes.results.plots import plot_abundance, plot_histories, plot_present
from msmp_bayes.results.tables import abundance, estimates

if TYPE_CHECKING:
    import pymc as pm

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_ROWS = 500


def _figure(caption: str, plot: Callable[..., object], *arguments: object, height: float = 3.6) -> str:
    figure, file = Figure((7, height), layout="constrained"), io.BytesIO()
    plot(*arguments, ax=figure.subplots())
    figure.savefig(file, format="png", dpi=120)
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return f'<figure><img src="{source}" alt="{escape(caption)}"><figcaption>{escape(caption)}</figcaption></figure>'


def _folded(title: str, table: pd.DataFrame, digits: int = 3) -> str:
    cut = f", the first {_MOST_ROWS} of {len(table):,} rows" * (len(table) > _MOST_ROWS)
    return f"<details><summary>{escape(title)}{cut}</summary>{table_html(table.head(_MOST_ROWS), digits)}</details>"


def _heading(text: str) -> str:
    return f"<h3>{escape(str(text))}</h3>"


class _Report:
    """Each section returns its HTML, and adds to `doubts` whatever belongs at the top."""

    def __init__(self, fit: xr.DataTree, model: pm.Model) -> None:
        self.fit, self.model, self.view = fit, model, FitView(fit, 1)
        self.doubts: list[str] = json.loads(fit.attrs.get("warnings", "[]"))
        self.is_bayesian, self.data = "posterior" in fit.children, self.view.data
        self.title, self.statement = self.view.model.title, statement_of(fit)

    def answer(self) -> str:
        fit, table = self.fit, abundance(self.fit) if self.view.has_N else None
        html = paragraphs([wording.answer(fit, table)], "answer")
        html += paragraphs(self.doubts, "warning") or paragraphs(["None of the checks below raised a doubt."], "calm")
        if self.data.warnings:
            html += paragraphs(["Reading the data gave warnings, which are listed under Data."], "note")
        if table is None:
            return html + table_html(estimates(fit).head(_MOST_ROWS))
        digits = 0 if self.is_bayesian and table["sd"].min() >= 10 else 1
        html += _figure("Animals present in each period.", plot_abundance, fit) + table_html(table, digits)
        if "living" in self.view.results:
            html += _heading("Alive, whether attending or not") + table_html(abundance(fit, quantity="living"), digits)
        return html + "".join(
            _heading(f"Group {group}") + table_html(abundance(fit, group=group), digits) for group in self.data.groups
        )

    def data_section(self) -> str:
        return overview_html(self.data) + _figure(
            "The capture histories.", lambda ax: plot_histories(self.data, ax=ax), height=5
        )

    def prior_on_N(self) -> str:
        prior, arguments = self.view.likelihood.prior, self.statement["N"]["arguments"]
        if None in arguments.values():
            return "N depended on variables of the model's own."
        if self.view.has_prior_on_N:
            return f"The prior on N was {prior}."
        return f"N was {prior}." if self.view.has_N else "N was not estimated."

    def model_section(self) -> str:
        units = [
            f"{name} is per {unit}."
            for name, unit in zip(("Survival", "Retention"), self.data.design.time_units)
            if unit
        ]
        return paragraphs([f"{self.title}. {self.prior_on_N()}", *units]) + formulas_html(
            self.statement.get("formulas", [])
        )

    def convergence(self) -> str:
        html, results = paragraphs([wording.convergence(self.fit)]), self.view.results
        if not self.is_bayesian:
            return html
        if "max_rhat" not in self.fit.attrs:
            self.doubts.append(wording.convergence(self.fit))
        name = "N" if self.view.has_N else str(next(iter(results.data_vars)))
        draws = self.fit["posterior"][name].transpose("chain", "draw", ...).to_numpy()

        def trace(ax: Axes) -> None:
            for chain, colour in zip(draws, palette(len(draws))):
                ax.plot(chain.reshape(len(chain), -1)[:, 0], color=colour, linewidth=0.4, alpha=0.7)
            ax.set(xlabel="Draw", ylabel=name if name == "N" else "First coefficient")

        return html + _figure("The chains should overlap, without trends or flat stretches.", trace, height=2.4)

    def checks(self) -> str:
        checks = posterior_checks(self.fit, draws=100 if self.data.animals < 1500 else 40, random_seed=0)
        intro = f"Each check holds the data against data simulated from the fit, for {checks.animals:,} animals. "
        intro += "A p-value below 0.05 is flagged."
        html = paragraphs([intro])
        for name, row in checks.table.iterrows():
            self.doubts += [f"{row['title']}: {row['sentence']}"] * row["flagged"]
            html += _heading(row["title"]) + paragraphs(
                [f"{row['sentence']} ({p_in_words(row['p_value'])})"], "warning" * row["flagged"]
            )
            html += _figure(f"{row['title']}, observed and simulated.", checks.plot, name, height=3)
        return html

    def limits(self) -> str:
        if not self.is_bayesian:
            confounded = json.loads(self.fit.attrs["confounded"])
            return paragraphs(
                [f"Confounded: {', '.join(confounded)}." if confounded else "No parameters are confounded."]
            )
        table = identifiability(self.fit, self.model)
        self.doubts += wording.confounded(table, self.data)
        html = paragraphs(wording.confounded(table, self.data) + wording.still_prior(table), "warning") or paragraphs(
            ["No parameter was found to be confounded, or to be still its prior."]
        )
        if table["overlap"].isna().any() and self.model is None and not self.statement["default_priors"]:
            html += paragraphs(["Priors of your own are examined only if write_report is given the model."], "note")
        flagged = table[table["still_prior"] | table["confounded"] | (table["partners"] != "")]
        html += (
            _folded("Parameters that are vague, confounded or closely correlated", flagged, 2) if len(flagged) else ""
        )
        if self.view.has_N:
            table = sensitivity(self.fit, self.model, draws=1000, random_seed=0)
            self.doubts += wording.dependence(table)
            html += _heading("N under other priors") + paragraphs(wording.dependence(table), "warning")
            html += f'<div class="words">{table_html(table.xs("total", level="period").convert_dtypes(), 2)}</div>'
            html += paragraphs(["The shift of the mean is in posterior standard deviations."], "note")
            html += _folded("Each period under other priors", table.convert_dtypes(), 2)
        return html

    def parameters(self) -> str:
        html, results = "", self.view.results
        if self.is_bayesian and max(self.data.occasions) > 1:
            found = details(self.fit, draws=200 if self.data.animals < 1500 else 80, random_seed=0)
            html += _figure("Animals present through each period.", plot_present, found) if self.view.has_N else ""
            names = [name for name in ("stopover_duration", "chance_caught", "growth") if name in found]
            html += _folded(
                "Stopover duration in occasions, chance of being caught, and growth", estimates(found, *names), 2
            )
        variables = list(self.statement["variables"].values())
        for name in (name for name in variables if results[name].ndim > 2):
            html += _figure(f"{name.replace('_', ' ').capitalize()}.", plot_parameter, self.fit, name)
        table = estimates(self.fit)
        constant = [name for name in variables if name in table.index]
        return (table_html(table.loc[constant]) if constant else "") + html + _folded("All parameters", table)

    def methods(self) -> str:
        return paragraphs([wording.methods(self.fit, self.data, self.title, self.prior_on_N()), wording.CITATION])

    def page(self) -> str:
        makers = {
            "Data": self.data_section,
            "Model and priors": self.model_section,
            "Convergence": self.convergence,
            "Does the model fit?": self.checks,
            "What the data cannot tell": self.limits,
            "Parameters": self.parameters,
            "Methods": self.methods,
        }
        sections = {}
        for title, make in makers.items():
            try:
                sections[title] = make()
            except InputError as error:
                self.doubts.append(f"The section “{title}” could not be made. {error}")
                sections[title] = paragraphs([str(error)], "warning")
        links = "".join(f'<a href="#s{i}">{title}</a>' for i, title in enumerate(sections))
        body = "".join(f'<h2 id="s{i}">{title}</h2>{html}' for i, (title, html) in enumerate(sections.items()))
        title = "Abundance report" if self.view.has_N else "Survival report"
        return (
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
            f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{title}</title>'
            f"<style>{files(__package__).joinpath('report.css').read_text()}</style></head>"
            f"<body><h1>{title}</h1><nav>{links}</nav>{self.answer()}{body}</body></html>"
        )


def write_report(
    fit: xr.DataTree, path: str | os.PathLike[str], *, model: pm.Model | None = None, overwrite: bool = False
) -> list[str]:
    """Write one self-contained HTML page: the answer and its warnings, the data, the model, checks and plots.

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
        The warnings at the top of the page.

    Examples
    --------
    >>> import tempfile, msmp_bayes as mb
    >>> path = Path(tempfile.mkdtemp()) / "report.html"
    >>> doubts = mb.write_report(mb.example_fit(), path)
    >>> "Abundance report" in path.read_text("utf-8")
    True
    """
    report = _Report(fit, model)
    with atomic(Path(path), overwrite) as temporary, matplotlib.style.context("default"):
        temporary.write_text(report.page(), "utf-8")
    return report.doubts
