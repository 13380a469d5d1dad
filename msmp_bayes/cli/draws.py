"""`msmp draws`."""

from argparse import Namespace
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

import msmp_bayes as mb
from msmp_bayes.cli.output import write_csv
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.atomic import atomic
from msmp_bayes.fit.large_parameters import left_out
from msmp_bayes.model.views.labels import name_cell, without_prefix
from msmp_bayes.population.counts import COUNTS


def table_of_draws(posterior: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """A column for each cell that can occur. The first three are those that R's package posterior expects."""
    chains = posterior.sizes["chain"]
    draws = posterior.sizes["draw"]
    chain, iteration = np.divmod(np.arange(chains * draws), draws)
    columns = {".chain": chain + 1, ".iteration": iteration + 1, ".draw": np.arange(chains * draws) + 1}
    for name in names:
        variable = posterior[name].transpose("chain", "draw", ...)
        cells = variable.to_numpy().reshape(chains * draws, *variable.shape[2:])
        for index in np.ndindex(variable.shape[2:]):
            if not np.isnan(cells[:, *index]).all():
                columns[name_cell(name, variable.dims[2:], variable.coords, index)] = cells[:, *index]
    return pd.DataFrame(columns).set_index(".chain")


def run(arguments: Namespace) -> None:
    fit = mb.load(arguments.fit)
    if "posterior" not in fit.children:
        raise InputError(f"{arguments.fit} was fitted by maximum likelihood, so it has no posterior draws.")
    posterior = fit["posterior"].to_dataset()
    present = [*map(str, posterior.data_vars), *left_out(fit)]
    names = arguments.names or [name for name in present if without_prefix(name).removeprefix("group_") in COUNTS]
    unknown = [name for name in names if name not in present]
    if unknown or not names:
        fault = f"This fit has no {listing(unknown)}." if unknown else "This model has no counts of animals."
        raise InputError(f"{fault} Name some of these after the fit: {listing(present, len(present))}.")
    posterior = mb.add_parameters(fit, *names)["posterior"].to_dataset()
    with atomic(arguments.out, arguments.overwrite) as temporary:
        write_csv(table := table_of_draws(posterior, names), temporary)
    print(f"{arguments.out} has {counted(len(table), 'draw')} of {listing(names, len(names))}.")
