"""The Red List decline, and the calendar of forecasts, on populations that were counted exactly."""

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.decisions.decline import Trajectories, decline_table, span_of
from tests.results.test_drivers import census, lives

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


def counted(numbers, **design):
    """A census in which seven in ten survive, as far as the numbers allow."""
    numbers = np.rint(numbers).astype(int)
    survivors = np.minimum(np.rint(0.7 * numbers[:-1]).astype(int), numbers[1:])
    design = design or {"periods": range(2001, 2001 + len(numbers))}
    return census(lives(numbers[0], survivors, numbers[1:] - survivors), design=design)


def decline(fit, **options):
    return mb.forecast(fit, 3, **{"generation_time": 3, "random_seed": 0} | options).decline


def table_of(rates, span, years_observed=4):
    past, future = np.arange(-years_observed, 1.0), np.arange(1.0, 101)
    paths = (Trajectories(years, 1e6 * np.array(rates)[:, None] ** years) for years in (past, future))
    return decline_table(*paths, span, 0.95, np.random.default_rng(0))


def test_each_criterion_extends_a_steady_rate_over_its_own_span():
    assert [span_of(years) for years in (2, 5, 50)] == [10, 15, 150]
    rates = np.array([0.99, 0.95, 0.9, 0.8])
    table = table_of(rates, 11.5)
    assert table["criterion"].to_dict() == {"latest": "A2", "next": "A3", "spanning": "A4"}
    assert table["projected"].iloc[:2].tolist() == pytest.approx([7.5 / 11.5, 1])
    assert table.filter(like="over").to_numpy().tolist() == [[0.75, 0.5, 0.25]] * 3
    np.testing.assert_allclose(table["estimate"], np.median(rates**11.5))


def test_only_the_future_is_limited_to_100_years():
    table = table_of([0.99], 150)
    assert (table["end"] - table["start"]).tolist() == [150, 100, 150] and table["end"].max() == 100
    np.testing.assert_allclose(table["estimate"], 0.99 ** np.array([150, 100, 150]))


def test_start_limits_only_what_the_forecast_learns_from():
    fit = counted([300] * 4 + [200, 130, 90] + [90] * 5)
    whole, recent = decline(fit), decline(fit, start=2007)
    assert whole.loc["latest", "estimate"] == recent.loc["latest", "estimate"] == pytest.approx(0.3)
    assert recent.loc["next", "estimate"] == pytest.approx(1, abs=0.1) and whole.loc["next", "estimate"] < 0.7
    assert recent.loc["spanning", "estimate"] == pytest.approx(0.3, abs=0.02)


def test_a_short_steady_fall_is_extended_and_does_not_level_off():
    table = decline(counted(120 * 0.23 ** (np.arange(5) / 10)))
    np.testing.assert_allclose(table["estimate"], 0.23, atol=0.03)


def test_extinction_is_a_decline_of_100_per_cent():
    future = mb.forecast(counted([30, 20, 13, 8, 5, 3, 2]), 10, generation_time=3, random_seed=0)
    extinct = future.probability_below(1, "proportional").iloc[-1]
    assert extinct > 0.8 and future.decline.loc["next", "estimate"] == 0
    assert future.decline.loc["next", "over_80"] == pytest.approx(extinct)


def test_intervals_in_months_give_the_same_figures_as_years():
    numbers = 200 * 0.5 ** (np.arange(12) / 10)
    in_years = counted(numbers)
    by_labels = counted(numbers, periods=range(2001, 2013), period_intervals=[12] * 11)
    assert decline(by_labels).loc["latest", "estimate"] == pytest.approx(0.5, abs=0.005)
    for figures in (decline, mb.trend, mb.drivers):
        pd.testing.assert_frame_equal(figures(by_labels), figures(in_years))

    unknown = counted(numbers, period_intervals=[12] * 11)
    with pytest.raises(mb.InputError, match="--period-unit"):
        decline(unknown)
    pd.testing.assert_frame_equal(decline(unknown, period_unit="month"), decline(in_years))


def test_a_population_that_swells_every_summer_is_stable():
    dates = [f"{year}-{month:02}-10" for year in range(2010, 2016) for month in (6, 7, 8)]
    surveys = pd.DataFrame({"period": range(1, 19), "occasion": 1, "date": dates})
    months = [1, 1, 10] * 5 + [1, 1]
    fit = counted([100, 120, 140] * 6, surveys=surveys, period_intervals=months)
    future = mb.forecast(fit, 3, generation_time=3, random_seed=0)
    assert future.table.index.tolist() == ["Aug 2016", "Aug 2017", "Aug 2018"]
    np.testing.assert_allclose(future.table["estimate"], 140, rtol=0.04)
    np.testing.assert_allclose(future.decline["estimate"], 1, atol=0.15)
    assert mb.trend(fit).loc["growth", "estimate"] == pytest.approx(1)
    with pytest.warns(mb.FitWarning, match="one period a year"):
        mb.power(fit, decline=0.5, periods=3, occasions=2, replicates=1, executor=0, progressbar=False, random_seed=0)
    with pytest.raises(mb.InputError, match="--period-unit"):
        mb.forecast(counted([100, 120, 140] * 6, period_intervals=months), 3)


def test_an_empty_site_has_no_vital_rates():
    table = mb.drivers(counted([40, 20, 0, 10, 12]))["estimate"]
    np.testing.assert_allclose(table["growth"], [0.5, 0, np.nan, 1.2])


def test_every_survey_of_a_mostly_biennial_study_counts_towards_the_observed_decline():
    years = [2010, 2011, 2013, 2015, 2017, 2019, 2020]
    latest = decline(counted([300] + [100] * 6, periods=years, period_intervals=np.diff(years))).loc["latest"]
    assert (latest["estimate"], latest["projected"]) == pytest.approx((1 / 3, 0))


@pytest.mark.parametrize(
    ("months", "words"),
    [([3.5, 8.5, 3.5, 8.5, 3.5], "this has 2"), ([1, 1, 46, 1, 1], "this has 1"), ([1] * 5, "four years or more")],
)
def test_a_change_within_years_is_not_extended_over_generations(months, words):
    with pytest.raises(mb.InputError, match=words):
        decline(counted([100, 200] * 3, period_intervals=months, time_units=("month", "")))


def test_the_words_say_that_an_action_is_in_the_decline():
    future = mb.forecast(counted([100] * 10), 3, generation_time=3, removal=8, random_seed=0)
    assert future.decline.loc["next", "estimate"] < 0.3 and "are then applied to the future" in str(future)
