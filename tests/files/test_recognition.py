"""A file is read only as what it shows itself to be, and the flags that a refusal suggests work."""

import json
import shlex

import numpy as np
import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main
from tests.files import unsupported

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")
EACH = "--occasions each"
COUNTS = "1 0 1 17\n0 1 1 8\n1 1 0 23\n1 0 0 31\n0 0 1 9\n0 1 0 14"
TWO_COUNTS = "1 0 1 17 3\n0 1 1 8 0\n1 1 0 23 5\n1 0 0 31 12\n0 0 1 9 7\n0 1 0 0 14"
SECR = "3 11 1 40 70\n3 11 2 40 100\n3 12 2 70 70\n3 14 3 100 40"
LIVE_DEAD = ["110000 6", "101100 5", "101011 3", "101010 20", "001010 9"]


@pytest.fixture
def check(tmp_path, capsys):
    """What `msmp check` finds, or its refusal."""

    def run(text, flags, name="study.txt"):
        (tmp_path / name).write_text(text + "\n", "utf-8")
        status = main(["check", str(tmp_path / name), *shlex.split(flags), "--json"])
        printed = capsys.readouterr()
        assert status in (0, 2)
        return json.loads(printed.out) if status == 0 else printed.out + printed.err

    return run


def counts(found):
    assert isinstance(found, dict), found
    return found["animals"], found["captures"], sum(found["occasions"])


def inp(records):
    return "".join(f"{record};\n" for record in records)


@pytest.mark.parametrize("writer", unsupported.WRITERS, ids=lambda writer: writer.__name__)
def test_an_unsupported_layout_gives_the_true_counts_or_is_refused(writer, tmp_path):
    for seed in range(3 if writer is unsupported.transposed else 14):
        rng = np.random.default_rng(seed)
        histories = unsupported.simulate(rng)
        separator = rng.choice([",", "\t", " "])
        rows = writer(rng, histories)
        (path := tmp_path / "study.txt").write_text("\n".join(separator.join(map(str, row)) for row in rows))
        try:
            data = mb.read_captures(path, occasions="each")
        except mb.InputError:
            continue
        assert (data.animals, data.captures) == (len(histories), np.count_nonzero(histories)), seed


@pytest.mark.parametrize(
    "text, flags, expected, details",
    [
        ("H: S:\n101 17\n011 -2", EACH, (19, 38, 3), {"lost": 2}),
        (
            "/* made\nup */\nH:a H:b H:c S:f S:m RC: $COV:colour\n1 0 2 4 1 0 red\n0 1 0 0 3 -1 blue",
            EACH,
            (8, 13, 3),
            {"groups": {"f": 4, "m": 4}, "lost": 3, "states": [1, 2], "animal_covariates": ["group", "colour"]},
        ),
        ("0110 Male\n0110 Male\n1001 Female", EACH, (3, 6, 4), {"animal_covariates": ["column 2"]}),
        ("0110 1 Male\n0110 -1 Male\n1001 1 Female", EACH, (3, 6, 4), {"lost": 1}),
        ("0110 12\n1001 1", EACH, (13, 26, 4), {}),
        ("1.0,0.0,1.0\n0.0,1.0,1.0\n0.0,1.0,0.0", EACH, (3, 5, 3), {"layout": "matrix"}),
        ("101 0 205\n205 101 0\n101 205 0", EACH, (3, 6, 3), {"states": [101, 205]}),
        ("1.0,2.0,3.0\n1.0,0.0,1.0\n0.0,1.0,1.0", EACH, (2, 4, 3), {"states": [1]}),
        ("# Session\u00a0ID Occasion Detector\nfen\u00a01 1 A1\nfen 1 2 A2", "", (1, 2, 2), {}),
        ("0,1,2,3\n1,0,0,1\n0,1,1,1", EACH, (2, 5, 4), {"states": [1]}),
        ("1 2 3 1 2 3\n1 0 0 1 0 0\n0 1 1 1 0 1", "", (2, 6, 6), {"occasions": [3, 3]}),
        ("tag,first,second,third\na,1,0,1\nb,0,1,0", EACH, (2, 3, 3), {}),
        ("1st visit,2nd visit,3rd visit,4th visit\n1,0,1,0\n0,1,0,1", EACH, (2, 4, 4), {}),
        ("tag,occ0,occ1,occ2\na,1,0,1\nb,0,1,0", EACH, (2, 3, 3), {}),
        ("ch,f,m\n011,2,3\n110,0,4", f"{EACH} --column freq=f,m", (9, 18, 3), {"groups": {"f": 2, "m": 7}}),
        ("tag  captdate  year\na\t2020-05-01\t2020\nb\t2020-05-01\t2020\na\t2020-05-02\t2020", "", (2, 3, 2), {}),
        ("tag,date\na;2020-05-01\nb;2020-05-01\na;2020-05-02", "", (2, 3, 2), {}),
        ("Tag list\ntag,date\na,2020-05-01\nb,2020-05-01\na,2020-05-02", "", (2, 3, 2), {}),
        (
            "# made up, today\n# Session ID Occasion X Y\nfen 1 1 0 30\n# rain\nfen 1 -2 30 30 # died\nfen 2 2 0 0",
            "",
            (2, 3, 2),
            {"lost": 1},
        ),
        ("ring,date,p1 length,p8 width\na,2020-05-01,31,4\nb,2020-05-02,30,5", "", (2, 2, 2), {"layout": "long"}),
    ],
)
def test_other_programs_formats_and_headers(check, text, flags, expected, details):
    found = check(text, flags)
    assert counts(found) == expected
    assert {key: found[key] for key in details} == details


