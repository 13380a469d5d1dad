"""Turns, the living, states and real time, on fits whose counts are set by hand."""

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.findings.records import paragraph
from msmp_bayes.results.trend import main_trend
from msmp_bayes.results.trend_findings import latest_years, reported_trends, trend_findings
from msmp_bayes.results.turns import find_turn
from tests.results.test_trend import fit_with

YEARS = mb.Design([1] * 15, periods=range(2001, 2016))
RISE_AND_FALL = 100 * np.exp(np.minimum(0.1 * np.arange(15), 0.9 - 0.05 * (np.arange(15) - 9)))
DATES = ["2020-06-01", "2020-07-01", "2021-06-10", "2021-08-01", "2022-09-01"]


def dated():
    days = np.diff(pd.to_datetime(DATES)).astype("timedelta64[D]").astype(float)
    surveys = pd.DataFrame({"period": range(1, 6), "occasion": 1, "date": DATES})
    design = mb.Design([1] * 5, surveys=surveys, period_intervals=days / 365.25, time_units=("year", ""))
    return fit_with(design, abundance=[[100, 90, 80, 85, 60]] * 2), np.append(0, days.cumsum())


def trend_sentences(fit):
    return [paragraph(trend_findings(fit, trend)) for trend in reported_trends(fit).values()]


@pytest.mark.parametrize(
    ("last_growth", "words"),
    [
        (0.01, "do not show that decline: from 2017 to 2021, abundance rose by 1.0% a year"),
        (-0.15, "The rate was different in the most recent surveys: from 2017 to 2021, abundance fell by 13.9% a year"),
        (-0.05, ""),
    ],
)
def test_the_last_years_are_given_only_if_they_differ(last_growth, words):
    """A turn needs a fifth of the series on either side, so that these few years cannot be one."""
    growth = np.r_[np.full(26, -0.05), np.full(4, last_growth)]
    counts = 2000 * np.exp(np.append(0, growth.cumsum())) * np.random.default_rng(0).lognormal(0, 1e-4, (200, 31))
    fit = fit_with(mb.Design([1] * 31, periods=range(1991, 2022)), abundance=counts)
    found = paragraph(latest_years(fit, main_trend(fit)))
    assert words in found and bool(found) == bool(words)


def test_a_turn_gives_the_recent_trend_too():
    fit = fit_with(YEARS, abundance=RISE_AND_FALL * np.random.default_rng(0).lognormal(0, 0.002, (200, 15)))
    np.testing.assert_allclose(mb.trend(fit, recent=True)["estimate"], np.exp([-0.05, -0.25]), rtol=1e-3)
    with pytest.warns(mb.FitWarning, match="changes in about 2010"):
        assert mb.trend(fit).loc["growth", "estimate"] > 1
    assert "changed in about 2010. Since then it fell by 4.9% a year" in trend_sentences(fit)[0]
    whole, recent = mb.plot_abundance(fit, trend=True).lines[-2:]
    assert whole.get_xdata()[0] == 0 and recent.get_label() == "Since the change, -4.9% per year"
    np.testing.assert_allclose(recent.get_ydata(), RISE_AND_FALL[9:], rtol=1e-3)


def test_a_span_of_annual_surveys_has_no_seasons_though_earlier_years_had():
    """The one late survey is of a bad year, which a yearly cycle would explain away."""
    years = np.array([0, 0.1, 0.2, 1, 1.1, 1.2, 2, 3.1, 4, 5, 6])
    counts = np.array([300] * 6 + [212, 142, 116, 111, 100])
    design = mb.Design([1] * 11, period_intervals=np.diff(years), time_units=("year", ""))
    growth = mb.trend(fit_with(design, abundance=[counts] * 2), start=7).loc["growth", "estimate"]
    assert growth == pytest.approx(np.exp(np.polyfit(years[6:], np.log(counts[6:]), 1)[0]))


