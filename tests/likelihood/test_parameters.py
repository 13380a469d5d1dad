import numpy as np
import pytest

import msmp_bayes as mb

DATA = mb.Captures.from_histories(["12001", "00210"], [3, 2], periods=[2020, 2021])
GOOD = {
    "recruitment": [0.5, 0.5],
    "survival": 0.7,
    "arrival": [[0.5, 0.3, 0.2], [0.6, 0.4, 0]],
    "retention": 0.8,
    "initial_state": [0.5, 0.5],
    "transition": 0.5,
    "capture": 0.4,
}


def value(**changes):
    return mb.Likelihood(DATA, N=4)(mb.Parameters(**GOOD | changes))


def test_short_forms_mean_the_same_throughout():
    full = {
        "survival": [[0.7]],
        "retention": np.full((2, 2, 3, 2), 0.8),
        "transition": np.full((2, 2, 2), 0.5),
        "recruitment": 1,
    }
    assert value(**full) == pytest.approx(value(), rel=1e-14)


@pytest.mark.parametrize("filler", [np.nan, 0.9])
def test_entries_past_the_last_occasion_are_ignored(filler):
    capture = np.full((2, 3, 1, 1), 0.4)
    capture[1, 2] = filler
    assert value(arrival=[[0.5, 0.3, 0.2], [0.6, 0.4, filler]], capture=capture) == pytest.approx(value(), rel=1e-14)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"capture": 1.2}, "capture is 1.2"),
        (
            {"capture": [0.4, 0.5]},
            r"capture has shape \(2,\), but needs the axes \(period: 2, occasion: 3, age: any, state: 2\)",
        ),
        ({"capture": np.nan}, "capture is NaN at period 2020, occasion 1"),
        ({"survival": None}, "needs a value for survival"),
        ({"recruitment": [0.5, 0.6]}, "recruitment must sum to 1, but sums to 1.1"),
        ({"recruitment": 0.7}, "recruitment must sum to 1"),
        ({"arrival": [0.5, 0.3, 0.2]}, "sums to 0.8 at period 2021"),
        ({"transition": [[0.9, 0.2], [0.1, 0.8]]}, "transition must sum to 1.*state 1"),
        ({"retention": "high"}, "must be a number"),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises(mb.InputError, match=message):
        value(**changes)


def test_parameters_do_not_follow_the_callers_array():
    capture = np.full((1, 1, 1, 2), 0.4)
    parameters = mb.Parameters(**GOOD | {"capture": capture})
    capture[:] = 0.9
    assert mb.Likelihood(DATA, N=4)(parameters) == pytest.approx(value(), rel=1e-14)
