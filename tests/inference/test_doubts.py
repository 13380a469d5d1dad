import json

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.FitWarning")


def doubts(model):
    return " ".join(json.loads(mb.fit_mle(model, restarts=0).attrs["warnings"]))


def with_a_missed_year():
    surveys = pd.DataFrame({"period": np.repeat([1, 3, 4], 4), "occasion": [1, 2, 3, 4] * 3, "warmth": range(12)})
    arrival = [[0.4, 0.3, 0.2, 0.1], [1, 0, 0, 0], [0.4, 0.3, 0.2, 0.1], [0.4, 0.3, 0.2, 0.1]]
    values = mb.Parameters(recruitment=[0.7, 0.1, 0.1, 0.1], survival=0.8, arrival=arrival, retention=0.8, capture=0.5)
    return mb.simulate(values, mb.Design([4, 1, 4, 4], surveys=surveys), 400, random_seed=1).data


def test_a_missed_year_is_named_and_an_impossible_estimate_is_told():
    data = with_a_missed_year()
    assert "Period 2 had no survey" in doubts(mb.stopover_model(data))
    assert "In period 1 the whole interval" in doubts(mb.stopover_model(data, recruitment="~ 1"))
    steady = doubts(mb.stopover_model(data, recruitment="~ I(t == 1)"))
    assert "whole interval" not in steady and "had no survey" not in steady


def test_data_without_recaptures_are_told():
    data = mb.Captures.from_histories(["100", "010", "001"], [3], freq=[9, 8, 9])
    assert "No animal was caught twice" in doubts(mb.closed(data))


def test_tables_show_nothing_that_a_missed_year_cannot_have():
    fit = mb.sample(mb.stopover_model(with_a_missed_year(), capture="~ warmth"), 100, random_seed=1, progressbar=False)
    durations = mb.estimates(mb.details(fit, draws=20), "stopover_duration")
    assert durations.index.tolist() == [f"stopover_duration[{t}]" for t in (1, 3, 4)]
    assert not mb.estimates(fit, "arrival").index.str.startswith("arrival[2, 2").any()
    assert "caught" not in mb.abundance(fit, quantity="recruits")
    labels = mb.estimates(mb.predict(fit, "capture", {"warmth": [5, 10]})).index
    assert labels.tolist() == ["capture[warmth = 5]", "capture[warmth = 10]"]
