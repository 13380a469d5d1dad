"""Whitening changes the sampler's coordinates and nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import integrate, stats
from scipy.special import expit

import msmp_bayes as mb
from msmp_bayes.inference.bayes.coordinates.whitening import whiten, whiten_around_draws
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.model.graph.inspecting import blueprint_of
from msmp_bayes.model.stating.sd_prior import SdPrior
from tests.random_studies import differences, seeds, small_data

DATA = small_data()
MODELS = {
    "flexible": lambda: mb.flexible_model(DATA),
    "log-normal sds": lambda: mb.stopover_model(DATA, capture="~ s(k) + (1 | period)", emigration="~ 1"),
    "no random term": lambda: mb.stopover_model(DATA),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_density_is_the_posteriors_times_the_jacobian(name):
    blueprint = blueprint_of(MODELS[name]())
    whitening, posterior = whiten(blueprint, np.zeros(blueprint.size)), posterior_of(blueprint)
    for seed in range(2):
        point = whitening.start(seed) + np.random.default_rng(seed).normal(0, 0.3, blueprint.size)
        steps = 1e-6 * np.eye(len(point))
        jacobian = [(whitening.z(point + step) - whitening.z(point - step)) / 2e-6 for step in steps]
        value, gradient = whitening.log_density(point)
        assert value == pytest.approx(posterior(whitening.z(point))[0] + np.linalg.slogdet(jacobian)[1], abs=1e-5)
        np.testing.assert_allclose(gradient, differences(lambda x: whitening.log_density(x)[0], point), atol=1e-4)


def draws_along_a_ridge(whitening, length):
    """Rows of z whose points are standard normal, but for one direction across the first ten coordinates."""
    rng, size = np.random.default_rng(0), len(whitening.centre)
    direction = (np.arange(size) < 10) / np.sqrt(10)
    shifts = rng.normal(size=(2000, size)) + length * rng.normal(size=(2000, 1)) * direction
    return np.array([whitening.z(whitening.centre + 0.2 * shift) for shift in shifts])


@pytest.mark.parametrize("name", MODELS)
def test_coordinates_that_are_fitted_to_a_ridge_keep_the_posterior_and_lose_the_ridge(name):
    blueprint = blueprint_of(MODELS[name]())
    at_peak, posterior = whiten(blueprint, np.zeros(blueprint.size)), posterior_of(blueprint)
    plan = at_peak.plan.copy()
    assert whiten_around_draws(at_peak, draws_along_a_ridge(at_peak, 0)) is None
    draws = draws_along_a_ridge(at_peak, 8)
    whitening = whiten_around_draws(at_peak, draws)
    np.testing.assert_array_equal(at_peak.plan, plan)

    points = whitening.points_of(draws)
    assert np.linalg.eigvalsh(np.corrcoef(points.T)).max() < 4
    excesses = []
    for z, point in zip(draws[:3], points):
        np.testing.assert_allclose(whitening.z(point), z, atol=1e-9)
        steps = 1e-6 * np.eye(len(point))
        jacobian = [(whitening.z(point + step) - whitening.z(point - step)) / 2e-6 for step in steps]
        value, gradient = whitening.log_density(point)
        excesses.append(value - posterior(z)[0] - np.linalg.slogdet(jacobian)[1])
        np.testing.assert_allclose(gradient, differences(lambda x: whitening.log_density(x)[0], point), atol=1e-4)
    assert np.ptp(excesses) < 1e-5  # the stretches change the density by a constant factor


@settings(max_examples=10)
@given(seeds)
def test_an_exponential_sd_is_exponential_in_python_and_in_the_link_step(seed):
    prior, z = SdPrior(0.3, 1.0, exponential=True), np.random.default_rng(seed).normal(0, 1.5, 5)
    sd = prior.median * np.exp(prior.warp(z))
    np.testing.assert_allclose(sd, stats.expon(scale=0.3 / np.log(2)).isf(stats.norm.sf(z)), rtol=1e-6)
    np.testing.assert_allclose(prior.unwarp(prior.warp(z)), z, atol=1e-9)
    blueprint = blueprint_of(mb.flexible_model(DATA))
    z = np.random.default_rng(seed).normal(size=blueprint.size)
    found = blueprint.coefficients(z)
    survival = blueprint.likelihood.slots.split(blueprint.values(z))["survival"].ravel()
    np.testing.assert_allclose(survival, expit(found["survival_coef"].values + found["survival_effect"].values))


@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
def test_the_sampled_sd_has_the_posterior_that_integration_gives():
    """With N and the mean fixed, each occasion's catch is binomial, and the posterior of the sd is one integral."""
    N, rng = 200, np.random.default_rng(0)
    histories = (rng.random((N, 6)) < expit(rng.normal(0, 0.6, 6))).astype(int)
    data = mb.Captures.from_histories(histories[histories.any(1)], [6])
    fit = mb.sample(mb.closed(data, capture="~ 0 + (1 | occasion)", N=N), chains=2, random_seed=0, progressbar=False)
    effects, sds = np.linspace(-4, 4, 4001), np.linspace(0.02, 4, 800)
    chances = stats.binom.pmf(histories.sum(0)[:, None], N, expit(effects))
    density = integrate.trapezoid(chances[:, None] * stats.norm.pdf(effects, 0, sds[:, None]), effects).prod(0)
    density *= stats.lognorm(0.8, scale=0.5).pdf(sds)
    mean = sds @ density / density.sum()
    spread = np.sqrt((sds - mean) ** 2 @ density / density.sum())
    assert fit.attrs["min_ess_bulk"] > 400 and not fit.attrs["divergences"]
    assert abs(float(fit.posterior["capture_sd"].mean()) - mean) < 4 * spread / np.sqrt(fit.attrs["min_ess_bulk"])
    assert float(fit.posterior["capture_sd"].std()) == pytest.approx(spread, rel=0.15)
