"""The sections of the appendix that give the checks, the data and the model."""

import json

import pandas as pd
from matplotlib.axes import Axes

from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.misfits.contingency import contingency_tests
from msmp_bayes.data.overview import headlines, period_table
from msmp_bayes.errors import counted
from msmp_bayes.findings.goodness_of_fit import p_in_words
from msmp_bayes.findings.identifiability import NotIdentifiable, PriorsUntried, SensitiveToPriors
from msmp_bayes.findings.phrases import capitalised
from msmp_bayes.findings.records import Finding, Severity
from msmp_bayes.fit.record import statement_of
from msmp_bayes.model.views.describe import formula_notes, formula_table
from msmp_bayes.report.blocks import (
    Advice,
    Block,
    Bullets,
    Fold,
    Heading,
    Paragraph,
    figure,
    paragraphs,
    table,
    with_intervals,
)
from msmp_bayes.report.methods import likelihood_of
from msmp_bayes.results.drawing import new_axes, palette
from msmp_bayes.results.plots import plot_histories
from msmp_bayes.results.tables import MONTE_CARLO, monte_carlo_table


def goodness_of_fit(examination: Examination) -> list[Block]:
    checks = examination.checks
    assert checks is not None  # else the section was refused
    introduction = (
        f"Each check compares the data with data simulated from the fit, for {checks.animals:,} animals. A p-value "
        "below 0.05 shows a lack of fit. It is called small if it affects under 5% of what was counted, and large "
        "from 15% on."
    )
    blocks: list[Block] = [Paragraph(introduction)]
    for name, row in checks.table.iterrows():
        blocks.append(Heading(row["title"]))
        if failed := checks.failed.get(name):
            blocks += [Paragraph(failed.brief(), "warning"), Advice(failed.advice)]
        else:
            blocks.append(Paragraph(f"There is no lack of fit ({p_in_words(row['p_value'])})."))
        blocks.append(figure(f"{row['title']}, observed and simulated.", checks.plot, name, height=3))
    return blocks


def classical_tests(examination: Examination) -> list[Block]:
    tests = contingency_tests(examination.view.data)
    possible = tests[tests["df"] > 0]
    if possible.empty:
        return [Paragraph(tests.loc["total", "sentence"])]
    introduction = (
        "These are the tests of U-CARE. They describe the data, by comparing them with a Cormack-Jolly-Seber model "
        "whose rates vary with time. They do not test the model of this report, which may allow for what they find."
    )
    signed = possible.dropna(subset="signed")
    columns = {
        "Chi-square": possible["statistic"],
        "df": possible["df"],
        "p-value": possible["p_value"].map(p_in_words),
        "Signed z": signed["signed"],
        "Its p-value": signed["signed_p_value"].map(p_in_words),
    }
    sentences = [f"{name}: {sentence}" for name, sentence in tests["sentence"].drop("total").items()]
    shown = table(pd.DataFrame(columns, possible.index), digits=2)
    return [Paragraph(introduction), shown, Bullets(sentences), Paragraph(tests.loc["total", "sentence"])]


def identifiability(examination: Examination) -> list[Block]:
    blocks = paragraphs(examination.problems_of(NotIdentifiable), "warning")
    statistics = examination.identifiability
    blocks += paragraphs(examination.weakly_identified)
    blocks = blocks or [Paragraph("Every parameter was found to be identifiable.")]
    if statistics is None:
        return blocks

    lacks_priors = examination.model is None and not statement_of(examination.fit)["is_stated_in_full"]
    if lacks_priors and statistics["overlap"].isna().any():
        blocks.append(
            Paragraph("Priors that are not plain numbers are examined only if write_report is given the model.", "note")
        )
    flagged = statistics[statistics["still_prior"] | statistics["confounded"] | (statistics["partners"] != "")]
    headers = ["Overlap with its prior", "Weakly identified", "Not identifiable", "Changes together with"]
    if len(flagged):
        shown = table(flagged.set_axis(headers, axis=1), digits=2, is_of_words=True)
        blocks.append(Fold("Parameters that are weakly identified, not identifiable or closely correlated", [shown]))
    return [*blocks, *_under_other_priors(examination)]


