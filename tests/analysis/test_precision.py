"""How long `analyse` runs, and what it then vouches for."""

import json
import threading

import arviz as az
import numpy as np
import pytest
import xarray as xr

import msmp_bayes as mb
from msmp_bayes.analysis.analyse import examined_analysis
from msmp_bayes.analysis.running import main_run
from msmp_bayes.analysis.running.budgets import budget_for
from msmp_bayes.analysis.running.precision import judge, monte_carlo_errors, precision_of
from msmp_bayes.analysis.telling.findings import findings
from msmp_bayes.checks.examination import Examination
from msmp_bayes.findings.records import Severity, paragraph
from msmp_bayes.fit.record import model_view_of
from msmp_bayes.inference.bayes import driver
from msmp_bayes.inference.bayes.chains import SamplerSettings
from msmp_bayes.inference.bayes.convergence import DEPTH_REACHED
from msmp_bayes.inference.bayes.coordinates import whitening
from msmp_bayes.inference.bayes.searching import peak_near
from msmp_bayes.inference.bayes.targets import quickly_tuned_target
from msmp_bayes.inference.bayes.workers import Workers
from msmp_bayes.model.graph.inspecting import blueprint_of
from msmp_bayes.report.by_period import footnotes
from msmp_bayes.results.trend import reported_trend, series_of
from tests.validation.animals import Site, simulate

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")
FEW = mb.Captures.from_histories(["1100", "0110", "1111", "0100", "1011"], [4], freq=[9, 8, 20, 12, 5])


@pytest.fixture(scope="module")
def fit():
    histories, _ = simulate(Site(animals=150, periods=3, occasions=3, capture=0.6), np.random.default_rng(0))
    data = mb.Captures.from_histories(histories, [3] * 3)
    return mb.analyse(data, without=["response", "heterogeneity"], random_seed=0, progressbar=False)


def with_a_stray_chain(fit, name, sds):
    """Its first chain is moved by so many sds, in one variable."""
    fit, draws = fit.copy(deep=True), fit.posterior[name].astype(float)
    fit["posterior"][name] = draws + sds * draws.std(("chain", "draw")) * (draws["chain"] == 0)
    return fit


def concerns(fit):
    return [text.severity for text in judge(fit, precision_of(fit, model_view_of(fit).blueprint(), []))]


def test_a_run_goes_on_until_its_counts_and_trend_are_precise(fit, tmp_path):
    mb.save(fit, tmp_path / "fit.nc")
    table = mb.load(tmp_path / "fit.nc")["monte_carlo"].to_dataset().to_dataframe()
    assert table.index[table["decides"] == 1].tolist() == ["abundance[1]", "abundance[2]", "abundance[3]", "N", "trend"]
    wide = table.iloc[:5].query("sd > 0.05 * estimate")
    assert wide["ess"].min() >= 400 and wide["rhat"].max() <= 1.05 and table["ess"].iloc[:5].min() >= 250
    assert table.loc["N", "ess"] <= az.ess(fit, var_names="N")["N"] + 1e-6 and "survival" in table.index
    assert fit.attrs["max_rhat"] >= az.rhat(fit, var_names="capture_effect")["capture_effect"].max() - 1e-9


def test_the_stated_error_is_that_of_a_median_of_independent_draws(fit):
    precision = precision_of(fit, model_view_of(fit).blueprint(), []).iloc[:1].copy()
    precision["draws"] = [np.random.default_rng(0).normal(0, 10, (4, 10_000))]
    assert monte_carlo_errors(precision)["error"].item() == pytest.approx(10 * np.sqrt(np.pi / 2 / 40_000), rel=0.25)


def test_a_stray_parameter_is_marked_and_left_out_and_condemns_nothing(fit):
    blueprint = model_view_of(fit).blueprint()
    assert findings(fit, blueprint)[0].code == "survival" and "note" not in mb.estimates(fit, "survival")
    strayed = with_a_stray_chain(with_a_stray_chain(fit, "survival", 1.5), "living", 1.3)
    strayed = with_a_stray_chain(strayed, "recruits", 3)  # the finding on survival is of the counts
    assert set(concerns(strayed)) == {Severity.CAUTION}
    words, table = paragraph(findings(strayed, blueprint)), mb.estimates(strayed)
    assert "pparent survival" not in words and "too few effective draws to report survival" in words
    assert {"survival[1]", "survival[2]"} <= set(table.index[table["note"] == "not converged"])
    assert table.loc["recruitment[1]", "note"] == "" and "of the number alive have too few" in " ".join(
        footnotes(strayed)
    )
    for quantity, is_doubted in {"living": True, "abundance": False}.items():
        assert (
            "too few effective draws" in paragraph(reported_trend(strayed, series_of(strayed, quantity)).caveats)
        ) == is_doubted
    precision = precision_of(strayed, blueprint, [])
    assert driver.growth_needed(precision, 400, 2) <= 1 < driver.growth_needed(precision, 400, 1000)


def test_a_stray_count_condemns_the_fit(fit):
    assert Severity.NOT_CONVERGED not in concerns(fit)
    assert Severity.NOT_CONVERGED in concerns(with_a_stray_chain(fit, "N", 1.3))


