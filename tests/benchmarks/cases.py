"""The models that the benchmarks fit, and running one in a process of its own."""

import json
import os
import subprocess
import sys
import time

import msmp_bayes as mb
from tests.shared import shared, workload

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


def captures(name):
    """The simulated newts of the speed workloads, or the real male salamanders."""
    if name == "newts":
        return workload(name)[0]
    folder = shared("data/salamanders")
    return mb.read_captures(sorted(folder.glob("males_*.txt")), surveys=folder / "male_surveys.csv")


def model(name, **changes):
    return mb.stopover_model(captures(name), **CHOICES[name] | changes)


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