@pytest.mark.parametrize(
    "text, flags, cause, ways_out",
    [
        (
            COUNTS,
            EACH,
            "column 4 has values that occur nowhere else",
            {"--column freq=4": (102, 150, 3), "--column first=1 --column last=3": (6, 9, 3)},
        ),
        ("V1 V2 V3 V4\n" + COUNTS, EACH, "V4 has values", {"--column freq=V4": (102, 150, 3)}),
        (TWO_COUNTS, EACH, "column 4, column 5 has values", {"--column freq=4,5": (129, 185, 3)}),
        ("1 0 1 7\n0 1 1 -2\n1 1 0 3", EACH, "negative", {"--column freq=4": (12, 24, 3)}),
        ("1 0 1\n0 1 1\n" * 6, EACH, "column 3 is never 0", {"--column first=1 --column last=3": (12, 24, 3)}),
        (
            "".join(f"{i} {1 - i % 2} {i % 2} {i % 2}\n" for i in range(1, 13)),
            EACH,
            "tags",
            {"--column animal=1": (12, 18, 3)},
        ),
        ("1 0 2.5\n0 1 3.5", EACH, "measurements", {"--column first=1 --column last=2": (2, 2, 2)}),
        (
            "1 0 1 0 1 0 1 0 1 0 1 0\n0 1 0 1 0 1 0 1 0 1 0 1",
            EACH,
            "transpose",
            {"--column first=1 --column last=12": (2, 12, 12)},
        ),
        (
            "1,2,3\n1,0,2\n0,1,0",
            EACH,
            "number the occasions",
            {"--layout wide": (2, 3, 3), "--layout matrix": (3, 6, 3)},
        ),
        (
            "1 2 1 2\n" + "1 0 0 0\n0 0 2 1\n0 2 0 0\n2 0 1 0\n0 1 0 2\n" * 4,
            "",
            "number the occasions",
            {"--layout wide": (20, 32, 4)},
        ),
        ("1e0 2 3\n1 0 2\n1 3 0\n0 2 3", EACH, "starts with '1e0'", {"--layout matrix": (4, 9, 3)}),
        (SECR, "--occasions one", "no header", {"--column period=1 --column animal=2 --column occasion=3": (3, 4, 3)}),
        ("a 2020-05-01\nb 2020-05-01\na 2020-05-02", "", "dates", {"--column animal=1 --column date=2": (2, 3, 2)}),
        ("011 31\n011 28\n110 30", EACH, "a covariate", {"--column freq=2": (89, 178, 3), "--column freq=": (3, 6, 3)}),
        ("011 F 3\n110 M 2", EACH, "a covariate", {"--column freq=3": (5, 10, 3), "--column freq=": (2, 4, 3)}),
        ("tag,o1,o2,n\na,1,1,2\nb,0,1,1", EACH, "a covariate", {"--column freq=": (2, 3, 2)}),
        ("1234\n1567\n1089", EACH, "looks like tags", {"--layout ch": (3, 11, 4)}),
        (inp(LIVE_DEAD), EACH, "live-dead", {"--layout inp": (43, 117, 6)}),
        ("\n".join(["ch freq", *LIVE_DEAD]), EACH, "live-dead", {"--layout ch": (43, 117, 6)}),
        (inp(["011 3 0 21", "110 0 2 17", "101 1 4 19"]), EACH, "covariates", {"--inp-groups 2": (10, 20, 3)}),
    ],
)
def test_a_doubtful_file_is_refused_with_flags_that_work(check, text, flags, cause, ways_out):
    refusal = check(text, flags)
    assert isinstance(refusal, str) and cause in refusal
    for flag, expected in ways_out.items():
        assert f"({flag})" in refusal
        assert counts(check(text, f"{flags} {flag}")) == expected


