"""Field tables hold more than the study: other species and sites, untagged animals, fates and measures."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.cli.arguments import words_for_data
from msmp_bayes.files.reader import Reader

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")

# Only a shrew was caught in the north on 2 May 2018, and only the south was trapped on 9 May.
FIELD = """tag,date,site,species,sex
a,2018-05-01,north,vole,F
b,2018-05-01,north,vole,M
s,2018-05-02,north,shrew,F
a,2018-05-03,north,vole,
c,2018-05-09,south,vole,F
a,2019-05-01,north,vole,
d,2019-05-02,north,vole,M
d,2020-05-01,north,vole,M
"""
POOLED = {"covariate": "species"}
SURVEYS = """date,site,year
2018-05-01,north,2018
2018-05-02,north,2018
2018-05-03,north,2018
2018-05-04,north,2018
2018-05-09,south,2018
2019-05-01,north,2019
2019-05-02,north,2019
2020-05-01,north,2020
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="field.csv"):
    Path(name).write_text(text, "utf-8")
    return name


def read(text, surveys=None, **options):
    return mb.read_captures(saved(text), surveys=surveys and saved(surveys, "surveys.csv"), **options)


def histories(data):
    return {str(tag): "".join(map(str, np.minimum(row, 1))) for tag, row in zip(data.ids, data.histories)}


def lost(data):
    return data.ids[data.lost].tolist()


def said(data, words):
    return [text for text in data.warnings if words in text]


@pytest.fixture
def check(capsys):
    """The facts that `msmp check` gives, or its error."""

    def run(text, flags=""):
        status = main(["check", saved(text), "--json", *shlex.split(flags)])
        printed = capsys.readouterr()
        return json.loads(printed.out) if status == 0 else printed.err

    return run


def test_surveys_that_caught_only_other_species_stay_and_those_of_other_sites_go():
    data = read(FIELD, select={"species": "vole", "site": "north"})
    assert histories(data) == {"a": "101100", "b": "100000", "d": "000011"}
    assert data.design.sampled.sum() == 6
    assert said(data, "Only rows that were set aside fall on 1 occasion")


def test_a_selection_applies_to_the_surveys():
    data = read(FIELD, SURVEYS, select={"species": ["vole", "shrew"], "site": "north"})
    assert (data.occasions, data.animals) == ((4, 2, 1), 4)


@pytest.mark.parametrize("surveys", [None, SURVEYS])
@pytest.mark.parametrize(
    "select", [{"period": "2019..2020"}, {"year": [2019, 2020]}, {"Year": "2019.."}, {"date": "2019-01-01.."}]
)
def test_a_span_of_periods(select, surveys):
    data = read(FIELD, surveys, select=select, columns=POOLED)
    assert (data.periods, histories(data)) == ((2019, 2020), {"a": "100", "d": "011"})


def test_a_period_is_a_season_though_there_is_a_column_of_years():
    text = "tag,year,date\na,2018,2018-12-01\nb,2019,2019-01-05\nc,2019,2019-12-01"
    assert list(histories(read(text, season_start="07-01", select={"period": "2018/19"}))) == ["a", "b"]


def test_surveys_of_other_years_go_though_their_table_has_only_dates():
    captures = "tag,year,date\na,2018,2018-05-01\nb,2019,2019-05-01\n"
    assert read(captures, "date\n2018-05-01\n2019-05-01\n2019-05-02", select={"year": 2019}).occasions == (2,)


def test_sites_stay_states_though_the_species_was_caught_at_one():
    data = read(FIELD, SURVEYS + "2018-05-02,south,2018", select={"species": "shrew"})
    assert (data.states, data.design.sampled.sum((0, 1)).tolist()) == (("north", "south"), [7, 2])


def test_rows_without_the_selected_column_are_counted_and_such_surveys_are_refused():
    assert said(read(FIELD + "e,2020-05-01,north,,F", select={"species": "vole"}), "1 row without species")
    with pytest.raises(mb.InputError, match="row 10: there is no site"):
        read(FIELD, SURVEYS + "2020-05-02,,2020", select={"site": "north"})


def test_a_trait_that_is_noted_once_selects_all_the_rows_of_the_animal():
    females = {"select": {"sex": "F"}, "columns": POOLED}
    assert histories(read(FIELD, **females)) == {"a": "1010100", "s": "0100000", "c": "0001000"}
    assert said(read(FIELD + "a,2020-05-01,north,vole,M", **females), "only some of the rows of 1 tag (a)")


def test_rows_and_periods_of_histories_are_selected():
    table = pd.DataFrame({"ch": ["110", "011", "001", "100"], "freq": [1, 2, 4, 8], "sex": list("FFMF")})
    assert mb.read_captures(table, occasions="each", select={"sex": "F", "period": "2..3"}).animals == 3


