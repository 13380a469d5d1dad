"""The kernel against the dense oracle, against finite differences, and each of its ways against the others."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings

import msmp_bayes as mb
from msmp_bayes.likelihood.planned import PlannedLikelihood
from tests import oracle
from tests.planned import planned
from tests.random_studies import differences, random_arrays, random_design, random_study, seeds

PRIORS = [mb.NegativeBinomial(80, 1.5), mb.Poisson(70), mb.DiscreteUniform(0, 5000), mb.Reciprocal()]


def complex_step(arrays, data, N, name, index):
    """The oracle's derivative, exact also at 0 and 1."""
    moved = np.array(arrays[name], complex)
    moved[index] += 1e-40j
    return oracle.log_likelihood(arrays | {name: moved}, data, N).imag * 1e40


@settings(max_examples=100)
@given(seeds)
def test_value_is_the_oracles(seed):
    arrays, data, N = random_study(seed)
    assert mb.Likelihood(data, N)(mb.Parameters(**arrays)) == pytest.approx(
        oracle.log_likelihood(arrays, data, N), rel=1e-11
    )


@given(seeds)
def test_every_gradient_matches_finite_differences(seed):
    arrays, data, N = random_study(seed)
    like = mb.Likelihood(data, [N, *PRIORS][seed % 5])
    likelihood, values = planned(data, [N, *PRIORS][seed % 5], mb.Parameters(**arrays))
    _, gradient = like.value_and_grad(mb.Parameters(**arrays))
    inside = np.flatnonzero((values > 0) & (values < 1))

    def at(point):
        moved = values.copy()
        moved[inside] = point
        return likelihood.value_and_grad(moved)[0]

    expected = np.zeros(len(values))
    expected[inside] = differences(at, values[inside])
    for name, array in arrays.items():
        assert gradient[name].shape == array.shape
        own = expected[likelihood.slots.slices[name]].reshape(array.shape)
        np.testing.assert_allclose(gradient[name], own, rtol=1e-6, atol=1e-5, err_msg=name)


@settings(max_examples=100)
@given(seeds)
def test_pieces_stepwise_and_logarithms_agree(seed):
    arrays, data, N = random_study(seed)
    likelihood, values = planned(data, [N, *PRIORS][seed % 5], mb.Parameters(**arrays))
    value, gradient = likelihood.value_and_grad(values)
    for way in ({"short_cuts": ()}, {"logs": True}, {"coupled": True}):
        other = PlannedLikelihood(data, likelihood.prior, likelihood.slots.shapes, **way).value_and_grad(values)
        assert other[0] == pytest.approx(value, rel=1e-11)
        np.testing.assert_allclose(other[1], gradient, rtol=1e-9, atol=1e-9)


def probabilities(design, arrays):
    """The kernel's probability of every history, one animal at a time."""
    histories, parameters = oracle.all_histories(design), mb.Parameters(**arrays)
    sampled = np.column_stack([np.ones(histories.shape[1], bool), design.sampled[design.grid.held]])
    found = np.zeros(len(histories))
    for i in np.flatnonzero(sampled[np.arange(histories.shape[1]), histories].all(1))[1:]:
        data = mb.Captures.from_histories(histories[i : i + 1], design)
        found[i] = np.exp(mb.Likelihood(data, N=1)(parameters))
        if not found[0]:
            found[0] = np.exp(mb.Likelihood(data, N=2)(parameters)) / found[i] / 2
    return histories, found


@settings(max_examples=12)
@given(seeds)
def test_all_histories_sum_to_one_and_the_simulator_agrees(seed):
    rng = np.random.default_rng(seed)
    design = random_design(rng, most_periods=2 + seed % 2, most_occasions=2, most_states=2 - seed % 2)
    arrays = random_arrays(rng, design)
    histories, expected = probabilities(design, arrays)
    assert expected.sum() == pytest.approx(1, abs=1e-12)

    N = 200_000
    data = mb.simulate(mb.Parameters(**arrays), design, N, random_seed=rng).data
    index = np.ravel_multi_index(data.histories.T, [len(design.states) + 1] * histories.shape[1])
    counts = np.bincount(index, minlength=len(histories))
    counts[0] = N - data.animals
    assert np.all(np.abs(counts - N * expected) <= 5 * np.sqrt(N * expected * (1 - expected)))


