"""The simple and the flexible model on untidy studies: python -m tests.validation.untidy --help"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import msmp_bayes as mb
from msmp_bayes.inference.bayes.sampling import Sampler, Settings
from msmp_bayes.inference.executors import Runner
from tests.validation.animals import KINDS, random_site, simulate

MODELS = {"simple": mb.stopover_model, "flexible": mb.flexible_model}


def one_study(kind, settings, rng):
    site = random_site(kind, rng)
    histories, truth = simulate(site, rng)
    data, found = mb.Captures.from_histories(histories, [site.occasions] * site.periods), {"truth": truth.tolist()}
    for name, factory in MODELS.items():
        with warnings.catch_warnings(action="ignore"):
            fit = Sampler(factory(data), whitened=True).run(settings, rng)
        found[name] = mb.abundance(fit).iloc[:-1].to_dict("list")
    return found


def scores(found, name):
    """For one data set, over its periods."""
    truth, table = np.array(found["truth"]), pd.DataFrame(found[name])
    return {
        "coverage": np.mean((table["lower"] <= truth) & (truth <= table["upper"])),
        "bias": table["estimate"].sum() / truth.sum() - 1,
        "width": np.mean((table["upper"] - table["lower"]) / truth),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=40, help="data sets of each kind")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--draws", type=int, default=200, help="of the one chain of each fit")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint", help="keeps finished data sets; a larger --each later adds to them")
    arguments = parser.parse_args()
    settings = Settings(draws=arguments.draws, tune=120, chains=1, cores=1, target_accept=0.8, restarts=0)
    tasks = {(i, k): partial(one_study, kind, settings) for i in range(arguments.each) for k, kind in enumerate(KINDS)}
    with Runner(arguments.workers, arguments.checkpoint, f"untidy {settings}", arguments.seed, True) as runner:
        results, failures = runner.run(tasks, "Untidy studies")
    rows = [
        {"kind": KINDS[k], "model": name} | scores(found, name) for (_, k), found in results.items() for name in MODELS
    ]
    table = pd.DataFrame(rows).groupby(["kind", "model"], sort=False).agg(["mean", "sem"])
    print(table.round(3).to_string(), f"\n{len(results)} data sets; failures: {failures}")


if __name__ == "__main__":
    from tests.validation import untidy  # workers must be able to import the tasks

    untidy.main()
