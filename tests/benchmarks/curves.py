"""Arrival curves beside nightly capture on the salamanders, with and without the shears that follow their ridges."""

import warnings
from unittest.mock import patch

import arviz as az

import msmp_bayes as mb
from msmp_bayes.inference.bayes.coordinates.whitening import Whitening
from tests.shared import shared

WATCHED = ("capture_sd", "arrival_midpoint_coef")


def figures(data):
    model = mb.stopover_model(data, capture="~ (1 | period:occasion)")
    with warnings.catch_warnings(action="ignore"):
        fit = mb.sample(model, 500, chains=2, random_seed=1, progressbar=False)
    least = {name: round(float(ess.min())) for name, ess in az.ess(fit, var_names=list(WATCHED)).data_vars.items()}
    return f"least bulk ESS {least}, {float(fit.sample_stats['n_steps'].mean()):.0f} steps a draw"


def main():
    folder = shared("data") / "salamanders"
    for sex, surveys in (("females", None), ("males", folder / "male_surveys.csv")):
        data = mb.read_captures(sorted(folder.glob(f"{sex}_*.txt")), surveys=surveys)
        with patch.object(Whitening, "follow_ridges"):
            print(f"{sex}, without: {figures(data)}")
        print(f"{sex}, with: {figures(data)}", flush=True)
