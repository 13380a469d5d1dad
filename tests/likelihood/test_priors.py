"""Sums over N against sums taken term by term, or to 50 digits."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from scipy import stats
from scipy.special import gammaln, logsumexp

import msmp_bayes as mb
from msmp_bayes.likelihood.kernel import missed
from msmp_bayes.likelihood.priors import kernel_prior
from msmp_bayes.population.never_caught import draw_missed
from tests.likelihood.compiled import callable_from_python
from tests.random_studies import differences, seeds


def factor(kind, first, second, n, log_missed, log_caught):
    return callable_from_python(missed.missed_factor)(
        kind, float(first), float(second), float(n), log_missed, log_caught
    )


def by_terms(log_prior, n, L0, most=400_000):
    N = np.arange(n, most)
    terms = log_prior(N) + gammaln(N + 1) - gammaln(N - n + 1) + (N - n) * np.log(L0)
    return logsumexp(terms), N, np.exp(terms - logsumexp(terms))


def cases(rng, n):
    mu, alpha = np.exp(rng.uniform(1, 8)), np.exp(rng.uniform(-3, 5))
    lower = int(rng.choice([0, n + 3, 20 * n, 3000 * n // 10]))
    upper = max(lower, n) + int(rng.choice([0, 2, 900, 1100, 100_000]))
    return [
        (mb.NegativeBinomial(mu, alpha), (mu, alpha), stats.nbinom(alpha, alpha / (alpha + mu)).logpmf),
        (mb.Poisson(mu), (mu, 0), stats.poisson(mu).logpmf),
        (mb.DiscreteUniform(lower, upper), (lower, upper), stats.randint(lower, upper + 1).logpmf),
        (mb.Reciprocal(), (0, 0), lambda N: -np.log(N)),
    ]


@given(seeds)
def test_sums_means_and_draws(seed):
    rng = np.random.default_rng(seed)
    n, L0 = int(rng.integers(1, 300)), rng.choice([1e-9, 0.1, 0.6, 0.99])
    for prior, numbers, log_prior in cases(rng, n):
        expected, N, weights = by_terms(log_prior, n, L0)
        value, log_slope, _, _ = factor(kernel_prior(prior), *numbers, n, np.log(L0), np.log1p(-L0))
        assert value == pytest.approx(expected, rel=1e-10, abs=1e-9)
        assert np.exp(log_slope) * L0 == pytest.approx(weights @ (N - n), rel=1e-8)
        size = 2000
        logs = np.full(size, np.log(L0)), np.full(size, np.log1p(-L0))
        draws = np.sort(n + draw_missed(rng, prior, np.tile(np.array(numbers, float), (size, 1)), float(n), *logs))
        distance = np.abs(np.searchsorted(draws, N, "right") / size - np.cumsum(weights)).max()
        assert distance < np.sqrt(np.log(2 / 1e-7) / (2 * size))  # Dvoretzky-Kiefer-Wolfowitz


@pytest.mark.parametrize(
    "kind, numbers",
    [
        (missed.NEGATIVE_BINOMIAL, (90, 0.3)),
        (missed.NEGATIVE_BINOMIAL, (90, 400)),
        (missed.POISSON, (70, 0)),
        (missed.GIVEN, (61.5, 0)),
    ],
)
def test_gradient_by_the_priors_numbers(kind, numbers):
    logs = np.log(0.3), np.log(0.7)
    expected = differences(lambda x: factor(kind, *x, 50, *logs)[0], numbers, 1e-5)
    np.testing.assert_allclose(factor(kind, *numbers, 50, *logs)[2:], expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    "caught, lower, upper", [(1e-10, 0, 10**11), (1e-10, 10**12, 10**15), (1e-12, 0, 10**6), (0.5, 10**9, 10**15)]
)
def test_uniform_bounds_that_bite_hard_or_lie_far_out(caught, lower, upper):
    n = 20
    with mpmath.workdps(120):
        c = mpmath.mpf(caught)

        def above(m):  # P(M > m): at most n successes in n + 1 + m trials
            return (
                sum(mpmath.binomial(n + 1 + m, j) * c**j * (1 - c) ** (n + 1 + m - j) for j in range(n + 1))
                if m >= 0
                else 1
            )

        with mpmath.workdps(400):
            inside = above(lower - n - 1) - above(upper - n)
        expected = float(mpmath.log(mpmath.factorial(n) / (upper - lower + 1) * c ** -(n + 1) * inside))
    assert factor(missed.UNIFORM, lower, upper, n, math.log1p(-caught), math.log(caught))[0] == pytest.approx(
        expected, rel=1e-11
    )


def test_a_huge_alpha_is_poisson():
    logs = np.log(0.3), np.log(0.7)
    assert factor(missed.NEGATIVE_BINOMIAL, 90, 1e14, 50, *logs)[0] == pytest.approx(
        factor(missed.POISSON, 90, 0, 50, *logs)[0], rel=1e-12
    )


@pytest.mark.parametrize(
    "prior",
    [
        mb.NegativeBinomial(10, 2),
        mb.Poisson(10),
        mb.DiscreteUniform(0, 50),
        mb.DiscreteUniform(0, 10**6),
        mb.Reciprocal(),
    ],
)
def test_a_census_has_the_gradient_of_a_near_census(prior):
    like = mb.Likelihood(mb.Captures.from_histories(["1"], [1], freq=[4]), prior)
    exact, near = like.value_and_grad(mb.Parameters(capture=1.0)), like.value_and_grad(mb.Parameters(capture=1 - 1e-10))
    assert exact[0] == pytest.approx(near[0], abs=1e-8)
    assert exact[1]["capture"] == pytest.approx(near[1]["capture"], abs=1e-7)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: mb.NegativeBinomial(-1, 2), "mu of NegativeBinomial must be a finite number above zero"),
        (lambda: mb.Poisson(np.nan), "mu of Poisson"),
        (lambda: mb.DiscreteUniform(0, 10.5), "whole number"),
        (lambda: mb.DiscreteUniform(9, 8), "lower is above upper"),
        (lambda: mb.DiscreteUniform(0, 3), "upper bound of the prior on N is 3, but 4 animals were caught"),
        (lambda: 3, "N is 3, but 4 animals"),
        (lambda: "many", "must be a finite number"),
    ],
)
def test_bad_priors(make, message):
    with pytest.raises(mb.InputError, match=message):
        mb.Likelihood(mb.Captures.from_histories(["1"], [1], freq=[4]), make())
