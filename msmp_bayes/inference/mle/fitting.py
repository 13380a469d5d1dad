"""A fit by maximum likelihood."""

from __future__ import annotations

import json
from collections.abc import Sequence
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from msmp_bayes.arguments import Seed, as_seed, check_counts, check_probability
from msmp_bayes.data.labels import Label
from msmp_bayes.findings.fitting import OnBoundary, SearchStopped
from msmp_bayes.findings.goodness_of_fit import FewerThanCaught
from msmp_bayes.findings.records import Finding
from msmp_bayes.fit.record import record_model
from msmp_bayes.fit.statistics import LOWER, STATISTICS, UPPER
from msmp_bayes.fit.stored_findings import store_warnings, with_warnings
from msmp_bayes.inference.mle.maximising import Maximum, for_maximising, maximise
from msmp_bayes.inference.mle.profile import Profiles
from msmp_bayes.inference.mle.uncertainty import Estimates, copy_totals, estimate
from msmp_bayes.inference.modes import rival_problems
from msmp_bayes.inference.sparse_data import data_problems, not_identifiable
from msmp_bayes.likelihood.priors import Best, owners_of_N
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.labels import Results
from msmp_bayes.model.views.model_view import FormulaView

if TYPE_CHECKING:
    import pymc as pm


def fit_mle(
    model: pm.Model, *, conditional: bool = False, ci_prob: float = 0.95, restarts: int = 20, random_seed: Seed = 0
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
    fit, _ = fit_blueprint(blueprint_to_maximise(model, conditional), ci_prob, restarts, as_seed(random_seed))
    return with_warnings(fit)


def blueprint_to_maximise(model: pm.Model, conditional: bool = False) -> Blueprint:
    from msmp_bayes.model.graph.inspecting import blueprint_of  # workers that only maximise never import PyMC

    return for_maximising(blueprint_of(model).specification, conditional)


def fit_blueprint(blueprint: Blueprint, ci_prob: float, restarts: int, seed: int) -> tuple[xr.DataTree, Maximum]:
    with threadpool_limits(1):
        maximum = maximise(blueprint, np.random.default_rng(seed), restarts)
        estimated = estimate(maximum, ci_prob)
        if isinstance(blueprint.likelihood.prior, Best):
            _with_profile_limits(maximum, estimated, ci_prob)
            copy_totals(estimated.quantities, len(blueprint.data.periods))
    estimates = as_dataset(Results(estimated.quantities, estimated.coords), "statistic", list(STATISTICS))
    fit = xr.DataTree.from_dict({"estimates": estimates})
    record_model(fit, FormulaView(blueprint), with_priors=False)
    fit.attrs |= {name: getattr(maximum, name) for name in ("log_likelihood", "parameters", "aic", "aicc")}
    fit.attrs |= {"method": "mle", "random_seed": str(seed), "ci_prob": ci_prob, "rank": estimated.rank}
    fit.attrs |= {"boundary": json.dumps(estimated.boundary), "confounded": json.dumps(estimated.confounded)}
    store_warnings(fit, _problems(maximum, estimated))
    return fit, maximum


def _with_profile_limits(maximum: Maximum, estimated: Estimates, ci_prob: float) -> None:
    """Replace the limits of each group's N. That of the wild animals is profiled, and any released are added."""
    likelihood = maximum.blueprint.likelihood
    prefix = "group_" if maximum.blueprint.data.groups else ""
    _, group_of = owners_of_N(likelihood.data)
    released = np.bincount(group_of, likelihood.released)
    profiles = Profiles(maximum)
    for stratum, group in enumerate(group_of[: likelihood.wild]):
        limits = profiles.interval(stratum, ci_prob)
        for name, added in ((f"{prefix}N", released[group]), (f"{prefix}wild_N", 0)):
            if name in estimated.quantities:
                estimated.quantities[name].array.reshape(len(STATISTICS), -1)[[LOWER, UPPER], group] = limits + added


def _problems(maximum: Maximum, found: Estimates) -> list[Finding]:
    data = maximum.blueprint.data
    problems = data_problems(data) + rival_problems(maximum.modes)
    if "abundance" in found.quantities:
        short = found.quantities["abundance"].array[UPPER] < data.caught_per_period - 0.5
        if short.any():
            problems.append(FewerThanCaught([str(period) for period in compress(data.periods, short)]))
    if not maximum.converged:
        problems.append(SearchStopped())
    if found.boundary:
        problems.append(OnBoundary(found.boundary))
    if found.confounded:
        problems.append(not_identifiable(found.confounded, data, has_priors=False))
    return problems


def as_dataset(results: Results, dim: str, labels: Sequence[Label]) -> xr.Dataset:
    """`dim` is the leading axis of every quantity."""
    variables = {name: ((dim, *dims), array) for name, (dims, array) in results.quantities.items()}
    dataset = xr.Dataset(variables, {dim: labels})
    return dataset.assign_coords(
        {name: labels_of_dim for name, labels_of_dim in results.coords.items() if name in dataset.dims}
    )
