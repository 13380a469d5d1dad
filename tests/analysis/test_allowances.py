"""The model that `analyse` chooses: its hard class, its shapes, fidelity and effort."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit, logit

import msmp_bayes as mb
from msmp_bayes.findings.records import Severity
from msmp_bayes.fit.record import record_model
from msmp_bayes.inference.bayes.deriving import posterior_at
from msmp_bayes.inference.objective import objective_of
from msmp_bayes.model.flexible.blueprints import flexible_blueprint
from msmp_bayes.model.flexible.departures import DEPARTURES
from msmp_bayes.model.flexible.effort import effort_of
from msmp_bayes.model.flexible.fidelity import shows_fidelity
from msmp_bayes.model.flexible.question import question_of
from msmp_bayes.model.flexible.terms import flexible_choices
from msmp_bayes.model.views.model_view import FormulaView
from tests.random_studies import differences
from tests.validation.animals import Site, simulate

FAITHFUL = {"animals": 200, "periods": 4, "states": 2, "capture": 0.6, "fidelity": 0.9, "moving": 0.02}


def captures_at(site, seed=0):
    histories, _ = simulate(site, np.random.default_rng(seed))
    return mb.Captures.from_histories(histories, [site.occasions] * site.periods, states=site.states)


def blueprint_for(data, *without):
    return flexible_blueprint(question_of(data, {}), flexible_choices(question_of(data, {}, without)))


def from_prior(blueprint):
    rng, view = np.random.default_rng(0), FormulaView(blueprint)
    posterior = posterior_at(view, rng.normal(size=(6, blueprint.size)), rng)
    fit = xr.DataTree.from_dict({"posterior": posterior.assign_coords(chain=[0], draw=range(6))})
    record_model(fit, view)
    fit.attrs["method"] = "bayes"
    return fit


def test_the_likelihood_is_that_of_three_normal_points_and_a_hard_class():
    data = captures_at(Site(animals=60, periods=1, occasions=4, closed=True))
    choices = flexible_choices(question_of(data, {}, ["response", "turnover"]))
    blueprint = flexible_blueprint(question_of(data, {}), choices)
    z = np.random.default_rng(0).normal(1, 1, blueprint.size)
    found = {name: block.values for name, block in blueprint.coefficients(z).items()}
    hard, sd = expit(found["hard_to_catch_coef"].item()), found["capture_sd"][0]
    shifts, weights = [-sd * 3**0.5, 0, sd * 3**0.5, -2], [*(1 - hard) * np.array([1, 4, 1]) / 6, hard]
    capture = expit(found["capture_coef"] + found["capture_effect"] + np.reshape(shifts, (4, 1)))
    values = blueprint.likelihood.slots.split(blueprint.values(z))
    np.testing.assert_allclose(values["capture"].squeeze(), capture, rtol=1e-12)
    np.testing.assert_allclose(values["class_weights"].squeeze(), weights, rtol=1e-12)
    objective = objective_of(blueprint)
    np.testing.assert_allclose(objective(z)[1], differences(lambda x: objective(x)[0], z), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("occasions", [1, 3])
def test_survival_is_the_mean_of_its_states(occasions):
    own = from_prior(blueprint_for(captures_at(Site(occasions=occasions, **FAITHFUL)))).posterior
    at_first = (own["survival_by_state"].isel(from_period=0) * own["initial_state"]).sum("state")
    np.testing.assert_allclose(own["survival"].isel(from_period=0), at_first)
    first = own["capture_by_state" if occasions == 1 else "capture"].isel(chain=0, draw=0).to_numpy().flat[0]
    levels = own["capture_effect"].isel(chain=0, draw=0).to_series()
    of_first = levels.filter(regex=r"\[1(, 1)?\]$").sum()
    assert logit(first) == pytest.approx(own["capture_coef"][0, 0, 0].item() + of_first)


@pytest.mark.parametrize(
    "name, words",
    [
        ("response", "caught_"),
        ("heterogeneity", "hard_to_catch"),
        ("heterogeneity", "animal"),
        ("skipping", "stay_away"),
        ("transients", "transient"),
        ("turnover", "transient_arrivals"),
        ("fidelity", "fidelity"),
    ],
)
def test_without_leaves_a_departure_out(name, words):
    data = captures_at(Site(occasions=3, **FAITHFUL))
    assert words in str(flexible_choices(question_of(data, {}))) and words not in str(
        flexible_choices(question_of(data, {}, [name]))
    )
    assert np.isfinite(objective_of(bare := blueprint_for(data, *DEPARTURES))(np.zeros(bare.size))[0])


def test_fidelity_is_found_where_it_is_and_seldom_elsewhere():
    def found(count, **habits):
        return sum(shows_fidelity(captures_at(Site(150, 4, 3, 3, 0.5, **habits), seed)) for seed in range(count))

    assert found(10, fidelity=0.7) == 10
    assert found(100, state_gap=2) <= 5  # about 1 is expected
    assert not shows_fidelity(captures_at(Site(50, 3, 3))) and not shows_fidelity(captures_at(Site(50, 1, 3, 2)))


def read(columns=None, **covariates):
    """Nothing was caught on the third of four days."""
    days = ["2020-04-01", "2020-04-02", "2020-04-03", "2020-04-04"]
    captures = pd.DataFrame({"tag": list("aabbc"), "date": [days[k] for k in (0, 1, 0, 3, 1)]})
    return mb.read_captures(captures, surveys=pd.DataFrame({"date": days, **covariates}), columns=columns)


@pytest.mark.parametrize(
    "header, columns", [("effort", None), ("Trap nights", None), ("Effort (h)", None), ("Reusen", {"effort": "reusen"})]
)
def test_the_odds_of_capture_follow_the_effort_and_none_gives_no_chance(header, columns):
    data = read(columns, **{header: [10, 40, 0, 5], "rain": [1, 2, 3, 4]})
    blueprint = blueprint_for(data, "response", "heterogeneity")
    capture = blueprint.likelihood.slots.split(blueprint.values(np.zeros(blueprint.size)))["capture"].ravel()
    odds = capture / (1 - capture)
    np.testing.assert_allclose(odds / odds[0], [1, 4, 0, 0.5], rtol=1e-12)
    assert "log(" not in str(flexible_choices(question_of(data, {}, ["effort"])))


@pytest.mark.parametrize(
    "effort, words",
    [
        ([1, None, 1, 2], "is empty in period 2020, occasion 2"),
        ([1, 2, 3, -1], "is negative in period 2020, occasion 4"),
        ([0, 1, 1, 1], "is 0, though animals were caught, in period 2020, occasion 1"),
        (["high", "low", "low", "high"], "does not hold only numbers"),
    ],
)
def test_effort_that_cannot_be_used_is_a_reason_for_doubt(effort, words):
    found = effort_of(read(effort=effort))
    assert not found.terms and words in found.fault.text()
    assert found.fault.severity is Severity.UNDETERMINED and "--without effort" in found.fault.next_step()


def test_a_column_of_effort_must_exist_and_replaces_one_of_that_name():
    with pytest.raises(mb.InputError, match=r"no column 'hours' for their effort. They have rain"):
        read({"effort": "hours"}, rain=[1, 2, 3, 4])
    data = read({"effort": "n"}, effort=list("abab"), n=[1, 2, 3, 4])
    assert data.design.surveys["effort"].tolist() == [1, 2, 3, 4] and "replaces the column" in " ".join(data.notes)


def test_pooled_states_add_up_their_effort():
    surveys = pd.DataFrame({"period": 1, "occasion": [1, 1, 2], "state": list("ABA"), "effort": [3, 4, 5]})
    data = mb.Captures.from_histories(["AA", "B0"], mb.Design([2], states=["A", "B"], surveys=surveys))
    assert data.pool_states().design.surveys["effort"].tolist() == [7, 5]


@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
@pytest.mark.slow
def test_the_findings_say_which_covariates_were_used():
    data = read(hours=[10, 40, 0, 5], rain=[1, 2, 3, 4])
    fit = mb.analyse(data, without="heterogeneity", draws=20, chains=1, random_seed=0, progressbar=False)
    *_, used, unused, _ = json.loads(fit.attrs["findings"])
    assert used.endswith("effort, from the column hours.") and unused.startswith(
        "These covariates were not used: rain."
    )
