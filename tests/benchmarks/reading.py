"""`read_captures` against pandas reading the same file as text. Each runs in a process of its own."""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from msmp_bayes.files.reader import Reader

PROGRAM = """
import resource, sys, time, warnings, pandas as pd, msmp_bayes as mb
warnings.simplefilter("ignore")
read = mb.read_captures if sys.argv[1] == "ours" else lambda path: pd.read_csv(path, dtype=str)
def peak():
    if sys.platform != "linux":
        return resource.getrusage(0).ru_maxrss / 1024
    return int([line for line in open("/proc/self/status") if "VmHWM" in line][0].split()[1])
before, start = peak(), time.perf_counter()
read(sys.argv[2])
print(time.perf_counter() - start, (peak() - before) / 1024)
"""


def write(path, rows):
    rng = np.random.default_rng(0)
    dates = np.array(
        [f"{day}/{month}/{year}" for year in range(2010, 2020) for month in (4, 5) for day in (3, 10, 17, 24)]
    )
    animal = rng.integers(rows // 4, size=rows)
    table = {
        "tag": 900067000000000 + animal,
        "date": rng.choice(dates, rows),
        "pond": np.array(list("ABCDEFGH"))[animal % 8],
    }
    pd.DataFrame(table | {"sex": np.array(["F", "M"])[animal % 2]}).to_csv(path, index=False)


def measure(who, path):
    runs = [
        subprocess.run([sys.executable, "-c", PROGRAM, who, path], capture_output=True, text=True, check=True)
        for _ in range(3)
    ]
    return np.min([[float(word) for word in run.stdout.split()] for run in runs], 0)


def each(folder, rows=300_000, sites=1000):
    """What `--each` does before it prints anything, against reading the file once."""
    rng, path = np.random.default_rng(0), Path(folder) / "sites.csv"
    animal = rng.integers(rows // 3, size=rows)
    dates = [f"{year}-05-{day}" for year in range(2015, 2020) for day in (10, 17, 24)]
    pd.DataFrame({"tag": animal + 10**6, "date": rng.choice(dates, rows), "site": animal % sites}).to_csv(
        path, index=False
    )
    start = time.perf_counter()
    reader = Reader(path, {})
    values = reader.values_of_column("site", {})
    middle = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        for value in values:
            reader.read({"select": {"site": value}})
    of_each = (time.perf_counter() - middle) / sites
    print(f"--each: {middle - start:.2f} s to open {rows:,} rows, then {of_each:.3f} s a value")


def main():
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for rows in (100_000, 1_000_000):
            write(path := Path(folder) / "captures.csv", rows)
            (ours, memory), (theirs, _) = measure("ours", path), measure("pandas", path)
            results.append(np.array([ours, memory]))
            print(
                f"{rows:9,} rows: {ours:.2f} s and {memory:.0f} MB; pandas {theirs:.2f} s; "
                f"{ours / (3 * theirs + 1):.2f} of (3 x pandas + 1 s)"
            )
        each(folder)
    print("ten times the rows: {:.1f} times the time, {:.1f} times the memory".format(*results[1] / results[0]))
