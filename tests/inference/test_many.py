"""The bootstrap, the search and studies, on several executors."""

import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import msmp_bayes as mb
from msmp_bayes.model.graph.inspecting import blueprint_of
from msmp_bayes.studies import simulation as studies

GUESS = mb.Parameters(recruitment=[0.5, 0.2, 0.3], survival=0.7, arrival=[1, 0, 0], retention=1, capture=0.4)
QUIET = {"random_seed": 3, "progressbar": False}


def robust(data, **choices):
    return mb.stopover_model(data, arrival=[1, 0, 0], retention=1, **choices)


@pytest.fixture(scope="module")
def model():
    return robust(mb.simulate(GUESS, [3, 3, 3], 400, random_seed=0).data)


@pytest.fixture(scope="module")
def serial(model):
    return mb.bootstrap(model, 200, executor=0, **QUIET)


def test_the_bootstrap_agrees_with_the_hessian(model, serial):
    names = ("survival", "capture", "recruitment")
    found, expected = mb.estimates(serial, *names), mb.estimates(mb.fit_mle(model), *names)
    np.testing.assert_allclose(found["estimate"], expected["estimate"], atol=1e-5)
    np.testing.assert_allclose(found["sd"], expected["sd"], rtol=0.2)  # four Monte Carlo errors
    assert found.loc["survival", "upper"] == np.quantile(serial["bootstrap"]["survival"], 0.975)


@pytest.mark.parametrize("make", [lambda: None, lambda: ThreadPoolExecutor(3)])
def test_results_do_not_depend_on_the_executor(model, serial, make):
    xr.testing.assert_equal(mb.bootstrap(model, 200, executor=make(), **QUIET), serial)


@pytest.mark.slow
def test_dask_survives_the_death_of_a_worker(model, serial, tmp_path):
    checkpoint, killed_at = tmp_path / "kept", []
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def kill_midway():
            while not checkpoint.exists() or (lines := checkpoint.read_text().count("\n")) < 10:
                time.sleep(0.002)
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            killed_at.append(lines)

        threading.Thread(target=kill_midway, daemon=True).start()
        xr.testing.assert_equal(mb.bootstrap(model, 200, executor=client, checkpoint=checkpoint, **QUIET), serial)
        assert killed_at[0] < 200 and victim not in client.run(os.getpid).values()
        by_address = mb.bootstrap(model, 5, executor=cluster.scheduler_address, **QUIET)
    np.testing.assert_array_equal(by_address["bootstrap"]["N"], serial["bootstrap"]["N"][:5])


