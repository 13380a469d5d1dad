"""Tables of releases, removals and scans: where each row lands, and which contradictions are refused."""

import io

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.data.overview import facts

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")

DAYS = ["2020-06-01", "2020-06-05", "2021-06-01", "2021-06-05", "2022-06-01", "2022-06-05"]
HISTORIES = {"W1": "111000", "W2": "010101", "R1": "000110", "R2": "001000", "W3": "100000"}
CAPTURES = pd.DataFrame(
    [
        (tag, day, "FM"[tag == "W1"])
        for tag, codes in HISTORIES.items()
        for day, code in zip(DAYS, codes)
        if code == "1"
    ],
    columns=["tag", "date", "sex"],
)


def read(captures=CAPTURES, **options):
    """Text is a table, with ; between its rows."""
    tables = {
        name: pd.read_csv(io.StringIO(text.replace(";", "\n")), dtype=str)
        for name, text in options.items()
        if name in ("releases", "removals", "scans", "surveys")
    }
    return mb.read_captures(captures, **options | tables)


def history(data, tag):
    return "".join(map(str, data.histories[data.ids == tag][0]))


def test_a_release_between_periods_is_a_period_of_its_own_that_divides_the_interval():
    data = read(releases="tag,release_date,sex;R1,2020-12-02,;R2,2020-12-02,F;R3,2020-12-02,M")
    assert data.periods == ("2020", "2020-12-02", "2021", "2022") and data.occasions == (2, 1, 2, 2)
    np.testing.assert_allclose(data.design.period_intervals, [182 / 365, 183 / 365, 1])
    assert data.design.grid.is_interlude.tolist() == [False, True, False, False]
    assert (history(data, "R1"), history(data, "R3"), data.animals) == ("0000110", "0000000", 5)
    assert facts(data)["released"] == {"2020-12-02": 3}
    strata = data.group_by("sex").strata
    assert (strata.caught.tolist(), strata.released.tolist()) == ([2, 1, 2, 0], [0, 0, 2, 1])


@pytest.mark.parametrize(
    "when, column, after_survey, periods",
    [
        ("date;R1,2021-06-03", 3, False, 3),
        ("date;R1,2021-06-01", 2, True, 3),
        ("date;R1,2020-05-30", 0, False, 3),
        ("date;R1,2019-06-03", 0, True, 4),
        ("period;R1,2021", 2, False, 3),
        ("period,occasion;R1,2021,1", 2, True, 3),
    ],
)
def test_when_a_released_animal_enters(when, column, after_survey, periods):
    data = read(releases=f"tag,{when}")
    (event,) = data.roster.releases.events
    assert (event.column, event.after_survey, len(data.periods)) == (column, after_survey, periods)
    np.testing.assert_allclose(data.design.period_intervals, 1, atol=0.003)


def test_a_listed_day_of_release_is_no_survey_unless_the_user_says_so():
    rows = ";".join(f"{day},{day[:4]}" for day in ["2019-08-01", *DAYS])
    with_record = pd.concat([CAPTURES, pd.DataFrame({"tag": ["R1"], "date": ["2019-08-01"]})])
    data = read(with_record, surveys=f"date,period;{rows}", releases="tag,date;R1,2019-08-01")
    assert not data.design.sampled[0].any() and history(data, "R1") == "0000110"
    assert any("now count as that release" in text for text in data.warnings)
    searched = f"date,period,sampled;{rows.replace(';', ',1;')},1"
    assert read(surveys=searched, releases="tag,date;R1,2019-08-01").design.sampled[0, 0, 0]
    typed = f"date,period,type;{rows.replace(';', ',translocation;', 1)}"
    assert any("--releases" in text for text in read(surveys=typed).warnings)


@pytest.mark.parametrize(
    "removals, occasions, expected",
    [
        ("tag,date;W3,2020-12-02;X,2020-12-02", (2, 1, 2, 2), {"W3": "1010000", "X": "0010000"}),
        ("tag,date;W3,2021-06-02", (2, 3, 2), {"W3": "1001000"}),
        ("tag,date;W1,2021-06-01;W3,2021-06-05", (2, 2, 2), {"W1": "111000", "W3": "100100"}),
        ("tag,period;W1,2021;R2,2021", (2, 2, 2), {"W1": "111000", "R2": "001000"}),
        ("tag,period;W1,2021;W3,2021", (2, 2, 1, 2), {"W1": "1110100", "W3": "1000100"}),
        ("tag,date;W1,2023-01-01;X,2019-01-01", (2, 2, 2), {}),
    ],
)
def test_a_removed_animal_is_lost_at_that_time(removals, occasions, expected):
    data = read(removals=removals)
    assert data.occasions == occasions and set(data.ids[data.lost]) == set(expected)
    assert {tag: history(data, tag) for tag in expected} == expected
    assert data.design.grid.removal_days.sum() == sum(occasions) - 6
    assert data.design.period_intervals.sum() == pytest.approx(2)
    assert (data.design.occasion_intervals * data.design.grid.held[:, 1:]).sum() == pytest.approx(3)


