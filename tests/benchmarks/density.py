"""The whole model's log density and gradient, as the sampler calls it, against the kernel alone."""

import ctypes

import numba
import numpy as np

from msmp_bayes.compiling.callbacks import callbacks
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.graph.inspecting import view_of
from msmp_bayes.model.linking.log_posterior import log_posterior, plan_posterior
from tests.benchmarks import cases
from tests.benchmarks.cases import best_times

CALLS = 20  # both are called from compiled loops, so that Python's overhead flatters neither


def compare(name):
    blueprint, kernel = view_of(cases.model(name)).blueprint(), log_likelihood.external()
    posterior_plan = plan_posterior(blueprint)
    compiled = callbacks(log_posterior, posterior_plan)
    z = np.random.default_rng(0).normal(0, 0.3, blueprint.size)
    values, gradient, value = blueprint.values(z), np.empty_like(z), np.empty(1)
    outputs, plan = np.empty(len(values) + 1), blueprint.likelihood.plan
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
    density, user_data = signature(compiled.density.address), compiled.target.ctypes.data

    @numba.njit
    def whole(z, gradient, value):
        for _ in range(CALLS):
            density(len(z), z.ctypes.data, gradient.ctypes.data, value.ctypes.data, user_data)

    @numba.njit
    def alone(values, plan, outputs):
        for _ in range(CALLS):
            kernel(values, plan, outputs)

    times = best_times(lambda: whole(z, gradient, value), lambda: alone(values, plan, outputs))
    assert abs(value[0] - outputs[-1] + (z @ z + len(z) * np.log(2 * np.pi)) / 2) < 1e-8
    return np.array(times) / CALLS


def main():
    print(f"{'model':12} {'whole, us':>10} {'kernel, us':>10} {'ratio':>7}")
    for name in cases.CHOICES:
        whole, alone = compare(name)
        print(f"{name:12} {whole * 1e6:10.1f} {alone * 1e6:10.1f} {whole / alone:7.2f}")
