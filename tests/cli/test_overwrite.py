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
    monkeypatch.setattr("msmp_bayes.cli.fit.print_result", lambda fit: None)
    monkeypatch.setattr("msmp_bayes.calibrate", lambda *_, **__: judge(pd.DataFrame({"N": range(100)}), {}))
    Path("a.csv").write_text("ch,freq\n011,30\n110,20\n")
    fill(out := Path("out"), old := dict.fromkeys(files, b"old"))
    fail_moves(monkeypatch, lambda _, *paths: out / files[1] in paths)
    assert main([*command, "--out", "out", "--overwrite"]) == 2
    assert f"{files[1]} cannot be replaced" in capsys.readouterr().err and contents(out) == old


def test_a_folder_in_the_place_of_a_table_is_refused_before_sampling(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("msmp_bayes.sample", lambda *args, **kwargs: pytest.fail("sampled"))
    fill(tmp_path / "trend.csv", OLD)
    assert main(["demo", "--out", str(tmp_path), "--overwrite"]) == 2
    assert "it is a folder" in capsys.readouterr().err and contents(tmp_path / "trend.csv") == OLD
