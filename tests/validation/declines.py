"""The Red List decline from short, sparse studies of a steady fall: python -m tests.validation.declines --help"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import msmp_bayes as mb
from msmp_bayes.analysis.short_run import short_analysis
from msmp_bayes.inference.executors import Runner
from tests.validation.populations import Species, captures_of, lives
from tests.validation.targets import require

GENERATION_TIME, SPAN = 4, 12
GROWTH = 0.23 ** (1 / SPAN)  # a fall of 77% in three generations
SPECIES = Species("proportional", 250, survival=0.7, survival_sd=0.1, recruits_sd=0.1, growth=GROWTH)
DESIGNS = [(3, 0.2), (1, 0.45)]  # the visits in a year, and the probability of capture


def one_study(visits, capture, rng):
    years = int(rng.integers(5, 8))
    data = captures_of(lives(SPECIES, years, rng), visits, capture, rng, periods=range(2020, 2020 + years))
    fit = short_analysis(data, rng)
    with warnings.catch_warnings(action="ignore"):
        decline = mb.forecast(fit, 1, generation_time=GENERATION_TIME, random_seed=rng).decline.set_index("criterion")
        found = {"its own trend": mb.trend(fit).loc["growth", "estimate"] ** SPAN - 1}
    is_held = (decline["lower"] <= GROWTH**SPAN) & (decline["upper"] >= GROWTH**SPAN)
    return found | (decline["estimate"] - 1).to_dict() | is_held.add_suffix(" held").astype(float).to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=15, help="studies of each design")
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--workers", type=int)
    asked = parser.parse_args()
    tasks = {(k, i): partial(one_study, *design) for i in range(asked.each) for k, design in enumerate(DESIGNS)}
    with Runner(asked.workers, None, "declines", asked.seed, True) as runner:
        results, failures = runner.run(tasks, "Studies")
    table = pd.DataFrame(results.values(), pd.Index([DESIGNS[k][0] for k, _ in results], name="visits"))
    held = table.filter(like="held")
    changes = table.drop(columns=held.columns)
    print(changes.groupby("visits").median().round(3), held.groupby("visits").mean().round(3), sep="\n")
    met = {f"no study fails: {failures}": not failures}
    for criterion in ("A2", "A3", "A4"):
        gap = np.median(changes[criterion] - changes["its own trend"])
        met[f"{criterion}: within 5 points of the study's own trend: {gap:+.3f}"] = abs(gap) <= 0.05
        met[f"{criterion}: 85% of the intervals hold the truth"] = held[f"{criterion} held"].mean() >= 0.85
    require(met)


if __name__ == "__main__":
    from tests.validation import declines  # workers must be able to import the tasks

    declines.main()
