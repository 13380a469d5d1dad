"""What the data cannot identify must show in the findings and the verdict."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.special import expit

import msmp_bayes as mb
from msmp_bayes.analysis.running.alternatives import _other_skipping
from msmp_bayes.analysis.running.budgets import budget_for
from msmp_bayes.analysis.running.side_fits import SideFitter
from msmp_bayes.analysis.telling.findings import findings
from msmp_bayes.checks.examination import Examination
from msmp_bayes.findings.identifiability import EmigrationOrResponse
from msmp_bayes.findings.records import paragraph
from msmp_bayes.fit.record import model_view_of
from msmp_bayes.inference.bayes.workers import Workers
from msmp_bayes.model.flexible.blueprints import flexible_blueprint
from msmp_bayes.model.flexible.question import question_of
from msmp_bayes.model.flexible.terms import IN_PERIOD, RESPONSES, flexible_choices
from tests.validation.animals import Site, simulate

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
SHORT = {"random_seed": 0, "progressbar": False}


def closed_study(sd):
    rng = np.random.default_rng(0)
    caught = rng.random((200, 8)) < expit(rng.normal(0, sd, (200, 1)))
    return mb.Captures.from_histories(caught[caught.any(1)].astype(int), [8])


def test_strong_heterogeneity_leaves_no_upper_limit_and_its_scenario_goes_further():
    fit = mb.analyse(closed_study(2.0), without=["turnover", "response"], **SHORT)
    verdict = mb.verdict(fit)
    assert verdict.kind == "undetermined" and "could lie above the intervals" in verdict.reason
    assert mb.assumptions(fit).loc[("hard to catch", "total"), "estimate"] > mb.abundance(fit).loc["total", "upper"]
    assert mb.verdict(mb.analyse(closed_study(0.3), without=["turnover", "response"], **SHORT)).kind == "fine"


@pytest.fixture(scope="module")
def confounded():
    """In four occasions with turnover, temporary emigration looks like trap-happiness."""
    site = Site(animals=300, periods=4, occasions=4, capture=0.4, survival=0.85, skipping=0.35, response=0.8)
    data = mb.Captures.from_histories(simulate(site, np.random.default_rng(0))[0], [4] * 4)
    return mb.analyse(data, without="heterogeneity", draws=400, **SHORT)


def test_no_finding_asserts_either_of_two_confounded_explanations(confounded):
    words = " ".join(json.loads(confounded.attrs["findings"]))
    assert "cannot separate temporary emigration" in words
    assert "Temporary emigration was" not in words and "trap-happy" not in words
    last = mb.assumptions(confounded).xs(4, level="period")["estimate"]
    assert f"be {last['no response']:,.0f} (" in words and f"and {last['no skipping']:,.0f} (" in words
    assert last["no skipping"] > 1.3 * last["no response"]


@pytest.mark.parametrize(("beyond", "is_undetermined"), [(1.1, True), (0.9, False)])
def test_they_leave_the_answer_undetermined_only_if_one_lies_outside_the_interval(confounded, beyond, is_undetermined):
    fit, own = confounded.copy(deep=True), mb.abundance(confounded).iloc[:-1]
    estimates = fit["assumptions"]["abundance"].loc
    estimates["no response", "estimate"] = own["estimate"].to_numpy()
    estimates["no skipping", "estimate"] = beyond * own["upper"].to_numpy()
    assert bool(Examination(fit).problems_of(EmigrationOrResponse)) == is_undetermined


def test_the_scenario_of_emigration_that_shyness_hides_gives_the_truth_where_that_is_so():
    site = Site(animals=400, periods=4, occasions=5, capture=0.4, skipping=1 / 3, response=-0.7)
    histories, truth = simulate(site, np.random.default_rng(0))
    question = question_of(mb.Captures.from_histories(histories, [5] * 4), {}, ["heterogeneity"])
    hardly_any_found = xr.Dataset({"emigration": 0.05})
    scenarios = {own.name: own.choices for own in _other_skipping(flexible_choices(question), hardly_any_found)}
    with Workers(2, 1, False) as workers:
        fitter = SideFitter(workers, budget_for(question.data), 2, np.random.default_rng(0))
        both = fitter.start(flexible_blueprint(question, scenarios["skipping and trap-shy"])).result()
    assert np.median(both.counts[:, :-1].sum(1)) == pytest.approx(truth.sum(), rel=0.15)


def test_the_verdict_on_a_stated_model_says_that_abundance_is_conditional_on_it():
    verdict = mb.verdict(mb.example_fit())
    assert "conditional on the stated model" in verdict.reason and "Report the estimates" not in verdict.next_step


@pytest.mark.parametrize(
    ("scenario", "words"), [("no response", "were trap-happy"), ("no skipping", "Temporary emigration was")]
)
def test_a_finding_needs_the_data_to_speak_against_the_scenario_without_it(confounded, scenario, words):
    fit = confounded.copy(deep=True)
    fit["posterior"]["emigration"].values[:] = 0.3
    fit["posterior"]["capture_effect"].loc[{"capture_level": RESPONSES[IN_PERIOD]}] = 5.0
    for support, is_asserted in {-20.0: True, -1.0: False}.items():
        fit["assumptions"]["support"].values[:] = -20.0
        fit["assumptions"]["support"].loc[scenario] = support
        assert (words in paragraph(findings(fit, model_view_of(fit).blueprint()))) == is_asserted
