"""Calls that are timed inside one version of the package, for `against.py`.

This runs with the package of any commit, so it keeps to the public interface wherever it can. It reads the name of a
call from each line of its input, and answers with the processor seconds that the call takes.
"""

import sys
import time
import timeit
from collections.abc import Callable
from functools import cache, partial

import numpy as np

import msmp_bayes as mb
from tests.benchmarks.cases import gradient_of, real_males
from tests.benchmarks.workloads import groups_of_animals
from tests.shared import WORKLOADS, workload

type Call = Callable[[], object]

SECONDS_OF_A_TURN = 0.03


def kernel(name: str) -> Call:
    data, parameters, expected = workload(name)
    likelihood = mb.Likelihood(data, N=expected["N"])
    np.testing.assert_allclose(likelihood(parameters), expected["log_likelihood"], rtol=1e-10)
    return partial(likelihood.value_and_grad, parameters)


def gradient_on_males(**formulas: str) -> Call:
    return gradient_of(mb.stopover_model(real_males(), **formulas))


def maximum_likelihood(groups: int) -> Call:
    model = mb.stopover_model(groups_of_animals(groups), survival="~ group", capture="~ group")
    return partial(mb.fit_mle, model)


CALLS: dict[str, Callable[[], Call]] = {
    **{name: partial(kernel, name) for name in WORKLOADS},
    "males": gradient_on_males,
    "males with fidelity": partial(gradient_on_males, fidelity="~ 1"),
    "5 groups": partial(maximum_likelihood, 5),
    "50 groups": partial(maximum_likelihood, 50),
}


@cache
def prepared(name: str) -> Call:
    return CALLS[name]()


def seconds_per_call(call: Call) -> float:
    """Repeat a call for one turn, or make it once if it takes longer than that."""
    repeats = 1
    while True:
        seconds = timeit.timeit(call, timer=time.process_time, number=repeats)
        if seconds > SECONDS_OF_A_TURN:
            return seconds / repeats
        repeats *= 4


if __name__ == "__main__":
    answers = sys.stdout
    sys.stdout = sys.stderr
    for line in sys.stdin:
        print(seconds_per_call(prepared(line.strip())), file=answers, flush=True)
