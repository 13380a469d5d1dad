"""`msmp demo`."""

from argparse import Namespace
from pathlib import Path

import msmp_bayes as mb
from msmp_bayes.cli.output import prepare_folder, write_results
from msmp_bayes.cli.printing import print_result

_FOLDER = Path("msmp_demo")
_MARK = "SIMULATED.txt"
_NOTE = "These results come from simulated data. Each run of msmp demo replaces them.\n"


def run(arguments: Namespace) -> None:
    out = arguments.out or _FOLDER
    overwrite = arguments.overwrite or (arguments.out is None and (out / _MARK).exists())
    prepare_folder(out, overwrite)
    truth = mb.example_study()
    model = mb.stopover_model(truth.data, capture="~ state")
    print(f"These data are simulated, so the true numbers are known.\n\n{model}\n", flush=True)
    fit = mb.sample(model, random_seed=1)
    print_result(fit, truth=[*truth.abundance, truth.N])
    write_results(fit, out, overwrite, notes=None if arguments.out else {_MARK: _NOTE})
