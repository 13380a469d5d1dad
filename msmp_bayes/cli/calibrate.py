"""`msmp calibrate`."""

from argparse import Namespace
from functools import partial

import msmp_bayes as mb
from msmp_bayes.cli.choices import make_model, read_choices, workers_of
from msmp_bayes.cli.folders import OF_CALIBRATION, prepare_folder, with_checkpoint
from msmp_bayes.cli.output import FIGURE_DPI, write_csv
from msmp_bayes.files.atomic import atomic_files

_RANKS, _TABLE, _FIGURE = OF_CALIBRATION


def run(arguments: Namespace) -> None:
    small = None if arguments.files else mb.Captures.from_histories(["A" + "0" * 11], [4, 4, 4], states=["A", "B"])
    data, choices = read_choices(arguments, small)
    out = arguments.out
    prepare_folder(out, arguments.overwrite, OF_CALIBRATION)
    if small:
        choices = {"N": mb.NegativeBinomial(mu=120, alpha=5), **choices}
    model = make_model(arguments.model, data, choices)
    print(f"Studies are simulated from this model, on the design of its data.\n\n{model}\n", flush=True)
    checkpoint = out / "calibration.checkpoint"
    calibrate = partial(mb.calibrate, model, arguments.replicates, random_seed=arguments.seed, checkpoint=checkpoint)
    result = with_checkpoint(checkpoint, arguments.overwrite, partial(calibrate, executor=workers_of(arguments)))
    print(result)
    from matplotlib.figure import Figure

    figure = Figure((7, 4), layout="constrained")
    result.plot(ax=figure.subplots())
    with atomic_files(out, OF_CALIBRATION) as new:
        write_csv(result.ranks, new / _RANKS)
        write_csv(result.table, new / _TABLE)
        figure.savefig(new / _FIGURE, dpi=FIGURE_DPI)
        prepare_folder(out, arguments.overwrite, OF_CALIBRATION)
    checkpoint.unlink()
    print(f"Results are in {out}")
