"""Power-scaling takes the top-level priors, and leaves the levels of a hierarchy."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp

import msmp_bayes as mb
from msmp_bayes.model.stating.defaults import DEFAULTS
from tests.random_studies import small_data
from tests.results.test_details import fit_from_prior


def log_priors(model):
    fit = fit_from_prior(model)[0]
    if "offset" in (draws := fit["posterior"]):  # the sampler would have stored this
        draws["capture_coef"] = draws["mean"] + draws["spread"] * draws["offset"]
    fit = mb.add_log_likelihood(fit, model)
    return fit["log_prior"].to_dataset().isel(chain=0), fit["posterior"].to_dataset().isel(chain=0)


@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
def test_power_scaling_with_a_random_term_matches_quadrature():
    """A closed population. Given N, the intercept and the sd, each occasion's level is integrated by itself."""
    histories = np.vstack([np.eye(12, dtype=int)] * 2)
    histories[[0, 1], [5, 7]] = 1
    data = mb.Captures.from_histories(["".join(map(str, row)) for row in histories], [12])
    model = mb.closed(data, capture="~ (1 | occasion)", N=mb.NegativeBinomial(80, 4))
    fit = mb.sample(model, 3000, chains=2, target_accept=0.9, restarts=0, random_seed=0, progressbar=False)
    table = mb.sensitivity(fit, priors=[], draws=6000).xs("total", level="period")

    N, x, u = np.arange(24, 600, 4)[:, None, None], np.linspace(-8, 1, 46)[:, None], np.linspace(-5, 3, 25)
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    logit = x[..., None] + DEFAULTS.priors.sd.median * np.exp(DEFAULTS.priors.sd.spread * u)[:, None] * nodes
    likelihood = gammaln(N + 1) - gammaln(N - 23)
    for caught, occasions in zip(*np.unique(histories.sum(0), return_counts=True)):
        each = caught * logit - N[..., None] * np.logaddexp(0, logit)
        likelihood = likelihood + occasions * logsumexp(each, -1, b=weights)
    prior = stats.norm.logpdf(x, 0, 1.5) + stats.norm.logpdf(u) + stats.nbinom.logpmf(N, 4, 4 / 84)
    masses = np.array([np.exp(likelihood + power * prior).sum((1, 2)) for power in (1, 0.8, 1.25)])
    means = masses @ N.ravel() / masses.sum(1)
    expected = (means - means[0]) / fit["posterior"]["N"].std().item()
    assert expected[1] > 0.15
    np.testing.assert_allclose(table["shift"], expected, atol=0.04)
    extended = mb.add_log_likelihood(fit)
    assert set(extended["log_prior"]) == {"capture_coef", "capture_sd", "N"}
    assert az.psense_summary(extended, var_names="N", prior_var_names="N")["prior"].item() > 0.05


def test_hundreds_of_levels_leave_the_weights_usable():
    model = mb.stopover_model(
        mb.example_study("newts").data, capture="~ (1 | period:occasion)", arrival="~ 1", retention="~ 1", N=107
    )
    table = mb.sensitivity(fit_from_prior(model, 300)[0])
    assert table.index.unique("prior").size == 3 and table.notna().all(axis=None)


def centred(name, dims):
    return pm.Normal(name, pm.Normal("mean", 0, 2), pm.HalfNormal("spread", 0.5), dims=dims)


def non_centred(name, dims):
    return pm.Normal("mean", 0, 2) + pm.HalfNormal("spread", 0.5) * pm.Normal("offset", dims=dims)


@pytest.mark.parametrize("prior", [centred, non_centred])
def test_of_a_hierarchy_of_ones_own_only_the_top_is_a_prior(prior):
    own = {
        "survival": mb.Formula("~ 1", prior=pm.Laplace.dist(1, 2)),
        "capture": mb.Formula("~ 0 + period", prior=prior),
    }
    found, draws = log_priors(mb.stopover_model(small_data(), retention="~ (1 | period)", **own))
    assert not {"capture_coef", "offset", "retention_effect"} & set(found) and "N" in found
    np.testing.assert_allclose(found["mean"], stats.norm.logpdf(draws["mean"], 0, 2))
    np.testing.assert_allclose(found["spread"], stats.halfnorm.logpdf(draws["spread"], 0, 0.5))
    np.testing.assert_allclose(found["survival_coef"], stats.laplace.logpdf(draws["survival_coef"], 1, 2).sum(1))
    sd = DEFAULTS.priors.sd
    standard = np.log(draws["retention_sd"] / sd.median) / sd.spread
    np.testing.assert_allclose(found["retention_sd"], stats.norm.logpdf(standard).sum(1))


def test_a_prior_on_N_with_a_random_mean_is_not_top_level():
    with pm.Model() as model:
        mb.stopover_model(small_data(), N=mb.Poisson(pm.Gamma("mean", np.float64(20), 0.1)))
    found, draws = log_priors(model)
    assert "N" not in found
    np.testing.assert_allclose(found["mean"], stats.gamma.logpdf(draws["mean"], 20, scale=10))
