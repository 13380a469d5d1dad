"""The uncertainty of any function of the coefficients, from a posterior, a bootstrap or the curvature at a maximum."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats
from threadpoolctl import threadpool_limits

from msmp_bayes.arguments import check_probability
from msmp_bayes.data.arrays import Array
from msmp_bayes.findings.records import Estimate
from msmp_bayes.fit.statistics import STATISTICS
from msmp_bayes.fit.view import FitView
from msmp_bayes.inference.mle.ridges import drifts, is_flat, slopes_of
from msmp_bayes.inference.mle.uncertainty import Neighbourhood, neighbourhood, variances_around
from msmp_bayes.model.linking.blueprint import Blueprint

_CI_PROB = 0.95


def level_of(fit: xr.DataTree, ci_prob: float | None) -> float:
    """The probability in an interval: that which was asked for, or else the fit's own."""
    check_probability(level := fit.attrs.get("ci_prob", _CI_PROB) if ci_prob is None else ci_prob)
    return level


def interval_name(fit: xr.DataTree, ci_prob: float | None = None) -> str:
    """Return "95% credible interval", or its counterpart for maximum likelihood."""
    kind = "credible" if "posterior" in fit.children else "confidence"
    return f"{100 * level_of(fit, ci_prob):g}% {kind} interval"


def estimate_of(draws: Array) -> Estimate:
    """Return the median and the 95% interval of some draws."""
    return Estimate(*np.quantile(draws, [0.5, (1 - _CI_PROB) / 2, (1 + _CI_PROB) / 2]).tolist())


def around_maximum(view: FitView) -> tuple[Blueprint, Neighbourhood]:
    """That which a maximum-likelihood fit's coefficients give. The blueprint has its sds held at their estimates."""
    blueprint = view.model.blueprint()
    z = blueprint.standardise(view.draws, 1)[0]
    blueprint = blueprint.with_sds(blueprint.sds_at(z))
    return blueprint, neighbourhood(blueprint, z, view.likelihood.sizes(blueprint.values(z)[None])[0])


class Points(NamedTuple):
    """Values of the coefficients. A function is computed at each, and `statistics` then sums it up."""

    coefficients: dict[str, Array]  # by their names in a fit, each (points, labels)
    is_posterior: bool  # or else the first point is the estimate
    curvatures: Array | None = None  # if the points are a `Neighbourhood`

    def statistics(self, array: Array, level: float) -> dict[str, Array]:
        """The delta method gives no interval to what changes along a ridge of the likelihood."""
        tails = (1 - level) / 2, (1 + level) / 2
        if self.curvatures is None:
            draws = array if self.is_posterior else array[1:]
            estimate = np.median(draws, 0) if self.is_posterior else array[0]
            return dict(zip(STATISTICS, (estimate, draws.std(0, ddof=1), *np.quantile(draws, tails, axis=0))))
        is_loose = drifts("", array[0], slopes_of(array)[is_flat(self.curvatures)])
        sd = np.where(is_loose, np.nan, np.sqrt(variances_around(array, self.curvatures)))
        return dict(zip(STATISTICS, (array[0], sd, *(array[0] + sd * stats.norm.ppf(tail) for tail in tails))))


def points_of(fit: xr.DataTree, view: FitView) -> Points:
    """For a factory's model."""
    blueprint = view.model.blueprint()
    names = list(blueprint.coefficients(np.zeros(blueprint.size)))
    if "posterior" in fit.children:
        return Points({name: view.draws[name] for name in names}, is_posterior=True)
    if "bootstrap" in fit.children:
        return Points({name: np.vstack([view.draws[name], fit["bootstrap"][name]]) for name in names}, False)
    with threadpool_limits(1):
        blueprint, around = around_maximum(view)
    return Points(
        {name: quantity.values for name, quantity in blueprint.coefficients(around.z).items()}, False, around.curvatures
    )
