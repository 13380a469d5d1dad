"""The sections of the appendix that give further results. A section that a fit does not have is empty."""

from functools import partial

import pandas as pd
import xarray as xr

from msmp_bayes.analysis.telling.findings import findings_of
from msmp_bayes.checks.examination import MANY_ANIMALS, Examination
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.findings.phrases import capitalised, parameter_in_words
from msmp_bayes.findings.records import texts
from msmp_bayes.findings.scenarios import label_scenario
from msmp_bayes.fit.record import statement_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.report.blocks import (
    Block,
    Bullets,
    Fold,
    Heading,
    Paragraph,
    figure,
    in_cell,
    paragraphs,
    table,
    with_intervals,
)
from msmp_bayes.report.by_period import count_column, counts_table, footnotes, labelled
from msmp_bayes.results.assumptions import plot_assumptions, scenario_runs
from msmp_bayes.results.details import details
from msmp_bayes.results.drivers import cause_of_variation, rates_for_reading
from msmp_bayes.results.effect_views import draw_effect, effect_finding
from msmp_bayes.results.effects import table_of
from msmp_bayes.results.further import BROKEN_DOWN, plot_population
from msmp_bayes.results.parameter_plots import plot_parameter
from msmp_bayes.results.plots import plot_abundance, plot_present
from msmp_bayes.results.survivors import plot_survivors, survivors
from msmp_bayes.results.tables import abundance, estimates, simple_abundance
from msmp_bayes.results.timeline import name_period
from msmp_bayes.results.trend import animals_skip, leading_count

_FEW_ROWS = 12
_DETAIL_DRAWS = 200
_DETAIL_DRAWS_OF_MANY = 80
_OTHER_COUNTS = {  # the header and the meaning of each
    "residents": ("Residents", "Residents are the animals that used the site, less the transients."),
    "living": ("Number alive", "The number alive includes temporary emigrants."),
    "local": ("Number alive", "The number alive includes temporary emigrants, but not permanent ones."),
}
_VITAL_RATES = {
    "survival": "Apparent survival",
    "recruits": "Per-capita recruitment",
    "growth": "Population growth rate",
    "seniority": "Seniority",
}


def counts_in_full(examination: Examination) -> list[Block]:
    fit, results = examination.fit, examination.view.results
    if not examination.view.has_N:
        return []
    counts = counts_table(fit)
    notes = footnotes(fit)
    for quantity in ("residents", "local" if "local" in results else "living"):
        if quantity in results:
            header, meaning = _OTHER_COUNTS[quantity]
            counts[header] = count_column(fit, quantity)
            notes.append(meaning)
    if "local" in results:
        counts["With permanent emigrants"] = count_column(fit, "living")
    if "living" in results and "known_alive" in (living := abundance(fit, quantity="living")):
        counts["Known alive"] = living["known_alive"].iloc[:-1].map("{:,.10g}".format)
    if (simple := simple_abundance(fit)) is not None:
        counts["Simple model"] = with_intervals(simple.iloc[:-1])
        notes.append("The simple model has constant capture, retention and survival. It is only for comparison.")

    blocks: list[Block] = [table(labelled(counts, fit)), *(Paragraph(note, "note") for note in notes)]
    if "Known alive" in counts or animals_skip(fit):
        plot = partial(plot_abundance, quantity="local" if "local" in results else "living", trend=animals_skip(fit))
        blocks.append(figure("The number alive, including temporary emigrants.", plot, fit))
    for group in examination.view.data.groups:
        caught = abundance(fit, group=group)["caught"].iloc[:-1].map("{:,.10g}".format)
        of_group = pd.DataFrame({"Caught": caught, "Abundance": count_column(fit, "abundance", group)})
        blocks += [Heading(f"Group {group}"), table(labelled(of_group, fit))]
    return blocks


def translocations(examination: Examination) -> list[Block]:
    if "survivors" not in examination.view.results:
        return []
    statistics = survivors(examination.fit)
    columns = {
        "Translocated": statistics["released"],
        "Known alive": statistics["known_alive"],
        "Estimated alive": with_intervals(statistics),
        "Share alive": statistics["share"].map("{:.0%}".format),
    }
    plot = figure("The share of each translocation that is still alive.", plot_survivors, examination.fit)
    return [plot, table(pd.DataFrame(columns), digits=0)]


def what_was_found(examination: Examination) -> list[Block]:
    """List the findings of `analyse` that the first page does not have."""
    on_first_page = [*examination.answer.findings, *examination.problems]
    others = [finding for finding in findings_of(examination.fit) if finding not in on_first_page]
    return [Bullets(texts(others))] if others else []


def sensitivity_analysis(examination: Examination) -> list[Block]:
    fit = examination.fit
    runs = scenario_runs(fit)
    if not runs:
        return []
    introduction = (
        "Some things bias abundance and hardly show in the data. Each scenario builds one of them into the model. The "
        "runs are short, so their figures are rough."
    )
    caption = "The change in abundance over all the periods, with the mean of their 95% credible intervals."
    if any(run.fits_worse for run in runs):
        caption += " Scenarios in grey fit the data worse."
    by_period = {"As estimated": count_column(fit, "abundance")}
    by_period |= {label_scenario(run.name): with_intervals(run.table) for run in runs}
    names = ", ".join(f"“{run.name}”" for run in runs)
    return [
        Paragraph(introduction),
        Bullets(texts(examination.scenarios)),
        figure(caption, plot_assumptions, fit, height=1.0 + 0.3 * len(runs)),
        Fold("Abundance in each period under each scenario", [table(labelled(pd.DataFrame(by_period), fit))]),
        Paragraph(f"In assumptions.csv, these scenarios are named {names}, in this order.", "note"),
    ]


