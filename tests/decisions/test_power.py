"""The studies that `power` simulates, and its table."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.decisions import power
from msmp_bayes.decisions.future_surveys import Site, future_study, sites_of

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")

SITE = Site(5000, 0.1, np.array([0.7]), attending=1, stay=1, catchability=0, capture=np.full((1, 1), np.inf))


@pytest.mark.parametrize("growth", [1, 0.9, 0.5])
def test_the_real_numbers_have_just_the_stated_trend(growth):
    logs = np.log(future_study(SITE, growth, 6, 1, np.random.default_rng(0)).caught_per_period)
    assert np.exp(np.polyfit(range(6), logs, 1)[0]) == pytest.approx(growth, rel=1e-3)
    assert np.diff(logs).std() > 0.03


@pytest.mark.parametrize("occasions", [2, 10])
def test_captures_are_as_many_as_attendance_stays_and_capture_give(occasions):
    site = SITE._replace(wobble=0, attending=0.8, stay=0.7, capture=np.array([[logit(0.3), np.nan]]))
    data = future_study(site, 1, 3, occasions, np.random.default_rng(0))
    assert data.captures == pytest.approx(5000 * 3 * occasions * 0.8 * 0.7 * 0.3, rel=0.03)


def test_a_study_like_the_fits_own_catches_as_many():
    fit, rng = mb.example_fit(), np.random.default_rng(0)
    data, last = mb.captures_of(fit), mb.abundance(fit)["estimate"].iloc[:-1]
    K, sites = data.occasions[0], sites_of(fit, calendar_of(data.design))
    caught = np.mean([future_study(site, 1, 3, K, rng).captures / 3 / K for site in sites])
    assert caught / last.iloc[-1] == pytest.approx(data.captures / (last @ data.occasions), rel=0.1)


def test_the_command_counts_detections_and_resumes(tmp_path, monkeypatch):
    calls = []

    def detected_with_four_occasions(site, growth, periods, occasions, without, rng):
        calls.append(growth)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return growth < 1 and occasions == 4

    monkeypatch.setattr(power, "_is_detected", detected_with_four_occasions)
    monkeypatch.chdir(tmp_path)
    mb.save(mb.example_fit(), "fit.nc")
    command = [
        "power",
        "fit.nc",
        "--decline",
        "0.36",
        "--periods",
        "5,3",
        "--occasions",
        "4,2",
        "--replicates",
        "6",
        "--workers",
        "0",
        "--out",
        "out",
    ]
    assert main(command) == 130 and main(command) == 0 and len(calls) == 4 * 2 * 6 + 1
    table = pd.read_csv("out/power.csv", index_col=["periods", "occasions"])
    assert table["power"].to_dict() == {(5, 4): 1, (5, 2): 0, (3, 4): 1, (3, 2): 0} and not table["false_alarms"].any()
    np.testing.assert_allclose(table["decline"], [0.36, 0.36, 0.2, 0.2])
    np.testing.assert_allclose(table["power_error"], np.sqrt(0.8 * 0.2 / 10))


@pytest.mark.parametrize("wrong", [{"decline": 30}, {"periods": 2}, {"occasions": []}, {"occasions": [2.5]}])
def test_a_design_that_makes_no_sense_is_refused(wrong):
    with pytest.raises(mb.InputError, match=next(iter(wrong))):
        mb.power(mb.example_fit(), **{"decline": 0.3, "periods": 5} | wrong)


@pytest.mark.parametrize(
    ("too_much", "words"),
    [
        ({"periods": [5, 10**9]}, "periods is more than the limit"),
        ({"occasions": [3, 10**6]}, "occasions is more than the limit"),
        ({"periods": 100, "occasions": 60}, "100 periods with 60 occasions in each is too large: .* than the limit"),
        ({"replicates": 10**9}, "simulated studies, which is more than the limit"),
    ],
)
def test_what_is_past_a_limit_is_refused_before_any_work(too_much, words, monkeypatch):
    monkeypatch.setattr(power, "sites_of", lambda *_: pytest.fail("It began."))
    with pytest.raises(mb.InputError, match=words):
        mb.power(mb.example_fit(), **{"decline": 0.3, "periods": 5} | too_much)


def test_a_population_too_large_to_simulate_is_refused(monkeypatch):
    monkeypatch.setattr(power, "sites_of", lambda *_: [SITE._replace(living=5e6)])
    monkeypatch.setattr(power, "Runner", lambda *_: pytest.fail("It began."))
    with pytest.raises(mb.InputError, match="animals is more than the limit"):
        mb.power(mb.example_fit(), decline=0.3, periods=10)
