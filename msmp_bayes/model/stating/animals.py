"""A normal effect of each animal on capture, `(1 | animal)`, integrated out by Gauss-Hermite quadrature.

The points of the quadrature are the mixtures of the kernel, with fixed weights. So the effect lasts for life, and
holds for the animals that were never caught as well.

The model of `analyse` has one more mixture after those points: a *hard class*, whose share is estimated. A normal
effect cannot stand for it, because a long lower tail would bring an upper one that the data rule out.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array

ANIMAL = "animal"
HARD = "hard_to_catch"  # in a formula, 1 for the hard class; in a fit, its share
HARD_GAP = 2.0  # by which its logit of capture is lower
MOST_POINTS = 101


class Quadrature(NamedTuple):
    points: Array  # of the standard normal distribution, rising. An odd number has 0 in the middle
    weights: Array


def quadrature(count: int) -> Quadrature:
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return Quadrature(points, weights / weights.sum())
