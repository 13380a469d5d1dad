"""Only what the data leave undetermined is called confounded."""

import json

import numpy as np
import pytest

import msmp_bayes as mb
from msmp_bayes.inference.mle.ridges import is_flat, principal_axes
from tests.results.test_details import fit_from_prior

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


def closed_within_periods(occasions, seed):
    """The default model meets its boundaries here: all arrive at once, and none leaves."""
    parameters = mb.Parameters(
        recruitment=[0.5, 0.2, 0.15, 0.15], survival=0.75, arrival=np.eye(occasions)[0], retention=1, capture=0.45
    )
    return mb.simulate(parameters, [occasions] * 4, 300, random_seed=seed).data


def confounded(model):
    """The posterior only says where to look for a ridge, so draws from the priors serve."""
    table = mb.identifiability(fit_from_prior(model, draws=50)[0])
    return set(table.index[table["confounded"]])


def test_one_very_steep_direction_does_not_make_others_flat():
    def objective(point):
        step = 1e6 * point[0]
        return -np.log(np.cosh(step)) - point[1] ** 2, -np.array([1e6 * np.tanh(step), 2 * point[1], 0])

    curvatures, axes = principal_axes(objective, np.zeros(3))
    flat = is_flat(curvatures)
    assert abs(axes[:, flat]).ravel().tolist() == [0, 0, 1]
    np.testing.assert_allclose(axes[:2, ~flat] ** 2 @ (1 / curvatures[~flat]), [1e-12, 0.5], rtol=1e-4)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("occasions", [3, 5])
def test_parameters_on_a_boundary_confound_nothing(occasions, seed):
    data = closed_within_periods(occasions, seed)
    fit, closed = (mb.fit_mle(factory(data), restarts=0) for factory in (mb.stopover_model, mb.closed_robust_design))
    assert json.loads(fit.attrs["confounded"]) == [] and fit.attrs["rank"] == fit.attrs["parameters"]
    own, of_true_model = (each["estimates"]["survival"].sel(statistic="sd").item() for each in (fit, closed))
    assert own == pytest.approx(of_true_model, rel=0.1)
    assert confounded(mb.stopover_model(data)) == set()


def test_a_real_ridge_is_named_beside_a_boundary():
    data = closed_within_periods(3, 0)
    surveyed = data.histories[data.histories[:, :9].any(1), :9]
    unvisited = mb.Captures.from_histories(["".join(map(str, row)) + "..." for row in surveyed], [3] * 4)
    named = confounded(mb.stopover_model(unvisited, survival="~ period"))
    assert {"survival[3]", "N", "abundance[4]"} <= named
    assert not {"survival[1]", "capture", "abundance[2]"} & named


def test_random_terms_determine_what_free_ones_would_not():
    parameters = mb.Parameters(recruitment=[0.4, 0.15, 0.15, 0.15, 0.15], survival=0.7, capture=0.6)
    data = mb.simulate(parameters, [1] * 5, 800, random_seed=0).data
    assert {"N", "survival[4]"} <= confounded(mb.stopover_model(data, survival="~ period", capture="~ period"))
    assert confounded(mb.flexible_model(data)) == set()
