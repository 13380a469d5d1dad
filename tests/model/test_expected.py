"""Expected abundance as a tensor, against an enumeration of every life, the simulator, and finite differences."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph import graph_replace
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.likelihood.dimensions import Dimensions, standard_arrays
from msmp_bayes.model.graph.distribution import find_likelihood, inputs_of
from tests.likelihood.test_extensions import BASE, DESIGN, EXTENSIONS, enumerated

MANY = 200_000
WAYS = ({}, {"by": "occasion"}, {"unmarked": True}, {"by": "occasion", "unmarked": True})


def function_of_values(model, **way):
    """A function of the kernel's values, which gives the tensor and the gradient of a weighted sum of it."""
    values, free, tensor = inputs_of(find_likelihood(model)).values, pt.dvector(), mb.expected_abundance(model, **way)
    tensor = graph_replace(tensor, {values: free})
    total = (tensor.ravel() * pt.cos(pt.arange(tensor.size))).sum()
    return pytensor.function([free], [tensor, total, pt.grad(total, free)], mode="FAST_COMPILE")


def by_hand(data, N, arrays):
    """With tensors, so that no value is a constant of the graph."""
    with pm.Model() as model:
        mb.Stopover("captures", observed=data, N=N, **arrays)
    likelihood = find_likelihood(model).owner.op.likelihood
    return model, likelihood.values_of(standard_arrays(mb.Parameters(**arrays), Dimensions.of(data))[0])


def assert_gradient(function, values):
    direction = np.random.default_rng(0).normal(size=len(values)) * values * (values != 1)
    ahead, behind = (function(values + step * direction)[1] for step in (1e-6, -1e-6))
    assert function(values)[2] @ direction == pytest.approx((ahead - behind) / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", EXTENSIONS)
def test_each_extension_has_the_simulators_mean_and_the_gradient_of_differences(name):
    arrays = BASE | EXTENSIONS[name]
    truth = mb.simulate(mb.Parameters(**arrays), DESIGN, MANY, random_seed=1)
    model, values = by_hand(mb.simulate(mb.Parameters(**arrays), DESIGN, 30, random_seed=1).data, MANY, arrays)
    np.testing.assert_allclose(function_of_values(model)(values)[0], truth.abundance, atol=4 * np.sqrt(MANY / 4))
    model, values = by_hand(find_likelihood(model).owner.op.likelihood.data, mb.NegativeBinomial(40, 3), arrays)
    for way in WAYS:
        assert_gradient(function_of_values(model, **way), values)


def test_by_occasion_the_unmarked_are_the_first_captures_over_their_chance():
    arrays = BASE | EXTENSIONS["all at once"] | {"capture": 0.3, "class_weights": None, "unrecorded": None}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    data = mb.simulate(mb.Parameters(**arrays), DESIGN, MANY, random_seed=2).data
    model, values = by_hand(data, MANY, arrays)
    caught, held = data.histories > 0, np.arange(2) < np.array(DESIGN.occasions)[:, None]
    counts = {False: data.freq @ caught, True: np.bincount(caught.argmax(1), data.freq)}
    for unmarked, count in counts.items():
        expected = function_of_values(model, by="occasion", unmarked=unmarked)(values)[0]
        np.testing.assert_allclose(0.3 * expected[held], count, atol=4 * np.sqrt(count.max()))
        assert not expected[~held].any()


@pytest.mark.parametrize(
    ("prior", "weights"),
    [
        (mb.NegativeBinomial(40, 3), stats.nbinom(3, 3 / 43).pmf),
        (mb.Poisson(40), stats.poisson(40).pmf),
        (mb.DiscreteUniform(0, 33), lambda N: N <= 33),
        (mb.Reciprocal(), lambda N: 1 / N),
    ],
)
def test_N_is_its_mean_given_the_parameters_and_the_catch(prior, weights):
    arrays = BASE | EXTENSIONS["mixtures"]
    data, never = (
        mb.simulate(mb.Parameters(**arrays), DESIGN, 30, random_seed=1).data,
        enumerated("mixtures")[1][0, 0, 0, 0],
    )
    N = np.arange(data.animals, 1000)
    chances = weights(N) * stats.binom.pmf(data.animals, N, 1 - never)
    model, values = by_hand(data, prior, arrays)
    assert function_of_values(model)(values)[0][0] == pytest.approx(0.5 * (N @ chances) / chances.sum(), rel=1e-9)
    assert_gradient(function_of_values(model), values) if not isinstance(prior, mb.DiscreteUniform) else None


def test_groups_releases_and_losses_have_the_simulators_counts():
    arrays = {"recruitment": [0.5, 0.3, 0.2], "survival": 0.7, "arrival": [0.6, 0.4], "retention": 0.8, "capture": 0.4}
    N, releases = {"F": MANY // 2, "M": MANY // 4}, {2: {"F": 9000, "M": 30_000}}
    truth = mb.simulate(mb.Parameters(**arrays), [2, 2, 2], N, loss=0.3, releases=releases, random_seed=1)
    model, values = by_hand(truth.data, list(N.values()), arrays)
    for group, counts in {None: truth.abundance, "M": truth.group_abundance[1]}.items():
        np.testing.assert_allclose(
            function_of_values(model, group=group)(values)[0], counts, atol=4 * np.sqrt(MANY / 4)
        )
    assert_gradient(function_of_values(model, by="occasion"), values)


def test_a_model_without_N_or_with_two_likelihoods_is_refused():
    data = mb.Captures.from_histories(["110", "011", "111"], [3], freq=[9, 8, 20])
    with pytest.raises(mb.InputError, match="not estimated"):
        mb.expected_abundance(mb.cjs(data))
    with pm.Model() as both:
        for name, N in {"north": 50, "south": 70}.items():
            with pm.Model(name) as site:
                mb.closed(data, capture=0.5, N=N)
    with pytest.raises(mb.InputError, match="Give one's submodel"):
        mb.expected_abundance(both)
    assert mb.expected_abundance(site).eval(mode="FAST_COMPILE") == pytest.approx([70])


@pytest.mark.slow
def test_the_flexible_model_with_counts_samples_saves_and_reports(tmp_path):
    truth = mb.example_study()
    counts = np.random.default_rng(1).poisson(2.0 * truth.abundance[:3])
    with mb.flexible_model(truth.data.pool_states().select_periods(2021, 2022, 2023)) as model:
        expected = pm.Deterministic("expected", model["expected_abundance"])
        pm.Poisson("counts", 2.0 * expected, observed=counts)
    fit = mb.sample(model, 150, tune=150, chains=2, restarts=0, target_accept=0.8, random_seed=1, progressbar=False)
    means = fit.posterior.dataset.mean(["chain", "draw"])
    np.testing.assert_allclose(means["expected"], means["expected_given_N"], rtol=0.01)
    np.testing.assert_allclose(means["expected"], counts / 2, rtol=0.1)
    mb.save(fit, tmp_path / "fit.nc")
    mb.write_report(mb.load(tmp_path / "fit.nc"), tmp_path / "report.html")
    assert "Abundance report" in (tmp_path / "report.html").read_text("utf-8")
