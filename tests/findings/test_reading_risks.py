"""Each way in which a file can bias the estimates, from a small file to the verdict on its fit."""

import pytest

import msmp_bayes as mb
from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.findings.reading import Risk
from msmp_bayes.findings.records import Severity

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning", "ignore::msmp_bayes.FitWarning")

DAYS = ["2020-05-01", "2020-05-08", "2020-05-15", "2021-05-01", "2021-05-08", "2021-05-15"]
PAIRS = [(f"t{i}", day) for i in range(12) for k, day in enumerate(DAYS) if (i + 1) * (k + 2) % 5 < 3]
ROWS = [f"{tag},{day}" for tag, day in PAIRS]
SURVEYS = ["date", *DAYS]


def with_column(header, values, **options):
    """The captures with a further column, whose value depends on the tag's number."""
    rows = [f"{tag},{day},{values[int(tag[1:]) % len(values)]}" for tag, day in PAIRS]
    return {"a.csv": [f"tag,date,{header}", *rows]}, options


def with_rows(*rows, **options):
    return {"a.csv": ["tag,date", *ROWS, *rows]}, options


def with_table(option, lines, *rows, **options):
    return {"a.csv": ["tag,date", *ROWS, *rows], "b.csv": lines}, {option: "b.csv", **options}


def wide(header, rows, **options):
    return {"a.csv": [header, *rows]}, options


BITS = [format(number, "04b") for number in range(1, 16)] * 3
CASES = {
    Risk.SEASON_CUT: (
        {"a.csv": ["tag,date", *(f"a,{day}" for day in ("2019-12-20", "2020-01-05", "2020-12-22", "2021-01-03"))]},
        {},
    ),
    Risk.LONE_DATE: with_rows("t1,2020-10-05"),
    Risk.COVARIATE_AS_OCCASION: wide(
        "tag,v1,v2,v3,v4,v5", [f"t{i},{','.join(bits)},{i % 2}" for i, bits in enumerate(BITS * 4)], occasions="one"
    ),
    Risk.RELEASES_UNMATCHED: with_table("releases", ["tag,date", "x1,2020-09-01", "y1,2020-09-01"]),
    Risk.RELEASE_AS_SURVEY: with_table(
        "surveys", ["date,survey_type", *(f"{day},{'cmr' if k else 'release'}" for k, day in enumerate(DAYS))]
    ),
    Risk.FINAL_VALUE: (
        {"a.csv": ["tag,date,muerto", *(f"{row},no" for row in ROWS), "x1,2020-05-01,no", "x1,2020-05-08,si"]},
        {},
    ),
    Risk.COLUMN_PASSED_OVER: with_table("removals", ["tag,date,batch", "t1,2021-09-01,1", "t2,2021-09-01,40"]),
    Risk.RELEASE_NOT_SELECTED: with_table(
        "releases", ["tag,date", "x1,2020-09-01"], "x1,2021-05-08", select={"period": "2021.."}
    ),
    Risk.COLUMN_MISSING: (
        {"a.csv": ["tag,date,note", *(f"{row},x" for row in ROWS)], "a2.csv": ["tag,date", "z1,2020-05-01"]},
        {},
    ),
    Risk.SIMILAR_LABELS: (
        {"a.csv": ["tag,ch,nest", *(f"t{i},{bits},n{i}" for i, bits in enumerate(BITS)), "t99,1010,N1"]},
        {"occasions": "one"},
    ),
    Risk.FAULTY_ROWS: with_rows("t1,soon", skip_faulty=True),
    Risk.NO_SURVEYS_TABLE: with_rows(),
    Risk.SIMILAR_ROWS: with_column("species", ["vole", "vole", "Vole"], select={"species": "vole"}),
    Risk.SURVEYS_NOT_SELECTED: (
        with_column("site", ["north", "south"])[0] | {"b.csv": SURVEYS},
        {"surveys": "b.csv", "select": {"site": "north"}},
    ),
    Risk.CAPTURES_NOT_SELECTED: (
        {"a.csv": ["tag,date,observer", *(f"{row},{'ABC'[i % 3]}" for i, row in enumerate(ROWS))]},
        {"select": {"observer": "A"}},
    ),
    Risk.UNTAGGED_ROWS: with_rows("unmarked,2020-05-01", skip_untagged=True),
    Risk.SURVEYS_OF_OTHERS: (
        {"a.csv": ["tag,date,species", *(f"{row},vole" for row in ROWS), "m1,2020-05-22,mouse"]},
        {"select": {"species": "vole"}},
    ),
    Risk.SESSIONS_AS_PERIODS: (
        {"a.txt": ["# Session ID Occasion Detector", "1 a 1 A1", "1 a 2 A2", "1 b 2 A1", "2 a 1 A1", "2 b 2 A2"]},
        {},
    ),
    Risk.MISSED_PERIOD: with_rows("t1,2023-05-01", "t2,2023-05-08"),
    Risk.SURVEYS_WITHOUT_COLUMN: (
        {
            "a.csv": [f"tag,{','.join(DAYS[:4])}", *(f"t{i},{','.join(bits)}" for i, bits in enumerate(BITS))],
            "b.csv": SURVEYS,
        },
        {"surveys": "b.csv"},
    ),
    Risk.GROUPS_GUESSED: ({"a.inp": ["1100 3 0;", "0110 0 2;", "1011 4 1;"]}, {"occasions": "one"}),
    Risk.RELEASE_AS_CAPTURE: with_table(
        "releases", ["tag,period", *(f"x{i},2021" for i in range(12))], *(f"x{i},2021-05-01" for i in range(12))
    ),
}
GRAVE = {
    Risk.SEASON_CUT,
    Risk.LONE_DATE,
    Risk.COVARIATE_AS_OCCASION,
    Risk.RELEASES_UNMATCHED,
    Risk.RELEASE_AS_SURVEY,
}


ONLY_IN_SAVED_FITS = {
    Risk.PLACEHOLDER_TAG,
    Risk.MARKINGS_MISSING,
    Risk.POOLED_POPULATIONS,
    Risk.FATES_IGNORED,
    Risk.HEADER_AS_ANIMAL,
}


@pytest.mark.parametrize("risk", [risk for risk in Risk if risk not in ONLY_IN_SAVED_FITS])
def test_a_risk_in_a_file_reaches_the_verdict_of_a_saved_fit(risk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files, options = CASES[risk]
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    data = mb.read_captures([name for name in files if name.startswith("a")], **options)
    (finding,) = [finding for finding in data.risks if finding.risk is risk]
    assert finding.text() in data.warnings

    mb.save(mb.fit_mle(mb.stopover_model(data), restarts=0), "fit.nc")
    examination = Examination(mb.load("fit.nc"))
    examination.problems = [problem for problem in examination.problems if problem.severity is Severity.MISREAD]
    verdict = verdict_on(examination)
    if risk in GRAVE:
        assert verdict.kind == "undetermined" and verdict.headline.startswith("Check how the data were read")
        assert finding.text() in verdict.reason
    else:
        assert verdict.kind == "unchecked" and finding.clause in verdict.reason
