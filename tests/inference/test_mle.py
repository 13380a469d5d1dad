import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import gammaln

import msmp_bayes as mb
from msmp_bayes.cli import main
from tests.peers import check_against_peer, peer, peer_data
from tests.shared import shared

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")


NO_LOSSES = {"columns": {"lost": None}}
closed_within = mb.closed_robust_design


@pytest.mark.parametrize(
    "name, options, factory, choices",
    [
        ("hare_closed", {}, mb.closed, {}),
        ("dipper_cjs", {}, mb.cjs, {}),
        ("dipper_jolly_seber", {}, mb.jolly_seber, {}),
        ("dipper_jolly_seber_by_sex", {"group_by": "sex"}, mb.jolly_seber, {}),
        ("dipper_conditional", {}, mb.jolly_seber, {"capture": "~ sex"}),
        ("mstrata_arnason_schwarz", {}, mb.arnason_schwarz, {"survival": "~ state", "capture": "~ state"}),
        ("microtus_robust", NO_LOSSES, mb.closed_robust_design, {}),
        (
            "microtus_unequal_intervals",
            NO_LOSSES | {"period_intervals": np.array([35, 28, 35, 28, 34]) / 30},
            mb.closed_robust_design,
            {},
        ),
        ("microtus_behaviour_in_period", NO_LOSSES, mb.closed_robust_design, {"capture": "~ caught_in_period"}),
        ("microtus_behaviour_for_life", NO_LOSSES, mb.closed_robust_design, {"capture": "~ caught_before"}),
        ("microtus_mixture", NO_LOSSES, mb.closed_robust_design, {"mixtures": 2}),
    ],
)
def test_other_packages_fits(name, options, factory, choices):
    fit = mb.fit_mle(factory(peer_data(name, **options), **choices), conditional=name.endswith("conditional"))
    check_against_peer(fit, peer(name))


def test_losses_are_censored_at_the_capture():
    fit = mb.fit_mle(closed_within(peer_data("microtus_robust")))
    found = mb.estimates(fit, "N", "survival", "capture")["estimate"]
    assert fit.attrs["log_likelihood"] == pytest.approx(-1157.24037, abs=1e-5)
    assert found["N"] == pytest.approx(181.628, abs=0.01)
    assert found.iloc[1:].tolist() == pytest.approx([0.71772, 0.49782], abs=1e-4)


@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
def test_the_search_finds_the_best_known_mode_of_the_salamanders():
    data = mb.read_captures(sorted(shared("data/salamanders").glob("males_*.txt"))).pool_states()
    assert (
        mb.fit_mle(mb.stopover_model(data, retention="~ period * k", capture="~ period")).attrs["log_likelihood"]
        >= -21186.7
    )


@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("groups", [(), ("sex",)])
def test_if_no_animal_can_be_missed_the_profile_is_the_number_caught(groups):
    histories, sexes = ["111", "101", "110", "100"] * 2, {"sex": ["F"] * 4 + ["M"] * 4}
    data = mb.Captures.from_histories(histories, [3], freq=[9, 8, 20, 5, 4, 3, 6, 7], covariates=sexes)
    fit = mb.fit_mle(mb.closed(data.group_by(*groups), capture=mb.Formula(fixed=[{"occasion": 1, "value": 1}])))
    np.testing.assert_allclose(mb.abundance(fit).loc["total", ["estimate", "lower", "upper"]], 62, atol=0.01)


def test_the_profile_interval_of_a_closed_population():
    data = mb.Captures.from_histories(["100", "010", "001", "110", "011", "111"], [3], freq=[9, 11, 8, 4, 5, 1])

    def profile(N):
        p = data.captures / (3 * N)
        return gammaln(N + 1) - gammaln(N - 37) + data.captures * np.log(p) + (3 * N - data.captures) * np.log1p(-p)

    best = optimize.minimize_scalar(lambda N: -profile(N), bounds=(38, 500), options={"xatol": 1e-8}).x
    limits = [
        optimize.brentq(lambda N: profile(best) - profile(N) - stats.chi2.ppf(0.9, 1) / 2, *ends)
        for ends in ((38, best), (best, 999))
    ]
    fit = mb.fit_mle(closed_within(data), ci_prob=0.9)
    assert mb.abundance(fit).loc["total", ["estimate", "lower", "upper"]].tolist() == pytest.approx(
        [best, *limits], abs=2e-3
    )
    assert fit.attrs["aicc"] == pytest.approx(4 - 2 * fit.attrs["log_likelihood"] + 12 / 35)


