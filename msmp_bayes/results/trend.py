"""The trend of abundance: a straight line through its logarithm, for each draw."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.data.design import Design
from msmp_bayes.data.labels import Label, position
from msmp_bayes.errors import FitWarning, InputError, counted, warn
from msmp_bayes.findings.records import Finding, texts
from msmp_bayes.findings.trends import RoughTrend, ZeroCounts
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import need_posterior, results_of
from msmp_bayes.population.counts import of_the_site
from msmp_bayes.results.breakdown import Breakdown
from msmp_bayes.results.seasonal import can_show_seasons, without_seasons
from msmp_bayes.results.tables import UNCONVERGED, abundance
from msmp_bayes.results.timeline import find_period, name_period
from msmp_bayes.results.turns import find_turn
from msmp_bayes.results.uncertain import level_of

LEAST_COUNT = 0.5  # stands in for zero, which has no logarithm
_RARELY = 0.01  # a smaller share of draws with a zero hardly moves an interval
_CLEARLY_AWAY, _SURE = 0.05, 0.025  # animals skip if this quantile of the share of the living that is away is higher


class Trend(NamedTuple):
    table: pd.DataFrame
    start: Label  # the first and last periods on the line
    end: Label
    unit: str  # the time to which growth refers
    caveats: list[Finding]
    quantity: str
    growth: Array  # of each draw
    line: pd.Series  # its estimate, by the position of each period on it
    is_seasonal: bool  # whether a yearly cycle was removed first
    recent: "Trend | None" = None  # if the series turns, the trend since then
    start_range: tuple[Label, Label] | None = None  # of such a recent trend: the interval of the turn


class Series(NamedTuple):
    """The counts of which a trend is taken."""

    quantity: str
    draws: Array  # (draws or replicates, periods)
    estimates: Array | None  # by maximum likelihood
    is_informed: Array  # (periods,)


def trend(
    fit: xr.DataTree,
    *,
    start: int | str | None = None,
    end: int | str | None = None,
    quantity: str = "abundance",
    group: int | str | None = None,
    ci_prob: float | None = None,
    state: int | str | None = None,
    recent: bool = False,
) -> pd.DataFrame:
    """Tabulate the mean growth of abundance, its change over a span of periods, and the probability of decline.

    For each draw, a straight line is fitted by least squares to log abundance against time. Growth is the exponential
    of its slope. So the interval is that of the trend which these periods had, and is not a forecast.

    If the span has several periods a year, the line is fitted together with a seasonal cycle. Periods without a survey
    are left off it, and so is the first period of recruits, which holds all the animals that were there at the start. A
    count of zero is taken as half an animal, with a warning unless that is rare.

    Parameters
    ----------
    fit : DataTree
        A posterior, or the result of `bootstrap`.
    start, end : label, optional
        The first and last periods of the span. By default, those of the study, less the first period if there is
        temporary emigration. If the surveys have dates, either may be a time, such as 2022, "2022-06" or "2022-06-15".
    quantity, group, ci_prob
        As in `abundance`.
    state : label, optional
        Only the animals that began a period in this state, over the periods in which it was sampled.
    recent : bool
        If the series turns within the span, give the trend since the turn. Its interval allows for not knowing when
        that was. Without this, a series that turns gets a warning.

    Returns
    -------
    DataFrame
        The row `growth` is the factor for each year. If the study was shorter than a year, or nothing shows how long
        it was, it is the factor for each unit of the intervals between periods.
        The row `change` is the factor from the first period on the line to the last. The columns are `estimate`,
        `sd`, `lower`, `upper` and `probability_of_decline`, which is the share of draws with growth below 1. For a
        bootstrap that is a share of replicates, and not a posterior probability.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> table = mb.trend(mb.example_fit(), start=2022)
    >>> table.index.tolist(), table.columns[-1]
    (['growth', 'change'], 'probability_of_decline')
    """
    series = series_of(fit, quantity, group, state)
    first = _default_start(fit, series, end) if start is None else start
    line = trend_of(fit, series, first, end, ci_prob)
    caveats = texts(line.caveats)
    if line.recent and not recent:
        turn = name_period(captures_of(fit).design, line.recent.start)
        caveats.append(f"One line does not describe this series, whose trend changes in about {turn}. See recent=True.")
    if quantity == "abundance" and state is None and start is None and animals_skip(fit):
        caveats.append(
            "This is the trend of abundance, which leaves out temporary emigrants. For all the animals alive, give "
            f"quantity={of_the_site(results_of(fit))!r}."
        )
    for caveat in caveats:
        warn(caveat, FitWarning)
    return (line.recent if recent and line.recent else line).table


def series_of(
    fit: xr.DataTree, quantity: str = "abundance", group: Label | None = None, state: Label | None = None
) -> Series:
    if quantity == "gross":
        raise InputError("A fit does not keep the gross numbers, so they have no trend. Use quantity='abundance'.")
    estimates = abundance(fit, quantity=quantity, group=group)["estimate"].to_numpy()
    design = captures_of(fit).design
    if state is not None:
        need_posterior(fit, "The trend of a state")
        if quantity != "abundance":
            raise InputError(f"Only abundance has a trend by state, not {quantity}.")
        g = position(design.states, state, "state")
        return series_by_state(Breakdown(fit, group))[g]
    is_informed = design.sampled.any((1, 2))
    is_informed[0] &= quantity != "recruits"
    return Series(
        quantity, _draws(fit, quantity, group), None if "posterior" in fit.children else estimates, is_informed
    )


def series_by_state(breakdown: Breakdown) -> list[Series]:
    """Of a posterior. Each state's has the periods in which it was sampled."""
    counts = breakdown.draws["abundance by state"].to_numpy()
    by_state = np.moveaxis(counts.reshape(-1, *counts.shape[2:]), -1, 0)
    return [
        Series("abundance", counts, None, sampled)
        for counts, sampled in zip(by_state, breakdown.design.sampled.any(1).T)
    ]


