"""Maximum likelihood and its bootstrap."""

import json
import os
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from msmp_bayes.arguments import as_seed, check_counts, check_probability
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import roster_of, strata_of, with_freq
from msmp_bayes.errors import FitWarning, InputError, listing, warn
from msmp_bayes.fit.record import record_model
from msmp_bayes.fit.statistics import STATISTICS
from msmp_bayes.inference.doubts import data_problems, missed_period_hint
from msmp_bayes.inference.executors import Runner, failure_problems, fingerprint
from msmp_bayes.inference.mle.maximising import (
    Maximum,
    factory_blueprint,
    likelihood_blueprint,
    maximise,
    profile_interval,
)
from msmp_bayes.inference.mle.uncertainty import copy_totals, estimate, quantities
from msmp_bayes.inference.modes import rival_problems
from msmp_bayes.likelihood.priors import Best
from msmp_bayes.model.blueprint import Blueprint


def for_likelihood(model: Any, conditional: bool = False) -> Blueprint:
    return likelihood_blueprint(factory_blueprint(model), conditional)


def fit_mle(
    model: Any, *, conditional: bool = False, ci_prob: float = 0.95, restarts: int = 20, random_seed: Any = 0
) -> xr.DataTree:
    """Maximise the likelihood, with N real-valued. The model's priors play no part.

    Parameters
    ----------
    model : pm.Model
        From a factory such as `stopover_model`.
    conditional : bool
        Use the likelihood conditional on capture, and derive N by the Horvitz-Thompson estimator.
    ci_prob : float
        The level of the intervals. That of N comes from the profile likelihood, the others from the delta method.
    restarts : int
        How often the search for the best mode restarts each period in one sweep.
    random_seed : int, optional
        For that search.

    Returns
    -------
    DataTree
        The group `estimates` has the variables of a posterior, each along `statistic`: estimate, sd, lower, upper.
        Its `abundance` is the paper's N × P(present). The attributes include `log_likelihood`, `parameters`, `aic`,
        `aicc`, and as JSON the names of estimates on a `boundary` and of those `confounded`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> fit = mb.fit_mle(mb.stopover_model(mb.example_study().data, capture="~ state"))
    >>> fit.attrs["parameters"], fit["estimates"]["survival"].dims
    (22, ('statistic',))
    """
    check_probability(ci_prob)
    check_counts(0, restarts=restarts)
    return _told(_fit(for_likelihood(model, conditional), ci_prob, restarts, as_seed(random_seed))[0])


def _told(fit: xr.DataTree) -> xr.DataTree:
    for problem in json.loads(fit.attrs["warnings"]):
        warn(problem, FitWarning)
    return fit


def _fit(blueprint: Blueprint, ci_prob: float, restarts: int, seed: int) -> tuple[xr.DataTree, Maximum]:
    with threadpool_limits(1):
        maximum = maximise(blueprint, np.random.default_rng(seed), restarts)
        found = estimate(maximum, ci_prob)
        if isinstance(blueprint.likelihood.prior, Best):
            limits = np.transpose([profile_interval(maximum, group, ci_prob) for group in range(len(maximum.N))])
            statistics = found.variables["group_N" if blueprint.data.groups else "N"][1]
            statistics[2:] = limits.reshape(statistics[2:].shape)
            copy_totals(found.variables, len(blueprint.data.periods))
    problems = data_problems(blueprint.data) + rival_problems(maximum.modes)
    if "abundance" in found.variables:
        short = found.variables["abundance"][1][3] < blueprint.data.caught_per_period - 0.5
        if short.any():
            problems.append(
                f"In period {listing(compress(blueprint.data.periods, short))} the whole interval for abundance lies below "
                "the number caught, so the model is wrong. Free recruitment: its first period holds all the animals "
                "that were there at the start."
            )
    if not maximum.converged:
        problems.append(
            "The search stopped before it reached a maximum. Do not use these estimates; simplify the formulas."
        )
    if found.boundary:
        problems.append(f"These estimates lie on a boundary, and have no standard error: {listing(found.boundary)}.")
    if found.confounded:
        problems.append(
            f"The Hessian is singular: the data cannot separate {listing(found.confounded, 12)}. Their estimates are "
            f"arbitrary, unless you share or fix some of them.{missed_period_hint(blueprint.data)}"
        )
    fit = xr.DataTree.from_dict({"estimates": _dataset(found.variables, found.coords, "statistic", list(STATISTICS))})
    record_model(fit, blueprint.likelihood, blueprint, priors=False)
    fit.attrs |= {name: getattr(maximum, name) for name in ("log_likelihood", "parameters", "aic", "aicc")}
    fit.attrs |= {"method": "mle", "random_seed": str(seed), "ci_prob": ci_prob, "rank": found.rank}
    lists = {"boundary": found.boundary, "confounded": found.confounded, "warnings": problems}
    fit.attrs |= {name: json.dumps(items) for name, items in lists.items()}
    return fit, maximum


