"""Coordinates in which a posterior with random terms is nearly a standard normal distribution.

Levels that the data determine well are best sampled centred, and the others non-centred; and a level trades off
against the intercept and against other terms. All three follow from a quadratic approximation of the log-likelihood
in the ordinary coefficients and the levels. Given the sds and the amounts (`blocks.py`), that makes them normal,
one block after another. The sampler moves each one's distance from its conditional mean, in conditional sds.

The approximation decides only how fast the sampler is. The density in these coordinates is the exact posterior's.
"""

import copy

import numpy as np
from scipy import optimize

from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.coordinates.approximation import approximate
from msmp_bayes.inference.bayes.coordinates.blocks import Blocks
from msmp_bayes.inference.bayes.coordinates.conditionals import Quadratic, condition, white_of
from msmp_bayes.inference.bayes.coordinates.density import DENSITY_MARK, Density, whitened_density
from msmp_bayes.inference.bayes.coordinates.pulses import find_pulses, no_pulses
from msmp_bayes.inference.bayes.coordinates.stretches import (
    longest_axis,
    no_stretches,
    stretches_for,
    unstretched,
)
from msmp_bayes.inference.modes import Mode, climb
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.log_posterior import plan_posterior

_ROUNDS, _SETTLED = 8, 0.15  # of the search for the sds, and a step in their elements of z that ends it
_REACH = 1.0  # how far they may move in one round. The approximation holds only nearby
_LONG_RIDGE = 2.6  # in sds of single coordinates. One chain that strays for a while can make one nearly as long
_SPREAD_OF_OUTER = 0.1  # among the chains' starts, in z


class Whitening:
    """A point has an element for each inner one of x, and then the `Blocks.outer` elements of z as they are."""

    def __init__(self, blocks: Blocks, quadratic: Quadratic, outer: Array) -> None:
        conditionals = condition(quadratic, blocks.edges, blocks.at(outer).scales)
        self.blocks = blocks
        stretches = no_stretches(blocks.blueprint.size)
        self._density = Density(blocks.table, conditionals, no_pulses(), stretches, plan_posterior(blocks.blueprint))
        self.plan = packed(self._density, DENSITY_MARK)
        self.centre = np.append(np.zeros(blocks.n_inner), outer)

    def start(self, seed: int) -> Array:
        """A chain's starting point: apart from the others, but where the approximation holds."""
        spread = np.where(np.arange(len(self.centre)) < self.blocks.n_inner, 1.0, _SPREAD_OF_OUTER)
        return self.centre + spread * np.random.default_rng(seed).uniform(-1, 1, len(spread))

    def start_in_z(self, seed: int) -> Array:
        return self.z(self.start(seed))

    def z(self, point: Array) -> Array:
        return whitened_density(point, self.plan, len(self.centre))

    def points_of(self, draws: Array) -> Array:
        """Return the point of each row of z. This undoes `z` only if the coordinates have no ridges to follow."""
        points = []
        for z in draws:
            outer = z[self.blocks.outer]
            white = white_of(self._density.conditionals, self.blocks.x(z), self.blocks.at(outer).scales)
            points.append(np.append(white, outer))
        return unstretched(self._density.stretches, np.array(points))

    def stretch_along(self, draws: Array) -> None:
        """Stretch the coordinates so that these rows of z have no long axis. Chains then need starts of their own."""
        self._density = self._density._replace(stretches=stretches_for(self.points_of(draws)))
        self.plan = packed(self._density, DENSITY_MARK)

    def log_density(self, point: Array) -> tuple[float, Array]:
        """With its gradient. Far out it is not a number, which the sampler takes for zero."""
        return whitened_density.value_and_grad(point, self.plan)

    @property
    def has_ridges(self) -> bool:
        return self._density.pulses.found

    def follow_ridges(self) -> None:
        """Bend the coordinates along the ridges that pulses make, if the study has them. The centre stays."""
        self._density = self._density._replace(pulses=find_pulses(self.blocks.blueprint, self.z(self.centre)))
        self.plan = packed(self._density, DENSITY_MARK)

    def top(self) -> Mode:
        """The point at which the density is highest, with the sds held."""
        free = np.ones(len(self.centre), bool)
        free[self.blocks.n_inner :][: self.blocks.n_sds] = False

        def placed(free_values: Array) -> Array:
            point = self.centre.copy()
            point[free] = free_values
            return point

        def held(free_values: Array) -> tuple[float, Array]:
            value, gradient = self.log_density(placed(free_values))
            return value, gradient[free]

        height, free_values = climb(held, self.centre[free], 1e-7, 50)
        return Mode(height, placed(free_values))


