"""No mode is hidden."""

import numpy as np
import pytest

import msmp_bayes as mb
from msmp_bayes.analysis.running import stories
from msmp_bayes.analysis.running.budgets import budget_for
from msmp_bayes.analysis.running.side_fits import SideFit, SideFitter
from msmp_bayes.analysis.running.valleys import second_mode
from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.inference.bayes.searching import Peak, distinct, peak_near, peak_with_outlier, terms_by_period
from msmp_bayes.inference.bayes.workers import Workers
from msmp_bayes.model.flexible.blueprints import flexible_blueprint
from msmp_bayes.model.flexible.question import question_of
from msmp_bayes.model.flexible.terms import flexible_choices
from tests.validation.animals import Site, simulate

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


def split(counts):
    return second_mode(np.zeros((len(counts), 1)), counts[:, None], np.ones((len(counts), 1)), [])


@pytest.mark.parametrize("seed", range(10))
def test_skewed_or_lumpy_counts_have_one_mode_and_a_mixture_has_two(seed):
    rng = np.random.default_rng(seed)
    for counts in (
        rng.lognormal(5, 0.8, 1000),
        40 + rng.poisson(0.2, 1000),
        40 + rng.geometric(0.02, 1000),
        rng.poisson(2, 1000),
    ):
        assert split(counts.round()) is None
    is_other = rng.random(1000) < 0.1
    assert np.mean(split(rng.poisson(np.where(is_other, 15, 200))) == is_other) > 0.99


def test_modes_that_agree_in_their_counts_are_found_on_the_way_to_a_peak():
    rng = np.random.default_rng(0)
    z, counts = rng.normal(size=(1000, 3)), rng.poisson(100, (1000, 2))
    peaks = [Peak(0, np.zeros(3), None), Peak(0, np.array([8.0, 0, 0]), None)]
    assert second_mode(z, counts, counts, peaks) is None
    z[:250, 0] += 8
    assert np.flatnonzero(second_mode(z, counts, counts, peaks)).tolist() == list(range(250))


@pytest.fixture(scope="module")
def data():
    """In the last period hardly an animal is caught, though all are there."""
    site = Site(animals=400, periods=6, occasions=3, closed=True, capture=0.35, survival=0.8, last_season=-4.3)
    return mb.Captures.from_histories(simulate(site, np.random.default_rng(0))[0], [3] * 6)


def test_a_mode_that_no_chain_visited_is_found_weighed_and_told(data):
    question = question_of(data, {}, ["response", "heterogeneity", "skipping", "turnover"])
    blueprint = flexible_blueprint(question, flexible_choices(question))
    first = peak_near(blueprint, np.zeros(blueprint.size))
    peaks = distinct([first, *(peak_with_outlier(blueprint, first.z, term) for term in terms_by_period(blueprint))])
    assert len(peaks) == 2
    with Workers(2, 1, False) as workers:
        fitter = SideFitter(workers, budget_for(data), 2, np.random.default_rng(0))
        own = fitter.start(blueprint, peaks[0].whitening).result()
        told, (doubt,) = stories.stories_of(own.where(stories.way_to(peaks[1], peaks[0], own.z) < 0.5), peaks, fitter)
    assert [story.name for story in told] == ["mode 2"]
    assert all(words in doubt.text() for words in ("explain period 6", "the population crashed", "poor for catching"))


@pytest.mark.slow
def test_two_modes_of_abundance_are_undetermined_and_both_are_shown(data, tmp_path):
    fit = mb.analyse(data, without=["response", "heterogeneity"], draws=500, random_seed=0, progressbar=False)
    assert mb.verdict(fit).is_warning and "two modes, which explain period 6" in mb.verdict(fit).reason
    # By chance these data have a misfit at the limit of what is tolerated, which would come first in a full verdict.
    verdict = verdict_on(Examination(fit))
    assert verdict.kind == "undetermined" and "two modes, which explain period 6" in verdict.reason
    assert "--draws" not in verdict.next_step
    estimates = [
        *mb.assumptions(fit).xs(6, level="period").filter(like="mode", axis=0)["estimate"],
        mb.abundance(fit).loc[6, "estimate"],
    ]
    assert min(estimates) < 40 and max(estimates) > 100
    mb.write_report(fit, tmp_path / "report.html")
    assert "poor for catching" in (tmp_path / "report.html").read_text("utf-8")


def test_a_rival_mode_keeps_its_own_counts_when_its_chains_slide_into_the_main_one(data):
    rng = np.random.default_rng(0)
    is_in_rival = np.arange(2000) % 1000 < 300
    z = rng.normal(np.where(is_in_rival, 1.0, 0.2), 0.3)[:, None]
    counts = rng.poisson(np.where(is_in_rival, 180, 4))[:, None]
    fit = SideFit(None, z, counts, counts, is_steady=False)
    is_within = stories.draws_in_mode(Peak(0, np.ones(1), None), Peak(0, np.zeros(1), None), fit)
    with Workers(1, 1, False) as workers:
        fitter = SideFitter(workers, budget_for(data), 2, rng)
        rival = fitter.within_mode(fit, is_within)
        assert not fitter.within_mode(fit._replace(has_diverged=True), is_within).is_steady
    assert rival.is_steady and len(rival.z) > 500 and rival.counts.min() > 100


def test_a_rival_mode_that_has_not_converged_is_told_without_numbers(monkeypatch):
    rng = np.random.default_rng(0)
    own, rival = (
        SideFit(None, np.zeros((100, 1)), rng.poisson(mean, (100, 3)), rng.poisson(mean, (100, 2)), is_steady)
        for mean, is_steady in ((200, True), (20, False))
    )
    monkeypatch.setattr(stories, "_unvisited", lambda *_: [rival.where(np.arange(100) < 60)])
    (told,), (doubt,) = stories.stories_of(own, [], None)
    assert (
        np.isnan(told.counts).all() and "did not converge" in doubt.text() and not any(map(str.isdigit, doubt.text()))
    )
