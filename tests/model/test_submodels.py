"""Several likelihoods in one model, each in a named submodel."""

import json

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit

import msmp_bayes as mb
from msmp_bayes.fit.view import FitView
from tests.model.test_interventions import CLOSED, UNEVEN, interpreted  # noqa: F401
from tests.model.test_pymc import DATA, density

SOUTH = {"recruitment": [0.6, 0.4], "survival": 0.7, "arrival": [[0.5, 0.3, 0.2], [0.6, 0.4, 0]], "retention": 0.8}
N = mb.DiscreteUniform(0, 400)


def prior_draws(model, count=3):
    drawn = pm.draw(model.free_RVs, count, random_seed=0, mode="FAST_COMPILE")
    posterior = xr.Dataset(coords={"chain": [0], "draw": range(count)})
    for variable, array in zip(model.free_RVs, drawn):
        dims = model.named_vars_to_dims.get(variable.name, ())
        posterior[variable.name] = ("chain", "draw", *dims), array[None]
        posterior = posterior.assign_coords({dim: list(model.coords[dim]) for dim in dims})
    return xr.DataTree.from_dict({"posterior": posterior})


def test_the_density_is_the_sum_of_those_of_factories_with_other_formulas_data_and_periods():
    makers = {
        "north": lambda: mb.stopover_model(DATA, capture="~ period + state"),
        "south": lambda: mb.stopover_model(UNEVEN, capture="~ (1 | period)"),
    }
    with pm.Model() as model:
        for name, make in makers.items():
            with pm.Model(name):
                make()
    alone = [make() for make in makers.values()]
    points = [
        np.random.default_rng(0).normal(size=sum(map(np.size, own.initial_point().values()))) / 2 for own in alone
    ]
    expected = sum(density(own)(point)[0] for own, point in zip(alone, points))
    assert density(model)(np.concatenate(points))[0] == pytest.approx(expected, 1e-12)


def test_each_fit_has_its_own_values_and_labels_whatever_the_submodels_share():
    with pm.Model(coords={"period": ["wet", "dry"]}) as model:
        season = pm.Normal("season", dims="period")
        with pm.Model("north") as north:
            mb.stopover_model(UNEVEN, capture="~ period")
        with pm.Model("south"):
            borrowed = mb.Formula("~ period", prior=lambda name, dims: north["capture_coef"] + season)
            mb.stopover_model(UNEVEN, capture=borrowed)
        with pm.Model("west"):
            mb.Stopover("y", **SOUTH, capture=pm.Beta("capture", 2, 2), observed=UNEVEN)
    idata = prior_draws(model)
    fit = mb.add_abundance(idata, pm.do(model, {"north::survival": 0.4}))
    posterior = fit["south"]["posterior"]
    coefficients = fit["north"]["posterior"]["capture_coef"].values + idata.posterior["season"].values
    np.testing.assert_allclose(posterior["capture"], expit(coefficients.cumsum(-1)))
    assert posterior["capture"]["period"].values.tolist() == [1, 2]
    assert mb.estimates(fit["south"], "season").index.tolist() == ["season[wet]", "season[dry]"]
    view = FitView(fit["south"])
    np.testing.assert_allclose(view.model.parameters["survival"].of(view.values()), posterior["survival"][0])
    assert (fit["north"]["posterior"]["survival"] == 0.4).all() and (posterior["survival"] != 0.4).all()
    np.testing.assert_array_equal(fit["west"]["posterior"]["capture"], idata.posterior["west::capture"])
    assert "south::survival_coef" not in fit["north"]["posterior"]
    with pytest.raises(mb.InputError, match=r"depends on .*, which is outside it"):
        mb.sample(_submodel_that_needs_its_parent())


def _submodel_that_needs_its_parent():
    with pm.Model():
        mean = pm.Normal("mean")
        with pm.Model("north") as north:
            mb.closed(CLOSED, capture=mb.Formula(prior=pm.Normal.dist(mean, 1)))
    return north


@pytest.mark.parametrize(
    ("names", "shared", "words"),
    [
        (["", "south"], "mu", "named submodel of its own"),
        (["posterior", "south"], "mu", "cannot be named 'posterior'"),
        (["north", "south"], "capture_coef", "needs that name for north::capture_coef"),
    ],
)
def test_names_that_would_collide_are_refused_before_sampling(names, shared, words):
    with pm.Model() as model:
        pm.Normal(shared)
        for name in names:
            with pm.Model(name):
                mb.closed(CLOSED)
    with pytest.raises(mb.InputError, match=words):
        mb.sample(model)


