"""Natural marks and tags, from the data to all that a user does next."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

import msmp_bayes as mb
from msmp_bayes.checks.misfits.advice import covariates_to_keep
from msmp_bayes.checks.scenarios import untested_assumptions
from msmp_bayes.cli import main
from msmp_bayes.findings.records import paragraph
from msmp_bayes.likelihood.declarations import UNMATCHED
from msmp_bayes.model.flexible.blueprints import flexible_blueprint
from msmp_bayes.model.flexible.question import question_of
from msmp_bayes.model.flexible.terms import flexible_choices
from msmp_bayes.model.graph.inspecting import blueprint_of, view_of
from msmp_bayes.model.stating.rechecks import Recheck

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")

VALUES = {"recruitment": [0.4, 0.2, 0.2, 0.2], "survival": 0.8, "arrival": [0.7, 0.3, 0, 0], "retention": 0.9}
STATES = {"initial_state": [0.4, 0.6], "transition": [[0.9, 0.1], [0.2, 0.8]]}
SHORT = {"draws": 150, "chains": 2, "random_seed": 0, "progressbar": False}


def simulated(N=250, **changes):
    return mb.simulate(mb.Parameters(**VALUES, capture=0.6, **changes), [4] * 4, N, random_seed=0)


@pytest.fixture(scope="module")
def study():
    return simulated({"F": 150, "M": 150}, misidentification=0.1, **STATES)


def test_a_fit_leaves_the_ghosts_out_and_goes_on_to_every_use(study, tmp_path):
    model = mb.stopover_model(study.data, arrival="~ occasion", misidentification="20 of 200 ~ state")
    mb.save(mb.sample(model, tune=150, restarts=0, **SHORT), tmp_path / "fit.nc")
    fit = mb.load(tmp_path / "fit.nc")
    table = mb.abundance(fit)
    assert np.all(abs(table["estimate"] - [*study.abundance, study.N]) < 3 * table["sd"])
    assert table["upper"].iloc[-1] < table["caught"].iloc[-1]
    by_state = mb.abundance(fit, by="state")["estimate"].groupby("period").sum()
    np.testing.assert_allclose(by_state[[1, 2, 3, 4]], table["estimate"].iloc[:-1], rtol=0.04)
    assert not mb.posterior_checks(fit, draws=30, random_seed=0).table["flagged"].any()
    assert np.isfinite(mb.to_arviz(fit)["log_likelihood"]["times_caught"]).all()
    assert mb.forecast(fit, 2, random_seed=0).plot().get_legend_handles_labels()[1].count("Histories, with any ghosts")
    assert "was not given" not in mb.verdict(fit).reason
    assert not mb.identifiability(fit)["confounded"].any() and mb.sensitivity(fit)["estimate"].notna().any()
    mb.write_report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "can be below the number of histories" in page and "20 of 200 matches were missed" in page


def test_ignoring_ghosts_gives_too_many_and_a_rate_of_zero_is_the_same_as_none(study):
    plain, at_zero = (
        mb.sample(mb.stopover_model(study.data, misidentification=rate), tune=150, restarts=0, **SHORT)
        for rate in (None, 0)
    )
    assert mb.abundance(plain)["lower"].iloc[-1] > 1.2 * study.N and not at_zero["posterior"]["ghosts"].any()
    assert np.all(abs(mb.abundance(at_zero) - mb.abundance(plain))["estimate"] < 0.5 * mb.abundance(plain)["sd"])
    assert flexible_choices(question_of(study.data, {"misidentification": 0})).keys() == (
        flexible_choices(question_of(study.data, {})).keys()
    )


def test_natural_marks_in_the_shell_without_a_rate(tmp_path, capsys):
    mb.write_captures(simulated(misidentification=0.05).data, tmp_path / "photos.csv")
    words = f"analyse {tmp_path}/photos.csv --occasions 4x4 --marks natural --draws 100 --chains 2 --seed 1"
    main([*words.split(), "--out", str(tmp_path / "out"), "--no-report"])
    fit, printed = mb.load(tmp_path / "out"), capsys.readouterr().out
    totals = mb.assumptions(fit)["estimate"].xs("total", level="period")
    assert totals["no missed matches"] > totals["2% of matches missed"] > totals["5% of matches missed"]
    assert not {"wary for life", "lost tags"} & set(totals.index) and "response" in totals.index
    rests_on = paragraph(untested_assumptions(fit))
    assert "The model assumes no behavioural response" in rests_on and "knowledge of the study" not in rests_on
    assert not json.loads(fit.attrs["without"])
    assert "looks like a transient" in rests_on and "can be below the number of histories" in printed


def test_lost_tags_change_the_total_and_not_abundance():
    fit = mb.analyse(simulated().data, without=["response", "heterogeneity"], **SHORT)
    if_lost, own = mb.assumptions(fit).loc["lost tags", "estimate"], mb.abundance(fit)["estimate"]
    assert (
        if_lost.iloc[:-1].tolist() == own.iloc[:-1].tolist() and own.iloc[:-1].max() < if_lost.iloc[-1] < own.iloc[-1]
    )


def test_a_recheck_is_a_prior_like_jeffreys_posterior_in_every_way_to_a_model(study):
    prior, draws = Recheck(6, 200).prior(UNMATCHED), logit(stats.beta(6.5, 194.5).ppf(np.arange(0.5, 1e5) / 1e5))
    assert prior[:2] == pytest.approx((draws.mean(), draws.std()), rel=1e-3)
    question = question_of(study.data, {"misidentification": "6 of 200"})
    blueprints = [
        blueprint_of(own(study.data, misidentification="6 of 200")) for own in (mb.stopover_model, mb.flexible_model)
    ]
    for blueprint in (*blueprints, flexible_blueprint(question, flexible_choices(question))):
        at, z = blueprint.likelihood.slots.slices["misidentification"], np.zeros(blueprint.size)
        found = [logit(blueprint.values(z + step)[at]).item() for step in (0, 1)]
        assert (found[0], abs(found[1] - found[0])) == pytest.approx(prior[:2])


@pytest.mark.parametrize("given", [0.05, "6 of 200"])
def test_the_suggested_analysis_keeps_the_missed_matches(study, given):
    model = mb.stopover_model(study.data, misidentification=given)
    assert covariates_to_keep(view_of(model)) == {"misidentification": given}


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda data: mb.stopover_model(data, capture="~ caught_before", misidentification=0.1), "response to capture"),
        (lambda data: mb.stopover_model(data, recording="~ 1", misidentification=0.1), "mistaken"),
        (lambda data: mb.stopover_model(data, N=mb.DiscreteUniform(0, 900), misidentification=0.1), "uniform N"),
        (lambda data: mb.fit_mle(mb.stopover_model(data, misidentification=0.1)), "maximum likelihood"),
        (lambda data: mb.expected_abundance(mb.stopover_model(data, misidentification=0.1)), "Expected abundance"),
        (lambda data: mb.stopover_model(data, misidentification="200 of 6"), "of more that were checked"),
        (lambda data: mb.analyse(data, capture="6 of 200"), "Only misidentification takes a recheck"),
        (lambda data: mb.analyse(data, marks="photos"), "must be 'tags' or 'natural'"),
        (lambda _: mb.analyse(simulated(recovery=0.3).data, misidentification=0.1), "births, deaths or reports"),
    ],
)
def test_what_it_does_not_serve_is_refused(study, use, message):
    with pytest.raises(mb.InputError, match=message):
        use(study.data)


def test_natural_marks_are_refused_where_missed_matches_cannot_be_allowed_for():
    data = mb.Captures.from_histories(["1100", "0110", "1111", "0100"], [4], freq=[9, 8, 20, 1], lost=[0, 0, 0, 1])
    with pytest.raises(mb.InputError, match=r"losses on capture.*--misidentification 0"):
        mb.analyse(data, marks="natural")
    choices = flexible_choices(question_of(data, {"misidentification": 0}, marks="natural"))
    assert "misidentification" not in choices and "caught_in_period" in choices["capture"].formula
