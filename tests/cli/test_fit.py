import json
import subprocess
import sys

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


def test_the_demo_prints_the_truth_beside_the_estimates(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    text = capsys.readouterr().out
    assert "simulated" in text and "truth" in text and "WARNING" not in text
    assert (tmp_path / "abundance.png").stat().st_size > 5000


@pytest.mark.parametrize(
    "flags, message",
    [
        (["--occasions", "2,2"], "adds up to 4"),
        (["--occasions", "3", "--capture", "~ rain"], "cannot depend on 'rain'"),
        (["--occasions", "3", "--N", "DiscreteUniform(0, 2)"], "upper bound"),
        (["--occasions", "3", "--N", "open('x')"], "is not one of NegativeBinomial"),
        (["--occasions", "3", "--draws", "0"], "draws must be"),
    ],
)
def test_bad_input_exits_with_status_2(flags, message, tmp_path, capsys):
    (tmp_path / "a.csv").write_text("ch,freq\n011,3\n110,2\n")
    assert main(["fit", str(tmp_path / "a.csv"), *flags, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err


def test_reading_data_does_not_import_pymc(tmp_path):
    (tmp_path / "a.csv").write_text("ch,freq\n011,3\n")
    code = (
        "import sys; from msmp_bayes.cli import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'pymc', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, "check", tmp_path / "a.csv", "--occasions", "3"], check=True)


@pytest.mark.parametrize("name", ["frogs_50783", "frogs_54188", "boreal_toads"])
def test_field_files_converge_as_they_are(name, tmp_path, monkeypatch):
    monkeypatch.chdir(shared("data/field"))
    files = [f"{name}.csv"] if name == "boreal_toads" else [f"{name}_captures.csv", "--surveys", f"{name}_surveys.csv"]
    assert main(["fit", *files, "--seed", "1", "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["max_rhat"] <= 1.01 and summary["min_ess_bulk"] >= 400 and summary["divergences"] == 0


@pytest.mark.parametrize("existing", ["out/summary.json", "out"])
def test_the_folder_is_checked_before_sampling(existing, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("msmp_bayes.sample", lambda *args, **kwargs: pytest.fail("sampled"))
    (tmp_path / existing).parent.mkdir(exist_ok=True)
    (tmp_path / existing).write_text("earlier")
    (tmp_path / "a.csv").write_text("ch,freq\n011,3\n")
    assert main(["fit", "a.csv", "--occasions", "3", "--out", "out"]) == 2
    assert "--out" in capsys.readouterr().err and (tmp_path / existing).read_text() == "earlier"
