"""What is refused, what is warned of, and how designs are understood."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.data.limits import LIMITS

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")
SURVEYS = "period,date\n2019,2019-05-01\n2019,2019-05-02\n2019,2019-05-05\n2021,2021-05-01\n"


@pytest.fixture
def read(tmp_path):
    def reader(text, surveys=None, name="captures.csv", **options):
        (tmp_path / name).write_text(text, "utf-8")
        if surveys:
            options["surveys"] = tmp_path / "surveys.csv"
            options["surveys"].write_text(surveys)
        return mb.read_captures(tmp_path / name, **options)

    return reader


@pytest.mark.parametrize(
    "text, options, message",
    [
        (
            "tag,date\na,03/04/2019\na,05/04/2019",
            {},
            r"row 2: '03/04/2019' could be 2019-04-03 or 2019-03-04.*--date-order dmy",
        ),
        ("tag,date\na,13/04/2019\nb,04/14/2019", {}, "row 3: '04/14/2019' is not a date in the order dmy"),
        ("tag,date\na,13/04/2019\nb,43528", {}, "swapped their day and month"),
        ("tag,date\na,2019-02-30", {}, "row 2: '2019-02-30' is not a date"),
        ("tag,date\n9.00067E+14,2019-05-01", {}, r"row 2: the tag '9.00067E\+14' has lost digits"),
        ("tag,date\n,2019-05-01", {}, "row 2: there is no tag"),
        ("ch,freq\n1010,2\n110,1", {"occasions": [4]}, "row 3.*dropped the leading zeros"),
        ("ch,freq\n1.01E+15,2", {"occasions": [16]}, "has lost digits"),
        ("ch,freq\n011,many", {"occasions": [3]}, "row 2: freq is 'many'"),
        ("ch;freq\n011;1.234", {"occasions": [3]}, "decimals or thousands"),
        ("ch,freq\n011,2", {}, "cannot say which of them form a period"),
        (
            "tag,date,pond\na,2019-05-01,X\na,2019-05-01,Y",
            {},
            "row 3: tag a is in state Y at period 2019, occasion 1.*but in X in row 2",
        ),
        (
            "tag,date\n00417,2019-05-04",
            {"surveys": SURVEYS},
            "row 2: tag 00417 was caught on 2019-05-04, which is not in surveys.csv. Add that survey",
        ),
        (
            "tag,date,dead\na,2019-05-01,1\na,2019-05-02,0",
            {},
            "row 2: tag a is marked as lost .under dead., but was caught again",
        ),
        ("tag,ring,date\na,b,2019-05-01", {}, "--column animal=tag"),
        ("tag,date\na,2019-05-01\nb,2019-05-01,x\nc,2019-05-01\n", {}, "row 3: the cell 'x' has no header"),
        ('tag,date,note\na,2019-05-01,"x\nb,2019-05-02,y\nc,2019-05-03,z"\n', {}, "row 2: a quotation mark"),
        ("tag,o1,o2\na,1,\nb,0,1", {"occasions": [2]}, "row 2: o2 is empty.*--blank-is-zero"),
        ("tag,o1,o2\na,1,0\na,0,1", {"occasions": [2]}, "row 3: tag a already has a row"),
        ("tag,o1,o2\na,1,0\nTotal,1,0", {"occasions": [2]}, "row of totals"),
        ("tag,2019-05-01,2019-05-32,2019-06-01\na,1,0,1\nb,0,1,0", {}, "'2019-05-32' looks like an occasion"),
        ("tag,season,occasion\na,spring,1\nb,autumn,1", {}, "order of the periods"),
        (
            "".join(f"{i} 0 1\n" for i in range(1, 30)),
            {"occasions": [3]},
            "column 1 has values that occur nowhere else",
        ),
        (
            "tag,date,state\n" + "".join(f"a{i},2019-05-01,{i}\n" for i in range(300)),
            {},
            "300 states is more than the limit of 200",
        ),
        ("ch,freq\n011,1e12", {"occasions": [3]}, "animals is more than the limit"),
        ("011 1;\n110 2", {"name": "a.inp", "occasions": [3]}, "line 2: the record does not end with a semicolon"),
        (
            "011 1\n110 2;\n111 1;\n101 1;",
            {"name": "a.inp", "occasions": [3]},
            "line 1.*semicolon or a frequency missing",
        ),
        ("011 1;\n/* old\n110 2;\n/* a */ 111 1;", {"name": "a.inp", "occasions": [3]}, "line 2: a comment is opened"),
        ("011 2 5;\n011 3 7;", {"name": "a.inp", "occasions": [3]}, "--inp-groups"),
        ("", {}, "is empty"),
    ],
)
def test_refusals_name_the_place_and_the_cause(read, text, options, message):
    with pytest.raises(mb.InputError, match=f"(?s){message}"):
        read(text, **options)


def test_a_file_past_the_limit_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(LIMITS["bytes in a file"] + 1)
    with pytest.raises(mb.InputError, match="bytes in a file is more than the limit"):
        mb.read_captures(tmp_path / "huge.csv")


def test_arguments_settle_what_the_file_cannot(read):
    assert read("tag,date\na,03/04/2019\na,05/04/2019", date_order="mdy").design.surveys["date"].dt.month.tolist() == [
        3,
        5,
    ]
    assert read("who,when\na,2019-05-01", columns={"animal": "who", "date": "when"}).ids.tolist() == ["a"]
    assert read("tag,o1,o2\na,1,\nb,0,1", occasions=[2], blank_is_zero=True).histories.tolist() == [[1, 0], [0, 1]]
    assert read("ch;freq\n011;1.234", occasions=[3], decimal=",").animals == 1234
    assert read("tag,may,june\na,1,0", occasions="each", columns={"first": "may", "last": "june"}).occasions == (1, 1)


def test_merged_and_similar_rows_are_reported(read):
    text = "tag,date\nA 1,2019-05-01\nA 1,2019-05-01\na1,2019-05-02"
    with pytest.raises(mb.InputError, match="'A 1' and 'a1'"):
        read(text)
    data = read(text, confirm="similar-tags")
    told = " ".join([*data.warnings, *data.notes])
    assert (data.animals, data.captures) == (2, 2)
    assert (
        "Merged 1 repeated row" in told
        and "'A 1' and 'a1'" in told
        and "surveys without captures cannot be seen" in told
    )
    assert read(text, merge_similar=True).histories.tolist() == [[1, 1]]


def test_a_surveys_table_gives_empty_surveys_missed_years_and_intervals(read):
    data = read("tag,date\na,2019-05-01\na,2021-05-01", SURVEYS)
    assert (data.periods, data.occasions) == ((2019, 2020, 2021), (3, 1, 1))
    assert data.design.sampled.any(2).sum(1).tolist() == [3, 0, 1]
    assert data.design.occasion_intervals[0].tolist() == [0.5, 1.5] and data.design.time_units == ("year", "2 days")
    assert np.all(read("tag,date\na,2019-05-01", SURVEYS, occasion_intervals="equal").design.occasion_intervals == 1)


def test_rules_for_periods(read):
    text = "tag,date\n" + "".join(f"a,{date}\n" for date in ("2019-12-20", "2020-01-05", "2020-12-22", "2021-01-03"))
    assert read(text).occasions == (1, 2, 1) and any("crosses New Year" in warning for warning in read(text).warnings)
    assert read(text, season_start="07-01").periods == ("2019/20", "2020/21")
    assert read(text, gap_days=60).occasions == (2, 2)


def test_other_columns_describe_animals_or_surveys(read):
    data = read(
        "tag,date,sex,rain,mass\na,2019-05-01,F,3,10\nb,2019-05-01,M,3,11\na,2019-05-02,,0,12\n", group_by="sex"
    )
    assert data.groups == ("F", "M") and data.design.surveys["rain"].tolist() == [3, 0]
    assert any(note.startswith("Not used") and "mass" in note for note in data.notes)


def test_marks_dots_negative_frequencies_and_groups(read):
    data = read(
        "1.1. 2 0;\n0.1. -1 0;\n1.01 0 3.5;",
        name="a.inp",
        time_intervals=[0, 2, 0],
        inp_groups=["F", "M"],
        inp_covariates=[],
    )
    assert (data.freq.tolist(), data.lost.tolist(), data.groups) == ([2, 1, 3.5], [False, True, False], ("F", "M"))
    assert data.occasions == (2, 2) and data.design.period_intervals.tolist() == [2]
    assert data.strata.sampled.reshape(2, 4).tolist() == [[True, False, True, False], [True, False, True, True]]
    with pytest.raises(mb.InputError, match="line 1 has a dot at period 2, occasion 2"):
        mb.Likelihood(data.group_by(), N=10)


def test_dataframes_and_workbooks_keep_their_types(tmp_path):
    frame = pd.DataFrame(
        {"Tag": [900067000114176.0, 17.0], "Date": pd.to_datetime(["2019-05-01 22:00", "2019-05-02 01:00"])}
    )
    assert mb.read_captures(frame, day_starts=0).ids.tolist() == ["900067000114176", "17"]
    with pytest.raises(mb.InputError, match="lost digits"):
        mb.read_captures(frame.assign(Tag=[9.00067000114176e17, 1.0]))
    book = openpyxl.Workbook()
    book.active.title = "Captures"
    for row in (["tag", "date"], ["00417", datetime.datetime(2019, 5, 2)]):
        book.active.append(row)
    for row in (["date"], [datetime.date(2019, 5, 1)], [datetime.date(2019, 5, 2)]):
        (book["Surveys"] if "Surveys" in book else book.create_sheet("Surveys")).append(row)
    book.save(tmp_path / "study.xlsx")
    data = mb.read_captures(tmp_path / "study.xlsx", surveys=tmp_path / "study.xlsx")
    assert (data.ids.tolist(), data.histories.tolist()) == (["00417"], [[0, 1]])


def test_files_for_each_period_are_ordered_and_matched(tmp_path):
    for name, text in {"s10.csv": "tag,o1,o2\nb,1,0\nc,0,1", "s9.csv": "tag,o1,o2\na,1,1\nb,0,1"}.items():
        (tmp_path / name).write_text(text)
    data = mb.read_captures(str(tmp_path / "s*.csv"))
    assert (data.periods, data.histories.tolist()) == ((9, 10), [[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
    for name, text in {"m1.txt": "1 0\n0 1", "m2.txt": "1 1"}.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(mb.InputError, match=r"m1\.txt has 2 rows and m2\.txt has 1"):
        mb.read_captures(str(tmp_path / "m*.txt"))


def test_characters_that_look_the_same_are_the_same(read):
    data = read('tag,year,pond\nA1,"2,019",Caf\u00e9 pond\n\uff21\uff11,2020,Cafe\u0301\u00a0pond\n')
    assert (data.animals, data.states, data.periods) == (1, ("Caf\u00e9 pond",), (2019, 2020))