@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
def test_at_each_groups_limits_a_fit_with_N_given_has_fallen_by_half_the_quantile():
    histories, sexes = ["100", "010", "001", "110", "011", "111"] * 2, {"sex": ["F"] * 6 + ["M"] * 6}
    freq = [9, 11, 8, 4, 5, 1, 20, 14, 17, 9, 6, 4]
    data = mb.Captures.from_histories(histories, [3], freq=freq, covariates=sexes).group_by("sex")
    fit = mb.fit_mle(mb.closed(data))
    caught = np.array([38, 70])

    def log_likelihood(N):
        p = data.captures / (3 * N.sum())
        of_sizes = np.sum(gammaln(N + 1) - gammaln(N - caught + 1))
        return of_sizes + data.captures * np.log(p) + (3 * N.sum() - data.captures) * np.log1p(-p)

    def profile(group, size):
        bounds = (caught[1 - group], 999)
        found = optimize.minimize_scalar(lambda other: -log_likelihood(np.insert([other], group, size)), bounds=bounds)
        return -found.fun

    for group, sex in enumerate("FM"):
        best, *limits = mb.abundance(fit, group=sex).loc["total", ["estimate", "lower", "upper"]]
        falls = [profile(group, best) - profile(group, limit) for limit in limits]
        assert falls == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, abs=1e-3)


@pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
def test_a_profile_leaves_the_boundary_on_which_the_maximum_lies():
    """The dippers' first capture probability is estimated at 1. With it held there, the upper limit would be 346."""
    data = mb.read_captures(shared("data") / "classic/dipper.csv", occasions=[1] * 7)
    fit = mb.fit_mle(mb.stopover_model(data, survival="~ period", capture="~ period"))
    upper = mb.abundance(fit).loc["total", "upper"]
    assert upper == pytest.approx(418.3, abs=0.1)


def test_boundaries_and_confounding_are_named():
    data = mb.Captures.from_histories(["111", "110", "011", "101"], [3], freq=[30, 3, 3, 3])
    with pytest.warns(mb.FitWarning, match="on a boundary"):
        fit = mb.fit_mle(closed_within(data))
    assert json.loads(fit.attrs["boundary"]) == ["N"] and mb.abundance(fit).loc["total", "lower"] == 39

    parameters = mb.Parameters(recruitment=[0.4, 0.2, 0.2, 0.2], survival=0.7, capture=0.6)
    data = mb.simulate(parameters, [1] * 4, 3000, random_seed=0).data
    with pytest.warns(mb.FitWarning, match="not separately identifiable"):
        fit = mb.fit_mle(mb.stopover_model(data, survival="~ period", capture="~ period"))
    named = set(json.loads(fit.attrs["confounded"]))
    assert {"capture[1]", "capture[4]", "survival[3]", "N", "abundance[1]"} <= named
    assert not {"capture[2]", "capture[3]", "survival[1]", "abundance[2]"} & named
    assert fit.attrs["parameters"] - fit.attrs["rank"] == 2
    assert np.isnan(mb.abundance(fit)["sd"]).tolist() == [True, False, False, True, True]


def test_the_command_line_and_saving(tmp_path):
    arguments = [
        "fit",
        str(shared("data/classic/dipper.csv")),
        "--occasions",
        "each",
        "--method",
        "mle",
        "--out",
        str(tmp_path),
    ]
    assert main(arguments) == 0
    summary, expected = json.loads((tmp_path / "summary.json").read_text()), peer("dipper_jolly_seber")
    assert (summary["log_likelihood"], summary["parameters"]) == (
        pytest.approx(expected["log_likelihood"], abs=1e-5),
        9,
    )
    assert summary["aic"] == pytest.approx(18 - 2 * summary["log_likelihood"])
    table = pd.read_csv(tmp_path / "abundance.csv")
    np.testing.assert_allclose(table["estimate"], mb.abundance(mb.load(tmp_path / "fit.nc"))["estimate"])
    assert main([*arguments, "--overwrite", "--bootstrap", "10"]) == 0
    assert mb.load(tmp_path / "fit.nc")["bootstrap"].sizes["replicate"] == 10
    assert main([*arguments, "--overwrite", "--draws", "10"]) == 2
