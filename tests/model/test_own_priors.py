"""The kinds of `prior=`, and tensors with named axes."""

import numpy as np
import pymc as pm
import pymc.dims as pmd
import pytensor
import pytest
from scipy import stats
from scipy.special import expit, logit

import msmp_bayes as mb
from msmp_bayes.likelihood.priors import DEFAULT_PRIOR
from tests.model.test_interventions import CLOSED, interpreted  # noqa: F401
from tests.model.test_pymc import DATA, FIXED, density
from tests.model.test_submodels import prior_draws


@pytest.mark.slow
def test_both_samplers_find_the_posterior_under_an_unnamed_distribution():
    model, grid = mb.closed(CLOSED, capture=mb.Formula(prior=pm.Normal.dist(1, 0.3))), np.linspace(-2, 2, 81)
    likelihood = mb.Likelihood(CLOSED, DEFAULT_PRIOR)
    heights = np.array([likelihood(mb.Parameters(arrival=[1, 0, 0], retention=1, capture=p)) for p in expit(grid)])
    expected = np.average(grid, weights=np.exp(heights - heights.max()) * stats.norm(1, 0.3).pdf(grid))
    settings = {"tune": 300, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    with pytensor.config.change_flags(mode="NUMBA"):
        fits = mb.sample(model, 1500, **settings), pm.sample(1500, model=model, quiet=True, **settings)
    for fit in (fits[0], mb.add_abundance(fits[1], model)):
        assert fit.posterior["capture_coef"].sel(capture_term="Intercept").mean() == pytest.approx(expected, abs=0.025)


class StandIn:
    """As much of pymc-extras' `Prior` as a formula uses."""

    def __init__(self, distribution, dims=None, **parameters):
        self.distribution, self.dims, self.parameters = distribution, dims, parameters

    def create_variable(self, name):
        parameters = {
            key: own.create_variable(f"{name}_{key}") if isinstance(own, StandIn) else own
            for key, own in self.parameters.items()
        }
        return getattr(pm, self.distribution)(name, **parameters, dims=self.dims)


@pytest.fixture(params=["stand-in", "pymc-extras"])
def Prior(request):
    return StandIn if request.param == "stand-in" else pytest.importorskip("pymc_extras.prior").Prior


@pytest.mark.parametrize(("dims", "submodel"), [(None, ""), ("capture_term", "north")])
def test_a_prior_object_gives_the_density_that_it_describes(Prior, dims, submodel):
    wide, narrow = np.float64([2, 0.5])  # the oldest PyTensor takes the log of a plain number in single precision
    prior = Prior("Normal", mu=Prior("Normal", mu=1, sigma=wide), sigma=narrow, dims=dims)
    before = prior.dims
    with pm.Model() as model, pm.Model(submodel):
        mb.stopover_model(DATA, **FIXED | {"capture": mb.Formula("~ 0 + state", prior=prior)})
    mean, b = 0.2, np.array([0.3, -0.4])
    expected = stats.norm(1, 2).logpdf(mean) + stats.norm(mean, 0.5).logpdf(b).sum()
    expected += mb.Likelihood(DATA, DEFAULT_PRIOR)(mb.Parameters(**FIXED | {"capture": expit(b).reshape(1, 1, 1, 2)}))
    assert density(model)(np.array([mean, *b]))[0] == pytest.approx(expected, rel=1e-12)
    assert prior.dims == before


def test_priors_that_do_not_give_the_coefficients_are_refused(Prior):
    with pytest.raises(mb.InputError, match=r"has the dims site\. Give it none, or dims='capture_term'"):
        mb.closed(CLOSED, capture=mb.Formula(prior=Prior("Normal", dims="site")))
    with pytest.raises(mb.InputError, match="made a variable named capture_coef, but returned something else"):
        mb.closed(CLOSED, capture=mb.Formula(prior=lambda name, dims: 2 * pm.Normal(name, dims=dims)))


def test_a_prior_of_ones_own_beside_a_random_term_gives_pymc_the_levels():
    model = mb.closed(
        CLOSED, capture=mb.Formula("~ (1 | occasion)", prior=lambda name, dims: pm.Normal(name, dims=dims))
    )
    capture = model["capture"].eval({model["capture_effect"]: [1, -2, 3], model["capture_coef"]: [0.5]})
    np.testing.assert_allclose(capture, expit([1.5, -1.5, 3.5]))


def test_tensors_with_named_axes_are_matched_by_name():
    with pm.Model(coords={"state": DATA.states, "period": DATA.periods}) as model:
        p = pmd.Beta("p", 2, 2, dims=("state", "period"))
        mb.Stopover("y", **FIXED | {"capture": p}, N=mb.Poisson(150 + pmd.Normal("extra")), observed=DATA)
    idata = prior_draws(model, 2)
    first = idata.posterior.dataset.isel(chain=0, draw=0)
    likelihood = mb.Likelihood(DATA, mb.Poisson(150 + first["extra"].item()))
    expected = likelihood(mb.Parameters(**FIXED | {"capture": first["p"].values.T.reshape(3, 1, 1, 2)}))
    point = {model.rvs_to_values[p].name: stats.logistic.ppf(first["p"]), "extra": first["extra"].item()}
    assert model.compile_logp(model["y"])(point) == pytest.approx(expected, rel=1e-12)
    posterior = mb.add_abundance(idata, model).posterior
    np.testing.assert_allclose(posterior["capture"], posterior["p"].transpose(*posterior["capture"].dims))


@pytest.mark.parametrize(
    ("coords", "words"),
    [({"pond": [1, 2]}, "dimensions pond, but can vary only by group"), ({"state": DATA.states[::-1]}, "in the order")],
)
def test_an_unknown_dimension_or_another_order_is_refused(coords, words):
    with pm.Model(coords=coords), pytest.raises(mb.InputError, match=words):
        mb.Stopover("y", **FIXED | {"capture": pmd.Beta("p", 2, 2, dims=tuple(coords))}, observed=DATA)


@pytest.mark.parametrize(
    "prior",
    [
        lambda: pm.Beta.dist(1, 1),
        lambda: pm.Uniform.dist(0.2, 1),
        lambda: pm.Kumaraswamy.dist(2, 2),
        lambda: pm.LogitNormal.dist(0, 1),
        lambda: pm.Triangular.dist(lower=0, c=0.5, upper=1),
        lambda: pm.TruncatedNormal.dist(0.8, 0.1, lower=0, upper=1),
        lambda: lambda name, dims: pm.Beta(name, 8, 2, dims=dims),
    ],
)
def test_a_prior_of_a_probability_is_refused_for_a_logit(prior):
    with pytest.raises(mb.InputError, match="on the logit scale"):
        mb.closed(CLOSED, capture=mb.Formula("~ 1", prior=prior()))


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (lambda: pm.Logistic.dist(0, 1), stats.uniform.cdf),
        (lambda: lambda name, dims: pm.math.logit(pm.Beta("p", 8, 2, dims=dims)), stats.beta(8, 2).cdf),
        (lambda: pm.Uniform.dist(-3, 3), lambda p: stats.uniform(-3, 6).cdf(logit(p))),
    ],
)
def test_a_prior_on_the_logit_gives_the_probability_the_distribution_that_follows(prior, expected):
    model = mb.closed(CLOSED, capture=mb.Formula("~ 1", prior=prior()))
    draws = pm.draw(model["capture"], 500, random_seed=0, mode="FAST_COMPILE")
    assert stats.kstest(draws.ravel(), expected).statistic < 0.08
