"""Nothing that changes the count is passed over, and each flag that a question names works."""

import datetime
import json
import re
import shlex
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.files import opening
from msmp_bayes.files.account.histories import histories_of
from msmp_bayes.files.context import Context
from tests.files import disguised

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")

CAPTURES = "tag,date a,2020-05-01 b,2020-05-01 a,2020-05-08 c,2020-05-08 b,2021-05-01 c,2021-05-08 a,2021-05-08"
NUMBERED = "tag,period,occasion a,2020,0 b,2020,0 a,2020,1 c,2020,2 b,2021,0 c,2021,1 a,2021,2"


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """`msmp check` with these words, on files whose rows are parted by spaces. Its facts, or else its refusal."""
    monkeypatch.chdir(tmp_path)

    def check(words, **files):
        for name, text in files.items():
            Path(f"{name}.csv").write_text(text.replace(" ", "\n").replace("~", " ") + "\n", "utf-8")
        status, printed = main(["check", "--json", *shlex.split(words)]), capsys.readouterr()
        return json.loads(printed.out) if not status else printed.err

    return check


def size(facts):
    assert isinstance(facts, dict), facts
    return facts["animals"], facts["captures"], facts["lost"]


def asked(facts, words):
    """The flags that are named by the refusal, or by the one warning with these words."""
    (text,) = [facts] if isinstance(facts, str) else [own for own in facts["warnings"] if words in own]
    assert words in text
    return re.findall(r"\((--[^()]*)\) gives", text)


def never_asked(facts, words):
    return not any(words in own for own in facts["warnings"])


@pytest.mark.parametrize("make", disguised.HARMFUL)
def test_a_column_that_changes_the_count_is_read_or_named_under_any_header(make):
    assert [seed for seed in range(25) if disguised.outcome(make, seed) == disguised.MISREAD] == []


@pytest.mark.parametrize("seed", [731095, 731112, 731168])
def test_a_death_is_doubted_on_an_early_occasion_whose_animals_were_never_caught_again(seed):
    assert disguised.outcome(disguised.deaths, seed) == disguised.ASKED


def test_harmless_covariates_are_not_refused_and_seldom_questioned():
    outcomes = [disguised.outcome(disguised.harmless, seed) for seed in range(100)]
    assert set(outcomes) <= {disguised.RIGHT, disguised.ASKED} and outcomes.count(disguised.ASKED) <= 5


def test_rows_that_say_absent(check):
    rows = " ".join(
        f"{tag},{k + 1},{'ns'[int(cell)]}"
        for tag, cells in zip("abc", ["100", "011", "101"])
        for k, cell in enumerate(cells)
    )
    *selections, covariate = asked(check("a.csv --occasions one", a=f"tag,occasion,visto {rows}"), "divides the rows")
    assert "--select visto=s" in selections
    assert size(check("a.csv --occasions one --select visto=s")) == (3, 5, 0)
    assert size(check(f"a.csv --occasions one {covariate}")) == (3, 9, 0)


def test_a_word_for_no_tag(check):
    skip, keep = asked(
        check(
            "a.csv",
            a=CAPTURES.replace("a,", "A1,").replace("b,", "A2,").replace("c,", "A3,")
            + " sin,2020-05-01" * 2
            + " sin,2021-05-01",
        ),
        "'sin' in 3 rows",
    )
    assert size(check(f"a.csv {skip}")) == size(check("a.csv --untagged sin")) == (3, 7, 0)
    assert size(kept := check(f"a.csv {keep}")) == (4, 9, 0) and never_asked(kept, "placeholders")


def test_a_value_that_always_ends_a_history(check):
    text = "tag,date,muerto a,2020-05-01,no b,2020-05-01,no a,2020-05-08,si b,2020-05-08,no b,2021-05-01,no"
    lost, dead, covariate = asked(check("a.csv", a=text), "always ends a history")
    assert size(check(f"a.csv {dead}")) == (2, 4, 0)
    assert (
        size(check(f"a.csv {lost}"))
        == (2, 5, 1)
        == size(check("b.csv", b=text.replace("muerto", "Mortality").replace("si", "y")))
    )
    assert never_asked(check(f"a.csv {covariate}"), "always ends")


