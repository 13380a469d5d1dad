"""Several sites, or species, in one model: each has its own likelihood, and their survival has a common prior.

The logit of each site's survival is normal around a shared mean, so a site with few animals borrows from the others.
Sites may differ in their periods, occasions and formulas. Give one file for each.

    python models/several_sites.py
    python models/several_sites.py north.csv south.csv east.csv
"""

from pathlib import Path

import pandas as pd
import pymc as pm
from command_line import make_parser, read, sample

import msmp_bayes as mb

TRUE = {"north": (0.75, 4, 300), "south": (0.65, 3, 200), "east": (0.7, 3, 40)}  # survival, periods and N


def sites_model(sites: dict[str, mb.Captures]) -> pm.Model:
    with pm.Model() as model:
        mean, sd = pm.Normal("mean_logit_survival", 0, 1.5), pm.HalfNormal("sd_among_sites", 0.5)

        def around_the_mean(name: str, dims: str) -> object:
            return mean + sd * pm.Normal("departure", dims=dims)

        for name, data in sites.items():
            with pm.Model(name):
                mb.stopover_model(data, survival=mb.Formula("~ 1", prior=around_the_mean))
    return model


def simulated(survival: float, periods: int, N: int) -> mb.Simulation:
    parameters = mb.Parameters(
        recruitment=[0.5] + [0.5 / (periods - 1)] * (periods - 1),
        survival=survival,
        arrival=[0.4, 0.3, 0.2, 0.1],
        retention=0.8,
        capture=0.5,
    )
    return mb.simulate(parameters, [4] * periods, N, random_seed=N)


if __name__ == "__main__":
    parser = make_parser(__doc__)
    arguments = parser.parse_args()
    truths = {} if arguments.files else {name: simulated(*values) for name, values in TRUE.items()}
    sites = {name: truth.data for name, truth in truths.items()}
    sites |= {Path(file).stem: read(arguments, file) for file in arguments.files}
    if len(sites) < max(2, len(arguments.files)):
        parser.error("give two files or more, with different names")
    fit = sample(sites_model(sites), arguments)

    counts = pd.concat({name: mb.abundance(fit[name]) for name in sites}, names=["site"])
    survival = pd.concat({name: mb.estimates(fit[name], "survival") for name in sites}, names=["site"])
    if truths:
        print("These data are SIMULATED.")
        counts["truth"] = [count for truth in truths.values() for count in (*truth.abundance, truth.N)]
        survival["truth"] = [values[0] for values in TRUE.values()]
    shared = mb.estimates(fit, "mean_logit_survival", "sd_among_sites")
    print(f"{counts.round(1)}\n\n{survival.round(3)}\n\n{shared.round(3)}\n")
    print("R-hat {max_rhat:.3f}, least bulk ESS {min_ess_bulk:.0f}, {divergences} divergences".format(**fit.attrs))
