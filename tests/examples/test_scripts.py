import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb
from tests.examples.notebooks import ROOT
from tests.examples.test_pages import run

SCRIPTS = [path.stem for path in sorted((ROOT / "models").glob("*.py")) if path.stem != "command_line"]
SMALL = {"newts": ["--quick", "--out", "out"], "simulation_study": ["--replicates", 6, "--sizes", 200, "--out", "out"]}
OWN = {
    "continuous_state": ["--measure", "mass", "--classes", 4],
    "dispersal": ["--distances", "distances.csv"],
    "dwell_times": ["--stages", 2],
    "newts": ["--out", "out"],
    "unmarked_counts": ["--counts", "counts.csv"],
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_runs_on_simulated_data(name, tmp_path):
    assert "truth" in run(tmp_path, ROOT / f"models/{name}.py", *SMALL.get(name, ["--quick"]))


def test_the_script_for_several_sites_takes_a_file_for_each(tmp_path):
    data = mb.example_study().data.pool_states()
    sites = {"north": data.select_periods(2021, 2022), "south": data.select_periods(2023, 2024, 2025)}
    for name, own in sites.items():
        animal, column = np.nonzero(np.repeat(own.histories, own.freq.astype(int), 0))
        table = pd.DataFrame({"tag": animal, "period": own.periods[0] + column // 8, "occasion": 1 + column % 8})
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    printed = run(tmp_path, ROOT / "models/several_sites.py", "north.csv", "south.csv", "--quick")
    assert "SIMULATED" not in printed and all(str(own.animals) in printed for own in sites.values())


@pytest.mark.parametrize("name", OWN)
@pytest.mark.long
def test_a_script_takes_the_users_files(name, tmp_path):
    data, rng = mb.example_study().data.select_periods(2021, 2022, 2023), np.random.default_rng(0)
    animal, column = np.nonzero(histories := np.repeat(data.histories, data.freq.astype(int), 0))
    table = pd.DataFrame({"tag": animal, "period": 2021 + column // 8, "occasion": 1 + column % 8})
    own = {"mass": rng.normal(9, 1, len(table))} if name == "continuous_state" else {"pond": histories[animal, column]}
    table.assign(**own).to_csv(tmp_path / "captures.csv", index=False)
    (tmp_path / "distances.csv").write_text("0,50\n50,0\n")
    (tmp_path / "counts.csv").write_text("period,occasion,count\n2021,2,20\n2022,3,12\n")
    printed = run(tmp_path, ROOT / f"models/{name}.py", "captures.csv", "--quick", *OWN[name])
    assert "SIMULATED" not in printed and str(data.animals) in printed and "survival" in printed
