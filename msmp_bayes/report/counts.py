"""The numbers of animals and their trend, as both the page and the shell show them."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.checks import wording
from msmp_bayes.checks.verdict import Verdict, rejects_the_estimates
from msmp_bayes.errors import listing
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.population.counts import COUNTS
from msmp_bayes.results.plots import states_sampled
from msmp_bayes.results.survivors import survivors
from msmp_bayes.results.tables import UNCONVERGED, abundance, simple_abundance
from msmp_bayes.results.timeline import period_names
from msmp_bayes.results.trend import (
    Trend,
    animals_skip,
    leading_quantity,
    main_trend,
    reported_trend,
    series_of,
    trend_of,
)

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


def beside_the_living(fit: xr.DataTree) -> dict[str, list[str]]:
    return {"not dispersed": with_intervals(abundance(fit, quantity="local"))} if "local" in results_of(fit) else {}


def survivors_in_words(fit: xr.DataTree) -> pd.DataFrame:
    table = survivors(fit)
    columns = {"alive": with_intervals(table), "share": table["share"].map("{:.0%}".format)}
    return table[["released", "known_alive"]].rename(columns={"known_alive": "known alive"}).assign(**columns)


def marked(table: pd.DataFrame, fit: xr.DataTree) -> pd.DataFrame:
    """A table by period, with any dates, and a mark on each period in which some states, or all, were not sampled."""
    sampled, existing = states_sampled(captures_of(fit).design)
    marks = np.select([sampled == 0, sampled < existing], [_NO_SURVEY, _SOME_STATES], "")
    dates = [f"({name})" for name in period_names(captures_of(fit).design) or ()] or [""] * len(marks)
    notes = [f"{date} {mark}".strip() for date, mark in zip(dates, marks)]
    labels = [f"{period} {note}" if note else period for period, note in zip(table.index, [*notes, ""])]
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
    if design.grid.is_interlude.any():
        notes.append(
            "On a day of release or removal, wild-born animals that are new since the last survey are not counted."
        )
    if "residents" in results_of(fit):
        notes.append("Residents are the animals present, less the transients.")
    if "ghosts" in results_of(fit):
        notes.append(
            "“Caught” counts histories, and a missed match adds one that is no animal. The estimates leave such ghosts "
            "out, so they can be below it."
        )
    if "local" in results_of(fit):
        notes.append("The animals alive include those that have left for good. Trends and forecasts leave those out.")
    unconverged = json.loads(fit.attrs.get(UNCONVERGED, "[]"))
    if counts := [label for label in unconverged if label.partition("[")[0] in COUNTS]:
        notes.append(f"These counts have not converged, so do not quote them: {listing(counts, 20)}.")
    if simple_abundance(fit) is not None:
        notes.append("The simple model, with constant capture, retention and survival, is only for comparison.")
    return notes


def label(subject: str, verdict: Verdict) -> str:
    """What stands before the trend or the effects, so that they are not read as facts if the fit is in doubt."""
    if rejects_the_estimates(verdict):
        return f"{subject}, not to be relied on."
    return f"{subject}, subject to the warning." if verdict.is_warning else f"{subject}."


def reported_trends(fit: xr.DataTree) -> dict[str, Trend]:
    """By their quantity, the leading one first. There are none without N, a second survey or joint uncertainty."""
    if main_trend(fit) is None:
        return {}
    quantities = [leading := leading_quantity(fit), *["abundance"] * (leading in ("living", "local"))]
    quantities += ["wild"] if "wild" in results_of(fit) and captures_of(fit).strata.wild else []
    return {name: reported_trend(fit, series_of(fit, name)) for name in quantities}


def trend_sentences(fit: xr.DataTree) -> list[str]:
    """Each reported trend and, if the first starts or ends with states unsampled, that of the span between."""
    design = captures_of(fit).design
    sampled, existing = states_sampled(design)
    if "N" not in results_of(fit) or np.count_nonzero(sampled) < 2:
        return []
    if not (trends := reported_trends(fit)):
        return ["A trend by maximum likelihood needs a bootstrap: add --bootstrap 1000, or use mb.bootstrap."]
    leading, *others = trends.values()
    sentences = [
        wording.trend(fit, leading),
        *["That includes the animals that were released."] * ("wild" in results_of(fit)),
    ]
    complete = [t for t in leading.line.index if sampled[t] == existing[t]]
    if len(complete) > 1 and [complete[0], complete[-1]] != leading.line.index[[0, -1]].tolist():
        inner = trend_of(
            fit, series_of(fit, leading.quantity), design.periods[complete[0]], design.periods[complete[-1]]
        )
        sentences.append(f"That span starts or ends with some states not sampled. {wording.trend(fit, inner)}")
    sentences += [wording.trend(fit, own) for own in others]
    if animals_skip(fit) and leading.start != design.periods[0]:
        sentences.append("The first period is left out, since nothing shows how many animals skipped it.")
    return sentences
