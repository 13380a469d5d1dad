"""Coverage of the population and of survivors, on simulated studies: python -m tests.validation.programmes --help"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit, logit

import msmp_bayes as mb
from msmp_bayes.inference.bayes.sampling import Sampler, Settings
from msmp_bayes.inference.executors import Runner
from tests.validation.targets import require

SETTINGS = Settings(draws=400, tune=200, chains=1, cores=1, target_accept=0.8, restarts=0)
WEEKS = 10


def sampled(model, rng):
    with warnings.catch_warnings(action="ignore"):
        return Sampler(model).run(SETTINGS, rng)


def score(row, truth):
    return {
        "coverage": float(row["lower"] <= truth <= row["upper"]),
        "bias": float(row["estimate"] / max(truth, 1) - 1),
    }


def stopover(rng):
    """A few per cent of the birds have flags, in a share that varies by week. Two weeks have no scan."""
    arrived = expit(rng.uniform(0.4, 0.9) * (np.arange(1, WEEKS + 1) - rng.uniform(2, 6)))
    share = expit(logit(rng.uniform(0.015, 0.05)) + rng.normal(0, rng.uniform(0.1, 0.4), (1, WEEKS)))
    parameters = mb.Parameters(
        arrival=np.diff(arrived, prepend=0) / arrived[-1],
        retention=rng.uniform(0.7, 0.9),
        capture=rng.uniform(0.2, 0.5),
        marked_share=share,
    )
    checked = rng.integers(300, 2000, WEEKS)
    checked[rng.choice(WEEKS, 2, replace=False)] = 0
    truth = mb.simulate(parameters, [WEEKS], int(rng.integers(8_000, 25_000)), checked=checked, random_seed=rng)
    fit = sampled(mb.stopover_model(truth.data), rng)
    return {"population": score(mb.abundance(fit, quantity="population").loc["total"], truth.N)}


def monitoring(rng):
    """Two releases join a wild population, and between two surveys a fifth of the marked animals is taken away."""
    surveys = pd.DataFrame([(t, k, int(t == 4)) for t in range(1, 8) for k in range(1, 2 if t == 4 else 4)])
    surveys.columns = ["period", "occasion", "removal_day"]
    design = mb.Design([3, 3, 3, 1, 3, 3, 3], surveys=surveys, period_intervals=[1, 1, 0.5, 0.5, 1, 1])
    wild, released = rng.uniform(0.6, 0.85), rng.uniform(0.5, 0.85)
    parameters = mb.Parameters(
        recruitment=[0.4, 0.12, 0.12, 0, 0.12, 0.12, 0.12],
        survival=xr.DataArray([wild, released, released], dims="group"),
        arrival=[1, 0, 0],
        retention=1,
        capture=rng.uniform(0.12, 0.3),
        taken=xr.DataArray([0.05, 0.2, 0.2], dims="experience"),
    )
    sizes = {2: int(rng.integers(80, 200)), 5: int(rng.integers(80, 200))}
    truth = mb.simulate(parameters, design, int(rng.integers(100, 400)), releases=sizes, random_seed=rng)
    fit = sampled(mb.closed_robust_design(truth.data, survival="~ released"), rng)
    survivors, wild_born = mb.survivors(fit), mb.abundance(fit, quantity="wild")
    return {
        "survivors of the first release, after the removal": score(survivors.loc["period 2", 5], truth.survivors[0, 4]),
        "survivors of the second, at the end": score(survivors.loc["period 5", 7], truth.survivors[1, 6]),
        "wild-born, in all": score(wild_born.loc["total"], truth.N - sum(sizes.values())),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=200, help="studies of each kind")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    tasks = {(i, k): kind for i in range(arguments.each) for k, kind in enumerate((stopover, monitoring))}
    with Runner(arguments.workers, None, "programmes", arguments.seed, True) as runner:
        results, failures = runner.run(tasks, "Studies")
    table = pd.DataFrame([{"quantity": name} | own for found in results.values() for name, own in found.items()])
    print(table.groupby("quantity").agg(["mean", "sem"]).round(3).to_string())
    print(f"{len(results)} studies; failures: {failures}")
    met = {"no study fails": not failures}
    for name, own in table.groupby("quantity").mean().iterrows():
        met |= {f"{name}: coverage of 90%": own["coverage"] >= 0.9, f"{name}: bias within 3%": abs(own["bias"]) <= 0.03}
    require(met)


if __name__ == "__main__":
    from tests.validation import programmes  # workers must be able to import the tasks

    programmes.main()
