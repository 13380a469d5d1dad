"""Simulation studies: the bias, precision and coverage that a design will give."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.arguments import Seed, check_counts, check_probability
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import Design
from msmp_bayes.errors import FitWarning, InputError, counted, warn
from msmp_bayes.fit.statistics import STATISTICS
from msmp_bayes.inference.executors import Runner, failure_problems, fingerprint
from msmp_bayes.inference.pools import Workers
from msmp_bayes.likelihood.parameters import Parameters, given_arrays
from msmp_bayes.markup import in_notebook, paragraphs, table_html
from msmp_bayes.population.simulate import as_design, simulate
from msmp_bayes.studies.refitting import Refit, Refitter

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False)
class SimulationStudy:
    """What `simulation_study` returns.

    Attributes
    ----------
    summary : DataFrame
        For each model and period, and for N as `total`: the mean `truth`, `bias`, `median_bias`, `rmse`, `coverage`
        and the median `width` of the intervals. Columns that end in `_se` are Monte Carlo standard errors.
        `coverage_of_mean` is how often the interval holds the mean truth, at which a maximum-likelihood interval for
        one of several periods aims; it is NaN for a model of one period. `fits` counts the replicates used, and
        `no_interval` those of them that do not count towards coverage.
    estimates : dict of Dataset
        For each model, every variable by `replicate` and `statistic`, and `true_abundance` and `true_N`.
    failures : DataFrame
        The model, the replicate and the reason of each fit that failed.
    """

    summary: pd.DataFrame
    estimates: dict[str, xr.Dataset]
    failures: pd.DataFrame

    def _repr_html_(self) -> str:
        return in_notebook(table_html(self.summary, 2), paragraphs([f"{counted(len(self.failures), 'fit')} failed."]))


class _Scored(TypedDict):
    """One model's results for one simulated study, beside the truth for the periods that it covers."""

    refit: Refit
    abundance: list[int]
    N: int


def _replicate(
    parameters: Parameters,
    design: Design,
    N: int | Mapping[str, int],
    refitters: list[Refitter],
    ci_prob: float,
    rng: np.random.Generator,
) -> list[_Scored | str]:
    """For each model its results, or why it failed."""
    truth = simulate(parameters, design, N, random_seed=rng)
    outcomes: list[_Scored | str] = []
    for refitter, refit_rng in zip(refitters, rng.spawn(len(refitters))):
        try:
            refit = refitter.estimates(truth.data, refit_rng, ci_prob)
        except (ValueError, ArithmeticError) as error:
            outcomes.append(str(error))
            continue
        first, *later = (design.periods.index(period) for period in refit["coords"]["period"])
        total = int(truth.abundance[first] + truth.recruits[later].sum())
        outcomes.append(_Scored(refit=refit, abundance=truth.abundance[[first, *later]].tolist(), N=total))
    return outcomes


