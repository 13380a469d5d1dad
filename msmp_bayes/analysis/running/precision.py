"""The Monte Carlo error of what `analyse` reports. Its verdict rests on that, and not on every coefficient."""

import json
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy import stats

from msmp_bayes.analysis.running.side_fits import counts_of
from msmp_bayes.analysis.running.valleys import second_mode
from msmp_bayes.analysis.telling.evidence import LOWER_MIDDLE_UPPER, ROUGH, Standard
from msmp_bayes.analysis.telling.findings import quoted_figures
from msmp_bayes.checks.examination import HARMLESS, UNSETTLED
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import counted, listing
from msmp_bayes.fit.record import statement_of
from msmp_bayes.inference.bayes.chains import DEPTH_REACHED
from msmp_bayes.inference.bayes.convergence import UNJUDGED, draws_to_try, mixing_of, varying_cells
from msmp_bayes.inference.bayes.searching import Peak
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.results.effects import find_effects
from msmp_bayes.results.tables import UNCONVERGED, parameter_names
from msmp_bayes.results.trend import main_trend

# A run stops once its counts and its trend reach the aim. If the budget is spent first, they must reach the floor.
_AIM, _FLOOR = Standard(most_rhat=1.02, least_ess=400), Standard(most_rhat=1.05, least_ess=200)
_NARROW = 0.05  # an sd, as a share of its estimate. With a smaller one, the next aim leaves an error under 0.4%
_AIM_IF_NARROW = Standard(most_rhat=1.03, least_ess=250)
_COUNTS = ("abundance", "N", "group_abundance", "group_N", "population", "population_N", "wild", "wild_N")
_FURTHER_COUNTS = ("living", "local", "residents", "survivors")  # these are judged as parameters are
_RARE, _COMMON = 0.01, 0.1  # shares of the draws that diverge, or whose trees are cut
_LARGE_SHIFT = 1.0  # of a count among the divergent draws, in sds. Were as many missed, it would move by under 0.1


def _cells(fit: xr.DataTree, names: Sequence[str]) -> dict[str, Array]:
    return varying_cells(fit["posterior"].to_dataset(), [name for name in names if name in fit["posterior"]])


def _judged_figures(fit: xr.DataTree) -> dict[str, Array]:
    """The counts that are reported, the trend and the effects that were asked for, each (chains, draws)."""
    figures = _cells(fit, _COUNTS)
    if (trend := main_trend(fit)) and np.ptp(trend.growth):
        figures["trend"] = trend.growth.reshape(fit["posterior"].sizes["chain"], -1)
    if statement_of(fit).get("choices"):
        asked = [effect for effect in find_effects(fit) if effect.was_asked_for and effect.settings]
        of_terms = {f"{own.parameter}: {term}": draws for own in asked for term, draws in own.terms.items()}
        figures |= {name: draws.reshape(fit["posterior"].sizes["chain"], -1) for name, draws in of_terms.items()}
    return figures


def precision_of(fit: xr.DataTree, blueprint: Blueprint, peaks: Sequence[Peak]) -> pd.DataFrame:
    """For each figure that varies: its draws, R-hat, the lesser of its bulk and tail ESS, and whether it `decides`.

    If the draws lie in two modes, each is shown by itself. So there the deciding figures are judged within the modes.
    """
    judged, quoted = _judged_figures(fit), _cells(fit, _FURTHER_COUNTS) | quoted_figures(fit, blueprint)
    figures, sizes = judged | quoted, fit["posterior"].sizes
    draws = np.reshape(list(figures.values()), (-1, sizes["chain"] * sizes["draw"])).astype(float)
    if (is_apart := second_mode(*counts_of(fit["posterior"].to_dataset()), peaks)) is not None:
        for mode in (is_apart, ~is_apart):
            draws[: len(judged), mode] = stats.rankdata(draws[: len(judged), mode], axis=1) / (mode.sum() + 1)
    rhat, bulk, tail = mixing_of(draws.reshape(-1, sizes["chain"], sizes["draw"]))
    columns = {"rhat": rhat, "ess": np.fmin(bulk, tail), "decides": np.arange(len(figures)) < len(judged)}
    return pd.DataFrame(
        columns | {"draws": list(figures.values())}, pd.Index(list(figures), dtype=object, name="figure")
    )


def shortfall(precision: pd.DataFrame, within_reach: float) -> float:
    """How many times as long the run should be. A finding that would need more than is within reach is given up."""
    own, quoted = precision[precision["decides"]], precision[~precision["decides"]]
    of_findings = ROUGH.shortfall(quoted["rhat"], quoted["ess"])
    is_narrow = [np.std(draws) < _NARROW * np.median(draws) for draws in own["draws"]]
    of_own = np.where(is_narrow, *(aim.shortfall(own["rhat"], own["ess"]) for aim in (_AIM_IF_NARROW, _AIM)))
    return float(max([*of_own, *of_findings[of_findings < within_reach]], default=0))