def test_of_two_turns_the_later_is_told():
    growth = np.r_[np.full(5, 0.5), np.full(5, 0.05), np.full(4, -0.1)]
    assert find_turn(np.append(0, growth.cumsum())[None], np.arange(15.0)).likeliest == 10


def test_an_uncertain_turn_widens_the_recent_trend():
    growth = np.r_[np.full(7, 0.15), 0.02, 0.0, np.full(5, -0.12)] + 0.03 * (-1) ** np.arange(14)
    fit = fit_with(YEARS, abundance=np.tile(100 * np.exp(np.append(0, growth.cumsum())), (500, 1)))
    recent = mb.trend(fit, recent=True).loc["growth"]
    assert recent["upper"] - recent["lower"] > 0.01 and mb.trend(fit, start=2010).loc["growth", "sd"] < 1e-12


@pytest.mark.parametrize("periods", [5, 12, 35])
def test_a_steady_series_that_wanders_seldom_turns(periods):
    rng = np.random.default_rng(periods)
    intervals = rng.uniform(0.3, 2, periods - 1)
    walks = np.cumsum(rng.normal(-0.05 * intervals, 0.3 * np.sqrt(intervals), (300, periods - 1)), 1)
    turns = [find_turn(np.append(0, walk)[None], np.append(0, intervals.cumsum())) is not None for walk in walks]
    assert 0 < np.mean(turns) <= 0.07


def test_with_temporary_emigration_the_living_have_a_trend_and_the_first_period_is_left_out():
    """The living are 400 throughout, and a quarter is away. The model cannot know of those away at first."""
    fit = fit_with(abundance=[[300] * 4] * 2, living=[[300, 400, 400, 400]] * 2)
    living, abundance = trend_sentences(fit)
    assert living.startswith("From 2002 to 2004, the number alive showed no clear trend")
    assert "From 2002 to 2004, abundance showed no clear trend, with an estimated change of +0.0% a year" in abundance
    with pytest.warns(mb.FitWarning, match="quantity='living'"):
        mb.trend(fit)
    assert mb.trend(fit, quantity="living").loc["growth", "estimate"] == 1 and main_trend(fit).start == 2002
    assert "From 2001" in trend_sentences(fit_with(abundance=[[300] * 4] * 2, living=[[300] * 4] * 2))[0]


def test_a_state_has_the_trend_of_its_own_counts():
    fit = mb.example_fit()
    counts = mb.abundance(fit, by="state").xs("new pond", level="state")["estimate"]
    expected = np.exp(np.polyfit(np.arange(5), np.log(counts), 1)[0])
    assert mb.trend(fit, state="new pond").loc["growth", "estimate"] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("times", "periods"),
    [({"start": 2021}, (3, 5)), ({"end": 2021}, (1, 4)), ({"start": "2020-07", "end": "2021-07-31"}, (2, 3))],
)
def test_a_span_may_be_given_by_dates(times, periods):
    fit, _ = dated()
    assert mb.trend(fit, **times).equals(mb.trend(fit, start=periods[0], end=periods[1]))


@pytest.mark.parametrize(
    ("start", "message"), [(2023, "No period lies after"), ("1/2/2021", "no period"), (9, "no period")]
)
def test_a_time_without_a_period_is_refused(start, message):
    with pytest.raises(mb.InputError, match=message):
        mb.trend(dated()[0], start=start)


def test_periods_are_drawn_and_named_by_their_dates():
    fit, days = dated()
    ax = mb.plot_abundance(fit)
    ax.figure.canvas.draw()
    across = ax.transData.transform([(t, 0) for t in range(5)])[:, 0]
    np.testing.assert_allclose((across - across[0]) / np.ptp(across), days / days[-1], atol=1e-9)
    assert ax.get_xlabel() == "Date" and any("2022" in label.get_text() for label in ax.get_xticklabels())
    assert trend_sentences(fit)[0].startswith("From Jun 2020 to Sep 2022")
