"""Why abundance changed: the survivors and the recruits of each interval between two surveys."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.calendar import ALIKE, Calendar, calendar_of
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.labels import Label, position
from msmp_bayes.data.releases import WILD
from msmp_bayes.errors import InputError
from msmp_bayes.findings.records import Estimate, Finding
from msmp_bayes.findings.trends import CauseOfVariation
from msmp_bayes.fit.record import captures_of
from msmp_bayes.fit.view import FitView, results_of
from msmp_bayes.inference.mle.ridges import quantities_at
from msmp_bayes.likelihood.priors import NO_N
from msmp_bayes.population.counts import of_the_site
from msmp_bayes.results.trend import animals_skip
from msmp_bayes.results.uncertain import Points, around_maximum, level_of

EXPLAINED = {"survival": "explained_by_survival", "recruits": "explained_by_recruits"}
_COUNTS = ("living", "local", "abundance", "recruits")
_LEAST_INTERVALS = 3  # for a share of the variation
_FEW = 1e-9  # animals, in place of none
_HALF_AN_ANIMAL = 0.5
_WIDEST_SHARE = 0.5  # of an interval that is still worth giving
SHORT_INTERVAL = 0.5  # of a unit of time. Over less, a rate for a whole unit says more of the season than of the year


class Ledger(NamedTuple):
    """Each draw's living animals at some periods, and what became of them. Releases and removals are no part of it."""

    periods: Array  # their positions in the study
    times: Array  # on the study's calendar
    lost: Array  # removed, or lost on capture, in each
    living: Array  # (draws, periods)
    survival: Array  # (draws, intervals): the share that is still there at the end of each
    growth: Array  # and the factor by which they and their recruits multiplied

    @property
    def at_risk(self) -> Array:
        """The living that were left at the site."""
        return np.maximum(self.living - self.lost, 0)

    @property
    def is_empty(self) -> Array:
        """(draws, intervals): whether the interval began with no animals, so that it has no vital rates."""
        return self.at_risk[:, :-1] < _HALF_AN_ANIMAL

    def since(self, period: int) -> "Ledger":
        """Without the surveys before the period at this position. The last survey always stays."""
        first = min(int(np.searchsorted(self.periods, period)), len(self.periods) - 1)
        return self.at(np.arange(first, len(self.periods)))

    def at(self, kept: Array) -> "Ledger":
        """With only these of its periods, so that the intervals between them are joined."""
        survival, growth = (
            np.multiply.reduceat(rate[:, : kept[-1]], kept[:-1], 1) for rate in (self.survival, self.growth)
        )
        return Ledger(self.periods[kept], self.times[kept], self.lost[kept], self.living[:, kept], survival, growth)

    def joined(self, step: float) -> "Ledger":
        """With intervals of about one step, counting back from the last survey, so that the seasons cancel."""
        kept = [len(self.times) - 1]
        while np.any(is_long := (lengths := (self.times[kept[-1]] - self.times) / step) >= 1 - ALIKE):
            kept.append(int(np.argmin(np.where(is_long, abs(lengths - 1), np.inf))))
        return self.at(np.array(kept[::-1]))


