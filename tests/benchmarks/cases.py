"""The models that the benchmarks fit, and running one in a process of its own."""

import json
import os
import subprocess
import sys
import time
import timeit

import numpy as np

import msmp_bayes as mb
from tests.benchmarks.workloads import workload
from tests.shared import shared

try:
    from msmp_bayes.model.graph.inspecting import view_of
except ImportError:  # `against.py` runs this file with earlier commits too
    from msmp_bayes.model.graph_view import view_of

CHOICES = {"newts": {"retention": "~ k", "capture": "~ state"}, "salamanders": {"capture": "~ period"}}
HIDDEN_CLASSES = {
    "mixture": {"capture": "~ mixture"},
    "mixture, emigration, ages": {
        "capture": "~ mixture",
        "emigration": "~ 1",
        "retention": mb.Formula("~ age", age_classes=4),
    },
    "fidelity": {"fidelity": "~ 1"},
}


def model(name, **changes):
    return mb.stopover_model(workload(name).data, **CHOICES[name] | changes)


def real_males():
    """The public salamanders, or None if MSMP_SHARED does not name their folder."""
    if not os.environ.get("MSMP_SHARED"):
        return None
    folder = shared("data/salamanders")
    return mb.read_captures(sorted(folder.glob("males_*.txt")), surveys=folder / "male_surveys.csv")


def gradient_of(model):
    """Return a call of the kernel for a factory's model, at the centre of its priors."""
    blueprint = view_of(model).blueprint()
    values = blueprint.values(np.zeros(blueprint.size))
    return lambda: blueprint.likelihood.value_and_grad(values)


def best_times(*functions, rounds=15, seconds=0.05):
    """The least time per call of each function, taking turns so that all meet the same noise."""
    numbers = []
    for function in functions:
        function()
        numbers.append(max(1, int(seconds / timeit.timeit(function, number=1))))
    times = [[timeit.timeit(f, number=n) / n for f, n in zip(functions, numbers)] for _ in range(rounds)]
    return [min(column) for column in zip(*times)]


def in_process(module, *arguments, env=None):
    """Return the seconds that a new process took, and the JSON on its last line."""
    start = time.perf_counter()
    command = [sys.executable, "-m", f"tests.benchmarks.{module}", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, env=env, check=False)
    assert run.returncode == 0, run.stderr
    return time.perf_counter() - start, json.loads(run.stdout.splitlines()[-1])


def leave(result):
    """The clock stops at the result, not after the interpreter has tidied up."""
    print(json.dumps(result), flush=True)
    os._exit(0)


def peak_gigabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1 if sys.platform == "darwin" else 1e-3) / 1e9