@given(seeds)
def test_probabilities_of_exactly_zero_and_one(seed):
    rng = np.random.default_rng(seed)
    design = random_design(rng, 3, 3, 2, plain=True)
    arrays = random_arrays(rng, design)
    for name in ("survival", "retention", "capture"):
        arrays[name] = np.where(
            rng.random(arrays[name].shape) < 0.4, rng.integers(0, 2, arrays[name].shape), arrays[name]
        )
    arrays["capture"][0, 0, 0] = 1.0
    for name in ("recruitment", "arrival", "initial_state", "transition"):
        arrays[name][..., 1:] *= rng.random(arrays[name][..., 1:].shape) < 0.6
        arrays[name] /= arrays[name].sum(-1, keepdims=True)
    data = mb.simulate(mb.Parameters(**arrays), design, 300, random_seed=rng).data
    likelihood, values = planned(data, 300, mb.Parameters(**arrays))
    for way in ({}, {"logs": True}):
        value, gradient = PlannedLikelihood(data, likelihood.prior, likelihood.slots.shapes, **way).value_and_grad(
            values
        )
        assert value == pytest.approx(oracle.log_likelihood(arrays, data, 300), rel=1e-10, abs=1e-10)
        for name, array in arrays.items():
            place, shape = likelihood.slots.slices[name], array.shape
            assert np.isfinite(gradient[place]).all()
            index = tuple(rng.integers(shape))
            # The oracle's hazards are 0/0 after the last share above zero.
            if name not in ("recruitment", "arrival") or arrays[name][index[:-1]][index[-1] :].any():
                expected = complex_step(arrays, data, 300, name, index)
                assert gradient[place].reshape(shape)[index] == pytest.approx(expected, rel=1e-8, abs=1e-7), name


@pytest.mark.parametrize("ages", [1, 2])
@pytest.mark.parametrize("closed", [True, False])
def test_a_period_of_2000_occasions(ages, closed):
    """Histories near 1e-2000, with states whose chances of going unseen drift more than 1e308 apart."""
    K, rng = 2000, np.random.default_rng(0)
    histories = np.zeros((4, K + 2), int)
    histories[0, K], histories[1, [1, K]], histories[2, [0, K + 1]] = 2, 2, 1
    histories[3, 1:-1] = rng.random(K) < 0.5
    data = mb.Captures.from_histories(histories, [1, K, 1])
    arrival = np.zeros((3, K))
    arrival[:, 0], arrival[1] = 1, np.eye(K)[0] if closed else 1 / K
    arrays = {
        "recruitment": np.array([0.5, 0.3, 0.2]),
        "survival": np.array([[0.8]]),
        "arrival": arrival,
        "retention": np.full((1, 1, 1, 1), 1.0 if closed else 0.9),
        "initial_state": np.array([[0.4, 0.6]]),
        "transition": np.array([np.eye(2) if closed else [[0.7, 0.3], [0.4, 0.6]]]),
        "capture": np.array([[[[0.1, 0.9], [0.2, 0.8]][:ages]]]),
    }
    value, gradient = mb.Likelihood(data, N=6).value_and_grad(mb.Parameters(**arrays))
    exact = {name: np.vectorize(mpmath.mpf)(array) for name, array in arrays.items()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            oracle, "_hazards", lambda s: [x / r if r else 0 * x for x, r in zip(s, np.cumsum(s[::-1])[::-1])]
        )
        assert value == pytest.approx(float(oracle.log_likelihood(exact, data, 6)), rel=1e-11)
    for name in (
        ("survival", "capture") if closed else ("survival", "capture", "retention", "transition", "initial_state")
    ):
        expected = differences(
            lambda x, name=name: mb.Likelihood(data, N=6)(mb.Parameters(**arrays | {name: x})), arrays[name]
        )
        np.testing.assert_allclose(gradient[name], expected, rtol=1e-5, atol=1e-3)
    # Closed, a step off the boundary multiplies the likelihood by more than 1e308, and so would its slope.
    assert closed or all(np.isfinite(array).all() for array in gradient.values())
    assert not any(np.isnan(array).any() for array in gradient.values())


def test_first_seen_on_the_last_occasion_and_a_period_without_captures():
    data = mb.Captures.from_histories(["00000002", "10000010", "01200000"], [3, 2, 3])
    arrays = random_arrays(np.random.default_rng(1), data.design)
    value, gradient = mb.Likelihood(data, N=5).value_and_grad(mb.Parameters(**arrays))
    assert value == pytest.approx(oracle.log_likelihood(arrays, data, 5), rel=1e-12)
    for name in ("survival", "retention", "capture", "transition", "recruitment"):
        for index in np.ndindex(arrays[name].shape):
            assert gradient[name][index] == pytest.approx(
                complex_step(arrays, data, 5, name, index), rel=1e-9, abs=1e-10
            )


def test_a_tiny_chance_of_capture_keeps_its_precision():
    data = mb.Captures.from_histories(["10", "01"], [2], freq=[3, 1])
    parameters = mb.Parameters(arrival=[0.5, 0.5], retention=0.0, capture=1e-14)
    value, gradient = mb.Likelihood(data, mb.Reciprocal()).value_and_grad(parameters)
    assert value == pytest.approx(
        np.log(0.5**4), rel=1e-12
    )  # (n - 1)! cancels 3!, and the rest is conditional on capture
    np.testing.assert_allclose(gradient["arrival"], [2, -2], rtol=1e-10)


def test_impossible_data_have_likelihood_zero():
    data = mb.Captures.from_histories(["101"], [3])
    value, gradient = mb.Likelihood(data, 3).value_and_grad(mb.Parameters(arrival=1, retention=0.5, capture=1))
    assert value == -np.inf
    assert gradient["retention"] == 0


def test_a_likelihood_can_be_pickled():
    arrays, data, N = random_study(3)
    like = mb.Likelihood(data, N)
    assert pickle.loads(pickle.dumps(like))(mb.Parameters(**arrays)) == like(mb.Parameters(**arrays))
