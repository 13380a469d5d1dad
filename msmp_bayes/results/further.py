"""The tables beside abundance, for the folder of results and for the page."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.data.labels import Label
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.results.breakdown import Breakdown
from msmp_bayes.results.drawing import BLUE, label_steps, new_axes
from msmp_bayes.results.survivors import survivors
from msmp_bayes.results.tables import abundance, gross_table
from msmp_bayes.results.trend import reported_trend, series_by_state, trend_table

ALL_STATES = "all"


class Further(NamedTuple):
    title: str
    meaning: str


BROKEN_DOWN = {
    "population_by_occasion": Further(
        "The population on each occasion", "The marked animals present, divided by the occasion's marked share."
    ),
    "stopover_duration": Further(
        "Stopover duration",
        "The mean over all the animals, caught or not. Each occasion stands for the time half-way to its neighbours, "
        "so stays that reach beyond the surveys are cut short.",
    ),
    "gross": Further(
        "The gross number, with those that came and went between two occasions",
        "No survey could see those animals. Their number assumes that animals arrive evenly between occasions, and "
        "leave at the steady rate of a newcomer. Each counts once in the last row.",
    ),
    "abundance_by_state": Further("By state", "Each animal counts once, in the state in which it began the period."),
    "trend_by_state": Further(
        "The trend in each state",
        "Of the animals that began a period there. Growth is the factor for each unit of time, and change that for the "
        "span. A series that turns also has its recent trend.",
    ),
    "abundance_by_occasion": Further("On each occasion", "The animals that were there at the time."),
}


def kept_tables(fit: xr.DataTree, group: Label | None = None) -> dict[str, pd.DataFrame]:
    """Those whose counts the fit has, by name."""
    results = results_of(fit)
    names = [name for name in ("living", "local", "residents", "wild", "population") if name in results]
    tables = {name: abundance(fit, quantity=name, group=group) for name in names}
    return tables | ({"survivors": survivors(fit, group=group)} if "survivors" in results else {})


def broken_down_tables(fit: xr.DataTree, group: Label | None = None) -> dict[str, pd.DataFrame]:
    """Those of `BROKEN_DOWN` that mean something for this fit."""
    results = results_of(fit)
    has_occasions = max(captures_of(fit).occasions) > 1
    has_stays = has_occasions and not {"retention", "retention_coef"}.isdisjoint(results.data_vars)
    if "N" not in results and not has_stays:
        return {}
    breakdown = Breakdown(fit, group)
    tables = {"stopover_duration": breakdown.durations()} if has_stays else {}
    if "N" not in results:
        return tables
    if has_stays or (not has_occasions and len(breakdown.design.periods) > 1):
        tables["gross"] = gross_table(fit, breakdown, group)
    if len(breakdown.design.states) > 1:
        tables["abundance_by_state"] = breakdown.table("abundance by state", ["state"])
        tables |= _trends_by_state(fit, breakdown) if "posterior" in fit.children else {}
    for quantity in ("abundance", "population") if has_occasions else ():
        if quantity in results:
            tables[f"{quantity}_by_occasion"] = _by_occasion(breakdown, quantity)
    return {name: tables[name] for name in BROKEN_DOWN if name in tables}


def _trends_by_state(fit: xr.DataTree, breakdown: Breakdown) -> dict[str, pd.DataFrame]:
    pairs = zip(breakdown.design.states, series_by_state(breakdown))
    trends = {str(state): reported_trend(fit, series) for state, series in pairs if series.is_informed.sum() > 1}
    return {"trend_by_state": trend_table(trends, "state")} if trends else {}


def _by_occasion(breakdown: Breakdown, quantity: str) -> pd.DataFrame:
    """With several states: the rows of all together, then those of each."""
    table = breakdown.table(f"{quantity} by occasion", ["occasion"])
    if len(breakdown.design.states) == 1:
        return table
    of_each = breakdown.table(f"{quantity} by occasion and state", ["occasion", "state"])
    return pd.concat([table.assign(state=ALL_STATES).set_index("state", append=True), of_each])


def plot_population(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """From the table `population_by_occasion`."""
    ax = new_axes(ax)
    table = table[~table.index.to_frame()[["period", "occasion"]].duplicated().to_numpy()]
    periods, occasions = (table.index.get_level_values(name) for name in ("period", "occasion"))
    x = np.arange(len(table))
    is_one_period = periods.nunique() == 1
    ax.vlines(x, table["lower"], table["upper"], color=BLUE)
    ax.plot(x, table["estimate"], "o", color=BLUE, markersize=4)
    label_steps(ax, list(occasions if is_one_period else np.where(occasions == 1, periods.astype(str), "")))
    ax.set(xlabel="Occasion" if is_one_period else "Period", ylabel="Whole population present", ylim=(0, None))
    return ax
