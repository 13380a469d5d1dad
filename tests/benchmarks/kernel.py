"""`Likelihood.value_and_grad` against the JAX baseline, and against one core's peak; what rich models cost."""

from functools import partial

import jax
import numpy as np
from scipy.special import gammaln
from scipy.stats import norm
from threadpoolctl import threadpool_limits

import msmp_bayes as mb
from msmp_bayes.compiling.bundle import unpack
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.likelihood.kernel.fast.gaps import GapPlan
from msmp_bayes.likelihood.kernel.fast.pieces import PiecePlan, Tally
from msmp_bayes.likelihood.kernel.histories import HistoriesPlan
from msmp_bayes.likelihood.kernel.plans import Plan, StratumPlan
from msmp_bayes.model.graph.inspecting import view_of
from tests.benchmarks import baseline
from tests.benchmarks.cases import HIDDEN_CLASSES, best_times, gradient_of, real_males
from tests.benchmarks.workloads import WORKLOADS, measured_animals, one_row_each, workload
from tests.planned import planned


def parts(kind, bundle):
    """A packed plan with each field as the words that hold it."""
    return kind(*(unpack(bundle, i) for i in range(len(kind._fields))))


def operations(own):
    """An estimate of the floating-point operations within periods, forward and in reverse, counted from the plan."""
    G, A, total = len(own.data.states), own.slots.ages("occasion"), 0
    stratum = parts(StratumPlan, unpack(parts(Plan, own.plan).strata, 0))
    for t, K in enumerate(own.data.occasions):
        plan = parts(PiecePlan, parts(HistoriesPlan, unpack(stratum.within, t)).pieces)
        gaps = parts(GapPlan, plan.gaps)
        cells, fresh = G * np.minimum(np.arange(K) + 1, A).sum(), int((gaps.row_start[1:] - gaps.fresh_start).sum())
        total += cells * (12 * G + 40) + (int(gaps.row_start[-1]) - fresh) * (6 * G * G + 11 * G) + fresh * 5 * G
        total += 5 * len(gaps.gap_row) + 4 * len(plan.factors)
        total += 3 * len(parts(Tally, plan.terms).place)
    return total


def compare(name):
    """The peak is the rate of a product of two 256 × 256 matrices."""
    study = workload(name)
    data, parameters, N = study.data, study.parameters, study.N
    like, matrix = mb.Likelihood(data, N=N), np.ones((256, 256))
    arrays = jax.device_put(baseline.arrays_of(parameters, data))
    function = baseline.build(data.occasions, one_row_each(data), N)
    _, counts = np.unique(one_row_each(data), axis=0, return_counts=True)
    orders = gammaln(N + 1) - gammaln(N - data.animals + 1) - gammaln(counts + 1).sum()
    assert abs(like(parameters) / (function(arrays)[0] + orders) - 1) < 1e-10
    with threadpool_limits(1):
        ours, theirs, product = best_times(
            lambda: like.value_and_grad(parameters),
            lambda: jax.block_until_ready(function(arrays)),
            lambda: matrix @ matrix[::-1].copy(),
        )
    return ours, theirs, operations(planned(data, N, parameters)[0]), 2 * 256**3 / product


def against_plain(title, data, models):
    """Each model's gradient against the plain model's."""
    models = {"plain": mb.stopover_model(data), **models}
    times = best_times(*map(gradient_of, models.values()))
    print(f"{title:26} {'us':>8} {'of plain':>9}")
    for name, seconds in zip(models, times):
        print(f"{name:26} {seconds * 1e6:8.1f} {seconds / times[0]:9.1f}")


def rich_models():
    for title, data in {"simulated salamanders": workload("salamanders").data, "real males": real_males()}.items():
        if data is not None:
            models = {name: mb.stopover_model(data, **choices) for name, choices in HIDDEN_CLASSES.items()}
            against_plain(title, data, models | {"flexible": mb.flexible_model(data)})


def missed_matches():
    """The gradient with misidentification, over that without."""
    print(f"{'with missed matches':20} {'plain':>6} {'flexible':>9}")
    for name in WORKLOADS:
        data, ratios = workload(name).data, []
        for factory in (mb.stopover_model, mb.flexible_model):
            without, with_ghosts = best_times(
                *(gradient_of(factory(data, misidentification=own)) for own in (None, "~ 1"))
            )
            ratios.append(with_ghosts / without)
        print(f"{name:20} {ratios[0]:6.1f} {ratios[1]:9.1f}")


def covariate():
    """The sampler's gradient, for gentle and steep effects, against that of the exact likelihood of every animal."""
    blueprint = view_of(mb.stopover_model(measured_animals(), capture="~ mass")).blueprint()
    (capture,) = (predictor for predictor in blueprint.predictors if "mass" in predictor.columns)
    at, posterior = blueprint.predictors[capture], posterior_of(blueprint)
    print(f"{'logits per sd':14} {'exact, ms':>10} {'ours, ms':>10} {'ratio':>7} {'difference':>11}")
    for slope in (0.25, 0.5, 1, 2, 5):
        z = np.zeros(blueprint.size)
        z[at] = np.linalg.solve(capture.basis, [0, slope])
        exact = partial(blueprint.likelihood.value_and_grad, blueprint.values(z))
        slow, fast = best_times(exact, partial(posterior, z))
        difference = posterior(z)[0] - norm.logpdf(z).sum() - exact()[0]
        print(f"{slope:<14} {slow * 1e3:10.2f} {fast * 1e3:10.2f} {slow / fast:7.1f} {difference:11.0e}")


def main():
    rich_models()
    missed_matches()
    covariate()
    print(
        f"{'workload':12} {'ours, us':>10} {'JAX, us':>10} {'ratio':>7} {'operations':>11} {'of peak':>8} {'peak':>6}"
    )
    for name in WORKLOADS:
        ours, theirs, count, peak = compare(name)
        speed = f"{ours * 1e6:10.1f} {theirs * 1e6:10.1f} {theirs / ours:7.1f}"
        print(f"{name:12} {speed} {count:11,} {count / ours / peak:8.1%} {peak / 1e9:5.0f}G")
