"""Counts of unmarked animals, joined to the capture data.

Just before an occasion's captures, observers count the animals without a mark, and see each with the probability
`sighting`. The counts are taken as Poisson around their expectation, and as independent of the captures given the
parameters. They mostly sharpen arrival and recruitment. States are ignored.

    python models/unmarked_counts.py
    python models/unmarked_counts.py captures.csv --surveys surveys.csv --counts counts.csv
"""

from collections.abc import Mapping
from types import ModuleType

import numpy as np
import pandas as pd
import pymc as pm
from command_line import make_parser, read, sample, show
from pytensor.tensor.variable import TensorVariable

import msmp_bayes as mb

TRUE = {"sighting": 0.5, "survival": 0.7, "retention": 0.8, "capture": 0.15}

type Values = float | np.ndarray | TensorVariable  # numbers to simulate from, or variables to estimate


def not_yet_caught(lib: ModuleType, entry: Values, log_step: Mapping[str, Values]) -> Values:
    """P(present and not caught before) at each step, given the log chance of being missed and staying at each."""
    so_far = lib.cumsum(log_step, axis=-1) - log_step
    return lib.exp(so_far) * lib.cumsum(entry * lib.exp(-so_far), axis=-1)


def unmarked(lib: ModuleType, design: mb.Design, p: Mapping[str, Values]) -> Values:
    """(T, K): the chance that an animal is present and unmarked. `lib` is NumPy or `pm.math`."""
    caught, ones = p["capture"] * design.sampled[..., 0], np.ones((len(design.periods), 1))
    stays = lib.log(p["retention"]) * np.hstack([design.occasion_intervals, ones])
    within = not_yet_caught(lib, p["arrival"], stays + lib.log(1 - caught))
    survives = lib.log(p["survival"]) * np.append(design.period_intervals, 1)
    return not_yet_caught(lib, p["recruitment"], survives + lib.log(1 - (within * caught).sum(1)))[:, None] * within


def joint_model(data: mb.Captures, counts: pd.DataFrame) -> pm.Model:
    """`counts` has the columns period, occasion and count."""
    t, k = pd.Index(map(str, data.periods)).get_indexer(counts["period"].astype(str)), counts["occasion"].to_numpy() - 1
    if len(data.periods) < 2 or np.any((t < 0) | (k < 0) | (k >= np.array(data.occasions)[t])):
        raise mb.InputError(f"The counts must be from the periods {data.periods}, with {data.occasions} occasions.")
    with pm.Model() as model:
        size = pm.LogNormal("size", np.log(2 * data.animals), 1.5)
        mb.stopover_model(data, N=mb.Poisson(size))
        expected = size * pm.Beta("sighting", 1, 1) * unmarked(pm.math, data.design, model)[t, k]
        pm.Poisson("counts", expected, observed=counts["count"].to_numpy())
    return model


def simulated() -> tuple[mb.Simulation, pd.DataFrame]:
    values = {"recruitment": np.array([0.5, 0.3, 0.2]), "arrival": np.array([0.27, 0.28, 0.26, 0.14, 0.05])}
    values |= {name: TRUE[name] for name in ("survival", "retention", "capture")}
    truth = mb.simulate(mb.Parameters(**values), [5] * 3, 600, random_seed=1)
    counts = np.random.default_rng(1).poisson(600 * TRUE["sighting"] * unmarked(np, truth.data.design, values))
    t, k = np.indices(counts.shape).reshape(2, -1) + 1
    return truth, pd.DataFrame({"period": t, "occasion": k, "count": counts.ravel()})


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--counts", metavar="FILE", help="a CSV file with the columns period, occasion and count")
    arguments = parser.parse_args()
    if bool(arguments.files) != bool(arguments.counts):
        parser.error("your own files and --counts go together")
    truth, counts = (None, pd.read_csv(arguments.counts)) if arguments.files else simulated()
    show(sample(joint_model(truth.data if truth else read(arguments).pool_states(), counts), arguments), truth, TRUE)
