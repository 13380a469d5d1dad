"""The check of catchability, the size of a misfit, and the advice."""

import numpy as np
import pytest

import msmp_bayes as mb
from msmp_bayes.checks.misfits.advice import advice_for
from msmp_bayes.checks.misfits.catchability import dispersion
from msmp_bayes.checks.misfits.counts import CountCheck, share_to_move
from msmp_bayes.checks.misfits.summaries import Records, Summary, summaries
from msmp_bayes.model.graph.inspecting import view_of
from msmp_bayes.population.lives import Caught
from tests.validation.animals import Site
from tests.validation.checks import captures_at

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


def dispersion_by_hand(caught):
    """`caught` is (animals, periods, occasions). Each trial is listed under its kind and its step."""
    trials = {}
    for animal, history in enumerate(caught):
        periods = np.flatnonzero(history.any(1))
        for t in range(periods[0] + 1, periods[-1]):
            trials.setdefault((1, "period", t), {})[animal] = t in periods
        for t in periods:
            occasions = np.flatnonzero(history[t])
            trials.setdefault((0.7, "again", t, occasions[0]), {})[animal] = len(occasions) > 1
            for k in range(occasions[0] + 1, occasions[-1]):
                trials.setdefault((1, "occasion", t, k), {})[animal] = history[t, k]
    excess, variance = np.zeros(len(caught)), 0.0
    for (weight, *_), results in trials.items():
        successes = np.array(list(results.values()), float)
        excess[list(results)] += weight * (successes - successes.mean())
        variance += weight**2 * len(successes) * successes.var()
    return excess @ excess / variance


@pytest.mark.parametrize("periods, occasions", [(4, 5), (1, 8), (8, 1), (4, 2)])
def test_the_dispersion_counts_what_it_says(periods, occasions):
    caught = np.random.default_rng(0).random((3, 60, periods * occasions)) < 0.3
    caught[~caught.any(2), -1] = True
    design = mb.Design([occasions] * periods)
    np.testing.assert_allclose(
        dispersion(Records(Caught(caught.astype(np.uint8)), design), design),
        [dispersion_by_hand(one.reshape(-1, periods, occasions)) for one in caught],
    )


def checked(data, **choices):
    return mb.posterior_checks(mb.fit_mle(mb.stopover_model(data, **choices), restarts=0), draws=40, random_seed=0)


def test_unequal_catchability_is_flagged_until_the_model_has_it():
    data = captures_at(Site(animals=800, periods=4, occasions=8, animal_sd=1.2), np.random.default_rng(0))
    checks = checked(data)
    row = checks.table.loc["catchability"]
    assert row["flagged"] and row["misfit"] > 0.2 and f"{1 / (1 - row['misfit']):.2f} times" in row["finding"]
    assert row["sentence"] == f"{row['finding']} {row['advice']}" and "`" not in row["finding"]
    assert "(1 | animal)" in row["advice"] and "`analyse`" in row["advice"]
    assert checks.plot("catchability").lines[0].get_xdata()[0] == pytest.approx(1 / (1 - row["misfit"]))
    cured = checked(data, capture="~ (1 | animal)").table
    assert not cured["flagged"].any() and (cured["advice"] == "").all()


def test_good_and_bad_nights_are_not_taken_for_unequal_catchability():
    table = checked(captures_at(Site(period_sd=1, occasion_sd=1), np.random.default_rng(0))).table
    assert table.loc["occasions", "flagged"] and not table.loc["catchability", "flagged"]


def test_transients_are_flagged_until_the_model_has_them():
    site = Site(animals=4000, periods=4, occasions=6, capture=0.6, transients=0.5, transient_arrivals=0.5, mean_stay=8)
    data = captures_at(site, np.random.default_rng(0))
    row = checked(data).table.loc["times_caught"]
    assert row["flagged"] and "`transients`" in row["advice"] and "`transient_arrivals`" in row["advice"]
    assert not checked(data, transients="~ 1", transient_arrivals="~ 1").table["flagged"].any()


def test_the_advice_leaves_out_what_the_model_has_or_the_design_cannot_show():
    data = captures_at(Site(animals=50), np.random.default_rng(0))
    flexible = advice_for("times_caught", view_of(mb.flexible_model(data)))
    assert not any(word in flexible for word in ("`mixture`", "| animal", "`transient", "analyse"))
    normal = advice_for("times_caught", view_of(mb.stopover_model(data, capture="~ (1 | animal)")))
    assert "`mixture`" in normal and "in place of" in normal  # the two cannot be in one formula
    assert "| animal" not in advice_for("catchability", view_of(mb.stopover_model(data, mixtures=2)))
    closed = advice_for("times_caught", view_of(mb.closed(data.select_periods(1))))
    assert "(1 | animal)" in closed and "`transient" not in closed


def test_the_misfit_is_the_share_to_move_beyond_chance():
    assert share_to_move(np.array([[60, 40], [40, 40], [50, 50]]), np.array([50, 50])).tolist() == [0.1, 0.2, 0]
    rng, summary = np.random.default_rng(0), summaries(mb.Design([2]), np.ones((1, 2)), True)["occasions"]

    def misfit(animals):
        replicated = rng.multinomial(animals, [0.5, 0.5], (200, 5))
        return CountCheck(summary, np.array([6, 4]) * animals // 10, replicated, False).result().size

    assert misfit(10) == 0 and misfit(1_000_000) == pytest.approx(0.1, abs=0.001)


@pytest.mark.parametrize("check", ["occasions", "new_animals", "occasion_gaps", "moves"])
def test_the_advice_names_no_term_that_a_formula_has(check):
    data = mb.example_study().data
    rich = mb.flexible_model(data, capture="~ (1 | period:occasion) + (1 | state) + caught_in_period")
    named = ("period:occasion", "in recruitment", "`age`", "caught_in_period", "state:to", "in capture,", "`state` in")
    assert not any(term in advice_for(check, view_of(rich)).replace("| animal)` in capture", "") for term in named)
    assert any(term in advice_for(check, view_of(mb.stopover_model(data, recruitment="~ 1"))) for term in named)


def test_the_worst_count_is_one_that_lies_outside_its_range():
    simulations = np.tile([16, 100], (20, 5, 1))
    simulations[0, :4, 0] = 0  # so a count of 0 is far from most simulations, but within their range
    summary = Summary("", "", ["early captures", "late captures"], [], "captures", None)
    assert (
        "late captures is 101, where the model predicts 100 to 100"
        in CountCheck(summary, np.array([0, 101]), simulations, False).result().departure()
    )
    assert "No one count" in CountCheck(summary, np.array([0, 100]), simulations, False).result().departure()
