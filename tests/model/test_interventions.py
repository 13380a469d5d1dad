"""`pm.do` on a factory's variables, against models in which the same values are fixed and against the kernel."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from pytensor.compile.mode import Mode
from pytensor.graph import rewrite_graph
from scipy import stats
from scipy.special import expit, logit

import msmp_bayes as mb
from msmp_bayes.fit.view import FitView
from msmp_bayes.model.graph.inspecting import view_of
from msmp_bayes.model.views.model_view import FormulaView
from tests.model.test_pymc import DATA, FIXED, density
from tests.random_studies import differences

INTERPRETED = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
CLOSED = mb.Captures.from_histories(["110", "011", "100", "010", "001", "111"], [3], freq=[9, 8, 20, 15, 18, 5])
UNEVEN = mb.simulate(
    mb.Parameters(
        recruitment=[0.6, 0.4], survival=0.7, arrival=[[0.5, 0.3, 0.2], [0.6, 0.4, 0]], retention=0.8, capture=0.5
    ),
    [3, 2],
    150,
    random_seed=1,
).data


@pytest.fixture(autouse=True)
def interpreted():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def coefficients(model, seed=0):
    """A value for each of the sampler's variables."""
    rng = np.random.default_rng(seed)
    return {name: rng.normal(size=start.shape) / 2 for name, start in model.initial_point().items()}


def log_likelihood(model, point):
    return model.compile_logp(model["captures"])({variable.name: point[variable.name] for variable in model.value_vars})


def draws_of(model, count=3):
    """Draws such as `pm.sample` might give, though from the prior."""
    drawn = pm.draw(model.free_RVs, count, random_seed=0, mode="FAST_COMPILE")
    posterior = xr.Dataset(coords={"chain": [0], "draw": range(count)})
    for variable, array in zip(model.free_RVs, drawn):
        dims = model.named_vars_to_dims.get(variable.name, ())
        posterior[variable.name] = ("chain", "draw", *dims), array[None]
        posterior = posterior.assign_coords({dim: list(model.coords[dim]) for dim in dims})
    return xr.DataTree.from_dict({"posterior": posterior})


@pytest.mark.parametrize(
    ("data", "formulas", "name", "value", "fixed"),
    [
        (UNEVEN, {}, "capture", 0.95, 0.95),
        (DATA, {}, "transition", [[0.9, 0.1], [0.3, 0.7]], [[0.9, 0.1], [0.3, 0.7]]),
        (DATA, {"capture": "~ state"}, "capture_coef", [0.2, -1.0], expit([[[[0.2, -0.8]]]])),
        (UNEVEN, {}, "arrival", [[0.2, 0.3, 0.5], [0.1, 0.9, np.nan]], [[0.2, 0.3, 0.5], [0.1, 0.9, 0]]),
    ],
)
def test_the_likelihood_is_that_of_the_fixed_value(data, formulas, name, value, fixed):
    model = mb.stopover_model(data, **formulas)
    expected = log_likelihood(mb.stopover_model(data, **{name.removesuffix("_coef"): fixed}), coefficients(model))
    assert log_likelihood(pm.do(model, {name: np.array(value)}), coefficients(model)) == pytest.approx(expected, 1e-12)


def test_interventions_add_up_and_survive_cloning_pickling_and_new_data():
    model = mb.stopover_model(UNEVEN)
    twice = pm.do(pm.do(model.copy(), {"survival": 0.6}), {"capture": 0.1}, prune_vars=True)
    twice = cloudpickle.loads(cloudpickle.dumps(twice.copy()))
    pm.set_data({"capture": 0.9}, model=twice)
    expected = log_likelihood(mb.stopover_model(UNEVEN, survival=0.6, capture=0.9), coefficients(model))
    assert log_likelihood(twice, coefficients(model)) == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize("factory", [mb.stopover_model, mb.flexible_model])  # their priors on an sd differ
def test_the_sd_and_the_levels_of_a_random_term(factory):
    given = FIXED | {"capture": "~ (1 | period)"}
    others = {"emigration": 0, "transients": 0, "transient_arrivals": 0} if factory is mb.flexible_model else {}
    given |= others
    model = factory(DATA, **given, **({"without": "fidelity"} if others else {}))
    z, levels = coefficients(model), np.array([-0.5, 0.1, 0.9])
    standard = z["capture_effect_standardised__"]
    for done, effects in [
        ({"capture_sd": np.array([1.7])}, 1.7 * standard),
        ({"capture_effect": levels, "capture_sd": np.array([1e-9])}, levels),
    ]:
        fixed = mb.Parameters(**given | {"capture": expit(0.3 + effects).reshape(3, 1, 1, 1)})
        found = log_likelihood(pm.do(model, done | {"capture_coef": np.array([0.3])}), z)
        assert found == pytest.approx(mb.Likelihood(DATA, view_of(model).likelihood.prior)(fixed), 1e-10)


