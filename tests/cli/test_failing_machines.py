"""A full disk and too little memory, in a process of its own with a real limit."""

import errno
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limits are those of Linux")

FIT = ["fit", "a.csv", "--occasions", "one", "--model", "closed", "--method", "mle", "--out", "out"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("ch,freq\n011,30\n110,20\n101,9\n100,12\n")


def under_limit(limit, *words):
    command = ["bash", "-c", f'ulimit {limit}; exec "$@"', "limited", sys.executable, *words]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_full_disk_is_one_line_and_leaves_the_old_result_and_nothing_else():
    assert main([*FIT, "--no-report"]) == 0
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    done = under_limit("-f 10", "-m", "msmp_bayes", *FIT, "--overwrite")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert re.fullmatch(r"msmp: error: .* out: File too large. .*anywhere else.*", done.stderr.splitlines()[-1])
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before
    assert {path.name for path in Path().iterdir()} == {"a.csv", "out"}


def test_the_fit_is_kept_on_a_disk_that_has_room(monkeypatch, capsys):
    opening = Path.open

    def full_in_out(path, mode="r", *others, **options):
        if "w" in mode and "out" in path.parts[-3:]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return opening(path, mode, *others, **options)

    monkeypatch.setattr(Path, "open", full_in_out)
    assert main(FIT) == 2 and not list(Path("out").iterdir())
    (kept,) = Path().glob("*.nc")
    assert f"No space left on device. The fit is kept as {kept.resolve()}" in capsys.readouterr().err
    assert mb.captures_of(mb.load(kept)).animals == 71
    assert main(["report", str(kept), "--out", "page.html"]) == main(["tables", str(kept), "--out", "tables"]) == 0


@pytest.mark.slow
def test_a_study_too_large_for_the_computer_is_named_in_one_line():
    animals, occasions, in_a_period = 43_380, 19_990, 1_999
    period, occasion = np.divmod(np.arange(2 * animals) % occasions, in_a_period)
    tags = [f"T{number // 2:05}" for number in range(2 * animals)]
    pd.DataFrame({"tag": tags, "period": period + 1, "occasion": occasion + 1}).to_csv("a.csv", index=False)
    done = under_limit("-v 4000000", "-m", "msmp_bayes", "fit", "a.csv", "--out", "out")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "not enough memory for 43,380 histories of 19,990 occasions" in done.stderr