def effects(examination: Examination) -> list[Block]:
    blocks: list[Block] = []
    for effect in examination.effects:
        blocks.append(Paragraph(effect_finding(effect).text()))
        if effect.settings:
            caption = f"Expected {effect.subject} by {effect.variable}, averaged over all else."
            blocks.append(figure(caption, draw_effect, effect, height=2.8, width=5))
    if len(statistics := table_of(examination.effects)):
        caption = (
            "Effects on the link scale. For a probability, each is the logarithm of the factor by which its odds "
            "change: for one unit of a number, or for the level after T against the first level. An effect need not "
            "be a cause."
        )
        blocks.append(table(with_intervals(statistics, 3).to_frame("Effect"), caption))
    return blocks


def vital_rates(examination: Examination) -> list[Block]:
    if examination.drivers is None:
        return []
    design = examination.view.data.design
    unit = calendar_of(design).unit
    rates = with_intervals(rates_for_reading(examination.fit), 2).replace("", "no animals")
    shown = rates.unstack("driver", sort=False).rename(columns=_VITAL_RATES)
    labels = [f"{name_period(design, start)} to {name_period(design, end)}" for start, end, _ in shown.index]
    is_short = shown.index.get_level_values("per") < 1
    kind = "Realised" if examination.is_bayesian else "Expected"
    caption = f"{kind} rates of the animals alive, per {unit}."
    if is_short.any():
        shown.insert(0, "Rates are for", ["this interval" if short else f"one {unit}" for short in is_short])
        caption = f"{kind} rates of the animals alive. A short interval's are not scaled up to one {unit}."
    meaning = (
        "Growth is survival plus recruitment, without translocations and removals. Seniority is the share of survivors "
        "among the animals at the end. Recruits include immigrants, and permanent emigrants count as dead."
    )
    shown = shown.set_axis(pd.Index(labels, name="Interval"))
    return [*paragraphs(cause_of_variation(examination.drivers)), table(shown, caption), Paragraph(meaning, "note")]


def in_detail(examination: Examination) -> list[Block]:
    """Give the counts by state and by occasion, and the stopover duration."""
    blocks: list[Block] = []
    for name, statistics in examination.broken_down.items():
        title, meaning = BROKEN_DOWN[name]
        blocks += [Heading(title), Paragraph(meaning, "note")]
        if name == "population_by_occasion":
            blocks.append(figure("The whole population on each occasion.", plot_population, statistics))
        shown = table(_for_reading(statistics, {"trend_by_state": 3, "stopover_duration": 1}.get(name, 0)), digits=2)
        blocks.append(shown if len(statistics) <= _FEW_ROWS else Fold("The table", [shown]))
    if examination.is_bayesian and max(examination.view.data.occasions) > 1:
        blocks += _through_each_period(examination)
    return blocks


def _for_reading(statistics: pd.DataFrame, digits: int) -> pd.DataFrame:
    others = statistics.drop(columns=["estimate", "sd", "lower", "upper"])
    others = others.astype({name: "str" for name in ("date", "start", "end") if name in others})
    shown = pd.concat([with_intervals(statistics, digits).rename("estimate"), others], axis=1)
    shown = shown.rename(index={"total": "Whole study (each animal once)"})
    return shown.rename(columns=lambda name: capitalised(name.replace("_", " ")))


def _through_each_period(examination: Examination) -> list[Block]:
    draws = _DETAIL_DRAWS if examination.view.data.animals < MANY_ANIMALS else _DETAIL_DRAWS_OF_MANY
    drawn = details(examination.fit, draws=draws, random_seed=0)
    blocks: list[Block] = []
    if examination.view.has_N:
        who = "marked animals" if leading_count(examination.fit) == "population" else "animals"
        blocks.append(figure(f"The number of {who} present on each occasion.", plot_present, drawn))
    if "chance_caught" in drawn:
        statistics = estimates(drawn, "chance_caught")
        shown = with_intervals(statistics, 2).rename(lambda label: label.replace("chance_caught", "period"))
        blocks.append(
            Fold("The probability of being caught at least once in a period", [table(shown.to_frame("Probability"))])
        )
    return blocks


def parameters(examination: Examination) -> list[Block]:
    fit, means = examination.with_parameters, examination.means
    results = results_of(fit)
    introduction = (
        "These are expected values: the probabilities that the model gives to an animal. A realised value is the share "
        "of these animals to which a thing happened, so it can differ a little, and has a narrower interval."
    )
    blocks: list[Block] = [Paragraph(introduction)]
    if means.names:
        cells = {_in_words(name, examination): in_cell(means.estimate(name), 3) for name in means.names}
        averaged = pd.Series(cells).rename_axis("Parameter").to_frame("Expected value")
        blocks.append(table(averaged, "Each is averaged over the animals and the study."))
    for name in statement_of(fit)["variables"].values():
        if _varies(results[name]):
            blocks.append(figure(f"Expected {parameter_in_words(name, results.data_vars)}.", plot_parameter, fit, name))
    statistics = examination.parameters
    every_cell = with_intervals(statistics, 3).to_frame("Expected value")
    if "note" in statistics:
        every_cell["Note"] = statistics["note"].mask(statistics["note"] != "", "too few effective draws to quote")
    return [*blocks, Fold("Every parameter, as named in parameters.csv", [table(every_cell)])]


def _in_words(name: str, examination: Examination) -> str:
    """Name a parameter, with its unit of time if it has one."""
    words = capitalised(parameter_in_words(name, examination.view.results.data_vars))
    units = dict(zip(("survival", "retention"), examination.view.data.design.time_units))
    return f"{words}, per {units[name]}" if units.get(name) else words


def _varies(variable: xr.DataArray) -> bool:
    return bool(set(variable.dims) - {"chain", "draw", "statistic"})
