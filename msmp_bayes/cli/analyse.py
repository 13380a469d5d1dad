"""`msmp analyse`."""

import io
import warnings
from argparse import Namespace
from contextlib import redirect_stdout
from functools import partial
from typing import TYPE_CHECKING

import msmp_bayes as mb
from msmp_bayes.cli.check import read_data
from msmp_bayes.cli.choices import given, prepare_data
from msmp_bayes.cli.each import run_each
from msmp_bayes.cli.output import prepare_folder, write_results
from msmp_bayes.cli.printing import print_result
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import FitWarning, InputError, counted

if TYPE_CHECKING:
    import xarray as xr

_SETTINGS = ("draws", "chains", "target_accept")


def _read(arguments: Namespace) -> Captures:
    return prepare_data(read_data(arguments), arguments)


def _analyse_silently(arguments: Namespace, data: Captures, seed: int) -> "xr.DataTree":
    return mb.analyse(data, cores=1, random_seed=seed, progressbar=False, **given(arguments, *_SETTINGS))


def analysed(
    data: Captures,
    random_seed: int | None,
    draws: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
) -> "xr.DataTree":
    """The findings are printed below the table, and the verdict speaks for the warnings. Progress goes to stderr."""
    with warnings.catch_warnings(action="ignore", category=FitWarning), redirect_stdout(io.StringIO()):
        return mb.analyse(data, draws=draws, chains=chains, target_accept=target_accept, random_seed=random_seed)


def run(arguments: Namespace) -> None:
    if arguments.each:
        run_each(arguments, _read, partial(_analyse_silently, arguments))
        return
    if arguments.scheduler:
        raise InputError("--scheduler goes with --each.")
    data = _read(arguments)
    prepare_folder(arguments.out, arguments.overwrite)
    size = f"{counted(data.animals, 'animal')} in {counted(len(data.periods), 'period')}"
    print(f"Fitting the flexible model to {size}. This can take several minutes.", flush=True)
    fit = analysed(data, arguments.seed, **given(arguments, *_SETTINGS))
    print_result(fit)
    write_results(fit, arguments.out, arguments.overwrite, not arguments.no_report)
