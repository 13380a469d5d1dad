"""A linear change of coordinates that stretches space along the few directions in which the draws spread furthest.

The sampler scales each coordinate by itself, so it needs many steps to cross a ridge that runs across coordinates.
A stretch changes all volumes by one factor, so the density needs no Jacobian.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import allocating
from msmp_bayes.compiling.packing import Matrix
from msmp_bayes.data.arrays import Array

_STRETCHES = 4  # the first few hundred draws of a slow run can tell no more


class Stretches(NamedTuple):
    """A point moves by moves[i] for each unit of its projection on measures[i]. Both are (stretches, coordinates)."""

    measures: Matrix
    moves: Matrix


def no_stretches(size: int) -> Stretches:
    return Stretches(np.zeros((0, size)), np.zeros((0, size)))


def longest_axis(points: Array) -> tuple[float, Array]:
    """Return the sd and the direction of the first principal component of the standardised points."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(points.T)))
    return float(np.sqrt(variances[-1])), axes[:, -1]


def stretches_for(points: Array) -> Stretches:
    """Return stretches that would make these points from a cloud with no long axis.

    Each gives the longest axis that is left an sd of 1. That changes the sd of each coordinate, by which the sampler
    scales it, so one ridge may take several stretches.
    """
    stretches = no_stretches(points.shape[1])
    for _ in range(_STRETCHES):
        cloud = unstretched(stretches, points)
        length, axis = longest_axis(cloud)
        sds = cloud.std(0)
        move = (length - 1) * (axis * sds) @ _as_matrix(stretches)  # the earlier stretches carry it on
        stretches = Stretches(np.vstack([stretches.measures, axis / sds]), np.vstack([stretches.moves, move]))
    return stretches


def unstretched(stretches: Stretches, points: Array) -> Array:
    """Return the rows that `stretched` takes to these points."""
    return points @ np.linalg.inv(_as_matrix(stretches))


def _as_matrix(stretches: Stretches) -> Array:
    """Return the matrix by which a row is multiplied."""
    return np.eye(stretches.moves.shape[1]) + stretches.measures.T @ stretches.moves


@allocating
def stretched(measures: Array, moves: Array, point: Array) -> Array:
    """Return the point after the stretches. With `measures` and `moves` swapped, this carries a gradient back."""
    moved = np.empty(len(point))
    for j in range(len(point)):
        moved[j] = point[j]
    for i in range(len(measures)):
        projection = 0.0
        for j in range(len(point)):
            projection += measures[i, j] * point[j]
        for j in range(len(point)):
            moved[j] += projection * moves[i, j]
    return moved
