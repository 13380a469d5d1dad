"""`msmp analyse --each` on 20 simulated sites, killed and resumed: python -m tests.validation.each OUT [FLAG ...]"""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tests.validation.animals import Site, simulate
from tests.validation.targets import require

PERIODS, OCCASIONS = 3, 4
KILL_AFTER = 4  # finished sites


def field_table(sizes, seed=1):
    """One row for each capture, and the true abundances. The site `empty` has no recapture."""
    rng, tables, truths = np.random.default_rng(seed), [], {}
    for name, animals in sizes.items():
        histories, truths[name] = simulate(Site(animals, PERIODS, OCCASIONS, capture=0.5), rng)
        animal, column = np.nonzero(histories)
        tables.append(pd.DataFrame({"site": name, "tag": [f"{name}/{i}" for i in animal], "column": column}))
    columns = np.arange(PERIODS * OCCASIONS)
    tables.append(pd.DataFrame({"site": "empty", "tag": [f"A{i}" for i in columns], "column": columns}))
    table = pd.concat(tables)
    period, occasion = divmod(table.pop("column"), OCCASIONS)
    return table.assign(period=period + 1, occasion=occasion + 1), truths


def main(out, *flags):
    out, sizes = Path(out), {f"pond {i + 1}": round(size) for i, size in enumerate(np.geomspace(15, 3000, 19))}
    out.mkdir(parents=True)
    table, truths = field_table(sizes)
    table.to_csv(out / "sites.csv", index=False)
    results, checkpoint = out / "results", out / "results/each.checkpoint"
    words = ["analyse", out / "sites.csv", "--each", "site", "--seed", "1", "--out", results, *flags]
    command = [sys.executable, "-m", "msmp_bayes", *words]

    first = subprocess.Popen(command, start_new_session=True)
    while not checkpoint.exists() or checkpoint.read_text().count("\n") <= KILL_AFTER:
        assert first.poll() is None
        time.sleep(0.1)
    os.killpg(first.pid, signal.SIGKILL)
    written = {path: path.stat().st_mtime_ns for path in results.glob("*/summary.json")}
    subprocess.run(command, check=True)

    kept = sum(path.stat().st_mtime_ns == when for path, when in written.items())
    found = pd.read_csv(results / "abundance.csv").query("period != 'total'")
    truth = np.concatenate([truths[site] for site in found["site"].unique()])
    assert kept >= KILL_AFTER and set(found["site"]) == set(sizes)
    assert pd.read_csv(results / "overview.csv").set_index("site")["verdict"]["empty"] == "not fitted"
    held = (found["lower"] <= truth) & (truth <= found["upper"])
    print(f"{kept} sites were kept from the killed run. {held.sum()} of {len(held)} intervals hold the truth.")
    require({"85% of the intervals hold the truth": held.mean() >= 0.85})


if __name__ == "__main__":
    main(*sys.argv[1:])