@pytest.mark.parametrize(
    "name, share, expected",
    [
        ("diverging", 0.005, [Severity.CAUTION]),
        ("diverging", 0.05, [Severity.CAUTION]),
        ("diverging", 0.15, [Severity.NOT_CONVERGED]),
        (DEPTH_REACHED, 0.1, [Severity.CAUTION]),
    ],
)
def test_rare_divergences_and_cut_trees_are_only_noted(fit, name, share, expected):
    fit, draw = fit.copy(deep=True), fit.sample_stats["draw"]
    for flag in ("diverging", DEPTH_REACHED):
        fit["sample_stats"][flag] = xr.zeros_like(fit.sample_stats[flag])
    before = concerns(fit)
    fit["sample_stats"][name] = fit.sample_stats[name] | (draw < share * len(draw))
    assert concerns(fit) == expected + before


def test_divergences_where_a_count_is_extreme_condemn_the_fit(fit):
    fit = fit.copy(deep=True)
    fit["sample_stats"]["diverging"] = fit.posterior["N"] > fit.posterior["N"].quantile(0.95).item()
    assert Severity.NOT_CONVERGED in concerns(fit)


def test_arviz_reads_the_tree_depth(fit):
    for own in (fit, mb.example_fit()):
        assert "treedepth" in az.diagnose(own, var_names=["N"], show_diagnostics=False, return_diagnostics=True)[1]


def test_the_budget_ends_a_run_and_the_cores_change_nothing(monkeypatch):
    monkeypatch.setattr(driver, "growth_needed", lambda *_, **__: 100)
    monkeypatch.setattr(main_run, "budget_for", lambda data: budget_for(data)._replace(gradients=40_000))
    one, two = (mb.analyse(FEW, cores=cores, random_seed=1, progressbar=False) for cores in (1, 2))
    assert one.posterior.sizes["draw"] > main_run.FIRST_DRAWS and 25_000 < one.sample_stats["n_steps"].sum() < 40_000
    for group in ("posterior", "assumptions", "simple"):
        xr.testing.assert_identical(one[group].to_dataset(), two[group].to_dataset())


def test_a_slow_run_goes_on_in_better_coordinates_and_samples_the_same_posterior(monkeypatch):
    settings = {"random_seed": 1, "progressbar": False}
    plain = mb.analyse(FEW, **settings)
    growths = iter([3])
    monkeypatch.setattr(whitening, "_LONG_RIDGE", 0)
    monkeypatch.setattr(driver, "growth_needed", lambda precision, ess, reach: next(growths, 0) if ess == 400 else 0)
    fit = mb.analyse(FEW, **settings)
    assert fit.posterior.sizes["draw"] == 2 * main_run.FIRST_DRAWS  # the first draws were not kept
    one, other = (own["monte_carlo"].sel(figure="N") for own in (plain, fit))
    assert abs(one["estimate"] - other["estimate"]) <= 1 + 4 * np.hypot(one["error"], other["error"])


def test_the_checks_that_ran_beside_the_scenarios_are_those_of_the_finished_fit():
    beside = examined_analysis(FEW, draws=60, random_seed=1, progressbar=False)
    afterwards = Examination(beside.fit)
    afterwards.examine_in_full()
    assert beside.checks.table.equals(afterwards.checks.table)
    assert beside.identifiability.equals(afterwards.identifiability)
    assert beside.sensitivity.equals(afterwards.sensitivity)


def test_frequent_divergences_bring_smaller_steps_unless_the_user_chose_them(monkeypatch):
    monkeypatch.setattr(driver, "divergences_matter", lambda *figures: True)
    fits = (mb.analyse(FEW, draws=30, target_accept=own, random_seed=1, progressbar=False) for own in (None, 0.7))
    assert [json.loads(fit.attrs["settings"])["target_accept"] for fit in fits] == [0.98, 0.7]


def test_a_chain_that_sticks_is_replaced_and_the_others_are_kept(monkeypatch):
    def drawn(run, chain, count, rng):
        stretches = usual(run, chain, count, rng)
        if len(run._chains) == 4 and chain is run._chains[1] and not stuck:  # noqa: SLF001
            stuck.append(chain)
            stretches.sample_stats["diverging"][:] = True
        return stretches

    settings, usual, stuck = {"draws": 40, "random_seed": 1, "progressbar": False}, driver.Run._drawn, []  # noqa: SLF001
    plain = mb.analyse(FEW, **settings)
    monkeypatch.setattr(driver.Run, "_drawn", drawn)
    fit = mb.analyse(FEW, **settings)
    is_same = (fit.posterior["capture_coef"] == plain.posterior["capture_coef"]).all(("draw", "capture_term"))
    assert is_same.to_numpy().tolist() == [True, False, True, True] and fit.attrs["divergences"] < 40


def test_a_chain_goes_on_from_where_it_was_and_stops_with_its_workers():
    blueprint = blueprint_of(mb.flexible_model(FEW))
    target = quickly_tuned_target(blueprint, peak_near(blueprint, np.zeros(blueprint.size)).whitening)
    threads = threading.active_count()
    with Workers(2, 1, False) as workers:
        whole, parts = (
            workers.new_chain(target, SamplerSettings(50, most, 0.8, 8), np.random.default_rng(0))
            for most in (60, 4000)
        )
        np.testing.assert_array_equal(whole.extend(60).points, np.vstack([parts.extend(n).points for n in (1, 39, 20)]))
        endless = workers.new_chain(target, SamplerSettings(10**6, 1, 0.8, 8), np.random.default_rng(0))
        job = workers.pool.submit(endless.extend, 1)
        parts.extend(500)
    assert isinstance(job.exception(), InterruptedError) and threading.active_count() <= threads + 1  # tqdm's monitor


def test_a_single_draw_is_not_vouched_for():
    assert mb.verdict(mb.analyse(FEW, draws=1, chains=1, random_seed=1, progressbar=False)).kind == "not converged"