def _under_other_priors(examination: Examination) -> list[Block]:
    statistics = examination.sensitivity
    if statistics is None:
        return []
    shown = pd.DataFrame({"Estimate": with_intervals(statistics), "Shift": statistics["shift"]})
    caption = (
        "The super-population under other priors, from a subset of the draws. The shift of its mean is in posterior "
        "standard deviations."
    )
    return [
        Heading("Other priors"),
        *paragraphs(examination.problems_of(SensitiveToPriors, PriorsUntried), "warning"),
        table(shown.xs("total", level="period"), caption, 2, is_of_words=True),
        Fold("Abundance in each period under other priors", [table(shown.drop("total", level="period"), digits=2)]),
    ]


def convergence(examination: Examination) -> list[Block]:
    """Give the diagnostics, and the warnings of the run that no other section has."""
    fit = examination.fit
    of_run = [finding for finding in examination.warnings if not isinstance(finding, NotIdentifiable)]
    if not examination.is_bayesian:
        return [Paragraph(likelihood_of(examination)), *_by_severity(of_run)]
    blocks: list[Block] = []
    if "max_rhat" in fit.attrs:
        divergences = counted(fit.attrs["divergences"], "divergence")
        diagnostics = (
            f"Over every coefficient and count, R-hat was at most {fit.attrs['max_rhat']:.3f} and the bulk effective "
            f"sample size at least {fit.attrs['min_ess_bulk']:,.0f}, with {divergences}."
        )
        blocks.append(Paragraph(diagnostics))
    blocks += _by_severity(of_run)
    if MONTE_CARLO in fit.children:
        errors = monte_carlo_table(fit)[["estimate", "sd", "error", "rhat", "ess"]].round({"ess": 0}).convert_dtypes()
        shown = errors.set_axis(["Estimate", "Sd", "Monte Carlo error", "R-hat", "Effective sample size"], axis=1)
        blocks.append(Fold("How far another seed would move each figure", [table(shown)]))
    caption = "The chains should overlap, without trends or flat stretches."
    return [*blocks, figure(caption, _plot_trace, examination, height=2.4)]


def _by_severity(findings: list[Finding]) -> list[Block]:
    """Only those that bear on the verdict stand out."""
    return [
        Paragraph(finding.text(), "" if finding.severity is Severity.CAUTION else "warning") for finding in findings
    ]


def _plot_trace(examination: Examination, ax: Axes) -> None:
    """Draw the super-population, or in a model without it the first coefficient."""
    name, label = "N", "Super-population"
    if not examination.view.has_N:
        names = list(map(str, examination.view.results.data_vars))
        name = next((name for name in names if name.endswith("_coef")), names[0])
        label = f"First value of {name}"
    chains = examination.fit["posterior"][name].transpose("chain", "draw", ...).to_numpy()
    ax = new_axes(ax)
    for draws, colour in zip(chains, palette(len(chains))):
        ax.plot(draws.reshape(len(draws), -1)[:, 0], color=colour, linewidth=0.4, alpha=0.7)
    ax.set(xlabel="Draw", ylabel=label)


def data(examination: Examination) -> list[Block]:
    captures = examination.view.data
    by_period = period_table(captures).set_index("period").rename(columns=capitalised)
    return [
        Bullets(headlines(captures)),
        table(by_period, digits=1),
        *(Paragraph(note, "note") for note in captures.notes),
        *(Paragraph(warning, "warning") for warning in captures.warnings),
        figure("The capture histories.", plot_histories, captures, height=5),
    ]


def model(examination: Examination) -> list[Block]:
    view = examination.view
    statement = statement_of(examination.fit)
    of_N = f"The super-population N was {view.likelihood.prior}." if view.has_N else "N was not estimated."
    if None in statement["N"]["arguments"].values():
        of_N = "The super-population N depended on variables of the model's own."
    elif view.has_prior_on_N:
        of_N = f"The prior of the super-population N was {view.likelihood.prior}."
    units = zip(("Survival", "Retention"), view.data.design.time_units)
    sentences = [f"{view.model.title}.", of_N, *(f"{name} is per {unit}." for name, unit in units if unit)]
    blocks: list[Block] = [Paragraph(" ".join(sentences))]
    if formulas := statement.get("formulas", []):
        shown = formula_table(formulas).set_index("parameter").drop(columns="coefficients").rename(columns=capitalised)
        blocks.append(table(shown, is_of_words=True))
        blocks += [Paragraph(note, "note") for note in formula_notes(formulas)]
    if any("shrunk(" in row["formula"] for row in formulas):
        blocks.append(Paragraph("A shrunk term stays near zero unless the data show it.", "note"))
    versions = ", ".join(f"{name} {version}" for name, version in json.loads(examination.fit.attrs["versions"]).items())
    return [*blocks, Paragraph(f"Software: {versions}.", "note")]
