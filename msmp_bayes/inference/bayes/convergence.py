"""The one rule of convergence, which `sample`, `analyse` and its scenarios all follow.

A figure has converged if its R-hat is at most `MOST_RHAT`, and its effective sample size (ESS) is enough for the use
to which it is put. A run has converged if all its deciding figures have, and its divergences do not matter.
"""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy import stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.findings.fitting import (
    Divergences,
    HarmlessDivergences,
    HighRhat,
    LowEss,
    TooFewChains,
    TreeDepthReached,
)
from msmp_bayes.findings.records import Finding
from msmp_bayes.model.views.labels import name_cell

MOST_RHAT = 1.05
ESS_OF_ESTIMATE = 200  # the least for an estimate with its interval
ESS_OF_ROUGH_FIGURE = 100  # and for one that is quoted to two digits
TARGET_ESS = 400  # at which a run stops. The Monte Carlo error of a median is then about 0.06 of its sd

DEPTH_REACHED = "reached_max_treedepth"  # the name that az.diagnose reads

_RARE, _COMMON = 0.01, 0.1  # shares of the draws that diverge, or whose trees are cut
_LARGE_SHIFT = 1.0  # of a figure among the divergent draws, in sds. Were as many missed, it would move by under 0.1
_BEYOND_CHANCE = 3.0  # standard errors, which matters only if the divergences are fewer than nine
_EXCESS_TIMES_ESS = 2.5  # of R-hat over 1, by chance alone. It matters only below an ESS of 50
_LEAST_DRAWS = 4  # of a chain, for any diagnostic
_FEW_DRAWS = 200  # of a chain, for a first look
_TAILS = (0.05, 0.95)  # as in ArviZ
_MARGIN, _LEAST_LONGER, _MOST_LONGER = 1.5, 2, 4  # times as many draws. An ESS far too low is itself uncertain
_USUAL_DRAWS, _ROUND = 2000, 100


class Mixing(NamedTuple):
    rhat: Array
    bulk_ess: Array
    tail_ess: Array

    @property
    def ess(self) -> Array:
        return np.fmin(self.bulk_ess, self.tail_ess)


def shortfall(rhat: Array, ess: Array, least_ess: Array | float) -> Array:
    """Return about how many times as many draws each figure needs. It has converged if that is at most 1.

    R-hat nears 1 as one over the number of draws. So where very few are asked for, as of a scenario, it is allowed the
    excess that chains which agree would then have. A diagnostic that cannot be computed counts for nothing.
    """
    allowed_excess = np.maximum(MOST_RHAT - 1, _EXCESS_TIMES_ESS / least_ess)
    return np.nan_to_num(np.fmax((rhat - 1) / allowed_excess, least_ess / ess))


