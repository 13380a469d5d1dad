"""Whether the sampler's answer can be trusted, and what to do if not."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import counted
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import DiscreteUniform, owners_of_N
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.model.views.labels import name_cell, wild_N, without_prefix

MOST_RHAT, LEAST_ESS = 1.01, 400
UNJUDGED = "Convergence cannot be judged. Run at least two chains, with more draws."
_WATCHED_COUNTS = ("N", "abundance", "population_N", "population")
_LEAST_DRAWS = 4  # of a chain, for any diagnostic
_TAILS = (0.05, 0.95)  # as in ArviZ
_MARGIN, _LEAST_LONGER, _MOST_LONGER = 1.5, 2, 4  # times as many draws. An ESS far too low is itself uncertain
_USUAL_DRAWS, _ROUND = 2000, 100


class Convergence(NamedTuple):
    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    problems: list[str]

    @property
    def figures(self) -> dict[str, float]:
        """As a fit's attributes."""
        return {name: value for name, value in self._asdict().items() if name != "problems"}


class Mixing(NamedTuple):
    rhat: Array
    bulk_ess: Array
    tail_ess: Array


def draws_to_try(draws: int, least_ess: float) -> int:
    """The one number that all advice gives for a longer run."""
    enough = _MARGIN * draws * LEAST_ESS / least_ess if least_ess > 0 else 0
    return _ROUND * math.ceil(np.clip(enough, _LEAST_LONGER * draws, max(_MOST_LONGER * draws, _USUAL_DRAWS)) / _ROUND)


def watched(fit: xr.DataTree, free: Sequence[str]) -> list[str]:
    """The variables of the released diagnostics: the `free` ones, the coefficients and the main counts."""
    names = list(map(str, fit["posterior"].data_vars))
    coefficients = [name for name in names if name.endswith("_coef")]
    return list(
        dict.fromkeys([*free, *coefficients, *(own for own in names if without_prefix(own) in _WATCHED_COUNTS)])
    )


def varying_cells(posterior: xr.Dataset, names: Iterable[str]) -> dict[str, Array]:
    """The draws, (chains, draws), of every cell of these variables that is not constant, by its label."""
    found = {}
    for name in names:
        variable = posterior[name].transpose("chain", "draw", ...)
        coords = {dim: variable[dim].to_numpy() for dim in variable.dims[2:]}
        cells = variable.to_numpy().reshape(*variable.shape[:2], -1)
        for i in np.flatnonzero(np.ptp(cells.astype(float), axis=(0, 1)) > 0):
            found[name_cell(name, coords, coords, np.unravel_index(i, variable.shape[2:]))] = cells[..., i]
    return found


def mixing_of(draws: Array) -> Mixing:
    """For (cells, chains, draws). What cannot be told, such as the R-hat of one chain, is NaN."""
    draws, axes = np.asarray(draws, float), {"chain_axis": 1, "draw_axis": 2}
    if not draws.size or draws.shape[-1] < _LEAST_DRAWS:
        return Mixing(*np.full((len(Mixing._fields), len(draws)), np.nan))
    with np.errstate(all="ignore"):
        return Mixing(
            array_stats.rhat(draws, **axes) if draws.shape[1] > 1 else np.full(len(draws), np.nan),
            array_stats.ess(draws, method="bulk", **axes),
            array_stats.ess(draws, method="tail", prob=_TAILS, **axes),
        )


def check_convergence(fit: xr.DataTree, names: Sequence[str]) -> Convergence:
    """R-hat, bulk ESS and tail ESS over every cell of these variables that is not constant."""
    cells = varying_cells(fit["posterior"].to_dataset(), names)
    with warnings.catch_warnings(action="ignore"):
        labels, (rhat, bulk, tail) = list(cells), mixing_of(np.array(list(cells.values())))
    least_bulk, least_tail, ess = (
        float(np.fmin.reduce(bulk, initial=np.nan)),
        float(np.fmin.reduce(tail, initial=np.nan)),
        np.fmin(bulk, tail),
    )
    divergences = int(fit["sample_stats"]["diverging"].sum())
    draws, problems = fit["posterior"].sizes["draw"], []
    if np.isnan(rhat).all():
        return Convergence(np.nan, least_bulk, least_tail, divergences, [UNJUDGED])
    wanted = draws_to_try(draws, np.nanmin(ess))
    if np.nanmax(rhat) > MOST_RHAT:
        problems.append(
            f"The chains disagree: R-hat is {np.nanmax(rhat):.3f} for {labels[np.nanargmax(rhat)]}, and should be "
            f"at most {MOST_RHAT}. Do not use these estimates yet. Sample for longer (draws={wanted}); if that does "
            "not help, the data cannot settle this model, so simplify its formulas or give firmer priors."
        )
    if np.nanmin(ess) < LEAST_ESS:
        problems.append(
            f"There are too few effective draws for steady intervals: {np.nanmin(ess):.0f} for "
            f"{labels[np.nanargmin(ess)]}, where {LEAST_ESS} are needed. Sample for longer (draws={wanted})."
        )
    if divergences:
        problems.append(
            f"The sampler had {counted(divergences, 'divergence')}, so it may have missed part of the posterior. Take "
            "smaller steps (target_accept=0.999); if they remain, simplify the formulas or give firmer priors."
        )
    return Convergence(float(np.nanmax(rhat)), least_bulk, least_tail, divergences, problems)


def bound_problems(likelihood: PlannedLikelihood, fit: xr.DataTree) -> list[str]:
    """A uniform prior's bound matters if the draws of N have not died away before it."""
    if not isinstance(likelihood.prior, DiscreteUniform):
        return []
    data, problems = likelihood.data, []
    N = wild_N(likelihood, Draws.of(fit["posterior"].to_dataset()))
    for draws, (lower, upper), caught, group in zip(N.T, likelihood.numbers, likelihood.caught, owners_of_N(data)[1]):
        near = 0.05 * np.ptp(draws)
        whose = f" in group {data.groups[group]}" if data.groups else ""
        for side, bound, cure in (("upper", upper, "Raise"), ("lower", lower, "Lower")):
            binding = side == "upper" or lower > caught
            if binding and np.mean(np.abs(draws - bound) <= near) > 0.005:
                problems.append(
                    f"The posterior of N{whose} presses on the {side} bound of its prior ({bound:,.0f}), so the "
                    f"estimates depend on that bound. {cure} it, unless you know that N cannot pass it."
                )
    return problems
