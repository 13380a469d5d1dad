"""Each extension against an enumeration of every life, against finite differences, and switched off."""

from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from hypothesis import given

import msmp_bayes as mb
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Conditional, Released
from msmp_bayes.population.counts import draw_population
from msmp_bayes.population.lives import simulate_caught
from tests.lives import labelled, lives
from tests.planned import planned
from tests.random_studies import differences, random_study, seeds

DESIGN = mb.Design([1, 2, 1], states=2)
BASE = {
    "recruitment": labelled([0.5, 0.3, 0.2], "period"),
    "survival": labelled([0.8, 0.6], "period"),
    "arrival": labelled([[1, 0], [0.7, 0.3], [1, 0]], "period", "occasion"),
    "retention": labelled([0.8, 0.5], "state"),
    "initial_state": labelled([[0.3, 0.7], [0.5, 0.5], [0.6, 0.4]], "period", "state"),
    "transition": labelled([[0.6, 0.4], [0.1, 0.9]], "state", "to"),
    "capture": labelled([0.3, 0.6], "state"),
}
EXTENSIONS = {
    "random emigration": {"emigration": labelled([0.3, 0.5], "period")},
    "Markovian emigration": {"emigration": labelled(0.3), "stay_away": labelled(0.7)},
    "fidelity": {
        "fidelity": labelled([[0.9, 0.1], [0.3, 0.7]], "state", "to"),
        "survival": labelled([[0.8, 0.6], [0.5, 0.7]], "state", "period"),
    },
    "unknown states": {"unrecorded": labelled([0.1, 0.4], "state")},
    "misclassified states": {"recording": labelled([[0.9, 0.1], [0.25, 0.75]], "state", "to")},
    "mixtures": {
        "class_weights": labelled([0.3, 0.7], "mixture"),
        "capture": labelled([[0.7, 0.8], [0.2, 0.3]], "mixture", "state"),
    },
    "behaviour in a period": {"capture": labelled([[0.3, 0.6], [0.7, 0.2]], "experience", "state")},
    "behaviour for life": {"capture": labelled([0.2, 0.5, 0.7], "experience")},
    "transients": {"transients": labelled([0.2, 0.45], "period")},
    "transient arrivals": {"transient_arrivals": labelled([0.1, 0.35, 0.2], "period")},
}
EXTENSIONS["all at once"] = {name: value for own in EXTENSIONS.values() for name, value in own.items()} | {
    "capture": labelled([[0.2, 0.5, 0.7], [0.4, 0.3, 0.9]], "mixture", "experience")
}
each = pytest.mark.parametrize("name", EXTENSIONS)


@cache
def enumerated(name):
    found, histories = lives(BASE | EXTENSIONS[name], DESIGN), defaultdict(float)
    for (history, _), probability in found.items():
        histories[history] += probability
    return found, histories


def prepared(name, data, N):
    return planned(data, N, mb.Parameters(**BASE | EXTENSIONS[name]))


@each
def test_all_histories_sum_to_one_and_match_enumeration_and_the_simulator(name):
    expected, found, parameters = enumerated(name)[1], {}, mb.Parameters(**BASE | EXTENSIONS[name])
    for history in filter(any, expected):
        data = mb.Captures.from_histories(np.array([history]), DESIGN) if 255 not in history else quietly([history])
        found[history] = np.exp(mb.Likelihood(data, 1)(parameters))
    found[0, 0, 0, 0] = np.exp(mb.Likelihood(data, 2)(parameters)) / found[history] / 2
    assert sum(found.values()) == pytest.approx(1, abs=1e-12)
    assert found == pytest.approx(dict(expected), rel=1e-11)

    N = 300_000
    rows, counts = np.unique(
        mb.simulate(parameters, DESIGN, N, random_seed=0).data.histories, axis=0, return_counts=True
    )
    observed = dict(zip(map(tuple, rows.tolist()), counts))
    assert set(observed) <= set(expected)
    assert all(abs(observed.get(h, 0) - N * p) < 5 * np.sqrt(N * p) + 1 for h, p in expected.items() if any(h))


def quietly(histories):
    with pytest.warns(mb.DataWarning, match="not recorded"):
        return mb.Captures.from_histories(np.array(histories), DESIGN)


