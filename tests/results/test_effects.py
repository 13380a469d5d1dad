"""Effects, against the fit's own coefficients and probabilities, and against a logistic regression."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import msmp_bayes as mb
from msmp_bayes.results.effect_views import effect_finding
from msmp_bayes.results.effects import find_effects

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
RAIN = np.array([[0, 40, 10, 25], [30, 5, 50, 15], [20, 45, 0, 35]], float)
SHORT = {"draws": 150, "tune": 150, "chains": 2, "restarts": 0, "random_seed": 1, "progressbar": False}


@cache
def study():
    """Closed periods. Rain raises capture, and males survive better."""
    period, occasion = np.indices(RAIN.shape).reshape(2, -1)
    surveys = {"period": period + 1, "occasion": occasion + 1, "rain": RAIN.ravel(), "$x_{$": RAIN.ravel() % 3}
    design = mb.Design([4] * 3, surveys=pd.DataFrame(surveys | {"winter": period % 2 + 0.5 * period}))
    arrays = {"recruitment": [0.6, 0.2, 0.2], "arrival": [1, 0, 0, 0], "retention": 1}
    parameters = mb.Parameters(
        survival=[[[0.5]], [[0.8]]], capture=expit(-1.5 + 0.03 * RAIN)[..., None, None], **arrays
    )
    data = mb.simulate(parameters, design, {"F": 400, "M": 400}, random_seed=1).data
    sex = np.array(data.covariates["group"])
    return mb.Captures.from_histories(data.histories, design, freq=data.freq, covariates={"sex": sex})


def by_likelihood(**formulas):
    return mb.fit_mle(mb.closed_robust_design(study(), **formulas), restarts=0)


def sentences(fit):
    return {(effect.parameter, effect.variable): effect_finding(effect).text() for effect in find_effects(fit)}


def test_the_coding_of_a_term_does_not_change_its_effect():
    plain = by_likelihood(capture="~ rain", survival="~ sex")
    table = mb.effects(plain)
    assert table.index.tolist() == [("survival", "sex[T.M]"), ("capture", "rain")]
    of_fit = mb.estimates(plain, "survival_coef", "capture_coef").iloc[[1, 3]]
    np.testing.assert_allclose(table, of_fit, rtol=1e-3)
    assert np.all((table["lower"] < [logit(0.8), 0.03]) & ([logit(0.8), 0.03] < table["upper"]))
    recoded = mb.effects(by_likelihood(capture="~ scale(rain)", survival="~ 0 + sex"))
    pd.testing.assert_frame_equal(recoded, table, rtol=1e-3)


def test_with_N_known_it_is_a_logistic_regression():
    caught = np.array([30, 62, 41, 50])
    histories = (np.arange(100)[:, None] * np.array([1, 3, 7, 9]) % 100 < caught).astype(int)
    surveys = pd.DataFrame({"period": 1, "occasion": [1, 2, 3, 4], "rain": RAIN[0]})
    data = mb.Captures.from_histories(histories[histories.any(1)], mb.Design([4], surveys=surveys))
    X, beta = np.column_stack([np.ones(4), RAIN[0]]), np.zeros(2)
    for _ in range(20):
        information = X.T * (100 * expit(X @ beta) * expit(-X @ beta)) @ X
        beta += np.linalg.solve(information, X.T @ (caught - 100 * expit(X @ beta)))
    fit = mb.fit_mle(mb.closed(data, capture="~ center(rain)", N=100))
    found = mb.effects(fit).loc[("capture", "rain"), ["estimate", "sd"]]
    np.testing.assert_allclose(found, [beta[1], np.sqrt(np.linalg.inv(information)[1, 1])], rtol=1e-4)
    line = mb.plot_effect(fit, "capture", "rain").lines[0]
    np.testing.assert_allclose(line.get_ydata(), expit(beta[0] + beta[1] * line.get_xdata()), rtol=1e-4)


def test_a_random_term_of_groups_gives_the_difference_of_their_probabilities():
    fit = mb.sample(mb.closed_robust_design(study(), survival="~ (1 | sex)", capture="~ rain + (1 | period)"), **SHORT)
    survival = logit(fit.posterior["survival"])
    difference = survival.sel(group="M") - survival.sel(group="F")
    assert mb.effects(fit).loc[("survival", "sex[T.M]"), "estimate"] == pytest.approx(float(difference.median()))
    said, (female, male) = sentences(fit), mb.estimates(fit, "survival")["estimate"]
    assert (
        said["survival", "sex"].startswith(f"Apparent survival differed by sex. The expected value was {female:.2f} (")
        and f"{male:.2f}" in said["survival", "sex"]
    )
    assert re.match(
        r"Capture probability rose with rain.* 1 in rain multiplied its odds by 1.03 \(", said["capture", "rain"]
    )


def test_a_bootstrap_gives_its_own_intervals():
    model = mb.closed_robust_design(study(), capture="~ rain")
    fit = mb.bootstrap(model, 10, random_seed=1, executor=0, progressbar=False)
    np.testing.assert_allclose(mb.effects(fit).iloc[0], mb.estimates(fit, "capture_coef").iloc[1])


def test_curves_and_interactions_have_their_coefficients_and_a_plot():
    fit = by_likelihood(capture="~ rain * sex + poly(k, 2) + `$x_{$`")
    terms = mb.effects(fit).loc["capture"].index.tolist()
    assert sorted(terms) == ["$x_{$", "poly(k, 2)[1]", "poly(k, 2)[2]", "rain", "rain:sex[T.M]", "sex[T.M]"]
    assert sentences(fit)["capture", "rain"].startswith("Capture probability depended on rain. The expected value was ")
    mb.plot_effect(fit, "capture", "$x_{$").figure.canvas.draw()
    with pytest.raises(mb.InputError, match=r"no effect of moon on capture\. It has: rain on capture"):
        mb.plot_effect(fit, "capture", "moon")


@pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")
@pytest.mark.parametrize("formula", ["~ winter + period", "~ period + winter"])
def test_a_covariate_that_other_terms_repeat_has_no_estimate(formula):
    fit = by_likelihood(capture=formula)
    assert mb.effects(fit).loc["capture", "winter"].isna().all()
    assert "not identifiable" in sentences(fit)["capture", "winter"]


def test_a_share_is_drawn_as_a_probability():
    fit = mb.fit_mle(mb.stopover_model(study(), arrival="~ I(k == 1) + rain", recruitment="~ t"), restarts=0)
    shares = mb.estimates(fit, "recruitment")["estimate"].to_numpy()
    slope = mb.effects(fit).loc[("recruitment", "t"), "estimate"]
    assert slope == pytest.approx(np.log(shares[1] / shares[0]))
    at_one = expit(logit(shares) - slope * np.arange(3)).mean()
    assert mb.plot_effect(fit, "recruitment", "t").lines[0].get_ydata()[0] == pytest.approx(at_one)


def test_a_model_without_covariates_has_an_empty_table():
    assert mb.effects(by_likelihood()).shape == (0, 4)


@pytest.mark.parametrize(("term", "variable", "value"), [("I(t == 3)", "t", 3), ("I(period == 2003)", "period", 2003)])
@pytest.mark.parametrize("years", [8, 40])
def test_a_condition_on_one_year_is_told_wherever_that_year_lies(term, variable, value, years):
    survival = np.where(np.arange(years - 1) == 2, 0.25, 0.8)[:, None]
    values = mb.Parameters(recruitment=[1 / years] * years, survival=survival, capture=0.9)
    data = mb.simulate(
        values, mb.Design([1] * years, periods=range(2001, 2001 + years)), 300 * years, random_seed=1
    ).data
    fit = mb.fit_mle(mb.cjs(data, survival=f"~ {term}"), restarts=0)
    usual, _, flood, *_ = mb.estimates(fit, "survival")["estimate"]
    assert [usual, flood] == pytest.approx([0.8, 0.25], abs=0.04)
    told = rf".* depended on {variable}.* was (\S+) .* where {variable} was {value}, and (\S+) .* otherwise"
    numbers = re.match(told, sentences(fit)["survival", variable]).groups()
    assert list(map(float, numbers)) == pytest.approx([flood, usual], abs=0.005)
    assert mb.effects(fit).loc[("survival", term), "estimate"] == pytest.approx(logit(flood) - logit(usual))


def test_opposite_slopes_in_two_groups_are_not_called_no_effect():
    design = study().design
    capture = expit(np.multiply.outer([0.04, -0.04], RAIN - RAIN.mean()))[:, None, None, :, :, None, None]
    values = mb.Parameters(
        recruitment=[0.6, 0.2, 0.2], survival=0.7, arrival=[1, 0, 0, 0], retention=1, capture=capture
    )
    data = mb.simulate(values, design, {"F": 200, "M": 200}, random_seed=1).data
    fit = mb.fit_mle(mb.closed_robust_design(data, capture="~ rain * group"), restarts=0)
    assert "no clear effect" not in sentences(fit)["capture", "rain"]


@pytest.mark.parametrize("formula", ["~ sex", "~ (1 | sex)"])
def test_a_variable_with_one_value_does_not_vanish(formula):
    data = mb.Captures.from_histories(["1101", "0111", "1010"], [1] * 4, freq=[9, 8, 7], covariates={"sex": ["F"] * 3})
    with pytest.warns(mb.DataWarning, match=r"gets no coefficient: there is only one sex \(F\)"):
        fit = mb.fit_mle(mb.cjs(data, survival=formula), restarts=0)
    assert "only one sex" in sentences(fit)["survival", "sex"] and mb.effects(fit)["estimate"].isna().all()


def test_a_formula_for_a_parameter_that_the_design_lacks_is_not_dropped_silently():
    with pytest.warns(mb.DataWarning, match="survival has nothing to estimate"):
        mb.stopover_model(study().select_periods(1), survival="~ sex")


def test_survival_in_months_says_so():
    design = mb.Design([4] * 3, period_intervals=[12, 12], time_units=("month", ""))
    data = mb.Captures.from_histories(study().histories, design, freq=study().freq, covariates=study().covariates)
    fit = mb.fit_mle(mb.closed_robust_design(data, survival="~ sex"), restarts=0)
    assert sentences(fit)["survival", "sex"].startswith(
        "Apparent survival per month differed by sex. The expected value was 0.9"
    )


@pytest.mark.filterwarnings("error::msmp_bayes.DataWarning")
def test_a_term_that_the_user_took_away_is_not_lost():
    model = mb.closed_robust_design(study(), capture="~ sex * rain - sex:rain")
    assert model.coords["capture_term"] == ("Intercept", "sex[T.M]", "rain")


@pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")
def test_a_formula_that_gets_no_coefficient_at_all_has_a_row_without_an_estimate():
    fit = by_likelihood(capture="~ mixture", class_weights="~ sex")
    assert mb.effects(fit).loc["class_weights", "sex"].isna().all()
