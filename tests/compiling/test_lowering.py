"""The shorter code that the kernel's pipeline writes means what Python means."""

import numpy as np
import pytest

from msmp_bayes.compiling.decorators import allocating, compiled
from tests.likelihood.compiled import callable_from_python


def shuffle(array, i, j):
    """Read and write cells, rows and tuples of rows, with indices of either sign and of several types."""
    row = array[i, j]
    pair = (array[j], row)
    if i > j:
        pair = (array[i], array[j, i])
    total = 0.0
    for k in range(-len(row), len(row)):
        previous = row[k]
        row[k] = pair[0][-1, k] + array[np.uint32(1), j, k]
        total += previous * pair[1][np.int8(k)]
    array[-1, 0, j] += 2
    array[i, 0] = 7
    return total


@pytest.mark.parametrize("decorator", [compiled, allocating])
@pytest.mark.parametrize("dtype", [np.float64, np.uint32])
@pytest.mark.parametrize("order", ["C", "F"])
def test_indices_and_variables_are_those_of_python(decorator, dtype, order):
    function = callable_from_python(decorator(shuffle))
    for i, j in [(0, 1), (2, 1), (-1, -3), (-2, 2)]:
        array = np.arange(60, dtype=dtype).reshape(3, 4, 5).copy(order)
        expected = array.copy()
        assert function(array, i, j) == shuffle(expected, i, j)
        np.testing.assert_array_equal(array, expected)
