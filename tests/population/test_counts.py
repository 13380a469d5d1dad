"""Draws of abundance against exact enumeration."""

import itertools
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.population.counts import draw_population
from tests.oracle import Oracle
from tests.planned import planned
from tests.random_studies import random_arrays, random_study, seeds


def draw(data, N, arrays, size, seed=0):
    likelihood, values = planned(data, N, mb.Parameters(**arrays))
    return SimpleNamespace(**draw_population(likelihood, np.tile(values, (size, 1)), np.random.default_rng(seed)))


def stays(oracle, seen, lost=False):
    """The weight of each (first period, last period) of presence."""
    T, weights = len(seen), {}
    for first, last in itertools.combinations_with_replacement(range(T), 2):
        if any(seen[:first]) or any(seen[last + 1 :]) or (lost and not seen[last]):
            continue
        weight = oracle.at("recruitment", first) * np.prod(
            [oracle.at("survival", t, t - first) for t in range(first, last)]
        )
        weight *= 1 if lost or last == T - 1 else 1 - oracle.at("survival", last, last - first)
        unseen = [oracle.within(t, [0] * oracle.design.occasions[t]) for t in range(first, last + 1) if not seen[t]]
        weights[first, last] = weight * np.prod(unseen)
    return weights


def add_animal(distribution, weights, T):
    total, result = sum(weights.values()), defaultdict(float)
    for (counts, probability), ((first, last), weight) in itertools.product(distribution.items(), weights.items()):
        extra = [first <= t <= last for t in range(T)] + [t == first for t in range(T)]
        result[tuple(np.add(counts, extra).tolist())] += probability * weight / total
    return result


@pytest.mark.parametrize("ages", [1, 2])
def test_the_joint_distribution_of_abundance_and_recruits(ages):
    data = mb.Captures.from_histories(["0100", "1000", "0010"], [1, 2, 1], freq=[2, 1, 1], lost=[0, 0, 1])
    arrays = random_arrays(np.random.default_rng(5), data.design)
    arrays |= {"survival": np.array([[0.7, 0.3], [0.6, 0.9]])[:, :ages], "capture": np.full((1, 1, 1, 1), 0.3)}
    oracle, distribution = Oracle(arrays, data.design), {(0,) * 6: 1.0}
    for seen, lost in [((0, 1, 0), False), ((0, 1, 0), False), ((1, 0, 0), False), ((0, 1, 0), True)]:
        distribution = add_animal(distribution, stays(oracle, seen, lost), 3)
    unseen, expected = stays(oracle, (0, 0, 0)), defaultdict(float)
    weights = np.array([np.prod(np.arange(m + 1, m + 5)) * sum(unseen.values()) ** m for m in range(3)])
    for weight in weights / weights.sum():
        for counts, probability in distribution.items():
            expected[counts] += weight * probability
        distribution = add_animal(distribution, unseen, 3)

    size = 60_000
    population = draw(data, mb.DiscreteUniform(0, 6), arrays, size)
    rows, counts = np.unique(
        np.hstack([population.abundance[:, 0], population.recruits[:, 0]]), axis=0, return_counts=True
    )
    observed = dict(zip(map(tuple, rows.tolist()), counts))
    assert set(observed) <= set(expected)
    common = [key for key in expected if expected[key] * size > 10]
    found, wanted = [observed.get(key, 0) for key in common], [expected[key] * size for key in common]
    assert stats.chisquare([*found, size - sum(found)], [*wanted, size - sum(wanted)]).pvalue > 1e-4


@given(seeds)
def test_counts_are_consistent_with_the_data(seed):
    arrays, data, _ = random_study(seed)
    population = draw(data, mb.NegativeBinomial(50, 1), arrays, 50, seed)
    assert np.all(population.abundance.sum(1) >= data.caught_per_period)
    np.testing.assert_array_equal(population.recruits.sum(-1), population.N)
    assert np.all(population.abundance <= np.cumsum(population.recruits, -1))
    assert np.all(np.diff(population.abundance, prepend=0) <= population.recruits)


def test_millions_of_missed_animals_and_the_expected_abundance():
    data = mb.Captures.from_histories(["100"], [1, 1, 1])
    arrays = {"recruitment": [0.5, 0.3, 0.2], "survival": 0.6, "capture": 1e-12}
    population, shares = draw(data, 10**8, arrays, 2000), np.array([0.5, 0.6, 0.56])
    np.testing.assert_allclose(population.expected_given_N[0, 0], 1e8 * shares)
    z = (population.abundance[:, 0] - 1e8 * shares) / np.sqrt(1e8 * shares * (1 - shares))
    assert all(stats.kstest(column, "norm").pvalue > 1e-4 for column in z.T)


def test_fractional_frequencies_keep_their_fractions():
    data = mb.Captures.from_histories(["10", "01"], [1, 1], freq=[2.5, 0.25])
    population = draw(data, mb.Poisson(1e-12), {"recruitment": [0.5, 0.5], "survival": 0.5, "capture": 0.5}, 20_000)
    np.testing.assert_allclose(population.N, 2.75)
    np.testing.assert_allclose(population.abundance.mean(0)[0], [2.5 + 0.25 / 5, 0.25 + 2.5 / 3], atol=0.02)


def test_a_history_too_rare_for_plain_numbers_is_drawn_on_logarithms():
    """By even odds it came a period before its first capture, and by even odds it stayed one after its last."""
    data = mb.Captures.from_histories(["0" + "1" * 38 + "0"], [1] * 40)
    survival = np.array([0.5, *[1e-10] * 37, 0.5])
    arrays = {"recruitment": [2 / 3, 1 / 3, *[0] * 38], "survival": survival[:, None], "capture": 1e-6}
    population = draw(data, 1, arrays, 4000)
    assert np.all(population.abundance[:, 0, 1:-1] == 1) and np.all(population.recruits.sum(-1) == 1)
    np.testing.assert_allclose(population.abundance[:, 0, [0, -1]].mean(0), 0.5, atol=4 * 0.5 / np.sqrt(4000))