@pytest.mark.parametrize("header", ["ch", "o1,o2,o3,o4"])
def test_a_code_that_always_ends_a_history(check, header):
    histories = ["1200", "1101", "0120", "1020", "0111", "1111", "0011"]
    text = " ".join([header, *(own if header == "ch" else ",".join(own) for own in histories)])
    lost, dead, states = asked(check("a.csv --occasions each", a=text), "always ends a history")
    assert check(f"a.csv --occasions each {dead}")["known"] == {"deaths": 3}
    assert size(facts := check(f"a.csv --occasions each {lost}")) == (7, 18, 3) and facts["states"] == [1]
    assert never_asked(check(f"a.csv --occasions each {states}"), "always ends")
    assert "capture after its loss" in check(
        f"b.csv --occasions each {lost}", b=text.replace("1200", "1201").replace("1,2,0,0", "1,2,0,1")
    )
    assert "no column of fates, or code" in check("a.csv --occasions each --lost-values 7")


def test_species_under_any_header(check):
    names = {"a": "Rana~temporaria", "b": "Bufo~bufo", "c": "Rana~temporaria"}
    text = "tag,date,bicho " + " ".join(f"{row},{names[row[0]]}" for row in CAPTURES.split()[1:])
    select, _, covariate = asked(check("a.csv", a=text), "one population")
    assert size(check(f"a.csv {select}")) == (2, 5, 0) and never_asked(check(f"a.csv {covariate}"), "one population")
    assert never_asked(
        check("a.csv", a=text.replace("Rana~temporaria", "Adult~male").replace("Bufo~bufo", "Adult~female")),
        "one population",
    )


def test_a_marking_table_beside_its_recaptures(check):
    marked = "ring,ringed r1,2020-05-01 r2,2020-05-08 r3,2020-05-08 r4,2021-05-01"
    again = "ring,ringed,again,fate r1,2020-05-01,2020-05-08,alive r1,2020-05-01,2021-05-08,dead "
    again += "r2,2020-05-08,2021-05-01,alive"
    dates, _ = asked(check("b.csv --column date=again", a=marked, b=again), "the markings are missing")
    assert size(check(f"a.csv b.csv {dates}")) == (4, 7, 1) and asked(check("a.csv b.csv"), "dates")[0] == dates


def test_a_state_that_always_ends_a_history(check):
    rows = [
        f"{tag},2020-05-0{k + 1},{state}"
        for tag, own in zip("abcde", ["AD", "AAD", "D", "AAAA", "AAAA"])
        for k, state in enumerate(own)
    ]
    lost, _ = asked(check("a.csv", a=" ".join(["tag,date,pond", *rows])), "always ends a history")
    assert size(facts := check(f"a.csv {lost}")) == (5, 14, 3) and facts["states"] == ["A"]


@pytest.mark.parametrize(
    "text, flags",
    [
        ('"","V1","V2","V3" "1",1,1,0 "2",0,1,1 "3",1,0,0', "--occasions one"),
        (
            "organismID,eventDate,occurrenceStatus a,2020-05-01,present b,2020-05-01,absent "
            "a,2020-05-08,present b,2020-05-08,present c,2021-05-01,present b,2021-05-01,present",
            "",
        ),
        (
            "Encounter.individualID,Encounter.year,Encounter.month,Encounter.day "
            "a,2020,5,1 b,2020,5,1 a,2020,5,8 c,2021,5,1 b,2021,5,1",
            "",
        ),
        ("dia,mes,año,tag 1,5,2020,a 1,5,2020,b 8,5,2020,a 1,5,2021,c 1,5,2021,b", "--column date=año,mes,dia"),
        ("tag,date a,14052020 b,14052020 a,21052020 c,3052021 b,3052021", ""),
        ("#~Session~ID~Occasion~Trap 1~a~1~A1#wet 1~b~1~A2 1~a~2~A1~#~a~note 1~c~2~A3 1~b~3~A1", ""),
        (
            "1~a~1~A1~#~wet~again 1~b~1~A2 1~a~2~A1 1~c~2~A3 1~b~3~A1",
            "--column period=1 --column animal=2 --column occasion=3",
        ),
    ],
    ids=["write.csv", "Darwin Core", "Wildbook", "parts of a date", "packed dates", "secr", "secr without a header"],
)
def test_what_users_have(check, text, flags):
    facts = check(f"a.csv {flags}", a=text)
    assert size(facts) == (3, 5, 0) and sum(facts["occasions"]) == 3 and len(facts["states"]) == 1


