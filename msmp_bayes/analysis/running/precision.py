"""The Monte Carlo error of what `analyse` reports. Its verdict rests on that, and not on every coefficient."""

import json
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from msmp_bayes.analysis.running.side_fits import counts_of
from msmp_bayes.analysis.running.valleys import second_mode
from msmp_bayes.analysis.telling.evidence import LOWER_MIDDLE_UPPER
from msmp_bayes.analysis.telling.findings import quoted_figures
from msmp_bayes.data.arrays import Array
from msmp_bayes.findings.fitting import RoughParameters
from msmp_bayes.findings.records import Finding
from msmp_bayes.fit.large_parameters import add_parameters
from msmp_bayes.fit.record import statement_of
from msmp_bayes.inference.bayes.convergence import (
    ESS_OF_ROUGH_FIGURE,
    can_be_judged,
    convergence_problems,
    diagnostics,
    has_converged,
    precision_table,
    varying_cells,
)
from msmp_bayes.inference.bayes.searching import Peak
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.prior_variables import free_variable_names
from msmp_bayes.results.effects import find_effects
from msmp_bayes.results.tables import UNCONVERGED, parameter_names
from msmp_bayes.results.trend import main_trend

_COUNTS = ("abundance", "N", "group_abundance", "group_N", "population", "population_N", "wild", "wild_N")
_FURTHER_COUNTS = ("living", "local", "residents", "survivors")  # these are judged as parameters are


def _cells(fit: xr.DataTree, names: Sequence[str]) -> dict[str, Array]:
    return varying_cells(fit["posterior"].to_dataset(), [name for name in names if name in fit["posterior"]])


def _judged_figures(fit: xr.DataTree) -> dict[str, Array]:
    """The counts that are reported, the trend and the effects that were asked for, each (chains, draws)."""
    figures = _cells(fit, _COUNTS)
    if (trend := main_trend(fit)) and np.ptp(trend.growth):
        figures["trend"] = trend.growth.reshape(fit["posterior"].sizes["chain"], -1)
    if statement_of(fit).get("choices"):
        asked = [effect for effect in find_effects(fit) if effect.was_asked_for and effect.settings]
        of_terms = {f"{effect.parameter}: {term}": draws for effect in asked for term, draws in effect.terms.items()}
        figures |= {name: draws.reshape(fit["posterior"].sizes["chain"], -1) for name, draws in of_terms.items()}
    return figures


def precision_of(fit: xr.DataTree, blueprint: Blueprint, peaks: Sequence[Peak]) -> pd.DataFrame:
    """Return the `precision_table` of the figures that decide, and of those that the findings quote."""
    quoted = _cells(fit, _FURTHER_COUNTS) | quoted_figures(fit, blueprint)
    in_second_mode = second_mode(*counts_of(fit["posterior"].to_dataset(), blueprint), peaks)
    return precision_table(_judged_figures(fit), quoted, in_second_mode)


def diagnostics_of_every_coefficient(fit: xr.DataTree, blueprint: Blueprint) -> dict[str, float]:
    precision = precision_table(_cells(fit, [*free_variable_names(blueprint), *_COUNTS]))
    return diagnostics(precision, fit["sample_stats"].to_dataset())


def monte_carlo_errors(precision: pd.DataFrame) -> xr.Dataset:
    """The standard errors of each estimate and of its interval's ends, over runs with other seeds."""
    table = precision.drop(columns="draws")
    for name, probability in zip(("error_of_lower", "error", "error_of_upper"), LOWER_MIDDLE_UPPER):
        table[name] = [_error_of_quantile(draws, probability) for draws in precision["draws"]]
    table["estimate"], table["sd"] = (
        [float(statistic(draws)) for draws in precision["draws"]] for statistic in (np.median, np.std)
    )
    table = table[["estimate", "sd", "error", "error_of_lower", "error_of_upper", "rhat", "ess", "decides"]]
    return xr.Dataset(
        {name: ("figure", table[name].to_numpy(float)) for name in table}, {"figure": table.index.to_numpy(str)}
    )


def _error_of_quantile(draws: Array, probability: float) -> float:
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # with very few draws
        return float(array_stats.mcse(draws.astype(float), method="quantile", prob=probability))


def judge(fit: xr.DataTree, precision: pd.DataFrame) -> list[Finding]:
    """Mark the parameters that have not converged, and return the warnings."""
    sample_stats = fit["sample_stats"].to_dataset()
    problems = convergence_problems(precision, sample_stats)
    if not can_be_judged(sample_stats):
        return problems
    cells = _cells(add_parameters(fit), [*_FURTHER_COUNTS, *parameter_names(fit)])
    converged = has_converged(np.array(list(cells.values())), ESS_OF_ROUGH_FIGURE)
    unconverged = [label for label, has in zip(cells, converged) if not has]
    fit.attrs[UNCONVERGED] = json.dumps(unconverged)
    if unconverged:
        problems.append(RoughParameters(unconverged))
    return problems
