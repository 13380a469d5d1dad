"""Simulated studies, fitted as a user would, among which every kind of finding arises.

Each returns its findings and its verdict. Two failures of the computation are forced, by cutting it short.
"""

import tarfile
import tempfile
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pymc as pm

import msmp_bayes as mb
from msmp_bayes.analysis.analyse import examined_analysis
from msmp_bayes.analysis.running.budgets import budget_for
from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.report.listing import every_finding
from tests.analysis.test_unidentified import closed_study
from tests.inference.test_doubts import with_a_missed_year
from tests.validation.animals import Site, simulate, simulate_study
from tests.validation.untidy import captures_of

QUIET = {"random_seed": 0, "progressbar": False}
LEAN = ["response", "heterogeneity", "skipping", "transients", "turnover"]
STUDIES = {}


def study(make):
    STUDIES[make.__name__] = cache(make)
    return STUDIES[make.__name__]


def told(examination):
    examination.examine_in_full()
    return every_finding(examination), verdict_on(examination)


def sampled(model, **options):
    return told(Examination(mb.sample(model, **QUIET | options)))


def maximised(model):
    return told(Examination(mb.fit_mle(model, restarts=0)))


def analysed(data, **options):
    return told(examined_analysis(data, **QUIET | options))


def of_site(**habits):
    site = Site(**habits)
    return mb.Captures.from_histories(simulate(site, np.random.default_rng(0))[0], [site.occasions] * site.periods)


def annual(recruitment, survival, N=1500, first=2001, occasions=3, covariates=None, design=None, **changes):
    """Closed periods, in which most animals are caught."""
    years = range(first, first + len(recruitment))
    design = design or mb.Design([occasions] * len(years), periods=years)
    closed = {"arrival": [1] + [0] * (occasions - 1), "retention": 1, "capture": 0.6}
    parameters = mb.Parameters(
        recruitment=np.divide(recruitment, sum(recruitment)), survival=np.reshape(survival, (-1, 1)), **closed | changes
    )
    return mb.simulate(parameters, design, N, covariates=covariates, random_seed=0).data


def few():
    return of_site(animals=80, periods=1, occasions=4, closed=True, capture=0.3)


@study
def simple_model():
    return told(Examination(mb.example_fit()))


@study
def survival_only():
    return sampled(mb.cjs(annual([3, 1, 1, 1, 1], 0.7, 400, occasions=1)))


@cache
def boom_and_bust_fit():
    """The population grows for eight years, falls for eight, and then holds. The last year has no recruits."""
    recruitment = [10, *3.5 * 1.15 ** np.arange(8), *[1.2] * 8, *[2.2] * 4, 0.001]
    survival = [0.8] * 8 + [0.78] * 13
    return mb.sample(mb.closed_robust_design(annual(recruitment, survival, 3000)), **QUIET)


@study
def boom_and_bust():
    return told(Examination(boom_and_bust_fit()))


@study
def extinction():
    data = annual([1, 0, 0, 0, 0], [0.5, 0.3, 0.2, 0.0], 100)
    return sampled(mb.closed_robust_design(data, survival="~ period"))


@study
def pond_missed_at_first():
    surveys = pd.DataFrame(
        [(t, k, g) for t in range(2001, 2005) for k in (1, 2, 3) for g in "AB" if (t, g) != (2001, "B")]
    )
    design = mb.Design(
        [3] * 4,
        periods=range(2001, 2005),
        states=["A", "B"],
        surveys=surveys.set_axis(["period", "occasion", "state"], axis=1),
    )
    data = annual([3, 1, 1, 1], 0.7, 400, design=design, initial_state=1, transition=[[0.8, 0.2], [0.2, 0.8]])
    return sampled(mb.closed_robust_design(data))


@study
def bad_winter():
    data = annual(
        [4, 1, 1, 1, 1, 1, 1], [0.8, 0.8, 0.8, 0.3, 0.8, 0.8], 1200, covariates={"colour": np.arange(1200) % 2}
    )
    return analysed(data, without=LEAN)


@study
def emigration_and_pulses():
    data = of_site(animals=600, periods=4, occasions=7, capture=0.55, skipping=0.35, pulsed=True, equal_stays=True)
    return analysed(data, without=["response", "heterogeneity"])


@study
def confounded():
    data = of_site(animals=300, periods=4, occasions=4, capture=0.4, survival=0.85, skipping=0.35, response=0.8)
    return analysed(data, without="heterogeneity")


