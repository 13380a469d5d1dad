"""`msmp analyse` on the public data sets, under three seeds: python -m tests.validation.real.field OUT [NAME...]

It needs MSMP_SHARED. A run that OUT has already is not made again. Only the first seed fits the alternatives, which
change no estimate.
"""

import json
import subprocess
import sys
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from tests.shared import shared
from tests.validation.targets import require

ARGUMENTS = {
    "hares": "classic/hare.csv --occasions one",
    "red knots": "stopover/red_knots.csv --occasions one --occasion-days 7 --scans stopover/red_knot_scans.csv",
    "released frogs": "released_frogs/70556_capture.csv --surveys released_frogs/70556_survey.csv "
    "--releases released_frogs/70556_translocation.csv",
    "frogs 54188": "field/frogs_54188_captures.csv --surveys field/frogs_54188_surveys.csv",
    "right whales": "field/right_whales.csv",
    "dolphins": "mark/dolphins.inp --occasions 5,5,10,5,3",
    "frogs 50783": "field/frogs_50783_captures.csv --surveys field/frogs_50783_surveys.csv",
    "boreal toads": "field/boreal_toads.csv --merge-similar",
    "female salamanders": "salamanders/females_*.txt",
    "male salamanders": "salamanders/males_*.txt --surveys salamanders/male_surveys.csv",
}
SEEDS = (1, 2, 3)
LONG_RUN = {"male salamanders": ("--draws", "1000")}
WITHOUT_ALTERNATIVES = """
from msmp_bayes.analysis.running import alternatives
from msmp_bayes.cli import main
alternatives._failures = alternatives._other_skipping = alternatives._needs_stand_in = lambda *_: ()
raise SystemExit(main())
"""
MOST_ERRORS = 4  # of some hundreds of differences, each in standard errors that are themselves estimates


def words_of(arguments):
    for word in arguments.split():
        yield from sorted(map(str, shared("data").glob(word))) if "/" in word else [word]


def analysed(name, seed, folder, *flags):
    """The figures on which the verdict rests."""
    start = time.perf_counter()
    if not (folder / "summary.json").exists():
        program = ["-m", "msmp_bayes"] if seed == SEEDS[0] else ["-c", WITHOUT_ALTERNATIVES]
        command = [sys.executable, *program, "analyse", *words_of(ARGUMENTS[name]), "--seed", str(seed)]
        run = subprocess.run([*command, "--out", folder, "--overwrite", *flags], capture_output=True, check=False)
        assert not run.returncode, run.stderr.decode()
    summary = json.loads((folder / "summary.json").read_text())
    table = pd.read_csv(folder / "monte_carlo.csv", index_col="figure").query("decides")
    print(
        f"{name}, seed {seed}: {summary['verdict']['kind']}; error {(table['error'] / table['sd']).max():.2f} sd;",
        f"R-hat {table['rhat'].max():.3f}; ESS {table['ess'].min():.0f}; R-hat of all {summary['max_rhat']:.3f};",
        f"{summary['divergences']} divergences; {time.perf_counter() - start:.0f} s",
        flush=True,
    )
    return summary["verdict"]["kind"], table


def differences(one, other):
    """In standard errors, after allowing one animal for a median of whole numbers."""
    gaps = (one["estimate"] - other["estimate"]).abs().dropna()
    gaps = np.maximum(gaps - (gaps.index != "trend"), 0)
    return (gaps / np.hypot(one["error"], other["error"]))[gaps[gaps > 0].index].reindex(gaps.index, fill_value=0)


def main(out, *names):
    met = {}
    for name in names or ARGUMENTS:
        runs = [analysed(name, seed, Path(out, name, str(seed)), "--no-report") for seed in SEEDS]
        if name in LONG_RUN:
            runs.append(analysed(name, 4, Path(out, name, "long"), "--no-report", *LONG_RUN[name]))
        kinds, tables = zip(*runs)
        apart = pd.concat([differences(*pair) for pair in combinations(tables, 2)])
        met[f"{name}: converged"] = "not converged" not in kinds
        agreement = f"at most {apart.max():.1f} errors apart, and {np.mean(apart < 2):.0%} within 2"
        met[f"{name}: {agreement}"] = apart.max() <= MOST_ERRORS
    require(met)


if __name__ == "__main__":
    main(*sys.argv[1:])
