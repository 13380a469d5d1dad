"""Every short cut against the general way."""

import numpy as np
import pytest

import msmp_bayes as mb
from msmp_bayes.data.endings import NO_TAIL, Endings
from msmp_bayes.likelihood.kernel.copies import MOST_STATES
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.planning import short_cuts
from msmp_bayes.likelihood.planning.short_cuts import SHORT_CUTS, choose_ways
from msmp_bayes.likelihood.priors import Released
from tests.planned import planned
from tests.random_studies import random_arrays, random_design

SEEDS = range(48)
# For studies with fidelity: one batch of lanes, two, and more states than have a copy of the kernel to themselves.
MANY_HOMES = {40: 5, 41: 5, 42: 5, 43: 5, 44: 9, 45: 9, 46: 17, 47: 17}


def study(seed):
    """Up to 9 mixtures, and at random each other hidden class. Every third study has probabilities of 0 and 1."""
    rng = np.random.default_rng(seed)
    design = mb.Design([3, 1, 4], states=MANY_HOMES[seed]) if seed in MANY_HOMES else random_design(rng)
    arrays, T, K, G = random_arrays(rng, design), len(design.occasions), max(design.occasions), len(design.states)
    mixtures, experience, ages = rng.choice([1, 2, 5, 9]), rng.integers(1, 4), rng.choice([1, 1, 2])
    arrays["capture"] = rng.uniform(0.2, 0.8, (1, mixtures, experience, T, K, ages, G))
    arrays["class_weights"] = rng.dirichlet(np.ones(mixtures))
    arrays["retention"] = rng.uniform(0.5, 0.95, (T, max(K - 1, 1), 3, rng.choice([1, 1, G])))
    arrays |= {name: 0.3 for name in ("emigration", "transients", "transient_arrivals") if rng.random() < 0.5}
    if seed % 7 == 0:
        arrays["unrecorded"] = 0.2
    if rng.random() < 0.4 or seed in MANY_HOMES:
        arrays["fidelity"] = rng.dirichlet(np.ones(G), G)
    if seed % 3 == 0:
        for name in ("survival", "retention", "capture"):
            shape = arrays[name].shape
            arrays[name] = np.where(rng.random(shape) < 0.25, rng.integers(0, 2, shape), arrays[name])
    parameters = mb.Parameters(**arrays)
    data = mb.simulate(parameters, design, 200, loss=0.1, random_seed=rng).data
    return planned(data, Released("period") if seed % 5 == 0 and T > 1 else mb.Poisson(200), parameters)


@pytest.fixture(scope="module", autouse=True)
def lanes_for_small_studies():
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(short_cuts, "_LEAST_FOR_LANES", 0)
        yield


@pytest.fixture(scope="module")
def studies():
    return [study(seed) for seed in SEEDS]


def assert_same(likelihood, values, **way):
    other = PlannedLikelihood(likelihood.data, likelihood.prior, likelihood.slots.shapes, **way)
    (value, gradient), expected = likelihood.value_and_grad(values), other.value_and_grad(values)
    assert np.isfinite(value)
    assert value == pytest.approx(expected[0], rel=1e-11)
    np.testing.assert_allclose(gradient, expected[1], rtol=1e-9, atol=1e-9)
    for found, wanted in zip(likelihood.reports(values[None])[0], other.reports(values[None])[0]):
        np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_values_gradients_and_reports_are_those_of_stepwise(studies, seed):
    """With all the short cuts, and without each in turn."""
    for chosen in [(), *(set(SHORT_CUTS) - {name} for name in SHORT_CUTS)]:
        assert_same(*studies[seed], short_cuts=chosen)


