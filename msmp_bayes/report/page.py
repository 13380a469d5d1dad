"""A fit as one page that needs no other file: a short report, and a folded appendix."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import matplotlib.style
import xarray as xr

from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.decisions.forecast import Forecast
from msmp_bayes.decisions.outline import Outline
from msmp_bayes.errors import InputError
from msmp_bayes.files.atomic import atomic
from msmp_bayes.findings.goodness_of_fit import SECTION as FIT_SECTION
from msmp_bayes.findings.identifiability import SECTION as LIMITS_SECTION
from msmp_bayes.findings.records import paragraph, texts
from msmp_bayes.findings.verdicts import FINE
from msmp_bayes.fit.record import check_fit
from msmp_bayes.report import appendix_checks, appendix_results, first_page
from msmp_bayes.report.blocks import Block, Fold, Paragraph, render
from msmp_bayes.report.forecasts import check_forecasts, forecast_blocks
from msmp_bayes.report.methods import Methods
from msmp_bayes.results.uncertain import interval_name

if TYPE_CHECKING:
    import pymc as pm

DETAIL_SECTION = "By state and by occasion"
_APPENDIX: dict[str, Callable[[Examination], list[Block]]] = {
    "Abundance in every period": appendix_results.counts_in_full,
    "Translocations": appendix_results.translocations,
    "Survival, recruitment and growth": appendix_results.vital_rates,
    "What else the model found": appendix_results.what_was_found,
    "Sensitivity analysis": appendix_results.sensitivity_analysis,
    "Effects and differences": appendix_results.effects,
    DETAIL_SECTION: appendix_results.in_detail,
    "Parameters": appendix_results.parameters,
    FIT_SECTION: appendix_checks.goodness_of_fit,
    "Tests of transience and trap dependence": appendix_checks.classical_tests,
    LIMITS_SECTION: appendix_checks.identifiability,
    "Convergence": appendix_checks.convergence,
    "Data": appendix_checks.data,
    "Model and priors": appendix_checks.model,
}


class Contents(NamedTuple):
    """What a page has beside its fit."""

    title: str | None = None  # by default that which the fit was given, or else a general one
    forecasts: Mapping[str, Outline] = {}
    analyse_command: str = ""


def _section(title: str, examination: Examination) -> list[Block]:
    """Return a section's blocks, or else say why it cannot be made."""
    if title not in examination.refusals:
        try:
            return _APPENDIX[title](examination)
        except InputError as error:
            examination.refuse(title, error)
    return [Paragraph(examination.refusals[title], "warning")]


def title_of(examination: Examination) -> str:
    return examination.fit.attrs.get("title") or ("Abundance report" if examination.view.has_N else "Survival report")


def _page(examination: Examination, contents: Contents) -> str:
    appendix = [Fold(title, blocks) for title in _APPENDIX if (blocks := _section(title, examination))]
    verdict = verdict_on(examination, contents.analyse_command)
    *answer, other_counts = examination.answer
    return render(
        "report.html",
        title=contents.title or title_of(examination),
        subtitle=first_page.subtitle(examination.fit),
        answer=[paragraph(findings) for findings in answer if findings],
        other_counts=paragraph(other_counts),
        figure_and_table=first_page.figure_and_table(examination),
        verdict=verdict,
        is_fine=verdict.kind == FINE,
        has_next_step=verdict.kind != FINE,
        has_risks=bool(examination.view.data.risks),
        questions=first_page.questions(examination),
        forecasts=forecast_blocks(contents.forecasts),
        methods=Methods(examination),
        interval_name=interval_name(examination.fit),
        appendix=appendix,
    )


def write_page(examination: Examination, path: Path, contents: Contents) -> None:
    """Write the page of a fit that has been examined in full."""
    with matplotlib.style.context("default"):
        path.write_text(_page(examination, contents), "utf-8")


def examine_and_write(
    fit: xr.DataTree, path: Path, model: pm.Model | None, overwrite: bool, contents: Contents
) -> Examination:
    check_forecasts(check_fit(fit), contents.forecasts)
    examination = Examination(fit, model)
    with atomic(path, overwrite) as temporary:
        examination.examine_in_full()
        write_page(examination, temporary, contents)
    return examination


def write_report(
    fit: xr.DataTree,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    forecasts: Mapping[str, Forecast] | None = None,
    model: pm.Model | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write a status report as one self-contained HTML page.

    It gives the latest abundance, the trend and survival, how far to trust them, any effects that you asked about,
    any forecasts, and Methods. All else is in a folded appendix.

    Parameters
    ----------
    fit : DataTree
    path : path
    title : str, optional
        Such as "Newts at Mill Ponds".
    forecasts : dict, optional
        Up to six results of `forecast` for this fit, by the names under which they stand side by side.
    model : pm.Model, optional
        Needed to examine priors of your own.
    overwrite : bool

    Returns
    -------
    list of str
        Every warning of the fit and of its checks, in full.

    Examples
    --------
    >>> import tempfile, msmp_bayes as mb
    >>> path = Path(tempfile.mkdtemp()) / "report.html"
    >>> warnings = mb.write_report(mb.example_fit(), path, title="Newts at Mill Ponds")
    >>> "<h1>Newts at Mill Ponds</h1>" in path.read_text("utf-8")
    True
    """
    if not isinstance(title, str | None):
        raise InputError(f"title must be text: got {title!r}.")
    forecasts = {} if forecasts is None else forecasts
    if not isinstance(forecasts, Mapping) or not all(isinstance(future, Forecast) for future in forecasts.values()):
        raise InputError('forecasts must be a dict of names and results of mb.forecast, as in {"No action": future}.')
    contents = Contents(title, {str(name): future.outline for name, future in forecasts.items()})
    return texts(examine_and_write(fit, Path(path), model, overwrite, contents).problems)
