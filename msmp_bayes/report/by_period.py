"""The tables of counts by period, as both the page and the console show them."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.findings.phrases import joined
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.population.counts import of_the_site
from msmp_bayes.report.blocks import with_intervals
from msmp_bayes.results.plots import states_sampled
from msmp_bayes.results.tables import UNCONVERGED, abundance
from msmp_bayes.results.timeline import period_names, period_word
from msmp_bayes.results.trend import animals_skip

_SOME_STATES = "*"
_NO_SURVEY = "**"
_ROUGH_COUNTS = {"living": "the number alive", "local": "the number alive", "residents": "the residents"}


def counts_table(fit: xr.DataTree) -> pd.DataFrame:
    """Tabulate the catch and the leading count in each period, with any other count that the answer mentions."""
    results = results_of(fit)
    caught = abundance(fit)["caught"].iloc[:-1].map("{:,.10g}".format)
    if "population" in results:
        columns = {
            "Marked animals recorded": caught,
            "Marked animals estimated": count_column(fit, "abundance"),
            "Whole population": count_column(fit, "population"),
        }
    else:
        columns = {
            "Histories" if "ghosts" in results else "Caught": caught,
            "Abundance": count_column(fit, "abundance"),
        }
        if animals_skip(fit):
            columns["Number alive"] = count_column(fit, of_the_site(results))
    if "wild" in results and captures_of(fit).strata.wild:
        columns["Wild-born"] = count_column(fit, "wild")
    return pd.DataFrame(columns)


def count_column(fit: xr.DataTree, quantity: str, group: int | str | None = None) -> pd.Series:
    """Return a count with its interval in each period."""
    return with_intervals(abundance(fit, quantity=quantity, group=group).iloc[: len(captures_of(fit).periods)])


def labelled(table: pd.DataFrame, fit: xr.DataTree) -> pd.DataFrame:
    """Label the periods with any dates, and mark those in which some states, or all, were not sampled."""
    design = captures_of(fit).design
    sampled, existing = states_sampled(design)
    marks = np.select([sampled == 0, sampled < existing], [_NO_SURVEY, _SOME_STATES], "")
    names = period_names(design) or design.periods
    labels = [f"{name}{mark}" for name, mark in zip(names, marks)]
    return table.set_axis(pd.Index(labels, name=period_word(design).capitalize()))


def footnotes(fit: xr.DataTree, rows: int | None = None) -> list[str]:
    """Explain the marks and the counts of the full table by period, or of the last `rows` of the short one."""
    design = captures_of(fit).design
    sampled, existing = (states[-(rows or 0) :] for states in states_sampled(design))
    notes = []
    if np.any((sampled > 0) & (sampled < existing)):
        notes.append(f"{_SOME_STATES} Some states were not sampled. The estimate is for all, so it leans on the model.")
    if np.any(sampled == 0):
        notes.append(
            f"{_NO_SURVEY} There was no survey. The estimate comes from the model alone, and the trend leaves it out."
        )
    if design.grid.is_interlude.any():
        notes.append("On a day of translocation or removal, wild-born recruits since the last survey are not counted.")
    if "ghosts" in results_of(fit):
        notes.append(
            "A capture that is not matched starts a false history, so abundance can be below the number of histories."
        )
    unconverged = {label.partition("[")[0] for label in json.loads(fit.attrs.get(UNCONVERGED, "[]"))}
    in_table = ["living", "local", "residents"] if rows is None else []
    if animals_skip(fit):
        in_table.append(of_the_site(results_of(fit)))
    if rough := sorted({_ROUGH_COUNTS[name] for name in in_table if name in unconverged}):
        notes.append(f"Some estimates of {joined(rough)} have too few effective draws to be quoted.")
    return notes
