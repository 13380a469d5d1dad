import json
import re

import numpy as np
import pytest
from hypothesis import given, settings

import msmp_bayes as mb
from msmp_bayes.analysis.findings import findings
from msmp_bayes.inference.objective import objective_of
from msmp_bayes.model.graph_view import blueprint_of
from tests.random_studies import random_study, seeds, small_data
from tests.results.test_details import fit_from_prior
from tests.validation.animals import Site, simulate

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


@settings(max_examples=15)
@given(seeds)
@pytest.mark.filterwarnings("error::msmp_bayes.DataWarning")
def test_the_flexible_model_suits_any_design(seed):
    data = random_study(seed)[1]
    model = mb.flexible_model(data)
    blueprint = blueprint_of(model)
    value, gradient = objective_of(blueprint)(np.random.default_rng(seed).normal(0, 0.5, blueprint.size))
    assert np.isfinite(value) and np.isfinite(gradient).all()
    fit, _ = fit_from_prior(model)
    assert (fit.posterior["abundance"] >= data.caught_per_period).all()
    statistics = mb.abundance(fit).iloc[:-1, 1:].to_numpy().T
    fit["simple"] = fit.posterior.dataset[["period"]].assign(abundance=(("statistic", "period"), statistics))
    assert not re.search(r"\bnan\b|[`_]", " ".join(findings(fit)))


def test_an_argument_replaces_the_flexible_models_own_choice():
    model = mb.flexible_model(small_data(), capture="~ state", emigration=0)
    assert "capture_sd" not in model.named_vars and "emigration_coef" not in model.named_vars
    assert "transients_coef" in model.named_vars


def test_analyse_finds_that_animals_skip_and_is_not_misled(tmp_path):
    site = Site(animals=400, periods=4, occasions=4, capture=0.55, survival=0.85, skipping=0.35)
    histories, truth = simulate(site, np.random.default_rng(0))
    data = mb.Captures.from_histories(histories, [4] * 4)
    mb.save(mb.analyse(data, draws=200, chains=2, random_seed=0, progressbar=False), tmp_path / "fit.nc")
    fit = mb.load(tmp_path / "fit.nc")
    table = mb.abundance(fit).iloc[:-1]
    assert np.all(abs(table["estimate"] - truth) < 4 * table["sd"])
    assert (fit["simple"]["abundance"].sel(statistic="estimate") > table["estimate"].to_numpy()).sum() >= 3
    words = " ".join(json.loads(fit.attrs["findings"]))
    middle, lower, upper = map(int, re.search(r"About (\d+)% \((\d+) to (\d+)\) skip a period", words).groups())
    assert abs(middle - 35) < upper - lower
    assert re.search(r"no clear sign of .*differences in capture among animals", words)
    residents = mb.abundance(fit, quantity="residents")
    assert list(residents.index) == list(data.periods) and (residents["estimate"] <= table["estimate"]).all()
    assert mb.details(fit, draws=10)["present"].shape == (2, 5, 4, 4)
    assert np.isfinite(mb.add_log_likelihood(fit)["log_prior"]["capture_sd"]).all()
