"""What the manual shows is what programs may rely on: its names, flags, files and columns exist.

`tests/examples/` runs its programs.
"""

import inspect
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.checks.examination import Examination
from msmp_bayes.cli import main
from msmp_bayes.cli.arguments import make_parser
from msmp_bayes.cli.output import store_results
from tests.saved.models import FITS

ROOT = Path(__file__).parents[1]
NOT_OF_TODAY = ("changelog.md", "architecture.md", "performance.md", "validation.md")
MANUAL = {
    page.name: page.read_text("utf-8")
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    if page.name not in NOT_OF_TODAY
}
WITH_EVERY_TABLE = ("news", "ghosts", "untidy", "releases_and_removals", "scans", "analyse")


def mentions(pattern):
    found = [(name, match) for name, text in MANUAL.items() for match in re.findall(pattern, text)]
    assert found
    return found


def test_every_name_in_the_manual_exists():
    assert not [(page, name) for page, name in mentions(r"\bmb\.(\w+)") if not hasattr(mb, name)]


def test_every_keyword_that_the_manual_gives_a_function_is_one_that_it_takes():
    unknown = []
    for page, (name, arguments) in mentions(r"\bmb\.(\w+)\(([^()]*)\)"):
        parameters = inspect.signature(getattr(mb, name)).parameters
        if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
            keywords = re.findall(r"(\w+)=(?!=)", re.sub(r'"[^"]*"', "", arguments))
            unknown += [(page, name, keyword) for keyword in keywords if keyword not in parameters]
    assert not unknown


def test_every_command_and_flag_in_the_manual_exists():
    commands = make_parser()._subparsers._group_actions[0].choices  # noqa: SLF001
    flags = {flag for command in commands.values() for flag in command._option_string_actions}  # noqa: SLF001
    assert not [(page, name) for page, name in mentions(r"(?:`|\n)msmp ([a-z]+)") if name not in commands]
    flags.add("--constraint")  # pip's
    assert not [(page, flag) for page, flag in mentions(r"[` ](--[A-Za-z][\w-]*)") if flag not in flags]


def rows_under(heading):
    """The cells of each row of the table in this section of the page on results."""
    section = MANUAL["results.md"].partition(heading)[2].partition("\n## ")[0]
    return [line.split(" | ") for line in section.splitlines() if line.startswith("| `")]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_variables_files_and_columns_on_the_page_of_results_exist(tmp_path):
    variables, columns = set(), {}
    for name in WITH_EVERY_TABLE:
        fit, folder = FITS[f"{name}.bayes"](), tmp_path / name
        folder.mkdir()
        variables |= set(mb.add_parameters(fit).posterior.data_vars)
        store_results(Examination(fit), folder, True, report=False)
        assert not main(["tables", str(folder), "--out", str(folder / "tables")])
        for path in folder.rglob("*.csv"):
            columns.setdefault(path.name, set()).update(pd.read_csv(path, encoding="utf-8-sig"))
        columns.setdefault("summary.json", set()).update(json.loads((folder / "summary.json").read_text()))

    documented = {name for row in rows_under("## The posterior") for name in re.findall(r"`(\w+)`", row[0])}
    assert len(documented) > 10 and not documented - variables
    for files, contents in rows_under("## What `msmp analyse` and `msmp fit` write"):
        for name in set(re.findall(r"`(\w+\.csv)`", files)) - {"periods.csv"}:  # these studies have no dates
            listed = re.search(r"`(\w+(?:, \w+)+)`", contents)
            assert set(listed[1].split(", ") if listed else ()) <= columns[name], name
    assert {"animals", "N", "trend", "trend_in_words", "verdict", "warnings", "findings"} <= columns["summary.json"]
