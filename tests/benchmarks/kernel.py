"""`Likelihood.value_and_grad` against the JAX baseline, and against one core's peak; what hidden classes cost."""

import importlib.util
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

import msmp_bayes as mb
from msmp_bayes.compiling.bundle import unpack
from msmp_bayes.likelihood.kernel.gaps import GapPlan
from msmp_bayes.likelihood.kernel.histories import HistoriesPlan
from msmp_bayes.likelihood.kernel.pieces import PiecePlan, Tally
from msmp_bayes.likelihood.kernel.plans import Plan, StratumPlan
from msmp_bayes.model.graph_view import view_of
from tests.benchmarks.cases import HIDDEN_CLASSES, captures
from tests.planned import planned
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


def parts(kind, bundle):
    """A packed plan with each field as the words that hold it."""
    return kind(*(unpack(bundle, i) for i in range(len(kind._fields))))


def operations(own):
    """An estimate of the floating-point operations within periods, forward and in reverse, counted from the plan."""
    G, A, total = len(own.data.states), own.layout.ages("occasion"), 0
    stratum = parts(StratumPlan, unpack(parts(Plan, own.plan).strata, 0))
    for t, K in enumerate(own.data.occasions):
        plan = parts(PiecePlan, parts(HistoriesPlan, unpack(stratum.within, t)).pieces)
        gaps = parts(GapPlan, plan.gaps)
        cells, fresh = G * np.minimum(np.arange(K) + 1, A).sum(), int((gaps.row_start[1:] - gaps.fresh_start).sum())
        total += cells * (12 * G + 40) + (int(gaps.row_start[-1]) - fresh) * (6 * G * G + 11 * G) + fresh * 5 * G
        total += 5 * len(gaps.gap_row) + 4 * len(plan.factors)
        tallies = [plan.terms] if A > 1 else [plan.terms, plan.moved, plan.hits]
        total += sum(3 * len(parts(Tally, tally).place) for tally in tallies)
    return total


def compare(name, module):
    """The peak is the rate of a product of two 256 × 256 matrices."""
    data, parameters, spec = workload(name)
    like, matrix = mb.Likelihood(data, N=spec["N"]), np.ones((256, 256))
    assert abs(like(parameters) / spec["log_likelihood"] - 1) < 1e-10
    arrays, occasions, histories, _ = module.load(name)
    arrays, function = module.jax.device_put(arrays), module.build(occasions, histories, spec["N"])
    with threadpool_limits(1):
        ours, theirs, product = best_times(
            lambda: like.value_and_grad(parameters),
            lambda: module.jax.block_until_ready(function(arrays)),
            lambda: matrix @ matrix[::-1].copy(),
        )
    return ours, theirs, operations(planned(data, spec["N"], parameters)[0]), 2 * 256**3 / product


def gradient_of(model):
    blueprint = view_of(model).blueprint()
    values = blueprint.values(np.zeros(blueprint.size))
    return lambda: blueprint.likelihood.value_and_grad(values)


def hidden_classes():
    """Each model's gradient against the plain model's, on the male salamanders."""
    data = captures("salamanders")
    models = {name: mb.stopover_model(data, **choices) for name, choices in {"plain": {}, **HIDDEN_CLASSES}.items()}
    models["flexible"] = mb.flexible_model(data)
    times = best_times(*map(gradient_of, models.values()))
    print(f"{'model':26} {'us':>8} {'of plain':>9}")
    for name, seconds in zip(models, times):
        print(f"{name:26} {seconds * 1e6:8.1f} {seconds / times[0]:9.1f}")


def main():
    hidden_classes()
    module = baseline()
    print(
        f"{'workload':12} {'ours, us':>10} {'JAX, us':>10} {'ratio':>7} {'operations':>11} {'of peak':>8} {'peak':>6}"
    )
    for name in WORKLOADS:
        ours, theirs, count, peak = compare(name, module)
        speed = f"{ours * 1e6:10.1f} {theirs * 1e6:10.1f} {theirs / ours:7.1f}"
        print(f"{name:12} {speed} {count:11,} {count / ours / peak:8.1%} {peak / 1e9:5.0f}G")
