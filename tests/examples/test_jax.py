"""The Ops in JAX, against the kernel and against a posterior in closed form."""

import json
import subprocess
import sys
from importlib.machinery import PathFinder

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.model.graph.distribution import find_likelihood, inputs_of
from msmp_bayes.model.graph.ops import LogLikelihood
from tests.random_studies import small_data

# ArviZ leaves a lazy stand-in for JAX in sys.modules, which importlib.util.find_spec would set off.
pytestmark = pytest.mark.skipif(
    not all(map(PathFinder.find_spec, ("jax", "numpyro", "blackjax"))), reason="needs JAX, NumPyro and BlackJAX"
)

# JAX runs in processes of its own: its threads make it unsafe for later tests to fork, as pm.sample does.


def in_new_process(function):
    program = f"import json, {__name__} as tests; print(json.dumps(tests.{function.__name__}(), default=list))"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def rich_model():
    return mb.stopover_model(small_data(), retention="~ age", capture="~ state + (1 | period)")


def sizes_of(model):
    start = model.initial_point()
    return [start[variable.name].size for variable in model.value_vars]


def points_of(model):
    """Three points, each with all the standardised coefficients in one vector."""
    return np.random.default_rng(0).normal(size=(3, sum(sizes_of(model))))


def uniform_capture():
    """60 of 100 animals that are known to be present are caught again, so the posterior is Beta(61, 41)."""
    data = mb.Captures.from_histories(["11", "10"], [2], freq=[60, 40])
    return mb.cjs(data, survival=1, capture=mb.Formula("~ 1", prior=pm.Logistic.dist(0, 1)))


def densities():
    from pymc.sampling.jax import get_jaxified_graph, get_jaxified_logp  # first, to make a device for each chain

    import jax  # isort: skip

    model = rich_model()
    logp, points = get_jaxified_logp(model), points_of(model)
    cuts = np.cumsum(sizes_of(model))[:-1]
    by_jax = jax.value_and_grad(lambda z: 3 * logp(jax.numpy.split(z, cuts)))
    by_pytensor = pytensor.function(model.value_vars, [3 * model.logp(), 3 * model.dlogp()], mode="JAX")
    found = {
        "one by one": zip(*map(jax.jit(by_jax), points)),
        "vectorized": jax.vmap(by_jax)(points),
        "parallel": jax.pmap(by_jax)(points),
        "by PyTensor": zip(*(by_pytensor(*np.split(z, cuts)) for z in points)),
    }
    found = {way: [np.array(part).tolist() for part in parts] for way, parts in found.items()}

    values, given = pt.dvector(), inputs_of(find_likelihood(model))
    gradient = get_jaxified_graph([values], [LogLikelihood()(values, given.plan)[1].sum()])
    with pytest.raises(NotImplementedError, match="no second derivative"):
        jax.grad(lambda values: gradient(values)[0])(find_likelihood(model).owner.op.blueprint.values(points[0]))
    return found


def posteriors():
    model, found = uniform_capture(), {}
    for sampler, chains in (("numpyro", "parallel"), ("blackjax", "vectorized")):
        fit = pm.sample(
            300,
            tune=100,
            chains=2,
            model=model,
            nuts_sampler=sampler,
            nuts={"chain_method": chains},
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
        assert fit["posterior"].attrs["inference_library"] == sampler
        found[sampler] = fit["posterior"]["capture"].max(fit["posterior"]["capture"].dims[2:]).to_numpy().tolist()
        mb.add_abundance(fit, model, random_seed=1)  # it refuses parameters that are not what the coefficients give
    return found


def everything():
    mb.sample(rich_model(), 5, tune=5, chains=1, restarts=0, random_seed=1, progressbar=False)
    return {"imported early": "jaxlib" in sys.modules, "densities": densities(), "posteriors": posteriors()}


@pytest.fixture(scope="module")
def found():
    return in_new_process(everything)


def test_an_ordinary_fit_does_not_import_jax(found):
    assert not found["imported early"]


@pytest.mark.parametrize("way", ["one by one", "vectorized", "parallel", "by PyTensor"])
def test_the_density_and_its_gradient_are_the_kernels(found, way):
    model = rich_model()
    blueprint = find_likelihood(model).owner.op.blueprint
    for z, value, gradient in zip(points_of(model), *found["densities"][way], strict=True):
        values = blueprint.values(z)
        expected, by_values = blueprint.likelihood.value_and_grad(values)
        assert value == pytest.approx(3 * (expected + stats.norm.logpdf(z).sum()), rel=1e-12)
        np.testing.assert_allclose(gradient, 3 * (blueprint.pull_back(z, values, by_values) - z), rtol=1e-10)


@pytest.mark.parametrize("sampler", ["numpyro", "blackjax"])
def test_the_posterior_is_the_one_in_closed_form(found, sampler):
    capture, exact = np.array(found["posteriors"][sampler]), stats.beta(61, 41)
    least_ess = 150
    assert capture.shape == (2, 300) and not np.array_equal(*capture)
    assert capture.mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / np.sqrt(least_ess))
    assert capture.std() == pytest.approx(exact.std(), rel=4 / np.sqrt(2 * least_ess))