def test_scans_go_to_their_occasions_which_a_removal_may_move():
    scans = "date,marked,checked;2020-06-05,1,10;2021-06-02,2,20;2022-06-01,NA,1"
    data = read(scans=scans, removals="tag,date;W3,2020-12-02")
    assert data.roster.scans.column.tolist() == [1, 3]
    assert sum("without a count" in text or "nearest survey" in text for text in data.warnings) == 2
    assert data.select_periods(2021, 2022).roster.scans.column.tolist() == [0]
    assert read(scans="period,occasion,marked,checked;2022,2,1,9").roster.scans.column.tolist() == [5]


def test_only_the_rows_of_the_selected_site_count():
    captures, releases = CAPTURES.assign(site="north"), "tag,period,site;R1,2021,north;Z,2021,south"
    assert facts(read(captures, releases=releases, select={"site": "north"}))["released"] == {"period 2021": 1}
    assert not facts(read(captures, releases="tag,period,site;Z,2021,south", select={"site": "north"}))["released"]
    with pytest.raises(mb.InputError, match=r"(?s)several values of site.*--select site=north"):
        read(captures, releases=releases)
    with pytest.raises(mb.InputError, match="has no column site"):
        read(captures, releases="tag,period;R1,2021", select={"site": "north"})


def test_a_span_of_periods_keeps_its_own_releases():
    data = read(releases="tag,period;R2,2020;Y,2020;R1,2021;Z,2021;Q,2022", select={"period": "2021"})
    assert facts(data)["released"] == {"period 2021": 2} and set(data.ids) == {"W1", "W2", "R1", "R2", "Z"}


@pytest.mark.parametrize(
    "options, words",
    [
        (
            {"releases": "tag,date;R1,2020-12-02;W1,2020-12-02;W2,2020-12-02"},
            "row 2: tag W1 .* caught before.* in all: 3",
        ),
        ({"releases": "tag,date;W1,2023-01-01"}, "tag W1 was released .* caught before"),
        ({"removals": "tag,date;W2,2020-12-02"}, "tag W2 was removed .* caught after"),
        ({"removals": "tag,date;W2,2019-12-02"}, "tag W2 was removed .* caught after"),
        ({"releases": "tag,date;Z,2021-12-02", "removals": "tag,date;Z,2020-12-02"}, "tag Z .* removed before"),
        ({"releases": "tag,period;R1,2020;R1,2021"}, "tag R1 .* an earlier row"),
        ({"releases": "tag,period;r1,2021"}, "(?s)'r1' with other case.*--merge-similar"),
        ({"releases": "tag,period;R1,2019"}, "'2019' is outside the study"),
        ({"releases": "tag,period,sex;R1,2021,M"}, "its sex differs"),
        ({"releases": "tag,note;R1,x"}, "needs a date or a period"),
        ({"releases": "tag,period;unmarked,2021"}, "is no mark"),
        ({"scans": "date,marked,checked;2020-06-01,11,10"}, "row 1: 11 animals were marked of only 10"),
        ({"scans": "date,marked,checked;2020-06-01,1,10;2020-09-01,1,10"}, "row 2: the scan of 2020-09-01 is outside"),
        ({"scans": "period,occasion,marked,checked;2020,3,1,10"}, "occasion 3 is outside the study"),
        ({"scans": "period,occasion,date,marked,checked;2020,1,2021-06-01,1,10"}, "does not suit period 2020"),
        ({"scans": "date,marked,checked;2020-06-01,0.1,10"}, "must be a number of animals"),
        ({"scans": "date,marked,checked;2020-06-01,0,10"}, "No scan .* found a marked animal"),
        ({"scans": "date,marked,unmarked;2020-06-01,1,10"}, "needs the columns marked and checked"),
        ({"scans": "date,marked,checked;2020-06-01,1,10", "releases": "tag,period;R1,2021"}, "cannot be used together"),
    ],
)
def test_contradictions_are_refused_by_name(options, words):
    with pytest.raises(mb.InputError, match=words):
        read(**options)


def test_a_tag_in_another_spelling_is_merged_if_asked():
    assert read(releases="tag,period;r1,2021", merge_similar=True).ids.tolist() == list(HISTORIES)


def test_with_states_a_removal_needs_its_state_and_a_release_keeps_its_own():
    captures = CAPTURES.assign(pond=np.where(CAPTURES["tag"] == "W1", "A", "B"))
    with pytest.raises(mb.InputError, match="not from which state"):
        read(captures, removals="tag,date;W3,2020-12-02")
    data = read(captures, removals="tag,date,pond;W3,2020-12-02,A", releases="tag,period,pond;R1,2021,B")
    assert history(data, "W3") == "2010000" and data.roster.releases.events[0].state == 2


def test_an_age_is_that_of_the_first_capture():
    ages = CAPTURES.assign(years=[0, 0, 1, None, 3, 4, 2, 3, 1, 5])
    found = read(ages, columns={"age": "years"}).covariates["age_at_marking"]
    np.testing.assert_array_equal(found, [0, np.nan, 2, 1, 5])
