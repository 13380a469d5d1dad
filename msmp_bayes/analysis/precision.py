"""The Monte Carlo error of what `analyse` reports. Its verdict rests on that, and not on every coefficient."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from msmp_bayes.analysis.evidence import LOWER_MIDDLE_UPPER, ROUGH, Standard
from msmp_bayes.analysis.findings import quoted_figures
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import counted, listing
from msmp_bayes.inference.bayes.chains import DEPTH_REACHED
from msmp_bayes.inference.bayes.convergence import UNJUDGED, draws_to_try, mixing_of, varying_cells
from msmp_bayes.results.tables import UNCONVERGED, parameter_names
from msmp_bayes.results.trend import main_trend

# A run stops once its counts and its trend reach the aim. If the budget is spent first, they must reach the floor.
_AIM, _FLOOR = Standard(most_rhat=1.02, least_ess=400), Standard(most_rhat=1.05, least_ess=200)
_COUNTS = ("abundance", "N", "population", "population_N", "wild", "wild_N", "survivors", "living", "residents")
_RARE = 0.01  # as a share of the draws: no more divergences than this are only noted, and so are no fewer cut trees
LEAST_DRAWS_TO_GO_ON = 30


def _judged_figures(fit: xr.DataTree) -> dict[str, Array]:
    """The counts that are reported and the trend, each (chains, draws)."""
    posterior = fit["posterior"].to_dataset()
    figures = varying_cells(posterior, [name for name in (*_COUNTS, "group_abundance", "group_N") if name in posterior])
    if (trend := main_trend(fit)) and np.ptp(trend.growth):
        figures["trend"] = trend.growth.reshape(posterior.sizes["chain"], -1)
    return figures


def precision_of(fit: xr.DataTree) -> pd.DataFrame:
    """For each figure that varies: its draws, R-hat, the lesser of its bulk and tail ESS, and whether it `decides`."""
    judged, quoted = _judged_figures(fit), quoted_figures(fit)
    figures, sizes = judged | quoted, fit["posterior"].sizes
    rhat, bulk, tail = mixing_of(np.reshape(list(figures.values()), (-1, sizes["chain"], sizes["draw"])))
    columns = {"rhat": rhat, "ess": np.fmin(bulk, tail), "decides": np.arange(len(figures)) < len(judged)}
    return pd.DataFrame(
        columns | {"draws": list(figures.values())}, pd.Index(list(figures), dtype=object, name="figure")
    )


def shortfall(precision: pd.DataFrame) -> float:
    """How many times as long the run must be. It is at most 1 if the run is long enough."""
    own, quoted = precision[precision["decides"]], precision[~precision["decides"]]
    needed = [*_AIM.shortfall(own["rhat"], own["ess"]), *ROUGH.shortfall(quoted["rhat"], quoted["ess"])]
    return float(max(needed, default=0))


def are_frequent(flags: xr.DataArray) -> bool:
    return bool(flags.mean() > _RARE)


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
    with np.errstate(all="ignore"):
        return float(array_stats.mcse(draws.astype(float), method="quantile", prob=probability))


def judge(fit: xr.DataTree, precision: pd.DataFrame, has_two_modes: bool) -> list[str]:
    """Mark the parameters that have not converged, and return the doubts. More draws are no cure for two modes."""
    posterior, deciding = fit["posterior"].to_dataset(), precision[precision["decides"]]
    problems = _problems_of_steps(fit["sample_stats"].to_dataset())
    if posterior.sizes["chain"] == 1 or np.isnan(fit.attrs["max_rhat"]):
        return [UNJUDGED, *problems]
    if len(deciding) and not has_two_modes:
        problems = _problems_of_counts(deciding, posterior.sizes["draw"]) + problems
    cells = varying_cells(posterior, parameter_names(fit))
    rhat, bulk, tail = mixing_of(np.array(list(cells.values())))
    unconverged = [label for label, short in zip(cells, ROUGH.shortfall(rhat, np.fmin(bulk, tail))) if short > 1]
    fit.attrs[UNCONVERGED] = json.dumps(unconverged)
    if unconverged:
        problems.append(
            f"The estimates of {listing(unconverged)} have not converged, and are marked in the table of parameters. "
            "Abundance is judged apart from them."
        )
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


def _problems_of_steps(stats: xr.Dataset) -> list[str]:
    problems, divergences = [], int(stats["diverging"].sum())
    if are_frequent(stats["diverging"]):
        problems.append(
            f"The sampler had {counted(divergences, 'divergence')}, so it may have missed part of the posterior. Take "
            "smaller steps (target_accept=0.999)."
        )
    elif divergences:
        problems.append(
            f"Divergences were rare: {divergences} in {stats['diverging'].size:,} draws. To be sure that they hide "
            "nothing, take smaller steps (target_accept=0.99)."
        )
    if are_frequent(stats[DEPTH_REACHED]):
        problems.append(
            f"In {float(stats[DEPTH_REACHED].mean()):.0%} of the draws the sampler reached its greatest tree depth. "
            "That slows it and biases nothing, and the Monte Carlo errors allow for it."
        )
    return problems