@study
def trap_happy():
    return analysed(
        of_site(animals=600, periods=1, occasions=8, closed=True, capture=0.2, response=1.5), without="turnover"
    )


@study
def heterogeneous():
    return analysed(closed_study(2.0), without=["turnover", "response"])


@study
def heterogeneity_ignored():
    return sampled(mb.closed(closed_study(2.0)))


@study
def poor_last_season():
    data = of_site(animals=400, periods=6, occasions=3, closed=True, capture=0.35, survival=0.8, last_season=-4.3)
    return analysed(data, without=["response", "heterogeneity"], draws=500)


@study
def falling_effort():
    site = Site(animals=200, periods=3, occasions=3, closed=True, capture=0.5, last_effort=0.5)
    return analysed(captures_of(site, simulate_study(site, np.random.default_rng(0))), without=LEAN)


@study
def effort_missing():
    surveys = pd.DataFrame({"period": 1, "occasion": [1, 2, 3, 4], "effort": [2, 3, np.nan, 2]})
    data = mb.Captures.from_histories(few().histories, mb.Design([4], surveys=surveys), freq=few().freq)
    return analysed(data, without=LEAN)


@study
def weighed():
    mass = np.random.default_rng(0).normal(20, 2, 200)
    return analysed(annual([3, 1, 1], 0.7, 200, covariates={"mass": mass}), without=LEAN, capture="~ mass")


@study
def photographed():
    return analysed(annual([3, 1, 1], 0.7, 300, occasions=4, misidentification=0.08), marks="natural", without=LEAN[1:])


