"""The sections of the page below the estimates. Each shows the doubts that belong to it."""

import json

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.checks import wording
from msmp_bayes.checks.examination import MANY_ANIMALS, Examination
from msmp_bayes.checks.misfits.contingency import contingency_tests
from msmp_bayes.checks.predictive import Checks, p_in_words
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.data.overview import overview_html
from msmp_bayes.fit.record import statement_of
from msmp_bayes.fit.view import FitView, results_of
from msmp_bayes.markup import paragraphs, table_html
from msmp_bayes.model.views.describe import formulas_html
from msmp_bayes.report.methods import CITATION, methods, prior_on_N
from msmp_bayes.report.parts import figure, folded_table, heading, table_of_words, with_code
from msmp_bayes.results.details import details
from msmp_bayes.results.drawing import palette
from msmp_bayes.results.drivers import explained_in_words
from msmp_bayes.results.effect_views import draw_effect, in_words
from msmp_bayes.results.effects import table_of
from msmp_bayes.results.further import BROKEN_DOWN, plot_population
from msmp_bayes.results.parameter_plots import plot_parameter
from msmp_bayes.results.plots import plot_histories, plot_present
from msmp_bayes.results.tables import MONTE_CARLO, estimates, monte_carlo_table

_FEW_ROWS = 12
_MEANING_OF_DRIVERS = (
    "Each row is the interval from that period to the next survey, per {unit}. Growth is survival plus the "
    "recruits for each animal, without releases and removals. Seniority is the share of survivors among the animals at "
    "the end. Recruits include immigrants, and animals that move away for good count as dead."
)
_MEANING_OF_EFFECTS = (
    "For a probability, each row is the log of the factor by which its odds change: for one unit of a number, or for "
    "the level after T against the first level. An effect need not be a cause."
)
_DETAIL_DRAWS, _DETAIL_DRAWS_OF_MANY = 200, 80


def effects(examination: Examination) -> str:
    """Empty for a model without covariates or differences."""
    html = ""
    for effect in examination.effects:
        html += paragraphs([in_words(effect)])
        if effect.settings:
            caption = f"{effect.parameter.replace('_', ' ').capitalize()} by {effect.variable}, averaged over all else."
            html += figure(caption, draw_effect, effect, height=2.8, width=5)
    if len(table := table_of(examination.effects)):
        html += heading("On the link scale") + table_html(table) + paragraphs([_MEANING_OF_EFFECTS], "note")
    return html


def drivers(examination: Examination) -> str:
    """Empty unless abundance is estimated in several periods."""
    if (table := examination.drivers) is None:
        return ""
    rates = table.drop("total", level="from_period", errors="ignore")
    cells = rates.apply(lambda row: "{estimate:.2f} ({lower:.2f} to {upper:.2f})".format(**row), axis=1)
    cells = cells.str.replace(" (nan to nan)", "").replace("nan", "no animals")
    shown = cells.unstack("driver", sort=False).rename_axis(columns=None)
    meaning = _MEANING_OF_DRIVERS.format(unit=calendar_of(examination.view.data.design).unit)
    return paragraphs(explained_in_words(table)) + table_html(shown) + paragraphs([meaning], "note")


def in_detail(examination: Examination) -> str:
    """Empty for a model that has none of these tables."""
    html = ""
    for name, table in examination.broken_down.items():
        title, meaning = BROKEN_DOWN[name]
        html += heading(title) + paragraphs([meaning], "note")
        if name == "population_by_occasion":
            html += figure("The population on each occasion, with its interval.", plot_population, table)
        shown = table.astype({"date": "str"}) if "date" in table else table
        digits = 3 if name == "trend_by_state" else 1
        html += table_html(shown, digits) if len(table) <= _FEW_ROWS else folded_table("The table", shown, digits)
    return html


def data(examination: Examination) -> str:
    captures = examination.view.data
    return overview_html(captures) + figure("The capture histories.", plot_histories, captures, height=5)


def model(examination: Examination) -> str:
    fit, view = examination.fit, examination.view
    units = [
        f"{name} is per {unit}." for name, unit in zip(("Survival", "Retention"), view.data.design.time_units) if unit
    ]
    title = f"{view.model.title}. {prior_on_N(fit, view)}"
    return paragraphs([title, *units]) + formulas_html(statement_of(fit).get("formulas", []))


def convergence(examination: Examination) -> str:
    fit, view = examination.fit, examination.view
    html = paragraphs([wording.convergence(fit)]) + paragraphs(examination.warnings, "warning")
    if not examination.is_bayesian:
        return html
    if MONTE_CARLO in fit.children:
        table = monte_carlo_table(fit).drop(columns="decides").round({"ess": 0}).convert_dtypes()
        html += folded_table("How far another seed would move each figure, as a standard error", table)
    name = "N" if view.has_N else _first_free_variable(view)
    draws = fit["posterior"][name].transpose("chain", "draw", ...).to_numpy()

    def trace(ax: Axes) -> None:
        for chain, colour in zip(draws, palette(len(draws))):
            ax.plot(chain.reshape(len(chain), -1)[:, 0], color=colour, linewidth=0.4, alpha=0.7)
        ax.set(xlabel="Draw", ylabel=name if name == "N" else name.replace("_coef", ", first coefficient").capitalize())

    return html + figure("The chains should overlap, without trends or flat stretches.", trace, height=2.4)


