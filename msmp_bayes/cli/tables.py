"""`msmp tables`."""

from argparse import Namespace

import msmp_bayes as mb
from msmp_bayes.cli.folders import OF_TABLES, OVERVIEW, UNFINISHED, prepare_folder
from msmp_bayes.cli.output import write_tables
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.atomic import atomic_files
from msmp_bayes.fit.view import results_of
from msmp_bayes.results.further import broken_down_tables, kept_tables


def run(arguments: Namespace) -> None:
    fit = mb.load(arguments.fit)
    out = arguments.out
    group = arguments.group
    if any((out / name).exists() for name in ("summary.json", OVERVIEW, UNFINISHED)):
        raise InputError(f"{out} holds the results of a fit. Choose a folder of its own for --out.")
    prepare_folder(out, arguments.overwrite, OF_TABLES)
    tables = {"abundance": mb.abundance(fit, group=group)} if "N" in results_of(fit) else {}
    tables |= kept_tables(fit, group) | broken_down_tables(fit, group)
    if not tables:
        raise InputError("This model has neither N nor stays within a period, so it has none of these tables.")
    with atomic_files(out, OF_TABLES) as new:
        write_tables(tables, new)
    print(f"{out} has {listing((f'{name}.csv' for name in tables), len(tables))}.")
