"""`Likelihood.value_and_grad` against the JAX baseline, side by side: python -m tests.benchmarks.kernel"""

import importlib.util
import timeit

import msmp_bayes as mb
from tests.shared import WORKLOADS, shared, workload


def baseline():
    spec = importlib.util.spec_from_file_location("jax_baseline", shared("bench/jax_baseline.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def best_times(*functions, rounds=15, seconds=0.05):
    """The least time per call of each function, taking turns so that all meet the same noise."""
    numbers = []
    for function in functions:
        function()
        numbers.append(max(1, int(seconds / timeit.timeit(function, number=1))))
    times = [[timeit.timeit(f, number=n) / n for f, n in zip(functions, numbers)] for _ in range(rounds)]
    return [min(column) for column in zip(*times)]


def compare(name, module):
    data, parameters, spec = workload(name)
    like = mb.Likelihood(data, N=spec["N"])
    assert abs(like(parameters) / spec["log_likelihood"] - 1) < 1e-10
    arrays, occasions, histories, _ = module.load(name)
    arrays, theirs = module.jax.device_put(arrays), module.build(occasions, histories, spec["N"])
    return best_times(lambda: like.value_and_grad(parameters), lambda: module.jax.block_until_ready(theirs(arrays)))


def main():
    module = baseline()
    print(f"{'workload':12} {'ours, us':>10} {'JAX, us':>10} {'ratio':>7}")
    for name in WORKLOADS:
        ours, theirs = compare(name, module)
        print(f"{name:12} {ours * 1e6:10.1f} {theirs * 1e6:10.1f} {theirs / ours:7.1f}")


if __name__ == "__main__":
    main()