def divergences_matter(fit: xr.DataTree) -> bool:
    """What the sampler misses lies beyond where it diverges. That can bias a count only if it differs there."""
    diverged = fit["sample_stats"]["diverging"].to_numpy()
    if not _RARE < diverged.mean() <= _COMMON:
        return bool(diverged.mean() > _COMMON)
    shifts = [abs(draws[diverged].mean() - draws.mean()) / draws.std() for draws in _judged_figures(fit).values()]
    return max(shifts, default=0) > _LARGE_SHIFT


def monte_carlo_errors(precision: pd.DataFrame) -> xr.Dataset:
    """The standard errors of each estimate and of its interval's ends, over runs with other seeds."""
    table = precision.drop(columns="draws")
    for name, probability in zip(("error_of_lower", "error", "error_of_upper"), LOWER_MIDDLE_UPPER):
        table[name] = [_error_of_quantile(draws, probability) for draws in precision["draws"]]
    table["estimate"], table["sd"] = (
        [float(own(draws)) for draws in precision["draws"]] for own in (np.median, np.std)
    )
    table = table[["estimate", "sd", "error", "error_of_lower", "error_of_upper", "rhat", "ess", "decides"]]
    return xr.Dataset(
        {name: ("figure", table[name].to_numpy(float)) for name in table}, {"figure": table.index.to_numpy(str)}
    )


def _error_of_quantile(draws: Array, probability: float) -> float:
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # with very few draws
        return float(array_stats.mcse(draws.astype(float), method="quantile", prob=probability))


def judge(fit: xr.DataTree, precision: pd.DataFrame) -> list[str]:
    """Mark the parameters that have not converged, and return the doubts."""
    posterior, deciding = fit["posterior"].to_dataset(), precision[precision["decides"]]
    problems = _problems_of_steps(fit)
    if posterior.sizes["chain"] == 1 or np.isnan(fit.attrs["max_rhat"]):
        return [UNJUDGED, *problems]
    if len(deciding):
        problems = _problems_of_counts(deciding, posterior.sizes["draw"]) + problems
    cells = _cells(fit, [*_FURTHER_COUNTS, *parameter_names(fit)])
    rhat, bulk, tail = mixing_of(np.array(list(cells.values())))
    unconverged = [label for label, short in zip(cells, ROUGH.shortfall(rhat, np.fmin(bulk, tail))) if short > 1]
    fit.attrs[UNCONVERGED] = json.dumps(unconverged)
    if unconverged:
        problems.append(f"Do not quote {listing(unconverged)}: {UNSETTLED}. Abundance is judged apart from that.")
    return problems


def _problems_of_counts(table: pd.DataFrame, draws: int) -> list[str]:
    longer = f"Sample for longer (draws={draws_to_try(draws, table['ess'].min())})."
    if table["rhat"].max() > _FLOOR.most_rhat:
        return [
            f"The chains disagree: R-hat is {table['rhat'].max():.3f} for {table['rhat'].idxmax()}, and should be at "
            f"most {_FLOOR.most_rhat}. Do not use these estimates yet. {longer}"
        ]
    if table["ess"].min() < _FLOOR.least_ess:
        return [
            f"There are too few effective draws for steady intervals: {table['ess'].min():.0f} for "
            f"{table['ess'].idxmin()}, where {_FLOOR.least_ess} are needed. {longer}"
        ]
    return []


def _problems_of_steps(fit: xr.DataTree) -> list[str]:
    of_draws = fit["sample_stats"].to_dataset()
    problems, divergences = [], int(of_draws["diverging"].sum())
    if divergences_matter(fit):
        problems.append(
            f"The sampler had {counted(divergences, 'divergence')}, so it may have missed part of the posterior. Take "
            "smaller steps (target_accept=0.999)."
        )
    elif divergences:
        problems.append(
            f"{HARMLESS}: {divergences} in {of_draws['diverging'].size:,} draws. To be sure that they hide "
            "nothing, take smaller steps (target_accept=0.99)."
        )
    if of_draws[DEPTH_REACHED].mean() > _RARE:
        problems.append(
            f"In {float(of_draws[DEPTH_REACHED].mean()):.0%} of the draws the sampler reached its greatest tree depth. "
            "That slows it and biases nothing, and the Monte Carlo errors allow for it."
        )
    return problems
