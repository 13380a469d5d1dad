"""The whole of `msmp analyse` on the male salamanders, beside `msmp fit`, and its answer under three seeds."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from tests.validation.field import ARGUMENTS, words_of

SEEDS = (1, 2, 3)


def seconds_of(verb, seed, folder, *flags):
    words, start = words_of(ARGUMENTS["male salamanders"]), time.perf_counter()
    command = [sys.executable, "-m", "msmp_bayes", verb, *words, "--seed", str(seed), "--out", folder, "--overwrite"]
    subprocess.run([*command, *flags], check=True, capture_output=True)
    return time.perf_counter() - start


def main(out=None, *seeds):
    with tempfile.TemporaryDirectory() as temporary:
        out = Path(out or temporary)
        seconds_of("fit", 1, out / "fit", "--draws", "10", "--no-report")  # fills the caches
        unit = seconds_of("fit", 1, out / "fit")
        for seed in seeds or SEEDS:
            folder = out / f"seed {seed}"
            seconds, summary = seconds_of("analyse", seed, folder), json.loads((folder / "summary.json").read_text())
            print(f"seed {seed}: {seconds:.0f} s, {seconds / unit:.1f} times fit ({unit:.0f} s)")
            print(*(f"{key} {summary[key]:.4g}" for key in ("max_rhat", "min_ess_bulk", "min_ess_tail", "divergences")))
            print(pd.read_csv(folder / "abundance.csv").to_string(index=False), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
