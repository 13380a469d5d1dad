"""How often the predictive checks flag, and what LOO prefers: python -m tests.validation.checks [STUDY ...]

The studies are `catchability`, `catchability-bayes` and `comparison`. By default all are run.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import msmp_bayes as mb
from msmp_bayes.inference.executors import Runner
from msmp_bayes.inference.mle.fitting import fit_blueprint
from msmp_bayes.studies.refitting import Refitter
from tests.lives import labelled
from tests.validation import animals
from tests.validation.targets import require

SPREADS = {0.0: 100, 0.9: 40}  # the sd of catchability on the logit scale, and the number of data sets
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
    return (
        flags.to_dict()
        | {"any of counts": bool(flags.drop("catchability").any()), "any": bool(flags.any())}
        | preferred
    )


def comparison(runner):
    from tests.validation import checks  # workers must be able to import the function

    rates = {}
    for i, (case, (_, choices)) in enumerate(CASES.items()):
        models = {"plain": {}} | ({"true": choices} if choices else {})
        pilot = simulated(case, 500, 0)
        refitters = {
            name: Refitter(mb.stopover_model(pilot, arrival="~ occasion", **own), "bayes", 0)
            for name, own in models.items()
        }
        task = partial(checks.replicate, case, refitters)
        rates[case] = _means(*runner.run({(i, j): task for j in range(20 if choices else 200)}, case))
    return pd.DataFrame(rates).rename_axis(columns="ignored")


def _means(results, failures):
    return pd.DataFrame(results.values()).mean().to_dict() | {"data sets": len(results), "failed": len(failures)}


def captures_at(site, rng):
    return mb.Captures.from_histories(animals.simulate(site, rng)[0], [site.occasions] * site.periods)


def check_default_model(site, refitter, rng):
    data = captures_at(site, rng)
    if refitter.method == "mle":
        fit, _ = fit_blueprint(refitter.blueprint.with_data(data), 0.95, 0, 0)
    else:
        fit = refitter.sample(data, rng, draws=300, tune=300, chains=2, target_accept=0.9)
    table = mb.posterior_checks(fit, random_seed=rng).table
    flags = table["flagged"]
    return flags.to_dict() | {"any": bool(flags.any()), "misfit of catchability": table.loc["catchability", "misfit"]}


def catchability(runner, method="mle", data_sets=SPREADS):
    """The default model, on studies from the simulator that shares no code with it."""
    from tests.validation import checks

    refitter = Refitter(mb.stopover_model(captures_at(animals.Site(), np.random.default_rng(0))), method, 0)
    rates = {}
    for i, (sd, count) in enumerate(data_sets.items()):
        task = partial(checks.check_default_model, animals.Site(animal_sd=sd), refitter)
        rates[sd] = _means(*runner.run({(i, j): task for j in range(count)}, f"sd {sd}"))
    return pd.DataFrame(rates).rename_axis(columns="sd of catchability")


STUDIES = {
    "catchability": catchability,
    "catchability-bayes": partial(catchability, method="bayes"),
    "comparison": comparison,
}


def targets(study, rates):
    """The first column is of a true model."""
    flagged, (true, *wrong) = rates.loc["any"], rates.columns
    met = {
        "no fit fails": not rates.loc["failed"].any(),
        "a true model is flagged in at most 10%": flagged[true] <= 0.1,
    }
    for case in wrong:
        least = 0.6 if case == "emigration" else 0.9
        met[f"{case} is flagged in {least:.0%}"] = flagged[case] >= least
        if study == "comparison":
            met[f"with {case}, LOO prefers the truth in 90%"] = rates.loc["LOO prefers the truth", case] >= 0.9
    return {f"{study}: {words}": is_met for words, is_met in met.items()}


if __name__ == "__main__":
    met = {}
    for study in sys.argv[1:] or STUDIES:
        with Runner(None, None, "", 1, True) as runner:
            rates = STUDIES[study](runner)
        print(study, rates.round(3), sep="\n")
        met |= targets(study, rates)
    require(met)
