"""The log posterior density of a factory's model with its default priors, as one compiled function of z.

z  →  values  →  log-likelihood, plus the standard normal density of z
"""

import math
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.bundle import count_numbers, pack, part
from msmp_bayes.compiling.decorators import allocating
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.compiling.packing import bundle_reader, packed
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.interpolants import plan_interpolants
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.link_step import AT, link, link_reverse

AGREEMENT = 1e-6  # of two log-likelihoods of all the data
_SMALL_Z = 0.1  # the sd of a point at which smooth formulas are easy to interpolate
_MARK = int.from_bytes(b"post")
_LOG_OF_TWO_PI = math.log(2 * math.pi)
_link, _link_reverse, _log_likelihood = link.from_compiled, link_reverse.from_compiled, log_likelihood.from_compiled


class PosteriorPlan(NamedTuple):
    link: Array
    likelihood: Array
    n_interpolants: int
    interpolants: Array  # plans that stand in for the likelihood's, each more accurate than the one before


read_posterior_plan = bundle_reader(PosteriorPlan)


def plan_posterior(blueprint: Blueprint) -> Array:
    interpolants = _interpolants_of(blueprint)
    plan = PosteriorPlan(blueprint.link_plan, blueprint.likelihood.plan, len(interpolants), pack(interpolants))
    return packed(plan, _MARK)


def _interpolants_of(blueprint: Blueprint) -> list[Array]:
    """There are none if the formulas are not smooth in the covariate, as with `I(mass > 3)` or `C(mass)`.

    All interpolants could miss such a term alike. It shows against the exact likelihood at almost any z, however small.
    """
    interpolants = plan_interpolants(blueprint.likelihood)
    if not interpolants:
        return []
    values = blueprint.values(np.random.default_rng(0).normal(0, _SMALL_Z, blueprint.size))
    exact, _ = blueprint.likelihood.value_and_grad(values)
    interpolated, _ = log_likelihood.value_and_grad(values, interpolants[-1])
    return interpolants if abs(interpolated - exact) < AGREEMENT else []


@allocating
def _quickest_log_likelihood(values: Array, plan: PosteriorPlan, outputs: Array) -> None:
    """By the first interpolant that agrees with the one before it, and exactly if none does."""
    before = math.nan
    for i in range(plan.n_interpolants):
        _log_likelihood(values, part(plan.interpolants, i), outputs)
        if abs(outputs[-1] - before) < AGREEMENT:
            return
        before = outputs[-1]
    _log_likelihood(values, plan.likelihood, outputs)


@allocating
def _log_posterior(z: Array, posterior_plan: Array, outputs: Array) -> bool:
    """Write the gradient by z, and then the value."""
    plan = read_posterior_plan(posterior_plan)
    n_z = len(z)
    n_values = count_numbers(plan.link, AT.base)
    if not (n_z == part(plan.link, AT.n_coefficients)[0] and len(outputs) == n_z + 1):
        return False
    row = np.empty(n_z + 2 * n_values + 1)  # z, the values, the derivatives by them, the log-likelihood
    for i in range(n_z):
        row[i] = z[i]
    _link(row[:n_z], plan.link, row[n_z : n_z + n_values])
    _quickest_log_likelihood(row[n_z : n_z + n_values], plan, row[n_z + n_values :])
    _link_reverse(row[:-1], plan.link, outputs[:n_z])
    value = row[-1]
    for i in range(n_z):
        value -= (z[i] * z[i] + _LOG_OF_TWO_PI) / 2
        outputs[i] -= z[i]
    outputs[n_z] = value
    return True


log_posterior = EntryPoint(_log_posterior, "the posterior", mark=_MARK, needs=[link, link_reverse, log_likelihood])
