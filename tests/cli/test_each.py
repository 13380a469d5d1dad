import json

import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.cli.each import folder_names
from msmp_bayes.inference import executors
from tests.validation.each import field_table

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")

ODD = "=<b>/x"
COMMAND = ["fit", "sites.csv", "--each", "site", "--method", "mle", "--restarts", "0", "--no-report", "--out", "out"]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = executors.Runner
    monkeypatch.setattr(executors, "Runner", lambda scheduler, *others: runner(0, *others))  # in this process
    table = field_table({"north": 150, ODD: 60})[0]
    table.to_csv("sites.csv", index=False)
    return table


def test_each_site_gets_its_own_fit_and_a_stopped_run_goes_on(table, tmp_path, monkeypatch, capsys):
    fitted, fit_mle = [], mb.fit_mle

    def stopping_once(model, **options):
        fitted.append(model)
        if len(fitted) == 2:
            raise KeyboardInterrupt
        return fit_mle(model, **options)

    monkeypatch.setattr(mb, "fit_mle", stopping_once)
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


def test_if_every_fit_fails_so_does_the_command(table, capsys):
    assert main([*COMMAND, "--capture", "~ rain"]) == 2
    assert "cannot depend on 'rain'" in capsys.readouterr().err


def test_folders_stay_apart_and_inside_the_results():
    names = folder_names(["../a", "Pond", "pond", "con", "abundance.csv", " "])
    assert list(names.values()) == ["___a", "Pond", "pond_2", "con_", "abundance_csv", "_"]
