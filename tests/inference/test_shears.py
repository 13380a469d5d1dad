"""The shears keep volumes, and make the sums that the data fix linear in the coordinates."""

import numba
import numpy as np
import pytest
from scipy.special import logsumexp

import msmp_bayes as mb
from msmp_bayes.inference.bayes.coordinates.pulses import find_pulses
from msmp_bayes.inference.bayes.coordinates.shears import shear
from msmp_bayes.inference.bayes.coordinates.whitening import whiten
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.model.graph.inspecting import blueprint_of
from tests.random_studies import differences

NIGHTLY = "~ k + (1 | period:occasion)"
HISTORIES = ["00100 0000", "00101 0010", "00001 0011", "00000 0110", "01001 0000"]
DATA = mb.Captures.from_histories([own.replace(" ", "") for own in HISTORIES], [5, 4], freq=[60, 40, 50, 3, 2])


@numba.njit
def sheared(pulses, link_plan, y):
    return shear(pulses, link_plan, y)[0]


def shears_at(blueprint, reference):
    pulses = find_pulses(blueprint, reference)
    assert pulses.found
    return lambda y: sheared(pulses, blueprint.link_plan, y)


def with_large_sds(blueprint, seed):
    z = np.random.default_rng(seed).normal(0, 0.5, blueprint.size)
    z[[at.start for at in blueprint.effects.values()]] = 2.0
    return z


@pytest.mark.parametrize("seed", range(3))
def test_volumes_are_kept(seed):
    blueprint = blueprint_of(mb.flexible_model(DATA))
    reference, y = with_large_sds(blueprint, seed), with_large_sds(blueprint, seed + 10)
    z_of = shears_at(blueprint, reference)
    np.testing.assert_allclose(z_of(reference), reference, atol=1e-12)
    assert np.abs(z_of(y) - y).max() > 0.05
    jacobian = [(z_of(y + step) - z_of(y - step)) / 2e-6 for step in 1e-6 * np.eye(len(y))]
    assert np.linalg.det(jacobian) == pytest.approx(1, abs=1e-6)


def test_the_arrivals_between_two_busy_nights_are_linear_against_those_before():
    blueprint = blueprint_of(mb.stopover_model(DATA, arrival=NIGHTLY, capture=NIGHTLY, retention=1.0))
    one, other = with_large_sds(blueprint, 0), with_large_sds(blueprint, 1)
    z_of = shears_at(blueprint, with_large_sds(blueprint, 2))

    def log_odds(z):
        arrival = np.log(blueprint.likelihood.slots.split(blueprint.values(z))["arrival"][0, 0])
        return logsumexp(arrival[3:]) - logsumexp(arrival[:3])

    ends_and_middle = one, (one + other) / 2, other
    assert np.diff([log_odds(z_of(y)) for y in ends_and_middle], 2) == pytest.approx(0, abs=1e-10)
    assert np.diff([log_odds(y) for y in ends_and_middle], 2) != pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("arrival", [NIGHTLY, mb.LogisticCurve(), mb.LogisticCurve(intercept="~ 1", slope=1.0)])
def test_a_study_of_pulses_is_whitened_along_its_ridges_with_the_exact_density(arrival):
    blueprint = blueprint_of(mb.stopover_model(DATA, arrival=arrival, capture=NIGHTLY))
    whitening = whiten(blueprint, np.zeros(blueprint.size))
    assert whitening.has_ridges
    point = whitening.start(0)
    jacobian = [(whitening.z(point + step) - whitening.z(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    expected = posterior_of(blueprint)(whitening.z(point))[0] + np.linalg.slogdet(jacobian)[1]
    value, gradient = whitening.log_density(point)
    assert value == pytest.approx(expected, abs=1e-5)
    np.testing.assert_allclose(gradient, differences(lambda x: whitening.log_density(x)[0], point), atol=1e-4)


@pytest.mark.parametrize("choices", [{"arrival": "~ k", "capture": NIGHTLY}, {"capture": "~ (1 | period)"}])
def test_without_nightly_terms_there_is_nothing_to_straighten(choices):
    blueprint = blueprint_of(mb.stopover_model(DATA, **choices))
    assert not find_pulses(blueprint, with_large_sds(blueprint, 0)).found
