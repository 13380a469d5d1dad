import json
import warnings

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytest
import xarray as xr
from scipy import stats
from scipy.special import gammaln

import msmp_bayes as mb
from msmp_bayes.inference.modes import Mode, find_modes, rival_problems
from tests.random_studies import paper_parameters, small_data

CLOSED = mb.Captures.from_histories(["100", "010", "001", "110", "011", "111"], [3], freq=[9, 11, 8, 4, 5, 1])


def closed_model(upper=400):
    with pm.Model() as model:
        mb.Stopover(
            "y",
            arrival=[1, 0, 0],
            retention=1,
            capture=pm.Beta("p", 1, 1),
            N=mb.DiscreteUniform(0, upper),
            observed=CLOSED,
        )
    return model


def test_the_posterior_of_N_is_the_closed_form():
    """With a flat prior on p, P(N) is proportional to N!/(N - n)! B(captures + 1, 3N - captures + 1)."""
    N, captures = np.arange(38, 401), CLOSED.captures
    log = gammaln(N + 1) - gammaln(N - 37) + gammaln(3 * N - captures + 1) - gammaln(3 * N + 2)
    exact = stats.rv_discrete(values=(N, np.exp(log - log.max()) / np.exp(log - log.max()).sum()))
    fit = mb.sample(closed_model(), 4000, random_seed=0, progressbar=False)
    draws, size = fit.posterior["N"].to_numpy().ravel(), az.ess(fit, var_names="N")["N"].item()
    assert abs(draws.mean() - exact.mean()) < 4 * exact.std() / np.sqrt(size)
    assert max(abs(np.mean(draws <= n) - exact.cdf(n)) for n in N) < 2 / np.sqrt(size)
    assert json.loads(fit.attrs["warnings"]) == []


def test_a_factory_model_recovers_the_truth_with_labels():
    truth = mb.simulate(
        paper_parameters(), mb.Design([5, 5, 5], states=["A", "B"], periods=[2020, 2021, 2022]), 1000, random_seed=0
    )
    model = mb.stopover_model(truth.data, capture="~ state", retention="~ occasion + age")
    fit = mb.sample(model, random_seed=0, progressbar=False)
    posterior = mb.add_parameters(fit).posterior
    assert posterior["retention"].dims == ("chain", "draw", "from_occasion", "retention_age")
    assert posterior["transition"]["to"].to_numpy().tolist() == ["A", "B"]
    for name, value in {
        "abundance": truth.abundance,
        "recruits": truth.recruits,
        "N": 1000,
        "survival": 0.7,
        "capture": [0.6, 0.8],
    }.items():
        assert np.all(
            abs(posterior[name].mean(("chain", "draw")) - value) < 4 * posterior[name].std(("chain", "draw"))
        ), name
    assert (posterior["abundance"] >= truth.data.caught_per_period).all()
    assert fit.attrs["max_rhat"] <= 1.01 and fit.attrs["min_ess_bulk"] >= 400
    again = mb.sample(model, random_seed=0, progressbar=False, cores=1)
    np.testing.assert_array_equal(again.posterior["abundance"], posterior["abundance"])


@pytest.mark.slow
def test_pm_sample_works_and_gives_the_same_parameters():
    model = mb.stopover_model(small_data(), capture="~ state")
    idata = pm.sample(200, tune=200, chains=2, model=model, random_seed=0, progressbar=False)
    with pytest.raises(mb.InputError, match="add_abundance"):
        mb.abundance(idata)
    bare = idata.copy()
    bare["posterior"] = idata["posterior"].to_dataset()[[variable.name for variable in model.free_RVs]]
    added = mb.add_abundance(bare, model, random_seed=0)
    for name in ("capture", "capture_coef", "arrival", "survival", "transition"):
        np.testing.assert_allclose(added.posterior[name], idata.posterior[name], rtol=1e-10, atol=1e-12)
    assert "abundance" not in bare.posterior and len(mb.abundance(mb.add_abundance(idata, model))) == 4
    log_likelihood = pm.stats.compute_log_likelihood(
        idata, model=model, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
    )
    assert np.isfinite(log_likelihood["log_likelihood"]["captures"]).all()


def test_a_deterministic_follows_the_renumbered_classes_and_changes_no_draw():
    options = {"tune": 200, "chains": 2, "restarts": 0, "target_accept": 0.9, "random_seed": 0, "progressbar": False}
    with warnings.catch_warnings(action="ignore"):
        plain = mb.sample(mb.closed(CLOSED, capture="~ mixture"), 200, **options).posterior
        with mb.closed(CLOSED, capture="~ mixture") as model:
            pm.Deterministic("percent", 100 * model["capture"], dims="mixture")
            pm.Deterministic("caught", model["captures"].sum())
        fit = mb.sample(model, 200, **options).posterior
    xr.testing.assert_allclose(fit["percent"], 100 * fit["capture"])
    xr.testing.assert_equal(fit["N"], plain["N"])
    assert (fit["caught"] == CLOSED.captures).all()


def test_problems_are_told_in_plain_words():
    with pytest.warns(mb.FitWarning) as caught:
        fit = mb.sample(closed_model(upper=60), 30, tune=50, random_seed=0, progressbar=False)
    text = " ".join(str(warning.message) for warning in caught)
    assert "presses on the upper bound" in text and "Sample for longer" in text
    assert len(json.loads(fit.attrs["warnings"])) == len(caught)


def test_a_run_that_is_only_too_short_keeps_its_draws(monkeypatch):
    model, settings = mb.closed(CLOSED, capture="~ (1 | occasion)"), {"chains": 2, "target_accept": 0.9}
    with warnings.catch_warnings(action="ignore"):
        short = mb.sample(model, 100, **settings, random_seed=0, progressbar=False)
    monkeypatch.setattr("msmp_bayes.inference.bayes.sampling._FIRST_DRAWS", 100)
    longer = mb.sample(model, **settings, random_seed=0, progressbar=False)
    draws = json.loads(longer.attrs["settings"])["draws"]
    assert longer.posterior["draw"].to_numpy().tolist() == list(range(draws))
    assert longer.sample_stats.sizes["draw"] == draws > 100 and longer.attrs["min_ess_bulk"] >= 400
    np.testing.assert_array_equal(longer.posterior["capture_sd"][:, :100], short.posterior["capture_sd"])


@pytest.mark.parametrize("make", [closed_model, lambda: mb.closed(CLOSED, capture="~ (1 | occasion)")])
def test_an_interrupted_run_raises(monkeypatch, make):
    def interrupt(self, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(nutpie.sample.__globals__["_BackgroundSampler"], "wait", interrupt)
    with pytest.raises(KeyboardInterrupt):
        mb.sample(make(), progressbar=False)


def test_restarts_find_a_far_mode_and_name_its_rival():
    def two_hills(x):
        heights = np.array([-((x[0] - 0.3) ** 2) * 4, 2 - ((x[0] + 3) ** 2) * 4])
        weights = np.exp(heights - np.logaddexp(*heights))
        return np.logaddexp(*heights), np.array([-8 * weights @ [x[0] - 0.3, x[0] + 3]])

    modes = find_modes(two_hills, np.zeros(1), [np.eye(1)], np.random.default_rng(0), 30)
    np.testing.assert_allclose([mode.point[0] for mode in modes], [-3, 0.3], atol=1e-4)
    assert "2.0 log units below" in rival_problems(modes, np.full((100, 1), -3.0))[0].text()
    assert (
        rival_problems(modes, np.linspace(-4, 1, 100)[:, None])
        == rival_problems([modes[0], Mode(-9, modes[1].point)])
        == []
    )
