"""`msmp power`."""

from argparse import Namespace
from functools import partial

import msmp_bayes as mb
from msmp_bayes.cli.choices import given, workers_of
from msmp_bayes.cli.folders import OF_POWER, prepare_folder, refuse_folder_of_another_fit, with_checkpoint
from msmp_bayes.cli.output import write_tables
from msmp_bayes.files.atomic import atomic_files


def run(arguments: Namespace) -> None:
    fit = mb.load(arguments.fit)
    out = arguments.out
    refuse_folder_of_another_fit(out, arguments.fit)
    prepare_folder(out, arguments.overwrite, OF_POWER)
    checkpoint = out / "power.checkpoint"
    options = given(arguments, "decline", "periods", "occasions", "replicates")
    options |= given(arguments, "period_unit")
    options |= {"executor": workers_of(arguments), "checkpoint": checkpoint, "random_seed": arguments.seed}
    table = with_checkpoint(checkpoint, arguments.overwrite, partial(mb.power, fit, **options))
    with atomic_files(out, OF_POWER) as new:
        write_tables({"power": table}, new)
    checkpoint.unlink()
    print(table.round(2).to_string())
    print(
        "Power is the probability that the trend's 95% credible interval lies below no change, and a false alarm is "
        f"the same with no decline. More --replicates make the errors smaller.\nResults are in {out}"
    )
