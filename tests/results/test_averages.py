"""Averages over states, groups and classes are over the animals in them."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings

import msmp_bayes as mb
from msmp_bayes.model.graph.inspecting import blueprint_of
from msmp_bayes.population.weights import typical_weights
from tests.analysis.test_allowances import blueprint_for
from tests.random_studies import random_study, seeds

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning", "ignore::msmp_bayes.DataWarning")
SHORT = {"draws": 200, "chains": 2, "random_seed": 0, "progressbar": False}


def two_ponds(rng, periods=5, visits=2):
    """Nine recruits in ten live in a pond where 40% survive, and the others in one where 90% do. None moves."""
    entry = rng.choice(periods, 900, p=[0.4, *[0.6 / (periods - 1)] * (periods - 1)])
    is_good = rng.random(len(entry)) < 0.1
    end = entry + rng.geometric(np.where(is_good, 0.1, 0.6))
    alive = (entry[:, None] <= np.arange(periods)) & (np.arange(periods) < end[:, None])
    histories = (alive.repeat(visits, 1) & (rng.random((len(entry), periods * visits)) < 0.7)) * (1 + is_good[:, None])
    return mb.Captures.from_histories(histories[histories.any(1)], [visits] * periods), alive


def test_the_survival_of_unequal_ponds_is_that_of_their_animals():
    data, alive = two_ponds(np.random.default_rng(0))
    survivors, at_risk = (alive[:, :-1] & alive[:, 1:]).sum(0), alive[:, :-1].sum(0)
    fit = mb.analyse(data, without=["response", "heterogeneity", "skipping", "turnover"], **SHORT)
    told = float(re.search(r"Apparent survival per period averaged (\S+)", fit.attrs["findings"])[1])
    assert told == pytest.approx(survivors.sum() / at_risk.sum(), abs=0.025)  # the plain mean is 0.65, and this 0.48
    np.testing.assert_allclose(mb.estimates(fit, "survival")["estimate"], survivors / at_risk, atol=0.07)


def test_the_residents_are_added_only_where_there_clearly_are_transients():
    values = mb.Parameters(recruitment=[0.2] * 5, survival=0.85, transients=0.5, capture=0.8)
    data = mb.simulate(values, [1] * 5, 1500, random_seed=0).data
    first, second, *_ = json.loads(mb.analyse(data, without="heterogeneity", **SHORT).attrs["findings"])
    residents = float(re.match(r"Apparent survival of residents per period averaged (\S+)", second)[1])
    assert residents == pytest.approx(0.85, abs=0.06)
    assert re.match(r"Apparent survival per period averaged 0.[56]\d .* including any transients", first)


@pytest.mark.parametrize("factory", [mb.jolly_seber, mb.cjs])
def test_an_effect_is_drawn_for_the_animals_and_not_for_the_mean_group(factory):
    values = mb.Parameters(recruitment=[0.7, 0.1, 0.1, 0.1], survival=[[[0.3]], [[0.9]]], capture=1)
    data = mb.simulate(values, [1] * 4, {"many": 3000, "few": 100}, random_seed=0).data
    fit = mb.fit_mle(factory(data, survival="~ group + t", capture=1), restarts=0)
    by_group = mb.estimates(fit, "survival")["estimate"].filter(like=", 1]").sort_values().to_numpy()
    share_of_few = (mb.plot_effect(fit, "survival", "t").lines[0].get_ydata()[0] - by_group[0]) / np.ptp(by_group)
    assert 100 / 3100 < share_of_few < 0.12  # more than at entry, because they live longer


@settings(max_examples=15)
@given(seeds)
@pytest.mark.parametrize("make", [lambda data: blueprint_of(mb.stopover_model(data)), blueprint_for])
def test_any_parameter_of_any_study_has_positive_weights_of_its_own_shape(make, seed):
    blueprint = make(random_study(seed)[1])
    values = blueprint.values(np.random.default_rng(seed).normal(0, 0.5, blueprint.size))[None]
    for name, part in blueprint.parts.items():
        weights = typical_weights(blueprint.likelihood, name, values)
        assert weights.shape == part.base.shape and np.all(weights > 0)


@pytest.mark.parametrize("factory", [mb.jolly_seber, mb.cjs])
def test_a_period_counts_by_its_animals(factory):
    values = mb.Parameters(recruitment=[0.9, 0.04, 0.03, 0.03], survival=[[0.2], [0.9], [0.9]], capture=1)
    study = mb.simulate(values, [1] * 4, {"F": 1500, "M": 1500}, random_seed=0)
    fit = mb.fit_mle(factory(study.data, survival="~ period + group", capture=1), restarts=0)
    expected = np.average([0.2, 0.9, 0.9], weights=study.abundance[:-1])
    np.testing.assert_allclose(mb.plot_effect(fit, "survival", "group").lines[0].get_ydata(), expected, atol=0.03)
