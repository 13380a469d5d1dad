"""Releases, removals, scans and known ages, from the model to the tables; and the counts by state and occasion."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.inference.bayes.sampling import Sampler, Settings
from msmp_bayes.model.graph.inspecting import blueprint_of
from msmp_bayes.results.breakdown import spans_of_occasions

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning", "ignore::msmp_bayes.DataWarning")

SURVEYS = pd.DataFrame([(t, k, int(t == 3)) for t in range(1, 6) for k in range(1, 2 if t == 3 else 4)])
SURVEYS.columns = ["period", "occasion", "removal_day"]
DESIGN = mb.Design([3, 3, 1, 3, 3], states=2, surveys=SURVEYS, period_intervals=[1, 0.5, 0.5, 1])
WITHIN = {"initial_state": [0.7, 0.3], "transition": [[0.9, 0.1], [0.2, 0.8]], "retention": 0.8, "capture": 0.5}


def quickly(model):
    return Sampler(model).run(Settings(100, 100, 2, 1, restarts=0), np.random.default_rng(0))


@cache
def monitored(scale=1):
    parameters = mb.Parameters(
        recruitment=[0.4, 0.2, 0, 0.2, 0.2],
        survival=xr.DataArray([0.8, 0.8, 0.5, 0.5], dims="group"),
        arrival=1,
        taken=xr.DataArray([0.1, 0.3, 0.3], dims="experience"),
        **WITHIN,
    )
    sizes, releases = {"F": 60 * scale, "M": 40 * scale}, {2: {"F": 30 * scale, "M": 20 * scale}}
    return mb.simulate(parameters, DESIGN, sizes, releases=releases, random_seed=1)


@cache
def scanned(scale=1):
    parameters = mb.Parameters(
        recruitment=[0.6, 0.4], survival=0.7, arrival=[0.4, 0.3, 0.2, 0.1], marked_share=0.1, **WITHIN
    )
    sizes, checked = {"F": 900 * scale, "M": 600 * scale}, np.array([300, 0, 300, 300]) * scale
    return mb.simulate(parameters, mb.Design([4, 4], states=2), sizes, checked=checked, random_seed=1)


def holds(row, truth, sds=3.5):
    return np.all(abs(row["estimate"] - truth) <= sds * row["sd"] + 1e-6)


def test_a_large_programme_gives_back_its_truth_by_maximum_likelihood():
    truth = monitored(100)
    fit = mb.fit_mle(mb.stopover_model(truth.data, survival="~ released", arrival="~ 1"), restarts=0)
    survival = fit["estimates"]["survival"]
    assert survival["cohort"].to_numpy().tolist()[::2] == ["wild / group = F", "released period 2 / group = F"]
    assert np.all(abs(survival.sel(statistic="estimate") - [0.8, 0.8, 0.5, 0.5]) < 3.5 * survival.sel(statistic="sd"))
    assert holds(mb.survivors(fit), truth.survivors[0, 1:])
    assert holds(mb.abundance(fit, quantity="wild").loc["total"], 10_000)
    assert holds(mb.abundance(fit).loc["total"], 15_000)
    for name, added in (("abundance", 3000), ("recruits", 0)):
        difference = mb.abundance(fit, quantity=name, group="F") - mb.abundance(fit, quantity="wild", group="F")
        np.testing.assert_allclose(difference.loc["total", ["estimate", "lower", "upper"]], added, atol=1e-6)


@pytest.mark.parametrize("study", [monitored, scanned])
@pytest.mark.slow
def test_a_posterior_is_saved_checked_and_reported(study, tmp_path):
    truth, quantity = study(), "abundance" if study is monitored else "population"
    mb.save(fit := quickly(mb.stopover_model(truth.data, emigration="~ 1")), tmp_path / "fit.nc")
    loaded = mb.load(tmp_path / "fit.nc")
    table = mb.abundance(loaded, quantity=quantity)
    assert holds(table, [*truth.abundance, truth.N])
    np.testing.assert_array_equal(fit["posterior"][f"group_{quantity}"].sum("group"), fit["posterior"][quantity])
    assert np.isfinite(mb.add_log_likelihood(loaded)["log_likelihood"]["captures"]).all()
    assert mb.presence(loaded, draws=2)["alive"].shape == (len(truth.data.freq), len(truth.data.periods))
    if study is monitored:
        known = truth.data.freq @ truth.data.roster.known_alive
        assert (fit["posterior"]["living"] >= known).all() and holds(mb.survivors(loaded), truth.survivors[0, 1:])
    mb.write_report(loaded, tmp_path / "report.html")
    page = re.sub(r'"data:[^"]*"', "", (tmp_path / "report.html").read_text("utf-8"))
    assert ("The share of each translocation" if study is monitored else "Scans of the marked share") in page
    assert f"{table['estimate'].iloc[-1]:,.0f} (" in page and not re.search(r"\bnan\b|could not be made", page)


def test_by_state_and_occasion_both_methods_give_the_simulated_shares():
    truth = scanned(40)
    model = mb.stopover_model(truth.data, arrival="~ occasion", marked_share="~ 1")
    fits = [mb.fit_mle(model, restarts=0), quickly(model)]
    present = np.convolve([0.4, 0.3, 0.2, 0.1], 0.8 ** np.arange(4))[:4]
    tables = []
    for fit in fits:
        tables.append([mb.abundance(fit, by=by, quantity="population") for by in ("state", "occasion")])
        by_state, by_occasion = tables[-1]
        assert holds(by_state, np.outer(truth.abundance, [0.7, 0.3]).ravel())
        assert holds(by_occasion, np.outer(truth.abundance, present).ravel())
        stays = mb.stopover_duration(fit)
        assert holds(stays, present.sum()) and set(stays["unit"]) == {"occasions"}
    for derived, drawn in zip(*tables):
        np.testing.assert_allclose(derived["sd"], drawn["sd"], rtol=0.3)
    parts = mb.abundance(fits[0], by="state", group="M")["estimate"].groupby("period").sum()
    np.testing.assert_allclose(parts, mb.abundance(fits[0], group="M")["estimate"].iloc[:-1])


@pytest.mark.parametrize("factory", [mb.jolly_seber, mb.single_period_stopover])
def test_the_gross_number_counts_the_animals_of_a_study_in_continuous_time(factory):
    """Animals arrive evenly within each interval and stay for an exponential time. Some are never there on a survey."""
    rng, animals, times = np.random.default_rng(0), 20_000, np.array([0, 1, 3, 4, 6, 7])
    arrived = np.where(rng.random(animals) < 0.2, 0, rng.uniform(0, times[-1], animals))
    left = arrived + rng.exponential(1.5, animals)
    there = (arrived[:, None] <= times) & (times < left[:, None])
    histories = there & (rng.random(there.shape) < 0.6)
    design = mb.Design([6], occasion_intervals=np.diff(times), time_units=("", "7 days"))
    data = mb.Captures.from_histories(histories[histories.any(1)].astype(int), design)
    fit = mb.fit_mle(factory(data, **({} if factory is mb.jolly_seber else {"arrival": "~ occasion"})), restarts=0)
    assert holds(mb.abundance(fit).loc["total"], there.any(1).sum()) and there.any(1).mean() < 0.75
    gross = mb.abundance(fit, quantity="gross").loc["total"]
    assert holds(gross, animals) and gross["sd"] < 0.03 * animals
    assert spans_of_occasions(design)[0].tolist() == [[7, 10.5, 10.5, 10.5, 10.5, 7]]


def test_an_interlude_leaves_the_model_of_the_wild_animals_as_it_was():
    """One animal released and never seen again adds only its own chance of that, here under no survival."""
    parameters = mb.Parameters(recruitment=1, survival=0.7, arrival=1, emigration=0.3, **WITHIN)
    data = mb.simulate(parameters, mb.Design([2] * 4, states=2), 150, random_seed=2).data
    animal, column = np.nonzero(data.histories)
    dates = np.array([f"{2020 + i // 2}-06-0{1 + i % 2}" for i in range(8)])
    captures = pd.DataFrame({"tag": animal + 1, "date": dates[column], "state": data.histories[animal, column]})
    choices = {"survival": "~ period", "emigration": "~ 1", "stay_away": "~ 1", "fidelity": "~ 1", "transients": "~ 1"}
    plain = blueprint_of(mb.stopover_model(mb.read_captures(captures), **choices))
    released = mb.read_captures(captures, releases=pd.DataFrame({"tag": ["new"], "date": ["2021-10-01"]}))
    other = blueprint_of(mb.stopover_model(released, **choices))
    z = np.random.default_rng(0).normal(size=plain.size)
    same = other.standardise({name: own.values[None] for name, own in plain.coefficients(z).items()}, 1)[0]
    never_seen = other.likelihood.reports(other.values(same)[None])[1].missed.item()
    found, expected = (own.likelihood.value_and_grad(own.values(at))[0] for own, at in ((other, same), (plain, z)))
    assert found - never_seen == pytest.approx(expected, rel=1e-10)
    with pytest.raises(mb.InputError, match="days of release or removal"):
        mb.stopover_model(released, survival="~ age")


def test_true_age_gives_the_closed_form_of_the_cjs_likelihood_and_is_refused_with_N():
    histories, ages, freq = ["1101", "0110", "0101", "1000", "0011", "1110"], [0, 2, 0, 1, 0, 3], [9, 7, 5, 8, 6, 4]
    data = mb.Captures.from_histories(histories, [1] * 4, freq=freq, covariates={"age_at_marking": ages})
    fit = mb.fit_mle(mb.cjs(data, survival="~ I(true_age < 1)", capture="~ true_age"), restarts=0)
    (adult, young), (base, slope) = (fit["estimates"][f"{name}_coef"][0].to_numpy() for name in ("survival", "capture"))

    def chance(rest, age):
        """Of the rest of a history, for an animal that is alive now."""
        survives, caught = expit(adult + young * (age < 1)), expit(base + slope * (age + 1))
        if not rest:
            return 1
        onward = survives * (caught if rest[0] == "1" else 1 - caught) * chance(rest[1:], age + 1)
        return onward + (1 - survives) * ("1" not in rest)

    expected = sum(n * np.log(chance(own.partition("1")[2], age)) for own, age, n in zip(histories, ages, freq))
    assert fit.attrs["log_likelihood"] == pytest.approx(expected, rel=1e-9)
    assert fit["estimates"]["survival"].dims == ("statistic", "cohort", "from_period")
    with pytest.raises(mb.InputError, match="never caught is not known"):
        mb.jolly_seber(data, survival="~ true_age")


def test_the_shell_writes_the_population_and_the_other_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = scanned().data.select_periods(1)
    scans = data.roster.scans
    pd.DataFrame({"ch": ["".join(map(str, row)) for row in data.histories]}).join(data.covariates).to_csv(
        "birds.csv", index=False
    )
    rows = pd.DataFrame({"occasion": scans.column + 1, "marked": scans.marked, "checked": scans.checked})
    pd.concat([rows.assign(group="F"), rows.assign(group="M", checked=2 * rows["checked"])]).to_csv(
        "scans.csv", index=False
    )
    flags = "birds.csv --occasions one --occasion-days 7 --scans scans.csv --group-by group --method mle --restarts 0"
    assert main(["fit", *flags.split(), "--marked-share", "~ group", "--no-report", "--out", "fit"]) == 0
    population, abundance = (pd.read_csv(f"fit/{name}.csv", index_col=0) for name in ("population", "abundance"))
    assert list(population) == list(abundance) and "the whole population, marked or not" in capsys.readouterr().out
    marked = json.loads((tmp_path / "fit/summary.json").read_text())["N_by_group"]
    share = scans.marked.sum() / scans.checked.sum()
    assert population.loc["total", "estimate"] == pytest.approx((marked["F"] + 2 * marked["M"]) / share, rel=1e-4)
    assert main(["tables", "fit", "--group", "M", "--out", "males"]) == 0
    by_occasion = pd.read_csv("males/abundance_by_occasion.csv").pivot(
        index="occasion", columns="state", values="estimate"
    )
    np.testing.assert_allclose(by_occasion["all"], by_occasion["1"] + by_occasion["2"])
    assert pd.read_csv("males/stopover_duration.csv").loc[0, "estimate"] == pytest.approx(
        7 * by_occasion["all"].sum() / marked["M"]
    )
    assert main(["tables", "fit", "--out", "fit", "--overwrite"]) == 2


def test_the_bootstrap_keeps_the_size_of_each_release():
    fit = mb.bootstrap(
        mb.stopover_model(monitored().data, arrival="~ 1"), 3, random_seed=1, executor=0, progressbar=False
    )
    np.testing.assert_allclose(fit["bootstrap"]["N"] - fit["bootstrap"]["wild_N"], 50)


def test_a_share_that_varies_by_week_does_not_inflate_the_population():
    """With so many birds chance is about 1%."""
    arrived = 1 / (1 + np.exp(-0.7 * (np.arange(1, 9) - 3)))
    share = np.tile([[0.01, 0.04]], 4)
    parameters = mb.Parameters(
        arrival=np.diff(arrived, prepend=0) / arrived[-1], retention=0.8, capture=0.3, marked_share=share
    )
    truth = mb.simulate(parameters, [8], 800_000, checked=400_000, random_seed=0)
    fit = mb.fit_mle(mb.stopover_model(truth.data, marked_share="~ occasion"), restarts=0)
    assert mb.abundance(fit, quantity="population").loc["total", "estimate"] == pytest.approx(truth.N, rel=0.03)
