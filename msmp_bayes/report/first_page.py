"""The one figure and the one table of a report's first page, and the answers to the user's own questions."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.analysis.telling.findings import findings_of
from msmp_bayes.checks.examination import Examination
from msmp_bayes.data.labels import Label
from msmp_bayes.errors import InputError, counted
from msmp_bayes.findings.biology import CovariateInClasses
from msmp_bayes.findings.phrases import capitalised, parameter_in_words
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.report.blocks import Block, Paragraph, figure, paragraphs, table, with_intervals
from msmp_bayes.report.by_period import count_column, counts_table, footnotes, labelled
from msmp_bayes.results.drawing import BLUE, GREY, legend_above, new_axes
from msmp_bayes.results.parameter_plots import plot_parameter
from msmp_bayes.results.plots import plot_abundance
from msmp_bayes.results.tables import abundance, name_of_caught, statistics
from msmp_bayes.results.timeline import last_survey, name_period, period_dates, period_word
from msmp_bayes.results.trend import animals_skip, leading_count, main_trend
from msmp_bayes.results.uncertain import interval_name

_MOST_ROWS = 16
_ROWS_OF_LONG_STUDY = 10
_MOST_COLUMNS_OF_PARTS = 4  # of groups or states. More become the rows of a table of the last period
_MOST_PARTS = 20
_BARS = 40


def subtitle(fit: xr.DataTree) -> str:
    data = captures_of(fit)
    design = data.design
    size = f"{counted(data.captures, 'capture')} of {counted(data.animals, 'animal')}"
    if len(design.periods) > 1:
        return f"{size}, {name_period(design, design.periods[0])} to {name_period(design, design.periods[-1])}"
    dates = period_dates(design)
    span = "" if dates is None else f", {dates['first'].min():%d %b %Y} to {dates['last'].max():%d %b %Y}"
    return f"{size} on {counted(sum(data.occasions), 'occasion')}{span}"


def figure_and_table(examination: Examination) -> list[Block]:
    if examination.view.has_N:
        return [_abundance_figure(examination.fit), *_abundance_table(examination)]
    return _survival_figure_and_table(examination)


def questions(examination: Examination) -> list[Block]:
    in_classes = [finding for finding in findings_of(examination.fit) if isinstance(finding, CovariateInClasses)]
    return [*paragraphs(examination.answers_to_questions), *paragraphs(in_classes, "note")]


def _abundance_figure(fit: xr.DataTree) -> Block:
    quantity = leading_count(fit)
    design = captures_of(fit).design
    name = "the whole population" if quantity == "population" else "abundance"
    if len(design.periods) == 1 and "posterior" in fit.children:
        caption = f"How probable each value of {name} is, given the data (its posterior distribution)."
        return figure(caption, _plot_posterior, fit, height=2.8)
    word = period_word(design)
    caption = f"{capitalised(name)} in each {word}."
    trend = main_trend(fit)
    if trend and animals_skip(fit) and trend.start != design.periods[0]:
        caption += (
            f" The trend leaves out the first {word}. Nothing shows how many animals were away then, so that estimate "
            "is not comparable with the later ones."
        )
    plot = partial(plot_abundance, quantity=quantity, trend=trend is not None, simple=False, residents=False)
    return figure(caption, plot, fit, height=3.3)


def _plot_posterior(fit: xr.DataTree, ax: Axes) -> None:
    """Draw the leading count of a study of one period."""
    quantity = leading_count(fit)
    draws = fit["posterior"][quantity].to_numpy().ravel()
    row = abundance(fit, quantity=quantity).iloc[0]
    lowest, highest = np.quantile(draws, [0, 0.997])
    width = max(round((highest - lowest) / _BARS), 1)
    edges = np.arange(lowest - 0.5, highest + width, width)
    ax = new_axes(ax)
    ax.hist(draws, edges.tolist(), color=GREY)
    ax.axvspan(row["lower"], row["upper"], color=BLUE, alpha=0.12, linewidth=0, label=interval_name(fit))
    ax.axvline(row["estimate"], color=BLUE, label="Estimate")
    if quantity == "abundance":
        ax.axvline(row["caught"], color="black", linestyle=":", label=name_of_caught(fit))
    ax.set(xlabel="Whole population" if quantity == "population" else "Abundance", ylabel="Probability", yticks=[])
    ax.xaxis.set_major_formatter("{x:,.0f}")
    legend_above(ax)


def _abundance_table(examination: Examination) -> list[Block]:
    """Give the last periods, with a column for each group, or else for each state. Many of those become the rows."""
    fit = examination.fit
    design = captures_of(fit).design
    brackets = f"Ranges in brackets, here and in the text, are {interval_name(fit)}s."
    parts, meaning = _by_group_or_state(examination)
    counts = labelled(counts_table(fit), fit)
    if _MOST_COLUMNS_OF_PARTS < len(parts.columns) <= _MOST_PARTS:
        last = last_survey(design)
        column = "Abundance" if "Abundance" in counts else "Marked animals estimated"
        cells = pd.concat([pd.Series({"All": counts[column].iloc[last]}), parts.iloc[last].dropna()])
        shown = cells.rename_axis(parts.columns.name).to_frame(column)
        caption = f"Abundance in {name_period(design, design.periods[last])}. The appendix has every period. {brackets}"
        return [table(shown, caption), Paragraph(meaning, "note")]

    rows = len(counts) if len(counts) <= _MOST_ROWS else _ROWS_OF_LONG_STUDY
    notes = footnotes(fit, rows)
    if 0 < len(parts.columns) <= _MOST_COLUMNS_OF_PARTS:
        counts = pd.concat([counts, parts.add_prefix(f"{parts.columns.name}: ").set_axis(counts.index)], axis=1)
        notes.insert(0, meaning)
    caption = brackets
    if rows < len(counts):
        caption = (
            f"The last {rows} of {counted(len(counts), period_word(design))}. The appendix has them all. {brackets}"
        )
    if len(counts) == 1:
        counts = counts.set_axis(pd.Index(["Whole\N{NO-BREAK SPACE}study"], name=""))
    return [table(counts.tail(rows), caption), *(Paragraph(note, "note") for note in notes)]


def _by_group_or_state(examination: Examination) -> tuple[pd.DataFrame, str]:
    """Return abundance with a column for each group, or else for each state, and what those columns mean."""
    fit = examination.fit
    data = captures_of(fit)
    not_exact = "The estimates are medians, so they need not add up exactly."
    if data.groups:
        columns = {str(group): count_column(fit, "abundance", group) for group in data.groups}
        name = capitalised(" and ".join(data.grouped_by))
        return pd.DataFrame(columns).rename_axis(
            columns=name
        ), f"Abundance is also given by {name.lower()}. {not_exact}"
    try:
        by_state = examination.broken_down.get("abundance_by_state")
    except InputError:  # too large to break down, as the appendix says
        by_state = None
    if by_state is None:
        return pd.DataFrame(), ""
    cells = with_intervals(by_state).unstack("state", sort=False).reindex(list(data.periods))
    meaning = (
        f"Abundance is also given by state, such as the pond in which an animal is caught. Each animal counts in the "
        f"state in which it began the {period_word(data.design)}."
    )
    return cells.rename(columns=str).rename_axis(columns="State"), f"{meaning} {not_exact}"


def _survival_figure_and_table(examination: Examination) -> list[Block]:
    """Without N, the parameters are the answer."""
    fit = examination.with_parameters
    results = results_of(fit)
    names = [name for name in ("survival", "retention", "capture") if name in results]
    if not names:
        return []
    cells = pd.concat([_cells_of(fit, name) for name in names]).rename_axis("Parameter")
    caption = f"Ranges in brackets, here and in the text, are {interval_name(fit)}s."
    if len(cells) > _MOST_ROWS:
        caption += " The appendix has the other rows."
    words = capitalised(parameter_in_words(names[0], results.data_vars))
    plot = figure(f"{words}, with its {interval_name(fit)}.", plot_parameter, fit, names[0], height=2.6)
    return [plot, table(cells.head(_MOST_ROWS).to_frame("Expected value"), caption)]


def _cells_of(fit: xr.DataTree, name: str) -> pd.Series:
    """Return a parameter's estimates under labels such as "Apparent survival, 2019 to 2020, sex F"."""
    results = results_of(fit)
    design = captures_of(fit).design
    dims = [str(dim) for dim in results[name].dims if dim not in ("chain", "draw", "statistic")]

    def words_for(dim: str, label: Label) -> str:
        if dim == "period":
            return name_period(design, label)
        if dim == "from_period" and label != design.periods[-1]:
            following = design.periods[design.periods.index(label) + 1]
            return f"{name_period(design, label)} to {name_period(design, following)}"
        return f"{dim.replace('_', ' ')} {label}"

    parameter = capitalised(parameter_in_words(name, results.data_vars))
    places = product(*([words_for(dim, label) for label in results[dim].to_numpy().tolist()] for dim in dims))
    labels = [", ".join([parameter, *place]) for place in places]
    columns = {key: np.ravel(array) for key, array in statistics(fit, results[name], None).items()}
    return with_intervals(pd.DataFrame(columns, labels).dropna(subset="estimate"), 2)
