"""Tables of births, deaths and reports, and histories that hold deaths."""

import io

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.data.endings import (
    BORN_SEEN,
    BORN_UNSEEN,
    CAUGHT,
    FOUND_DEAD,
    REPORTED,
    REPORTED_EARLY,
    UNSEEN,
)

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")

DAYS = [f"{year}-06-0{day}" for year in range(2020, 2024) for day in (1, 5)]
HISTORIES = {"A1": "11000000", "A2": "00100100", "A3": "00001000", "A4": "01011011"}
CAPTURES = pd.DataFrame(
    [(tag, day) for tag, codes in HISTORIES.items() for day, code in zip(DAYS, codes) if code == "1"],
    columns=["tag", "date"],
)


def read(known, **options):
    """Text is a table, with ; between its rows."""
    return mb.read_captures(CAPTURES, known=pd.read_csv(io.StringIO(known.replace(";", "\n")), dtype=str), **options)


def span(data, tag):
    roster, row = data.roster, list(data.ids).index(tag)
    return tuple(int(own[row]) for own in (*roster.beginnings, *roster.period_endings))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("year,status;A2,2021,alive", (1, CAUGHT, 2, UNSEEN)),
        ("year,status;A2,2020,alive;A2,2023,Alive", (0, REPORTED_EARLY, 3, REPORTED)),
        ("year,status;A2,2021,born;A2,2022,dead", (1, BORN_SEEN, 2, FOUND_DEAD)),
        ("year,status;A2,2020,born", (0, BORN_UNSEEN, 2, UNSEEN)),
        ("year,status;A2,2011,born", (0, BORN_UNSEEN, 2, UNSEEN)),
        ("year,status;A2,2023,dead", (1, CAUGHT, 3, REPORTED)),  # reports do not continue
        ("year,status;A2,2031,dead", (1, CAUGHT, 3, REPORTED)),
        ("date,fate;A2,2023-05-20,found dead", (1, CAUGHT, 2, FOUND_DEAD)),
        ("date,status;A2,2020-09-01,born", (1, BORN_SEEN, 2, UNSEEN)),  # after the surveys of 2020
        ("date,status;A2,2023-05-20,alive;A2,2020-09-01,alive", (1, CAUGHT, 2, UNSEEN)),  # which shows no more
    ],
)
def test_where_a_row_lands(rows, expected):
    assert span(read(f"tag,{rows}"), "A2") == expected


def test_reports_may_continue_for_one_interval():
    data = read("tag,year,status;A2,2023,dead;A3,2024,dead", reports_continue=True)
    assert span(data, "A2")[2:] == (3, FOUND_DEAD) and span(data, "A3")[2:] == (3, REPORTED)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("year,status;A2,2021,dead", "row 1: tag A2 was dead in 2021, but it was caught after that"),
        ("date,status;A2,2022-06-03,dead", "tag A2 was dead on 2022-06-03, but it was caught after that"),
        ("year,status;A1,2021,dead;A1,2022,dead", "row 2: tag A1 was dead in 2022, but .* dead at another time"),
        ("year,status;A2,2020,born;A2,2021,born", "born at another time"),
        ("year,status;A2,2022,born", "tag A2 was born in 2022, but it was caught before that"),
        ("year,status;A3,2021,born;A3,2020,alive", "tag A3 was alive in 2020, but that is before its birth"),
        ("year,status;A1,2021,dead;A1,2023,alive", "tag A1 was alive in 2023, but that is after its death"),
        ("year,status;A1,2021,sick", "status is .*sick.*, but must be born, alive or dead"),
        ("year,status;a1,2021,dead", "spell the tag"),
        ("year,status;B7,2021,dead", "No tag of .* is among the captures"),
        ("period,status;A1,2,dead", "the periods are 2020"),
        ("status;A1,dead", "needs a date, a period or a year"),
        ("year;A1,2021", "needs a column status"),
    ],
)
def test_contradictions_and_faults_are_refused_by_name(rows, message):
    with pytest.raises(mb.InputError, match=message):
        read(f"tag,{rows}")


def test_an_animal_that_was_never_caught_is_set_aside_with_a_warning():
    with pytest.warns(mb.DataWarning, match="set aside 1 animal with no capture .*tag B7"):
        assert read("tag,year,status;A1,2021,dead;B7,2021,dead").animals == 4


def test_what_is_known_follows_a_selection_of_periods():
    part = read("tag,year,status;A3,2020,born;A3,2023,alive;A2,2022,dead").select_periods(2021, 2022)
    assert span(part, "A3") == (0, BORN_UNSEEN, 1, UNSEEN) and part.roster.known.age[list(part.ids).index("A3")] == 1
    assert part.roster.known_alive[list(part.ids).index("A2")].all()


def test_pairs_a_code_and_a_table_say_the_same(tmp_path):
    (tmp_path / "pairs.inp").write_text("11000000 1;\n10100100 1;\n00101010 1;\n00100000 1;\n")
    live = pd.DataFrame({"tag": list("WXYZ"), "ch": ["1000", "1100", "0111", "0100"]})
    deaths = pd.DataFrame({"tag": list("WX"), "period": [1, 3], "status": "dead"})
    ways = [
        mb.read_captures(tmp_path / "pairs.inp", dead="pairs"),
        mb.read_captures(pd.DataFrame({"ch": ["1200", "1102", "0111", "0100"]}), dead=2),
        mb.read_captures(live, occasions="each", known=deaths),
    ]
    for data in ways:
        np.testing.assert_array_equal(data.histories, ways[0].histories)
        assert [own.tolist() for own in data.roster.period_endings] == [
            [0, 2, 3, 1],
            [FOUND_DEAD, FOUND_DEAD, UNSEEN, UNSEEN],
        ]


@pytest.mark.parametrize(
    ("histories", "dead", "message"),
    [
        (["101010", "111000"], "pairs", "row 2: the animal is caught after its death"),
        (["1010", "1220"], 2, "dies again after its death"),
        (["101", "110"], "pairs", "does not have live-dead pairs"),
        (["1010", "1310"], "pairs", "the second of each pair must be"),
        (["1010", "2000"], 2, "found dead before any capture"),
        (["1010", "1100"], "D", "has the codes 1"),
    ],
)
def test_faulty_histories_with_deaths(histories, dead, message):
    with pytest.raises(mb.InputError, match=message):
        mb.read_captures(pd.DataFrame({"ch": histories}), dead=dead)