@pytest.mark.parametrize("homes", [2, 5, 17])
@pytest.mark.parametrize("extra", [{}, {"misidentification": 0.1}], ids=["alone", "with missed matches"])
def test_fidelity_without_other_classes_or_ages_is_that_of_stepwise(homes, extra):
    """The chain over the periods then has a copy of its own."""
    rng = np.random.default_rng(homes)
    design = mb.Design([3, 2, 3], states=homes)
    arrays = random_arrays(rng, design) | {"survival": 0.8, "fidelity": rng.dirichlet(np.ones(homes), homes)}
    data = mb.simulate(mb.Parameters(**arrays), design, 200, random_seed=rng).data
    likelihood, values = planned(data, mb.Poisson(200), mb.Parameters(**arrays | extra))
    ways = choose_ways(likelihood.histories[0], likelihood.slots, SHORT_CUTS)
    assert len(ways.abreast) and ways.by_home == (homes > 2)
    assert_same(likelihood, values, short_cuts=())


def test_a_parameter_that_the_short_cuts_do_not_know_goes_stepwise(studies, monkeypatch):
    for known in ("_WITHIN_PERIODS", "_OVER_PERIODS"):
        monkeypatch.setattr(short_cuts, known, getattr(short_cuts, known) - {"survival"})
    for likelihood, _ in studies:
        ways = choose_ways(likelihood.histories[0], likelihood.slots, SHORT_CUTS)
        assert not any([*ways.within, ways.in_lanes, ways.by_home, ways.between, ways.patterns, len(ways.abreast)])


@pytest.mark.parametrize("occasions", [[4], [1, 1, 1, 1]])
def test_a_history_may_end_after_its_last_capture(occasions):
    """Known to be there two steps later, an animal has stayed twice and been missed twice."""
    data = mb.Captures.from_histories(["1000", "1100", "1110", "1111"], occasions, lost=[True] * 4)
    parameters = mb.Parameters(
        recruitment=np.full(len(occasions), 1 / len(occasions)), arrival=1, survival=0.8, retention=0.8, capture=0.3
    )
    lost_at_once = mb.Likelihood(data, 9)(parameters)
    del vars(data.roster)["period_endings"]
    vars(data.roster)["endings"] = Endings(np.array([2, 1, 2, 3]), np.full(4, NO_TAIL))
    assert mb.Likelihood(data, 9)(parameters) - lost_at_once == pytest.approx(2 * np.log(0.8 * 0.7))


def test_the_studies_take_every_way(studies):
    taken = [(own.slots.sizes, choose_ways(own.histories[0], own.slots, short_cuts=SHORT_CUTS)) for own, _ in studies]
    in_lanes = [sizes for sizes, ways in taken if ways.in_lanes]
    assert any(sizes.kinds > 8 for sizes in in_lanes)
    assert any(sizes.states > 1 and sizes.ages > sizes.capture_ages == sizes.retention_states for sizes in in_lanes)
    assert any(ways.patterns for _, ways in taken)
    by_home = [sizes for sizes, ways in taken if ways.by_home]
    assert {sizes.homes for sizes in by_home} == set(MANY_HOMES.values())
    assert any(sizes.ages > 1 and sizes.mixtures > 1 and sizes.versions > 1 for sizes in by_home)
    assert any(len(ways.abreast) and sizes.homes > MOST_STATES for sizes, ways in taken)


@pytest.mark.parametrize("homes", [None, 2, 5], ids=["patterns", "abreast", "homes"])
def test_histories_too_unlikely_for_plain_probabilities_fall_back_on_logarithms(homes):
    design = mb.Design([3, 3], states=homes or 2)
    arrays = random_arrays(np.random.default_rng(0), design) | {"class_weights": [0.4, 0.6]}
    if homes:
        arrays["fidelity"] = 0.6 * np.eye(homes) + 0.4 / homes
    capture = np.reshape([0.5, 0.8], (1, 2, 1, 1, 1, 1, 1))
    data = mb.simulate(mb.Parameters(**arrays | {"capture": capture}), design, 200, random_seed=0).data
    assert_same(*planned(data, 200, mb.Parameters(**arrays | {"capture": 1e-100 * capture})), logs=True)
