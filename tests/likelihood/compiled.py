from functools import cache

import numba


@cache
def callable_from_python(function):
    """The kernel's inner functions are compiled without a Python wrapper."""
    return numba.njit(lambda *arguments: function(*arguments))
