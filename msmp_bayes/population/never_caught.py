"""Draws of the number of animals that were never caught, given the parameters."""

import numpy as np

from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood import priors
from msmp_bayes.likelihood.kernel.missed import QuantileInputs, QuantilePlan, uniform_quantiles


def draw_missed(
    rng: np.random.Generator, prior: priors.PriorOnN, numbers: Array, n: float, log_missed: Array, log_caught: Array
) -> Array:
    """One draw for each row of the prior's `numbers`, (draws, 2), and of log L0 and log(1 - L0), with n caught."""
    match prior:
        case priors.NegativeBinomial():
            mu, alpha = numbers.T
            log_ratio = np.log(mu / alpha)
            return _negative_binomial(rng, n + alpha, log_ratio + log_missed - np.logaddexp(0, log_ratio + log_caught))
        case priors.Poisson():
            return rng.poisson(numbers[:, 0] * np.exp(log_missed))
        case priors.DiscreteUniform():
            low, high = np.maximum(numbers - n, 0).T
            draws = len(low)
            inputs = QuantileInputs(np.full(draws, n), low, high, log_missed, log_caught, -rng.exponential(size=draws))
            return uniform_quantiles(np.concatenate(inputs), packed(QuantilePlan(draws)), draws).astype(np.int64)
        case priors.Given():
            whole, fraction = np.divmod(numbers[:, 0] - n, 1)
            return whole.astype(np.int64) + (rng.random(len(whole)) < fraction)
        case priors.Reciprocal() | priors.Best():
            return _negative_binomial(rng, n, log_missed - log_caught)
    raise InputError(f"N is {priors.NO_N}.")


def draw_N(rng: np.random.Generator, prior: priors.PriorOnN, numbers: Array) -> Array:
    """Draw N from its prior, once for each row of that prior's `numbers`."""
    first, second = numbers.T
    match prior:
        case priors.NegativeBinomial():
            return rng.negative_binomial(second, second / (first + second))
        case priors.Poisson():
            return rng.poisson(first)
        case priors.DiscreteUniform():
            return rng.integers(first.astype(int), second.astype(int) + 1)
        case priors.Given():
            return np.rint(first).astype(int)
    raise InputError(f"N has no proper prior to draw from: it is {prior}. Give one, such as N=mb.Poisson(150).")


def _negative_binomial(rng: np.random.Generator, size: float | Array, log_odds: Array) -> Array:
    """Failures before `size` successes, given the log odds of a failure."""
    mean = rng.gamma(size, size=log_odds.shape) * np.exp(log_odds)
    if np.any(mean > priors.MOST_ANIMALS):
        raise InputError(
            f"Some draws of N are above {priors.MOST_ANIMALS:g}: the data set no upper limit on it. "
            "Use a NegativeBinomial or DiscreteUniform prior on N, or a simpler model."
        )
    return rng.poisson(mean)
