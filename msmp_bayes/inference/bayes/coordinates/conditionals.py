"""Under a quadratic log-likelihood, the normal distribution of each block of `blocks.py` given the later ones."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import allocating
from msmp_bayes.compiling.packing import Floats, Matrix
from msmp_bayes.data.arrays import Array


class Quadratic(NamedTuple):
    """slope · x - x · curvature · x / 2, where x is the inner blocks and then the amounts."""

    slope: Array
    curvature: Array


class Conditionals(NamedTuple):
    """Each block of x is turned to the axes of its own curvature, to give w. With the earlier blocks integrated out
    and the later ones given, the log-likelihood of w[i] is (pull[i] - coupling[i] · w) w[i] - precision[i] w[i]² / 2.
    """

    pull: Floats
    coupling: Matrix  # zero but for the columns from end[i] on
    precision: Floats
    axes: Matrix  # row i has the axis of w[i], in the columns from start[i] to end[i]
    start: Array
    end: Array


def condition(quadratic: Quadratic, edges: Array, scales: Array) -> Conditionals:
    """Integrate out one block after another, each under its prior at these scales."""
    slope = quadratic.slope.copy()
    curvature = quadratic.curvature.copy()
    n = len(scales)
    pull = np.empty(n)
    precision = np.empty(n)
    coupling = np.zeros((n, len(slope)))
    axes = np.eye(len(slope))
    for start, end in pairwise(edges):
        current = slice(start, end)
        later = slice(end, None)
        curvatures, vectors = np.linalg.eigh(curvature[current, current])
        precision[current] = np.maximum(curvatures, 0)
        axes[current, current] = vectors.T
        pull[current] = vectors.T @ slope[current]
        coupling[current, later] = vectors.T @ curvature[current, later]
        passed_on = coupling[current, later].T / (precision[current] + scales[current] ** -2)
        slope[later] -= passed_on @ pull[current]
        curvature[later, later] -= passed_on @ coupling[current, later]
    sizes = np.diff(edges)
    return Conditionals(
        pull, coupling @ axes.T, precision, axes, np.repeat(edges[:-1], sizes), np.repeat(edges[1:], sizes)
    )


def white_of(conditionals: Conditionals, x: Array, scales: Array) -> Array:
    """Return how far each w[i] lies from its conditional mean, in conditional sds. `unwhiten` undoes this."""
    w = conditionals.axes @ x
    pulls = conditionals.pull - conditionals.coupling @ w
    variances = 1 / (1 + conditionals.precision * scales**2)  # of w[i] / scales[i]
    return (w[: len(scales)] / scales - scales * pulls * variances) / np.sqrt(variances)


@allocating
def unwhiten(conditionals: Conditionals, white: Array, scales: Array, amounts: Array) -> tuple[Array, Array, float]:
    """Return the inner x / scales, the pull on each w[i] given the later ones, and the log of the Jacobian."""
    pull, coupling, precision, axes, start, end = conditionals
    n = len(white)
    log_volume = 0.0
    w = np.empty(n + len(amounts))
    pulls = np.empty(n)
    standard = np.zeros(n)
    for j in range(len(amounts)):
        w[n + j] = amounts[j]
    for i in range(n - 1, -1, -1):
        total = pull[i]
        for j in range(np.uint64(end[i]), np.uint64(len(w))):
            total -= coupling[i, j] * w[j]
        variance = 1 / (1 + precision[i] * scales[i] ** 2)  # of w[i] / scales[i]
        turned = scales[i] * total * variance + white[i] * math.sqrt(variance)
        w[i] = scales[i] * turned
        pulls[i] = total
        log_volume += math.log(variance) / 2
        for j in range(np.uint64(start[i]), np.uint64(end[i])):
            standard[j] += turned * axes[i, j]
    return standard, pulls, log_volume


@allocating
def unwhiten_reverse(
    conditionals: Conditionals, white: Array, scales: Array, pulls: Array, d_standard: Array
) -> tuple[Array, Array, Array]:
    """The derivatives by `white`, by `scales` and by the amounts, with those of the log of the Jacobian added."""
    _, coupling, precision, axes, start, end = conditionals
    n = len(white)
    d_w = np.zeros(coupling.shape[1])
    d_white = np.empty(n)
    d_scales = np.empty(n)
    for i in range(n):
        scale = scales[i]
        variance = 1 / (1 + precision[i] * scales[i] ** 2)
        mean = scale * pulls[i] * variance
        distance = white[i] * math.sqrt(variance)
        d_turned = d_w[i] * scale
        for j in range(np.uint64(start[i]), np.uint64(end[i])):
            d_turned += d_standard[j] * axes[i, j]
        d_log_variance = d_turned * (mean + distance / 2) + 1 / 2
        d_white[i] = d_turned * math.sqrt(variance)
        d_scales[i] = d_w[i] * (mean + distance) + d_turned * pulls[i] * variance
        d_scales[i] -= d_log_variance * 2 * precision[i] * scale * variance
        d_pull = d_turned * scale * variance
        for j in range(np.uint64(end[i]), np.uint64(len(d_w))):
            d_w[j] -= coupling[i, j] * d_pull
    return d_white, d_scales, d_w[n:]
