import json
import re

import numpy as np
import pytest
from hypothesis import given, settings

import msmp_bayes as mb
from msmp_bayes.analysis.telling.findings import findings
from msmp_bayes.checks.examination import Examination
from msmp_bayes.findings.records import paragraph
from msmp_bayes.inference.objective import objective_of
from msmp_bayes.model.graph.inspecting import blueprint_of
from msmp_bayes.report.methods import Methods
from tests.analysis.test_allowances import blueprint_for, from_prior
from tests.random_studies import random_study, seeds, small_data
from tests.validation.animals import Site, simulate

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


@settings(max_examples=12)
@given(seeds)
@pytest.mark.filterwarnings("error::msmp_bayes.DataWarning")
def test_the_flexible_model_suits_any_design(seed):
    data = random_study(seed)[1]
    blueprint = blueprint_of(mb.flexible_model(data))
    assert np.array_equal(blueprint.link_plan, blueprint_for(data).link_plan)
    value, gradient = objective_of(blueprint)(np.random.default_rng(seed).normal(0, 0.5, blueprint.size))
    assert np.isfinite(value) and np.isfinite(gradient).all()
    fit = from_prior(blueprint)
    assert (fit.posterior["abundance"] >= data.caught_per_period).all()
    statistics = mb.abundance(fit).iloc[:-1, 1:].to_numpy().T
    fit["simple"] = fit.posterior.dataset[["period"]].assign(abundance=(("statistic", "period"), statistics))
    assert not re.search(r"\bnan\b|[`_]", paragraph(findings(fit, blueprint)))


def test_an_argument_replaces_the_flexible_models_own_choice():
    model = mb.flexible_model(small_data(), capture="~ state", emigration=0)
    assert "capture_sd" not in model.named_vars and "emigration_coef" not in model.named_vars
    assert "transients_coef" in model.named_vars


@pytest.mark.slow
def test_analyse_finds_that_animals_skip_and_is_not_misled(tmp_path):
    site = Site(animals=400, periods=4, occasions=4, capture=0.55, survival=0.85, skipping=0.35)
    histories, truth = simulate(site, np.random.default_rng(0))
    data = mb.Captures.from_histories(histories, [4] * 4)
    quietly = {"draws": 200, "chains": 2, "random_seed": 0, "progressbar": False}
    mb.save(mb.analyse(data, without="response", random_seed=0, progressbar=False), tmp_path / "fit.nc")
    fit = mb.load(tmp_path / "fit.nc")
    table = mb.abundance(fit).iloc[:-1]
    assert np.all(abs(table["estimate"] - truth) < 4 * table["sd"])
    assert (fit["simple"]["abundance"].sel(statistic="estimate") > table["estimate"].to_numpy()).sum() >= 3
    words = " ".join(json.loads(fit.attrs["findings"]))
    middle, lower, upper = map(float, re.search(r"Temporary emigration was (\S+) \((\S+) to (\S+)\)", words).groups())
    assert abs(middle - 0.35) < upper - lower
    assert re.search(r"no clear evidence of .*variation in capture among animals", words)
    residents = mb.abundance(fit, quantity="residents")
    assert list(residents.index) == list(data.periods) and (residents["estimate"] <= table["estimate"]).all()
    assert mb.details(fit, draws=12)["present"].shape == (4, 3, 4, 4)
    assert np.isfinite(mb.add_log_likelihood(fit)["log_prior"]["capture_sd"]).all()

    # In four occasions, skipping looks like a response. Left open, that must show in the intervals and in words.
    narrow, fit = table, mb.analyse(data, **quietly)
    table = mb.abundance(fit).iloc[:-1]
    assert np.all(abs(table["estimate"] - truth) < 4 * table["sd"]) and np.all(table["sd"] > 1.5 * narrow["sd"])
    assert "cannot separate temporary emigration" in fit.attrs["findings"]
    np.testing.assert_allclose(
        mb.predict(fit, "capture", {"period": [2], "occasion": [3]}).squeeze("point"),
        fit.posterior["capture"].sel(period=2, occasion=3),
    )
    assert abs(mb.assumptions(fit).loc["skipping", "estimate"].iloc[:-1].sum() / truth.sum() - 1) < 0.15
    by_assumption = mb.assumptions(fit).xs("total", level="period")["estimate"]
    assert by_assumption["wary for life"] < by_assumption["keen for life"]
    assert by_assumption["hard to catch"] > mb.abundance(fit).loc["total", "estimate"]


def test_analyse_is_not_misled_by_trap_happy_animals_unless_told_that_there_are_none():
    site = Site(animals=600, periods=1, occasions=8, closed=True, capture=0.2, response=1.5)
    histories, (truth,) = simulate(site, np.random.default_rng(0))
    data, quietly = mb.Captures.from_histories(histories, [8]), {"chains": 2, "random_seed": 0, "progressbar": False}
    fit, misled = (mb.analyse(data, without=["turnover", *more], draws=300, **quietly) for more in ([], ["response"]))
    own, other = (mb.abundance(each).loc["total"] for each in (fit, misled))
    assert other["upper"] < truth and abs(own["estimate"] - truth) < 3 * own["sd"]
    assert "trap-happy" in fit.attrs["findings"] and "response" not in misled.attrs["findings"]
    assert "assumed that there is no behavioural response" in Methods(Examination(misled)).paragraphs[0]


def test_a_side_fit_that_does_not_converge_shows_no_figures(monkeypatch, tmp_path):
    monkeypatch.setattr("msmp_bayes.analysis.running.side_fits.shortfall", lambda *figures: 2)
    data = mb.Captures.from_histories(["1100", "0110", "1111", "0100", "1011"], [4], freq=[9, 8, 20, 12, 5])
    fit = mb.analyse(data, draws=50, chains=2, random_seed=0, progressbar=False)
    assert fit["simple"]["abundance"].isnull().all() and mb.assumptions(fit).isna().all(axis=None)
    assert json.loads(fit.attrs["findings"])[-1] == "The simple model did not converge, so its figures are left out."
    assert "Simple model" not in [line.get_label() for line in mb.plot_abundance(fit).lines]
    mb.write_report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<th>Simple model" not in page and "that run did not converge" in page


@pytest.mark.slow
def test_with_many_states_the_costly_terms_are_alternatives():
    site = Site(animals=300, periods=3, occasions=3, states=5, capture=0.5, fidelity=0.9, moving=0.02, state_gap=2)
    data = mb.Captures.from_histories(simulate(site, np.random.default_rng(0))[0], [3] * 3)
    fit = mb.analyse(data, draws=150, chains=2, random_seed=0, progressbar=False)
    table = mb.assumptions(fit)
    assert "fidelity" not in fit.posterior and "caught_before" not in fit.attrs["model"]
    assert {"hard to catch", "wary for life", "keen for life", "fidelity"} <= set(table.index.unique("assumption"))
    assert (table.loc["wary for life", "estimate"] < table.loc["keen for life", "estimate"]).all()
    lower = table["lower"].drop(("lost tags", "total"))  # an animal that is tagged again has two histories
    assert (lower.unstack("assumption").min(axis=1) >= mb.abundance(fit)["caught"]).all()
    assert fit["assumptions"]["support"].sel(assumption="fidelity") > 20
