"""What a PyMC or ArviZ user would try, on a factory's model, the flexible one, a CJS model and a saved analysis."""

import json

import arviz as az
import numpy as np
import pymc as pm
import pymc.dims as pmd
import pytensor
import pytest
from pymc.model_graph import ModelGraph
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.model.graph.inspecting import blueprint_of
from tests.model.test_pymc import density
from tests.validation.animals import Site, simulate

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
QUIET = {"random_seed": 1, "progressbar": False}
INTERPRETED = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
HISTORIES, TRUTH = simulate(Site(animals=150, periods=4, occasions=3, capture=0.5), np.random.default_rng(0))
DATA = mb.Captures.from_histories(HISTORIES, [3] * 4)
YEARLY = mb.Captures.from_histories(HISTORIES.reshape(-1, 4, 3).max(2), [1] * 4)
N = mb.NegativeBinomial(200, 10)
FACTORIES = {
    "stopover_model": lambda **given: mb.stopover_model(DATA, **{"capture": "~ k + (1 | period)", "N": N} | given),
    "flexible_model": lambda **given: mb.flexible_model(DATA, **{"N": N} | given),
    "cjs": lambda **given: mb.cjs(YEARLY, **given),
}


@pytest.fixture(scope="module", params=[*FACTORIES, "a saved analysis"])
def case(request, tmp_path_factory):
    """A model and its fit."""
    if request.param in FACTORIES:
        model = FACTORIES[request.param]()
        return model, mb.sample(model, 150, tune=150, chains=2, restarts=0, **QUIET)
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    mb.save(mb.analyse(DATA, N=N, draws=150, chains=2, **QUIET), path)
    return mb.model_of(mb.load(path)), mb.load(path)


def test_the_graph_goes_from_named_priors_through_the_parameters_to_the_captures(case):
    model, _ = case
    assert sum(len(plate.variables) for plate in ModelGraph(model).get_plates()) == len(model.named_vars)
    parents = ModelGraph(model).make_compute_graph()
    assert all(variable.name.endswith(("_coef", "_sd", "_effect")) for variable in model.free_RVs)
    assert "survival" in parents["captures"] and "survival_coef" not in parents["captures"]
    assert "survival_coef" in parents["survival"] and not any("capture" in name for name in parents["survival"])
    assert parents.get("capture_effect", {"capture_sd"}) == {"capture_sd"}


def test_the_density_of_the_graph_is_that_which_is_sampled(case):
    model, _ = case
    blueprint = blueprint_of(model)
    point = np.random.default_rng(0).normal(0, 0.7, blueprint.size)
    z = np.empty(blueprint.size)
    z[blueprint.places.by_variable] = point
    (value, gradient), (expected, by_z) = density(model)(point), posterior_of(blueprint)(z)
    assert value == pytest.approx(expected, rel=1e-11)
    np.testing.assert_allclose(gradient, by_z[blueprint.places.by_variable], rtol=1e-8, atol=1e-9)


def test_each_variable_has_its_real_prior(case):
    model, fit = case
    log_prior = pm.stats.compute_log_prior(
        fit.isel(draw=[0, 1]), model=model, extend_inferencedata=False, progressbar=False, **INTERPRETED
    )
    draws = fit.posterior.isel(draw=[0, 1])
    np.testing.assert_allclose(log_prior["survival_coef"], stats.norm(0, 1.5).logpdf(draws["survival_coef"]), 1e-6)
    if "survival_sd" in draws:
        sd = draws["survival_sd"].to_numpy()
        np.testing.assert_allclose(log_prior["survival_sd"], stats.expon(scale=0.3 / np.log(2)).logpdf(sd), 1e-6)
        np.testing.assert_allclose(
            log_prior["survival_effect"], stats.norm(0, sd).logpdf(draws["survival_effect"]), 1e-6
        )


def test_the_model_of_a_fit_is_the_one_that_was_sampled(case):
    model, fit = case
    again = mb.model_of(fit)
    assert str(again) == str(model) and np.array_equal(blueprint_of(again).link_plan, blueprint_of(model).link_plan)
    first = fit.isel(draw=[0, 1, 2])
    computed = pm.compute_deterministics(first.posterior.dataset, model=again, progressbar=False, **INTERPRETED)
    for name in ("survival", "capture"):
        np.testing.assert_allclose(computed[name], mb.add_parameters(first).posterior[name], rtol=1e-9)
    predicted = pm.sample_posterior_predictive(first, again, **QUIET, **INTERPRETED).posterior_predictive["captures"]
    assert predicted.shape[2:] == HISTORIES.shape[:1] + mb.captures_of(fit).histories.shape[1:]


