"""`--overwrite` replaces the whole of a result or none of it."""

from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from msmp_bayes.cli import main
from msmp_bayes.errors import InputError
from msmp_bayes.files.atomic import atomic_files
from msmp_bayes.studies.calibration import judge
from tests.results.test_details import fit_from_prior

NAMES = ["both.csv", "only_old.csv", "only_new.csv", "summary.json"]
OLD = {"both.csv": b"old", "only_old.csv": b"old", "summary.json": b"old", "notes.txt": b"mine"}
NEW = {"both.csv": b"new", "only_new.csv": b"new", "summary.json": b"new"}
REPLACE = Path.replace
LOCKED = PermissionError(13, "The file is being used by another process")


def fill(folder, files):
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def fail_moves(monkeypatch, fails, error=LOCKED):
    """`fails` takes the number of the move, its source and its target."""
    numbers = count()

    def replace(source, target):
        if fails(next(numbers), source, target):
            raise error
        return REPLACE(source, target)

    monkeypatch.setattr(Path, "replace", replace)


@pytest.mark.parametrize("error, raised", [(LOCKED, InputError), (KeyboardInterrupt(), KeyboardInterrupt)])
def test_whichever_move_fails_the_old_result_stays_whole(error, raised, tmp_path, monkeypatch):
    fill(tmp_path, OLD)
    for failing in range(6):
        fail_moves(monkeypatch, lambda number, *_, failing=failing: number == failing, error)
        with pytest.raises(raised), atomic_files(tmp_path, NAMES) as new:
            fill(new, NEW)
        assert contents(tmp_path) == OLD
    fail_moves(monkeypatch, lambda number, *_: number == 6, error)
    with atomic_files(tmp_path, NAMES) as new:
        fill(new, NEW)
    assert contents(tmp_path) == NEW | {"notes.txt": b"mine"}


def test_old_files_that_cannot_be_put_back_are_kept_and_named(tmp_path, monkeypatch):
    fill(tmp_path, OLD)
    fail_moves(monkeypatch, lambda number, *_: number >= 4)
    with pytest.raises(InputError, match="move them back") as caught, atomic_files(tmp_path, NAMES) as new:
        fill(new, NEW)
    (aside,) = tmp_path.glob("earlier-result-*")
    assert str(aside) in str(caught.value) and contents(aside) | {"notes.txt": b"mine"} == OLD
    assert not (tmp_path / "summary.json").exists()


@pytest.mark.parametrize(
    "command, files",
    [
        (["fit", "a.csv", "--occasions", "3", "--no-report"], ["posterior.nc", "abundance.csv", "summary.json"]),
        (["calibrate"], ["ranks.csv", "calibration.csv", "calibration.png"]),
    ],
)
def test_a_command_leaves_the_folder_as_it_was_when_a_table_is_open(command, files, tmp_path, monkeypatch, capsys):
    def sample(model, **options):
        fit = fit_from_prior(model, 20)[0]
        fit.attrs |= dict(random_seed="0", warnings="[]", max_rhat=1.0, min_ess_bulk=500, divergences=0)
        return fit

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("msmp_bayes.sample", sample)
    monkeypatch.setattr("msmp_bayes.calibrate", lambda *_, **__: judge(pd.DataFrame({"N": range(100)}), {}))
    Path("a.csv").write_text("ch,freq\n011,30\n110,20\n")
    fill(out := Path("out"), old := dict.fromkeys(files, b"old"))
    fail_moves(monkeypatch, lambda _, *paths: out / files[1] in paths)
    assert main([*command, "--out", "out", "--overwrite"]) == 2
    kept = {name: content for name, content in contents(out).items() if name.startswith("msmp_fit_")}
    assert f"{files[1]} cannot be replaced" in capsys.readouterr().err and contents(out) == old | kept
    assert len(kept) == (command[0] == "fit")


@pytest.mark.parametrize(
    "command",
    [
        "draws out/fit.nc --out out/fit.nc",
        "draws out --out out/../out/fit.nc",
        "report out/fit.nc --out out/fit.nc",
        "fit out/abundance.csv --out out",
        "analyse a.csv --surveys out/periods.csv --out out",
        "analyse out/north/wild.csv --each site --out out",
        "calibrate out/ranks.csv --out out",
    ],
)
def test_no_command_writes_over_its_own_input(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fill(Path("out"), dict.fromkeys(["fit.nc", "abundance.csv", "periods.csv", "ranks.csv"], b"mine"))
    fill(Path("out/north"), {"wild.csv": b"mine"})
    assert main([*command.split(), "--overwrite"]) == 2 and "is read by this command" in capsys.readouterr().err
    assert {path.read_bytes() for path in Path("out").rglob("*.*")} == {b"mine"}


def test_results_are_made_in_a_folder_that_others_may_read(tmp_path):
    """On Windows, files keep the permissions of the folder in which they were made."""
    (tmp_path / "ordinary").mkdir()
    with atomic_files(tmp_path, NAMES) as new:
        assert new.stat().st_mode == (tmp_path / "ordinary").stat().st_mode


def test_a_folder_in_the_place_of_a_table_is_refused_before_sampling(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("msmp_bayes.sample", lambda *args, **kwargs: pytest.fail("sampled"))
    fill(tmp_path / "trend.csv", OLD)
    assert main(["demo", "--out", str(tmp_path), "--overwrite"]) == 2
    assert "it is a folder" in capsys.readouterr().err and contents(tmp_path / "trend.csv") == OLD
