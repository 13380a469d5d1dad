"""Births, deaths and reports, from the data to all that a user does next."""

import numpy as np
import pytest

import msmp_bayes as mb
from msmp_bayes.results.effect_views import effect_finding
from msmp_bayes.results.effects import find_effects
from tests.lives import labelled

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")

VALUES = {"recruitment": [0.4, 0.15, 0.15, 0.15, 0.15], "survival": 0.8, "arrival": [1, 0], "retention": 1}
STATES = {"capture": 0.4, "initial_state": [0.4, 0.6], "transition": [[0.9, 0.1], [0.2, 0.8]]}
NEWS = {"recovery": 0.4, "dispersal": 0.15, "reporting": 0.2, "early_reporting": 0.2, "birth_known": 0.3}
SHORT = {"draws": 100, "chains": 2, "random_seed": 0, "progressbar": False}


def simulated(N, **changes):
    return mb.simulate(mb.Parameters(**VALUES | STATES | changes), [2] * 5, N, random_seed=0)


@pytest.mark.slow
def test_an_analysis_with_groups_and_states_goes_on_to_every_use(tmp_path):
    study = simulated({"F": 150, "M": 150}, **NEWS)
    mb.save(mb.analyse(study.data, without=["response", "heterogeneity"], **SHORT), tmp_path / "fit.nc")
    fit = mb.load(tmp_path / "fit.nc")
    living, local = (mb.abundance(fit, quantity=name).iloc[:-1] for name in ("living", "local"))
    assert np.all(abs(living["estimate"] - study.living) < 3 * living["sd"])
    assert np.all(fit["posterior"]["living"].to_numpy() >= living["known_alive"].to_numpy())
    assert np.all(local["estimate"].iloc[1:] < living["estimate"].iloc[1:])
    np.testing.assert_allclose(mb.presence(fit)["alive"].to_numpy()[mb.captures_of(fit).roster.known_alive], 1)
    assert abs(mb.forecast(fit, 1, random_seed=0).table["estimate"].item() / local["estimate"].iloc[-1] - 1) < 0.25
    assert np.isfinite(mb.add_log_likelihood(fit)["log_likelihood"]["captures"]).all()
    mb.write_report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Known alive" in page and "dead recoveries" in page


def test_maximum_likelihood_parts_death_from_dispersal_and_the_young_from_the_rest():
    study = simulated(4000, **NEWS, survival=labelled([0.5, 0.85], "age"))
    fit = mb.fit_mle(mb.closed_robust_design(study.data, survival="~ I(true_age < 1)", dispersal="~ 1"), restarts=0)
    table = mb.estimates(fit)
    for name, truth in {"survival[3, 1]": 0.5, "survival[3, 2]": 0.85, "dispersal": 0.15, "recovery": 0.4}.items():
        assert abs(table.loc[name, "estimate"] - truth) < 3.5 * table.loc[name, "sd"] < 0.1
    (effect,) = find_effects(fit)
    assert all(
        f"{table.loc[f'survival[3, {age}]', 'estimate']:.2f} (" in effect_finding(effect).text() for age in (1, 2)
    )
    living = mb.abundance(fit, quantity="living").iloc[:-1]
    np.testing.assert_allclose(living["estimate"], study.living, rtol=0.06)


@pytest.mark.parametrize(
    ("truth", "flagged"),
    [
        ({"recovery": 0.4}, []),
        ({"recovery": [[0.7], [0.6], [0.2], [0.1]]}, ["known_by_period"]),
        ({"recovery": 0.6, "dispersal": 0.35}, ["known_by_lag"]),
    ],
)
def test_the_checks_see_what_the_model_of_deaths_lacks(truth, flagged):
    fit = mb.fit_mle(mb.closed_robust_design(simulated(3000, **truth).data, dispersal=0), restarts=0)
    table = mb.posterior_checks(fit, draws=40, random_seed=0).table.filter(like="known", axis=0)
    assert table.loc[flagged, "flagged"].all() and table["flagged"].any() == bool(flagged)
