"""`msmp demo`."""

from argparse import Namespace

import numpy as np

import msmp_bayes as mb
from msmp_bayes.cli.output import prepare_folder, print_result, write_results


def run(arguments: Namespace) -> None:
    if arguments.out:
        prepare_folder(arguments.out)
    arrived = 1 / (1 + np.exp(np.array([[2.0], [3.0], [2.5], [1.5], [3.0]]) - np.arange(1, 9)))
    parameters = mb.Parameters(
        recruitment=[0.4, 0.2, 0.1, 0.2, 0.1],
        survival=0.7,
        arrival=np.diff(arrived / arrived[:, -1:], prepend=0),
        retention=0.75,
        initial_state=[0.6, 0.4],
        transition=[[0.85, 0.15], [0.2, 0.8]],
        capture=[[[[0.25, 0.4]]]],
    )
    design = mb.Design([8] * 5, states=["old pond", "new pond"], periods=range(2021, 2026))
    truth = mb.simulate(parameters, design, N=400, random_seed=1)
    model = mb.stopover_model(truth.data, capture="~ state")
    print(f"These data are simulated, so the true numbers are known.\n\n{model}\n", flush=True)
    fit = mb.sample(model, random_seed=1)
    print_result(fit, mb.abundance(fit).assign(truth=[*truth.abundance, truth.N]))
    if arguments.out:
        write_results(fit, arguments.out)
