"""The numbers of animals and their trend, as both the page and the shell show them."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.checks import wording
from msmp_bayes.checks.verdict import Verdict, rejects_the_estimates
from msmp_bayes.data.design import grid_of
from msmp_bayes.data.strata import strata_of
from msmp_bayes.errors import listing
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.population.counts import COUNTS
from msmp_bayes.results.plots import states_sampled
from msmp_bayes.results.survivors import survivors
from msmp_bayes.results.tables import UNCONVERGED, abundance, simple_abundance
from msmp_bayes.results.trend import find_trend, main_trend

_SOME_STATES, _NO_SURVEY = "*", "**"


def with_intervals(table: pd.DataFrame) -> list[str]:
    """Each row as "1,193 (1,107 to 1,287)"."""
    return [
        f"{row.estimate:,.0f}" + ("" if pd.isna(row.lower) else f" ({row.lower:,.0f} to {row.upper:,.0f})")
        for row in table.itertuples()
    ]


def other_estimates(fit: xr.DataTree) -> dict[str, list[str]]:
    """Columns to stand beside the table of abundance."""
    columns = {}
    if "wild" in results_of(fit):
        columns["wild-born"] = with_intervals(abundance(fit, quantity="wild"))
    if "residents" in results_of(fit):
        columns["residents"] = [*with_intervals(abundance(fit, quantity="residents")), ""]  # they have no total
    if (simple := simple_abundance(fit)) is not None:
        columns["simple model"] = with_intervals(simple)
    return columns


def survivors_in_words(fit: xr.DataTree) -> pd.DataFrame:
    table = survivors(fit)
    columns = {"alive": with_intervals(table), "share": table["share"].map("{:.0%}".format)}
    return table[["released", "known_alive"]].rename(columns={"known_alive": "known alive"}).assign(**columns)


def marked(table: pd.DataFrame, fit: xr.DataTree) -> pd.DataFrame:
    """A table by period, with a mark on each period in which some states, or all, were not sampled."""
    sampled, existing = states_sampled(captures_of(fit).design)
    marks = np.select([sampled == 0, sampled < existing], [_NO_SURVEY, _SOME_STATES], "")
    labels = [f"{period} {mark}" if mark else period for period, mark in zip(table.index, [*marks, ""])]
    return table.set_axis(pd.Index(labels, name=table.index.name))


def footnotes(fit: xr.DataTree) -> list[str]:
    """What `marked` and `other_estimates` need explained."""
    design, notes = captures_of(fit).design, []
    periods = list(zip(design.periods, *states_sampled(design)))
    if partly := [f"{period} ({some} of {every})" for period, some, every in periods if 0 < some < every]:
        notes.append(
            f"{_SOME_STATES} Only some states were sampled in period {listing(partly)}. The estimate is for all the "
            "states, so it leans on the model."
        )
    if missed := [period for period, some, _ in periods if not some]:
        notes.append(
            f"{_NO_SURVEY} There was no survey in period {listing(missed)}. The estimate comes from the model alone, "
            "and the trend leaves it out."
        )
    if grid_of(design).is_interlude.any():
        notes.append(
            "On a day of release or removal, wild-born animals that are new since the last survey are not counted."
        )
    if "residents" in results_of(fit):
        notes.append("Residents are the animals present, less the transients.")
    unconverged = json.loads(fit.attrs.get(UNCONVERGED, "[]"))
    if counts := [label for label in unconverged if label.partition("[")[0] in COUNTS]:
        notes.append(f"These counts have not converged, so do not quote them: {listing(counts, 20)}.")
    if simple_abundance(fit) is not None:
        notes.append("The simple model, with constant capture, retention and survival, is only for comparison.")
    return notes


def trend_label(verdict: Verdict) -> str:
    """What stands before the trend, so that it is not read as a fact where the estimates are in doubt."""
    if rejects_the_estimates(verdict):
        return "Trend, not to be relied on."
    return "Trend, subject to the warning." if verdict.is_warning else "Trend."


def trend_sentences(fit: xr.DataTree) -> list[str]:
    """The trend of the whole study and, if it starts or ends with states unsampled, that of the span between."""
    design = captures_of(fit).design
    sampled, existing = states_sampled(design)
    if "N" not in results_of(fit) or np.count_nonzero(sampled) < 2:
        return []
    whole = main_trend(fit)
    if whole is None:
        return ["A trend by maximum likelihood needs a bootstrap: add --bootstrap 1000, or use mb.bootstrap."]
    sentences = [wording.trend(fit, whole)]
    if "wild" in results_of(fit):
        sentences.append("That includes the animals that were released.")
        if strata_of(captures_of(fit)).wild:
            sentences.append(wording.trend(fit, find_trend(fit, quantity="wild")))
    complete = [period for period, is_complete in zip(design.periods, sampled == existing) if is_complete]
    if len(complete) > 1 and (complete[0], complete[-1]) != (whole.start, whole.end):
        inner = find_trend(fit, start=complete[0], end=complete[-1], quantity=whole.quantity)
        sentences.append(f"That span starts or ends with some states not sampled. {wording.trend(fit, inner)}")
    return sentences
