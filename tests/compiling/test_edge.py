"""What does not fit the real kernels is refused. A slip here could corrupt memory, so they run in a subprocess."""

import subprocess
import sys

import numpy as np
import pytensor.tensor as pt
import pytest

from msmp_bayes.compiling.bundle import count_numbers, is_whole, pack
from msmp_bayes.errors import InputError
from msmp_bayes.model.graph.ops import Link, LinkPullback, LogLikelihood
from tests.compiling.probes import REPORTING, reported
from tests.likelihood.compiled import callable_from_python

MODEL = """
import numpy as np, pytensor, pytensor.tensor as pt
import msmp_bayes as mb
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.linking.link_step import link, link_reverse
from msmp_bayes.model.graph.ops import Link, LinkPullback, LogLikelihood

data = mb.Captures.from_histories(["110", "011", "010"], occasions=[3])
blueprint = mb.stopover_model(data)["captures"].owner.op.blueprint
z = np.zeros(blueprint.size)
values = blueprint.values(z)
links, plan = blueprint.link_plan, blueprint.likelihood.plan
a, b, c, words = pt.dvector(), pt.dvector(), pt.dvector(), pt.vector(dtype="uint32")
kernels = {
    "likelihood in Python": (lambda v, p: log_likelihood(v, p, len(v) + 1), [values], plan, links),
    "link in Python": (lambda z, p: link(z, p, len(values)), [z], links, plan),
    "pullback in Python": (
        lambda z, v, d, p: link_reverse(np.r_[z, v, d], p, len(z)), [z, values, values], links, plan
    ),
}
ops = {"likelihood": (LogLikelihood, [a]), "link": (Link, [a]), "pullback": (LinkPullback, [a, b, c])}
for name, (op, vectors) in ops.items():
    function = pytensor.function([*vectors, words], op()(*vectors, words), mode="NUMBA")
    kernels[f"{name} in a graph"] = (function, *kernels[f"{name} in Python"][1:])

calls = {}
for name, (function, vectors, own, other) in kernels.items():
    plans = {"empty": own[:0], "cut": own[:-2], "header": own[:3], "other": other, "strided": own.repeat(2)[::2]}
    cases = {"right": [*vectors, own]} | {f"plan {slip}": [*vectors, wrong] for slip, wrong in plans.items()}
    for i, vector in enumerate(vectors):
        for slip, wrong in {"empty": vector[:0], "short": vector[:-1], "long": np.r_[vector, 0.5]}.items():
            cases[f"length {i} {slip}"] = [*vectors[:i], wrong, *vectors[i + 1 :], own]
    for case, arguments in cases.items():
        calls[f"{case}, {name}"] = lambda function=function, arguments=arguments: function(*arguments)[0]
calls["length of the outputs, short"] = lambda: link(z, links, len(values) - 1)
calls["length of the outputs, long"] = lambda: link(z, links, len(values) + 1)
calls["length of the gradient"] = lambda: blueprint.pull_back(z, values[:-1], np.r_[values, 0.5])
calls["plan of another type"] = lambda: link(z, links.astype(int), len(values))
report(**calls)
"""
LIMITED = """
import resource
import numpy as np
import msmp_bayes as mb

K = 600
data = mb.Captures.from_histories(["1" + "0" * (K - 2) + "1"], occasions=[K])
parameters = mb.Parameters(arrival=np.full(K, 1 / K), retention=np.full((1, K - 1, K - 1, 1), 0.99), capture=0.01)
likelihood, limits = mb.Likelihood(data, N=5), resource.getrlimit(resource.RLIMIT_AS)

def limited():
    with open("/proc/self/statm") as file:
        used = int(file.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 20_000_000, limits[1]))
    try:
        return likelihood(parameters)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)

report(before=lambda: likelihood(parameters), limited=limited, after=lambda: likelihood(parameters))
"""


def run(program):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return reported(subprocess.Popen([sys.executable, "-c", REPORTING + program], **pipes))


@pytest.fixture(scope="module")
def outcomes():
    return run(MODEL)


def starting_with(outcomes, word):
    found = {case: outcome for case, outcome in outcomes.items() if case.startswith(word)}
    assert found
    return found.items()


def test_what_fits_is_computed(outcomes):
    for case, outcome in starting_with(outcomes, "right"):
        assert np.isfinite(outcome), case


def test_short_and_long_vectors_are_refused(outcomes):
    for case, outcome in starting_with(outcomes, "length"):
        assert str(outcome).startswith("InputError: The inputs do not have the lengths"), case
        assert "pm.set_data" in outcome and "another model" in outcome


def test_broken_plans_and_those_of_another_kernel_are_refused(outcomes):
    for case, outcome in starting_with(outcomes, "plan"):
        assert str(outcome).startswith("InputError: The plan is not one that was made for this kernel"), case


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_a_failed_allocation_is_a_memory_error_and_not_a_likelihood():
    found = run(LIMITED)
    assert found["before"] == found["after"] < 0
    assert found["limited"].startswith("MemoryError: There is not enough memory") and "ulimit -v" in found["limited"]


@pytest.mark.parametrize("plan", [pt.lvector(), pt.matrix(dtype="uint32")])
def test_an_op_takes_only_a_vector_of_uint32_as_its_plan(plan):
    for op, vectors in [(LogLikelihood(), 1), (Link(), 1), (LinkPullback(), 3)]:
        with pytest.raises(TypeError, match="A plan is a vector of uint32"):
            op(*[pt.dvector()] * vectors, plan)


def test_lengths_that_are_known_to_differ_are_refused_as_the_graph_is_built():
    with pytest.raises(InputError, match="lengths"):
        LinkPullback()(pt.dvector(), np.ones(3), np.ones(4), pack([[0.0]]))


@pytest.mark.parametrize("mark", [0, 7])
def test_only_a_bundle_of_exactly_its_own_length_and_mark_is_whole(mark):
    whole, bundle = callable_from_python(is_whole), pack([[1.0, 2.0], np.empty(0, int), [1, 2, 3]], mark)
    assert whole(bundle, mark) and not whole(bundle, 7 - mark) and not whole(bundle, 8)
    assert not whole(np.append(bundle, bundle[-2:]), mark)
    for kept in range(len(bundle)):
        assert not whole(bundle[:kept], mark) and 0 <= count_numbers(bundle[:kept], 0) <= 2


SHARED_CALLEE = """
import numba, numpy as np
from msmp_bayes.compiling.bundle import pack
from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.compiling.entry import EntryPoint

@compiled
def long(x, n):  # too long to be inlined; the entry point's copy is optimised for n = 3
    total = 0.0
    for i in range(n):
        total += {}
    return total

@compiled
def twice(inputs, plan, outputs):
    outputs[0] = long(inputs[0], np.int64(3)) + long(inputs[1], np.int64(3))
    return True

other = numba.njit(lambda x, n: long(x, n) + long(x + 1, n + 1))
report(
    entry=lambda: EntryPoint(twice, "")(np.ones(2), pack([[0]]), 1)[0] / (2 * long.py_func(1.0, 3)),
    other=lambda: other(1.0, 5) / (long.py_func(1.0, 5) + long.py_func(2.0, 6)),
)
"""


def test_an_entry_points_copy_of_a_function_answers_no_other_caller(tmp_path):
    script = tmp_path / "shared.py"
    script.write_text(REPORTING + SHARED_CALLEE.format(" + ".join(f"np.sin(x + {k} * i)" for k in range(20))))
    found = run(f"import runpy; runpy.run_path({str(script)!r}, run_name='__main__')")
    assert found == pytest.approx({"entry": 1, "other": 1}, rel=1e-12)