def whiten(blueprint: Blueprint, z: Array) -> Whitening:
    """Start from a mode at given sds, and move those to where Laplace's approximation of their posterior peaks.

    The joint mode of levels and their sd would not do: it lies far from the posterior's mass.
    """
    blocks = Blocks(blueprint)
    for rounds_left in reversed(range(_ROUNDS)):
        quadratic = approximate(blocks, z[None])
        outer = _with_likeliest_sds(blocks, quadratic, z[blocks.outer])
        whitening = Whitening(blocks, quadratic, outer)
        if not rounds_left or np.abs(outer - z[blocks.outer]).max(initial=0) < _SETTLED:
            break
        z = whitening.z(whitening.top().point)
    whitening.follow_ridges()
    return whitening


def whiten_around_draws(whitening: Whitening, draws: Array) -> Whitening | None:
    """Return better coordinates if these rows of z lie along a ridge, and otherwise None.

    A peak may be far from the posterior's mass, as between temporary emigration and a behavioural response. So the
    log-likelihood is approximated again around the draws, if that shortens the ridge. What is left is stretched away.
    """
    if whitening.has_ridges:  # those of pulses are curved, and no straight line follows them
        return None
    if not np.ptp(draws, axis=0).all() or _length_of_ridge(whitening, draws) < _LONG_RIDGE:
        return None
    blocks = whitening.blocks
    around_draws = Whitening(blocks, approximate(blocks, draws), draws[:, blocks.outer].mean(0))
    better = min(copy.copy(whitening), around_draws, key=lambda candidate: _length_of_ridge(candidate, draws))
    better.stretch_along(draws)
    return better


def _length_of_ridge(whitening: Whitening, draws: Array) -> float:
    """Return the sd along the first principal component of the draws' standardised coordinates."""
    points = whitening.points_of(draws)
    if not np.isfinite(points).all():
        return np.inf
    length, _ = longest_axis(points)
    return length


def _with_likeliest_sds(blocks: Blocks, quadratic: Quadratic, outer: Array) -> Array:
    """Move the sds towards the peak of their posterior, with the inner x integrated out under the approximation."""
    n = blocks.n_inner
    (start, others) = np.split(outer, [blocks.n_sds])
    curvature = quadratic.curvature[:n, :n]
    slope = quadratic.slope[:n] - quadratic.curvature[:n, n:] @ blocks.at(outer).amounts

    def minus_log_marginal(sds: Array) -> tuple[float, Array]:
        scales, _, slopes = blocks.at(np.append(sds, others))
        precision = np.eye(n) + scales * curvature * scales[:, None]
        covariance = np.linalg.inv(precision)
        mean = covariance @ (scales * slope)
        value = mean @ precision @ mean - np.linalg.slogdet(precision)[1] - sds @ sds
        by_scales = (mean**2 + covariance.diagonal() - 1) / scales
        return -value / 2, sds - blocks.by_sds(by_scales) * slopes[: blocks.n_sds]

    if not blocks.n_sds:
        return outer
    bounds = optimize.Bounds(start - _REACH, start + _REACH)
    optimum = optimize.minimize(minus_log_marginal, start, jac=True, bounds=bounds, options={"ftol": 1e-6})
    return np.append(optimum.x, others)
