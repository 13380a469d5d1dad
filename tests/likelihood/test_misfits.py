"""Every compiled function that Python calls refuses arrays that do not fit its plan, before it touches them."""

import numpy as np
import pytest

import msmp_bayes as mb
from msmp_bayes.compiling.packing import packed
from msmp_bayes.likelihood.batch import Batch, Wanted, build_chains
from msmp_bayes.likelihood.kernel.missed import QuantilePlan, uniform_quantiles
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.population.chains import between_chains, draw_chain
from tests.planned import planned

refused = pytest.raises(mb.InputError, match="lengths")


@pytest.fixture(scope="module")
def small():
    data = mb.Captures.from_histories(["1001", "0110", "0100"], [2, 2])
    parameters = mb.Parameters(recruitment=[0.6, 0.4], survival=0.7, arrival=[0.5, 0.5], retention=0.8, capture=0.4)
    return planned(data, 5, parameters, coupled=True)


@pytest.mark.parametrize("change", [-1, 1])
def test_the_likelihood(small, change):
    likelihood, values = small
    n, report = len(values), likelihood.report_start[-1]
    for inputs, outputs in [(n + change, n + change + 1), (n, n + 1 + change), (n, n + 1 + report + change)]:
        with refused:
            log_likelihood(np.resize(values, inputs), likelihood.plan, outputs)


@pytest.mark.parametrize("inputs, outputs", [(11, 2), (13, 2), (12, 1), (12, 3), (6, 1)])
def test_the_uniform_quantiles(inputs, outputs):
    with refused:
        uniform_quantiles(np.zeros(inputs), packed(QuantilePlan(draws=2)), outputs)


def test_the_chains_of_a_batch(small):
    likelihood, values = small

    def batch(values=values, stratum=0):
        return Batch.of_draws(values[None], likelihood.dimensions, likelihood.slots, stratum)

    for build in (batch(values[1:]).between_periods, batch(stratum=1).between_periods):
        with refused:
            build()
    good, chain = batch(), batch().period(0)
    for wanted in (
        Wanted(t=2, period=chain),
        Wanted(kind=1, period=chain),
        Wanted(period=chain._replace(entry=np.zeros((1, 3)))),
        Wanted(codes=np.zeros((1, 1, 2))),
        Wanted(between=chain),
    ):
        with refused:
            build_chains(good.values, likelihood.slots.inputs_plan, good.draws, good.strata, wanted)


def test_the_draws_of_counts(small):
    likelihood, values = small
    batch = Batch.of_draws(values[None], likelihood.dimensions, likelihood.slots, 0)
    naive, chain, table = between_chains(batch, likelihood.reports(values[None])[0])
    histories = likelihood.histories[0].between
    good = {"naive": naive, "chain": chain, "table": table, "histories": histories, "missed": np.ones(1)}
    assert draw_chain(np.random.default_rng(0), animals=1, **good).started.sum() == 4
    later = histories.endings._replace(step=histories.endings.step + 1)
    for wrong in (
        {"missed": np.ones(2)},
        {"table": table[..., :-1].copy()},
        {"naive": naive._replace(entry=np.zeros((1, 3)))},
        {"histories": histories._replace(codes=np.pad(histories.codes, ((0, 0), (1, 0))), endings=later)},
    ):
        with refused:
            draw_chain(np.random.default_rng(0), animals=1, **good | wrong)
