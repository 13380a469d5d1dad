"""No command loses, mixes or exposes the work of another."""

import stat
import sys
from pathlib import Path

import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main, output
from msmp_bayes.files.atomic import atomic_files
from msmp_bayes.inference.executors import Runner
from tests.validation.each import field_table

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
QUICK = ["--method", "mle", "--restarts", "0", "--no-report"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_fit_that_lacked_memory_is_tried_again_on_resuming():
    def lacking(rng):
        raise MemoryError

    with Runner(0, "run", "", 1, False) as runner:
        assert "not enough memory" in runner.run({(0,): lacking, (1,): lambda rng: "first"}, "")[1][0,]
    with Runner(0, "run", "", 1, False) as runner:
        again = dict.fromkeys([(0,), (1,)], lambda rng: "second")
        assert runner.run(again, "") == ({(0,): "second", (1,): "first"}, {})


def test_two_runs_in_one_folder_keep_each_others_files_and_clear_those_of_a_crash(tmp_path):
    (tmp_path / ".partial-crashed").mkdir()
    with atomic_files(tmp_path, ["slow.csv"]) as slow:
        (slow / "slow.csv").write_text("slow")
        with atomic_files(tmp_path, ["quick.csv"]) as quick:
            (quick / "quick.csv").write_text("quick")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"slow.csv": "slow", "quick.csv": "quick"}


@pytest.mark.skipif(sys.platform == "win32", reason="the permissions are those of Unix")
def test_only_its_owner_can_read_a_rescued_fit(monkeypatch):
    def full(*_):
        raise OSError("The disk is full")

    monkeypatch.setattr(output, "_store", full)
    Path("a.csv").write_text("ch,freq\n011,30\n110,20\n101,9\n100,12\n")
    assert main(["fit", "a.csv", "--occasions", "one", "--model", "closed", *QUICK, "--out", "out"]) == 2
    (kept,) = Path("out").iterdir()
    assert stat.S_IMODE(kept.stat().st_mode) == 0o600 and mb.captures_of(mb.load(kept)).animals == 71


@pytest.mark.parametrize("command", [["forecast", "--periods", "2"], ["power", "--decline", "0.3", "--periods", "4"]])
@pytest.mark.parametrize("source", ["A", "A/posterior.nc", "B/another.nc"])
def test_nothing_is_written_among_the_results_of_another_fit(command, source, capsys):
    for path in map(Path, ("A/posterior.nc", "B/posterior.nc", "B/another.nc")):
        path.parent.mkdir(exist_ok=True)
        mb.save(mb.example_fit(), path)
    assert main([*command, source, "--out", "B", "--overwrite"]) == 2
    assert "another fit" in capsys.readouterr().err and len(list(Path("B").iterdir())) == 2


def test_each_takes_a_file_pattern():
    table = field_table({"north": 60, "south": 60})[0]
    for site, rows in table.groupby("site"):
        rows.to_csv(f"site_{site}.csv", index=False)
    assert main(["fit", "site_*.csv", "--each", "site", *QUICK, "--workers", "0", "--out", "out"]) == 0
    assert Path("out/north/summary.json").exists() and Path("out/south/summary.json").exists()


def test_a_file_that_a_pattern_reads_is_not_replaced(capsys):
    Path("trend.csv").write_text(text := "ch,freq\n011,30\n110,20\n")
    assert main(["fit", "tr*.csv", "--occasions", "one", *QUICK, "--out", ".", "--overwrite"]) == 2
    assert "is read by this command" in capsys.readouterr().err and Path("trend.csv").read_text() == text
