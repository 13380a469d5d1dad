"""Short fits of other models, whose counts stand beside the estimates."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.statistics import STATISTICS, summarise
from msmp_bayes.inference.bayes.sampling import Sampler, Settings
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.graph import build_bare_model
from msmp_bayes.population.counts import draw_abundance

_CI_PROB = 0.95
_MOST_RHAT, _LEAST_ESS = 1.1, 25  # of the counts. Then the error of a median is about a quarter of its sd
_LONGER = 3  # times as many draws, in a second try
_DRAWS_OF_LIKELIHOOD = 100


class SideFit(NamedTuple):
    counts: Array  # (statistics, periods and then the total). NaN if they did not converge
    log_likelihood: float  # its mean over the draws


def side_fit(blueprint: Blueprint, settings: Settings, rng: np.random.Generator) -> SideFit:
    """Only the counts are reported, so only they are judged."""
    sampler, likelihood = Sampler(build_bare_model(blueprint), whitened=True), blueprint.likelihood
    assert settings.draws is not None
    for draws in (settings.draws, _LONGER * settings.draws):
        z = sampler.bare_draws(replace(settings, draws=draws), rng)
        values = (np.array([blueprint.values(row) for row in rows]) for rows in likelihood.batches(z))
        counts = np.vstack([draw_abundance(likelihood, own, rng) for own in values]).reshape(settings.chains, draws, -1)
        if _are_steady(counts):
            return summary_of(blueprint, z, counts)
    return SideFit(np.full((len(STATISTICS), counts.shape[-1]), np.nan), np.nan)


def _are_steady(counts: Array) -> bool:
    """A count that never varies has no diagnostics, and nor has one chain an R-hat."""
    with warnings.catch_warnings(action="ignore"):
        rhat = array_stats.rhat(counts, chain_axis=0, draw_axis=1)
        ess = array_stats.ess(counts, chain_axis=0, draw_axis=1, method="bulk")
    return not (np.any(rhat > _MOST_RHAT) or np.any(ess < _LEAST_ESS))


def summary_of(blueprint: Blueprint, z: Array, counts: Array) -> SideFit:
    """`z` has a row for each draw, and `counts` are (chains, draws, periods and then the total)."""
    statistics = summarise(xr.DataArray(counts, dims=("chain", "draw", "count")), _CI_PROB)
    some = z[:: max(len(z) // _DRAWS_OF_LIKELIHOOD, 1)]
    log_likelihoods = [blueprint.likelihood.value_and_grad(blueprint.values(row.copy()))[0] for row in some]
    return SideFit(np.array(list(statistics.values()), float), float(np.mean(log_likelihoods)))


def as_dataset(counts: Array, periods: Array, *dims: str) -> xr.Dataset:
    """`counts` are those of a `SideFit`, after these further `dims`."""
    return xr.Dataset(
        {"abundance": ((*dims, "statistic", "period"), counts[..., :-1]), "N": ((*dims, "statistic"), counts[..., -1])},
        {"statistic": list(STATISTICS), "period": periods},
    )
