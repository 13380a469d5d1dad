"""What each draw's past says of survival and of recruitment in a year to come.

Survivors are beta-binomial and recruits negative binomial, so each has a mean and a spread among years. The spread, and
the strength of any crowding, take equally likely values from their priors. Given those, the mean is normal about its
estimate on the link scale, and is integrated out by Laplace's method.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit, logsumexp

from msmp_bayes.data.arrays import Array
from msmp_bayes.decisions.steps import Steps

PROPORTIONAL, CONSTANT, CROWDED = LAWS = ("proportional", "constant", "density-dependent")
_QUANTILES = (np.arange(16) + 0.5) / 16
_SDS_OF_SURVIVAL = stats.expon(scale=0.4).ppf(_QUANTILES)  # among years, on the logit
_CVS_OF_RECRUITS = stats.expon(scale=0.5).ppf(_QUANTILES)
_CROWDINGS = np.linspace(0.25, 2, 8)  # the fall in log recruits for each animal, from an empty site to a usual one
_HALF = 0.5  # an animal: Jeffreys' prior, which keeps a mean inside its range


class Survival(NamedTuple):
    """One value of each for each draw."""

    mean: Array
    concentration: Array  # of the beta distribution of the years

    def of_a_year(self, rng: np.random.Generator) -> Array:
        return rng.beta(self.mean * self.concentration, (1 - self.mean) * self.concentration)


class Recruitment(NamedTuple):
    """One value of each for each draw."""

    law: str
    rate: Array
    crowding: Array  # for each animal
    cv: Array  # among years
    log_evidence: Array

    def of_a_year(self, living: Array, rng: np.random.Generator) -> Array:
        """The number to be expected, once it is known how good the year is."""
        return self.rate * _exposure(self.law, living, self.crowding) * rng.gamma(self.cv**-2, self.cv**2)


def _exposure(law: str, living: Array, crowding: Array) -> Array:
    """What recruits are in proportion to. With crowding this is Ricker's curve."""
    return np.ones(living.shape) if law == CONSTANT else living * np.exp(-crowding * living)


def _chosen(log_weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """From (values, draws): the index of one value for each draw."""
    return (log_weights + rng.gumbel(size=log_weights.shape)).argmax(0), np.arange(log_weights.shape[1])


def learn_survival(steps: Steps, rng: np.random.Generator) -> Survival:
    living, survivors, _ = steps
    mean = ((survivors.sum(1) + _HALF) / (living.sum(1) + 2 * _HALF))[:, None]
    variance = mean * (1 - mean)
    concentration = 1 / (_SDS_OF_SURVIVAL[:, None, None] ** 2 * variance)  # (values, draws, 1)
    years = stats.betabinom(living, mean * concentration, (1 - mean) * concentration)
    information = ((living + _HALF) * variance / (1 + living / concentration)).sum(-1)
    at = _chosen(years.logpmf(survivors).sum(-1) - np.log(information) / 2, rng)
    return Survival(expit(rng.normal(logit(mean[:, 0]), information[at] ** -0.5)), concentration[..., 0][at])


def learn_recruitment(law: str, steps: Steps, rng: np.random.Generator) -> Recruitment:
    living = np.maximum(steps.at_start, _HALF)
    recruits = steps.recruits
    cvs, crowdings = (grid.ravel() for grid in np.meshgrid(_CVS_OF_RECRUITS, _CROWDINGS if law == CROWDED else 0))
    crowding = crowdings[:, None] / living.mean(1)
    shape = cvs[:, None, None] ** -2
    exposure = _exposure(law, np.broadcast_to(living, (len(cvs), *living.shape)), crowding[..., None])
    rate = (recruits.sum(1) + _HALF) / exposure.sum(-1)  # (values, draws)
    expected = rate[..., None] * exposure
    information = (expected / (1 + expected / shape)).sum(-1)
    log_weights = stats.nbinom.logpmf(recruits, shape, shape / (shape + expected)).sum(-1) - np.log(information) / 2
    at = _chosen(log_weights, rng)
    drawn = rng.lognormal(np.log(rate[at]), information[at] ** -0.5)
    return Recruitment(law, drawn, crowding[at], cvs[at[0]], logsumexp(log_weights, 0) - np.log(len(cvs)))
