"""How often the predictive checks flag, and what LOO prefers: python -m tests.validation.checks"""

import warnings
from functools import partial

import pandas as pd

import msmp_bayes as mb
from msmp_bayes.inference.executors import Runner
from msmp_bayes.studies.refitting import Refitter
from tests.lives import labelled

BASE = {
    "recruitment": [0.4, 0.2, 0.2, 0.1, 0.1],
    "survival": 0.8,
    "arrival": [0.5, 0.2, 0.1, 0.1, 0.1],
    "retention": 0.85,
    "initial_state": [0.4, 0.6],
    "transition": [[0.9, 0.1], [0.2, 0.8]],
    "capture": 0.45,
}
CASES = {  # what differs in the truth, and the model that has it
    "nothing": ({}, {}),
    "heterogeneity": ({"class_weights": [0.4, 0.6], "capture": labelled([0.7, 0.2], "mixture")}, {"mixtures": 2}),
    "emigration": ({"emigration": 0.2, "stay_away": 0.6}, {"emigration": "~ 1", "stay_away": "~ 1"}),
}


def simulated(case, N, seed):
    return mb.simulate(mb.Parameters(**BASE | CASES[case][0]), [5] * 5, N, random_seed=seed).data


def replicate(case, refitters, rng):
    data = simulated(case, 500, rng)
    fits = {
        name: refitter.sample(data, rng, draws=300, tune=300, chains=2, target_accept=0.9)
        for name, refitter in refitters.items()
    }
    flags = mb.posterior_checks(fits["plain"], draws=60, random_seed=rng).table["flagged"]
    with warnings.catch_warnings(action="ignore"):
        preferred = {"LOO prefers the truth": mb.compare(fits).index[0] == "true"} if len(fits) > 1 else {}
    return flags.to_dict() | {"any": bool(flags.any())} | preferred


if __name__ == "__main__":
    from tests.validation import checks  # workers must be able to import the function

    rates = {}
    with Runner(None, None, "", 1, True) as runner:
        for i, (case, (_, choices)) in enumerate(CASES.items()):
            models = {"plain": {}} | ({"true": choices} if choices else {})
            pilot = simulated(case, 500, 0)
            refitters = {
                name: Refitter(mb.stopover_model(pilot, arrival="~ occasion", **own), "bayes", 0)
                for name, own in models.items()
            }
            task = partial(checks.replicate, case, refitters)
            results, failures = runner.run({(i, j): task for j in range(20 if choices else 200)}, case)
            rates[case] = pd.DataFrame(results.values()).mean().to_dict() | {
                "data sets": len(results),
                "failed": len(failures),
            }
    print(pd.DataFrame(rates).rename_axis(columns="ignored").round(3))