def test_an_intervention_may_depend_on_other_variables():
    model = mb.stopover_model(UNEVEN, capture="~ period:occasion")
    with pytest.warns(UserWarning, match="do_capture"):
        done = pm.do(model, {"capture": model["capture"] / 2, "retention_coef": model["survival"][None]})
    draws = draws_of(model)
    before = mb.add_parameters(mb.add_abundance(draws, model)).posterior
    draws["posterior"] = draws["posterior"].to_dataset().drop_vars("retention_coef")
    after = mb.add_parameters(mb.add_abundance(draws, done)).posterior
    np.testing.assert_allclose(after["capture"], before["capture"] / 2)
    np.testing.assert_allclose(after["retention"], expit(before["survival"]))
    function, point = density(done), np.concatenate(list(coefficients(done).values()))
    np.testing.assert_allclose(function(point)[1], differences(lambda x: function(x)[0], point), rtol=1e-5, atol=1e-5)


@pytest.mark.filterwarnings("ignore:Intervention expression references")
def test_a_circle_is_refused():
    model = mb.stopover_model(DATA)
    with pytest.raises(mb.InputError, match="that is a circle"):
        pm.do(model, {"capture_coef": model["capture"][None]})


def test_an_untouched_model_is_thin_even_when_cloned():
    def operations(model):
        logp = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"))  # as nutpie does
        gradient = pt.concatenate(pt.grad(logp, model.value_vars))
        function = pytensor.function(model.value_vars, [logp, gradient], mode=Mode("py", "fast_run"))
        return [type(node.op).__name__ for node in function.maker.fgraph.toposort()]

    model = mb.stopover_model(UNEVEN, capture="~ (1 | period)")
    for own in (model, model.copy(), cloudpickle.loads(cloudpickle.dumps(model))):
        assert type(view_of(own)) is FormulaView and view_of(own).is_stated_in_full
    found = operations(model.copy())
    assert len(found) <= 12 and found.count("Link") == 1, found


def test_predictive_draws_follow_the_intervention():
    model = mb.closed(CLOSED)
    fit = mb.add_abundance(draws_of(model, 20), model)
    assert pm.draw(pm.do(model, {"capture": 1.0})["captures"], 2, mode="FAST_COMPILE").all()
    for done in ({"capture": 0.9}, {"capture_coef": logit([0.9])}):
        drawn = pm.sample_posterior_predictive(fit, pm.do(model, done), random_seed=1, progressbar=False, **INTERPRETED)
        assert drawn.posterior_predictive["captures"].mean() == pytest.approx(0.9 / (1 - 0.1**3), abs=0.02)


def test_an_untouched_model_predicts_from_a_posterior_that_holds_its_named_variables():
    model = mb.closed(CLOSED, capture="~ (1 | animal) + (1 | occasion)")
    idata = draws_of(model)
    with_named, bare = (
        pm.sample_posterior_predictive(own, model, random_seed=1, progressbar=False, **INTERPRETED)
        for own in (mb.add_abundance(idata, model), idata)
    )
    assert with_named.posterior_predictive["captures"].equals(bare.posterior_predictive["captures"])


@pytest.mark.parametrize(
    ("formulas", "name", "value", "words"),
    [
        ({}, "capture", 1.2, "between 0 and 1"),
        ({}, "recruitment", [0.5, np.nan], "between 0 and 1"),
        ({"arrival": "~ period:occasion"}, "arrival", [[0.2, 0.3, 0.5]] * 2, "sum to 1"),
        ({}, "capture_coef", [np.inf], "finite"),
        ({"capture": "~ (1 | period)"}, "capture_sd", [0.0], "above zero"),
        ({"capture": "~ (1 | animal)"}, "capture", 0.5, "median animal"),
    ],
)
def test_a_value_that_a_variable_cannot_take_is_refused(formulas, name, value, words):
    done = pm.do(mb.stopover_model(UNEVEN, **formulas), {name: np.array(value)})
    refusal = f"{name} cannot take the value that it was given: .*{words}"
    with pytest.raises(mb.InputError, match=refusal):
        mb.sample(done)
    if name.endswith(("_coef", "_sd")):  # to PyMC these are variables like any other
        return
    with pytest.raises(mb.InputError, match=refusal):
        done.logp()
    with pytest.raises(mb.InputError, match="No captures can be drawn"):
        pm.draw(done["captures"], mode="FAST_COMPILE")