def test_other_spellings_of_a_selected_value_are_pointed_out():
    text = FIELD + "e,2020-05-01,north,Vole,F"
    assert said(read(text, select={"species": "vole"}), "'Vole' are not selected")
    assert "e" in read(text, select={"species": "vole"}, merge_similar=True).ids


def test_flags_for_one_column_add_up(check):
    assert check(FIELD, "--select site=north --select site=south --select species=vole")["animals"] == 4
    assert check(FIELD, "--select species=vole,shrew --select period=..2018")["animals"] == 4


def test_each_value_of_a_column_can_be_selected():
    text = FIELD.replace("south", '"south, low"')
    sites = Reader(saved(text), {}).values_of_column("Site", {})
    assert {site: read(text, select={"site": site}, columns=POOLED).animals for site in sites} == {
        "north": 4,
        "south, low": 1,
    }
    assert Reader(saved(text), {}).values_of_column("site", {"select": {"species": "shrew"}}) == ["north"]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"select": {"species": ["vole", "mole"]}}, "Nothing has species = 'mole'. The values are 'shrew', 'vole'"),
        ({"select": {"kind": "vole"}}, "no column 'kind'"),
        ({"select": {"species": "shrew", "site": "south"}}, "No row of field.csv passes"),
        ({"select": {"species": "a..z"}}, "needs numbers or dates"),
        ({"select": "species=vole"}, "select takes headers and values"),
        ({"measures": {"mass": "first"}}, "no measure 'mass'"),
        ({"measures": {"sex": "last"}}, "'first' or 'mean'"),
        ({"measures": {"sex": "mean"}}, "sex is 'F', which is not a number"),
        ({"lost_values": ["D"]}, "no column of fates"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, message):
    with pytest.raises(mb.InputError, match=message):
        read(FIELD, **options)


def test_a_selection_of_times_that_the_surveys_cannot_follow_is_refused():
    with pytest.raises(mb.InputError, match=r"surveys\.csv has no column month"):
        read("tag,date,month\na,2018-05-01,5\na,2018-06-01,6", "date\n2018-05-01\n2018-06-01", select={"month": 5})


UNTAGGED = "tag,date\np,2018-05-01\n{0},2018-05-01\n{0},2018-05-02\np,2018-05-03\n{0},2018-05-03\n"
FATES = "tag,date,{0}\np,2018-05-01,{1}\nq,2018-05-01,{2}\np,2018-05-02,{1}\nr,2018-05-02,{1}\nr,2018-05-03,{2}\n"
MASSES = "tag,date,mass\np,2018-05-03,30\np,2018-05-01,NA\np,2018-05-02,20\nq,2018-05-01,12.5\n"


@pytest.mark.parametrize("tag", ["", "0", "000", "-1", "Unmarked", "NA"])
def test_untagged_rows_are_counted_and_their_surveys_stay(tag):
    data = read(UNTAGGED.format(tag), skip_untagged=True)
    assert histories(data) == {"p": "101"}
    assert said(data, "set aside 3 rows without a tag")


def test_animals_that_are_numbered_from_zero_raise_no_doubt():
    assert not said(read("tag,date\n0,2018-05-01\n1,2018-05-01\n2,2018-05-02"), "placeholders")


@pytest.mark.parametrize(
    "header, alive, dead",
    [("Fate", "", "dead"), ("status", "alive", "Found dead"), ("state", "healthy", "removed"), ("lost", "no", "died")],
)
def test_a_fate_is_a_loss_and_neither_a_covariate_nor_a_state(header, alive, dead):
    data = read(FATES.format(header, alive, dead))
    assert (lost(data), data.states, dict(data.roster.covariates)) == (["q", "r"], (1,), {})


def test_words_that_only_resemble_a_fate_are_no_loss():
    assert not lost(read(FATES.format("status", "ok", "tag removed")))
    assert not lost(read(FATES.format("tag status", "ok", "removed")))
    assert not lost(read(FATES.format("fate", "ok", "dead"), columns={"lost": None}))


def test_dead_among_states_is_a_loss_in_an_unknown_state():
    data = read(FATES.format("state", "A", "dead") + "t,2018-05-03,B")
    assert (lost(data), data.states) == (["q", "r"], ("A", "B"))


def test_fates_in_a_table_of_histories():
    data = read("tag,ch,fate\np,101,released\nq,110,euthanised", occasions="one")
    assert (lost(data), dict(data.roster.covariates)) == (["q"], {})


def test_an_animal_that_died_after_the_selected_years_was_not_lost_in_them():
    text = "tag,year,fate\np,2018,dead\np,2019,dead\np,2020,dead\nq,2017,dead\nq,2018,dead\nr,2019,alive"
    assert lost(read(text, select={"year": "2018..2019"})) == ["q"]


