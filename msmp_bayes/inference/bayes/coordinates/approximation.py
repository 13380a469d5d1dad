"""The quadratic approximation of the log-likelihood from which the sampler's coordinates are made.

It is a function of x: the ordinary coefficients, the levels on their own scale, and the amounts of `blocks.py`.
"""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.coordinates.blocks import Blocks
from msmp_bayes.inference.bayes.coordinates.conditionals import Quadratic

_NUDGE = 1e-4  # of the differences that give the curvature
_MOST_FOR_CURVATURE = 8  # draws, each of which takes a gradient for every coefficient
_MOST_FOR_SLOPE = 200  # draws, each of which takes one gradient


def approximate(blocks: Blocks, draws: Array) -> Quadratic:
    """Return the quadratic that has the mean slope and curvature of the log-likelihood over these rows of z.

    Where the log-likelihood curves upward, it is taken to curve downward as much.
    """
    measured = np.mean([_curvature(blocks, z) for z in _evenly_spread(draws, _MOST_FOR_CURVATURE)], axis=0)
    curvatures, axes = np.linalg.eigh((measured + measured.T) / 2)
    curvature = axes * np.abs(curvatures) @ axes.T
    slopes_at_zero = [_slope(blocks, z) + curvature @ blocks.x(z) for z in _evenly_spread(draws, _MOST_FOR_SLOPE)]
    return Quadratic(np.mean(slopes_at_zero, axis=0), curvature)


def _evenly_spread(draws: Array, most: int) -> Array:
    return draws[np.linspace(0, len(draws) - 1, min(len(draws), most)).astype(int)]


def _places_of_x(blocks: Blocks) -> Array:
    """Return the element of z behind each element of x."""
    return np.append(blocks.inner, blocks.outer[blocks.n_sds :])


def _x_by_z(blocks: Blocks, z: Array) -> Array:
    """Return the derivative of each element of x by its own element of z."""
    scales, _, slopes = blocks.at(z[blocks.outer])
    return np.append(scales, slopes[blocks.n_sds :])


def _slope(blocks: Blocks, z: Array) -> Array:
    """Return the gradient of the log-likelihood by x."""
    blueprint = blocks.blueprint
    values = blueprint.values(z)
    _, by_values = blueprint.likelihood.value_and_grad(values)
    by_z = blueprint.pull_back(z, values, by_values)
    return by_z[_places_of_x(blocks)] / _x_by_z(blocks, z)


def _curvature(blocks: Blocks, z: Array) -> Array:
    """Return minus the second derivatives of the log-likelihood by x, from forward differences of its gradient."""
    slope = _slope(blocks, z)
    nudged = z + _NUDGE * np.eye(len(z))[_places_of_x(blocks)]
    changes = np.array([slope - _slope(blocks, moved) for moved in nudged])
    return np.nan_to_num(changes / (_NUDGE * _x_by_z(blocks, z))[:, None])
