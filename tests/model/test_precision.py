"""Under floatX=float32 a fit gives the answer that it gives otherwise."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.inference.modes import period_directions
from msmp_bayes.model.graph.inspecting import values_of_point, view_of
from tests.random_studies import small_data

RECAPTURES = mb.Captures.from_histories(["11", "10"], [2], freq=[60, 40])
SHORT = {"draws": 500, "tune": 200, "chains": 2, "restarts": 1, "random_seed": 1, "progressbar": False}

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


def single():
    return pytensor.config.change_flags(floatX="float32")


def test_a_model_with_random_terms_gives_the_very_same_draws():
    def fitted():
        return mb.sample(mb.stopover_model(small_data(), capture="~ (1 | period)"), **SHORT | {"draws": 20, "tune": 30})

    with single():
        found = fitted()
    assert found["posterior"].equals(fitted()["posterior"])


@pytest.mark.slow
def test_a_prior_of_ones_own_gives_the_posterior_in_closed_form(tmp_path):
    with single():
        model = mb.cjs(RECAPTURES, survival=1, capture=mb.Formula("~ 1", prior=pm.Logistic.dist(0, 1)))
        fit = mb.sample(model, **SHORT)
        mb.save(mb.add_log_likelihood(fit, model=model), tmp_path / "fit.nc")
    assert [variable.dtype for variable in model.free_RVs] == ["float32"]
    loaded = mb.load(tmp_path / "fit.nc")
    logit = loaded["posterior"]["capture_coef"].to_numpy().ravel()
    capture, exact, least_ess = stats.logistic.cdf(logit), stats.beta(61, 41), 250
    assert capture.mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / np.sqrt(least_ess))
    assert capture.std() == pytest.approx(exact.std(), rel=4 / np.sqrt(2 * least_ess))
    (log_prior,) = loaded["log_prior"].data_vars.values()
    np.testing.assert_allclose(log_prior.to_numpy().ravel(), stats.logistic.logpdf(logit), rtol=1e-5)


def test_the_search_restarts_each_period_of_a_model_written_by_hand_along_the_same_directions():
    def projections():
        with pm.Model() as model:
            effects = pm.Normal("effects", 0.3, shape=3)
            capture = pm.math.invlogit(pt.cumsum(effects).astype(pytensor.config.floatX))
            arrival = pm.Dirichlet("arrival", [1, 2, 3, 4, 5])
            fixed = {"recruitment": [0.5, 0.3, 0.2], "survival": 0.7, "retention": 0.8}
            states = {"initial_state": [0.5, 0.5], "transition": np.full((2, 2), 0.5)}
            mb.Stopover(
                "y", arrival=arrival, capture=capture[:, None, None, None], **fixed, **states, observed=small_data()
            )
        bases = period_directions(values_of_point(model), view_of(model).likelihood.slots, np.linspace(-2, 3, 7))
        return [basis @ basis.T for basis in bases]

    with single():
        found = projections()
    assert len(found) == 4
    np.testing.assert_allclose(found, projections(), atol=1e-6)
