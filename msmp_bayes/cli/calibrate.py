"""`msmp calibrate`."""

from argparse import Namespace

import msmp_bayes as mb
from msmp_bayes.cli.choices import make_model, read_choices
from msmp_bayes.cli.output import FIGURE_DPI, prepare_folder, write_csv
from msmp_bayes.files.atomic import atomic_files

_RESULTS = _RANKS, _TABLE, _FIGURE = "ranks.csv", "calibration.csv", "calibration.png"


def run(arguments: Namespace) -> None:
    small = None if arguments.files else mb.Captures.from_histories(["A" + "0" * 11], [4, 4, 4], states=["A", "B"])
    data, choices = read_choices(arguments, small)
    out = arguments.out
    prepare_folder(out, arguments.overwrite, _RESULTS)
    if small:
        choices = {"N": mb.NegativeBinomial(mu=120, alpha=5), **choices}
    model = make_model(arguments.model, data, choices)
    print(f"Studies are simulated from this model, on the design of its data.\n\n{model}\n", flush=True)
    checkpoint = out / "calibration.checkpoint"
    result = mb.calibrate(
        model, arguments.replicates, random_seed=arguments.seed, executor=arguments.scheduler, checkpoint=checkpoint
    )
    print(result)
    from matplotlib.figure import Figure

    figure = Figure((7, 4), layout="constrained")
    result.plot(ax=figure.subplots())
    with atomic_files(out, _RESULTS) as new:
        write_csv(result.ranks, new / _RANKS)
        write_csv(result.table, new / _TABLE)
        figure.savefig(new / _FIGURE, dpi=FIGURE_DPI)
        prepare_folder(out, arguments.overwrite, _RESULTS)
    checkpoint.unlink()
    print(f"Results are in {out}")
