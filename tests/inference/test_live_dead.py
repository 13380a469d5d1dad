"""Live captures with dead recoveries, beside the fits of the R package marked 1.2.8 (model MSLD)."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import msmp_bayes as mb
from tests.shared import shared

CONSTANT = {"survival": "~ 1", "capture": "~ 1", "recovery": "~ 1", "dispersal": "~ 1"}


def fitted(model):
    return mb.fit_mle(model, random_seed=0)


def assert_constants(fit, **logits):
    for name, logit in logits.items():
        np.testing.assert_allclose(mb.estimates(fit, name)["estimate"], expit(logit), atol=2e-4)


def test_burnhams_model():
    data = mb.read_captures(shared("data/live_dead/burnham_ld1.csv"), dead="pairs")
    fit = fitted(mb.cjs(data, **CONSTANT))
    assert fit.attrs["log_likelihood"] == pytest.approx(-51517.8074, abs=1e-3)
    assert_constants(fit, survival=0.66636, recovery=0.18617, dispersal=-2.23903)


def test_burnhams_model_with_the_first_year_of_the_young_apart():
    table = pd.read_csv(shared("data/live_dead/burnham_ld1.csv"), dtype={"ch": str})
    data = mb.read_captures(table.assign(age_at_marking=(table["marked_as"] != "young") * 1), dead="pairs")
    young = "~ I(true_age < 1)"
    fit = fitted(mb.cjs(data, **CONSTANT | {"survival": young, "dispersal": young}))
    assert fit.attrs["log_likelihood"] == pytest.approx(-48822.4155, abs=1e-3)
    assert_constants(fit, recovery=0.39613)


@pytest.mark.parametrize(("capture", "expected"), [("~ 1", -1684.9800), ("~ period", -1659.0643)])
def test_storks_with_a_code_for_found_dead(capture, expected):
    data = mb.read_captures(shared("data/live_dead/storks.csv"), dead=2)
    fit = fitted(mb.cjs(data, **CONSTANT | {"capture": capture}))
    assert fit.attrs["log_likelihood"] == pytest.approx(expected, abs=1e-3)


def test_shelducks_at_three_sites():
    data = mb.read_captures(shared("data/live_dead/shelducks.csv"), dead="pairs")
    capture = mb.Formula("~ state", fixed=[{"period": 6, "value": 0}])
    fit = fitted(mb.arnason_schwarz(data, **CONSTANT | {"capture": capture, "dispersal": 0}, transition="~ state:to"))
    assert fit.attrs["log_likelihood"] == pytest.approx(-7307.048795, abs=1e-3)
    assert_constants(fit, survival=0.20032, recovery=-2.16049)


@pytest.mark.parametrize("factory", [mb.cjs, mb.jolly_seber])
def test_with_dead_recoveries_survival_is_true_survival_by_default(factory):
    values = mb.Parameters(recruitment=[1 / 6] * 6, survival=0.7, capture=0.6, recovery=0.4, dispersal=0.2)
    data = mb.simulate(values, [1] * 6, 20_000, random_seed=0).data
    default, without = (mb.estimates(mb.fit_mle(factory(data, dispersal=own), restarts=0)) for own in (None, 0))
    assert default.loc[["survival", "dispersal"], "estimate"].tolist() == pytest.approx([0.7, 0.2], abs=0.02)
    assert without.loc["survival", "estimate"] < 0.65 and "dispersal" not in without.index