@pytest.mark.parametrize("summary, values", [("first", [20, 12.5]), ("mean", [25, 12.5])])
def test_a_measure_becomes_a_covariate_of_the_animal(summary, values):
    data = read(MASSES, measures={"Mass": summary})
    assert data.roster.covariates["mass"].tolist() == values
    assert not any(note.startswith("Not used") for note in data.notes)


@pytest.mark.parametrize(
    "text, flags, suggested, fact, value",
    [
        (FIELD, "", "--select", "animals", 4),
        (UNTAGGED.format(""), "", "--skip-untagged", "captures", 2),
        (UNTAGGED.format("-1"), "", "--skip-untagged", "captures", 2),
        (FATES.format("fate", "released", "D"), "", "--column lost", "lost", 2),
        (FATES.format("fate", "released", "hit by car"), "", "--column lost", "lost", 2),
        (FATES.format("end", "alive", "eaten"), "--column lost=end", "--lost-values", "lost", 2),
        (FATES.format("end", "alive", "eaten"), "--lost-values eaten", "--column", "lost", 2),
    ],
)
def test_a_suggested_flag_works(check, text, flags, suggested, fact, value):
    first = check(text, flags)
    message = first if isinstance(first, str) else " ".join(first["warnings"] + first["notes"])
    advice = re.search(rf"\(({suggested}[^)]*)\)", message)[1]
    assert check(text, f"{flags} {advice}")[fact] == value


def test_the_suggested_analysis_keeps_the_choice_of_rows():
    words = shlex.split("f.csv --select a=b --select c=1..2 --skip-untagged --lost-values D --measure mass=mean")
    assert words_for_data([*words, "--model", "closed", "--out", "x"]) == words


@pytest.mark.parametrize(
    "row, surveys",
    [
        (",2018-05-01,A", None),
        ("x{},soon,A", None),
        ("x{0},2018-06-0{0},A", "date,pond\n2018-05-01,A"),
        ("x{},2018-05-01,B", "date,pond\n2018-05-01,A\n2018-05-02,B"),
        ("p,2018-05-01,B", None),
    ],
)
def test_all_the_rows_with_a_fault_are_named(row, surveys):
    good = "p,2018-05-01,A"
    with pytest.raises(mb.InputError, match=r"row 3: .* 2 more rows, 3 in all: 5, 6\."):
        read("\n".join(["tag,date,pond", good, row.format(1), good, row.format(2), row.format(3)]), surveys)


def test_the_same_warning_for_several_files_is_given_once():
    files = [saved(f"My study\ntag,date\np,{year}-05-01", f"y{year}.csv") for year in (2018, 2019, 2020)]
    (warning,) = said(mb.read_captures(files), "passed over")
    assert warning.startswith("y2018.csv: ")
    assert warning.endswith("The same holds for y2019.csv, y2020.csv.")


def test_check_refuses_what_a_model_would(check):
    text = "o1,o2,o3,plot\n1,NA,1,x\n0,NA,1,x\n1,1,0,y"
    with pytest.raises(mb.InputError, match="row 2 has a dot") as refusal:
        _ = read(text, occasions="one").strata.sampled
    assert "holds NA" in str(refusal.value) and str(refusal.value) in check(text, "--occasions one")
    assert check(text, "--occasions one --group-by plot")["groups"] == {"x": 2, "y": 1}


def test_check_has_the_models_limit_on_groups(check):
    many = "ch,nest\n" + "\n".join(f"11,n{i}" for i in range(51))
    assert "51 groups is more than the limit of 50." in check(many, "--occasions one --group-by nest")


@pytest.mark.parametrize(
    "text",
    [
        "tag,occasion\np,third\np,First\nq,second",
        "tag,night\np,3rd night\np,1st night\nq,2nd night",
        "tag,occasion\np,2\np,0\nq,1",
        "tag,first,second,third\np,1,0,1\nq,0,1,0",
    ],
)
def test_occasions_in_words_or_from_zero(text):
    assert histories(read(text, occasions="one")) == {"p": "101", "q": "010"}


def test_periods_in_words():
    assert read("tag,session\np,third\np,fourth\nq,second").periods == ("second", "third", "fourth")


@pytest.mark.parametrize(
    "numbers, occasions",
    [("0 12 12", (1, 2, 2)), ("12 012 12", (2, 3, 2)), ("0 12", (1, 2)), ("01 1 01", (2, 2, 2))],
)
def test_a_zero_in_few_periods_adds_no_occasion_to_the_others(numbers, occasions):
    surveys = pd.DataFrame(
        [(t, k) for t, own in enumerate(numbers.split(), 1) for k in own], columns=["period", "occasion"]
    )
    assert mb.read_captures(surveys.assign(tag="p"), surveys=surveys).occasions == occasions
