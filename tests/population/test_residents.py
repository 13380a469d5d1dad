"""Draws of the residents against an enumeration of every life."""

import numpy as np
import pytest
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.population.counts import draw_population
from tests.likelihood.test_extensions import BASE, EXTENSIONS
from tests.lives import labelled, lives
from tests.planned import planned

DESIGN = mb.Design([2, 2], states=2)
SHARES = np.array([0.45, 0.3])
PASSING = BASE | {
    "recruitment": labelled([0.6, 0.4], "period"),
    "survival": labelled(0.7),
    "arrival": labelled([0.7, 0.3], "occasion"),
    "initial_state": labelled([0.3, 0.7], "state"),
    "transient_arrivals": labelled(SHARES, "period"),
}
BOTH = PASSING | {"transients": labelled(0.4)}
MODELS = {
    "arrivals": PASSING,
    "both": BOTH,
    "with classes": BOTH | {name: EXTENSIONS["all at once"][name] for name in ("class_weights", "capture")},
}
CAUGHT = [
    (1, 0, 0, 0),
    (1, 0, 0, 0),
    (0, 2, 0, 0),
    (1, 2, 0, 0),
    (2, 0, 1, 0),
    (1, 1, 2, 2),
    (0, 0, 2, 0),
    (0, 0, 1, 1),
]


def drawn(parameters, data, N, size):
    likelihood, values = planned(data, N, mb.Parameters(**parameters))
    return draw_population(likelihood, np.tile(values, (size, 1)), np.random.default_rng(0))


def chances_of_residence(parameters, animals, t):
    """The lives of those that are no transient arrivals in period t are the lives under a share of zero there."""
    settled = lives(parameters | {"transient_arrivals": labelled(SHARES * (np.arange(2) != t), "period")}, DESIGN)
    every = lives(parameters, DESIGN)
    for animal in animals:
        resident = sum(p for (history, status), p in settled.items() if history == animal and status[t] == "attends")
        yield (1 - SHARES[t]) * resident / sum(p for (history, _), p in every.items() if history == animal)


@pytest.mark.parametrize("name", MODELS)
def test_the_residents_have_the_enumerated_distribution(name):
    size, animals = 20_000, [*CAUGHT, *[(0, 0, 0, 0)] * 4]
    data = mb.Captures.from_histories(np.array(CAUGHT), DESIGN)
    residents = drawn(MODELS[name], data, len(animals), size)["residents"][:, 0]
    for t in range(2):
        exact = np.ones(1)
        for chance in chances_of_residence(MODELS[name], animals, t):
            exact = np.convolve(exact, np.clip([1 - chance, chance], 0, 1))
        counts = np.bincount(residents[:, t], minlength=len(exact))
        assert np.all(stats.binom.cdf(counts, size, exact) > 1e-5)
        assert np.all(stats.binom.sf(counts - 1, size, exact) > 1e-5)


def test_animals_that_are_known_to_be_resident_always_count():
    data = mb.Captures.from_histories(["1111", "1000", "0010"], DESIGN, freq=[50, 2.5, 3], lost=[0, 0, 1])
    found = drawn(BOTH, data, 57.5, 500)
    assert found["residents"].min() == 50 and (found["residents"] <= found["abundance"]).all()
