"""The Ops, the distribution and the factory, against the kernel."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.likelihood.parameters import given_arrays
from msmp_bayes.model.graph.distribution import find_likelihood
from msmp_bayes.model.graph.ops import Link, LogLikelihood
from tests.random_studies import differences, paper_parameters, small_data

DATA = small_data()
FIXED = given_arrays(paper_parameters())


def density(model, mode="FAST_COMPILE"):
    function = model.logp_dlogp_function(ravel_inputs=True, mode=mode)
    function.set_extra_values({})
    return function


@pytest.mark.filterwarnings("error:.*object mode")
@pytest.mark.parametrize("mode", ["NUMBA", "CVM", "FAST_COMPILE"])
def test_every_back_end_gives_the_kernels_value_and_gradient(mode):
    blueprint = find_likelihood(mb.stopover_model(DATA, retention="~ age")).owner.op.blueprint
    wide, point = pt.dvector(), np.random.default_rng(0).normal(size=2 * blueprint.size)
    value = LogLikelihood()(
        Link()(wide[::2], pt.constant(blueprint.link_plan)), pt.constant(blueprint.likelihood.plan)
    )[0]
    found, gradient = pytensor.function([wide], [value, pt.grad(3 * value, wide)], mode=mode)(point)
    z = point[::2].copy()
    expected, by_values = blueprint.likelihood.value_and_grad(blueprint.values(z))
    assert found == expected
    np.testing.assert_allclose(gradient[::2], 3 * blueprint.pull_back(z, blueprint.values(z), by_values), rtol=1e-11)


def test_the_cache_key_follows_the_kernels_source(monkeypatch):
    key = numba_funcify_and_cache_key(LogLikelihood())[1]
    assert key is not None and key == numba_funcify_and_cache_key(LogLikelihood())[1]
    monkeypatch.setattr(log_likelihood, "digest", "123")
    assert numba_funcify_and_cache_key(LogLikelihood())[1] != key


def test_the_factorys_density_is_prior_plus_likelihood():
    prior = mb.DiscreteUniform(0, 500)
    model = mb.stopover_model(
        DATA, **FIXED | {"capture": mb.Formula("~ state", prior=pm.Normal.dist([0, 1], [2, 3]))}, N=prior
    )
    b = np.array([0.3, -0.4])
    parameters = mb.Parameters(**FIXED | {"capture": (1 / (1 + np.exp(-np.cumsum(b)))).reshape(1, 1, 1, 2)})
    expected = stats.norm([0, 1], [2, 3]).logpdf(b).sum() + mb.Likelihood(DATA, prior)(parameters)
    z, jacobian = (b - [0, 1]) / [2, 3], np.log(2 * 3)  # the sampler moves the coefficients in standardised form
    assert density(model)(z)[0] == pytest.approx(expected + jacobian, rel=1e-12)
    assert density(cloudpickle.loads(cloudpickle.dumps(model)))(z)[0] == pytest.approx(expected + jacobian, rel=1e-12)
    assert model.compile_logp(jacobian=False, mode="FAST_COMPILE")({"capture_coef_standardised__": z}) == pytest.approx(
        expected
    )


def test_hyperparameters_and_hierarchical_priors_have_gradients():
    with pm.Model() as model:
        mu, sd = pm.LogNormal("mu", 5, 1), pm.HalfNormal("sd")
        capture = mb.Formula("~ 0 + period", prior=lambda name, dims: pm.Normal(name, 0, sd, dims=dims))
        assert mb.stopover_model(DATA, capture=capture, N=mb.NegativeBinomial(mu, pm.Exponential("alpha", 1))) is model
        pm.Potential("expert", -((model["survival"] - 0.7) ** 2))
    function = density(model)
    point = np.random.default_rng(0).normal(size=sum(value.size for value in model.initial_point().values())) / 3
    point[0] = 5
    np.testing.assert_allclose(function(point)[1], differences(lambda x: function(x)[0], point), rtol=1e-5, atol=1e-5)


def test_a_model_written_by_hand():
    with pm.Model() as model:
        p = pm.Beta("p", 1, 1, shape=2, default_transform=None)
        mb.Stopover("y", **FIXED | {"capture": p[None, None, None]}, N=mb.Poisson(150), observed=DATA)
    value, gradient = mb.Likelihood(DATA, mb.Poisson(150)).value_and_grad(paper_parameters())
    found = density(model)(np.array([0.6, 0.8]))
    assert found[0] == pytest.approx(value, rel=1e-12)
    np.testing.assert_allclose(found[1], gradient["capture"].ravel(), rtol=1e-10)
    assert pm.logp(model["y"], model.rvs_to_values[model["y"]]).eval({p: [0.6, 1.2]}, mode="FAST_COMPILE") == -np.inf
    with pytest.raises(mb.InputError, match="its own captures only"):
        pm.logp(model["y"], 0 * DATA.histories)


def test_predictive_draws_are_histories_of_caught_animals():
    with pm.Model():
        y = mb.Stopover("y", **FIXED, observed=DATA)
    draws = pm.draw(y, 40, random_seed=0, mode="FAST_COMPILE")
    assert draws.shape == (40, *DATA.histories.shape) and draws.any(-1).all()
    many = mb.simulate(paper_parameters(), [5, 5, 5], 100_000, random_seed=0).data.histories
    np.testing.assert_allclose((draws > 0).mean((0, 1)), (many > 0).mean(0), atol=0.03)


def test_printing_shows_formulas_priors_and_coefficients():
    text = str(mb.stopover_model(DATA, capture=mb.Formula("~ state", prior=pm.Normal.dist(0, 2)), survival=0.7))
    for words in (
        "~ state",
        "Normal(0, 2)",
        "fixed at 0.7",
        "NegativeBinomial(mu=100000, alpha=0.1)",
        "14 coefficients in all",
    ):
        assert words in text


def test_variables_from_elsewhere_are_refused():
    with pm.Model():
        mu = pm.LogNormal("mu")
    with pytest.raises(mb.InputError, match="random variable mu, which is not part of this model"):
        mb.stopover_model(DATA, N=mb.Poisson(mu))
    with pytest.raises(mb.InputError, match="no gradient"):
        mb.DiscreteUniform(0, mu)
    with pytest.raises(mb.InputError, match="one value for each of: Intercept, state"):
        mb.stopover_model(DATA, capture=mb.Formula("~ state", prior=pm.Normal.dist([0, 0, 0], 1)))
