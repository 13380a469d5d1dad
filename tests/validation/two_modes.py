"""`analyse` on studies whose last period has hardly a capture: python -m tests.validation.two_modes [STUDIES [SEED]]

In half of them the population crashed, and in the others the season was poor. The data can seldom tell which.
"""

import sys
import warnings
from functools import partial

import pandas as pd

import msmp_bayes as mb
from msmp_bayes.analysis.analyse import examined_analysis
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.findings.identifiability import SeveralModes
from msmp_bayes.inference.executors import Runner
from tests.validation.animals import Site, simulate
from tests.validation.targets import require

CAUSES = {"crash": {"crash": 0.975}, "poor season": {"last_season": -4.3}}


def last_period_empty(cause, rng):
    site = Site(animals=400, periods=6, occasions=3, closed=True, capture=0.35, survival=0.8, **CAUSES[cause])
    histories, truth = simulate(site, rng)
    return mb.Captures.from_histories(histories, [3] * 6), truth[-1]


def one_study(cause, rng):
    data, truth = last_period_empty(cause, rng)
    with warnings.catch_warnings(action="ignore"):
        examination = examined_analysis(data, cores=1, random_seed=rng, progressbar=False)
    verdict, last = verdict_on(examination), mb.abundance(examination.fit).iloc[-2]
    modes = mb.assumptions(examination.fit).xs(6, level="period").filter(like="mode", axis=0)
    return {
        "cause": cause,
        "truth": int(truth),
        **last[["caught", "estimate", "lower", "upper"]].astype(int).to_dict(),
        "modes": modes["estimate"].tolist(),
        "held": any(own["lower"] <= truth <= own["upper"] for _, own in [(0, last), *modes.iterrows()]),
        "told": any(finding.text() in verdict.reason for finding in examination.problems_of(SeveralModes)),
        "verdict": verdict.kind,
    }


def main(studies=20, seed=2027):
    causes = list(CAUSES) * (int(studies) // 2)
    with Runner(None, None, "two modes", int(seed), True) as runner:
        results, failures = runner.run({(i,): partial(one_study, own) for i, own in enumerate(causes)}, "Studies")
    table = pd.DataFrame(results.values())
    print(table.to_string(), failures)
    is_far = (table["truth"] < table["lower"] / 2) | (table["truth"] > 2 * table["upper"])
    is_fine = table["verdict"] == "fine"
    require(
        {
            "no study fails": not failures,
            "none is called fine with the truth beyond twice its interval": not (is_fine & is_far).any(),
            "none is called fine with two accounts": not (is_fine & table["told"]).any(),
            f"the estimates or a mode hold the truth in 85%: {table['held'].mean():.0%}": table["held"].mean() >= 0.85,
        }
    )


if __name__ == "__main__":
    from tests.validation import two_modes  # workers must be able to import the tasks

    two_modes.main(*sys.argv[1:])
