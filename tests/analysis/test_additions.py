"""Terms, priors and fixed cells that a user adds to the flexible model, or to that of `analyse`."""

import json
import shlex

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.model.flexible.blueprints import flexible_blueprint
from msmp_bayes.model.flexible.departures import TAKING_TERMS
from msmp_bayes.model.flexible.question import as_additions, question_of
from msmp_bayes.model.flexible.terms import flexible_choices
from msmp_bayes.model.graph.inspecting import blueprint_of
from msmp_bayes.model.stating.updating import terms_of
from tests.results.test_effects import study

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
LEAN = ["response", "heterogeneity", "skipping", "transients", "turnover"]
SHORT = {"draws": 60, "chains": 2, "random_seed": 1, "progressbar": False}


def blueprint(data=None, without=(), **formulas):
    question = question_of(data or study(), as_additions(formulas, TAKING_TERMS), without)
    return flexible_blueprint(question, flexible_choices(question))


def terms(own, name):
    return terms_of(own.specification.choices[name])


def weighed(count=1):
    data, rng = study(), np.random.default_rng(0)
    histories = np.repeat(data.histories, data.freq.astype(int), 0)[::4]
    traits = {name: rng.normal(20, 3, len(histories)) for name in ("mass", "length", "girth")[:count]}
    return mb.Captures.from_histories(histories, data.design, covariates=traits)


def test_terms_are_added_to_the_models_own():
    assert terms(blueprint(capture="~ 0 + rain"), "capture") == [*terms(blueprint(), "capture"), "rain"]
    by_sex = blueprint(survival="~ sex")
    assert terms(by_sex, "survival") == ["(1 | period)", "sex"] and "(1 | sex)" in terms(by_sex, "capture")
    assert terms(blueprint(recruitment="~ winter"), "recruitment") == ["I(t == 1)", "(1 | period)", "winter"]
    assert "shrunk(caught_before" not in " ".join(terms(blueprint(capture="~ caught_before"), "capture"))
    assert blueprint(retention="~ winter").specification.choices["retention"].age_classes == 6


def test_animals_without_a_sex_are_a_class_of_their_own():
    data = mb.Captures.from_histories(
        ["110", "011", "101"], [1] * 3, freq=[5, 6, 7], covariates={"sex": ["F", None, "M"]}
    )
    with pytest.warns(mb.DataWarning, match="sex is missing for 6 animals"):
        assert blueprint(data, survival="~ sex").data.groups == ("F", "M", "unknown")


def test_survival_by_state_brings_fidelity():
    own = blueprint(mb.example_study().data, survival="~ state", transition="~ t")
    assert "fidelity" in own.parts and terms(own, "survival") == ["(1 | period)", "state"]
    assert terms(own, "transition") == ["0", "state:to", "t"]


def test_a_prior_is_that_of_the_added_coefficients_alone():
    prior = pm.Normal.dist([0.1, -2.0], [0.01, 3.0])
    own, plain = (blueprint(capture=mb.Formula("~ rain + winter", prior=given)) for given in (prior, None))
    z = np.random.default_rng(0).normal(size=(20_000, own.size))
    draws, default = (model.coefficients(z)["capture_coef"].values for model in (own, plain))
    np.testing.assert_allclose(draws[:, 1:].mean(0), [0.1, -2], rtol=0.03)
    np.testing.assert_allclose(draws[:, 1:].std(0), [0.01, 3], rtol=0.03)
    at_mean = own.parts["capture"].predictors[0].matrix.mean(0)
    np.testing.assert_allclose(draws @ at_mean, default @ at_mean, atol=1e-8)


def test_a_number_of_the_animals_is_put_into_classes_with_their_means():
    data = weighed()
    mass, classed = (np.array(own.covariates["mass"]) for own in (data, blueprint(data, capture="~ mass").data))
    assert len(np.unique(classed)) == 6 and classed.var() > 0.92 * mass.var()
    np.testing.assert_allclose(pd.Series(mass).groupby(classed).transform("mean"), classed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"captur": "~ rain"}, "no argument 'captur'"),
        ({"capture": "~ snow"}, "cannot depend on 'snow'"),
        ({"capture": "rain ~ sex"}, "should be like"),
        ({"capture": "~ rain - (1 | animal)"}, "only adds terms"),
        ({"emigration": "~ t", "without": "skipping"}, "no part in a model without skipping"),
        ({"transition": "~ t"}, "nothing to estimate"),
        ({"capture": mb.Formula("~ rain", prior=pm.Gumbel.dist(0, 1))}, "one of these families"),
        ({"recruitment": pm.Dirichlet.dist([1, 1, 1])}, "use flexible_model"),
        ({"hard_to_catch": 0.2, "without": "heterogeneity"}, "no part in a model without heterogeneity"),
        ({"capture": mb.Formula("~ rain", prior=pm.Normal.dist(pm.Normal.dist(), 1))}, "plain numbers"),
        ({"capture": mb.Formula("~ rain", prior=pm.Normal.dist([0, 0], 1))}, "one value for each of: rain"),
        ({"data": weighed(), "capture": "~ I(mass > 20)"}, "would blur"),
        ({"data": weighed(3), "capture": "~ mass + length + girth"}, "can afford 2"),
    ],
)
def test_what_cannot_be_added_is_refused(arguments, message):
    with pytest.raises(mb.InputError, match=message):
        mb.analyse(**{"data": study()} | arguments)


