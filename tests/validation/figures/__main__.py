"""Whole commands on populations whose truth is known: python -m tests.validation.figures --help"""

import argparse
from functools import partial
from itertools import product

import pandas as pd

from msmp_bayes.inference.executors import Runner
from tests.validation.figures.commands import one_study
from tests.validation.figures.populations import CALENDARS, STRUCTURES, TRENDS
from tests.validation.targets import require

# Every combination. Either half of the list has every pair of a calendar, a structure and a trend.
CASES = [
    (calendar, structure, trend)
    for half in (0, 1)
    for (i, calendar), (j, structure), (k, trend) in product(*map(enumerate, (CALENDARS, STRUCTURES, TRENDS)))
    if (i + j + k) % 2 == half
]
LEAST_HELD = 0.85
# A model that allows for arrivals, departures and the rest cannot estimate any at exactly none. For these figures, the
# median error is judged in place of the interval.
ON_A_BOUNDARY = {"parameters.csv, a true value of 0": 0.1, "stopover_duration.csv": 0.05 * 3}


def summary(figures):
    is_held = (figures["lower"] - 1e-6 <= figures["truth"]) & (figures["truth"] <= figures["upper"] + 1e-6)
    errors = figures["estimate"] - figures["truth"]
    return figures.assign(held=is_held, error=errors, size=errors.abs())


def targets(figures, faults):
    met = {f"the exact figures are right, and agree among the files: {faults}": not faults}
    for name, rows in figures.groupby("figure"):
        if name in ON_A_BOUNDARY:
            met[f"{name}: a median error under {ON_A_BOUNDARY[name]:.2g}"] = rows["size"].median() < ON_A_BOUNDARY[name]
        else:
            met[f"{name}: {LEAST_HELD:.0%} of the intervals hold the truth"] = rows["held"].mean() >= LEAST_HELD
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint", help="keeps finished studies")
    asked = parser.parse_args()
    tasks = {(i,): partial(one_study, *case) for i, case in enumerate(CASES)}
    with Runner(asked.workers, asked.checkpoint, "figures", asked.seed, True) as runner:
        results, failures = runner.run(tasks, "Studies")

    rows = []
    for (i,), found in results.items():
        case = dict(zip(("calendar", "structure", "trend"), CASES[i]), verdict=found["verdict"])
        rows += [case | figure for figure in found["figures"]]
    figures = summary(pd.DataFrame(rows))
    by_figure = figures.groupby("figure").agg(rows=("held", "size"), held=("held", "mean"), error=("error", "median"))
    print(by_figure.round(3).to_string())
    for column in ("calendar", "structure", "trend", "verdict"):
        print(figures[~figures["figure"].isin(ON_A_BOUNDARY)].groupby(column)["held"].mean().round(3).to_string())
    print(pd.Series([found["verdict"] for found in results.values()]).value_counts().to_string())
    faults = [(*CASES[i], fault) for (i,), found in results.items() for fault in found["faults"]]
    require(targets(figures, faults) | {f"no study fails: {failures}": not failures})


if __name__ == "__main__":
    main()