def test_prior_predictive_draws_give_N_and_abundance(case):
    model, fit = case
    idata = pm.sample_prior_predictive(
        300, model, var_names=[v.name for v in model.free_RVs], random_seed=1, **INTERPRETED
    )
    prior = mb.add_abundance(idata, model, random_seed=1).prior
    assert ("N" in prior) == ("N" in fit.posterior)
    if "N" in prior:
        assert stats.kstest(prior["N"].to_numpy().ravel(), stats.nbinom(10, 10 / 210).cdf).statistic < 0.09
        assert (prior["recruits"].sum("period") == prior["N"]).all() and (prior["abundance"] <= prior["N"]).all()


def test_prior_abundance_is_binomial_given_N_and_the_parameters():
    model = mb.stopover_model(DATA, recruitment=[0.4, 0.3, 0.2, 0.1], survival=0.5, N=1000)
    idata = pm.sample_prior_predictive(
        400, model, var_names=[v.name for v in model.free_RVs], random_seed=1, **INTERPRETED
    )
    abundance = mb.add_abundance(idata, model, random_seed=1).prior["abundance"].to_numpy()[0]
    present = np.array([0.4, 0.5, 0.45, 0.325])
    np.testing.assert_allclose(abundance.mean(0), 1000 * present, atol=3)
    np.testing.assert_allclose(abundance.std(0), np.sqrt(1000 * present * (1 - present)), rtol=0.12)


def test_arviz_summarises_the_fit_itself(case):
    _, fit = case
    table = az.summary(fit)
    assert table.index[0] == ("abundance[1]" if "N" in fit.posterior else "survival") and len(table) < 200
    assert table["r_hat"].notna().all()


def test_pymcs_pointwise_log_likelihood_is_that_of_each_animal(case):
    model, fit = case
    of_pymc = pm.compute_log_likelihood(fit.copy(), model=model, progressbar=False, **INTERPRETED)
    ours = mb.add_log_likelihood(fit)
    np.testing.assert_allclose(of_pymc.log_likelihood["captures"], ours.log_likelihood["captures"], rtol=1e-9)
    score = az.loo(of_pymc)
    assert score.se > 1 and score.elpd == pytest.approx(az.loo(ours).elpd)
    assert len(az.compare({"one": of_pymc, "other": of_pymc})) == len(mb.compare({"one": fit, "other": fit})) == 2


def test_large_parameters_are_left_out_and_computed_on_request():
    data = mb.example_study().data
    fit = mb.sample(
        mb.stopover_model(data, capture="~ period + k + state"), 50, tune=100, chains=2, restarts=0, **QUIET
    )
    assert "capture" not in fit.posterior and "arrival" in fit.posterior
    coefficients = fit.posterior["capture_coef"]
    logit = coefficients.sel(capture_term=["Intercept", "period[T.2022]"]).sum("capture_term") + 3 * coefficients.sel(
        capture_term="k"
    )
    expected = 1 / (1 + np.exp(-logit.to_numpy()))
    found = mb.add_parameters(fit, "capture").posterior["capture"].sel(period=2022, occasion=3, state="old pond")
    np.testing.assert_allclose(found, expected)
    assert mb.estimates(fit).loc["capture[2022, 3, old pond]", "sd"] == pytest.approx(expected.std(ddof=1))
    assert mb.plot_parameter(fit, "capture", period=2022).lines
    with pytest.raises(mb.InputError, match="has no 'captur'"):
        mb.add_parameters(fit, "captur")


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FACTORIES, "a saved analysis"])
def test_a_model_with_another_prior_and_other_data_is_sampled_checked_and_compared(name, tmp_path):
    survival, counts = pm.Beta.dist(8, 2), np.round(0.5 * TRUTH)
    with pm.Model() as model:
        if name in FACTORIES:
            FACTORIES[name](survival=survival)
        else:
            mb.model_of(mb.analyse(DATA, survival=survival, draws=20, chains=2, **QUIET))
        if name == "cjs":
            pm.Binomial("others", 20, model["survival"], observed=[12, 15, 14, 16])
        else:
            expected = pm.Deterministic("expected_abundance", mb.expected_abundance(), dims="period")
            pm.Poisson("others", pm.Beta("seen", 5, 5) * expected, observed=counts, dims="period")
    mb.save(mb.sample(model, 200, tune=300, chains=2, restarts=0, **QUIET), tmp_path / "fit.nc")
    fit = mb.load(tmp_path / "fit.nc")
    posterior, observed = fit.posterior, fit.observed_data["others"].to_numpy()
    if name == "cjs":
        pointwise = stats.binom(20, posterior["survival"].to_numpy()[..., None]).logpmf(observed)
    else:
        pointwise = stats.poisson((posterior["seen"] * posterior["expected_abundance"]).to_numpy()).logpmf(counts)
    extended = mb.add_log_likelihood(fit)
    np.testing.assert_allclose(extended.log_likelihood["others"], pointwise, rtol=1e-6)
    apart = sum(az.loo(extended, var_name=variable).elpd for variable in ("captures", "others"))
    assert float(mb.compare({"one": fit, "other": fit})["elpd"].iloc[0]) == pytest.approx(apart, abs=6)
    assert mb.verdict(fit, model).kind != "unchecked"
    with pytest.raises(mb.InputError, match="holds no code"):
        mb.model_of(fit)