@study
def translocated():
    closed = {"recruitment": [0.6, 0.1, 0.1, 0.1, 0.1], "arrival": [1, 0, 0], "retention": 1, "capture": 0.6}
    wild, moved = (
        mb.simulate(mb.Parameters(survival=survival, **closed), [3] * 5, N, releases=releases, random_seed=0).data
        for survival, N, releases in ((0.85, 200, None), (0.3, 1, {1: 150}))
    )
    rows = [
        (f"{kind}{animal}", 1 + column // 3, 1 + column % 3)
        for kind, data in (("w", wild), ("m", moved))
        for animal, row in enumerate(data.roster.animal_rows)
        for column in np.flatnonzero(data.histories[row])
    ]
    tags = [f"m{animal}" for animal, row in enumerate(moved.roster.animal_rows) if moved.roster.release_of[row] >= 0]
    captures = pd.DataFrame(rows, columns=["tag", "period", "occasion"])
    return analysed(mb.read_captures(captures, releases=pd.DataFrame({"tag": tags, "period": 1})), without=LEAN)


@study
def flocks():
    """Weekly scans, whose marked animals keep together."""
    rng = np.random.default_rng(0)
    histories = of_site(animals=300, periods=1, occasions=6, capture=0.5, mean_stay=3)
    scans = pd.DataFrame({"period": 1, "occasion": np.repeat(np.arange(1, 7), 8), "checked": 300})
    scans["marked"] = rng.binomial(300, rng.beta(2, 18, len(scans)))
    table = pd.DataFrame({"ch": ["".join(map(str, row)) for row in histories.histories], "freq": histories.freq})
    return sampled(mb.stopover_model(mb.read_captures(table, occasions="one", occasion_days=7, scans=scans)))


@study
def effects():
    """Capture rises with rain for females, and falls with it for males. Survival is low after the second year."""
    rng = np.random.default_rng(0)
    rain = rng.normal(size=15)
    is_male = np.arange(600) % 2
    alive = np.cumprod(rng.random((600, 5)) < [1, 0.9, 0.5, 0.9, 0.9], axis=1).repeat(3, axis=1)
    caught = alive * (rng.random((600, 15)) < 1 / (1 + np.exp(np.outer(2 * is_male - 1, rain))))
    surveys = pd.DataFrame(
        {"period": np.repeat(np.arange(1, 6), 3), "occasion": [1, 2, 3] * 5, "rain": rain, "gear": 1}
    )
    covariates = pd.DataFrame({"sex": np.where(is_male, "M", "F")})[caught.any(1)]
    data = mb.Captures.from_histories(caught[caught.any(1)], mb.Design([3] * 5, surveys=surveys), covariates=covariates)
    return maximised(
        mb.closed_robust_design(data.group_by("sex"), capture="~ rain * sex + gear", survival="~ I(t == 2)")
    )


@study
def missed_year():
    return maximised(mb.stopover_model(with_a_missed_year()))


@study
def rigid_recruitment():
    return maximised(mb.stopover_model(with_a_missed_year(), recruitment="~ 1"))


@study
def no_recaptures():
    return maximised(mb.closed(mb.Captures.from_histories(["100", "010", "001"], [3], freq=[9, 8, 9])))


@study
def fractional_frequencies():
    return maximised(mb.closed(mb.Captures.from_histories(["110", "011", "111"], [3], freq=[9.5, 8, 20])))


@study
def tight_prior():
    return sampled(mb.closed(few(), N=mb.DiscreteUniform(0, few().animals + 10)))


@study
def firm_prior():
    return sampled(
        mb.closed(mb.Captures.from_histories(["110", "010", "100", "001"], [3], freq=[2, 9, 8, 9]), N=mb.Poisson(60))
    )


@study
def several_arrival_curves():
    return maximised_with_restarts(
        mb.stopover_model(of_site(animals=60, periods=4, occasions=8, pulsed=True), retention=mb.LogisticCurve())
    )


def maximised_with_restarts(model):
    return told(Examination(mb.fit_mle(model)))


@study
def one_recapture():
    return sampled(mb.closed(mb.Captures.from_histories(["110", "010", "100", "001"], [3], freq=[1, 9, 8, 9])))


@study
def rare_divergences():
    """Steps that are a little too long for the funnel of a random effect. How long that is depends on the processor."""
    for target_accept in np.arange(0.7, 0.2, -0.05):
        model = mb.stopover_model(few(), capture="~ (1 | occasion)")
        fit = mb.sample(model, 4000, target_accept=float(target_accept), **QUIET)
        if fit.attrs["divergences"]:
            break
    return told(Examination(fit))


@study
def short_run():
    return sampled(mb.closed(few()), draws=60)


@study
def untuned():
    return sampled(mb.stopover_model(mb.example_study().data), draws=10, tune=5)


@study
def one_chain():
    return sampled(mb.closed(few()), chains=1)


@study
def long_steps():
    return sampled(mb.stopover_model(few(), capture="~ (1 | occasion)"), target_accept=0.2, draws=3000)


@study
def tiny_steps():
    return analysed(of_site(animals=200, periods=3, occasions=3), without=LEAN, target_accept=1 - 1e-12, draws=50)


@study
def short_analysis():
    data = of_site(animals=400, periods=4, occasions=4, capture=0.55, survival=0.85, skipping=0.35)
    hasty = budget_for(data)._replace(side_draws=8, side_rounds=1)
    with patch("msmp_bayes.analysis.analyse.budget_for", return_value=hasty):
        return analysed(data, without="response", draws=20)


@study
def sampled_by_pymc():
    model = mb.closed(few())
    draws = pm.sample(200, tune=200, model=model, cores=1, chains=2, quiet=True, **QUIET)
    return told(Examination(mb.add_abundance(draws, model)))


@study
def search_cut_short():
    with patch("msmp_bayes.inference.mle.maximising.polish", lambda objective, best: (best, False)):
        return maximised(mb.closed(few()))


@study
def bootstrap_with_failures():
    """Some resamples lack the one juvenile, and so cannot inform its coefficient."""
    histories = few().histories[few().roster.animal_rows]
    data = mb.Captures.from_histories(histories, [4], covariates={"juvenile": 1.0 * (np.arange(len(histories)) == 0)})
    return told(Examination(mb.bootstrap(mb.closed(data, capture="~ juvenile"), 20, executor=0, **QUIET)))


@study
def saved_by_a_release():
    with (
        tarfile.open(Path(__file__).parents[1] / "saved/format_3.tar.xz") as archive,
        tempfile.TemporaryDirectory() as folder,
    ):
        archive.extract("stopover.bayes.nc", folder, filter="data")
        return told(Examination(mb.load(Path(folder, "stopover.bayes.nc"))))


def of_forecast(future):
    outline = future.outline
    findings = [outline.management, outline.final, outline.laws, *outline.declines, outline.basis, *outline.caveats]
    return findings, future.verdict


@study
def forecast_with_releases():
    return of_forecast(mb.forecast(mb.example_fit(), 5, release=20, threshold=100, generation_time=2, random_seed=0))


@study
def forecast_after_a_change():
    return of_forecast(mb.forecast(boom_and_bust_fit(), 5, random_seed=0))


@study
def forecast_within_a_year():
    data = annual([3, 1, 1, 1, 1], 0.7, 400, first=1)
    return of_forecast(
        mb.forecast(mb.sample(mb.closed_robust_design(data), **QUIET), 2, period_unit="week", random_seed=0)
    )
