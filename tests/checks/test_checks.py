"""Predictive checks, comparison, identifiability, sensitivity and calibration."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.checks.misfits.summaries import Records, summaries
from msmp_bayes.cli import main
from msmp_bayes.likelihood.priors import Conditional
from msmp_bayes.population.lives import Caught
from msmp_bayes.studies.calibration import judge
from tests import oracle
from tests.random_studies import small_data
from tests.results.test_details import fit_from_prior
from tests.shared import shared
from tests.validation.calibration import Faulty
from tests.validation.checks import CASES, simulated

QUIET = {"random_seed": 0, "progressbar": False, "restarts": 0}


def test_the_summaries_count_what_they_say():
    data = mb.Captures.from_histories(["102000010", "000220000", "100100001"], [3, 3, 3])
    found = summaries(data.design, data.histories, True)
    counts = {
        name: summary.tally(Records(Caught(np.stack([data.histories] * 2)), data.design))
        for name, summary in found.items()
    }
    assert all(np.array_equal(*pair) for pair in counts.values())
    assert {name: pair[0].tolist() for name, pair in counts.items()} == {
        "occasions": [2, 0, 1, 2, 1, 0, 0, 1, 1],
        "new_animals": [2, 1, 0],
        "times_caught": [0, 1, 2, 0],
        "occasion_gaps": [1, 1],
        "period_gaps": [2, 1],
        "moves": [0, 1, 0, 1],
        "m_array": [1, 1, 0, 1, 1],
    }


@pytest.mark.parametrize("case, check", [("heterogeneity", "times_caught"), ("emigration", "period_gaps")])
@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning", "ignore:Estimated shape")
def test_checks_flag_what_is_ignored_and_loo_prefers_the_truth(case, check):
    data = simulated(case, 1500, 0)
    fits = {
        name: mb.sample(mb.stopover_model(data, arrival="~ occasion", **choices), 300, tune=300, **QUIET)
        for name, choices in (("plain", {}), ("true", CASES[case][1]))
    }
    wrong, right = (mb.posterior_checks(fit, draws=40, random_seed=0).table for fit in fits.values())
    assert (
        wrong.loc[check, "flagged"]
        and "the model predicts" in wrong.loc[check, "sentence"]
        and not right["flagged"].any()
    )
    assert (
        mb.compare(fits).index[0]
        == "true"
        == az.compare({name: mb.add_log_likelihood(fit) for name, fit in fits.items()}).index[0]
    )


def test_prior_checks_flag_a_prior_that_the_data_contradict():
    data = mb.example_study().data
    assert not mb.prior_checks(mb.stopover_model(data), random_seed=0).table["flagged"].any()
    assert mb.prior_checks(mb.stopover_model(data, capture=0.95, retention=0.95), random_seed=0).table.loc[
        "times_caught", "flagged"
    ]


@pytest.mark.parametrize("factory", [mb.stopover_model, mb.open_robust_design])
def test_each_animals_likelihood_is_conditional_on_its_capture(factory):
    design = mb.Design([2, 2])
    data = mb.Captures.from_histories(oracle.all_histories(design)[1:], design, freq=[2] + [1] * 14)
    fit = mb.add_log_likelihood(fit_from_prior(factory(data))[0])
    pointwise = fit["log_likelihood"]["captures"].to_numpy()[0]
    assert pointwise.shape == (6, 16) and np.array_equal(pointwise[:, 0], pointwise[:, 1])
    np.testing.assert_allclose(
        np.exp(pointwise[:, 1:]).sum(1), 1 if factory is mb.stopover_model else 2
    )  # one for each first period
    if factory is mb.stopover_model:
        parameters = mb.Parameters(
            **{
                name: fit.posterior[name][0, 0]
                for name in ("recruitment", "survival", "arrival", "retention", "capture")
            }
        )
        assert pointwise[0].sum() == pytest.approx(mb.Likelihood(data, Conditional())(parameters))


def test_fits_of_other_data_or_conditions_are_not_compared():
    one = fit_from_prior(mb.stopover_model(small_data()))[0]
    for model, message in [
        (mb.stopover_model(small_data(1)), "different data"),
        (mb.stopover_model(small_data().pool_states()), "different data"),
        (mb.open_robust_design(small_data()), "conditions on"),
    ]:
        with pytest.raises(mb.InputError, match=message):
            mb.compare({"a": one, "b": fit_from_prior(model)[0]})


@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
def test_the_confounded_parameters_of_a_time_dependent_jolly_seber_model_are_named():
    data = mb.read_captures(shared("data/classic/dipper.csv"), occasions="each", group_by=[])
    table = mb.identifiability(mb.sample(mb.jolly_seber(data, survival="~ period", capture="~ period"), 500, **QUIET))
    named = {name for name in table.index[table["confounded"]] if not name.startswith("recruitment")}
    assert named == {
        "survival[6]",
        "capture[1]",
        "capture[7]",
        "N",
        "abundance[1]",
        "abundance[7]",
        "recruits[1]",
        "recruits[2]",
        "recruits[7]",
    }
    assert "capture[7]" in table.loc["survival[6]", "partners"] and "recruits[2]" in table.loc["capture[1]", "partners"]
    assert "capture[1]" not in table.loc["survival[6]", "partners"]


@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
def test_a_parameter_without_data_is_still_its_prior():
    surveys = pd.DataFrame({"period": np.repeat([1, 2], 4), "occasion": [1, 2, 3, 4] * 2})
    parameters = mb.Parameters(recruitment=1, survival=0.7, arrival=1, retention=0.8, capture=0.5)
    data = mb.simulate(parameters, mb.Design([4, 4, 4], surveys=surveys), 600, random_seed=0).data
    table = mb.identifiability(mb.sample(mb.stopover_model(data, recruitment=1, survival="~ 0 + period"), 500, **QUIET))
    assert table.index[table["still_prior"]].tolist() == ["survival[2]"]


def test_reweighting_gives_the_posterior_under_other_priors():
    """A closed population with constant capture, on a grid."""
    data = mb.Captures.from_histories(["100", "010", "001", "110", "011"], [3], freq=[9, 8, 7, 3, 2])
    fit = mb.sample(mb.closed(data, N=mb.NegativeBinomial(80, 2)), 4000, **QUIET)
    table = mb.sensitivity(fit, priors=[mb.DiscreteUniform(0, 90), mb.Poisson(5000)], draws=16_000, random_seed=0).xs(
        "total", level="period"
    )
    N, x = np.arange(29, 1500), np.linspace(-6, 3, 400)[:, None]
    likelihood = stats.binom.logpmf(29, N, 0.5) + N * np.log(2) + 34 * x - 3 * N * np.logaddexp(0, x)
    on_x, on_N = stats.norm.logpdf(x, 0, 1.5), stats.nbinom.logpmf(N, 2, 2 / 82)
    priors = [on_x + on_N, 0.8 * (on_x + on_N), 1.25 * (on_x + on_N), on_x + np.where(N <= 90, 0, -np.inf)]
    masses = np.array([np.exp(likelihood + prior).sum(0) for prior in priors])
    means = masses @ N / masses.sum(1)
    np.testing.assert_allclose(table["shift"][:4], (means - means[0]) / fit.posterior["N"].std().item(), atol=0.04)
    assert table.iloc[4].isna()["estimate"] and table["shift"].iloc[1] > 0.03
    assert az.psense_summary(mb.add_log_likelihood(fit), var_names="N").shape[0] == 1


def test_the_rank_test_has_its_level_and_sees_a_narrow_posterior():
    rng = np.random.default_rng(0)
    p = judge(pd.DataFrame(rng.integers(100, size=(300, 2000))), {}).table["p_value"]
    assert 0.035 < np.mean(p < 0.05) < 0.065
    narrow = (100 * stats.norm.cdf(1.4 * rng.normal(size=300))).astype(int).clip(0, 99)
    assert judge(pd.DataFrame({"narrow": narrow}), {}).table["flagged"].item()


@pytest.mark.slow
def test_calibration_passes_and_fails_with_a_fault_in_the_missed_animals():
    data, options = (
        mb.Captures.from_histories(["100"], [3]),
        {"draws": 200, "random_seed": 0, "executor": 0, "progressbar": False},
    )
    assert not mb.calibrate(mb.closed(data, N=mb.NegativeBinomial(30, 30)), 60, **options).table["flagged"].any()
    faulty = mb.calibrate(mb.closed(data, N=Faulty(30, 30)), 60, **options)
    assert faulty.table.loc["N", "flagged"] and not faulty.table["flagged"].iloc[-1] and "NOT uniform" in repr(faulty)


@pytest.mark.slow
def test_the_calibration_command(tmp_path):
    assert main(["calibrate", "--replicates", "2", "--N", "DiscreteUniform(40, 200)", "--out", str(tmp_path)]) == 0
    assert len(pd.read_csv(tmp_path / "ranks.csv")) == 2 and (tmp_path / "calibration.png").exists()
    assert main(["calibrate", "--N", "Reciprocal()", "--overwrite", "--out", str(tmp_path)]) == 2
