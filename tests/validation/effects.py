"""Effects of covariates in untidy studies, some real and some not: python -m tests.validation.effects --help"""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import msmp_bayes as mb
from msmp_bayes.analysis.short_run import short_analysis
from msmp_bayes.inference.executors import Runner
from tests.validation.animals import EFFECTS, Covariates, random_site, simulate_study
from tests.validation.targets import require

KINDS = (*EFFECTS, "all together", "trap-happy", "hard to catch", "one occasion")
EVERY_NTH_WEIGHED = 4  # of the studies. A number of the animals takes about six times as long as a sex


def one_study(number, rng):
    """Capture varies by night and by year, and survival by year, beyond what any covariate explains.

    The covariates of years and of animals each act on one of capture and survival, and are tried on both.
    """
    site = random_site(KINDS[number % len(KINDS)], rng)
    T, K, is_weighed = site.periods, site.occasions, number % EVERY_NTH_WEIGHED == 0
    night, year, animal = rng.choice([-1, 1], 3) * rng.uniform(0.3, 0.7, 3)
    of_years, of_animals = (tuple(rng.permutation([effect, 0.0])) for effect in (year, animal))
    noise = {"period_sd": max(site.period_sd, 0.3), "occasion_sd": max(site.occasion_sd, 0.3), "year_sd": 0.3}
    site = replace(site, of_nights=night, of_years=of_years, of_animals=of_animals, **noise)
    traits = rng.normal(size=site.animals) if is_weighed else rng.integers(2, size=site.animals)
    covariates = Covariates(rng.normal(size=(T, K)), rng.normal(size=T), traits)
    study = simulate_study(site, rng, covariates)

    period, occasion = np.indices((T, K)).reshape(2, -1)
    surveys = {"rain": covariates.nights.ravel(), "moon": rng.normal(size=T * K), "winter": covariates.years[period]}
    surveys = pd.DataFrame({"period": period + 1, "occasion": occasion + 1} | surveys)
    trait, term = ("mass", "mass") if is_weighed else ("sex", "sex[T.M]")
    data = mb.Captures.from_histories(
        study.histories,
        mb.Design([K] * T, states=site.states, surveys=surveys),
        covariates={trait: study.traits if is_weighed else np.array(["F", "M"])[study.traits]},
    )
    fit = short_analysis(data, rng, capture=f"~ rain + moon + winter + {trait}", survival=f"~ winter + {trait}")
    truths = {("capture", "rain"): night, ("capture", "moon"): 0.0}
    for parameter, of_year, of_animal in zip(("capture", "survival"), of_years, of_animals):
        truths |= {(parameter, "winter"): of_year, (parameter, term): of_animal}
    table = mb.effects(fit)
    return [[*key, truth, *table.loc[key, ["estimate", "lower", "upper"]]] for key, truth in truths.items()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint", help="keeps finished studies; a larger --studies later adds to them")
    asked = parser.parse_args()
    with Runner(asked.workers, asked.checkpoint, "effects", asked.seed, True) as runner:
        results, failures = runner.run({(i,): partial(one_study, i) for i in range(asked.studies)}, "Studies")
    columns = ["parameter", "term", "truth", "estimate", "lower", "upper"]
    table = pd.DataFrame([row for rows in results.values() for row in rows], columns=columns)
    table["of"] = table["term"].map({"rain": "nights", "moon": "nights", "winter": "years"}).fillna("animals")
    table["real"], table["held"] = table["truth"] != 0, table["truth"].between(table["lower"], table["upper"])
    table["ratio"] = table["estimate"] / table["truth"].where(table["real"])
    print(table.groupby(["real", "term", "parameter"]).agg({"held": ["size", "mean"], "ratio": "mean"}).round(2))
    met = {f"no study fails: {failures}": not failures}
    for (kind, is_real), held in table.groupby(["of", "real"])["held"].mean().items():
        if is_real:
            met[f"{kind}: a real effect is held in 90%: {held:.0%}"] = held >= 0.9
        else:
            met[f"{kind}: no effect is called clear in at most 8%: {1 - held:.0%}"] = held >= 0.92
    require(met)


if __name__ == "__main__":
    from tests.validation import effects  # workers must be able to import the tasks

    effects.main()
