"""`msmp fit` on public data, with its defaults."""

import json

import pandas as pd
import pytest
import xarray as xr

from msmp_bayes.cli import main
from tests.shared import shared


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
def test_field_files_converge_as_they_are(name, tmp_path, monkeypatch):
    monkeypatch.chdir(shared("data/field"))
    files = [f"{name}.csv"] if name == "boreal_toads" else [f"{name}_captures.csv", "--surveys", f"{name}_surveys.csv"]
    assert main(["fit", *files, "--seed", "1", "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["max_rhat"] <= 1.01 and summary["min_ess_bulk"] >= 400 and summary["divergences"] == 0
