"""Missed matches, against an enumeration of every life with each capture matched or not."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Conditional
from msmp_bayes.population.counts import draw_population
from msmp_bayes.population.lives import simulate_caught
from tests.ghosts import records_left, side_by_side
from tests.lives import labelled, lives
from tests.planned import planned
from tests.random_studies import differences, random_study, seeds

DESIGN = mb.Design([2, 1, 2], states=2)
RATE = np.linspace(0.02, 0.3, 12).reshape(3, 2, 2)
BASE = {
    "recruitment": labelled([0.5, 0.3, 0.2], "period"),
    "survival": labelled([0.8, 0.6], "period"),
    "arrival": labelled([[0.6, 0.4], [1, 0], [0.7, 0.3]], "period", "occasion"),
    "retention": labelled(0.7),
    "initial_state": labelled([0.3, 0.7], "state"),
    "transition": labelled([[0.6, 0.4], [0.1, 0.9]], "state", "to"),
    "capture": labelled([0.3, 0.6], "state"),
}
MIXED = {"class_weights": labelled([0.3, 0.7], "mixture"), "capture": labelled([0.7, 0.3], "mixture")}
MODELS = {
    "plain": {},
    "ages": {"survival": labelled([0.5, 0.8], "age")},
    "classes": MIXED | {"emigration": labelled(0.3), "transients": labelled(0.2), "transient_arrivals": labelled(0.3)},
    "fidelity": MIXED | {"fidelity": labelled([[0.9, 0.1], [0.3, 0.7]], "state", "to")},
}
each = pytest.mark.parametrize("name", MODELS)


def parameters(name):
    own = (
        MIXED | {"capture": labelled([[0.3, 0.6], [0.5, 0.2]], "mixture", "age")}
        if name == "capture by age"
        else MODELS[name]
    )
    return mb.Parameters(**BASE | own, misidentification=RATE)


def counted(histories):
    return Counter(map(tuple, histories.tolist()))


@cache
def enumerated(name):
    """The mean number of each history that one animal leaves: in all, and as ghosts. And the chance of no history."""
    true = Counter()
    for (history, *_), chance in lives(BASE | MODELS[name], DESIGN).items():
        true[history] += chance
    rate, means, ghosts = RATE[[0, 0, 1, 2, 2], [0, 1, 0, 0, 1]], Counter(), Counter()
    for histories, chance in records_left(true, rate).items():
        means.update({history: chance * histories.count(history) for history in histories})
    for history, chance in true.items():
        for k in np.flatnonzero(history):
            ghosts[tuple(code * (i == k) for i, code in enumerate(history))] += chance * rate[k, history[k] - 1]
    return means, ghosts, 1 - (means.total() - ghosts.total())


@each
def test_the_histories_are_poisson_with_the_enumerated_means(name):
    means, data = enumerated(name)[0], mb.simulate(parameters(name), DESIGN, 300, random_seed=0).data
    counts = counted(data.histories)
    expected = sum(stats.poisson.logpmf(counts[history], 280 * mean) for history, mean in means.items())
    assert mb.Likelihood(data, mb.Poisson(280))(parameters(name)) == pytest.approx(expected, rel=1e-11)


@each
def test_both_simulators_give_the_enumerated_means(name):
    means, N = enumerated(name)[0], 100_000
    data = mb.simulate(parameters(name), DESIGN, N, random_seed=0).data
    likelihood, values = planned(data, mb.Poisson(N), parameters(name))
    again = simulate_caught(np.random.default_rng(0), likelihood, values[None]).histories[0]
    for histories, size in ((data.histories, N), (again, data.animals / means.total())):
        counts = counted(histories)
        assert set(counts) <= set(means)
        assert all(abs(counts[own] - size * mean) < 5 * np.sqrt(size * mean) + 2 for own, mean in means.items())


@pytest.mark.parametrize("name", [*MODELS, "capture by age"])
@pytest.mark.parametrize("prior", [mb.NegativeBinomial(80, 2), Conditional()], ids=["negative binomial", "conditional"])
def test_gradients_and_every_way_of_the_kernel(name, prior):
    data = mb.simulate(parameters(name), DESIGN, {"F": 400, "M": 3}, random_seed=1).data
    likelihood, values = planned(data, prior, parameters(name))
    value, gradient = likelihood.value_and_grad(values)
    inside = (values > 0) & (values < 1)
    expected = differences(lambda x: likelihood.value_and_grad(np.where(inside, x, values))[0], values)
    np.testing.assert_allclose(gradient[inside], expected[inside], rtol=1e-6, atol=1e-5)
    for way in ({"short_cuts": ()}, {"logs": True}):
        other = PlannedLikelihood(data, prior, likelihood.slots.shapes, **way).value_and_grad(values)
        assert other[0] == pytest.approx(value, rel=1e-11)
        np.testing.assert_allclose(other[1][inside], gradient[inside], rtol=1e-8, atol=1e-8)


@each
def test_the_counts_leave_the_ghosts_out(name):
    (means, ghosts, unrecorded), size = enumerated(name), 4000
    data = mb.simulate(parameters(name), DESIGN, 200, random_seed=2).data
    likelihood, values = planned(data, mb.Poisson(200), parameters(name))
    draws = draw_population(likelihood, np.tile(values, (size, 1)), np.random.default_rng(0))
    of_data = sum(count * ghosts[history] / means[history] for history, count in counted(data.histories).items())
    for quantity, mean in {"ghosts": of_data, "N": data.animals - of_data + 200 * unrecorded}.items():
        assert abs(draws[quantity].mean() - mean) < 4.5 * draws[quantity].std() / np.sqrt(size)
    np.testing.assert_array_equal(draws["recruits"].sum(-1), draws["N"])


@given(seeds)
def test_at_a_rate_of_zero_it_is_the_base_model(seed):
    arrays, data, N = random_study(seed)
    like = mb.Likelihood(data, mb.NegativeBinomial(N, 2))
    if data.lost.any():
        with pytest.raises(mb.InputError, match="cannot be used with losses on capture"):
            like(mb.Parameters(**arrays, misidentification=0))
    else:
        assert like(mb.Parameters(**arrays, misidentification=0)) == pytest.approx(like(mb.Parameters(**arrays)), 1e-10)


def test_the_approximation_is_exact_at_zero_and_close_at_five_per_cent():
    (log_exact, N, sd), ours = side_by_side(0)
    assert ours[0] == pytest.approx(log_exact, rel=1e-12) and ours[1:] == pytest.approx((N, sd), abs=0.05)
    (log_exact, N, sd), ours = side_by_side(0.05)
    assert ours[0] == pytest.approx(log_exact, abs=0.2) and ours[1] == pytest.approx(N, abs=0.1 * sd)
