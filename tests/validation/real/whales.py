"""The right whales with and without their table of what is known, beside NOAA's estimates. It rewrites docs/whales.png.

python -m tests.validation.real.whales
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from msmp_bayes.results.drawing import BLUE, GREY, ORANGE
from tests.shared import shared
from tests.validation.targets import require

FIGURE = Path(__file__).parents[3] / "docs/whales.png"


def analysed(out, *flags):
    """The seconds that the whole command takes, and its verdict."""
    start, sightings = time.perf_counter(), shared("data/right_whales/sightings.csv")
    command = [sys.executable, "-m", "msmp_bayes", "analyse", sightings, *flags, "--seed", "1", "--out", out]
    subprocess.run(command, capture_output=True)
    return time.perf_counter() - start, json.loads((out / "summary.json").read_text("utf-8"))["verdict"]["kind"]


def by_year(path):
    return pd.read_csv(path, index_col="period").drop("total").rename(index=int)


def draw(published, living, without):
    figure = Figure((7.5, 4), layout="constrained")
    ax = figure.subplots()
    ax.fill_between(published.index, published["lower95"], published["upper95"], color=ORANGE, alpha=0.3, linewidth=0)
    ax.plot(published["median"], color=ORANGE, label="NOAA, 95% interval")
    ax.vlines(living.index, living["lower"], living["upper"], color=BLUE)
    ax.plot(living["estimate"], "o", color=BLUE, markersize=4, label="analyse with the table, 95% interval")
    ax.plot(without["estimate"], "--", color=GREY, linewidth=2, label="analyse without it")
    ax.plot(living["known_alive"], "_", color="black", label="Known alive")
    ax.set(xlabel="Year", ylabel="Right whales alive")
    ax.legend(frameon=False, loc="lower right")
    figure.savefig(FIGURE, dpi=100)


def main():
    folder = shared("data/right_whales")
    published = pd.read_csv(folder / "published.csv", index_col="year")
    with tempfile.TemporaryDirectory() as scratch:
        plain, known = Path(scratch, "plain"), Path(scratch, "known")
        (baseline, _), (seconds, verdict) = analysed(plain), analysed(known, "--known", folder / "known.csv")
        living, without = by_year(known / "living.csv"), by_year(plain / "abundance.csv")
    draw(published, living, without)
    apart = living["estimate"] / published["median"] - 1
    print(living.assign(NOAA=published["median"], apart=apart.round(3), without=without["estimate"]).to_string())
    print(f"{seconds:.0f} s, against {baseline:.0f} s without the table. The verdict: {verdict}")
    require(
        {
            "it converges": verdict != "not converged",
            "in at most five times the time": seconds <= 5 * baseline,
            "no interval reaches below those known to be alive": (living["lower"] >= published["known_alive"]).all(),
            "1995 to 2022 are within 4% of NOAA's": apart.loc[1995:2022].abs().max() <= 0.04,
        }
    )


if __name__ == "__main__":
    main()