@each
@pytest.mark.parametrize(
    "prior",
    [mb.NegativeBinomial(80, 2), Conditional(), Released("period"), Released("history")],
    ids=lambda prior: getattr(prior, "condition", type(prior).__name__),
)
def test_gradients_and_every_way_of_the_kernel(name, prior):
    data = mb.simulate(mb.Parameters(**BASE | EXTENSIONS[name]), DESIGN, 150, loss=0.1, random_seed=1).data
    likelihood, values = prepared(name, data, prior)
    value, gradient = likelihood.value_and_grad(values)
    inside = (values > 0) & (values < 1)
    expected = differences(lambda x: likelihood.value_and_grad(np.where(inside, x, values))[0], values)
    np.testing.assert_allclose(gradient[inside], expected[inside], rtol=1e-6, atol=1e-5)
    for way in ({"short_cuts": ()}, {"logs": True}, {"coupled": True}):
        other = PlannedLikelihood(data, prior, likelihood.slots.shapes, **way).value_and_grad(values)
        assert other[0] == pytest.approx(value, rel=1e-11)
        np.testing.assert_allclose(other[1][inside], gradient[inside], rtol=1e-8, atol=1e-8)


@each
def test_draws_of_the_attending_and_the_living_have_the_enumerated_means(name):
    (found, histories), size = enumerated(name), 20_000
    data = mb.simulate(mb.Parameters(**BASE | EXTENSIONS[name]), DESIGN, 12, random_seed=2).data
    animals = [*map(tuple, data.histories.tolist()), *[(0, 0, 0, 0)] * (14 - data.animals)]
    likelihood, values = prepared(name, data, 14)
    draws = draw_population(likelihood, np.tile(values, (size, 1)), np.random.default_rng(0))
    counted_as = {"abundance": ["attends", "transient"], "living": ["attends", "transient", "skips"]}
    if name == "transients":
        counted_as["residents"] = ["attends"]
    for quantity, counted in counted_as.items():
        mean = sum(animals.count(h) * p / histories[h] * np.isin(status, counted) for (h, status), p in found.items())
        own = draws.get(quantity, draws["abundance"])[:, 0]
        assert np.all(abs(own.mean(0) - mean) <= 4.5 * own.std(0) / np.sqrt(size) + 1e-9), quantity


@pytest.mark.parametrize("condition", ["period", "history"])
def test_given_the_first_capture_histories_sum_to_one_and_are_drawn_so(condition):
    name = "fidelity"
    histories = [h for h in enumerated(name)[1] if (h[0] == 2 if condition == "history" else h[0])]
    expected = np.array([enumerated(name)[1][h] for h in histories])
    planned_ones = [
        prepared(name, mb.Captures.from_histories(np.array([h]), DESIGN), Released(condition)) for h in histories
    ]
    found = np.exp([likelihood.value_and_grad(values)[0] for likelihood, values in planned_ones])
    np.testing.assert_allclose(found, expected / expected.sum(), rtol=1e-11)
    many = mb.Captures.from_histories(["2000"], DESIGN, freq=[50_000])
    likelihood, values = prepared(name, many, Released(condition))
    drawn = list(map(tuple, simulate_caught(np.random.default_rng(0), likelihood, values[None])[0][0].tolist()))
    counts = np.array([drawn.count(h) for h in histories])
    assert counts.sum() == 50_000 and np.all(abs(counts - 50_000 * found) < 5 * np.sqrt(50_000 * found))


@given(seeds)
def test_switched_off_each_is_the_base_model(seed):
    arrays, data, N = random_study(seed)
    like, G, capture = mb.Likelihood(data, N), len(data.states), arrays["capture"]
    capture = capture.reshape(-1, 1, 1, *capture.shape[-4:])
    start = np.broadcast_to(arrays["initial_state"], (*arrays["initial_state"].shape[:-2], len(data.periods), G))
    for off in (
        {"emigration": 0},
        {"emigration": 0, "stay_away": 0.4},
        {"fidelity": np.repeat(start[..., 1:, None, :], G, -2)},
        {"unrecorded": 0},
        {"transients": 0, "transient_arrivals": 0},
        {"recording": np.eye(G)},
        {"class_weights": [0.2, 0.8], "capture": np.repeat(capture, 2, 1)},
        {"capture": np.repeat(capture, 2, 2)},
        {"capture": np.repeat(capture, 3, 2)},
    ):
        assert like(mb.Parameters(**arrays | off)) == pytest.approx(
            like(mb.Parameters(**arrays)), rel=1e-10, abs=1e-10
        ), list(off)
