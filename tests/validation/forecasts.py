"""Forecasts under each law of recruitment: python -m tests.validation.forecasts --help"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from msmp_bayes.analysis.short_run import short_analysis
from msmp_bayes.decisions.projecting import MIXTURE, Action, project
from msmp_bayes.decisions.steps import past_of
from msmp_bayes.inference.executors import Runner
from msmp_bayes.results.drivers import Ledger
from tests.validation.populations import LAWS, captures_of, futures, lives, random_species
from tests.validation.targets import require

AHEAD, FUTURES, TAIL = (1, 5), 500, 0.025
THRESHOLDS = (0.4, 0.6, 0.8, 1.0)  # of the last estimate
RISKS = [0, 0.05, 0.2, 0.5, 0.8, 1]  # the edges of the classes of stated risk


def interval_score(lower, upper, truths):
    """Gneiting and Raftery's, on the log scale."""
    lower, upper, truths = (np.log(np.maximum(own, 0.5)) for own in (lower, upper, truths))
    return np.mean(upper - lower + (np.maximum(lower - truths, 0) + np.maximum(truths - upper, 0)) / TAIL)


def random_walk(estimates, ahead):
    """Its prediction interval, with the drift estimated."""
    growth = np.diff(np.log(np.maximum(estimates, 0.5)))
    spread = stats.t.isf(TAIL, len(growth) - 1) * growth.std(ddof=1) * np.sqrt(ahead + ahead**2 / len(growth))
    return estimates[-1] * np.exp(ahead * growth.mean() + np.array([-spread, spread]))


def counted_exactly(alive):
    """The ledger of a census, whose draws all agree."""
    living, survivors = alive.sum(0), (alive[:, 1:] & alive[:, :-1]).sum(0)
    rows = living, survivors / living[:-1], living[1:] / living[:-1]
    periods = np.arange(len(living))
    return Ledger(periods, periods, 0 * periods, *(np.tile(row, (200, 1)) for row in rows))


def scores(law, ledger, truths):
    paths, weights, _ = project(ledger, 1, max(AHEAD), Action(), 0)
    estimates, found = np.median(ledger.living, 0), {"weight of its law": weights[law]}
    for ahead in AHEAD:
        (lower, upper), truth = np.quantile(paths[MIXTURE][:, ahead - 1], [TAIL, 1 - TAIL]), truths[:, ahead - 1]
        found[f"held at {ahead}"] = np.mean((lower <= truth) & (truth <= upper))
        found[f"score at {ahead}"] = interval_score(lower, upper, truth)
        found[f"random walk at {ahead}"] = interval_score(*random_walk(estimates, ahead), truth)
    risks = [[np.mean(own.min(1) < share * estimates[-1]) for own in (paths[MIXTURE], truths)] for share in THRESHOLDS]
    return found, risks


def one_study(law, rng):
    """The scores and risks of the forecast from the estimates, and of one from a census of the same population."""
    species, visits = random_species(law, rng), int(rng.choice([1, 3]))
    alive = lives(species, int(rng.integers(8, 16)), rng)
    ledger = past_of(short_analysis(captures_of(alive, visits, 0.6 if visits == 1 else 0.35, rng), rng), None)
    truths = futures(species, alive[:, -1].sum(), max(AHEAD), FUTURES, rng)
    found, risks = scores(law, ledger, truths)
    of_census, risks_of_census = scores(law, counted_exactly(alive), truths)
    found["its weight from a census"] = of_census["weight of its law"]
    found["error of the last count"] = np.median(ledger.living[:, -1]) / alive[:, -1].sum() - 1
    return found, risks, risks_of_census


def calibration(risks_by_study):
    """For each class of stated risk: the real one, and the error of their difference. A study is one observation."""
    rows = [(study, *pair) for study, pairs in enumerate(risks_by_study) for pair in pairs]
    risks = pd.DataFrame(rows, columns=["study", "stated", "real"])
    risks["class"] = pd.cut(risks["stated"], RISKS, include_lowest=True)
    table = risks.groupby("class", observed=True).agg(
        stated=("stated", "mean"), real=("real", "mean"), n=("real", "size")
    )
    gaps = risks["stated"] - risks["real"]
    residuals = gaps - gaps.groupby(risks["class"], observed=True).transform("mean")
    of_studies = residuals.groupby([risks["class"], risks["study"]], observed=True).sum()
    return table.assign(error=np.sqrt((of_studies**2).groupby("class", observed=True).sum()) / table["n"])


def judge(results):
    table = pd.DataFrame([own[0] for own in results.values()], [LAWS[k] for k, _ in results]).groupby(level=0).mean()
    risks, of_census = (calibration([own[column] for own in results.values()]) for column in (1, 2))
    print(table.round(3).to_string(), risks.round(3), "From a census:", of_census.round(3), sep="\n")
    met = {"stated risks are within 10 points": (risks["stated"] - risks["real"]).abs().max() <= 0.1}
    for ahead in AHEAD:
        met[f"88 to 99% are held at {ahead}"] = table[f"held at {ahead}"].between(0.88, 0.99).all()
        met[f"the random walk is beaten at {ahead}"] = all(
            table[f"score at {ahead}"] < table[f"random walk at {ahead}"]
        )
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=40, help="under each law")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint", help="keeps finished studies")
    asked = parser.parse_args()
    tasks = {(k, i): partial(one_study, law) for i in range(asked.studies) for k, law in enumerate(LAWS)}
    with Runner(asked.workers, asked.checkpoint, "forecasts", asked.seed, True) as runner:
        results, failures = runner.run(tasks, "Studies")
    require(judge(results) | {f"no study fails: {failures}": not failures})


if __name__ == "__main__":
    from tests.validation import forecasts  # workers must be able to import the tasks

    forecasts.main()
