"""`analyse` with missed matches and lost tags, on simulated studies: python -m tests.validation.marks --help

The simulator follows each animal, and shares no code with the likelihood.
"""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, stats

import msmp_bayes as mb
from msmp_bayes.analysis.marks import lost_tags
from msmp_bayes.analysis.running.side_fits import SideFit, counts_of
from msmp_bayes.analysis.short_run import short_analysis
from msmp_bayes.fit.record import model_view_of
from msmp_bayes.fit.statistics import STATISTICS
from msmp_bayes.inference.executors import Runner
from tests.validation.animals import Site, simulate_study
from tests.validation.known import score
from tests.validation.targets import require

DESIGNS = {
    "closed": Site(animals=300, periods=1, occasions=7, closed=True),
    "yearly": Site(animals=600, periods=9, occasions=1, survival=0.8),
    "multi-period": Site(animals=450, periods=5, occasions=5),
}
RECHECKED, TAG_LOSS = 200, 0.15


def drawn_site(design, rng):
    least = 0.45 if design == "yearly" else 0.3
    varying = {"period_sd": 0.3, "occasion_sd": 0.3, "animal_sd": rng.uniform(0, 0.5)}
    return replace(DESIGNS[design], capture=rng.uniform(least, least + 0.2), **varying)


def with_ghosts(histories, is_missed):
    animal, column = np.nonzero(histories * is_missed)
    ghosts = np.zeros((len(animal), histories.shape[1]), histories.dtype)
    ghosts[np.arange(len(animal)), column] = histories[animal, column]
    return np.vstack([histories * ~is_missed, ghosts])


def captures(site, histories):
    return mb.Captures.from_histories(histories[histories.any(1)], [site.occasions] * site.periods)


def missed_matches(design, rng):
    site, rate = drawn_site(design, rng), rng.uniform(0.02, 0.1)
    study = simulate_study(site, rng)
    is_missed, is_recapture = rng.random(study.histories.shape) < rate, np.cumsum(study.histories > 0, 1) > 1
    data, recheck = captures(site, with_ghosts(study.histories, is_missed)), rng.binomial(RECHECKED, rate)
    stated = {"marks": "natural", "without": ["turnover"] * site.closed}
    cases = {
        "the rate": (data, stated | {"misidentification": rate}),
        "a recheck": (data, stated | {"misidentification": f"{recheck} of {RECHECKED}"}),
        "neither": (data, stated),
        "ignored": (data, {"without": [*stated["without"], "response"]}),
        "the rate, but no first capture is missed": (
            captures(site, with_ghosts(study.histories, is_missed & is_recapture)),
            stated | {"misidentification": rate},
        ),
    }
    if site.closed:
        cases["the rate, but not that it is closed"] = data, {"marks": "natural", "misidentification": rate}
    found = {}
    for name, (own, options) in cases.items():
        draws = short_analysis(own, rng, 250, **options)["posterior"]["abundance"].values[0]
        width = np.ptp(np.quantile(draws, [0.025, 0.975], axis=0), axis=0).sum() / study.abundance.sum()
        found[name] = score(draws, study.abundance) | {"width": width}
    return found


def tags_that_fall_off(rng):
    """An animal that has lost its tag gets a new one when it is next caught."""
    site, records = drawn_site("multi-period", rng), []
    study = simulate_study(site, rng)
    for history in study.histories:
        tag = np.repeat(np.cumsum(rng.random(site.periods) < TAG_LOSS), site.occasions)
        records += [history * (tag == own) for own in np.unique(tag)]
    fit = short_analysis(captures(site, np.array(records)), rng, 250)
    posterior = fit["posterior"].to_dataset()
    blueprint = model_view_of(fit).blueprint()
    (if_lost,) = lost_tags(fit, SideFit(blueprint, *counts_of(posterior, blueprint)))
    total = dict(zip(STATISTICS, if_lost.counts[:, -1]))
    return {
        "abundance": score(posterior["abundance"].values[0], study.abundance),
        "survival": score(posterior["survival"].values[0].mean(1), site.survival),
        "the total": score(posterior["N"].values[0], site.animals),
        "the total, by the alternative": {
            "coverage": float(total["lower"] <= site.animals <= total["upper"]),
            "bias": total["estimate"] / site.animals - 1,
        },
    }


def two_likelihoods(rng, capture, animals=400, occasions=6, rate=0.1):
    """N in a closed study with constant capture: from those caught twice or more, and with the singles as Poisson."""
    times = np.arange(1, occasions + 1)
    caught = rng.binomial(occasions, capture, animals)
    matched = rng.binomial(caught, 1 - rate)
    counts = (matched[:, None] == times).sum(0) + (times == 1) * np.sum(caught - matched)

    def estimate(used):
        def means(p):
            return (stats.binom.pmf(times, occasions, p * (1 - rate)) + (times == 1) * occasions * p * rate)[used]

        def misfit(p):
            return -counts[used] @ np.log(means(p) / means(p).sum())

        return counts[used].sum() / means(optimize.minimize_scalar(misfit, bounds=(0.01, 0.99)).x).sum()

    return {"twice or more": estimate(times > 1), "Poisson singles": estimate(times > 0)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=50, help="studies of each design")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    for capture in (0.3, 0.15):
        print(capture, pd.DataFrame(two_likelihoods(rng, capture) for _ in range(300)).agg(["median", "std"]).round())
    kinds = [*(partial(missed_matches, design) for design in DESIGNS), tags_that_fall_off]
    tasks = {(i, k): kind for i in range(arguments.each) for k, kind in enumerate(kinds)}
    with Runner(arguments.workers, None, "marks", arguments.seed, True) as runner:
        results, failures = runner.run(tasks, "Studies")
    rows = [
        {"design": [*DESIGNS, "lost tags"][k], "case": case} | own
        for (_, k), found in results.items()
        for case, own in found.items()
    ]
    table = pd.DataFrame(rows).groupby(["design", "case"], sort=False)
    print(table.agg(["mean", "sem"]).round(3).to_string(), failures)
    met, means = {"no study fails": not failures}, table.mean()
    for design in DESIGNS:
        for case in ("the rate", "a recheck"):
            coverage, bias, _ = means.loc[design, case]
            met[f"{design}, given {case}: coverage of 88%, bias within 5%"] = coverage >= 0.88 and abs(bias) <= 0.05
        met[f"{design}, given neither: coverage of 85%"] = means.loc[(design, "neither"), "coverage"] >= 0.85
    met["lost tags leave abundance within 5%"] = abs(means.loc[("lost tags", "abundance"), "bias"]) <= 0.05
    require(met)


if __name__ == "__main__":
    from tests.validation import marks  # workers must be able to import the tasks

    marks.main()