def test_what_could_be_a_covariate_or_a_header_is_refused(check):
    rng = np.random.default_rng(0)
    histories = rng.random((300, 4)) < 0.3
    histories = histories[histories.any(1)].astype(int)
    with_sex = np.column_stack([histories, rng.integers(2, size=len(histories))])
    plain, doubtful = ("\n".join(" ".join(map(str, row)) for row in rows) for rows in (histories, with_sex))
    flags = "--column first=1 --column last=4"
    assert not check(plain, EACH)["warnings"] and f"({flags})" in check(doubtful, EACH)
    assert counts(check(doubtful, f"{EACH} {flags}")) == (len(histories), histories.sum(), 4)
    assert "(--layout wide)" in check("0 1 2\n0 1 1\n2 0 2", EACH)


@pytest.mark.parametrize(
    "text, name, others",
    [
        (inp(["011 1", "110 x", "101 2", "111 y"]), "a.inp", "2 in all: 4."),
        (inp(["011 1", "110 1 1", "101 2", "111 2", "010 1 1"]), "a.inp", "2 in all: 5."),
        ("ch\n011\n0110\n101\n111\n10", "a.csv", "2 in all: 6."),
        ("tag,o1,o2\na,1,0\nb,0,1\na,1,1\nb,1,1", "a.csv", "2 in all: 5."),
        ("tag,o1,o2\na,1,*\nb,0,1\nc,*,1", "a.csv", "2 in all: 4."),
    ],
)
def test_all_the_histories_with_a_fault_are_named(check, text, name, others):
    assert others in check(text, EACH, name)


def test_a_comma_in_a_frequency_is_not_guessed(check):
    text = inp(["011 3,0", "110 1,5"])
    refusal = check(text, EACH, "a.inp")
    assert "(--inp-groups 2)" in refusal and "(--decimal ,)" in refusal
    assert check(text, f"{EACH} --inp-groups 2", "a.inp")["groups"] == {"1": 4, "2": 5}
    assert check(text, f"{EACH} --decimal ,", "a.inp")["animals"] == 4.5
    assert check(inp(["011 3,0,1", "110 0,5,2"]), f"{EACH} --inp-groups 3", "a.inp")["animals"] == 11
    assert check(inp(["011 1 2,5", "110 1 3,5"]), EACH, "a.inp")["animals"] == 2


@pytest.mark.parametrize(
    "text, flags, name, cause",
    [
        ("/* ducks */\nrecovery matrix group=1;\n8 4;\n9;\n90 80;", "", "a.txt", "recovery matrix data, which are not"),
        ("Known Fate Group=1;\n20 2;\n18 1;", "", "a.inp", "known fate data"),
        ("nest survival group=1;\n2 9 9 0 1;", "", "a.inp", "nest survival data"),
        ("2 9 9 0 1;\n4 6 11 1 1;", "", "a.inp", "nest survival data"),
        ("tag,sex,x1\na,F,1\nb,M,1", "", "a.csv", "only one occasion"),
        ("tag,first,third,second\na,1,0,1\nb,0,1,0", EACH, "a.csv", "second comes after third"),
        ("H: H: S:\n1 0 4\n1 1", EACH, "a.txt", "row 3: column 3 (S:) is empty"),
        (COUNTS, "--column freq=weight", "a.txt", "no column 'weight'"),
        (COUNTS, "--inp-groups 1", "a.txt", "cannot use inp_groups"),
        ("011 2;", "--column freq=2", "a.inp", "cannot use columns"),
        ("tag,date,k\na,2020-05-01,3", "--column freq=k", "a.csv", "cannot use columns"),
        ("ch,pond\n011,A", "--column state=pond", "a.csv", "cannot use columns"),
        ("ch\n011", "--blank-is-zero", "a.csv", "cannot use blank_is_zero"),
    ],
)
def test_what_cannot_be_used_is_named(check, text, flags, name, cause):
    refusal = check(text, flags, name)
    assert isinstance(refusal, str) and cause in refusal
