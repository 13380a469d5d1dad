"""`msmp demo`."""

from argparse import Namespace

import msmp_bayes as mb
from msmp_bayes.cli.output import prepare_folder, print_result, write_results


def run(arguments: Namespace) -> None:
    if arguments.out:
        prepare_folder(arguments.out, arguments.overwrite)
    truth = mb.example_study()
    model = mb.stopover_model(truth.data, capture="~ state")
    print(f"These data are simulated, so the true numbers are known.\n\n{model}\n", flush=True)
    fit = mb.sample(model, random_seed=1)
    print_result(fit, truth=[*truth.abundance, truth.N])
    if arguments.out:
        write_results(fit, arguments.out, arguments.overwrite)
