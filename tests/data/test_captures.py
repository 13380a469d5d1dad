import dataclasses

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb

make = mb.Captures.from_histories


def test_strings_and_matrices_give_the_same_counts():
    text = make(["0120010", "0000020"], [5, 2], freq=[2, 3], states=["old", "new", "dry"], periods=[2020, 2021])
    matrix = make([[0, 1, 2, 0, 0, 1, 0], [0, 0, 0, 0, 0, 2, 0]], [5, 2], freq=[2, 3], states=3)
    np.testing.assert_array_equal(text.histories, matrix.histories)
    assert (text.animals, text.captures, text.caught_per_period.tolist()) == (5, 9, [2, 5])
    assert (text.states, matrix.states, text.periods) == (("old", "new", "dry"), (1, 2, 3), (2020, 2021))


def test_states_are_the_codes_that_occur():
    data = make(["0C", "A0"], [2])
    assert (data.states, data.histories.tolist()) == (("A", "C"), [[0, 2], [1, 0]])
    assert make([[7, 0], [0, 12]], [2]).states == (7, 12)


def test_captures_are_immutable():
    source = np.array([[1, 0]])
    data = make(source, [2])
    source[0, 1] = 1
    assert data.captures == 1
    with pytest.raises(ValueError, match="read-only"):
        data.histories[0, 1] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        data.freq = None


def test_an_unknown_state_in_a_row_that_is_set_aside_counts_for_nothing():
    with pytest.warns(mb.DataWarning, match="a frequency of zero") as caught:
        data = make(["1.2", "1U1"], [3], freq=[4, 0], states=2)
    assert (data.animals, len(caught)) == (4, 1)


def test_empty_histories_are_reported():
    with pytest.warns(mb.DataWarning, match=r"Set aside 2 rows with no capture \(the first is history 2\)"):
        assert make(["10", "00", "00"], [2]).animals == 1


SURVEYS = pd.DataFrame({"period": [1, 1], "occasion": [1, 3]})


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: make(["101", "11"], [3]), "history 2.*dropped the leading zeros"),
        (lambda: make(["101"], [2, 2]), r"history 1 has 3 occasions, but `occasions` \(2, 2\) adds up to 4"),
        (lambda: make(["103"], [3], states=2), "history 1: '3', at occasion 3, is not one of the states"),
        (lambda: make(["1-1"], [3]), "'-', at occasion 2, is not a capture code"),
        (lambda: make([[1, 0.5]], [2]), "column 2: 0.5 is not 0 or the number of a state"),
        (lambda: make([[1, 0], [1]], [2]), "differ in length"),
        (lambda: make(["00"], [2]), "No animal was caught"),
        (lambda: make([], [2]), "no histories"),
        (lambda: make(["10"], [0, 2]), "1 or more"),
        (lambda: make(["10"], [2], freq=[np.nan]), "history 1: the frequency nan"),
        (lambda: make(["10"], [1, 1], periods=["a", "a"]), "its own label"),
        (
            lambda: make(["010"], mb.Design([3], surveys=SURVEYS)),
            "period 1, occasion 2 in state 1, which was not sampled",
        ),
        (lambda: make(["21"], [1, 1], exists={2: [2]}), "state 2, which did not exist"),
        (lambda: mb.Design([2], surveys=SURVEYS), "In the surveys table: There is no occasion '3'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mb.InputError, match=message):
        call()
