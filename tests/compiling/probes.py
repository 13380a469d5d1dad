"""Small kernels that compile in a moment, and running them in a process of their own in a copy of the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import msmp_bayes

CALLEE = """
from msmp_bayes.compiling.decorators import compiled

@compiled
def factor():
    return {}
"""
KERNELS = """
import numpy as np
from msmp_bayes.compiling.bundle import numbers, pack, part
from msmp_bayes.compiling.decorators import allocating, compiled
from msmp_bayes.compiling.entry import EntryPoint
from msmp_bayes.compiling.memory import shaped, take
from msmp_bayes.likelihood.kernel.callee import factor

@compiled
def _scale(inputs, plan, outputs):
    outputs[0] = factor() * inputs[0]
    return len(inputs) == len(numbers(plan, 0))

@allocating
def _reach(inputs, plan, outputs):
    way, n, block = inputs[0], np.int64(inputs[1]), np.ones(8)
    if way == 0:
        outputs[0] = block[:2][n]
    elif way == 1:
        outputs[0] = len(part(plan, n))
    elif way == 2:
        outputs[0] = len(numbers(part(plan, n), 0))
    elif way == 3:
        outputs[0] = len(take(block, (n,)))
    elif way == 4:
        take(block[:1], (n, 2))
        outputs[0] = block[0]
    elif way == 5:
        outputs[0] = shaped(block[:2], (n, 2)).size
    else:
        outputs[0] = len(np.empty(n))
    return True

scale, reach = EntryPoint(_scale, "the probe"), EntryPoint(_reach, "the probe")
x, plan = np.array([7.0]), pack([[0.0], pack([[1.0, 2.0]]), pack([[1.0, 2.0]])[:-2]])

def compile_scale():
    scale.load()
"""
REPORTING = """
import json

def report(**calls):
    found = {}
    for name, call in calls.items():
        try:
            found[name] = float(call())
        except Exception as error:
            found[name] = f"{type(error).__name__}: {error}"
    print(json.dumps(found))
"""
START = "import numpy as np; from msmp_bayes.probe import plan, reach, scale, x\n"
GRAPH = """
import pytensor, pytensor.tensor as pt
from msmp_bayes.model.graph.ops import Link

def graph(entry):
    Probe = type("Probe", (Link,), {"kernel": entry})
    z = pt.dvector()
    return pytensor.function([z], Probe()(z, pytensor.shared(plan))[0], mode="NUMBA")
"""


def copy_package(folder):
    package = folder / "msmp_bayes"
    shutil.copytree(Path(msmp_bayes.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "likelihood/kernel/callee.py").write_text(CALLEE.format(2.0))
    (package / "probe.py").write_text(KERNELS)
    return package


def start(package, program, **variables):
    """Run a program with caches of its own, and with no bounds checks unless they are asked for."""
    home, dropped = package.parent / "home", ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "NUMBA_BOUNDSCHECK")
    env = {name: value for name, value in os.environ.items() if name not in dropped}
    env |= {"HOME": str(home), "LOCALAPPDATA": str(home), "PYTENSOR_FLAGS": f"base_compiledir={home}"} | variables
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", REPORTING + program], cwd=package.parent, env=env, **pipes)


def reported(process):
    """What each call given to `report` returned, or the error that it raised."""
    out, errors = process.communicate()
    assert process.returncode == 0 and "Exception ignored" not in errors, errors
    return json.loads(out)
