"""The ways in which values of parameters become probabilities in a chain, each with its reverse.

Shares are divided by their sum, so the likelihood does not change along the one direction that leaves the simplex.
Values and their gradient are plain numbers, whichever the scale of the chain.
"""

import math

from msmp_bayes.compiling.decorators import compiled, inlined
from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.kernel.scale import held, plain


@compiled
def shares(logs: bool, values: Array, at: int, stride: int, allowed: Array, out: Array) -> None:
    """Fill out[i] = x[i] / Σ x over the `allowed` cells, and 0 elsewhere, where x[i] = values[at + i × stride]."""
    total = 0.0
    for i in range(len(out)):
        out[i] = values[at + i * stride] * allowed[i]
        total += out[i]
    scale = 1 / total if total > 0 else 0.0
    for i in range(len(out)):
        out[i] = held(logs, out[i] * scale)


@compiled
def shares_reverse(
    logs: bool, values: Array, at: int, stride: int, allowed: Array, d_out: Array, gradient: Array
) -> None:
    total = mean = 0.0
    for i in range(len(d_out)):
        share = values[at + i * stride] * allowed[i]
        if share > 0:
            total += share
            mean += math.exp(math.log(share) + d_out[i]) if logs else share * d_out[i]
    if total > 0 and stride > 0:
        scale = 1 / total
        for i in range(len(d_out)):
            if allowed[i]:
                gradient[at + i * stride] += (plain(logs, d_out[i]) - mean * scale) * scale


@inlined
def either(logs: bool, probability: float) -> tuple[float, float]:
    """P(happens) and P(does not)."""
    return (math.log(probability), math.log1p(-probability)) if logs else (probability, 1 - probability)


@inlined
def either_reverse(logs: bool, d_happens: float, d_does_not: float) -> float:
    return plain(logs, d_happens) - plain(logs, d_does_not)


@inlined
def persistence(logs: bool, probability: float, interval: float) -> tuple[float, float]:
    """P(stays) = probability ** interval, and P(leaves)."""
    if interval == 1:
        return either(logs, probability)
    log_stay = interval * math.log(probability)
    return log_stay if logs else math.exp(log_stay), held(logs, -math.expm1(log_stay))


@inlined
def persistence_reverse(logs: bool, probability: float, interval: float, d_stay: float, d_leave: float) -> float:
    d_probability = either_reverse(logs, d_stay, d_leave)
    if interval == 1 or d_probability == 0:
        return d_probability
    return d_probability * interval * probability ** (interval - 1)
