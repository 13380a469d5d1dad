"""A continuous state, such as body mass, cut into classes. It is measured at capture and drifts in between.

On the scale of standard deviations it starts normal, follows x' = drift + memory * x + noise, and acts on capture.
Your file needs a row for each capture, with a column of measurements.

    python models/continuous_state.py
    python models/continuous_state.py captures.csv --measure mass --classes 10
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pymc as pm
from command_line import make_parser, read, sample, show
from pytensor.tensor.variable import TensorVariable
from scipy.special import expit, ndtr

import msmp_bayes as mb

TRUE = {"drift": 0.15, "memory": 0.8, "noise": 0.5, "effect": 0.6, "survival": 0.7}

type Values = float | np.ndarray | TensorVariable  # numbers to simulate from, or variables to estimate


def normal_shares(cdf: Callable[[Values], Values], middles: np.ndarray, mean: Values, sd: Values) -> Values:
    """The share of a normal distribution in each class. The outer classes take the tails."""
    below = cdf(((middles[1:] + middles[:-1]) / 2 - mean) / sd)
    G = len(middles)
    return (below @ (np.eye(G - 1, G) - np.eye(G - 1, G, 1)) + np.eye(G)[-1]).clip(1e-12, 1)


def continuous_model(data: mb.Captures, middles: np.ndarray) -> pm.Model:
    T, held = len(data.periods), np.arange(max(data.occasions)) < np.c_[list(data.occasions)]
    with pm.Model() as model:
        after = pm.Normal("drift", 0, 0.5) + pm.Beta("memory", 2, 1) * middles[:, None]
        timing = pm.Gamma("timing", 2, 2, shape=held.shape[1]) * held
        mb.Stopover(
            "captures",
            recruitment=pm.Dirichlet("entry", np.ones(T)) if T > 1 else None,
            survival=pm.Beta("s", 2, 2),
            arrival=timing / timing.sum(1, keepdims=True),
            retention=pm.Beta("phi", 2, 2),
            initial_state=normal_shares(pm.math.invprobit, middles, pm.Normal("mean"), pm.LogNormal("sd", 0, 0.5)),
            transition=normal_shares(pm.math.invprobit, middles, after, pm.LogNormal("noise", -0.5, 0.7)),
            capture=pm.math.sigmoid(pm.Normal("level", 0, 1.5) + pm.Normal("effect") * middles)[None, None, None],
            unrecorded=pm.Beta("unmeasured", 1, 1) if (data.histories == 255).any() else None,
            observed=data,
        )
    return model


def in_classes(table: pd.DataFrame, measure: str, G: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Replace the measurements with classes of equal width. A blank stays blank: the state was not recorded."""
    values = pd.to_numeric(table[measure].replace("", np.nan))
    print(f"{measure} is measured from {values.mean():.4g}, in units of {values.std():.4g}.")
    classes, edges = pd.cut((values - values.mean()) / values.std(), G, labels=False, retbins=True)
    return table.assign(**{measure: (classes + 1).astype("Int64")}), (edges[1:] + edges[:-1]) / 2


def simulated(middles: np.ndarray) -> mb.Simulation:
    parameters = mb.Parameters(
        recruitment=[0.6, 0.4],
        survival=TRUE["survival"],
        arrival=[0.5, 0.2, 0.1, 0.1, 0.05, 0.05],
        retention=0.85,
        initial_state=normal_shares(ndtr, middles, -0.5, 0.9),
        transition=normal_shares(ndtr, middles, TRUE["drift"] + TRUE["memory"] * middles[:, None], TRUE["noise"]),
        capture=expit(TRUE["effect"] * middles)[None, None, None],
    )
    return mb.simulate(parameters, [6, 6], 500, random_seed=1)


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--measure", default="mass", metavar="COLUMN")
    parser.add_argument("--classes", type=int, default=10)
    arguments = parser.parse_args()
    middles = np.linspace(-2.5, 2.5, arguments.classes)
    truth = None if arguments.files else simulated(middles)
    if truth:
        data = truth.data
    else:
        table = pd.concat(pd.read_csv(file, dtype=str, keep_default_na=False) for file in arguments.files)
        if arguments.measure not in table:
            parser.error(f"there is no column {arguments.measure}; choose --measure from {list(table)}")
        table, middles = in_classes(table, arguments.measure, arguments.classes)
        data = read(arguments, table, columns={"state": arguments.measure}, states=arguments.classes)
    show(sample(continuous_model(data, middles), arguments), truth, TRUE)
