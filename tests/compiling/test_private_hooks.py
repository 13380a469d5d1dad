"""A release of Numba or PyTensor that renames a private hook makes the package slower, and does not break it."""

import json
import subprocess
import sys

import numpy as np
import pytest

from msmp_bayes.compiling.internals import HOOKED
from msmp_bayes.compiling.memory import field_of
from tests.compiling.probes import GRAPH, START, copy_package, reported, start
from tests.likelihood.test_short_cuts import study

# The libraries themselves must still find their own modules, so these are hidden from this package alone.
HIDING = """
import builtins
real_import = builtins.__import__

def hiding(name, globals=None, locals=None, fromlist=(), level=0):
    if (globals or {{}}).get("__name__", "").startswith("msmp_bayes") and name.startswith({}):
        raise ImportError(name)
    return real_import(name, globals, locals, fromlist, level)

builtins.__import__ = hiding
"""
NUMBA = ("numba.core", "numba.np", "numba.cpython")
CALLS = """
import msmp_bayes.population.counts
function = graph(scale)
report(direct=lambda: scale(x, plan, 1)[0], graph=lambda: function(x), long=lambda: function([1.0, 2.0]))
"""


@pytest.mark.parametrize(
    "change",
    [
        HIDING.format((*NUMBA, "pytensor.link.numba.dispatch.basic")),
        "import numba.core.codegen as hooks; del hooks.JITCodeLibrary\n",
        HIDING.format(("pytensor.link",)),
    ],
    ids=["modules", "a class", "every hook of PyTensor"],
)
def test_kernels_give_the_same_answers_without_the_hooks(tmp_path, change):
    found = reported(start(copy_package(tmp_path), change + START + GRAPH + CALLS))
    assert found["direct"] == found["graph"] == 14
    assert found["long"].startswith("InputError: The inputs do not have the lengths")


def test_where_there_is_no_slower_way_the_error_names_the_release_to_install():
    with pytest.raises(ImportError, match=r'pip install "numba==0\.68\.\*"'):
        field_of(object(), None, None, None, "data")


def test_a_hook_that_crashes_is_tried_once_and_then_left_alone(tmp_path):
    package = copy_package(tmp_path)
    with (package / "compiling/pipelines.py").open("a") as file:
        file.write(
            "import os; _Whole.finalize = lambda self: (open('tried', 'a', buffering=1).write('once\\n'), os.abort())"
        )
    for _ in range(2):
        assert reported(start(package, START + "report(direct=lambda: scale(x, plan, 1)[0])")) == {"direct": 14}
    assert (tmp_path / "tried").read_text() == "once\n"


WITHOUT_HOOKS = """
import os, sys
os.environ["NUMBA_OPT"] = "1"  # less optimising, for a shorter wait
sys.modules["msmp_bayes.compiling.pipelines"] = None
from msmp_bayes.compiling.internals import HOOKED
from tests.likelihood.test_short_cuts import study
assert not HOOKED
results = [likelihood.value_and_grad(values) for likelihood, values in map(study, range(12))]
print([[value, *gradient.tolist()] for value, gradient in results])
"""


@pytest.mark.slow
def test_the_real_kernel_gives_the_same_answers_without_the_hooks():
    assert HOOKED
    printed = subprocess.run([sys.executable, "-c", WITHOUT_HOOKS], capture_output=True, check=True).stdout
    for found, (likelihood, values) in zip(json.loads(printed), map(study, range(12)), strict=True):
        np.testing.assert_allclose(found, np.append(*likelihood.value_and_grad(values)), rtol=1e-9, atol=1e-9)
