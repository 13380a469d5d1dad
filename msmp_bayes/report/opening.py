"""The top of the page: one verdict, the trend, one next step, and then the estimates."""

from collections.abc import Iterable
from functools import partial
from html import escape

import pandas as pd
import xarray as xr

from msmp_bayes.checks import wording
from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.resting import in_words
from msmp_bayes.checks.verdict import FINE, Verdict, rejects_the_estimates
from msmp_bayes.errors import counted
from msmp_bayes.markup import paragraphs, table_html
from msmp_bayes.population.counts import of_the_site
from msmp_bayes.report import counts
from msmp_bayes.report.parts import MOST_ROWS, figure, fold, folded_table, heading
from msmp_bayes.results.assumptions import alternatives_of, assumptions, plot_assumptions
from msmp_bayes.results.effect_views import in_words as effect_in_words
from msmp_bayes.results.further import MEANING_OF_SCANS
from msmp_bayes.results.plots import plot_abundance
from msmp_bayes.results.survivors import plot_survivors
from msmp_bayes.results.tables import abundance, estimates
from msmp_bayes.results.trend import animals_skip, leading_quantity, main_trend

_MOST_EFFECTS_AT_TOP = 4


def _labelled(label: str, text: str) -> str:
    return f"<p><strong>{escape(label)}</strong> {escape(text)}</p>"


def summary(examination: Examination, verdict: Verdict) -> str:
    style = "calm" if verdict.kind == FINE else "warning"
    html = (
        f'<div class="verdict {style}">{paragraphs([verdict.headline], "headline")}{paragraphs([verdict.reason])}</div>'
    )
    if trends := counts.trend_sentences(examination.fit):
        html += _labelled(counts.label("Trend", verdict), " ".join(trends))
    if asked := [effect_in_words(own) for own in examination.effects if own.was_asked_for][:_MOST_EFFECTS_AT_TOP]:
        html += _labelled(counts.label("Effects", verdict), " ".join(asked))
    html += _labelled("Next step.", verdict.next_step)
    if verdict.command:
        html += f"<pre><code>{escape(verdict.command)}</code></pre>"
    notes = []
    if examination.doubts:
        notes.append(f"The checks raised {counted(len(examination.doubts), 'doubt')}, set out in the sections below.")
    if examination.view.data.warnings:
        notes.append("Reading the data gave warnings, which are listed under Data.")
    return f"<header>{html}{paragraphs([' '.join(notes)] if notes else [], 'note')}</header>"


def estimates_section(examination: Examination, verdict: Verdict) -> str:
    fit, view = examination.fit, examination.view
    if not view.has_N:
        return paragraphs([wording.answer(fit, None)], "answer") + table_html(estimates(fit).head(MOST_ROWS))
    table = abundance(fit)
    answer = " ".join([*wording.whole_population(fit), wording.answer(fit, table), *wording.wild_born(fit)])
    if rejects_the_estimates(verdict):
        html = paragraphs([f"These figures are not for reporting. {answer}"])
    else:
        html = paragraphs([answer], "answer")
    if "population" in view.results:
        html += _counts_table(fit, abundance(fit, quantity="population"), "marked or not", {})
        html += paragraphs([MEANING_OF_SCANS], "note") + heading("The marked animals")
    if animals_skip(fit):
        html += figure(
            f"{wording.who(fit)} alive, whether they attended or not.",
            partial(plot_abundance, quantity=of_the_site(view.results), trend=True),
            fit,
        )
    with_trend = partial(plot_abundance, trend=leading_quantity(fit) == "abundance" and main_trend(fit) is not None)
    html += figure(f"{wording.who(fit)} present in each period.", with_trend, fit)
    html += _counts_table(fit, table, "present", counts.other_estimates(fit))
    html += paragraphs([f"In brackets is the {wording.level_of(fit)} interval.", *counts.footnotes(fit)], "note")
    html += fold("With standard deviations", table_html(counts.marked(table, fit), 1))
    html += _assumptions(fit)
    if "findings" in fit.attrs:
        html += heading("What the analysis found") + _bullets(examination.other_findings)
    if "survivors" in view.results:
        html += heading("What became of each release") + figure("Released animals still alive.", plot_survivors, fit)
        html += table_html(counts.survivors_in_words(fit).head(MOST_ROWS))
    if "living" in view.results:
        html += _living(fit)
    for group in view.data.groups:
        html += heading(f"Group {group}") + _counts_table(fit, abundance(fit, group=group), "present", {})
    return html


def _living(fit: xr.DataTree) -> str:
    table, html = abundance(fit, quantity="living"), heading("Alive, whether attending or not")
    others = counts.beside_the_living(fit)
    if "known_alive" in table:
        others["known alive"] = [f"{count:,.10g}" for count in table["known_alive"]]
        html += figure("Animals alive, and those known to be.", partial(plot_abundance, quantity="living"), fit)
    return html + _counts_table(fit, table, "alive", others)


def _bullets(sentences: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(sentence)}</li>' for sentence in sentences)}</ul>"


def _assumptions(fit: xr.DataTree) -> str:
    if not (alternatives := alternatives_of(fit)):
        return ""
    caption = "Abundance over all the periods, with the mean of their 95% intervals."
    caption += " The data speak against what is grey." * any(own.is_opposed for own in alternatives)
    return (
        heading("What the estimates rest on")
        + _bullets(map(in_words, alternatives))
        + figure(caption, plot_assumptions, fit, height=1.0 + 0.3 * len(alternatives))
        + folded_table("Each period, if an assumption fails", assumptions(fit), 0)
    )


def _counts_table(fit: xr.DataTree, table: pd.DataFrame, title: str, others: dict[str, list[str]]) -> str:
    columns = {"caught": [f"{count:,.10g}" for count in table["caught"]], title: counts.with_intervals(table), **others}
    unbroken = pd.DataFrame(columns, table.index).replace(" to ", "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}", regex=True)
    return table_html(counts.marked(unbroken, fit))
