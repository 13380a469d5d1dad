"""Dispersal that falls with the distance between ponds.

The odds of moving to a pond, against staying, are exp(move - distance / scale).

    python models/dispersal.py
    python models/dispersal.py males_*.txt --surveys surveys.csv --distances distances.csv
"""

import numpy as np
import pymc as pm
from command_line import make_parser, read, sample, show
from pytensor.tensor.variable import TensorVariable

import msmp_bayes as mb

TRUE = {"move": -1.5, "scale": 120.0, "survival": 0.7}


def dispersal_model(data: mb.Captures, distances: np.ndarray) -> pm.Model:
    """`distances` is a square matrix in the order of `data.states`, in any unit."""
    if distances.shape != (len(data.states),) * 2 or not (distances >= 0).all():
        raise mb.InputError(f"The distances must be a square table of numbers for the states {data.states}.")
    between = {
        f"state[{a}]:to[{b}]": distances[g, h] for g, a in enumerate(data.states) for h, b in enumerate(data.states)
    }
    with pm.Model() as model:
        move = pm.Normal("move", -2, 2)
        scale = pm.LogNormal("scale", np.log(distances.mean()), 1.5)

        def log_odds(name: str, dims: str) -> TensorVariable:
            return move - np.array([between[pair] for pair in model.coords[dims]]) / scale

        mb.stopover_model(data, capture="~ period", transition=mb.Formula("~ 0 + state:to", prior=log_odds))
    return model


def simulated() -> tuple[mb.Simulation, np.ndarray]:
    places = np.array([0, 40, 110, 260, 330])
    distances = abs(places - places[:, None])
    odds = np.where(distances, np.exp(TRUE["move"] - distances / TRUE["scale"]), 1)
    parameters = mb.Parameters(
        recruitment=[0.5, 0.3, 0.2],
        survival=TRUE["survival"],
        arrival=[0.3, 0.3, 0.2, 0.12, 0.05, 0.03],
        retention=0.85,
        initial_state=1,
        transition=odds / odds.sum(1, keepdims=True),
        capture=0.5,
    )
    return mb.simulate(parameters, [6] * 3, 1000, random_seed=1), distances


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--distances", metavar="FILE", help="a square CSV table without a header, states in order")
    arguments = parser.parse_args()
    if bool(arguments.files) != bool(arguments.distances):
        parser.error("your own files and --distances go together")
    truth, distances = (None, np.loadtxt(arguments.distances, delimiter=",")) if arguments.files else simulated()
    show(sample(dispersal_model(truth.data if truth else read(arguments), distances), arguments), truth, TRUE)