def test_the_density_is_zero_where_a_random_intervention_is_out_of_range():
    with pm.Model() as model:
        mb.stopover_model(UNEVEN)
        shares = pm.Normal("shares", shape=2)
    logp = pm.do(model, {"recruitment": 1 * shares}).compile_logp()  # PyMC 6.0.0 takes no bare variable here
    assert np.isfinite(logp(model.initial_point() | {"shares": np.array([0.6, 0.4])}))
    assert logp(model.initial_point() | {"shares": np.array([0.6, 0.6])}) == -np.inf


def test_what_would_ignore_an_intervention_is_refused():
    model = mb.stopover_model(UNEVEN, capture="~ (1 | animal)")
    done = pm.do(model, {"capture_sd": np.array([2.0])})
    with pytest.raises(mb.InputError, match="capture_sd was set in PyMC"):
        mb.fit_mle(done)
    fit = mb.add_abundance(draws_of(model), model)
    with pytest.raises(mb.InputError, match="capture_sd is not what this model gives"):
        mb.add_abundance(fit, done)
    with pytest.raises(mb.InputError, match="not the model of this fit"):
        mb.identifiability(fit, done)
    sampled_after_do = draws_of(model)
    sampled_after_do["constant_data"] = xr.Dataset({"survival": 0.999})
    with pytest.raises(mb.InputError, match="survival is not what this model gives"):
        mb.add_abundance(sampled_after_do, model)
    with pytest.raises(mb.InputError, match=r"To fix it, use pm\.do"):
        mb.sample(pm.observe(model, {"survival": 0.5}))
    with pytest.raises(mb.InputError, match="its own captures only"):
        mb.sample(pm.observe(model, {"captures": 0 * model.rvs_to_values[model["captures"]].data}))
    with pytest.raises(mb.InputError, match="not part of this model"):
        mb.sample(pm.do(model, {"survival": pm.Beta.dist(2, 2)}))


@pytest.mark.parametrize("fix", [pm.do, pm.observe])
def test_fixing_coefficients_that_have_a_prior_of_the_users_own(fix):
    model = mb.stopover_model(UNEVEN, capture=mb.Formula("~ 1", prior=pm.Normal.dist(0, 1)))
    fixed = fix(model, {"capture_coef": np.array([1.0])})
    fit = mb.add_abundance(draws_of(fixed), fixed)
    np.testing.assert_allclose(fit.posterior["capture"], expit(1))
    view = FitView(fit)
    np.testing.assert_allclose(view.model.parameters["capture"].of(view.values()), expit(1))


@pytest.mark.slow
def test_the_posterior_is_that_of_the_fixed_value_in_tables_files_and_the_report(tmp_path):
    given = {"recruitment": [0.6, 0.4], "arrival": "~ 1", "retention": 0.8, "N": mb.Poisson(150)}
    done = pm.do(mb.stopover_model(UNEVEN, **given), {"capture": 0.3})
    with pytensor.config.change_flags(mode="NUMBA"):
        fit = mb.sample(done, 1500, chains=2, cores=1, restarts=1, random_seed=1, progressbar=False)
    mb.save(fit, tmp_path / "fit.nc")
    fit = mb.load(tmp_path / "fit.nc")

    likelihood, grid = mb.Likelihood(UNEVEN, given.pop("N")), np.linspace(-6, 8, 141)
    given["arrival"] = [[1 / 3] * 3, [0.5, 0.5, 0]]
    heights = np.array([likelihood(mb.Parameters(**given, capture=0.3, survival=expit(x))) for x in grid])
    weights = np.exp(heights - heights.max()) * stats.norm(0, 1.5).pdf(grid)
    assert fit.posterior["survival"].mean() == pytest.approx(np.average(expit(grid), weights=weights), abs=0.01)

    assert mb.estimates(fit).loc["capture", ["estimate", "lower", "upper"]].tolist() == [0.3] * 3
    view = FitView(fit, 4)
    expected = [
        likelihood(mb.Parameters(**given, capture=0.3, survival=survival)) for survival in view.draws["survival"]
    ]
    assert [view.likelihood.value_and_grad(values)[0] for values in view.values()] == pytest.approx(expected)
    with pytest.raises(mb.InputError, match="'capture' has no formula"):
        mb.predict(fit, "capture", {})
    mb.write_report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "capture set in PyMC" in page and "could not be made" not in page