def test_yearly_files_whose_columns_differ(check):
    first, second = (
        "tag,date,sex a,2020-05-01,F b,2020-05-08,M",
        "observer,Survey~date,PIT x,2021-05-01,a y,2021-05-01,c",
    )
    facts = check("a.csv b.csv", a=first, b=second)
    assert (
        size(facts) == (3, 4, 0)
        and not never_asked(facts, "sex is not in b.csv")
        and not never_asked(facts, "read as one")
    )
    assert size(check("a.csv b.csv --column animal=tag,chip", b=second.replace("PIT", "chip"))) == (3, 4, 0)


def test_a_loss_that_is_noted_twice_counts_once(check):
    text = "tag,date,fate a,2020-05-01,alive b,2020-05-01,alive a,2020-05-08,dead b,2021-05-01,alive b,2021-05-08,alive"
    assert size(facts := check("a.csv", a=f"{text} a,2021-05-01,removed")) == (2, 5, 1) and not never_asked(
        facts, "loss again"
    )
    facts = check("b.csv --removals r.csv", b=text, r="tag,date a,2020-09-01")
    assert size(facts) == (2, 5, 1) and facts["periods"] == [2020, 2021] and not never_asked(facts, "after a loss")
    assert "marked as lost (under fate)" in check("a.csv", a=f"{text} a,2021-05-01,alive")


