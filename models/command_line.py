"""What the model scripts share: arguments for a user's files, and printing a fit."""

import argparse
from collections.abc import Mapping

import pandas as pd
import pymc as pm
import xarray as xr

import msmp_bayes as mb


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", help="your captures; without any, the data are simulated")
    parser.add_argument("--surveys", metavar="FILE")
    parser.add_argument("--occasions", metavar="5,5,5", type=lambda text: [int(word) for word in text.split(",")])
    parser.add_argument("--quick", action="store_true", help="a short run, only to try the script")
    return parser


def read(arguments: argparse.Namespace, source: pd.DataFrame | str | None = None, **options: object) -> mb.Captures:
    source = arguments.files if source is None else source
    return mb.read_captures(source, surveys=arguments.surveys, occasions=arguments.occasions, **options)


def sample(model: pm.Model, arguments: argparse.Namespace) -> xr.DataTree:
    short = {"draws": 100, "tune": 200, "chains": 2, "target_accept": 0.8, "restarts": 0}
    return mb.sample(model, random_seed=1, **(short if arguments.quick else {}))


def show(fit: xr.DataTree, truth: mb.Simulation | None, values: Mapping[str, float | list[float]]) -> None:
    """Print abundance and the variables named in `values`, beside their true values if the data are simulated."""
    counts, table = mb.abundance(fit), mb.estimates(fit, *values)
    if truth:
        print("These data are SIMULATED.")
        counts["truth"] = [*truth.abundance, truth.N]
        table["truth"] = [x for value in values.values() for x in (value if isinstance(value, list) else [value])]
    print(f"{counts.round(1)}\n\n{table.round(3)}\n")
    print("R-hat {max_rhat:.3f}, least bulk ESS {min_ess_bulk:.0f}, {divergences} divergences".format(**fit.attrs))