def test_an_interrupted_study_resumes_to_the_same_result(tmp_path, monkeypatch):
    def study(**options):
        return mb.simulation_study(GUESS, [3, 3, 3], 200, models=robust, replicates=12, executor=0, **QUIET | options)

    whole, replicate, calls = study(), studies._replicate, []  # noqa: SLF001

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return replicate(*arguments)

    monkeypatch.setattr(studies, "_replicate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        study(checkpoint=tmp_path / "kept")
    with (tmp_path / "kept").open("a") as file:
        file.write('{"key": [5], "res')
    pd.testing.assert_frame_equal(
        study(checkpoint=tmp_path / "kept", random_seed=None).summary, whole.summary, check_exact=True
    )
    assert len(calls) == 13
    for change in ({"random_seed": 4}, {"restarts": 1}):
        with pytest.raises(mb.InputError, match="checkpoint of a run with another"):
            study(checkpoint=tmp_path / "kept", **change)


def test_a_study_finds_no_bias_and_counts_its_failures():
    study = mb.simulation_study(GUESS, [3, 3, 3], 500, models=robust, replicates=100, restarts=0, executor=0, **QUIET)
    assert np.all(abs(study.summary["bias"]) < 4 * study.summary["bias_se"]) and np.all(
        study.summary["coverage"] > 0.87
    )
    np.testing.assert_allclose(study.summary["truth"], [250, 275, 342.5, 500], atol=5)

    rare = mb.Parameters(**vars(GUESS) | {"recruitment": [0.02, 0.49, 0.49]})
    with pytest.warns(mb.FitWarning, match="fits failed.*No animal was caught in period 1"):
        study = mb.simulation_study(
            rare,
            [3, 3, 3],
            80,
            models={"first": lambda data: robust(data.select_periods(1))},
            replicates=30,
            executor=0,
            **QUIET,
        )
    assert len(study.failures) + study.summary["fits"].iloc[0] == 30


@pytest.mark.parametrize("own_prior", [False, True])
@pytest.mark.slow
def test_a_bayesian_study_swaps_data_and_compiles_only_a_graph_of_its_own_once(monkeypatch, own_prior):
    import nutpie
    import pymc as pm

    def model(data):
        return robust(data, survival=mb.Formula("~ 1", prior=pm.Gumbel.dist(0, 2) if own_prior else None))

    compile_model, compiled = nutpie.compile_pymc_model, []
    monkeypatch.setattr(
        nutpie, "compile_pymc_model", lambda *args, **kwargs: compiled.append(1) or compile_model(*args, **kwargs)
    )
    bayes, mle = (
        mb.simulation_study(
            GUESS, [3, 3, 3], 2000, models=models, replicates=4, method=method, executor=0, **QUIET
        ).estimates["model"]
        for method, models in {"bayes": model, "mle": robust}.items()
    )
    assert len(compiled) == own_prior
    np.testing.assert_allclose(bayes["capture"][:, 0], mle["capture"][:, 0], atol=0.002)
    assert np.ptp(mle["capture"][:, 0].to_numpy()) > 0.004


def test_the_search_steps_up_to_the_true_model():
    truth = mb.Parameters(**vars(GUESS) | {"capture": np.reshape([0.2, 0.4, 0.6], (3, 1, 1, 1))})
    data = mb.simulate(truth, [3, 3, 3], {"F": 600, "M": 600}, random_seed=0).data.group_by()
    candidates = {"recruitment": ["~ 1", "~ period"], "capture": ["~ 1", "~ group", "~ period"]}
    search = mb.step_up(robust(data), candidates, restarts=0, executor=0, **QUIET)
    assert search.path.iloc[-1][["recruitment", "capture"]].tolist() == ["~ period", "~ period"]
    assert search.path["aic"].is_monotonic_decreasing and search.models["weight"].sum() == pytest.approx(1)
    best = mb.fit_mle(search.best)
    assert best.attrs["aic"] == pytest.approx(search.models["aic"].iloc[0]) and "group_N" in best["estimates"]
    np.testing.assert_allclose(search.abundance[["estimate", "sd"]], mb.abundance(best)[["estimate", "sd"]], rtol=1e-3)
    assert json.loads(best.attrs["warnings"]) == []
    with pytest.raises(mb.InputError, match="cannot depend on 'rain'"):
        mb.step_up(robust(data), {"capture": ["~ 1", "~ rain"]}, executor=0, **QUIET)


def test_a_search_from_the_flexible_model_ends_at_what_that_factory_builds():
    closed = {"arrival": [1, 0, 0, 0], "retention": 1}
    data = mb.simulate(mb.Parameters(capture=0.4, **closed), [4], 400, random_seed=0).data
    candidates = {"capture": ["~ . - (1 | occasion)", "~ . - (1 | occasion) + k"]}
    model = mb.flexible_model(data, transient_arrivals=0, **closed)
    search = mb.step_up(model, candidates, restarts=0, executor=0, **QUIET)
    direct = mb.flexible_model(data, transient_arrivals=0, capture=search.path["capture"].iloc[-1], **closed)
    found, wanted = blueprint_of(search.best).specification, blueprint_of(direct).specification
    assert found.choices["capture"].formula == wanted.choices["capture"].formula
    assert (found.points, found.priors) == (wanted.points, wanted.priors)
    assert search.path["aic"].iloc[-1] == pytest.approx(mb.fit_mle(direct).attrs["aic"])


@pytest.mark.parametrize("conditional", [False, True])
def test_the_bootstrap_of_N_has_the_spread_of_repeated_studies(conditional):
    """The variance of the estimate under constant capture is that of Darroch (1958)."""
    K = 4
    data = mb.simulate(mb.Parameters(arrival=[1, 0, 0, 0], retention=1, capture=0.45), [K], 2000, random_seed=0).data
    fit = mb.bootstrap(mb.closed(data), 400, conditional=conditional, executor=0, **QUIET)
    (N, sd, *_), missed = mb.estimates(fit, "N").iloc[0], 1 - mb.estimates(fit, "capture")["estimate"].item()
    assert sd == pytest.approx(np.sqrt(N / (missed**-K + K - 1 - K / missed)), rel=0.1)


def test_the_bootstrap_of_one_period_never_goes_below_the_number_caught():
    data = mb.Captures.from_histories(["111", "110", "101", "011", "100", "010"], [3], freq=[35, 14, 14, 14, 9, 9])
    assert mb.abundance(mb.bootstrap(mb.closed(data), 100, executor=0, **QUIET))["lower"].tolist() == [95, 95]
