"""The effect of each animal, and transients: against MARK, against integration, and against a simulator."""

import json

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import expit, logit

import msmp_bayes as mb
from msmp_bayes.inference.mle.fitting import blueprint_to_maximise
from msmp_bayes.inference.objective import objective_of
from tests.random_studies import differences, small_data
from tests.results.test_details import fit_from_prior
from tests.shared import shared
from tests.validation.animals import Site, simulate

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


def mark_fit(index, **choices):
    """MARK's figures, and a function that gives ours for the same model."""
    expected = json.loads(shared("reference/mark_fits.json").read_text())["fits"][index]
    fit = mb.fit_mle(mb.cjs(mb.read_captures(shared(f"data/{expected['data']}"), occasions="each"), **choices))
    return expected, lambda name, column="estimate": mb.estimates(fit, name)[column].to_numpy()


def test_capture_by_time_is_marks():
    expected, found = mark_fit(0, capture="~ period")
    assert found("survival") == pytest.approx(expected["survival"], abs=1e-4)
    assert found("survival", "sd") == pytest.approx(expected["survival_se"], abs=1e-4)
    assert found("capture") == pytest.approx(expected["capture"], abs=1e-4)


def test_the_effect_of_each_animal_is_marks():
    expected, found = mark_fit(1, capture="~ (1 | animal)")
    assert found("survival") == pytest.approx(expected["survival"], abs=1e-2)
    assert found("capture") == pytest.approx(expected["median_capture"], abs=1e-2)
    assert found("capture_sd") == pytest.approx(expected["sd"], abs=1e-2)


def test_its_standard_error_is_that_of_a_likelihood_written_apart():
    """MARK prints 0.797 for it, which the curvature of this likelihood does not give."""
    expected, found = mark_fit(1, capture="~ (1 | animal)", mixtures=41)
    data = mb.read_captures(shared(f"data/{expected['data']}"), occasions="each")
    effects = np.linspace(-7, 7, 281)

    def log_likelihood(point):
        survival, capture = point[0], expit(logit(point[1]) + point[2] * effects)
        never_again = [np.ones(len(effects))]  # with this many occasions left
        for _ in data.periods:
            never_again.append(1 - survival + survival * (1 - capture) * never_again[-1])
        total = 0
        for history, freq in zip(data.histories, data.freq):
            seen = np.flatnonzero(history)
            steps, recaptures = seen[-1] - seen[0], len(seen) - 1
            chance = survival**steps * capture**recaptures * (1 - capture) ** (steps - recaptures)
            chance = chance * never_again[len(history) - 1 - seen[-1]]
            total += freq * np.log(integrate.trapezoid(chance * stats.norm.pdf(effects), effects))
        return total

    best = np.concatenate([found(name) for name in ("survival", "capture", "capture_sd")])
    curvature = [-differences(lambda x, i=i: differences(log_likelihood, x, 1e-3)[i], best, 1e-3) for i in range(3)]
    assert found("capture_sd", "sd") == pytest.approx(np.sqrt(np.linalg.inv(curvature)[2, 2]), abs=1e-3)
    assert log_likelihood(best) >= log_likelihood([expected[key] for key in ("survival", "median_capture", "sd")])


def test_transients_are_marks_lower_survival_after_marking():
    expected, by_age = mark_fit(2, survival=mb.Formula("~ C(age)", age_classes=2))
    _, found = mark_fit(2, transients="~ 1")
    first, later = expected["survival"]
    assert by_age("survival") == pytest.approx([first, later], abs=1e-4)
    assert found("survival") == pytest.approx(later, abs=1e-4)
    assert found("transients") == pytest.approx(1 - first / later, abs=1e-4)
    assert found("capture") == pytest.approx(expected["capture"], abs=1e-4)


def test_two_classes_are_marks():
    expected, found = mark_fit(3, mixtures=2)
    first_caught = found("class_weights") * found("capture")
    assert found("survival") == pytest.approx(expected["survival"], abs=1e-4)
    assert found("capture") == pytest.approx(expected["capture"], abs=1e-4)
    assert first_caught[0] / first_caught.sum() == pytest.approx(expected["pi"], abs=1e-4)


