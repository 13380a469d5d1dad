"""The trend of abundance: a straight line through its logarithm, for each draw."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.arguments import check_probability
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.data.labels import Label, position
from msmp_bayes.errors import FitWarning, InputError, counted, warn
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import results_of
from msmp_bayes.results.tables import abundance

_LEAST_COUNT = 0.5  # stands in for zero, which has no logarithm
_RARELY = 0.01  # a smaller share of draws with a zero hardly moves an interval
_CI_PROB = 0.95


class Trend(NamedTuple):
    table: pd.DataFrame
    start: Label  # the first and last periods on the line
    end: Label
    unit: str  # the time to which growth refers
    caveats: list[str]
    quantity: str
    growth: Array  # of each draw


def trend(
    fit: xr.DataTree,
    *,
    start: int | str | None = None,
    end: int | str | None = None,
    quantity: str = "abundance",
    group: int | str | None = None,
    ci_prob: float | None = None,
) -> pd.DataFrame:
    """Tabulate the mean growth of abundance, its change over a span of periods, and the probability of decline.

    For each draw, a straight line is fitted by least squares to log abundance against time. Growth is the exponential
    of its slope. So the interval is that of the trend which these periods had, and is not a forecast.

    Periods without a survey are left off the line, and so is the first period of recruits, which holds all the animals
    that were there at the start. A count of zero is taken as half an animal, with a warning unless that is rare.

    Parameters
    ----------
    fit : DataTree
        A posterior, or the result of `bootstrap`.
    start, end : label, optional
        The first and last periods of the span. By default, those of the study.
    quantity, group, ci_prob
        As in `abundance`.

    Returns
    -------
    DataFrame
        The row `growth` is the factor for each period or, if the design has `period_intervals`, for each unit of their
        time. The row `change` is the factor from the first period on the line to the last. The columns are `estimate`,
        `sd`, `lower`, `upper` and `probability_of_decline`, which is the share of draws with growth below 1. For a
        bootstrap that is a share of replicates, and not a posterior probability.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> table = mb.trend(mb.example_fit(), start=2022)
    >>> table.index.tolist(), table.columns[-1]
    (['growth', 'change'], 'probability_of_decline')
    """
    found = find_trend(fit, start=start, end=end, quantity=quantity, group=group, ci_prob=ci_prob)
    for caveat in found.caveats:
        warn(caveat, FitWarning)
    return found.table


def find_trend(
    fit: xr.DataTree,
    *,
    start: Label | None = None,
    end: Label | None = None,
    quantity: str = "abundance",
    group: Label | None = None,
    ci_prob: float | None = None,
) -> Trend:
    """As `trend`, with what is needed to put it into words."""
    if quantity == "gross":
        raise InputError("A fit does not keep the gross numbers, so they have no trend. Use quantity='abundance'.")
    estimates = abundance(fit, quantity=quantity, group=group)["estimate"].to_numpy()
    check_probability(level := fit.attrs.get("ci_prob", _CI_PROB) if ci_prob is None else ci_prob)
    design = captures_of(fit).design
    on_line = _periods_on_line(design, start, end, quantity)
    times = np.append(0, np.cumsum(design.period_intervals))[on_line]
    counts = _draws(fit, quantity, group)[:, on_line]

    factors = _factors(counts, times)
    is_posterior = "posterior" in fit.children
    lower, upper = np.quantile(factors, [(1 - level) / 2, (1 + level) / 2], axis=0)
    columns = {
        "estimate": np.median(factors, 0) if is_posterior else _factors(estimates[None, on_line], times)[0],
        "sd": factors.std(0, ddof=1),
        "lower": lower,
        "upper": upper,
        "probability_of_decline": np.mean(factors < 1, 0),
    }
    table = pd.DataFrame(columns, pd.Index(["growth", "change"], name="trend"))
    first, last = design.periods[on_line[0]], design.periods[on_line[-1]]
    return Trend(table, first, last, _unit_of_time(design), _caveats_of_zeros(counts), quantity, factors[:, 0])


def main_trend(fit: xr.DataTree) -> Trend | None:
    """The one that is reported. The number of marked animals says more of the marking than of the population."""
    try:
        return find_trend(fit, quantity="population" if "population" in results_of(fit) else "abundance")
    except InputError:  # no N, one period, or no joint uncertainty
        return None


def _periods_on_line(design: Design, start: Label | None, end: Label | None, quantity: str) -> Array:
    """The positions of the periods from `start` to `end` whose counts the data inform."""
    periods = design.periods
    if len(periods) == 1:
        raise InputError("A trend needs at least two periods, and this study has one.")
    first = 0 if start is None else position(periods, start, "period")
    last = len(periods) - 1 if end is None else position(periods, end, "period")
    if first >= last:
        raise InputError(f"A trend must start before it ends, but this is from {periods[first]} to {periods[last]}.")
    usable = design.sampled.any((1, 2))
    if quantity == "recruits":
        usable[0] = False
    on_line = first + np.flatnonzero(usable[first : last + 1])
    if len(on_line) < 2:
        raise InputError(
            f"A trend needs at least two periods with a survey{', after the first' * (quantity == 'recruits')}, but "
            f"the span from {periods[first]} to {periods[last]} has {counted(len(on_line), 'such period')}."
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


def _factors(counts: Array, times: Array) -> Array:
    """(draws, 2): the factor by which each draw's line changes in one unit of time, and in all of `times`."""
    logs = np.log(np.maximum(counts, _LEAST_COUNT))
    rises = logs - logs[:, :1]  # so that rounding cannot make a constant count decline
    centred = times - times.mean()
    slopes = rises @ centred / (centred @ centred)
    return np.exp(np.outer(slopes, [1, times[-1] - times[0]]))


def _unit_of_time(design: Design) -> str:
    named, _ = design.time_units
    return named or ("period" if np.all(design.period_intervals == 1) else "unit of time")


def _caveats_of_zeros(counts: Array) -> list[str]:
    share = np.mean((counts < _LEAST_COUNT).any(1))
    if share < _RARELY:
        return []
    return [
        f"In {share:.0%} of the draws some period has no animals. The trend counts half an animal there, so its size "
        "is only rough."
    ]
