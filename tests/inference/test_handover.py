"""A factory's model is sampled without its graph, with the graph's own density."""

import numpy as np
import nutpie
import pytest

import msmp_bayes as mb
from msmp_bayes.inference.bayes import handover
from msmp_bayes.inference.bayes.sampling import Sampler
from msmp_bayes.inference.objective import posterior_of
from msmp_bayes.model.linking.log_posterior import log_posterior, plan_posterior

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


@pytest.fixture(scope="module")
def data():
    return mb.Captures.from_histories(["1100", "0110", "1111", "0100", "1011"], [4], freq=[9, 8, 20, 12, 5])


def test_the_compiled_posterior_is_the_density_of_the_graph(data):
    model = mb.closed(data, capture="~ k + (1 | occasion)")
    sampler, of_graph = Sampler(model), model.logp_dlogp_function(ravel_inputs=True, mode="FAST_COMPILE")
    of_graph.set_extra_values({})
    assert sampler.compiled is None
    for z in np.random.default_rng(0).normal(size=(3, sampler.view.blueprint().size)):
        for found, expected in zip(posterior_of(sampler.view.blueprint())(z), of_graph(z)):
            np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_a_kernel_that_fails_stops_the_sampler(data):
    cut_short = plan_posterior(Sampler(mb.closed(data)).view.blueprint())[:-2]
    compiled = handover.for_nutpie(log_posterior, cut_short, 1, lambda seed: np.zeros(1))
    with pytest.raises(RuntimeError):
        nutpie.sample(compiled, seed=0, chains=1, progress_bar=False)