def test_the_closed_likelihood_is_the_integral_over_the_effect():
    data = mb.Captures.from_histories(["1000", "1100", "0111", "1111"], [4], freq=[9, 5, 3, 2])
    blueprint = blueprint_to_maximise(mb.closed(data, capture="~ (1 | animal)"), conditional=True)
    z = np.array([-0.4, 0.6])
    mean, sd = (blueprint.coefficients(z)[name].values.item() for name in ("capture_coef", "capture_sd"))

    def chance(times):
        def given(effect):
            return expit(mean + sd * effect) ** times * expit(-mean - sd * effect) ** (4 - times)

        return integrate.quad(lambda effect: given(effect) * stats.norm.pdf(effect), -12, 12)[0]

    value, gradient = objective_of(blueprint)(z)
    assert value == pytest.approx(data.freq @ np.log([chance(n) / (1 - chance(0)) for n in (1, 2, 3, 4)]), abs=1e-6)
    np.testing.assert_allclose(gradient, differences(lambda x: objective_of(blueprint)(x)[0], z), atol=1e-6)


def test_all_three_are_recovered_from_a_simulator_that_follows_each_animal():
    site = Site(animals=4000, occasions=6, capture=0.5, animal_sd=0.8, transients=0.3, transient_arrivals=0.25)
    histories, abundance = simulate(site, np.random.default_rng(0))
    choices = {"capture": "~ (1 | animal)", "mixtures": 7, "transients": "~ 1", "transient_arrivals": "~ 1"}
    fit = mb.fit_mle(mb.stopover_model(mb.Captures.from_histories(histories, [6] * 5), **choices), restarts=0)
    truth = {"capture": 0.5, "capture_sd": 0.8, "transients": 0.3, "transient_arrivals": 0.25, "survival": 0.75}
    for table, true in ((mb.estimates(fit, *truth), truth.values()), (mb.abundance(fit), [*abundance, 4000])):
        assert np.all(abs(table["estimate"] - list(true)) < 4 * table["sd"]), table
    found = fit["estimates"].sel(statistic="estimate")
    residents = (found["abundance"] - found["transients"] * found["recruits"]) * (1 - found["transient_arrivals"])
    np.testing.assert_allclose(mb.abundance(fit, quantity="residents")["estimate"], residents)


def test_capture_is_that_of_the_median_animal_in_a_saved_fit(tmp_path):
    mb.save(fit_from_prior(mb.stopover_model(small_data(), capture="~ state + (1 | animal)"))[0], tmp_path / "fit.nc")
    fit = mb.load(tmp_path / "fit.nc")
    intercept, sd = fit.posterior["capture_coef"][..., 0], fit.posterior["capture_sd"][..., 0]
    assert fit.posterior["capture"].dims == ("chain", "draw", "state") and "capture_effect" not in fit.posterior
    np.testing.assert_allclose(fit.posterior["capture"][..., 0], expit(intercept))
    np.testing.assert_allclose(mb.predict(fit, "capture", {"state": "A"}), expit(intercept))
    np.testing.assert_allclose(mb.predict(fit, "capture", {"state": "A", "animal": 2}), expit(intercept + 2 * sd))
    assert "capture_sd[(1 | animal)]" in mb.estimates(fit).index


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"capture": "~ animal"}, r"only once, as the term \(1 \| animal\)"),
        ({"capture": "~ (1 | animal:period)"}, "only once"),
        ({"capture": "~ mixture + (1 | animal)"}, "two ways"),
        ({"capture": "~ (1 | animal)", "mixtures": 4}, "must be odd"),
        ({"survival": "~ (1 | animal)"}, "survival cannot depend on 'animal'"),
    ],
)
def test_misuses_of_the_effect_are_refused(choices, message):
    with pytest.raises(mb.InputError, match=message):
        mb.stopover_model(small_data(), **choices)


def test_a_covariate_named_animal_keeps_its_meaning():
    data = mb.Captures.from_histories(["110", "011", "111"], [3], covariates={"animal": ["newt", "toad", "newt"]})
    assert mb.closed(data, capture="~ (1 | animal)").coords["capture_level"] == (
        "(1 | animal)[newt]",
        "(1 | animal)[toad]",
    )