def drivers(fit: xr.DataTree, *, group: int | str | None = None, ci_prob: float | None = None) -> pd.DataFrame:
    """Tabulate survival, recruits for each animal, growth and seniority, between each survey and the next.

    They are of the animals alive, so that growth is survival plus recruits. Like `trend`, they are for a year unless
    the study was shorter or nothing shows how long it was. An interval that began with no animals has NaN.
    Releases and removals are left out, and an animal that disperses counts as lost. A posterior gives what really
    happened, and maximum likelihood what its parameters expect.

    Parameters
    ----------
    fit : DataTree
    group, ci_prob
        As in `abundance`.

    Returns
    -------
    DataFrame
        By `driver` and `from_period`: `estimate`, `sd`, `lower` and `upper`. The drivers are `survival`, `recruits`,
        `growth` and `seniority`, which is the share of survivors among the animals at the end. With three intervals or
        more, `explained_by_survival` and `explained_by_recruits` share out the variance of growth, in a row "total".

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.drivers(mb.example_fit()).loc["growth"].index.tolist()
    [2021, 2022, 2023, 2024]
    """
    level = level_of(fit, ci_prob)
    (ledger, points) = ledger_of(fit, group)
    labels = [captures_of(fit).periods[t] for t in ledger.periods[:-1]]
    rates = rates_of(ledger)
    tables = {name: _table_of_rate(rate, ledger.is_empty, points, level, labels) for name, rate in rates.items()}
    step = calendar_of(captures_of(fit).design).step
    compared = ledger.at(np.arange(animals_skip(fit), len(ledger.times))).joined(step)
    for name, share in _explained(compared).items():
        tables[EXPLAINED[name]] = pd.DataFrame(points.statistics(share[:, None], level), ["total"])
    return pd.concat(tables, names=["driver", "from_period"], sort=False)


def _table_of_rate(
    rate: Array, is_empty: Array, points: Points, level: float, labels: list[Label] | pd.Index
) -> pd.DataFrame:
    """Summarise a rate over the draws that had animals at the start of each interval, if most draws did."""
    table = pd.DataFrame(points.statistics(rate, level), labels)
    for i in np.flatnonzero(is_empty.any(0)):
        has_animals = ~is_empty[:, i]
        is_known = points.is_posterior and has_animals.mean() > 0.5
        table.iloc[i] = list(points.statistics(rate[has_animals, i], level).values()) if is_known else np.nan
    return table


def mean_survival(ledger: Ledger, step: float) -> Array:
    """Return each draw's apparent survival for one unit of time, over all the animals and the whole study.

    An animal counts once in each step that it begins alive, so each state, group and class has its real weight.
    """
    joined = ledger.joined(step)
    if len(joined.times) == 1:  # the study is shorter than a step
        joined = ledger
    lengths = np.diff(joined.times)
    exposure = np.maximum(joined.at_risk[:, :-1], _FEW) * lengths
    return np.average(joined.survival ** (step / lengths), axis=1, weights=exposure) ** (1 / step)


def rates_of(ledger: Ledger) -> dict[str, Array]:
    """Return the vital rates of each interval, (draws, intervals), for one unit of the calendar's time."""
    survival, growth = (
        per_interval ** (1 / np.diff(ledger.times)) for per_interval in (ledger.survival, ledger.growth)
    )
    seniority = survival / np.maximum(growth, _FEW)
    return {"survival": survival, "recruits": growth - survival, "growth": growth, "seniority": seniority}


def _explained(ledger: Ledger) -> dict[str, Array]:
    """Each one's covariance with growth, over the variance of growth. An interval counts by its length."""
    rates = rates_of(ledger)
    lengths = np.diff(ledger.times)
    if len(lengths) < _LEAST_INTERVALS:
        return {}
    rates = {name: np.where(ledger.is_empty, 0, rate) for name, rate in rates.items()}
    weights = np.where(ledger.is_empty, _FEW, lengths)
    excess = rates["growth"] - np.average(rates["growth"], 1, weights, keepdims=True)
    variance = np.maximum((weights * excess**2).sum(1), _FEW)
    return {name: (weights * rates[name] * excess).sum(1) / variance for name in EXPLAINED}


