"""NUMBA_BOUNDSCHECK=1 turns every reach outside an array into an IndexError."""

import pytest

from tests.compiling.probes import GRAPH, START, copy_package, reported, start

INDEX, PART, NESTED_PART, TAKE, MEASURE, SHAPED = range(6)
INSIDE = {(INDEX, 1): 1, (PART, 0): 2, (NESTED_PART, 1): 2, (TAKE, 7): 7, (MEASURE, 50): 101, (SHAPED, 4): 8}
OUTSIDE = [(INDEX, 2), (INDEX, -3), (PART, 3), (PART, -1), (NESTED_PART, 2), (TAKE, 8), (TAKE, -1), (SHAPED, -1)]
PROGRAM = """
function = graph(reach)
calls = {{str(case): lambda case=case: reach(np.array(case), plan, 1)[0] for case in {}}}
report(graph=lambda: function([0.0, 2.0]), **calls)
"""


@pytest.mark.slow
def test_the_two_modes_share_a_cache_folder_and_never_answer_for_each_other(tmp_path):
    package, unchecked = copy_package(tmp_path), START + GRAPH + PROGRAM.format([(INDEX, 2)])
    past_the_view = {"graph": 1, str((INDEX, 2)): 1}  # the next number of the block
    assert reported(start(package, unchecked)) == past_the_view

    found = reported(start(package, START + GRAPH + PROGRAM.format([*INSIDE, *OUTSIDE]), NUMBA_BOUNDSCHECK="1"))
    assert {case: found[str(case)] for case in INSIDE} == INSIDE
    for case in ["graph", *OUTSIDE]:
        assert str(found[str(case)]).startswith("IndexError: A kernel reached outside"), case

    assert reported(start(package, unchecked)) == past_the_view
