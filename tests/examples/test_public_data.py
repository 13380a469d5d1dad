"""`msmp fit` and `msmp analyse` on public data and on cases that once went wrong, with their defaults."""

import json

import pandas as pd
import pytest
import xarray as xr

import msmp_bayes as mb
from msmp_bayes.cli import main
from tests.shared import shared
from tests.validation.real import published


@pytest.mark.parametrize(
    "sex, caught",
    [("males", [464, 1184, 1541, 1598, 1466, 1348, 3627]), ("females", [87, 268, 251, 309, 317, 160, 1132])],
)
def test_the_salamanders_converge_on_defaults(sex, caught, tmp_path):
    folder = shared("data/salamanders")
    surveys = ["--surveys", str(folder / "male_surveys.csv")] if sex == "males" else []
    assert (
        main(["fit", *map(str, sorted(folder.glob(f"{sex}_*.txt"))), *surveys, "--seed", "1", "--out", str(tmp_path)])
        == 0
    )
    summary, table = json.loads((tmp_path / "summary.json").read_text()), pd.read_csv(tmp_path / "abundance.csv")
    assert summary["max_rhat"] <= 1.01 and summary["min_ess_bulk"] >= 400 and summary["divergences"] == 0
    assert list(table) == ["period", "caught", "estimate", "sd", "lower", "upper"]
    assert table["period"].tolist() == [*map(str, range(2014, 2020)), "total"] and table["caught"].tolist() == caught
    assert (summary["animals"], summary["N"]) == (caught[-1], table["estimate"].iloc[-1])
    assert (xr.load_datatree(tmp_path / "posterior.nc")["posterior"]["abundance"] >= caught[:-1]).all()


@pytest.mark.parametrize("name", ["frogs_50783", "frogs_54188", "boreal_toads"])
@pytest.mark.long
def test_field_files_converge_as_they_are(name, tmp_path, monkeypatch):
    monkeypatch.chdir(shared("data/field"))
    files = [f"{name}_captures.csv", "--surveys", f"{name}_surveys.csv"]
    if name == "boreal_toads":
        files = [f"{name}.csv", "--merge-similar"]
    assert main(["fit", *files, "--seed", "1", "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["max_rhat"] <= 1.01 and summary["min_ess_bulk"] >= 400 and summary["divergences"] == 0


@pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")
def test_the_red_knots_give_the_published_population():
    fit = mb.sample(mb.stopover_model(published.knots()), random_seed=1, progressbar=False)
    total = mb.abundance(fit, quantity="population").loc["total"]
    assert 13_548 <= total["estimate"] <= 22_099 and total["lower"] <= 17_247 <= total["upper"]
    assert fit.attrs["max_rhat"] <= 1.01 and fit.attrs["divergences"] == 0


def test_the_released_frogs_survive_as_mrmr_says():
    data = published.frogs()
    fit = mb.sample(mb.stopover_model(data), random_seed=1, progressbar=False)
    table = published.beside_mrmr(fit)
    assert (abs(table["ours"] - table["median_survival"]) <= 0.1).all()
    assert (fit["posterior"]["abundance"] >= data.freq @ data.roster.known_alive).all()


def analysed(words, folder):
    assert main(["analyse", *words.split(), "--seed", "1", "--no-report", "--out", str(folder)]) == 0
    return json.loads((folder / "summary.json").read_text()), pd.read_csv(folder / "abundance.csv").iloc[:-1]


@pytest.mark.parametrize(
    "words, truth",
    [
        ("trap_happy.csv --occasions 5x6", [191, 215, 225, 223, 224]),
        ("last_visit_captures.csv --surveys last_visit_surveys.csv", 300),
    ],
)
@pytest.mark.long
def test_a_response_or_one_short_visit_does_not_mislead(words, truth, tmp_path, monkeypatch):
    monkeypatch.chdir(shared("cases/analyse"))
    summary, table = analysed(words, tmp_path)
    assert ((table["lower"] <= truth) & (truth <= table["upper"])).sum() >= 4  # of five 95% intervals
    assert not any(finding.startswith("Temporary emigration was") for finding in summary["findings"])


@pytest.mark.long
def test_three_recaptures_settle_little(tmp_path, monkeypatch):
    monkeypatch.chdir(shared("cases/analyse"))
    summary, _ = analysed("sparse_captures.csv --surveys sparse_surveys.csv", tmp_path)
    assert summary["verdict"]["kind"] == "undetermined"