def has_converged(draws: Array, least_ess: float) -> Array:
    """Return whether each figure has, for draws of (figures, chains, draws).

    Thinning cannot raise an ESS. So a figure that passes on a few of its draws, as most do, needs no look at the rest.
    """
    step = max(draws.shape[-1] // _FEW_DRAWS, 1)
    mixing = mixing_of(draws[..., ::step])
    converged = shortfall(mixing.rhat, mixing.ess, least_ess) <= 1
    if step > 1 and not converged.all():
        mixing = mixing_of(draws[~converged])
        converged[~converged] = shortfall(mixing.rhat, mixing.ess, least_ess) <= 1
    return converged


def varying_cells(posterior: xr.Dataset, names: Iterable[str]) -> dict[str, Array]:
    """The draws, (chains, draws), of every cell of these variables that is not constant, by its label."""
    by_name = {}
    for name in names:
        variable = posterior[name].transpose("chain", "draw", ...)
        coords = {dim: variable[dim].to_numpy() for dim in variable.dims[2:]}
        cells = variable.to_numpy().reshape(*variable.shape[:2], -1)
        for i in np.flatnonzero(np.ptp(cells.astype(float), axis=(0, 1)) > 0):
            by_name[name_cell(name, coords, coords, np.unravel_index(i, variable.shape[2:]))] = cells[..., i]
    return by_name


def mixing_of(draws: Array) -> Mixing:
    """For (cells, chains, draws). What cannot be told, such as the R-hat of one chain, is NaN."""
    draws = np.asarray(draws, float)
    axes = {"chain_axis": 1, "draw_axis": 2}
    if not draws.size or draws.shape[-1] < _LEAST_DRAWS:
        return Mixing(*np.full((len(Mixing._fields), len(draws)), np.nan))
    with np.errstate(all="ignore"):
        return Mixing(
            array_stats.rhat(draws, **axes) if draws.shape[1] > 1 else np.full(len(draws), np.nan),
            array_stats.ess(draws, method="bulk", **axes),
            array_stats.ess(draws, method="tail", prob=_TAILS, **axes),
        )


def precision_table(
    deciding: Mapping[str, Array], others: Mapping[str, Array] | None = None, in_second_mode: Array | None = None
) -> pd.DataFrame:
    """Tabulate each figure's `draws` (chains, draws), its `rhat` and `ess`, and whether it `decides`.

    If the draws lie in two modes, each is reported by itself. So the deciding figures are then judged within the modes.
    """
    figures = {**deciding, **(others or {})}
    draws = np.array(list(figures.values()), float) if figures else np.empty((0, 1, 1))
    if in_second_mode is not None:
        pooled = draws.reshape(len(draws), -1)[: len(deciding)]
        for mode in (in_second_mode, ~in_second_mode):
            pooled[:, mode] = stats.rankdata(pooled[:, mode], axis=1) / (mode.sum() + 1)
    with warnings.catch_warnings(action="ignore"):
        mixing = mixing_of(draws)
    columns = {**mixing._asdict(), "ess": mixing.ess, "decides": np.arange(len(figures)) < len(deciding)}
    index = pd.Index(list(figures), dtype=object, name="figure")
    return pd.DataFrame(columns | {"draws": pd.Series(list(figures.values()), index, object)}, index)


def diagnostics(precision: pd.DataFrame, sample_stats: xr.Dataset) -> dict[str, float]:
    """Return the worst of these figures' diagnostics, as a fit's attributes."""
    return {
        "max_rhat": float(precision["rhat"].max()),
        "min_ess_bulk": float(precision["bulk_ess"].min()),
        "min_ess_tail": float(precision["tail_ess"].min()),
        "divergences": int(sample_stats["diverging"].sum()),
    }


def divergences_matter(precision: pd.DataFrame, sample_stats: xr.Dataset) -> bool:
    """What the sampler misses lies beyond where it diverges. That can bias a figure only if it differs there."""
    diverged = sample_stats["diverging"].to_numpy()
    if not _RARE < diverged.mean() <= _COMMON:
        return bool(diverged.mean() > _COMMON)
    varying = [draws for draws in precision.loc[precision["decides"], "draws"] if np.ptp(draws)]
    shifts = [abs(draws[diverged].mean() - draws.mean()) / draws.std() for draws in varying]
    return bool(max(shifts, default=0) > max(_LARGE_SHIFT, _BEYOND_CHANCE / math.sqrt(diverged.sum())))


def draws_to_try(draws: int, least_ess: float) -> int:
    """Return the one number that all advice gives for a longer run."""
    enough = _MARGIN * draws * TARGET_ESS / least_ess if least_ess > 0 else 0
    return _ROUND * math.ceil(np.clip(enough, _LEAST_LONGER * draws, max(_MOST_LONGER * draws, _USUAL_DRAWS)) / _ROUND)


def can_be_judged(sample_stats: xr.Dataset) -> bool:
    return sample_stats.sizes["chain"] > 1 and sample_stats.sizes["draw"] >= _LEAST_DRAWS


def convergence_problems(precision: pd.DataFrame, sample_stats: xr.Dataset) -> list[Finding]:
    """Return each way in which a run falls short of the rule, and any lesser notes on its steps."""
    of_steps = _problems_of_steps(precision, sample_stats)
    if not can_be_judged(sample_stats):
        return [TooFewChains(), *of_steps]
    rhat = precision.loc[precision["decides"], "rhat"]
    ess = precision.loc[precision["decides"], "ess"]
    draws = draws_to_try(sample_stats.sizes["draw"], ess.min())
    if rhat.max() > MOST_RHAT:
        return [HighRhat(rhat.idxmax(), float(rhat.max()), MOST_RHAT, draws), *of_steps]
    if ess.min() < ESS_OF_ESTIMATE:
        return [LowEss(ess.idxmin(), float(ess.min()), ESS_OF_ESTIMATE, draws), *of_steps]
    return of_steps


def _problems_of_steps(precision: pd.DataFrame, sample_stats: xr.Dataset) -> list[Finding]:
    problems: list[Finding] = []
    divergences = int(sample_stats["diverging"].sum())
    if divergences_matter(precision, sample_stats):
        problems.append(Divergences(divergences))
    elif divergences:
        problems.append(HarmlessDivergences(divergences, sample_stats["diverging"].size))
    cut_short = float(sample_stats[DEPTH_REACHED].mean())
    if cut_short > _RARE:
        problems.append(TreeDepthReached(cut_short))
    return problems