def _dataset(variables: dict[str, Any], coords: dict[str, Any], dim: str, labels: list[Any]) -> xr.Dataset:
    dataset = xr.Dataset({name: ((dim, *dims), array) for name, (dims, array) in variables.items()}, {dim: labels})
    return dataset.assign_coords({name: values for name, values in coords.items() if name in dataset.dims})


def _resampled_fit(blueprint: Blueprint, start: Array, restarts: int, rng: np.random.Generator) -> dict[str, Any]:
    data = blueprint.data
    freq = np.zeros(len(data.freq))
    for group in range(max(len(data.groups), 1)):
        rows = strata_of(data).group_of == group
        freq[rows] = rng.multinomial(round(data.freq[rows].sum()), data.freq[rows] / data.freq[rows].sum())
    resampled = blueprint.with_data(with_freq(data, freq))
    if resampled.size != blueprint.size:
        raise InputError("The resampled animals cannot inform every coefficient.")
    maximum = maximise(resampled, rng, restarts, start)
    if not maximum.converged:
        raise InputError("The search stopped before it reached a maximum.")
    variables, _ = quantities(maximum.blueprint, maximum.z[None])
    return {name: array[0].tolist() for name, (_, array) in variables.items()}


def bootstrap(
    model: Any,
    replicates: int = 1000,
    *,
    conditional: bool = False,
    ci_prob: float = 0.95,
    restarts: int = 0,
    random_seed: Any = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> xr.DataTree:
    """Fit by maximum likelihood, with percentile intervals from resampling the animals' histories, as in the paper.

    Each replicate has as many animals of each group as were caught. So the intervals leave out the chance variation
    in that number, and are too narrow for N when many animals are missed.

    Parameters
    ----------
    model : pm.Model
    replicates : int
    conditional, ci_prob
        As in `fit_mle`.
    restarts : int
        For each replicate, which also starts from the estimates and from the centre of the priors.
    random_seed : int, optional
    executor : Executor, Dask Client, address of a Dask scheduler, or int, optional
        Where the fits run. By default, one local process for each core; a number gives that many, and 0 this process.
    checkpoint : path, optional
        A file that keeps finished replicates. The same call then resumes an interrupted run.
    progressbar : bool

    Returns
    -------
    DataTree
        As from `fit_mle`, with the bootstrap's sd and intervals in `estimates` and every replicate in `bootstrap`.
        The attribute `failures` gives, as JSON, the replicates that failed and why.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> model = mb.stopover_model(mb.example_study().data)
    >>> mb.bootstrap(model, 20, random_seed=1, executor=0, progressbar=False)["bootstrap"]["abundance"].shape
    (20, 5)
    """
    check_probability(ci_prob)
    check_counts(2, replicates=replicates)
    check_counts(0, restarts=restarts)
    blueprint = for_likelihood(model, conditional)
    if not roster_of(blueprint.data).whole:
        raise InputError("The bootstrap resamples animals, so it needs whole frequencies.")
    with Runner(
        executor, checkpoint, fingerprint("bootstrap", blueprint, restarts), random_seed, progressbar
    ) as runner:
        fit, maximum = _fit(blueprint, ci_prob, 20, runner.seed)
        task = partial(_resampled_fit, maximum.blueprint, maximum.z, restarts)
        results, failures = runner.run({(index,): task for index in range(replicates)}, "Bootstrap")
    if len(results) < 2:
        raise InputError(f"The bootstrap has too few replicates left. {failure_problems(failures, replicates)[0]}")
    estimates = fit["estimates"].to_dataset()
    draws = {
        str(name): (array.dims[1:], np.array([result[name] for result in results.values()]))
        for name, array in estimates.data_vars.items()
    }
    for name, (_, array) in draws.items():
        estimates[name][1:] = np.array(
            [array.std(0, ddof=1), *np.quantile(array, [(1 - ci_prob) / 2, (1 + ci_prob) / 2], axis=0)]
        )
    fit["estimates"] = estimates
    fit["bootstrap"] = _dataset(
        draws, {str(dim): estimates[dim].to_numpy() for dim in estimates.dims}, "replicate", [key[0] for key in results]
    )
    problems = [problem.replace(", and have no standard error", "") for problem in json.loads(fit.attrs["warnings"])]
    fit.attrs["failures"] = json.dumps({key[0]: reason for key, reason in failures.items()})
    fit.attrs["warnings"] = json.dumps([*problems, *failure_problems(failures, replicates)])
    return _told(fit)