def ledger_of(fit: xr.DataTree, group: Label | None = None, calendar: Calendar | None = None) -> tuple[Ledger, Points]:
    """At the periods that had a survey. The points say how a function of its rows is summed up."""
    data = captures_of(fit)
    results = results_of(fit)
    surveyed = np.flatnonzero(data.design.sampled.any((1, 2)))
    if "N" not in results:
        raise InputError(f"This needs the numbers of animals, and abundance is {NO_N}.")
    if "population" in results:
        raise InputError("With scans, the recruits are newly marked animals, which say nothing of births.")
    if len(surveyed) < 2:
        raise InputError("This needs surveys in at least two periods, and this study has one.")
    chosen = None if group is None else position(data.groups, group, "group")
    counts, points = _counts_of(fit)
    prefix, of_group = ("group_", (slice(None), chosen)) if len(data.groups) > 1 and chosen is not None else ("", ())
    living = counts[prefix + of_the_site(counts)][of_group]
    recruits = counts[f"{prefix}recruits"][of_group][:, 1:]
    (released, lost) = _moved(data, chosen)
    at_risk = np.maximum(living - lost, _FEW)[:, :-1]
    survivors = np.clip(living[:, 1:] - recruits - released[1:], 0, at_risk)
    survival = survivors / at_risk
    growth = (survivors + recruits) / at_risk
    times = (calendar or calendar_of(data.design)).times
    return Ledger(np.arange(len(lost)), times, lost, living, survival, growth).at(surveyed), points


def _counts_of(fit: xr.DataTree) -> tuple[dict[str, Array], Points]:
    """Each count, with a first axis of draws, or of points around the maximum."""
    if "posterior" in fit.children:
        posterior = fit["posterior"].to_dataset().transpose("chain", "draw", ...)
        names = [str(name) for name in posterior if str(name).removeprefix("group_") in _COUNTS]
        return {name: np.concatenate(posterior[name].to_numpy()) for name in names}, Points({}, is_posterior=True)
    blueprint, around = around_maximum(FitView(fit))
    quantities = quantities_at(blueprint, around.z, around.N).quantities
    return {name: array for name, (_, array) in quantities.items()}, Points({}, False, around.curvatures)


def _moved(data: Captures, group: int | None) -> tuple[Array, Array]:
    """The animals that were released in each period, and those that were removed or lost on capture."""
    roster = data.roster
    T = len(data.periods)
    freq = data.freq * (True if group is None else data.strata.group_of == group)
    last_period = np.maximum(roster.period_endings.step, 0)
    released = np.bincount(roster.first_period, freq * (roster.release_of != WILD), T)
    return released, np.bincount(last_period, freq * data.lost, T)


def cause_of_variation(table: pd.DataFrame) -> list[Finding]:
    """Say from the table of `drivers` which vital rate drives growth, unless the data say next to nothing of that."""
    if EXPLAINED["survival"] not in table.index:
        return []
    by_survival, by_recruits = (Estimate.of(table.loc[(row, "total")]) for row in EXPLAINED.values())
    finding = CauseOfVariation("survival", by_survival)
    if by_recruits.estimate > by_survival.estimate:
        finding = CauseOfVariation("recruitment", by_recruits)
    lower, upper = finding.share.lower, finding.share.upper
    if lower is None or upper is None:
        return []
    is_narrow = lower > 0 and upper < 1 and upper - lower < _WIDEST_SHARE
    return [finding] if is_narrow or lower > 0.5 else []


def rates_for_reading(fit: xr.DataTree) -> pd.DataFrame:
    """Tabulate the vital rates as `drivers` does, but leave those of a short interval as they were over that interval.

    Raised to a whole year, the rate of one summer month would say nothing. The index also has `per`, which is 1 for the
    calendar's unit of time, or else the length of the interval in that unit.
    """
    ledger, points = ledger_of(fit)
    lengths = np.diff(ledger.times)
    is_short = lengths < SHORT_INTERVAL
    times = np.append(0, np.cumsum(np.where(is_short, 1, lengths)))
    periods = [captures_of(fit).periods[t] for t in ledger.periods]
    labels = pd.MultiIndex.from_arrays([periods[:-1], periods[1:], np.where(is_short, lengths, 1)])
    level = level_of(fit, None)
    tables = {
        name: _table_of_rate(rate, ledger.is_empty, points, level, labels)
        for name, rate in rates_of(ledger._replace(times=times)).items()
    }
    return pd.concat(tables, names=["driver", "start", "end", "per"], sort=False)
