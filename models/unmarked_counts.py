"""Counts of unmarked animals, joined to the flexible model of the captures.

Just before an occasion's captures, observers count the animals without a mark, and see each with the probability
`sighting`. The counts are taken as Poisson around their expectation, and as independent of the captures given the
parameters. They mostly sharpen arrival and recruitment. States are ignored.

    python models/unmarked_counts.py
    python models/unmarked_counts.py captures.csv --surveys surveys.csv --counts counts.csv
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
from command_line import make_parser, read, sample, show

import msmp_bayes as mb

TRUE = {"sighting": 0.5}
PERIODS, OCCASIONS, ANIMALS = 3, 5, 600


def joint_model(data: mb.Captures, counts: pd.DataFrame) -> pm.Model:
    """`counts` has the columns period, occasion and count."""
    t, k = pd.Index(map(str, data.periods)).get_indexer(counts["period"].astype(str)), counts["occasion"].to_numpy() - 1
    if np.any((t < 0) | (k < 0) | (k >= np.array(data.occasions)[t])):
        raise mb.InputError(f"The counts must be from the periods {data.periods}, with {data.occasions} occasions.")
    with pm.Model() as model:
        mb.flexible_model(data, N=mb.Poisson(pm.LogNormal("size", np.log(2 * data.animals), 1.5)))
        unmarked = mb.expected_abundance(by="occasion", unmarked=True)[t, k]
        pm.Poisson("counts", pm.Beta("sighting", 1, 1) * unmarked, observed=counts["count"].to_numpy())
    return model


def simulated() -> tuple[mb.Simulation, pd.DataFrame]:
    """Every animal is followed, as if all were caught. A second toss then decides which really were."""
    arrival, rng = [0.27, 0.28, 0.26, 0.14, 0.05], np.random.default_rng(1)
    values = mb.Parameters(recruitment=[0.5, 0.3, 0.2], survival=0.7, arrival=arrival, retention=0.8, capture=1)
    truth = mb.simulate(values, [OCCASIONS] * PERIODS, ANIMALS, random_seed=rng)
    present = np.repeat(truth.data.histories, truth.data.freq.astype(int), axis=0) > 0
    caught = present & (rng.random(present.shape) < 0.15)
    is_unmarked = np.cumsum(caught, axis=1) - caught == 0
    counts = rng.binomial((present & is_unmarked).sum(0), TRUE["sighting"])
    data = mb.Captures.from_histories(caught[caught.any(1)].astype(int), truth.data.occasions)
    t, k = np.indices((PERIODS, OCCASIONS)).reshape(2, -1) + 1
    return replace(truth, data=data), pd.DataFrame({"period": t, "occasion": k, "count": counts})


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--counts", metavar="FILE", help="a CSV file with the columns period, occasion and count")
    arguments = parser.parse_args()
    if bool(arguments.files) != bool(arguments.counts):
        parser.error("your own files and --counts go together")
    truth, counts = (None, pd.read_csv(arguments.counts)) if arguments.files else simulated()
    show(sample(joint_model(truth.data if truth else read(arguments).pool_states(), counts), arguments), truth, TRUE)
