"""One calendar in years, from units, labels and dates, and the figures that use it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import msmp_bayes as mb
from msmp_bayes.data.calendar import calendar_of
from msmp_bayes.fit.stored_captures import from_plain, to_plain
from tests.random_studies import seeds
from tests.results.test_trend import fit_with

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")

HISTORIES = pd.DataFrame({"ch": ["1101", "0111", "1010"]})
BY_YEAR = pd.DataFrame({"tag": list("aabbc"), "year": [2001, 2002, 2002, 2003, 2003]})
PAIRS = pd.DataFrame({"ch": ["101011", "110000", "100010", "001100", "101010"], "freq": [9, 8, 20, 5, 11]})


def dated(dates, **options):
    surveys = pd.DataFrame({"period": range(1, len(dates) + 1), "occasion": 1, "date": dates})
    return mb.Design([1] * len(dates), surveys=surveys, **options)


def summers(years, months=(6, 7, 8)):
    return dated([f"{year}-{month:02}-10" for year in range(2010, 2010 + years) for month in months])


@pytest.mark.parametrize(
    ("design", "years"),
    [
        (mb.Design([1] * 3, periods=[2001, 2002, 2005]), [0, 1, 4]),
        (mb.Design([1] * 3, periods=[2001, 2002, 2003], period_intervals=[12, 12]), [0, 1, 2]),
        (mb.Design([1] * 3, periods=[2001, 2002, 2003], period_intervals=[10, 14]), [0, 10 / 12, 2]),
        (mb.Design([1] * 3, period_intervals=[6, 18], time_units=("month", "")), [0, 0.5, 2]),
        (mb.Design([1] * 3, period_intervals=[13, 26], time_units=("2 weeks", "")), [0, 0.498, 1.495]),
        (dated(["2001-01-01", "2001-07-02", "2003-01-01"]), [0, 0.498, 1.999]),
    ],
)
def test_a_unit_the_labels_or_the_dates_give_the_years(design, years):
    calendar = calendar_of(design)
    assert calendar.unit == "year" and calendar.times == pytest.approx(years, abs=1e-3)


def test_a_short_study_and_one_of_unknown_length_keep_their_own_unit():
    weekly = calendar_of(mb.Design([1] * 6, time_units=("week", "")))
    assert (weekly.unit, weekly.step) == ("week", 1) and weekly.years_in_unit == pytest.approx(7 / 365.25)
    unknown = calendar_of(mb.Design([1] * 3, period_intervals=[12, 12]))
    assert (unknown.unit, unknown.step, unknown.years_in_unit) == ("unit of time", 12, None)


@pytest.mark.parametrize(("design", "step"), [(summers(2), 1), (summers(4, range(1, 13)), 1), (summers(5, [6]), 1)])
def test_a_study_with_seasons_steps_by_years(design, step):
    assert calendar_of(design).step == step


def test_reading_names_the_unit_that_is_stated_or_shown():
    stated = mb.read_captures(HISTORIES, time_intervals=[6, 6, 12], period_unit="Months")
    assert stated.design.time_units[0] == "month" and calendar_of(stated.design).times.tolist() == [0, 0.5, 1, 2]
    assert mb.read_captures(BY_YEAR, period_intervals=[12, 12]).design.time_units[0] == "month"
    with pytest.raises(mb.InputError, match="in the unit 'month'"):
        mb.read_captures(BY_YEAR, period_intervals=[12, 12], period_unit="year")
    with pytest.raises(mb.InputError, match="must be year, month, week or day"):
        mb.read_captures(HISTORIES, occasions="each", period_unit="moon")


@settings(max_examples=20)
@given(seeds)
def test_a_trend_is_per_year_whatever_the_unit_and_the_swing_of_the_seasons(seed):
    rng = np.random.default_rng(seed)
    months = np.sort(rng.choice(np.arange(0, 12, 2), 3, replace=False))
    times = (12 * np.arange(rng.integers(3, 7))[:, None] + months).ravel()[rng.integers(3) :]
    growth, swing = rng.uniform(0.8, 1.2), dict(zip(months, rng.uniform(0.5, 2, 3)))
    counts = [1000 * growth ** (time / 12) * swing[time % 12] for time in times]
    design = mb.Design([1] * len(times), period_intervals=np.diff(times), time_units=("month", ""))
    assert mb.trend(fit_with(design, abundance=[counts] * 2)).loc["growth", "estimate"] == pytest.approx(growth)


@pytest.mark.parametrize("argument", ["time_intervals", "period_intervals"])
def test_live_dead_pairs_take_an_interval_after_the_last_occasion(argument):
    """The likelihood of three histories, worked out by hand."""
    table = pd.DataFrame({"ch": ["101011", "101010", "110000"]})
    data = mb.read_captures(table, dead="pairs", **{argument: [1, 2, 0.5]})
    data = from_plain(*to_plain(data))
    s, p, r = 0.7, 0.6, 0.3
    fit = mb.fit_mle(mb.cjs(data, survival=s, capture=p, recovery=r, dispersal=0))
    to_the_end, found_dead = s * p * s**2 * p, (1 - s**0.5) * r
    expected = np.log(to_the_end * found_dead) + np.log(to_the_end * (1 - found_dead)) + np.log((1 - s) * r)
    assert fit.attrs["log_likelihood"] == pytest.approx(expected)


def test_the_last_interval_is_asked_for_unless_all_are_alike():
    with pytest.raises(mb.InputError, match=r"--period-intervals 1\.0,2\.0,2\.0"):
        mb.read_captures(PAIRS, dead="pairs", time_intervals=[1, 2])
    assert mb.read_captures(PAIRS, dead="pairs", time_intervals=[2, 2]).design.period_intervals.tolist() == [2, 2]


def test_the_earlier_periods_alone_are_followed_by_their_own_next_interval():
    data = mb.read_captures(PAIRS, dead="pairs", time_intervals=[1, 2, 0.5])
    assert (data.select_periods(1, 2).design.final_interval, data.select_periods(2, 3).design.final_interval) == (
        2,
        0.5,
    )


def test_a_unit_that_the_dates_show_keeps_its_measured_length():
    dates = pd.Timestamp("2001-01-01") + pd.to_timedelta(290 * np.array([0, 1, 2, 4]), "D")
    data = mb.read_captures(pd.DataFrame({"tag": "a", "date": dates}), gap_days=60, period_intervals=[1, 1, 2])
    assert calendar_of(data.design).times[-1] == pytest.approx(4 * 290 / 365.25)


@pytest.mark.parametrize(("given", "between", "final"), [([1, 2, 1], [1, 2], 1), ([1, 1, 1], [1, 1, 1], None)])
def test_a_final_interval_is_told_apart_from_that_of_a_missed_year(given, between, final):
    captures = BY_YEAR.replace({2003: 2004})
    options = {"known": pd.DataFrame({"tag": ["a"], "year": [2002], "status": "dead"}), "reports_continue": True}
    design = mb.read_captures(captures, period_intervals=given, **options).design
    assert (design.period_intervals.tolist(), design.final_interval) == (between, final)
    assert "deaths count for 2 units" in " ".join(mb.read_captures(captures, period_intervals=[1, 2], **options).notes)
