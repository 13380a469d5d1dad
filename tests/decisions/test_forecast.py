"""Forecasts, against closed forms and against populations whose law is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.decisions.laws import LAWS
from msmp_bayes.decisions.projecting import MIXTURE, Action, project
from msmp_bayes.decisions.steps import in_steps
from msmp_bayes.decisions.time_axis import time_axis
from msmp_bayes.results.drivers import Ledger
from tests.random_studies import seeds
from tests.results.test_drivers import census, lives
from tests.validation.populations import Species

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


def known(first, survivors, recruits, times=None, draws=200):
    """A past that every draw agrees on."""
    living = np.append(first, np.add(survivors, recruits))
    rows = living, survivors / living[:-1], living[1:] / living[:-1]
    periods = np.arange(len(living))
    times = periods if times is None else np.array(times)
    return Ledger(periods, times, 0 * periods, *(np.tile(row, (draws, 1)) for row in rows))


def past_of_a(species, first, years, rng, draws=100):
    events = []
    for _ in range(years):
        events.append(species.a_year_on(sum(events[-1]) if events else first, rng))
    return known(first, *np.transpose(events), draws=draws)


STEADY = known(400, [300] * 60, [100] * 60)


def test_after_many_equal_years_only_the_chance_of_births_and_deaths_is_left():
    after_one = project(STEADY, 1, 1, Action(), 0).paths[MIXTURE][:, 0]
    chance = 400 * 0.75 * 0.25 + 100  # binomial and Poisson. Learning their means from 60 years adds a sixtieth
    assert after_one.mean() == pytest.approx(400, abs=1.5) and 0.95 < after_one.var() / (chance * 61 / 60) < 1.15


@pytest.mark.parametrize(("action", "level"), [(Action(20), 460), (Action(-20), 340), (Action(0, 0.05), 500)])
def test_an_action_moves_the_equilibrium_as_the_algebra_says(action, level):
    """With 100 recruits a year, n = (n + added) x survival + 100."""
    assert project(STEADY, 1, 40, action, 0).paths["constant"][:, -1].mean() == pytest.approx(level, rel=0.01)


def test_animals_that_were_removed_at_the_last_survey_have_no_future():
    halved = STEADY._replace(lost=np.append(STEADY.lost[:-1], 200))
    assert project(halved, 1, 1, Action(), 0).paths["constant"].mean() == pytest.approx(200 * 0.75 + 100, rel=0.01)


@pytest.mark.parametrize(("law", "first", "growth"), [("proportional", 1000, 0.93), ("constant", 20, 1)])
def test_a_long_and_telling_past_finds_its_law(law, first, growth):
    past = past_of_a(Species(law, 200, 0.8, 0.1, 0.1, growth), first, 25, np.random.default_rng(0))
    weights = project(past, 1, 1, Action(), 0, may_turn=False).weights
    assert max(weights, key=weights.get) == law and sum(weights.values()) == pytest.approx(1)


def test_good_and_bad_years_are_learnt():
    species, rng = Species("constant", 2000, 0.7, 0.5, 0.4, 1), np.random.default_rng(0)
    past = past_of_a(species, 2000, 150, rng, draws=40)
    real = sum(species.a_year_on(np.full(4000, past.living[0, -1]), rng))
    assert stats.kstest(project(past, 1, 1, Action(), 0).paths[MIXTURE][:, 0], real).statistic < 0.1


@settings(max_examples=10)
@given(seeds)
def test_any_past_gives_whole_numbers_of_animals(seed):
    rng = np.random.default_rng(seed)
    years, size = rng.integers(3, 9), rng.choice([2, 30, 10**6])
    recruits = rng.integers(size, size=years) * rng.integers(2)
    survivors = np.minimum.accumulate(rng.integers(1, size + 1, years))
    paths, weights, _ = project(known(size, survivors, recruits, draws=400), 1, 60, Action(), seed)
    assert (
        all(own.min() >= 0 and own.dtype.kind == "i" for own in paths.values())
        and np.isfinite(list(weights.values())).all()
    )


def test_after_a_turn_half_the_paths_learn_from_the_later_years():
    living = np.rint(200 * np.cumprod([1] + [1.1] * 10 + [0.9] * 8))
    past = known(200, (survivors := np.rint(0.7 * living[:-1])), living[1:] - survivors)
    (paths, _, turn), of_all = (project(past, 1, 3, Action(), 0, may_turn) for may_turn in (True, False))
    earlier, later = np.median(np.split(paths["proportional"][:, -1], 2), 1) / living[-1]
    assert turn == 10 and of_all.turn is None and earlier > 0.95 and later == pytest.approx(0.9**3, abs=0.03)


def test_short_intervals_are_joined_into_years_and_a_long_one_counts_for_each_of_its_years():
    times = [0, 0.1, 1, 1.1, 2, 4]
    design = mb.Design([1] * 6, period_intervals=np.diff(times), time_units=("year", ""))
    steps = in_steps(known(100, [100, 50, 100, 50, 25], [0, 50, 0, 50, 56], times, draws=1), calendar_of(design).step)
    assert [own[0].tolist() for own in steps] == [[100, 100, 100, 90], [50, 50, 50, 45], [50, 50, 40, 36]]
    assert time_axis(design, calendar_of(design), 5).labels(np.array([1, 2])) == ["+1", "+2"]
    every_other = mb.Design([1] * 3, periods=[2000, 2002, 2004], period_intervals=[2, 2])
    calendar = calendar_of(every_other)
    assert time_axis(every_other, calendar, 2).labels(calendar.step * np.array([1, 2])) == [2006, 2008]


def test_the_error_of_single_draws_does_not_pass_for_density_dependence():
    rng = np.random.default_rng(0)
    exact = past_of_a(Species("proportional", 300, 0.7, 0.1, 0.1, 0.95), 300, 12, rng, draws=1000)
    living = exact.living * rng.lognormal(0, 0.08, exact.living.shape)
    noisy = exact._replace(living=living, growth=living[:, 1:] / living[:, :-1])
    weights = [project(past, 1, 1, Action(), 0, may_turn=False).weights["proportional"] for past in (exact, noisy)]
    assert weights[0] > 0.5 and weights[1] == pytest.approx(weights[0], abs=0.05)


@pytest.fixture(scope="module")
def falling():
    return census(lives(200, [150, 130, 115, 100, 90], [30, 28, 22, 20, 16]), design={"periods": range(2015, 2021)})


def test_a_forecast_has_its_table_risks_caveats_and_chart(falling):
    with pytest.warns(mb.FitWarning) as caught:
        future = mb.forecast(falling, 8, generation_time=2, random_seed=1)
    assert "largely from the priors" in " ".join(str(own.message) for own in caught)
    assert list(future.table) == ["estimate", "sd", "lower", "upper"] and future.table.index[-1] == 2028
    risks = {law: future.probability_below(50, law) for law in (None, *LAWS)}
    assert risks[None].is_monotonic_increasing and risks["proportional"].iloc[-1] > risks["constant"].iloc[-1] + 0.3
    weights = future.by_law.xs(2028, level="period")["weight"]
    assert risks[None].iloc[-1] == pytest.approx(sum(risks[law].iloc[-1] * weights[law] for law in LAWS), abs=0.03)
    assert future.verdict == mb.verdict(falling) and future.verdict.headline in str(future)
    assert "If recruitment is proportional" in [line.get_label() for line in future.plot(50).lines]
    assert future.decline.loc["latest", "projected"] == 0.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"periods": 0}, "periods must be"),
        ({"release": -1}, "release must be"),
        ({"survival_change": 5}, "added to a probability"),
        ({"generation_time": 0}, "above 0"),
        ({"start": 2018}, "at least 3 steps of time, and this has 2"),
        ({"start": 2020}, "this has 0"),
        ({"group": "F"}, "group"),
    ],
)
def test_what_cannot_be_forecast_is_refused(falling, options, words):
    with pytest.raises(mb.InputError, match=words):
        mb.forecast(falling, **{"periods": 3} | options)


def test_the_command_writes_what_python_gives(falling, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()
    mb.save(falling, "out/posterior.nc")
    command = [
        "forecast",
        "out",
        "--periods",
        "4",
        "--threshold",
        "80",
        "--release",
        "5",
        "--start",
        "2016",
        "--seed",
        "1",
        "--out",
        "out",
    ]
    assert main([*command, "--generation-time", "4"]) == 0 and Path("out/decline.csv").exists()
    assert main(command) == 2 and main([*command, "--overwrite"]) == 0 and not Path("out/decline.csv").exists()
    future = mb.forecast(falling, 4, release=5, start=2016, random_seed=1)
    found = pd.read_csv("out/forecast.csv", index_col="period")
    pd.testing.assert_frame_equal(found, future.table.join(future.probability_below(80)))
    assert Path("out/forecast.txt").read_text("utf-8") in capsys.readouterr().out
