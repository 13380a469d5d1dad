"""Whether the sampler's answer can be trusted, and what to do if not."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from msmp_bayes.errors import counted
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import DiscreteUniform, owners_of_N
from msmp_bayes.model.draws import Draws
from msmp_bayes.model.labels import name_cell, wild_N

MOST_RHAT, LEAST_ESS = 1.01, 400
_TAILS = (0.05, 0.95)  # as in ArviZ
_MARGIN, _LEAST_LONGER, _MOST_LONGER = 1.5, 2, 4  # times as many draws. An ESS far too low is itself uncertain
_USUAL_DRAWS, _ROUND = 2000, 100


class Convergence(NamedTuple):
    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    problems: list[str]


def draws_to_try(draws: int, least_ess: float) -> int:
    """The one number that all advice gives for a longer run."""
    enough = _MARGIN * draws * LEAST_ESS / least_ess if least_ess > 0 else 0
    return _ROUND * math.ceil(np.clip(enough, _LEAST_LONGER * draws, max(_MOST_LONGER * draws, _USUAL_DRAWS)) / _ROUND)


def check_convergence(fit: xr.DataTree, names: Sequence[str], rare_divergences: float = 0.0) -> Convergence:
    """R-hat, bulk ESS and tail ESS over every cell of these variables that is not constant."""
    labels, columns = [], []
    for name in names:
        variable = fit["posterior"][name].transpose("chain", "draw", ...)
        cells = variable.to_numpy().reshape(*variable.shape[:2], -1).astype(float)
        for i in np.flatnonzero(np.ptp(cells, axis=(0, 1)) > 0):
            labels.append(name_cell(name, variable.dims[2:], variable.coords, np.unravel_index(i, variable.shape[2:])))
            columns.append(cells[..., i])
    with warnings.catch_warnings(action="ignore"):
        rhat = array_stats.rhat(np.array(columns), chain_axis=1, draw_axis=2)
        ess = array_stats.ess(np.array(columns), chain_axis=1, draw_axis=2, method="bulk")
        tail = array_stats.ess(np.array(columns), chain_axis=1, draw_axis=2, method="tail", prob=_TAILS)
    least_bulk, least_tail = float(np.fmin.reduce(ess)), float(np.fmin.reduce(tail))
    ess = np.fmin(ess, tail)
    divergences = int(fit["sample_stats"]["diverging"].sum())
    draws, problems = fit["posterior"].sizes["draw"], []
    if np.isnan(rhat).all():
        return Convergence(
            np.nan,
            least_bulk,
            least_tail,
            divergences,
            ["Convergence cannot be judged. Run at least two chains, with more draws."],
        )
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
    if 0 < divergences <= rare_divergences * draws * fit["posterior"].sizes["chain"]:
        problems.append(
            f"Divergences were rare: {divergences} in {draws * fit['posterior'].sizes['chain']:,} draws. To be sure "
            "that they hide nothing, take smaller steps (target_accept=0.999)."
        )
    elif divergences:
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