def test_a_1904_workbook_has_its_dates_read_and_its_bare_day_numbers_refused(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in (["tag", "date"], [42000, datetime.date(2020, 5, 1)], [42000, datetime.datetime(2020, 5, 8)]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    data = mb.read_captures(tmp_path / "a.xlsx")
    assert data.design.surveys["date"].astype(str).tolist() == ["2020-05-01", "2020-05-08"]
    assert data.ids.tolist() == ["42000"]

    book.active.append([42000, (datetime.date(2020, 5, 15) - datetime.date(1904, 1, 1)).days])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(mb.InputError, match="Format those cells as dates"):
        mb.read_captures(tmp_path / "a.xlsx")


def test_a_column_that_differs_in_every_row_is_never_suggested_as_the_tag(check):
    assert "animal=bicho" in check(
        "a.csv", a="row,date,bicho 1,2020-05-01,a 2,2020-05-01,b 3,2020-05-08,c 4,2020-05-08,a"
    )
    assert "animal=HEADER" in check("a.csv", a="row,date 1,2020-05-01 2,2020-05-01 3,2020-05-08")


def test_the_account_has_every_column(check, capsys):
    text = "tag,date,sex,mass,rain a,2020-05-01,F,3,1 b,2020-05-01,M,4,1 a,2020-05-08,F,5,0 "
    text += "b,2020-05-08,M,6,0 c,2020-05-08,M,7,0 a,2021-05-01,F,8,2"
    roles = {own["column"]: own["role"] for own in check("a.csv --column covariate=rain", a=text)["columns"]}
    assert roles == {
        "tag": "animal",
        "date": "date",
        "sex": "covariate of animals",
        "mass": "not used",
        "rain": "covariate of surveys",
    }
    main(["check", "a.csv"])
    assert re.search(r"not used +mass", capsys.readouterr().out)
    assert "No table has a column 'snow'" in check("a.csv --column covariate=snow")


@pytest.mark.parametrize("kind, own", [("releases", "release_date"), ("removals", "removal_date")])
def test_an_event_has_the_date_of_its_own_name(check, kind, own):
    facts = check(f"a.csv --{kind} e.csv", a=CAPTURES, e=f"tag,capture_date,{own} z,2020-05-01,2020-09-15")
    assert facts["periods"] == ["2020", "2020-09-15", "2021"]
    _, covariate = asked(check(f"a.csv --{kind} e.csv", e="tag,antes,luego z,2020-05-01,2020-09-15"), "several dates")
    assert check(f"a.csv --{kind} e.csv {covariate}")["periods"] == facts["periods"]


def test_events_know_occasions_by_the_captures_numbers(check):
    check(
        "a.csv",
        a=NUMBERED,
        r="tag,period,occasion z,2020,2",
        s="period,occasion,marked,checked 2020,0,2,50 2021,1,3,50",
    )
    assert mb.read_captures("a.csv", removals="r.csv").histories[-1].tolist() == [0, 0, 1, 0, 0, 0]
    assert mb.read_captures("a.csv", scans="s.csv").roster.scans.column.tolist() == [0, 4]
    assert "occasion 3 is outside" in check("a.csv --removals r.csv", r="tag,period,occasion z,2020,3")


def test_species_counts_and_fates_in_tables_of_events(check):
    scans = "date,species,marked,checked 2020-05-01,knot,2,50 2020-05-01,dunlin,9,50"
    select, *_ = asked(check("a.csv --scans s.csv", a=CAPTURES, s=scans), "one population")
    assert check(f"a.csv --scans s.csv {select}")["scans"] == {"scans": 1, "marked": 2, "checked": 50}
    assert "a row is one animal" in check("a.csv --releases r.csv", r="tag,date,count y,2020-09-01,1 z,2020-09-01,40")
    facts = check("a.csv --releases r.csv", r="tag,date,notes y,2020-09-01,fine z,2020-09-01,died~in~transit")
    assert facts["released"] == {"2020-09-01": 1} and not never_asked(facts, "never released")
    assert not never_asked(check("a.csv --releases r.csv --select period=2021.."), "count as wild-born")


def test_each_opens_its_file_once(check, monkeypatch):
    check("a.csv", a="tag,date,site a,2020-05-01,x b,2020-05-01,y c,2020-05-01,z")
    opened, read_bytes = [], opening.read_bytes
    monkeypatch.setattr(opening, "read_bytes", lambda path: opened.append(path) or read_bytes(path))
    assert main(["fit", "a.csv", "--each", "site", "--out", "out"]) == 2  # none has a recapture
    assert len(opened) == 1


@pytest.mark.parametrize("spelling", ["900123.0", '"900,123"', "900.123"])
def test_a_tag_that_was_formatted_as_a_number_is_no_second_animal(check, spelling):
    captures = "tag,period,occasion 900123,1,1 900124,1,1 900124,1,2 900123,2,1 900125,2,2"
    removals, later = f"tag,period,occasion {spelling},2,1", f"tag,period,occasion {spelling},3,1"
    flag, _ = asked(check("a.csv --removals b.csv", a=captures, b=removals), "format of number")
    assert size(check(f"a.csv --removals b.csv {flag}")) == (3, 5, 1)
    flag, _ = asked(check("a.csv c.csv", c=later), "format of a number")
    assert size(check(f"a.csv c.csv {flag}")) == (3, 6, 0)


def test_a_row_of_totals_is_no_survey(check):
    surveys = "period,occasion,effort 2020,0,1 2020,1,2 2020,2,2 2021,0,1 2021,1,3 2021,2,1"
    assert check("a.csv --surveys b.csv", a=NUMBERED, b=surveys)["periods"] == [2020, 2021]
    assert "b.csv, row 8: 'Total' looks like a row of totals" in check(
        "a.csv --surveys b.csv", b=f"{surveys} Total,6,10"
    )


@pytest.mark.parametrize(
    ("table", "header"),
    [
        ("tag,occ1,occ2 a,1,0 b,#REF!,1", "occ1"),
        ("tag,occasion a,1 #REF!,2", "tag"),
        ("tag,occasion,pond a,1,old a,2,#REF!", "pond"),
    ],
)
def test_a_failed_formula_is_refused_as_a_state_or_tag(check, table, header):
    assert f"a.csv, row 3: {header} is '#REF!'" in check("a.csv --occasions one", a=table)


@pytest.mark.parametrize(("layout", "occasions"), [("wide", ["first", "second"]), ("ch", [])])
def test_the_account_holds_the_layout_and_the_occasions_and_cannot_change(layout, occasions):
    cells = {"first": [1, 0], "second": [1, 1]} if occasions else {"ch": ["11", "01"]}
    opened = opening.Files(pd.DataFrame({"tag": ["a", "b"], **cells}), {}).open_captures(Context())
    account, _, _ = histories_of(opened.items[0], opened.layouts[0], True, Context())
    assert (account.form, [column.name for column in account.occasions]) == (layout, occasions)
    with pytest.raises(TypeError):
        account.meanings["tag"] = "state"
