"""Formulas, links and default priors, without PyMC graphs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy.special import expit

import msmp_bayes as mb
from msmp_bayes.inference.objective import objective_of
from msmp_bayes.likelihood.priors import DEFAULT_PRIOR
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.specification import specify
from tests.random_studies import differences, random_study, seeds, small_data

DATA = small_data()
CHOICES = {
    "recruitment": [None, "~ 1", "~ t"],
    "survival": [None, "~ period", "~ age", mb.Formula("~ C(age)", age_classes=2)],
    "arrival": [
        None,
        "~ occasion",
        "~ period:k",
        mb.LogisticCurve(intercept="~ 1", slope="~ period"),
        mb.LogisticCurve(slope=0.7),
    ],
    "retention": [
        None,
        "~ occasion + age",
        "~ state * period",
        mb.LogisticCurve(),
        mb.LogisticCurve(intercept="~ state", slope="~ 1"),
    ],
    "initial_state": [None, "~ period * state", "~ 1"],
    "transition": [None, "~ 1", "~ period + to"],
    "capture": [
        None,
        "~ period + state",
        "~ period:occasion",
        "~ log(age) + k",
        "~ mixture + caught_before",
        "~ s(k) + (1 | period)",
    ],
    "emigration": [None, "~ 1", "~ (1 | period)"],
    "fidelity": [None, "~ 0 + state:to"],
    "recording": [None, "~ 1"],
}


def blueprint(data=DATA, **choices):
    return Blueprint(specify(data, choices))


def evaluated(model, seed=0):
    z = np.random.default_rng(seed).normal(size=model.size)
    return model.likelihood.slots.split(model.values(z)), {
        name[:-5]: block.values for name, block in model.coefficients(z).items()
    }


@pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")
@given(seeds)
def test_any_formulas_give_valid_parameters_and_the_right_gradient(seed):
    rng, data = np.random.default_rng(seed), random_study(seed)[1]
    model = blueprint(data, **{name: options[rng.integers(len(options))] for name, options in CHOICES.items()})
    z = rng.normal(size=model.size)
    values = model.values(z)
    value, gradient = model.likelihood.value_and_grad(values)
    arrays = model.likelihood.slots.split(values)
    del arrays["N"]
    assert mb.Likelihood(data, DEFAULT_PRIOR)(mb.Parameters(**arrays)) == pytest.approx(value, rel=1e-12)
    expected = differences(lambda point: model.likelihood.value_and_grad(model.values(point))[0], z)
    np.testing.assert_allclose(model.pull_back(z, values, gradient), expected, rtol=1e-5, atol=1e-5)


def test_coefficients_mean_what_the_formula_says():
    model = blueprint(retention="~ occasion + age", capture="~ state", recruitment="~ period")
    arrays, coefficients = evaluated(model)
    b = coefficients["retention"]
    assert arrays["retention"][0, 0, 2, 1, 0] == pytest.approx(expit(b[0] + b[2] + 2 * b[4]))
    np.testing.assert_allclose(arrays["capture"].ravel(), expit(np.cumsum(coefficients["capture"])))
    np.testing.assert_allclose(
        np.log(arrays["recruitment"][0, 1:] / arrays["recruitment"][0, 0]), coefficients["recruitment"]
    )
    moves = arrays["transition"][0, 0]
    np.testing.assert_allclose(sorted([moves[0, 1], moves[1, 0]]), sorted(expit(coefficients["transition"])))


def test_the_papers_arrival_curve():
    arrays, _ = evaluated(blueprint(arrival=mb.LogisticCurve(intercept=-1, slope=1)))
    np.testing.assert_allclose(arrays["arrival"][0, 0], [0.509, 0.235, 0.152, 0.073, 0.030], atol=5e-4)


def test_curves_by_midpoint_and_for_retention():
    arrays, b = evaluated(blueprint(retention=mb.LogisticCurve(intercept="~ 1", slope="~ 1")))
    k = np.arange(1, 6)
    arrived = expit(np.exp(b["arrival_slope"][1]) * (k - b["arrival_midpoint"][1]))
    np.testing.assert_allclose(arrays["arrival"][0, 1], np.diff(arrived, prepend=0) / arrived[-1])
    staying = expit(b["retention_intercept"] - np.exp(b["retention_slope"]) * k)
    np.testing.assert_allclose(arrays["retention"][0, 2].ravel(), staying[1:] / staying[:-1])


@pytest.mark.parametrize(
    "occasions, states, size",
    [([1], 1, 1), ([2], 1, 3), ([5], 1, 4), ([1, 1, 1], 1, 4), ([1, 1], 2, 4), ([1, 2, 3], 2, 11), ([3], 5, 13)],
)
def test_defaults_suit_the_shape(occasions, states, size):
    assert blueprint(mb.Captures.from_histories(["1" * sum(occasions)], occasions, states=states)).size == size


def test_the_default_prior_is_nearly_uniform_whatever_the_units_or_coding():
    def prior_of(formula, scale=1.0, shift=0.0):
        rain = np.random.default_rng(0).normal(size=15) * scale + shift
        surveys = pd.DataFrame({"period": np.repeat([1, 2, 3], 5), "occasion": [1, 2, 3, 4, 5] * 3, "rain": rain})
        data = mb.Captures.from_histories(DATA.histories, mb.Design([5, 5, 5], states=2, surveys=surveys))
        predictor = blueprint(data, capture=formula).parts["capture"].predictors[0]
        return predictor.matrix @ predictor.basis

    np.testing.assert_allclose(prior_of("~ rain", 1000, 2000), prior_of("~ rain"), atol=1e-9)
    np.testing.assert_allclose(np.linalg.norm(prior_of("~ period"), axis=1), np.hypot(1.5, 1))


def test_a_state_that_does_not_exist_differs_from_one_that_is_not_sampled():
    histories = ["1112", "0121"]
    absent = mb.Captures.from_histories(histories, [2, 2], exists={2: [2]})
    surveys = pd.DataFrame(
        [(t, k, g) for t in (1, 2) for k in (1, 2) for g in (1, 2) if (t, g) != (1, 2)],
        columns=["period", "occasion", "state"],
    )
    unsampled = mb.Captures.from_histories(histories, mb.Design([2, 2], states=2, surveys=surveys))
    choices = {"capture": "~ 0 + period:state", "initial_state": "~ period:state", "transition": "~ 0 + period:state"}
    arrays, b = evaluated(blueprint(absent, **choices))
    assert (len(b["capture"]), len(b["initial_state"]), len(b["transition"])) == (3, 1, 2)
    assert arrays["initial_state"][0, 0].tolist() == arrays["transition"][0, 0, 0].tolist() == [1, 0]
    _, b = evaluated(blueprint(unsampled, **choices))
    assert (len(b["capture"]), len(b["initial_state"]), len(b["transition"])) == (3, 2, 4)


def test_free_cells_share_what_fixed_cells_leave():
    model = blueprint(
        recruitment=mb.Formula(fixed={"period": 2021, "value": 0.25}),
        capture=mb.Formula("~ state", fixed=[[[[np.nan, 0.8]]]]),
    )
    arrays, b = evaluated(model)
    assert (arrays["recruitment"][0, 1], arrays["recruitment"].sum()) == pytest.approx((0.25, 1))
    assert arrays["capture"].ravel()[1] == 0.8
    assert len(b["recruitment"]) == len(b["capture"]) == 1


def test_age_classes_and_maximum_age():
    data = mb.Captures.from_histories(["11110"], [5])
    arrays, b = evaluated(blueprint(data, retention=mb.Formula("~ age", age_classes=2, max_age=4)))
    first, later = expit(b["retention"] @ [1, 1]), expit(b["retention"] @ [1, 2])
    np.testing.assert_allclose(arrays["retention"].ravel(), [first, later, later, 0])


@pytest.mark.parametrize(
    "choices, message",
    [
        ({"retention": mb.Formula(max_age=2)}, "animal X7 was caught in state 1 at period 2021, occasion 3"),
        ({"transition": np.eye(2)}, "animal 00417 was caught in state 2 at period 2020, occasion 2"),
        (
            {"capture": 1},
            "animal X7 was not caught at period 2021, occasion 2|"
            "animal X7 was caught in state 1 at period 2021, occasion 3",
        ),
        ({"survival": 0}, "animal 00417 was caught at period 2021, occasion 2"),
        ({"recruitment": [0, 1]}, "animal 00417 was caught at period 2020, occasion 1"),
    ],
)
def test_impossible_data_are_refused_by_name(choices, message):
    data = mb.Captures.from_histories(["120010", "000101"], [3, 3], ids=["00417", "X7"], periods=[2020, 2021])
    with pytest.raises(mb.InputError, match=message):
        blueprint(data, **choices)


@pytest.mark.parametrize(
    "choices, message",
    [
        ({"capture": "~ I(__import__('os').getcwd())"}, "a formula may not"),
        ({"capture": "~ I(k.__class__)"}, "a formula may not"),
        ({"capture": "~ {[x for x in k]}"}, "a formula may not"),
        ({"capture": "~ np.load('x')"}, "a formula may not"),
        ({"capture": "~ I(k * 9**9**9**9)"}, "power"),
        (
            {"capture": "~ rain"},
            "capture cannot depend on 'rain'. Its formula may use period, occasion, age, state, mixture, t, k",
        ),
        ({"survival": "~ occasion"}, "survival cannot depend on 'occasion'"),
        ({"capture": "~ log(k - 1)"}, "gives log.k - 1. = -inf where k = 1"),
        ({"capture": "p ~ state"}, "should be like"),
        ({"capture": "~ state +* k"}, "cannot be read"),
        ({"capture": mb.LogisticCurve()}, "Only arrival and retention"),
        ({"capture": mb.Formula(fixed={"state": "C", "value": 0})}, "There is no state 'C'"),
        ({"recruitment": [0.9, 0.9, np.nan]}, "fixed values sum to 1.8"),
        ({"arrival": mb.LogisticCurve(slope=-1)}, "above zero for a slope"),
    ],
)
def test_bad_choices(choices, message):
    with pytest.raises(mb.InputError, match=message):
        blueprint(**choices)


def test_a_term_without_a_coefficient_is_reported():
    with pytest.warns(mb.DataWarning, match="capture, t gets no coefficient"):
        model = mb.stopover_model(DATA, capture="~ period + t")
    assert len(model.coords["capture_term"]) == 3


def test_an_offset_has_no_coefficient_and_a_shrunk_term_has_its_own_sd():
    blueprint = Blueprint(specify(DATA, {"capture": "~ offset(log(k)) + shrunk(t / 2)"}))
    z = np.random.default_rng(0).normal(size=blueprint.size)
    found = blueprint.coefficients(z)
    assert found["capture_coef"].labels == ["Intercept"]
    assert found["capture_sd"].labels == found["capture_effect"].labels == ["shrunk(t / 2)"]
    capture = blueprint.likelihood.slots.split(blueprint.values(z))["capture"].squeeze()
    t, k = np.indices(capture.shape) + 1
    expected = expit(found["capture_coef"].values + np.log(k) + found["capture_effect"].values * t / 2)
    shown = blueprint.parts["capture"].shown.squeeze()
    np.testing.assert_allclose(capture[shown], expected[shown], rtol=1e-12)
    (predictor,) = blueprint.parts["capture"].predictors
    doubled = blueprint.at({predictor: predictor.cells.assign(k=2 * predictor.cells["k"])})
    other = blueprint.likelihood.slots.split(doubled.values(z))["capture"].squeeze()
    np.testing.assert_allclose((other / (1 - other))[shown], (2 * capture / (1 - capture))[shown], rtol=1e-12)


def test_a_shrunk_term_may_reach_further_one_way():
    blueprint = Blueprint(specify(DATA, {"capture": "~ shrunk(k, down=2, up=0.5)"}))
    objective, z = objective_of(blueprint), np.random.default_rng(0).normal(size=blueprint.size)
    for level, factor in ((-0.7, 2), (0.7, 0.5)):
        z[-1] = level
        found = {name: block.values for name, block in blueprint.coefficients(z[None]).items()}
        assert found["capture_effect"] == pytest.approx(found["capture_sd"] * level * factor)
        capture = blueprint.likelihood.slots.split(blueprint.values(z))["capture"].flat[0]
        assert capture == pytest.approx(expit(found["capture_coef"] + found["capture_effect"]).item())
        np.testing.assert_allclose(blueprint.standardise(found, 1)[0], z, atol=1e-9)
        np.testing.assert_allclose(objective(z)[1], differences(lambda x: objective(x)[0], z), rtol=1e-5, atol=1e-5)
    with pytest.raises(mb.InputError, match="numbers above zero"):
        Blueprint(specify(DATA, {"capture": "~ shrunk(k, up=-1)"}))


@pytest.mark.parametrize(
    "formula", ["~ offset(k):state", "~ I(2 * shrunk(k))", "~ offset(state)", "~ shrunk(offset(k))"]
)
def test_offset_and_shrunk_must_be_whole_terms(formula):
    with pytest.raises(mb.InputError, match=r"a term of its own|one number in an offset"):
        Blueprint(specify(DATA, {"capture": formula}))


@pytest.mark.parametrize("arrival", [None, "~ k", mb.Formula("~ k", fixed=[{"occasion": 2, "value": 0.25}])])
def test_with_scans_the_marked_arrivals_are_all_arrivals_times_the_share(arrival):
    parameters = mb.Parameters(recruitment=1, survival=0.7, arrival=1, retention=0.8, capture=0.4, marked_share=0.2)
    data = mb.simulate(parameters, [4, 3], 600, checked=200, random_seed=0).data
    specification = specify(data, {"arrival": arrival})
    weighted, plain = Blueprint(specification), Blueprint(replace(specification, arrival_is_of_all=False))
    z = np.random.default_rng(0).normal(size=plain.size)
    own, of_all = (each.likelihood.slots.split(each.values(z)) for each in (weighted, plain))
    is_free = np.arange(4) != (1 if isinstance(arrival, mb.Formula) else -1)
    free, marked = of_all["arrival"][..., is_free], (of_all["arrival"] * own["marked_share"])[..., is_free]
    expected = marked * free.sum(-1, keepdims=True) / marked.sum(-1, keepdims=True)
    np.testing.assert_allclose(own["arrival"][..., is_free], expected, rtol=1e-12)
    objective = objective_of(weighted)
    np.testing.assert_allclose(objective(z)[1], differences(lambda x: objective(x)[0], z), rtol=1e-5, atol=1e-5)