def trend_of(
    fit: xr.DataTree, series: Series, start: object = None, end: object = None, ci_prob: float | None = None
) -> Trend:
    """As `trend`, with what is needed to put it into words and to draw it."""
    design = captures_of(fit).design
    level = level_of(fit, ci_prob)
    on_line = _periods_on_line(design, start, end, series)
    tails = ((1 - level) / 2, (1 + level) / 2)
    calendar = calendar_of(design)
    times = calendar.times[on_line]
    labels = [design.periods[t] for t in on_line]
    logs = log_counts(series.draws[:, on_line])
    middle = np.median(logs, 0) if series.estimates is None else log_counts(series.estimates[on_line])
    # Within a span of annual surveys, a cycle would only absorb a year whose survey happened to be late.
    is_seasonal = calendar._replace(intervals=np.diff(times)).has_seasons and can_show_seasons(times)
    if is_seasonal:
        logs = without_seasons(logs, times)
        middle = without_seasons(middle, times)

    def since(first: int, of_draws: Array) -> Trend:
        """Each draw's line may begin at a period of its own."""
        factors = _factors(logs, times, of_draws)
        of_estimates = _factors(middle[None], times, np.array([first]))[0]
        estimate = np.median(factors, 0) if series.estimates is None else of_estimates
        lower, upper = np.quantile(factors, tails, axis=0)
        columns = {"estimate": estimate, "sd": factors.std(0, ddof=1), "lower": lower, "upper": upper}
        columns["probability_of_decline"] = np.mean(factors < 1, 0)
        table = pd.DataFrame(columns, pd.Index(["growth", "change"], name="trend"))
        line = np.exp(middle[first:].mean()) * estimate[0] ** (times[first:] - times[first:].mean())
        caveats = _caveats_of_zeros(series.draws[:, on_line[first:]])
        unit = calendar.unit
        growth = factors[:, 0]
        by_position = pd.Series(line, on_line[first:])
        return Trend(table, labels[first], labels[-1], unit, caveats, series.quantity, growth, by_position, is_seasonal)

    whole = since(0, np.zeros(len(logs), int))
    if turn := find_turn(logs, times):
        earliest, latest = np.quantile(turn.of_draws, tails, method="nearest")
        recent = since(*turn)._replace(start_range=(labels[earliest], labels[latest]))
        return whole._replace(recent=recent)
    return whole


def main_trend(fit: xr.DataTree) -> Trend | None:
    """That of trend.csv. The number of marked animals says more of the marking than of the population."""
    try:
        return reported_trend(fit, series_of(fit, leading_count(fit)))
    except InputError:  # no N, one period, or no joint uncertainty
        return None


def animals_skip(fit: xr.DataTree) -> bool:
    """Whether clearly some of the living did not attend."""
    if "N" not in results_of(fit) or {"posterior", "bootstrap"}.isdisjoint(fit.children):
        return False
    quantity = of_the_site(results_of(fit))
    if quantity == "abundance" or len(captures_of(fit).periods) == 1:
        return False
    attending, living = (_draws(fit, name, None)[:, 1:].sum(1) for name in ("abundance", quantity))
    return bool(np.quantile(1 - attending / np.maximum(living, LEAST_COUNT), _SURE) > _CLEARLY_AWAY)


