"""A few of the cases of `pairs.py`, with a fixed seed."""

import random

import pytest

from tests.options.cases import go_through, make
from tests.options.pairs import OPTIONS, PAIRS, grown, pairs_of

STARTS = [
    (("factory", "closed_robust_design"), ("prior", "maximum likelihood")),
    (("factory", "jolly_seber"), ("prior", "distribution")),
]


@pytest.mark.parametrize("pair", STARTS, ids=str)
@pytest.mark.slow
def test_a_case_is_fitted_saved_loaded_and_reported(pair, tmp_path):
    case = dict(grown(pair, set(PAIRS), set(), random.Random(1)))
    assert len(case) > len(pair)
    go_through(case, tmp_path)


def test_the_pairs_of_a_case_are_among_those_to_cover():
    assert pairs_of([OPTIONS[-1], OPTIONS[0]]) == {(OPTIONS[0], OPTIONS[-1])} <= set(PAIRS)


def test_a_refusal_names_its_cause():
    assert "animal" in make({"mixture": True, "(1 | animal)": True})