@pytest.mark.slow
@pytest.mark.parametrize("name", FACTORIES)
def test_an_autoregressive_prior_is_sampled_from_outside_its_funnel(name):
    with pm.Model() as model:
        rho, sigma = pm.Uniform("rho", -1, 1), pm.HalfNormal("sigma", 1)

        def autoregressive(name, dims):
            return pm.AR(name, rho[None], sigma, init_dist=pm.Normal.dist(1, 1), dims=dims)

        own_terms = ". - (1 | period) + " if name == "flexible_model" else ""
        FACTORIES[name](survival=mb.Formula(f"~ {own_terms}0 + period", prior=autoregressive))
    fit = mb.sample(model, 300, chains=2, target_accept=0.95, **QUIET)
    assert fit.posterior["sigma"].median(("draw",)).min() > 0.1 and fit.attrs["max_rhat"] < 1.2


def stopover_with(survival):
    fixed = {"recruitment": [0.25] * 4, "arrival": [0.5, 0.3, 0.2], "retention": 0.8, "capture": 0.5}
    return mb.Stopover("captures", survival=survival, observed=DATA, **fixed)


@pytest.mark.parametrize("make", [stopover_with, *(lambda s, f=f: f(survival=s) for f in FACTORIES.values())])
def test_a_tensor_whose_axis_is_ambiguous_is_refused(make):
    with pm.Model(), pytest.raises(mb.InputError, match="vary by age, but it also has one value for each period"):
        make(pm.Beta("s", 2, 2, shape=3)[None, :])


def test_a_named_axis_settles_it():
    def likelihood(name_axis):
        with (
            pytensor.config.change_flags(mode="FAST_COMPILE"),
            pm.Model(coords={"from_period": [1, 2, 3], "age": [1, 2, 3]}) as model,
        ):
            captures = stopover_with(name_axis())
            return model.compile_logp(captures)({"s_logodds__": np.array([-1.0, 0.0, 2.0])})

    def expected(shape):
        survival = np.reshape(1 / (1 + np.exp([1.0, 0.0, -2.0])), shape)
        fixed = {"recruitment": [0.25] * 4, "arrival": [0.5, 0.3, 0.2], "retention": 0.8, "capture": 0.5}
        return mb.Likelihood(DATA, mb.NegativeBinomial(100_000, 0.1))(mb.Parameters(survival=survival, **fixed))

    assert likelihood(lambda: pm.Beta("s", 2, 2, dims="from_period")) == pytest.approx(expected((3, 1)))
    assert likelihood(lambda: pm.Beta("s", 2, 2, dims="age")) == pytest.approx(expected((1, 3)))
    assert likelihood(lambda: pmd.as_xtensor(pm.Beta("s", 2, 2, shape=3), dims=("age",))) == pytest.approx(
        expected((1, 3))
    )


def test_a_fit_by_maximum_likelihood_gives_the_model_with_default_priors():
    model = mb.stopover_model(DATA, capture="~ k")
    assert str(mb.model_of(mb.fit_mle(model, restarts=0))) == str(model)


def test_what_was_ruled_out_is_told_however_the_flexible_model_is_sampled():
    analysed = mb.analyse(DATA, without="response", draws=20, chains=2, **QUIET)
    for model in (mb.model_of(analysed), mb.flexible_model(DATA, without="response")):
        fit = mb.sample(model, 20, tune=50, chains=2, restarts=0, **QUIET)
        assert fit.attrs["without"] == analysed.attrs["without"] and "no behavioural response" in fit.attrs["without"]


def test_sample_and_analyse_give_a_run_the_same_warning():
    """Neither run is long enough."""
    fits = (
        mb.sample(FACTORIES["flexible_model"](), 20, chains=2, restarts=0, **QUIET),
        mb.analyse(DATA, draws=20, chains=2, **QUIET),
    )
    for fit in fits:
        first = json.loads(fit.attrs["warnings"])[0]
        assert ("should be at most 1.05" in first or "where 200 are needed" in first) and mb.verdict(
            fit
        ).kind == "not converged"
