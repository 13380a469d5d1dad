import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from msmp_bayes.cli import main


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    mb.save(mb.example_fit(), path := tmp_path_factory.mktemp("fit") / "fit.nc")
    return str(path)


def test_each_cell_has_a_column_and_each_draw_a_row(saved, tmp_path):
    out, posterior = tmp_path / "draws.csv", mb.example_fit().posterior
    assert main(["draws", saved, "--out", str(out)]) == 0
    table = pd.read_csv(out).set_index([".chain", ".iteration"])
    assert table.loc[(3, 17), "abundance[2023]"] == posterior["abundance"].sel(chain=2, draw=16, period=2023)
    assert table["N"].tolist() == posterior["N"].to_numpy().ravel().tolist() and "survival" not in table

    assert main(["draws", saved, "capture", "--out", str(out)]) == 2
    assert main(["draws", saved, "capture", "--out", str(out), "--overwrite"]) == 0
    expected = posterior["capture"].sel(state="new pond").to_numpy().ravel()
    np.testing.assert_allclose(pd.read_csv(out)["capture[new pond]"], expected, rtol=1e-9)


def test_what_has_no_draws_is_refused(saved, tmp_path, capsys):
    assert main(["draws", saved, "Phi", "--out", str(tmp_path / "draws.csv")]) == 2
    assert "survival" in capsys.readouterr().err
    mb.save(mb.fit_mle(mb.closed(mb.Captures.from_histories(["110", "011"], [3], freq=[9, 8]))), tmp_path / "mle.nc")
    assert main(["draws", str(tmp_path / "mle.nc"), "--out", str(tmp_path / "draws.csv")]) == 2
    assert "maximum likelihood" in capsys.readouterr().err and not (tmp_path / "draws.csv").exists()