def goodness_of_fit(examination: Examination) -> str:
    checks = examination.checks
    assert checks is not None  # else the section was refused
    intro = (
        f"Each check holds the data against data simulated from the fit, for {checks.animals:,} animals. Its p-value "
        f"says whether there is a misfit. {wording.MEANING_OF_MISFIT}"
    )
    return paragraphs([intro]) + "".join(_one_check(checks, name) for name in checks.table.index)


def _one_check(checks: Checks, name: str) -> str:
    row = checks.table.loc[name]
    p_value = p_in_words(row["p_value"])
    if row["flagged"]:
        finding = f"The misfit is {wording.size_of_misfit(row)}, with {p_value}. {wording.what_was_seen(row)}"
        html = f'<div class="warning">{paragraphs([finding])}{with_code(row["advice"])}</div>'
    else:
        html = paragraphs([f"{row['sentence']} ({p_value})"])
    return (
        heading(row["title"]) + html + figure(f"{row['title']}, observed and simulated.", checks.plot, name, height=3)
    )


def classical_tests(examination: Examination) -> str:
    tests = contingency_tests(examination.view.data)
    possible = tests[tests["df"] > 0]
    if possible.empty:
        return paragraphs([tests["sentence"].iloc[-1]])
    intro = (
        "These are the tests of U-CARE. They describe the data, by holding them against a Cormack-Jolly-Seber model. "
        "They do not test the model of this report, which may allow for what they find."
    )
    signed = possible.dropna(subset="signed")
    table = possible[["statistic", "df"]].assign(
        **{"p-value": possible["p_value"].map(p_in_words), "signed z": signed["signed"]},
        **{"its p-value": signed["signed_p_value"].map(p_in_words)},
    )
    sentences = [f"{name}: {sentence}" for name, sentence in tests["sentence"].drop("total").items()]
    return paragraphs([intro]) + table_html(table, 2) + paragraphs([*sentences, tests.loc["total", "sentence"]])


def limits(examination: Examination) -> str:
    fit, table = examination.fit, examination.identifiability
    if table is None:
        confounded = json.loads(fit.attrs["confounded"])
        return paragraphs([f"Confounded: {', '.join(confounded)}." if confounded else "No parameters are confounded."])
    html = paragraphs(wording.confounded(table, examination.view.data) + wording.still_prior(table), "warning")
    html = html or paragraphs(["No parameter was found to be confounded, or to be still its prior."])
    if table["overlap"].isna().any() and examination.model is None and not statement_of(fit)["is_stated_in_full"]:
        html += paragraphs(
            ["Priors that are not plain numbers are examined only if write_report is given the model."], "note"
        )
    flagged = table[table["still_prior"] | table["confounded"] | (table["partners"] != "")]
    if len(flagged):
        html += folded_table("Parameters that are vague, confounded or closely correlated", flagged, 2)
    return html if examination.sensitivity is None else html + _under_other_priors(examination.sensitivity, fit)


def _under_other_priors(table: pd.DataFrame, fit: xr.DataTree) -> str:
    return (
        heading("N under other priors")
        + paragraphs(wording.dependence(table, fit) + wording.priors_untried(table), "warning")
        + table_of_words(table.xs("total", level="period").convert_dtypes())
        + paragraphs(["The shift of the mean is in posterior standard deviations."], "note")
        + folded_table("Each period under other priors", table.convert_dtypes(), 2)
    )


def _first_free_variable(view: FitView) -> str:
    names = list(map(str, view.results.data_vars))
    return next((name for name in names if name.endswith("_coef")), names[0])


def parameters(examination: Examination) -> str:
    fit, view, html = examination.fit, examination.view, ""
    if examination.is_bayesian and max(view.data.occasions) > 1:
        draws = _DETAIL_DRAWS if view.data.animals < MANY_ANIMALS else _DETAIL_DRAWS_OF_MANY
        found = details(fit, draws=draws, random_seed=0)
        html += figure(f"{wording.who(fit)} present through each period.", plot_present, found) if view.has_N else ""
        names = [name for name in ("chance_caught", "growth") if name in found]
        title = "The chance of being caught in a period, and growth"
        html += folded_table(title, estimates(found, *names), 2)
    variables = list(statement_of(fit)["variables"].values())
    for name in (name for name in variables if results_of(examination.with_parameters)[name].ndim > 2):
        html += figure(f"{name.replace('_', ' ').capitalize()}.", plot_parameter, examination.with_parameters, name)
    table = examination.parameters
    constant = [name for name in variables if name in table.index]
    if "note" in table:
        html += paragraphs(["Do not quote a parameter that the table below marks as not converged."], "warning")
    return (table_html(table.loc[constant]) if constant else "") + html + folded_table("All parameters", table)


def methods_section(examination: Examination) -> str:
    return paragraphs([methods(examination.fit, examination.view), CITATION])
