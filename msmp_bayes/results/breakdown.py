"""Tables of the counts that a fit does not keep. They are drawn again, or for maximum likelihood derived."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.data.labels import Label
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.time_units import days_in
from msmp_bayes.errors import InputError
from msmp_bayes.fit.statistics import STATISTICS, summarise
from msmp_bayes.fit.view import FitView
from msmp_bayes.inference.mle.ridges import is_flat, slopes_of
from msmp_bayes.inference.mle.uncertainty import (
    interval,
    variance_of_marking,
    variances_around,
    variances_of_derived_N,
)
from msmp_bayes.likelihood.priors import Conditional
from msmp_bayes.population.breakdown import breakdown_of
from msmp_bayes.population.expectations import expected_classes
from msmp_bayes.population.seasons import draw_seasons, expected_season
from msmp_bayes.results.uncertain import around_maximum, level_of

type Counts = dict[str, Array]

_DRAWS, _LEAST_DRAWS = 1000, 200
_MOST_WORK = 2_000_000  # draws times animals times kinds, beyond which fewer draws are taken
_DRIFT = 1e-3  # a count that changes by this share of itself along a ridge of the likelihood has no interval


class Breakdown:
    """Every such count of one fit, for one group or for all the animals. The same fit gives the same tables."""

    def __init__(self, fit: xr.DataTree, group: Label | None = None, ci_prob: float | None = None) -> None:
        view = FitView(fit, 1)
        self.design, self._grid = view.likelihood.dimensions.design, view.likelihood.dimensions.design.grid
        strata = view.data.strata.of_group(group)
        if "posterior" in fit.children:
            level = level_of(fit, ci_prob)
            work = len(view.data.freq) * view.likelihood.slots.kinds
            view = FitView(fit, int(np.clip(_MOST_WORK / work, _LEAST_DRAWS, _DRAWS)))
            self.draws = _drawn(view, strata)
            self.statistics = {name: summarise(draws_of_count, level) for name, draws_of_count in self.draws.items()}
        else:
            check_level_of_estimates(fit, ci_prob)
            with threadpool_limits(1):
                self.statistics = _derived(view, strata, fit.attrs["ci_prob"])

    def table(self, name: str, axes: Iterable[str] = ()) -> pd.DataFrame:
        """A count by period and then by these `axes`, without the cells that the design does not have."""
        design, axes = self.design, ["period", *axes]
        levels = {"period": design.periods, "occasion": range(1, max(design.occasions) + 1), "state": design.states}
        index = pd.MultiIndex.from_product([levels[axis] for axis in axes], names=axes)
        table = pd.DataFrame({key: array.ravel() for key, array in self.statistics[name].items()}, index)
        cell = dict(zip(axes, np.indices([len(levels[axis]) for axis in axes]).reshape(len(axes), -1)))
        occurs = np.ones(len(table), bool)
        if "state" in cell:
            occurs &= design.exists[cell["period"], cell["state"]]
        if "occasion" in cell:
            occurs &= self._grid.held[cell["period"], cell["occasion"]]
            if self._grid.dates is not None:
                table.insert(0, "date", self._grid.dates[cell["period"], cell["occasion"]])
        return table[occurs] if len(axes) > 1 else table.set_axis(index.get_level_values(0))

    def durations(self) -> pd.DataFrame:
        """Of the periods that have several occasions and a survey."""
        table = self.table("duration").assign(unit=spans_of_occasions(self.design)[1])
        return table[(np.array(self.design.occasions) > 1) & self.design.sampled.any((1, 2))]


def check_level_of_estimates(fit: xr.DataTree | xr.Dataset, ci_prob: float | None) -> None:
    if ci_prob not in (None, fit.attrs["ci_prob"]):
        raise InputError(
            f"This fit has intervals of {fit.attrs['ci_prob']}. For another level, give ci_prob when fitting."
        )


def spans_of_occasions(design: Design) -> tuple[Array, str]:
    """(T, K): the time that each occasion stands for, and its unit.

    That is from half-way back to the last occasion until half-way on to the next. The first and the last reach as far
    outward as inward.
    """
    grid = design.grid
    days = days_in(design.time_units[1])
    spans = np.zeros(grid.held.shape)
    is_dated = days is None and grid.dates is not None
    for t, K in enumerate(design.occasions):
        steps = design.occasion_intervals[t, : K - 1] * (days or 1)
        if is_dated and grid.dates is not None:
            steps = _days_between(grid.dates[t, :K])
        spans[t, :K] = np.gradient(np.r_[0, np.cumsum(steps)]) if K > 1 else 0.0
    if days or is_dated:
        return spans, "days"
    return spans, "occasions" if np.all(design.occasion_intervals == 1) else "units of time"


def _days_between(dates: Array) -> Array:
    """Missed occasions divide the time between the dates around them, and beyond those repeat the nearest step."""
    known = np.flatnonzero(~np.isnat(dates))
    if len(known) < 2:
        return np.full(len(dates) - 1, np.nan)
    steps = np.diff(dates[known]).astype(float) / np.diff(known)
    return steps[np.clip(np.searchsorted(known, np.arange(len(dates) - 1), "right") - 1, 0, len(steps) - 1)]


def _with_durations(counts: Counts, design: Design) -> Counts:
    time_present = np.sum(counts["abundance by occasion"] * spans_of_occasions(design)[0], axis=-1)
    return counts | {"duration": time_present / np.where(counts["abundance"] > 0, counts["abundance"], np.nan)}


def _summed(parts: Iterable[Counts]) -> Counts:
    totals: Counts = {}
    for part in parts:
        totals = {name: totals.get(name, 0) + array for name, array in part.items()}
    return totals


def _drawn(view: FitView, strata: Array) -> dict[str, xr.DataArray]:
    rng = np.random.default_rng(0)
    likelihood = view.likelihood
    batches = []
    check_limit("cells of parameters", view.size * math.prod(likelihood.dimensions.design.grid.shape))
    for values in view.batches():
        seasons = draw_seasons(likelihood, values, rng, strata)
        batches.append(_summed(breakdown_of(rng if view.has_N else None, *season) for season in seasons))
    counts = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    tallied = {name: view.data.roster.tally(array) for name, array in counts.items()} if view.has_N else counts
    return {
        name: view.labelled(array, *(f"axis {i}" for i in range(1, array.ndim)))
        for name, array in _with_durations(tallied, likelihood.dimensions.design).items()
    }


def _derived(view: FitView, strata: Array, ci_prob: float) -> dict[str, dict[str, Array]]:
    """By the delta method, around the maximum that the fit's coefficients give."""
    (blueprint, (points, N, curvatures)) = around_maximum(view)
    likelihood = view.likelihood
    values = np.array([blueprint.values(np.ascontiguousarray(point)) for point in points])
    N = likelihood.sizes(values) if N is None else N
    added: Counts = {}

    def parts() -> Iterable[Counts]:
        if not view.has_N:
            yield from (
                breakdown_of(None, *season)
                for season in draw_seasons(likelihood, values, np.random.default_rng(), strata)
            )
            return
        of_N = variances_of_derived_N(likelihood, N[0]) * isinstance(likelihood.prior, Conditional)
        for stratum, (batch, present, started) in enumerate(expected_classes(likelihood, values, N)):
            if stratum in strata:
                counts = breakdown_of(None, batch, expected_season(likelihood, batch, present, started))
                for name, array in counts.items():
                    added[name] = added.get(name, 0) + (array[0] / N[0, stratum]) ** 2 * of_N[stratum]
                yield counts

    counts = _with_durations(_summed(parts()), likelihood.dimensions.design)
    statistics = {}
    for name, array in counts.items():
        best = array[0]
        variance = variances_around(array, curvatures) + added.get(name, 0)
        if name.startswith("population"):
            variance = variance + variance_of_marking(best, counts[name.replace("population", "abundance")][0])
        drift = np.linalg.norm(slopes_of(array)[is_flat(curvatures)], axis=0)
        sd = np.where(drift > _DRIFT * np.maximum(best, 1), np.nan, np.sqrt(variance))
        statistics[name] = dict(zip(STATISTICS, (best, sd, *interval(name, best, sd, 0.0, ci_prob))))
    return statistics
