"""Semi-Markov dwell times: the chance of changing state depends on how long the animal has been in it.

Each state is split into hidden stages: its first occasion, its second, and so on. Only the state is recorded. The
logit of the chance of changing is `change + trend * log(stage)`, and stays level from the last stage on.

    python models/dwell_times.py
    python models/dwell_times.py captures.csv --surveys surveys.csv --stages 5
"""

import numpy as np
import pymc as pm
from command_line import make_parser, read, sample, show
from pytensor.tensor.variable import TensorVariable
from scipy.special import expit

import msmp_bayes as mb

TRUE = {"change": [-2.5, -1.0], "trend": [2.0, 0.0], "survival": 0.7}

type Values = float | np.ndarray | TensorVariable  # numbers to simulate from, or variables to estimate


def staged(changing: Values, destination: Values, first: Values, G: int, D: int) -> dict[str, Values]:
    """The parameters of G × D hidden states, from arrays or tensors: (G, D), (G, G) and (G,)."""
    state, stage = np.divmod(np.arange(G * D), D)
    onward = (state[:, None] == state) & (np.minimum(stage + 1, D - 1)[:, None] == stage)
    changing = changing.reshape((G * D, 1))
    return {
        "initial_state": first[state] * (stage == 0),
        "transition": (1 - changing) * onward + changing * destination[state][:, state] * (stage == 0),
        "recording": np.eye(G)[state],
    }


def dwell_model(data: mb.Captures, D: int) -> pm.Model:
    T, G, held = len(data.periods), len(data.states), np.arange(max(data.occasions)) < np.c_[list(data.occasions)]
    if G < 2:
        raise mb.InputError("Dwell times need two states or more.")
    with pm.Model(coords={"recorded_state": data.states}) as model:
        change, trend = (pm.Normal(name, 0, 1.5, dims="recorded_state") for name in ("change", "trend"))
        changing = pm.math.sigmoid(change[:, None] + trend[:, None] * np.log(np.arange(1, D + 1)))
        appeal = pm.Gamma("appeal", 2, 2, shape=(G, G)) * (1 - np.eye(G)) if G > 2 else 1 - np.eye(2)
        timing = pm.Gamma("timing", 2, 2, shape=held.shape[1]) * held
        mb.Stopover(
            "captures",
            recruitment=pm.Dirichlet("entry", np.ones(T)) if T > 1 else None,
            survival=pm.Beta("s", 2, 2),
            arrival=timing / timing.sum(1, keepdims=True),
            retention=pm.Beta("phi", 2, 2),
            capture=pm.Beta("p", 2, 2),
            **staged(changing, appeal / appeal.sum(1, keepdims=True), pm.Dirichlet("first", np.ones(G)), G, D),
            observed=data,
        )
    return model


def simulated(D: int) -> mb.Simulation:
    changing = expit(np.c_[TRUE["change"]] + np.c_[TRUE["trend"]] * np.log(np.arange(1, D + 1)))
    parameters = mb.Parameters(
        recruitment=[0.6, 0.4],
        survival=TRUE["survival"],
        arrival=[0.5, 0.2, 0.1, 0.1, 0.04, 0.02, 0.02, 0.02],
        retention=0.9,
        capture=0.7,
        **staged(changing, 1 - np.eye(2), np.array([0.6, 0.4]), 2, D),
    )
    return mb.simulate(parameters, mb.Design([8, 8], states=["resting", "feeding"]), 400, random_seed=1)


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--stages", type=int, default=3)
    arguments = parser.parse_args()
    truth = None if arguments.files else simulated(arguments.stages)
    show(sample(dwell_model(truth.data if truth else read(arguments), arguments.stages), arguments), truth, TRUE)
