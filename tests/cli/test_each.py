import json
from pathlib import Path

import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.cli.each import folder_names
from tests.validation.each import field_table

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")

ODD = "=<b>/x"
COMMAND = ["fit", "sites.csv", "--each", "site", "--method", "mle", "--restarts", "0", "--no-report", "--out", "out"]
COMMAND += ["--workers", "0"]  # in this process


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = field_table({"north": 150, ODD: 60})[0]
    table.to_csv("sites.csv", index=False)
    return table


def stop_at_the_second_fit(monkeypatch):
    fitted, fit_mle = [], mb.fit_mle

    def stopping_once(model, **options):
        fitted.append(model)
        if len(fitted) == 2:
            raise KeyboardInterrupt
        return fit_mle(model, **options)

    monkeypatch.setattr(mb, "fit_mle", stopping_once)
    return fitted


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()}


def test_each_site_gets_its_own_fit_and_a_stopped_run_goes_on(table, tmp_path, monkeypatch, capsys):
    fit_mle, fitted = mb.fit_mle, stop_at_the_second_fit(monkeypatch)
    assert main(COMMAND) == 130 and main(COMMAND) == 0 and len(fitted) == 3
    found, page = pd.read_csv("out/abundance.csv"), (tmp_path / "out/overview.html").read_text("utf-8")
    assert list(found) == ["site", "period", "caught", "estimate", "sd", "lower", "upper"]
    assert set(found["site"]) == {"north", f"'{ODD}"} and ODD not in page and page.count("<img") == 2
    alone = mb.read_captures(table[table["site"] == "north"].drop(columns="site"))
    expected = mb.abundance(fit_mle(mb.stopover_model(alone), restarts=0))["estimate"].to_numpy()
    assert found.query("site == 'north'")["estimate"].to_numpy() == pytest.approx(expected, rel=1e-4)
    assert json.loads((tmp_path / "out/north/summary.json").read_text())["animals"] == alone.animals
    assert "empty: No animal was caught twice" in page
    assert capsys.readouterr().err.count("There is no surveys table") == 2  # once in each run
    assert main(COMMAND) == 2 and "--overwrite" in capsys.readouterr().err


def test_a_folder_holds_one_whole_run_or_says_that_it_is_unfinished(table, monkeypatch, capsys):
    single = ["fit", "sites.csv", "--select", "site=north", "--method", "mle", "--restarts", "0", "--no-report"]
    assert main([*single, "--out", "out"]) == 0
    Path("out/mine").mkdir()
    Path("out/mine/summary.json").write_text("not of a run")
    of_single = files_in("out")
    assert main(COMMAND) == 2 and main([*COMMAND, "--overwrite"]) == 0
    assert of_single & files_in("out") == {"abundance.csv", "mine/summary.json"}

    table.replace({"north": "south"}).to_csv("sites.csv", index=False)
    stop_at_the_second_fit(monkeypatch)
    assert main([*COMMAND, "--overwrite"]) == 130 and "keeps 1 finished fit" in capsys.readouterr().err
    current = {name.split("/")[0] for name in files_in("out")}
    assert current == {"UNFINISHED.txt", "each.checkpoint", "earlier.run", "south", "mine"}

    other = [*COMMAND, "--capture", "~ period"]
    assert main(other) == 2 and "--overwrite" in capsys.readouterr().err
    assert main([*other, "--overwrite"]) == 0
    whole = {"abundance.csv", "overview.csv", "overview.html", "south", "__b__x", "mine"}
    assert {path.name for path in Path("out").iterdir()} == whole
    assert main([*single[:3], "site=south", *single[4:], "--out", "out", "--overwrite"]) == 0
    assert files_in("out") == of_single


def test_if_every_fit_fails_so_does_the_command_and_the_earlier_run_stays(table, monkeypatch, capsys):
    assert main([*COMMAND, "--capture", "~ rain"]) == 2
    assert "cannot depend on 'rain'" in capsys.readouterr().err
    assert main(COMMAND) == 0
    earlier = files_in("out")
    monkeypatch.setattr(mb, "fit_mle", lambda *_, **__: 1 / 0)
    assert main([*COMMAND, "--overwrite"]) == 2 and files_in("out") == earlier


def test_folders_stay_apart_and_inside_the_results():
    names = folder_names(["../a", "Pond", "pond", "con", "abundance.csv", " "])
    assert list(names.values()) == ["___a", "Pond", "pond_2", "con_", "abundance_csv", "_"]
