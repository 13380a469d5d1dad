"""Compiled code is kept between processes. These run a small kernel of their own, in a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import msmp_bayes

CALLEE = """
from msmp_bayes.compiling.decorators import compiled

@compiled
def factor():
    return {}
"""
ENTRY = """
from msmp_bayes.likelihood.kernel.callee import factor
from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.compiling.entry import EntryPoint

@compiled
def _scale(inputs, plan, outputs):
    outputs[0] = factor() * inputs[0]

scale = EntryPoint(_scale, "the probe")
"""
START = (
    "import numpy as np; from msmp_bayes.probe import scale; x, plan = np.array([7.0]), np.array([0, 2], np.uint32)\n"
)
DIRECT = START + "print(scale(x, plan, 1)[0])"
IN_A_GRAPH = f"""{START}
import pytensor, pytensor.tensor as pt
from msmp_bayes.model.ops import Link

class Probe(Link):
    kernel = scale

z = pt.dvector()
with scale.meanwhile():
    function = pytensor.function([z], Probe()(z, pytensor.shared(plan)), mode="NUMBA")
    assert scale._library is None
print(function(x)[0])
"""


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "msmp_bayes"
    shutil.copytree(Path(msmp_bayes.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "likelihood/kernel/callee.py").write_text(CALLEE.format(2.0))
    (package / "probe.py").write_text(ENTRY)
    return package


def start(package, program):
    home = package.parent / "home"
    env = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {"HOME": str(home), "LOCALAPPDATA": str(home), "PYTENSOR_FLAGS": f"base_compiledir={home}"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", program], cwd=package.parent, env=env, **pipes)


def outcome(process):
    """The result, and whether the user was told of compiling."""
    out, errors = process.communicate()
    assert process.returncode == 0, errors
    return float(out), "Compiling the probe" in errors


def make_read_only(package):
    (package / "likelihood/kernel/__pycache__").touch()  # a file in the cache's place stops even the superuser


def test_processes_that_start_together_share_one_cache_from_a_read_only_install(install):
    make_read_only(install)
    together = [outcome(process) for process in [start(install, DIRECT) for _ in range(3)]]
    assert {result for result, _ in together} == {14} and any(told for _, told in together)
    assert outcome(start(install, DIRECT)) == (14, False)


def test_it_works_where_no_cache_can_be_written(install):
    make_read_only(install)
    (install.parent / "home").touch()
    assert outcome(start(install, DIRECT)) == (14, True)


def test_an_upgrade_of_a_callee_alone_is_never_answered_from_the_old_cache(install):
    assert outcome(start(install, IN_A_GRAPH)) == (14, True)
    (install / "likelihood/kernel/callee.py").write_text(CALLEE.format(30.0))
    assert outcome(start(install, IN_A_GRAPH)) == (210, True)
    assert outcome(start(install, DIRECT)) == (210, False)
