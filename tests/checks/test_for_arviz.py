"""What `to_arviz` gives ArviZ."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msmp_bayes as mb
from tests.results.test_details import fit_from_prior


@pytest.fixture(scope="module")
def closed():
    """Capture is the same for all, so an animal's captures are binomial, given at least one."""
    parameters = mb.Parameters(arrival=[1, 0, 0, 0, 0], retention=1, capture=0.3)
    data = mb.simulate(parameters, mb.Design([5]), 200, random_seed=0).data
    return mb.sample(mb.closed(data), 500, restarts=0, random_seed=0, progressbar=False)


def test_predictions_and_loo_pit_are_those_of_a_truncated_binomial(closed):
    tree = mb.to_arviz(closed, random_seed=0)
    data, observed = mb.captures_of(closed), tree["observed_data"]["times_caught"].to_numpy()
    assert observed.tolist() == np.repeat(np.count_nonzero(data.histories, axis=1), data.freq.astype(int)).tolist()
    chances = stats.binom.pmf(np.arange(6), 5, closed["posterior"]["capture"].to_numpy().reshape(-1, 1))
    chances[:, 0] = 0
    chances /= chances.sum(1, keepdims=True)
    predicted = tree["posterior_predictive"]["times_caught"].to_numpy().ravel()
    np.testing.assert_allclose(np.bincount(predicted) / predicted.size, chances.mean(0), atol=0.003)
    weights = 1 / chances[:, observed].T
    below = (weights / weights.sum(1, keepdims=True) @ chances).cumsum(1)
    pit, animals = az.loo_pit(tree)["times_caught"].to_numpy(), np.arange(len(observed))
    assert (pit > below[animals, observed - 1] - 0.05).all() and (pit < below[animals, observed] + 0.05).all()
    assert az.loo(tree).elpd == pytest.approx(az.loo(mb.add_log_likelihood(closed)).elpd, abs=0.01)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_arviz_draws_it_without_a_warning(closed):
    fit = closed.isel(draw=slice(100))
    tree = mb.to_arviz(fit, random_seed=0)
    assert az.summary(tree).notna().all(axis=None)
    for plot in (az.plot_trace, az.plot_ppc_rootogram, az.plot_loo_pit):
        plot(tree)
    az.plot_ppc_pava(mb.to_arviz(fit, observed="caught", random_seed=0))
    plt.close("all")


def test_only_cells_that_vary_and_occasions_with_a_survey_are_kept():
    surveys = pd.DataFrame({"period": [1, 1, 2, 2], "occasion": [1, 3, 1, 2]})
    data = mb.Captures.from_histories(["10100", "00111", "10010"], mb.Design([3, 2], surveys=surveys), freq=[5, 3, 2])
    fit = fit_from_prior(mb.stopover_model(data, survival=0.8, arrival="~ period:occasion"))[0]
    tree = mb.to_arviz(fit, observed="occasions", random_seed=0)
    assert tree["observed_data"]["occasions"].to_numpy().tolist() == [7, 8, 5, 3]
    assert "survival" in fit["posterior"] and "survival" not in tree["posterior"]
    arrival = tree["posterior"]["arrival"]
    assert arrival["arrival_cell"].to_numpy().tolist() == ["1, 1", "1, 2", "1, 3", "2, 1", "2, 2"]
    np.testing.assert_array_equal(
        arrival.sel(arrival_cell="2, 1"), fit["posterior"]["arrival"].sel(period=2, occasion=1)
    )
    assert set(mb.to_arviz(fit, observed=None).children) == {"posterior"}
    with pytest.raises(mb.InputError, match="observed must be 'times_caught'"):
        mb.to_arviz(fit, observed="captures")


def test_loo_of_a_cjs_model_leaves_out_the_animals_first_caught_at_the_end():
    """With constant rates, each history's probability is worked out by hand."""
    data = mb.Captures.from_histories(["111", "101", "100", "011", "010", "001"], [1] * 3, freq=[20, 9, 25, 22, 18, 30])
    quickly = {"draws": 300, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
    fits = {formula: mb.sample(mb.cjs(data, survival=formula), **quickly) for formula in ("~ 1", "~ t")}
    s, p = (fits["~ 1"].posterior[name].to_numpy().ravel() for name in ("survival", "capture"))
    never_again = 1 - s * p - s * (1 - p) * s * p
    chances = np.array([(s * p) ** 2, s * (1 - p) * s * p, never_again, s * p, 1 - s * p])
    expected = data.freq[:5] @ -np.log(np.mean(1 / chances, axis=1))
    assert mb.compare(fits).loc["~ 1", "elpd"] == pytest.approx(expected, abs=1)
    loo = az.loo(mb.to_arviz(fits["~ 1"], random_seed=0))
    assert loo.n_data_points == 94 and loo.elpd == pytest.approx(expected, abs=0.05)