def test_one_submodel_gives_an_ordinary_fit():
    with pm.Model() as model, pm.Model("north"):
        mb.closed(CLOSED, capture="~ (1 | occasion)")
    settings = {"tune": 20, "chains": 1, "restarts": 0, "random_seed": 1, "progressbar": False}
    with pytest.warns(mb.FitWarning):
        inside, alone = (mb.sample(own, 5, **settings) for own in (model, mb.closed(CLOSED, capture="~ (1|occasion)")))
    assert mb.abundance(inside).equals(mb.abundance(alone))


@pytest.fixture(scope="module")
def joint():
    with pm.Model() as model:
        capture = mb.Formula(prior=pm.Normal.dist(pm.Normal("mean", 0, 1), 0.25))
        with pm.Model("north"):
            mb.closed(CLOSED, capture=capture, N=mb.DiscreteUniform(0, 120))
        with pm.Model("south"):
            mb.stopover_model(UNEVEN, **SOUTH, capture=capture, N=N)
    with pytensor.config.change_flags(mode="NUMBA"), pytest.warns(mb.FitWarning, match="In north: .* upper bound"):
        return model, mb.sample(model, 1500, chains=2, cores=1, restarts=1, random_seed=1, progressbar=False)


@pytest.mark.slow
def test_the_posterior_under_a_shared_prior_is_that_of_quadrature(joint):
    grid = np.linspace(-2, 1.5, 71)
    north, south = mb.Likelihood(CLOSED, mb.DiscreteUniform(0, 120)), mb.Likelihood(UNEVEN, N)
    north = np.array([north(mb.Parameters(arrival=[1, 0, 0], retention=1, capture=p)) for p in expit(grid)])
    south = np.array([south(mb.Parameters(**SOUTH, capture=p)) for p in expit(grid)])
    pairs = np.stack(np.meshgrid(grid, grid, indexing="ij"), -1)
    weights = np.exp(north[:, None] - north.max() + south - south.max())
    weights *= stats.multivariate_normal(cov=1 + 0.25**2 * np.eye(2)).pdf(pairs)
    for name, axis in (("north", 1), ("south", 0)):
        expected = np.average(expit(grid), weights=weights.sum(axis))
        assert joint[1][name]["posterior"]["capture"].mean() == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
def test_the_tables_take_one_submodel(joint):
    _, fit = joint
    assert mb.abundance(fit["north"]).loc["total", "caught"] == CLOSED.animals
    assert mb.abundance(fit["south"]).loc["total", "estimate"] == mb.estimates(fit, "south::N")["estimate"].item()
    assert mb.estimates(fit["north"], "mean").equals(mb.estimates(fit, "mean"))
    growth = np.divide(*fit.posterior["south::abundance"].values.T[::-1])
    assert mb.trend(fit["south"]).loc["growth", "estimate"] == pytest.approx(np.median(growth))
    assert ["upper bound" in fit[name].attrs["warnings"] for name in ("north", "south")] == [True, False]
    assert json.loads(fit["south"].attrs["settings"])["draws"] == 1500
    for function in (mb.abundance, mb.estimates, mb.trend, mb.details, mb.posterior_checks, mb.plot_abundance):
        with pytest.raises(mb.InputError, match=r"submodels north, south. Choose one, as in fit\['north'\]"):
            function(fit)


@pytest.mark.slow
def test_the_whole_and_a_part_are_saved_and_reported(joint, tmp_path):
    model, fit = joint
    mb.save(fit, tmp_path / "whole.nc")
    mb.save(fit["south"], tmp_path / "south.nc")
    for south in (mb.load(tmp_path / "whole.nc")["south"], mb.load(tmp_path / "south.nc")):
        assert mb.abundance(south).equals(mb.abundance(fit["south"]))
    mb.write_report(south, tmp_path / "south.html", model=model)
    page = (tmp_path / "south.html").read_text()
    assert f"{UNEVEN.animals} animals" in page and "to the power" in page and "could not be made" not in page
