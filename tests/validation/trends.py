"""Trends of `analyse`, steady or with a turn: python -m tests.validation.trends --help"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import msmp_bayes as mb
from msmp_bayes.analysis.short_run import short_analysis
from msmp_bayes.inference.executors import Runner
from msmp_bayes.results.trend import reported_trend, series_of
from tests.validation.targets import require

KINDS = {"steady": 100, "turning": 25, "flat lake": 40}  # and how many studies each has


def census(first, growth, year_sd, rng):
    """(animals, years): who is alive. Recruits come in proportion to the animals, and good years add up."""
    alive = np.ones((first, 1), bool)
    for rate in growth:
        survives = alive[:, -1] & (rng.random(len(alive)) < expit(1 + rng.normal(0, year_sd)))
        recruits = rng.poisson(alive[:, -1].sum() * (rate - expit(1)) * rng.lognormal(0, year_sd))
        alive = np.vstack(
            [
                np.column_stack([alive, survives]),
                np.tile(np.arange(alive.shape[1] + 1) == alive.shape[1], (recruits, 1)),
            ]
        )
    return alive


def flat_lake(rng):
    """The lake Alder of notebook 9: 120 frogs, and 36 recruits a year."""
    first = np.repeat(np.arange(6), [120] + [36] * 5)[:, None]
    return (first <= np.arange(6)) & (np.arange(6) < first + rng.geometric(0.3, first.shape))


def one_study(kind, rng):
    years = int(rng.integers(8, 21) if kind == "steady" else rng.integers(14, 21))
    growth = np.full(years - 1, rng.uniform(0.94, 1.05))
    if kind == "turning":
        growth = np.where(np.arange(years - 1) < years // 2, 1.08, 0.9)
    alive = (
        flat_lake(rng)
        if kind == "flat lake"
        else census(int(rng.integers(100, 250)), growth, rng.uniform(0, 0.25), rng)
    )
    visits = 3 if kind == "flat lake" else int(rng.choice([1, 3]))
    chance = 0.4 if kind == "flat lake" else expit(rng.normal(0.5 if visits == 1 else -0.5, 0.3, (alive.shape[1], 1)))
    caught = (alive[..., None] & (rng.random((*alive.shape, visits)) < chance)).reshape(len(alive), -1)
    fit = short_analysis(mb.Captures.from_histories(caught[caught.any(1)].astype(int), [visits] * alive.shape[1]), rng)
    whole = reported_trend(fit, series_of(fit))
    told = whole.recent or whole
    start = years // 2 if kind == "turning" and whole.recent else told.start - 1  # a real turn, or the span told
    truth = np.exp(np.polyfit(np.arange(start, alive.shape[1]), np.log(alive.sum(0)[start:]), 1)[0])
    growth = told.table.loc["growth"]
    return {
        "turns": whole.recent is not None,
        "held": bool(growth["lower"] <= truth <= growth["upper"]),
        "error": growth["estimate"] - truth,
        "true growth": truth,
        "almost sure": bool(abs(growth["probability_of_decline"] - 0.5) > 0.47),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint", help="keeps finished studies")
    asked = parser.parse_args()
    tasks = {(k, i): partial(one_study, kind) for k, (kind, count) in enumerate(KINDS.items()) for i in range(count)}
    with Runner(asked.workers, asked.checkpoint, "trends", asked.seed, True) as runner:
        results, failures = runner.run(tasks, "Studies")
    by_kind = pd.DataFrame(results.values(), [list(KINDS)[k] for k, _ in results]).groupby(level=0, sort=False)
    table = by_kind.mean().assign(**{"its sd": by_kind["true growth"].std()})
    print(table.round(3).to_string())
    met = {f"no study fails: {failures}": not failures}
    met["a steady trend is said to turn in at most 7%"] = table.loc["steady", "turns"] <= 0.07
    require(met | {f"{kind}: the trend is held in 85%": held >= 0.85 for kind, held in table["held"].items()})


if __name__ == "__main__":
    from tests.validation import trends  # workers must be able to import the tasks

    trends.main()
