"""Intervals from resampling the animals."""

from __future__ import annotations

import json
import os
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from msmp_bayes.arguments import Seed, check_counts, check_probability
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, with_freq, with_scans
from msmp_bayes.data.releases import WILD
from msmp_bayes.errors import InputError
from msmp_bayes.findings.fitting import OnBoundary
from msmp_bayes.fit.statistics import SD
from msmp_bayes.fit.stored_findings import store_warnings, warnings_of, with_warnings
from msmp_bayes.inference.executors import Runner, failure_problems, fingerprint
from msmp_bayes.inference.mle.fitting import as_dataset, blueprint_to_maximise, fit_blueprint
from msmp_bayes.inference.mle.maximising import converged_maximum
from msmp_bayes.inference.mle.ridges import quantities_at
from msmp_bayes.inference.mle.uncertainty import copy_totals, least_count, variance_of_marking
from msmp_bayes.inference.pools import Workers
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.labels import Quantity, Results

if TYPE_CHECKING:
    import pymc as pm

_RESTARTS = 20  # for the fit of the data themselves
_MOST_ANIMALS = 10**12  # stands in for an estimate of N that has run off to infinity
_TOTALS = ("N", "group_N", "wild_N", "group_wild_N")


def _resampled(data: Captures, N: Array, rng: np.random.Generator) -> Captures:
    """Draw the animals of each group and release, and the scans, from their own kind. `N` is that of each stratum.

    A wild group's N animals are drawn with the never-caught among them, so the number caught varies as it would.
    """
    roster = data.roster
    strata = data.strata
    freq = np.zeros(len(data.freq))
    kinds = np.unique(np.column_stack([roster.release_of, strata.group_of]), axis=0, return_inverse=True)[1].ravel()
    for kind in range(kinds.max() + 1):
        rows = kinds == kind
        animals = round(data.freq[rows].sum())
        shares = data.freq[rows] / animals
        if np.all(roster.release_of[rows] == WILD):
            animals = _number_caught(animals, N[np.unique(strata.stratum_of[rows])].sum(), rng)
        freq[rows] = rng.multinomial(animals, shares)
    scans = roster.scans and roster.scans.take(rng.integers(len(roster.scans.column), size=len(roster.scans.column)))
    return with_scans(with_freq(data, freq), scans)


def _number_caught(caught: int, N: float, rng: np.random.Generator) -> int:
    """Draw how many of N animals are caught in a replicate. It is at least one, so that the group is still there."""
    animals = round(min(N, _MOST_ANIMALS)) if caught < N else caught
    return max(rng.binomial(animals, caught / animals), 1)


def _with_chance_of_marking(counts: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
    """With scans, add to the whole population the chance in which animals carry a mark, which resampling leaves out."""
    varied = dict(counts)
    noise = rng.normal()  # one for all the counts, which share their marked animals
    for prefix, (whole, marked) in product(("", "group_"), (("population", "abundance"), ("population_N", "N"))):
        if prefix + whole in counts:
            population = counts[prefix + whole]
            cv = np.sqrt(variance_of_marking(population, counts[prefix + marked])) / np.maximum(population, 1)
            varied[prefix + whole] = population * np.exp(cv * noise)
    return varied


def _resampled_fit(
    blueprint: Blueprint, start: Array, N: Array, restarts: int, rng: np.random.Generator
) -> dict[str, ArrayLike]:
    resampled = blueprint.with_data(_resampled(blueprint.data, N, rng))
    if resampled.size != blueprint.size:
        raise InputError("The resampled animals cannot inform every coefficient.")
    maximum = converged_maximum(resampled, rng, restarts, start)
    quantities = quantities_at(maximum.blueprint, maximum.z[None]).quantities
    estimates = _with_chance_of_marking({name: array[0] for name, (_, array) in quantities.items()}, rng)
    return {name: array.tolist() for name, array in estimates.items()}


def bootstrap(
    model: pm.Model,
    replicates: int = 1000,
    *,
    conditional: bool = False,
    ci_prob: float = 0.95,
    restarts: int = 0,
    random_seed: Seed = None,
    executor: Workers = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> xr.DataTree:
    """Fit by maximum likelihood, with percentile intervals from resampling the animals' histories.

    Each replicate draws the estimated N animals of each group, those never caught among them, so the number caught
    varies as it would between real studies. The paper holds that number fixed, which makes N's interval too narrow.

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
    blueprint = blueprint_to_maximise(model, conditional)
    if not blueprint.data.roster.whole:
        raise InputError("The bootstrap resamples animals, so it needs whole frequencies.")
    with Runner(
        executor, checkpoint, fingerprint("bootstrap of N animals", blueprint, restarts), random_seed, progressbar
    ) as runner:
        fit, maximum = fit_blueprint(blueprint, ci_prob, _RESTARTS, runner.seed)
        task = partial(_resampled_fit, maximum.blueprint, maximum.z, maximum.N, restarts)
        results, failures = runner.run({(index,): task for index in range(replicates)}, "Bootstrap")
    if len(results) < 2:
        raise InputError(
            f"The bootstrap has too few replicates left. {failure_problems(failures.values(), replicates)[0].text()}"
        )
    estimates = fit["estimates"].to_dataset()
    draws = {
        str(name): Quantity(
            tuple(map(str, array.dims[1:])), np.array([result[str(name)] for result in results.values()])
        )
        for name, array in estimates.data_vars.items()
    }
    for name, (_, array) in draws.items():
        limits = np.quantile(array, [(1 - ci_prob) / 2, (1 + ci_prob) / 2], axis=0)
        if name in _TOTALS:
            limits = np.maximum(limits, least_count(name, blueprint.data))
        estimates[name][SD:] = np.array([array.std(0, ddof=1), *limits])
    statistics = {name: Quantity(dims, estimates[name].data) for name, (dims, _) in draws.items()}
    copy_totals(statistics, len(blueprint.data.periods))
    fit["estimates"] = estimates
    coords = {str(dim): estimates[dim].to_numpy().tolist() for dim in estimates.dims}
    fit["bootstrap"] = as_dataset(Results(draws, coords), "replicate", [index for (index,) in results])
    problems = [
        OnBoundary(problem.cells, has_bootstrap=True) if isinstance(problem, OnBoundary) else problem
        for problem in warnings_of(fit)
    ]
    fit.attrs["failures"] = json.dumps({index: reason for (index,), reason in failures.items()})
    store_warnings(fit, [*problems, *failure_problems(failures.values(), replicates)])
    return with_warnings(fit)
