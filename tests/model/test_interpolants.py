"""The sampler's density of a model with a numeric covariate, against the exact likelihood of every animal."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import msmp_bayes as mb
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.likelihood import interpolants
from msmp_bayes.likelihood.interpolants import lagrange_weights, plan_interpolants
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.graph.inspecting import view_of
from msmp_bayes.model.linking.log_posterior import AGREEMENT, _interpolants_of

ANIMALS = 240
SPREADS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "two clusters": lambda rng, n: rng.normal(size=n) + 50 * rng.integers(2, size=n),
    "an outlier": lambda rng, n: np.append(rng.uniform(size=n - 1), 1e4),
    "far from zero": lambda rng, n: 1e6 + rng.uniform(size=n),
}


@pytest.fixture(autouse=True)
def cheap_nodes(monkeypatch):
    """So that small studies are interpolated too."""
    monkeypatch.setattr(interpolants, "_NODES", (16, 24, 36))
    monkeypatch.setattr(interpolants, "_COST_OF_NODE", 1)
    monkeypatch.setattr(interpolants, "_MOST_COST", 1.0)


def study(occasions=(3, 3, 3), states=2, **covariates):
    rng = np.random.default_rng(1)
    histories = rng.integers(1, states + 1, (ANIMALS, sum(occasions))) * (rng.random((ANIMALS, sum(occasions))) < 0.3)
    histories[~histories.any(1), 1] = 1
    covariates = {"mass": rng.normal(size=ANIMALS), "sex": rng.choice(["f", "m"], ANIMALS)} | covariates
    freq, lost = rng.integers(1, 4, ANIMALS), rng.random(ANIMALS) < 0.1
    return mb.Captures.from_histories(histories, occasions, freq=freq, lost=lost, covariates=covariates)


def with_releases():
    rng, tags = np.random.default_rng(1), np.arange(ANIMALS + 5)
    animals = pd.DataFrame({"tag": [f"a{tag}" for tag in tags], "mass": rng.normal(size=len(tags))})
    animal, period, occasion = np.nonzero(rng.random((len(tags), 3, 3)) < 0.4)
    captures = animals.iloc[animal].assign(period=period + 1, occasion=occasion + 1)
    surveys = captures[["period", "occasion"]].drop_duplicates()
    return mb.read_captures(captures, surveys=surveys, releases=animals[ANIMALS:].assign(period=1))


def exact_posterior(blueprint, z):
    values = blueprint.values(z)
    value, gradient = blueprint.likelihood.value_and_grad(values)
    return value - (z @ z + len(z) * np.log(2 * np.pi)) / 2, blueprint.pull_back(z, values, gradient) - z


def assert_same_posterior(blueprint, scales):
    rng, posterior = np.random.default_rng(2), posterior_of(blueprint)
    for scale in scales:
        z = rng.normal(0, scale, blueprint.size)
        (value, gradient), (exact, exact_gradient) = posterior(z), exact_posterior(blueprint, z)
        assert abs(value - exact) < AGREEMENT
        np.testing.assert_allclose(gradient, exact_gradient, rtol=0, atol=10 * AGREEMENT)


@given(st.sampled_from(list(SPREADS)), st.integers(130, 400), st.integers(4, 122), st.integers(0, 999))
def test_weights_stay_small_and_give_any_cubic_exactly(spread, n, count, seed):
    rng = np.random.default_rng(seed)
    x = SPREADS[spread](rng, n)
    nodes, weights = lagrange_weights(x, count)
    cubic = np.polyval(rng.normal(size=4), (x - x.min()) / np.ptp(x))
    assert len(set(nodes)) == count
    assert abs(weights).sum(0).max() < 10 * count
    np.testing.assert_allclose(cubic[nodes] @ weights, cubic, rtol=0, atol=1e-10)


MODELS = {
    "capture": lambda: mb.stopover_model(study(), capture="~ mass"),
    "several formulas": lambda: mb.stopover_model(
        study(), capture="~ mass + I(mass**2) + (1 | period)", survival="~ mass", retention="~ age + mass"
    ),
    "groups": lambda: mb.stopover_model(study(), capture="~ mass * sex"),
    "a second covariate with few values": lambda: mb.stopover_model(
        study(score=np.minimum(np.arange(ANIMALS), 3.0)), capture="~ mass + score"
    ),
    "hidden classes": lambda: mb.stopover_model(study(), capture="~ mass + mixture", emigration="~ 1"),
    "fidelity": lambda: mb.stopover_model(study(), capture="~ mass", fidelity="~ 1"),
    "releases": lambda: mb.stopover_model(with_releases(), capture="~ mass", survival="~ released"),
    "from first capture": lambda: mb.cjs(study((1,) * 6, states=1), survival="~ mass", capture="~ mass"),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_posterior_is_the_exact_one_for_gentle_and_steep_effects(name):
    blueprint = view_of(MODELS[name]()).blueprint()
    assert len(_interpolants_of(blueprint)) == 3
    assert_same_posterior(blueprint, scales=[0.1, 0.3, 0.5, 1, 1, 2, 2, 5])


def test_gentle_effects_need_only_the_nodes_and_steep_ones_every_animal():
    blueprint = view_of(MODELS["capture"]()).blueprint()
    first, *_, last = plan_interpolants(blueprint.likelihood)
    gentle, steep = (blueprint.values(np.full(blueprint.size, z)) for z in (0.1, 6.0))
    _, gradient = log_likelihood.value_and_grad(gentle, first)
    assert np.count_nonzero(blueprint.likelihood.slots.split(gradient)["capture"]) == 16
    error = log_likelihood.value_and_grad(steep, last)[0] - blueprint.likelihood.value_and_grad(steep)[0]
    assert abs(error) > 100 * AGREEMENT
    z = np.full(blueprint.size, 6.0)
    assert posterior_of(blueprint)(z)[0] == pytest.approx(exact_posterior(blueprint, z)[0], rel=1e-14)


@pytest.mark.parametrize("formula", ["~ I(mass > 100)", "~ I(abs(mass - 100))", "~ mass + I(mass == 101)"])
def test_a_formula_that_is_not_smooth_is_never_interpolated(formula):
    blueprint = view_of(mb.stopover_model(study(mass=np.arange(ANIMALS, dtype=float)), capture=formula)).blueprint()
    assert plan_interpolants(blueprint.likelihood) and not _interpolants_of(blueprint)
    assert_same_posterior(blueprint, scales=[0.1, 1])


def test_two_covariates_with_many_values_are_not_interpolated():
    data = study(length=np.random.default_rng(3).normal(size=ANIMALS))
    assert not plan_interpolants(view_of(mb.stopover_model(data, capture="~ mass + length")).likelihood)