def test_a_dot_stands_for_the_flexible_models_own_terms():
    def flexible(**formulas):
        return blueprint_of(mb.flexible_model(study(), **formulas))

    own = terms(flexible(), "capture")
    without_hard_class = [term for term in own if "hard_to_catch" not in term]
    assert terms(flexible(capture="~ . + rain"), "capture") == [*own, "rain"]
    assert terms(flexible(capture="~ . - (1|animal) + rain"), "capture") == [*without_hard_class[1:], "rain"]
    assert flexible(retention="~ . + winter").specification.choices["retention"].age_classes == 6
    with pytest.raises(mb.InputError, match="takes away moon"):
        flexible(capture="~ . - moon")
    with pytest.warns(mb.DataWarning, match=r"drops the model's own \(1 \| animal\)") as caught:
        dropped = flexible(capture="~ rain")
    keeping, dropping = str(caught[0].message).split("'")[-4::2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", pytest.fail)
        assert terms(flexible(capture=dropping), "capture") == terms(dropped, "capture") == ["rain"]
        assert terms(flexible(capture=keeping), "capture") == [*own, "rain"]


@pytest.mark.slow
def test_an_analysis_with_terms_a_prior_and_fixed_cells_is_saved_and_reported(tmp_path):
    capture = mb.Formula("~ rain", prior=pm.Normal.dist(0, 0.1))
    survival = mb.Formula("~ sex", fixed=[{"period": 1, "group": "F", "value": 0.5}])
    mb.save(fit := mb.analyse(study(), capture=capture, survival=survival, without=LEAN, **SHORT), tmp_path / "fit.nc")
    loaded = mb.load(tmp_path / "fit.nc")
    table = mb.effects(loaded)
    assert (
        table.equals(mb.effects(fit))
        and table.loc[("capture", "rain"), "lower"] < 0.03 < table.loc[("capture", "rain"), "upper"]
    )
    assert np.all(loaded.posterior["survival"].sel(group="F", from_period=1) == 0.5)
    rain = mb.model_of(loaded)["capture_coef"][list(fit.posterior["capture_term"]).index("rain")]
    assert pm.draw(rain, 2000, random_seed=0, mode="FAST_COMPILE").std() == pytest.approx(0.1, rel=0.1)
    assert "capture: rain" in loaded["monte_carlo"]["figure"] and "not used: $x_{$, winter." in fit.attrs["findings"]
    mb.write_report(loaded, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (
        "Capture probability rose with rain" in page.partition("</main>")[0]
        and "prior of rain is Normal(0, 0.1)" in page
    )


@pytest.mark.slow
@pytest.mark.parametrize("formulas", [{"capture": "~ mass", "survival": "~ mass"}, {"capture": 0.3, "emigration": 0}])
def test_numbers_of_the_animals_and_fixed_parameters_are_reported(formulas, tmp_path):
    fit = mb.analyse(weighed(), **formulas, **SHORT | {"draws": 20})
    mb.write_report(fit, tmp_path / "report.html")
    assert (
        ("mass was put into 6 classes" in fit.attrs["findings"])
        == ("survival" in formulas)
        == (len(mb.effects(fit)) == 2)
    )


@pytest.mark.slow
def test_the_command_that_a_failed_fit_suggests_keeps_its_covariates(tmp_path, capsys):
    truth = mb.example_study("untidy").data.pool_states().select_periods(2020, 2021)
    surveys = pd.DataFrame(
        {"period": np.repeat([1, 2], 8), "occasion": np.tile(np.arange(1, 9), 2), "rain": np.arange(16) % 5}
    )
    histories = ["".join(map(str, row)) for row in truth.histories]
    pd.DataFrame({"ch": histories, "freq": truth.freq}).to_csv(tmp_path / "captures.csv", index=False)
    surveys.to_csv(tmp_path / "surveys.csv", index=False)
    data = [str(tmp_path / "captures.csv"), "--surveys", str(tmp_path / "surveys.csv")]
    assert not main(
        ["fit", *data, "--capture", "~ 0 + period + rain", "--method", "mle", "--out", str(tmp_path / "fit")]
    )
    assert pd.read_csv(tmp_path / "fit/effects.csv")["term"].tolist() == ["rain"]
    _, *command = shlex.split(json.loads((tmp_path / "fit/summary.json").read_text())["verdict"]["command"])
    assert "capture='~ rain'" in mb.verdict(mb.load(tmp_path / "fit")).next_step
    assert not main([*command, "--draws", "30", "--no-report", "--retention", "Formula('~ rain', prior=Normal(0, 1))"])
    assert pd.read_csv(tmp_path / "fit_flexible/effects.csv")["term"].tolist() == ["rain", "rain"]
