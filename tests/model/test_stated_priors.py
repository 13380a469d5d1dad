"""Priors of the user's own that are plain numbers, against SciPy, PyMC's own densities and quadrature."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from hypothesis import given, settings
from scipy import stats
from scipy.special import expit, logit

import msmp_bayes as mb
from msmp_bayes.cli.choices import choice_of
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.model.graph.inspecting import blueprint_of, view_of
from msmp_bayes.model.linking.prior_tables import PriorTable
from msmp_bayes.model.stating.stated_priors import FAMILIES, stated_if_plain
from msmp_bayes.model.views.model_view import FormulaView
from tests.model.test_interventions import CLOSED, UNEVEN
from tests.peers import peer_data
from tests.random_studies import differences, seeds

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
QUIET = {"random_seed": 1, "progressbar": False}
EXAMPLES = {
    "Normal": {"mu": 1, "sigma": 2},
    "StudentT": {"nu": 3, "mu": 1, "sigma": 2},
    "Logistic": {"mu": 1, "s": 2},
    "Cauchy": {"alpha": 1, "beta": 2},
    "Laplace": {"mu": 1, "b": 2},
    "Uniform": {"lower": 1, "upper": 4},
    "TruncatedNormal": {"mu": 1, "sigma": 2, "lower": 0},
    "Beta": {"alpha": 0.5, "beta": 3},
    "HalfNormal": {"sigma": 2},
    "HalfCauchy": {"beta": 2},
    "Exponential": {"lam": 4},
    "Gamma": {"alpha": 3, "beta": 4},
    "InverseGamma": {"alpha": 3, "beta": 4},
    "LogNormal": {"mu": 1, "sigma": 0.5},
}


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_is_pymcs_and_its_table_gives_its_quantiles(family):
    unnamed = getattr(pm, family).dist(**{name: np.float64(number) for name, number in EXAMPLES[family].items()})
    stated = stated_if_plain(unnamed)
    (distribution,) = stated.distributions(1)
    again = getattr(pm, family).dist(**{name: np.float64(numbers[0]) for name, numbers in stated.arguments.items()})
    points = distribution.ppf([0.1, 0.5, 0.8])
    for of_pymc in (unnamed, again):
        np.testing.assert_allclose(
            pm.logp(of_pymc, points).eval(mode="FAST_COMPILE"), distribution.logpdf(points), 1e-6
        )

    link = "logit" if family == "Beta" else "log" if distribution.support()[0] == 0 else "identity"
    table, z = PriorTable(distribution, link), np.linspace(-4.5, 4.5, 701)
    np.testing.assert_allclose(stats.norm.ppf(distribution.cdf(table.quantity(z))), z, atol=2e-4)
    np.testing.assert_allclose(table.unwarp(table.warp(z)), z, atol=1e-7)


def with_every_kind_of_prior(data=UNEVEN):
    capture = mb.Formula(
        "~ k + t + (1 | period) + (1 | occasion)",
        prior=pm.StudentT.dist(3, mu=0.2, sigma=0.3),
        sd_prior=pm.HalfNormal.dist(0.2),
        prior_for=["k", "(1 | occasion)"],
        typical=pm.Beta.dist(6, 4),
    )
    retention = mb.Formula("~ k", prior=pm.Laplace.dist([1, 0], 1))
    return mb.stopover_model(data, capture=capture, survival=pm.Uniform.dist(0.5, 0.9), retention=retention)


@settings(max_examples=10)
@given(seeds)
def test_the_link_step_warps_as_python_does_and_has_the_gradient(seed):
    blueprint = blueprint_of(with_every_kind_of_prior())
    z = np.random.default_rng(seed).normal(0, 1.5, (1, blueprint.size))
    coefficients = {name: block.values for name, block in blueprint.coefficients(z).items()}
    np.testing.assert_allclose(blueprint.values(z[0]), blueprint.values_of_coefficients(coefficients, 1)[0], atol=1e-12)
    np.testing.assert_allclose(blueprint.standardise(coefficients, 1), z, atol=1e-6)
    density = posterior_of(blueprint)
    np.testing.assert_allclose(density(z[0])[1], differences(lambda x: density(x)[0], z[0]), rtol=1e-4, atol=1e-4)


def test_the_sampler_and_the_graph_both_have_the_priors_that_were_given():
    model = with_every_kind_of_prior()
    assert type(view_of(model)) is FormulaView
    names = ["capture_coef", "capture_sd", "retention_coef", "survival"]
    of_graph = dict(zip(names, pm.draw([model[name] for name in names], 3000, random_seed=0, mode="FAST_COMPILE")))
    of_sampler = view_of(model).draw_prior(3000, np.random.default_rng(0)).variables
    mean_cell = blueprint_of(model).parts["capture"].predictors[0].matrix.mean(0)
    for draws in (of_graph, of_sampler):
        wanted = [
            (expit(draws["capture_coef"] @ mean_cell), stats.beta(6, 4)),
            (draws["capture_coef"][:, 1], stats.t(3, 0.2, 0.3)),
            (draws["capture_sd"][:, 0], stats.lognorm(0.8, scale=0.5)),
            (draws["capture_sd"][:, 1], stats.halfnorm(scale=0.2)),
            (draws["retention_coef"][:, 0], stats.laplace(1, 1)),
            (draws["survival"], stats.uniform(0.5, 0.4)),
        ]
        assert max(stats.kstest(sample, distribution.cdf).statistic for sample, distribution in wanted) < 0.035
    assert stats.ks_2samp(of_graph["capture_coef"][:, 2], of_sampler["capture_coef"][:, 2]).statistic < 0.05


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (0.5, 0.5), (90, 10)])
def test_a_beta_prior_gives_the_conjugate_posterior(alpha, beta):
    """With N known, the captures of a closed population are binomial. The last prior conflicts with them."""
    fit = mb.sample(mb.closed(CLOSED, capture=pm.Beta.dist(alpha, beta), N=100), 2500, **QUIET)
    exact = stats.beta(alpha + CLOSED.captures, beta + 300 - CLOSED.captures)
    found = mb.estimates(fit).loc["capture", ["lower", "estimate", "upper"]].to_numpy(float)
    np.testing.assert_allclose(found, exact.ppf([0.025, 0.5, 0.975]), atol=0.2 * exact.std())


def test_the_dippers_are_caught_with_probability_nine_tenths_under_a_flat_prior():
    fit = mb.sample(mb.cjs(peer_data("dipper_cjs"), capture=pm.Beta.dist(1, 1)), **QUIET)
    assert mb.estimates(fit).loc["capture", "estimate"] == pytest.approx(0.90, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["capture", "p"])
def test_a_named_variable_stands_for_the_probability(name):
    with pm.Model() as model:
        mb.closed(CLOSED, capture=pm.Beta(name, 30, 10), N=100)
    fit = mb.sample(model, **QUIET)
    exact = stats.beta(30 + CLOSED.captures, 310 - CLOSED.captures)
    assert mb.estimates(fit).loc["capture", "estimate"] == pytest.approx(exact.median(), abs=0.15 * exact.std())


def test_arrays_of_variables_stand_for_the_parameters():
    with pytensor.config.change_flags(mode="FAST_COMPILE"), pm.Model(coords={"period": UNEVEN.periods}) as model:
        p = pm.Beta("p", 2, 2, dims="period", default_transform=None)
        shares = pm.Dirichlet("recruitment", [1, 1], default_transform=None)
        fixed = {"survival": 0.7, "retention": 0.8, "arrival": [[0.5, 0.3, 0.2], [0.6, 0.4, 0]]}
        mb.stopover_model(UNEVEN, capture=p, recruitment=shares, N=mb.Poisson(150), **fixed)
        found = model.compile_logp(model["captures"])({"p": np.array([0.3, 0.6]), "recruitment": np.array([0.8, 0.2])})
    parameters = mb.Parameters(capture=np.reshape([0.3, 0.6], (2, 1, 1, 1)), recruitment=[0.8, 0.2], **fixed)
    assert found == pytest.approx(mb.Likelihood(UNEVEN, mb.Poisson(150))(parameters), rel=1e-12)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        (lambda: {"capture": pm.Normal.dist(0, 1)}, "reaches outside 0 to 1"),
        (lambda: {"capture": pm.Normal("x")}, "reaches outside 0 to 1"),
        (lambda: {"recruitment": pm.Beta.dist(1, 1)}, "is not one probability"),
        (lambda: {"capture": pm.Beta.dist(-1, 1)}, "is not a distribution"),
        (lambda: {"capture": mb.Formula("~ k", sd_prior=pm.HalfNormal.dist(1))}, "no random term"),
        (lambda: {"capture": mb.Formula("~ (1 | period)", sd_prior=pm.Normal.dist(0, 1))}, "cannot be below zero"),
        (lambda: {"capture": mb.Formula("~ k", prior=pm.Normal.dist(), prior_for="t")}, "has no coefficient"),
        (lambda: {"capture": mb.Formula(prior=pm.Normal.dist(), typical=pm.Beta.dist(1, 1))}, "Leave out one"),
        (lambda: {"capture": mb.Formula("~ k", typical=pm.Beta("capture", 1, 1))}, "Rename it"),
    ],
)
def test_a_prior_that_cannot_be_meant_is_refused(choices, words):
    with pm.Model(), pytest.raises(mb.InputError, match=words):
        mb.stopover_model(UNEVEN, **choices())


def test_the_command_line_takes_the_same_priors():
    assert str(choice_of("survival", "Beta(8, 2)").typical) == "Beta(8, 2)"
    assert (
        str(choice_of("capture", "Formula('~ (1 | period)', sd_prior=HalfNormal(0.5))").sd_prior) == "HalfNormal(0.5)"
    )
    curve = choice_of("arrival", "LogisticCurve(slope=Formula('~ 1', prior=Normal(0, sigma=0.2)))")
    assert str(curve.slope.prior) == "Normal(0, 0.2)"
    with pytest.raises(mb.InputError, match="open is not a prior"):
        choice_of("capture", "Formula(prior=open('x'))")


def test_analyse_takes_a_prior_for_any_parameter_and_its_saved_fit_gives_them_back(tmp_path):
    priors = {
        "survival": pm.Beta.dist(900, 100),
        "hard_to_catch": pm.Uniform.dist(0.1, 0.12),
        "capture": mb.Formula(sd_prior=pm.HalfNormal.dist(0.01)),
        "arrival": mb.LogisticCurve(slope=mb.Formula("~ 1", prior=pm.Normal.dist(0.5, 0.01))),
    }
    fit = mb.analyse(UNEVEN, **priors, N=mb.DiscreteUniform(0, 900), draws=100, chains=2, **QUIET)
    mb.save(fit, tmp_path / "fit.nc")
    posterior = fit.posterior
    assert float(posterior["survival"].mean()) == pytest.approx(0.9, abs=0.01) and posterior["capture_sd"].max() < 0.06
    assert posterior["hard_to_catch"].min() >= 0.1 and posterior["hard_to_catch"].max() <= 0.12
    assert float(posterior["arrival_slope_coef"].mean()) == pytest.approx(0.5, abs=0.01)
    model = mb.model_of(mb.load(tmp_path / "fit.nc"))
    assert str(model) == str(mb.flexible_model(UNEVEN, **priors, N=mb.DiscreteUniform(0, 900)))
    assert {variable.name for variable in model.free_RVs} <= set(posterior.data_vars)
    survival = pm.draw(model["survival"], 1000, random_seed=0, mode="FAST_COMPILE")
    assert logit(survival).std() == pytest.approx(0.105, rel=0.1)
