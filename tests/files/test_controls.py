"""The options by which a user says what a file means, and the doubts that stop a reading."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.cli.arguments import with_files_of_flags
from tests.files.commands import advice_in, check, counts, take_all_advice

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")

DAYS = [f"{year}-05-{day}" for year in (2019, 2020, 2021) for day in (13, 20, 27)]
CAUGHT = [(f"T{i}", day) for i in range(1, 13) for k, day in enumerate(DAYS) if (i + 1) * (k + 2) % 7 < 3]
ROWS = [f"{tag},{day}" for tag, day in CAUGHT]
ANIMALS, CAPTURES = len({tag for tag, _ in CAUGHT}), len(CAUGHT)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(*lines, name="a.csv"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("\n".join(lines) + "\n", "utf-8")
    return name


def histories(data):
    return {str(tag): "".join(map(str, row)) for tag, row in zip(data.ids, data.histories)}


def with_sexes(*spellings):
    return ["tag,date,sex", *(f"{tag},{day},{spellings[int(tag[1:]) % len(spellings)]}" for tag, day in CAUGHT)]


@pytest.mark.parametrize(
    ("lines", "cause", "answers"),
    [
        (
            ["tag,date", *ROWS, "t1,2019-05-13"],
            "differ only in case",
            {(ANIMALS, CAPTURES + 1), (ANIMALS + 1, CAPTURES + 1)},
        ),
        (["tag,date", *ROWS, "T 1,2019-05-13"], "spaces", {(ANIMALS, CAPTURES + 1), (ANIMALS + 1, CAPTURES + 1)}),
        (["tag,date", *ROWS, "none,2019-05-13"], "placeholders", {(ANIMALS, CAPTURES), (ANIMALS + 1, CAPTURES + 1)}),
        (["tag,date", *ROWS, "#REF!,2019-05-13"], "formula fails", {(ANIMALS, CAPTURES)}),
        (
            ["tag,date", *ROWS, "T1,2091-05-13"],
            "the year 2091 lies far",
            {(ANIMALS, CAPTURES), (ANIMALS, CAPTURES + 1)},
        ),
        (["tag,date", *ROWS, "T1,9999-12-31"], "is not a date", {(ANIMALS, CAPTURES)}),
        (["tag,date", *ROWS, "T1,-999"], "is not a date", {(ANIMALS, CAPTURES)}),
        (with_sexes("F", "female", "M", "male"), "'female' and 'F'", {(ANIMALS, CAPTURES)}),
        (with_sexes(3.1, 4.5, 2.2, -999), "often means 'missing'", {(ANIMALS, CAPTURES)}),
        (with_sexes(31, 45, 22, 9999), "often means 'missing'", {(ANIMALS, CAPTURES)}),
    ],
)
def test_a_doubt_stops_the_reading_and_names_the_flag_for_each_answer(lines, cause, answers):
    refusal = check(saved(*lines))
    assert isinstance(refusal, str) and cause in refusal
    assert take_all_advice("a.csv") == answers


def test_four_sexes_become_two_even_within_an_animal():
    rows = [
        f"{tag},{day},{[['F', 'female'], ['M', 'male']][int(tag[1:]) % 2][i % 2]}"
        for i, (tag, day) in enumerate(CAUGHT)
    ]
    recoding = advice_in(check(f"{saved('tag,date,sex', *rows)} --group-by sex"))[0].flags
    assert check(f"a.csv --group-by sex {recoding}")["groups"] == {"F": ANIMALS / 2, "M": ANIMALS / 2}


def test_all_the_faults_are_told_in_one_pass():
    rows = [*with_sexes("F", "female", "M"), "t1,2019-05-13,F", "T2,soon,M", "T3,2091-05-13,F", "unmarked,2019-05-20,M"]
    refusal = check(saved(*rows))
    assert "The data have 5 problems" in refusal
    for cause in ("'T1' and 't1'", "'soon' is not a date", "2091 lies far", "'unmarked' in 1 row", "'female' and 'F'"):
        assert cause in refusal
    assert (ANIMALS, CAPTURES + 1) in take_all_advice("a.csv")


def test_faulty_rows_are_set_aside_and_counted_in_files_of_the_same_name():
    first = saved("tag,date", *ROWS[:20], "T1,", name="north/a.csv")
    second = saved("tag,date", "T2,never", "T3,later", *ROWS[20:], name="south/a.csv")
    data = mb.read_captures([first, second], skip_faulty=True)
    assert (data.animals, data.captures) == (ANIMALS, CAPTURES)
    assert any(warning.startswith("Set aside 3 faulty rows") for warning in data.warnings)


def test_a_fault_of_most_rows_cannot_be_set_aside():
    with pytest.raises(mb.InputError, match="is not a date"):
        mb.read_captures(saved("tag,date", "a,x", "b,y", "c,2020-05-01"), skip_faulty=True)


def test_rows_that_are_matched_by_order_cannot_be_set_aside():
    first = saved("o1,o2", "1,0", "#REF!,1", "1,1", name="y1.csv")
    second = saved("o1,o2", "1,0", "0,1", "#REF!,1", name="y2.csv")
    with pytest.raises(mb.InputError, match="matched by order"):
        mb.read_captures([first, second], skip_faulty=True)


def test_a_replaced_tag_joins_its_captures_in_every_table():
    captures = saved("tag,date", "A1,2020-05-01", "B7,2020-05-08", "C9,2021-05-01", "D4,2021-05-08")
    known = saved("ring,year,status", "A1,2019,born", name="k.csv")
    data = mb.read_captures(captures, known=known, recode={"tag": {"A1": "B7", "B7": "C9"}})
    assert histories(data) == {"C9": "1110", "D4": "0001"}
    assert data.roster.known.age[0] == 1
    wide = saved("tag,o1,o2,o3,sex", "A1,1,0,0,F", "B7,0,0,1,", "D4,0,1,1,M")
    data = mb.read_captures(wide, occasions="one", recode={"tag": {"B7": "A1"}})
    assert histories(data) == {"A1": "101", "D4": "011"}
    assert data.covariates["sex"].tolist() == ["F", "M"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"recode": {"tag": {"T99": "T1"}}}, "Nothing has tag = 'T99'"),
        ({"recode": {"colour": {"a": "b"}}}, "No table has a column 'colour'"),
        ({"recode": {"tag": {"T1": "T2", "T2": "T1"}}}, "goes in a circle"),
        ({"not_seen": "3"}, "no column of states"),
        ({"pool_dates": "fortnight"}, "pool_dates must be one of"),
        ({"day_starts": 12}, "no times of day"),
        ({"confirm": "everything"}, "'everything' cannot be confirmed"),
    ],
)
def test_a_control_that_would_do_nothing_is_refused(options, cause):
    with pytest.raises(mb.InputError, match=cause):
        mb.read_captures(saved("tag,date", *ROWS), **options)


def test_values_are_recoded_before_they_are_selected():
    data = mb.read_captures(
        saved(*with_sexes("F", "female", "M")), recode={"sex": {"female": "F"}}, select={"sex": "F"}
    )
    assert data.animals == 8


@pytest.mark.parametrize("code", ["3", "NA", "-", "absent"])
def test_a_code_for_not_seen_in_each_layout(code):
    expected = {"a": "102", "b": "011"}
    wide = saved("tag,o1,o2,o3", f"a,1,{code},2", f"b,{code},1,1")
    assert histories(mb.read_captures(wide, occasions="one", not_seen=code)) == expected
    long = saved("tag,occasion,state", "a,1,1", f"a,2,{code}", "a,3,2", f"b,1,{code}", "b,2,1", "b,3,1")
    assert histories(mb.read_captures(long, occasions="one", not_seen=code)) == expected


DETECTIONS = [
    "tag,date,state",
    *("a,2021-05-03 10:00,up", "a,2021-05-05 11:00,down", "a,2021-05-09 12:00,down"),  # from Monday to Sunday
    *("a,2021-05-10 09:00,up", "b,2021-05-16 09:00,up", "b,2021-06-01 13:00,down"),
]


def test_detections_are_pooled_into_weeks_or_months_in_their_commonest_state():
    weeks = mb.read_captures(saved(*DETECTIONS), pool_dates="week", states=["up", "down"])
    assert histories(weeks) == {"a": "210", "b": "012"}
    assert weeks.design.surveys["date"].astype(str).tolist() == ["2021-05-03", "2021-05-10", "2021-05-31"]
    months = mb.read_captures("a.csv", pool_dates="month", states=["up", "down"])
    assert histories(months) == {"a": "10", "b": "12"}
    wide = saved("tag,2021-05-03,2021-05-05,2021-05-10", "a,0,1,0", "b,1,1,1", "c,0,0,1")
    assert histories(mb.read_captures(wide, pool_dates="week")) == {"a": "10", "b": "11", "c": "01"}


def test_pooled_surveys_add_up_their_effort_and_average_the_rest():
    days = ["2021-05-03,2,10,1", "2021-05-05,3,20,1", "2021-05-06,9,90,0", "2021-05-12,4,5,1"]
    surveys = saved("date,effort,rain,sampled", *days, name="s.csv")
    data = mb.read_captures(saved("tag,date", "a,2021-05-05", "a,2021-05-12"), surveys=surveys, pool_dates="week")
    assert data.design.surveys[["effort", "rain"]].to_numpy().tolist() == [[5, 15], [4, 5]]


NIGHTS = [("a", "13", "22:10"), ("b", "13", "23:50"), ("a", "14", "01:30"), ("c", "14", "02:00"), ("b", "14", "22:30")]


@pytest.mark.parametrize("row", ["{},2021-05-{} {}", "{},2021-05-{},{}"])
def test_a_night_that_passes_midnight_is_one_occasion_or_two_as_the_user_says(row):
    saved("tag,date,time" if row.count(",") == 2 else "tag,date", *(row.format(*night) for night in NIGHTS))
    assert "past midnight" in check("a.csv")
    assert histories(mb.read_captures("a.csv", day_starts=12)) == {"a": "10", "b": "11", "c": "10"}
    assert histories(mb.read_captures("a.csv", day_starts=0)) == {"a": "11", "b": "11", "c": "01"}


@pytest.mark.parametrize("hours", [("07:00", "19:00"), ("09:15", "15:40"), ("20:00", "23:30")])
def test_work_that_ends_before_midnight_raises_no_doubt(hours):
    rows = [f"{tag},{day} {hours[i % 2]}" for i, (tag, day) in enumerate(CAUGHT)]
    assert counts(check(saved("tag,date", *rows))) == (ANIMALS, CAPTURES)


@pytest.mark.parametrize(
    ("texts", "order", "first"),
    [
        (["13/05/19", "20/05/19"], "dmy", "2019-05-13"),
        (["13/05/19", "13/05/20"], "ymd", "2013-05-19"),
        (["19-May-13", "19-May-20"], "ymd", "2019-05-13"),
        (["19-May-13", "19-May-20"], "dmy", "2013-05-19"),
    ],
)
def test_the_order_of_a_two_digit_year_is_asked_for_and_then_obeyed(texts, order, first):
    saved("tag,date", *(f"a,{text}" for text in texts))
    assert f"(--date-order {order})" in check("a.csv")
    assert str(mb.read_captures("a.csv", date_order=order).design.surveys["date"].iloc[0].date()) == first


def test_rows_of_animals_found_dead_become_auxiliary_records():
    rows = [
        "a,2019-05-01,ringed",
        "b,2019-05-01,ringed",
        "a,2019-11-20,shot",
        "b,2020-05-01,seen",
        "c,2020-05-01,ringed",
    ]
    saved("tag,date,event", *rows)
    assert "may tell of deaths" in check("a.csv")
    data = mb.read_captures("a.csv", columns={"dead": "event"}, dead="shot")
    assert histories(data) == {"a": "10", "b": "11", "c": "01"}
    assert data.roster.known.dead.tolist() == [True, False, False]


TWO_SITES = [
    "tag,year,site",
    *(f"{tag},{year},{site}" for site in ("north", "south") for tag in "ab" for year in (2019, 2020)),
]


def test_a_selection_of_one_site_applies_to_its_auxiliary_records():
    saved(*TWO_SITES, "c,2019,south", "c,2021,south")
    saved("tag,year,status,site", "a,2020,dead,north", "b,2020,dead,south", name="k.csv")
    data = mb.read_captures("a.csv", known="k.csv", select={"site": "south"})
    assert data.ids[data.roster.known.dead].tolist() == ["b"]


def test_a_record_of_our_tag_from_another_site_is_asked_about():
    saved(*TWO_SITES, "c,2019,south", "d,2021,south")
    saved("tag,year,status,site", "c,2020,dead,north", "b,2020,dead,south", name="k.csv")
    assert "tag c has the site 'north'" in check("a.csv --known k.csv --select site=south")
    for options, dead in (({"confirm": "other-site"}, ["b", "c"]), ({"skip_faulty": True}, ["b"])):
        data = mb.read_captures("a.csv", known="k.csv", select={"site": "south"}, **options)
        assert data.ids[data.roster.known.dead].tolist() == dead


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        (["tag,year,status,entered", "T1,2021,dead,2026-01-15"], "year is 2021, but entered is 2026-01-15"),
        (["tag,year,status", "T1,2021,dead", "T2,2021,dead", "T3,9999,dead"], "row 4: the period 9999 lies far"),
        (["tag,date,status", "T1,2091-06-01,dead"], "the year 2091 lies far"),
        (["tag,year,status", "X1,2021,dead"], "No tag of k.csv is among the captures"),
    ],
)
def test_doubtful_auxiliary_records_stop_the_reading_even_with_a_selection(records, cause):
    words = f"{saved('tag,date', *ROWS)} --known {saved(*records, name='k.csv')} --select period=2019..2021"
    assert cause in check(words)
    take_all_advice(words)


def test_stated_columns_are_read_whatever_their_headers_and_neighbours():
    lines = ["Spring survey,,,,,,,", "year,count,b,a,a,date,,", "T1,7,1,0,1,0,,note", "T2,2,0,1,1,1,,", ",,,,,,,total"]
    columns = {"animal": "year", "first": "b", "last": "date"}
    assert histories(mb.read_captures(saved(*lines), columns=columns, occasions="one")) == {"T1": "1010", "T2": "0111"}


def test_a_header_yields_to_the_dates_that_were_stated():
    rows = [f"{row},{1990 + int(tag[1:]) % 5}" for row, (tag, _) in zip(ROWS, CAUGHT)]
    data = mb.read_captures(saved("tag,caught on,year", *rows), columns={"date": "caught on"})
    assert (data.periods, data.captures) == ((2019, 2020, 2021), CAPTURES)


def test_rows_that_a_column_left_out_tells_apart_are_not_merged():
    saved("tag,year,Fangtag", *(f"{tag},{day[:4]},{day}" for tag, day in CAUGHT))
    assert (ANIMALS, CAPTURES) in take_all_advice("a.csv")


def test_columns_take_lists():
    table = pd.DataFrame({"tag": ["a", "a"], "y": [2020, 2020], "m": [5, 5], "d, local": [1, 8], "u": 1, "v": 2})
    data = mb.read_captures(table, columns={"date": ["y", "m", "d, local"], "covariate": ["u", "v"]})
    np.testing.assert_array_equal(data.design.surveys["date"].dt.day, [1, 8])


def test_flags_can_be_kept_in_a_file():
    saved("Tier,Tag des Fangs", *ROWS)
    lines = ["\ufeff# The newts", "a.csv --column animal=Tier \\", "", '--column "date=Tag des Fangs"  # the day\'s']
    assert counts(check(f"@{saved(*lines, name='flags.txt')}")) == (ANIMALS, CAPTURES)
    saved(r"--surveys C:\newts\surveys.csv", name="more.txt")
    assert with_files_of_flags(["x", "@more.txt", "--", "-y"]) == [
        "x",
        "--surveys",
        r"C:\newts\surveys.csv",
        "--",
        "-y",
    ]
    with pytest.raises(SystemExit) as stop:
        main(["check", "@absent.txt"])
    assert stop.value.code == 2


def test_the_advice_for_a_missing_number_works():
    with pytest.raises(
        mb.InputError, match=r"missing for 4 in all\. Give each of them a number, such as the mean of 25,"
    ):
        mb.flexible_model(mb.read_captures(saved(*with_sexes("", 20, 30))), capture="~ sex")
    for values in ((25, 20, 30), ("unknown", "low", "high")):
        assert "sex" in str(mb.flexible_model(mb.read_captures(saved(*with_sexes(*values))), capture="~ sex"))


@pytest.mark.parametrize(("seen", "unseen"), [("present", "absent"), ("1", "3"), ("x", "o"), ("x", "-")])
def test_a_code_for_not_seen_is_doubted_beside_a_missed_survey_and_a_zero(seen, unseen):
    rows = [[f"T{i}", *(seen if (f"T{i}", day) in CAUGHT else unseen for day in DAYS), "NA"] for i in range(1, 13)]
    rows[0][rows[0].index(unseen)] = "0"
    saved(",".join(["tag", *DAYS, "2021-06-03"]), *map(",".join, rows))
    assert (ANIMALS, CAPTURES) in take_all_advice("a.csv")


@pytest.mark.parametrize("colon", [":", "", ".", "h"])
def test_the_time_of_capture_is_found_beside_that_of_sunset(colon):
    rows = [f"{tag},2021-05-{day},20:{day},{time.replace(':', colon)}" for tag, day, time in NIGHTS]
    assert "past midnight" in check(saved("tag,date,sunset,time", *rows))
    assert histories(mb.read_captures("a.csv", day_starts=12)) == {"a": "10", "b": "11", "c": "10"}
    assert "row 7: there is no time of day" in check(
        f"{saved('tag,date,sunset,time', *rows, 'd,2021-05-14,20:14,')} --day-starts 12"
    )


def test_a_capture_at_midnight_belongs_to_the_evening_before():
    saved("tag,date", "a,2021-05-13 22:00", "b,2021-05-14 00:00", "a,2021-05-14 23:00")
    assert histories(mb.read_captures("a.csv", day_starts=12)) == {"a": "11", "b": "10"}


def test_years_of_two_digits_on_both_sides_of_2000_are_put_in_order_when_the_user_says_so():
    saved("tag,year", "a,98", "a,99", "b,99", "b,00", "c,01", "b,01")
    assert check(f"a.csv {advice_in(check('a.csv'))[0].flags}")["periods"] == [1998, 1999, 2000, 2001]


def test_a_pooled_week_does_not_reach_into_the_season_before():
    saved("tag,date", "a,2021-01-01", "a,2021-01-05", "b,2021-01-12", "b,2022-01-01", "a,2022-01-04")
    data = mb.read_captures("a.csv", pool_dates="week")
    assert (data.periods, histories(data)) == ((2021, 2022), {"a": "11001", "b": "00110"})


@pytest.mark.parametrize(("header", "alive", "dead"), [("status", "alive", "shot"), ("event", "R", "X")])
def test_recoveries_on_dates_of_their_own_are_no_surveys(header, alive, dead):
    recoveries = [f"T{i},2021-1{i % 3}-1{i},{dead}" for i in range(1, 5)]
    saved(f"tag,date,{header}", *(f"{row},{alive}" for row in ROWS), *recoveries)
    assert isinstance(check("a.csv"), str)
    assert take_all_advice("a.csv") >= {(ANIMALS, CAPTURES), (ANIMALS, CAPTURES + 4)}


def test_a_word_of_death_that_was_not_listed_is_asked_about():
    saved("tag,date,event", *(f"{row},seen" for row in ROWS), "T1,2021-10-01,drowned", "T2,2021-11-01,shot")
    assert take_all_advice("a.csv --column dead=event --dead drowned") == {(ANIMALS, CAPTURES), (ANIMALS, CAPTURES + 1)}


@pytest.mark.parametrize("header", ["pond", "sex"])
def test_a_code_for_missing_is_no_state_or_class(header):
    saved(f"tag,date,{header}", *with_sexes("A", "B", "-999")[1:])
    facts = check(f"a.csv {advice_in(check('a.csv'))[0].flags}")
    assert "-999" not in str(facts["states"]) and counts(facts) == (ANIMALS, CAPTURES)


@pytest.mark.parametrize("headers", [(",2020,,2021,", "tag,v1,v2,v1,v2"), ("tag,2020,,2021,", ",v1,v2,v1,v2")])
def test_visits_under_merged_cells_for_their_years_are_all_read(headers):
    saved(*headers, "N1,1,0,1,1", "N2,0,1,0,1", "N3,1,1,0,0")
    assert take_all_advice("a.csv --occasions 2,2") == {(3, 7)}


def test_an_answer_that_leaves_another_problem_says_so():
    saved("tag,date,pond", "A1,2020-05-01,new", "a1,2020-05-08,New", "A2,2020-05-08,old", "A2,2020-05-01,old")
    refusal = check("a.csv")
    assert "'A1' and 'a1'" in refusal and "'new' and 'New'" in refusal
