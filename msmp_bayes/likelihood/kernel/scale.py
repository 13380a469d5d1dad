"""Arithmetic on probabilities that are held either as they are or, if `logs` is true, as logarithms.

The kernel first works with plain probabilities. Every quantity in it is a sum of products of numbers in [0, 1],
so whatever underflows on the way is worth less than 1e-308, and a result above `TINY` is good to full precision.
If a result is smaller, the same code runs again on logarithms. Unlike rescaling at each step, that also copes
with states whose probabilities drift more than 1e308 apart. Lanes hold only plain probabilities.
"""

import math

import numpy as np

from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.compiling.lanes import float_only

TINY = 1e-270
PLAIN, LOGS = np.False_, np.True_  # values of `logs`; for a Python literal Numba would compile each callee again


@compiled
def log_add(a: float, b: float) -> float:
    if a < b:
        a, b = b, a
    return a if b == -math.inf else a + math.log1p(math.exp(b - a))


@inlined
def zero(logs: bool) -> float:
    return -math.inf if logs else 0.0


@inlined
def one(logs: bool) -> float:
    return 0.0 if logs else 1.0


@inlined
def times(logs: bool, a: float, b: float) -> float:
    return a + b if logs else a * b


@inlined
def plus(logs: bool, a: float, b: float) -> float:
    return log_add(float_only(a), float_only(b)) if logs else a + b


@inlined
def plus_times(logs: bool, total: float, a: float, b: float) -> float:
    """total + a * b"""
    return log_add(float_only(total), float_only(a + b)) if logs else total + a * b


@inlined
def held(logs: bool, probability: float) -> float:
    """A plain number as it is held."""
    return math.log(probability) if logs else probability


@inlined
def plain(logs: bool, value: float) -> float:
    return math.exp(value) if logs else value


@inlined
def log_of(logs: bool, value: float) -> float:
    return value if logs else math.log(value)