def leading_count(fit: xr.DataTree) -> str:
    """Return the count that a report gives first. With scans, abundance is only that of the marked animals."""
    return "population" if "population" in results_of(fit) else "abundance"


def monitored_count(fit: xr.DataTree) -> str:
    """Return the count whose trend says most about the population: the animals alive, if some clearly stay away."""
    results = results_of(fit)
    return "population" if "population" in results else of_the_site(results) if animals_skip(fit) else "abundance"


def _default_start(fit: xr.DataTree, series: Series, end: object = None) -> Label | None:
    """Return the second informed period if animals skip periods, because the model has none away in the first.

    Were some away then, the living would seem to rise. Were none, those attending would seem to fall.
    """
    informed = _periods_on_line(captures_of(fit).design, None, end, series)
    if len(informed) > 2 and informed[0] == 0 and animals_skip(fit):
        return captures_of(fit).periods[informed[1]]
    return None


def reported_trend(fit: xr.DataTree, series: Series, ci_prob: float | None = None) -> Trend:
    """Return the trend over the default span, with a caveat if its counts have not converged."""
    line = trend_of(fit, series, _default_start(fit, series), None, ci_prob)
    unconverged = json.loads(fit.attrs.get(UNCONVERGED, "[]"))
    if any(label.startswith(f"{series.quantity}[") for label in unconverged):  # the verdict rests on other counts
        return line._replace(caveats=[*line.caveats, RoughTrend(series.quantity)])
    return line


def trend_table(trends: dict[str, Trend], name: str) -> pd.DataFrame:
    """The rows of each, and of any recent trend, with their spans. `name` is that of the keys."""
    tables = {
        (key, span): fitted.table.assign(start=fitted.start, end=fitted.end)
        for key, whole in trends.items()
        for span, fitted in (("whole", whole), ("recent", whole.recent))
        if fitted
    }
    return pd.concat(tables, names=[name, "span"], sort=False)


def _periods_on_line(design: Design, start: object, end: object, series: Series) -> Array:
    """The positions of the periods from `start` to `end` whose counts the data inform."""
    periods = design.periods
    if len(periods) == 1:
        raise InputError("A trend needs at least two periods, and this study has one.")
    first = 0 if start is None else find_period(design, start, is_end=False)
    last = len(periods) - 1 if end is None else find_period(design, end, is_end=True)
    if first >= last:
        raise InputError(f"A trend must start before it ends, but this is from {periods[first]} to {periods[last]}.")
    on_line = first + np.flatnonzero(series.is_informed[first : last + 1])
    if len(on_line) < 2:
        proviso = ", after the first" if series.quantity == "recruits" else ""
        raise InputError(
            f"A trend needs at least two periods with a survey{proviso}, "
            f"but the span from {periods[first]} to {periods[last]} has {counted(len(on_line), 'such period')}."
        )
    return on_line


def _draws(fit: xr.DataTree, quantity: str, group: Label | None) -> Array:
    """(draws or replicates, periods)."""
    source = next((name for name in ("posterior", "bootstrap") if name in fit.children), None)
    if source is None:
        raise InputError(
            "A trend needs the joint uncertainty of all the periods, which a plain maximum-likelihood fit does not "
            "keep. Use mb.bootstrap (--bootstrap 1000) or mb.sample."
        )
    results = fit[source].to_dataset()
    if group is None:
        counts = results[quantity]
    else:
        chosen = position(results["group"].to_numpy().tolist(), group, "group")
        counts = results[f"group_{quantity}"].isel(group=chosen)
    return counts.transpose(..., "period").to_numpy().reshape(-1, counts.sizes["period"])


def log_counts(counts: Array) -> Array:
    return np.log(np.maximum(counts, LEAST_COUNT))


def _factors(logs: Array, times: Array, first: Array) -> Array:
    """(draws, 2): the factor by which each draw's line, from its `first` time on, changes in one unit and in all."""
    is_used = np.arange(len(times)) >= first[:, None]
    centred = is_used * (times - (is_used @ times / is_used.sum(1))[:, None])
    rises = logs - logs[:, -1:]  # so that rounding cannot make a constant count decline
    slopes = (rises * centred).sum(1) / (centred**2).sum(1)
    return np.exp(np.column_stack([slopes, slopes * (times[-1] - times[first])]))


def _caveats_of_zeros(counts: Array) -> list[Finding]:
    share = float(np.mean((counts < LEAST_COUNT).any(1)))
    return [] if share < _RARELY else [ZeroCounts(share)]
