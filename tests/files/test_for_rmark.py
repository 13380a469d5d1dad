"""What is written for RMark, as R itself reads it."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")

SITES = ["old pond", "O'Neill's", "pit #2", 'the "deep" end\\']
READERS = {
    ".txt": 'read.table(path, header = TRUE, colClasses = "character", check.names = FALSE)',
    ".csv": 'read.csv(path, colClasses = "character", check.names = FALSE)',
}


def captures(histories=("0A?", "AB0", "00B", "B0A")):
    table = pd.DataFrame({"ch": histories, "home site": SITES, "mass": [1.5, 2, 3, 4]})
    return mb.read_captures(table, occasions=[3], unknown="?", group_by=[])


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("suffix", READERS)
def test_r_reads_every_label_whole(suffix, tmp_path):
    mb.write_captures(captures(), path := tmp_path / f"out{suffix}")
    program = f'path <- commandArgs(TRUE); d <- {READERS[suffix]}; writeLines(c(d$ch, d[["home site"]], d$mass))'
    found = subprocess.run(["Rscript", "-e", program, path], capture_output=True, text=True, check=True).stdout
    last = "the 'deep' end/" if suffix == ".txt" else SITES[-1]
    assert found.splitlines() == ["0Au", "AB0", "00B", "B0A", *SITES[:-1], last, "1.5", "2", "3", "4"]


def test_a_changed_label_is_told_and_the_file_reads_back(tmp_path):
    with pytest.warns(mb.DataWarning, match="R would misread"):
        mb.write_captures(captures(), tmp_path / "out.txt")
    again = mb.read_captures(tmp_path / "out.txt", occasions=[3], group_by=[])
    np.testing.assert_array_equal(again.histories, captures().histories)
    assert again.covariates["home site"].tolist()[:3] == SITES[:3]


def test_a_state_named_u_is_not_taken_for_the_unknown_one(tmp_path):
    mb.write_captures(captures(("0U?", "UB0", "00B", "B0U")), tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv", dtype=str)["ch"].tolist() == ["02u", "210", "001", "102"]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_manuals_line_of_r_keeps_leading_zeros(tmp_path):
    (line,) = re.findall(r"birds <- read.csv.*", (Path(__file__).parents[2] / "docs/data.md").read_text("utf-8"))
    mb.write_captures(mb.Captures.from_histories(["0101", "1100"], [4], freq=[3, 2]), tmp_path / "study.csv")
    program = f"{line}; cat(birds$ch, sum(birds$freq))"
    found = subprocess.run(["Rscript", "-e", program], capture_output=True, text=True, check=True, cwd=tmp_path)
    assert found.stdout == "0101 1100 5"
