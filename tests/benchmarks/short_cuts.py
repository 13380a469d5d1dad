"""Whole commands with one short cut switched off, against the same with all. Each must gain 20% on its study.

The times are the processor's, summed over its cores, so that other jobs on the machine matter less.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks import cases
from tests.benchmarks.workloads import measured_animals, one_row_each, salamanders
from tests.validation.real.field import ARGUMENTS, words_of
from tests.validation.targets import require

LEAST_GAIN = 0.2
# A command, the data, and the short cuts that it is a case for
CASES = {
    "males": ("fit", "male salamanders", "pieces"),
    "males by age": ("fit --retention ~age --draws 500", "male salamanders", "stays"),
    "males with fidelity": (
        "fit --fidelity ~1 --draws 250 --tune 250 --chains 2 --restarts 2",
        "male salamanders",
        "abreast",
        "homes",
    ),
    "crowd": ("fit --occasions 6,15,17,15,21,10 --draws 1000", "crowd", "counts"),
    "toads": ("analyse", "boreal toads", "lanes"),
    "frogs": ("analyse", "frogs 50783", "patterns"),
    "females": ("analyse", "female salamanders", "shears"),
    "weighed": ("fit --capture ~mass --occasions 5,5,5 --draws 250", "weighed", "interpolants"),
}
SIMULATED = {
    "weighed": lambda: measured_animals(1000),
    "crowd": lambda: salamanders(45_000).data,
}


def switch_off(name):
    from msmp_bayes.inference.bayes.coordinates.whitening import Whitening
    from msmp_bayes.likelihood.planning.short_cuts import SHORT_CUTS
    from msmp_bayes.model.linking import log_posterior

    if name == "shears":
        Whitening.follow_ridges = lambda self: None
    elif name == "interpolants":
        log_posterior.plan_interpolants = lambda likelihood: []
    elif name != "none":
        del SHORT_CUTS[name]


def data_words(name, folder):
    if name in ARGUMENTS:
        return list(words_of(ARGUMENTS[name]))
    data = SIMULATED[name]()
    table = pd.DataFrame(one_row_each(data), columns=[f"occasion{k + 1}" for k in range(sum(data.occasions))])
    table.assign(mass=np.random.default_rng(1).normal(20, 3, len(table))).to_csv(folder / "data.csv", index=False)
    return [str(folder / "data.csv")]


def processor_seconds(case, without, seed):
    from msmp_bayes.cli import main as msmp

    (verb, *flags), data = CASES[case][0].split(), CASES[case][1]
    switch_off(without)
    with tempfile.TemporaryDirectory() as folder:
        status = msmp([verb, *data_words(data, Path(folder)), *flags, "--seed", seed, "--out", f"{folder}/out"])
    assert not status
    return time.process_time()


def main(chosen=CASES, seed=1):
    gains = {}
    for case in chosen:
        _, with_all = cases.in_process("short_cuts", "run", case, "none", seed)
        for name in CASES[case][2:]:
            _, without = cases.in_process("short_cuts", "run", case, name, seed)
            gains[name] = max(gains.get(name, 0), 1 - with_all / without)
            print(f"{case}: {with_all:.0f} s, and {without / with_all:.2f} times that without {name}", flush=True)
    require({f"{name}: a gain of {gain:.0%}": gain >= LEAST_GAIN for name, gain in gains.items()})


if __name__ == "__main__":
    if sys.argv[1] == "run":
        cases.leave(processor_seconds(*sys.argv[2:]))
    main(sys.argv[2:], sys.argv[1])