def simulation_study(
    parameters: Parameters,
    occasions: Design | Sequence[int],
    N: int | Mapping[str, int],
    *,
    models: Callable[[Captures], pm.Model] | Mapping[str, Callable[[Captures], pm.Model]] | None = None,
    replicates: int = 200,
    method: Literal["mle", "bayes"] = "mle",
    ci_prob: float = 0.95,
    restarts: int = 2,
    random_seed: Seed = None,
    executor: Workers = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> SimulationStudy:
    """Simulate a design many times and fit each data set, to see how well it would estimate abundance.

    The truth is the number of animals that really were present in each simulated study.

    Parameters
    ----------
    parameters, occasions, N
        As in `simulate`.
    models : function, or mapping of names to functions, optional
        Each takes captures and returns a factory's model; by default `stopover_model`. It is called once, and its
        model is then given each data set in turn. It may use `select_periods` and `pool_states`.
    replicates : int
    method : {"mle", "bayes"}
    ci_prob : float
    restarts : int
        For the search for the best mode in each fit.
    random_seed, executor, checkpoint, progressbar
        As in `bootstrap`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> guess = mb.Parameters(recruitment=[0.7, 0.3], survival=0.7, arrival=1, retention=0.8, capture=0.4)
    >>> study = mb.simulation_study(guess, [5, 5], 200, replicates=5, random_seed=1, executor=0, progressbar=False)
    >>> study.summary.index.tolist()
    [('model', 1), ('model', 2), ('model', 'total')]
    """
    from msmp_bayes.model.factories import stopover_model

    check_probability(ci_prob)
    check_counts(2, replicates=replicates)
    check_counts(0, restarts=restarts)
    design = as_design(occasions, parameters)
    makers = dict(models) if isinstance(models, Mapping) else {"model": models or stopover_model}
    if not makers or not all(map(callable, makers.values())):
        raise InputError(
            "models needs functions of the data, such as lambda data: mb.stopover_model(data, capture='~ state')."
        )
    pilot = simulate(parameters, design, N, random_seed=0).data
    refitters = [Refitter(make(pilot), method, restarts) for make in makers.values()]
    for name, refitter in zip(makers, refitters):
        if refitter.blueprint.variant.released or not set(refitter.blueprint.data.periods) <= set(design.periods):
            raise InputError(f"A study scores abundance in the design's own periods, which {name} does not estimate.")
    job = fingerprint(
        "study", given_arrays(parameters), N, [refitter.blueprint for refitter in refitters], method, ci_prob, restarts
    )
    task = partial(_replicate, parameters, design, N, refitters, ci_prob)
    with Runner(executor, checkpoint, job, random_seed, progressbar) as runner:
        results, failed = runner.run({(index,): task for index in range(replicates)}, "Simulated studies")

    estimates: dict[str, xr.Dataset] = {}
    failures: dict[tuple[str, int], str] = {}
    for i, name in enumerate(makers):
        outcomes = {index: result[i] for (index,), result in results.items()}
        outcomes |= {index: reason for (index,), reason in failed.items()}
        failures |= {(name, index): outcome for index, outcome in sorted(outcomes.items()) if isinstance(outcome, str)}
        fits = {index: outcome for index, outcome in outcomes.items() if not isinstance(outcome, str)}
        if len(fits) < 2:
            raise InputError(
                f"Too few fits of {name} are left. "
                + failure_problems(failures.values(), replicates * (i + 1))[0].text()
            )
        estimates[name] = _gather(fits)
    for problem in failure_problems(failures.values(), replicates * len(makers)):
        warn(problem.text(), FitWarning)
    return SimulationStudy(
        summary=pd.concat({name: _summary(of_model) for name, of_model in estimates.items()}, names=["model"]),
        estimates=estimates,
        failures=pd.DataFrame(
            [(*key, reason) for key, reason in failures.items()], columns=["model", "replicate", "reason"]
        ),
    )


def _gather(fits: dict[int, _Scored]) -> xr.Dataset:
    first = next(iter(fits.values()))["refit"]
    gathered = xr.Dataset(
        {
            name: (("replicate", "statistic", *dims), [fit["refit"]["statistics"][name] for fit in fits.values()])
            for name, dims in first["dims"].items()
        }
    )
    gathered["true_abundance"] = ("replicate", "period"), [fit["abundance"] for fit in fits.values()]
    gathered["true_N"] = "replicate", [fit["N"] for fit in fits.values()]
    coords = {dim: labels for dim, labels in first["coords"].items() if dim in gathered.dims}
    return gathered.assign_coords(coords).assign_coords(replicate=list(fits), statistic=list(STATISTICS))


def _scores(statistics: Array, truth: Array) -> dict[str, float]:
    estimate, _, lower, upper = statistics.T
    error = estimate - truth
    n = len(truth)
    known = ~np.isnan(lower + upper)
    rmse = np.sqrt(np.mean(error**2))
    coverage = coverage_of_mean = width = np.nan
    if known.any():
        coverage = np.mean(((lower <= truth) & (truth <= upper))[known])
        coverage_of_mean = np.mean(((lower <= truth.mean()) & (truth.mean() <= upper))[known])
        width = np.median((upper - lower)[known])
    return {
        "truth": truth.mean(),
        "bias": error.mean(),
        "bias_se": error.std(ddof=1) / np.sqrt(n),
        "median_bias": np.median(error),
        "rmse": rmse,
        "rmse_se": (error**2).std(ddof=1) / np.sqrt(n) / (2 * rmse) if rmse else 0.0,
        "coverage": coverage,
        "coverage_se": np.sqrt(coverage * (1 - coverage) / max(known.sum(), 1)),
        "coverage_of_mean": coverage_of_mean,
        "width": width,
        "fits": n,
        "no_interval": int(n - known.sum()),
    }


def _summary(found: xr.Dataset) -> pd.DataFrame:
    periods = found["period"].to_numpy().tolist()
    rows = [
        _scores(found["abundance"].to_numpy()[..., t], found["true_abundance"].to_numpy()[:, t])
        for t in range(len(periods))
    ]
    rows.append(_scores(found["N"].to_numpy(), found["true_N"].to_numpy()))
    table = pd.DataFrame(rows, pd.Index([*periods, "total"], name="period"))
    return table if len(periods) > 1 else table.assign(coverage_of_mean=np.nan)
