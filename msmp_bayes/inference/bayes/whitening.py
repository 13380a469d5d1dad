"""Coordinates in which a posterior with random terms is nearly a standard normal distribution.

Levels that the data determine well are best sampled centred, and the others non-centred; and a level trades off
against the intercept and against other terms. All three follow from a quadratic approximation of the log-likelihood
in the ordinary coefficients and the levels. Given the sds and the amounts (`blocks.py`), that makes them normal,
one block after another. The sampler moves each one's distance from its conditional mean, in conditional sds.

The approximation decides only how fast the sampler is. The density in these coordinates is the exact posterior's.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize

from msmp_bayes.compiling.decorators import cached
from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.blocks import Blocks, Outer
from msmp_bayes.inference.bayes.straightening import Straightening, straighten
from msmp_bayes.inference.modes import climb
from msmp_bayes.inference.objective import objective_of
from msmp_bayes.model.blueprint import Blueprint

_ROUNDS, _SETTLED = 8, 0.15  # of the search for the sds, and a step in their elements of z that ends it
_REACH = 1.0  # how far they may move in one round. The approximation holds only nearby
_NUDGE = 1e-4  # of the differences that give the curvature
_SPREAD_OF_OUTER = 0.1  # among the chains' starts, in z


class Quadratic(NamedTuple):
    """slope · x - x · curvature · x / 2, where x is the inner blocks and then the amounts."""

    slope: Array
    curvature: Array


class Conditionals(NamedTuple):
    """Each block of x is turned to the axes of its own curvature, to give w. With the earlier blocks integrated out
    and the later ones given, the log-likelihood of w[i] is (pull[i] - coupling[i] · w) w[i] - precision[i] w[i]² / 2.
    """

    pull: Array
    coupling: Array  # zero but for the columns from end[i] on
    precision: Array
    axes: Array  # row i has the axis of w[i], in the columns from start[i] to end[i]
    start: Array
    end: Array


class Whitening:
    """A point has an element for each inner one of x, and then the `Blocks.outer` elements of z as they are."""

    def __init__(self, blocks: Blocks, quadratic: Quadratic, outer: Array) -> None:
        self._blocks, self._posterior = blocks, objective_of(blocks.blueprint, with_priors=True)
        self._straightening: Straightening | None = None
        self._conditionals = _condition(quadratic, blocks.edges, blocks.at(outer).scales)
        self.centre = np.append(np.zeros(blocks.n_inner), outer)

    def start(self, seed: int) -> Array:
        """A chain's starting point: apart from the others, but where the approximation holds."""
        spread = np.where(np.arange(len(self.centre)) < self._blocks.n_inner, 1.0, _SPREAD_OF_OUTER)
        return self.centre + spread * np.random.default_rng(seed).uniform(-1, 1, len(spread))

    def z(self, point: Array) -> Array:
        z = self._forward(point)[0]
        return z if self._straightening is None else self._straightening.z(z)

    @property
    def has_ridges(self) -> bool:
        return self._straightening is not None

    def follow_ridges(self) -> None:
        """Bend the coordinates along the ridges that pulses make, if the study has them. The centre stays."""
        self._straightening = straighten(self._blocks.blueprint, self._forward(self.centre)[0])
        if self._straightening is not None:
            self._posterior = self._straightening.log_density

    def _forward(self, point: Array) -> tuple[Array, float, Outer, Array]:
        blocks, z = self._blocks, np.empty(len(point))
        white, outer = point[: blocks.n_inner], point[blocks.n_inner :]
        given = blocks.at(outer)
        standard, pulls, log_volume = _unwhiten(self._conditionals, white, given.scales, given.amounts)
        z[blocks.inner], z[blocks.outer] = standard, outer
        return z, log_volume, given, pulls

    def log_density(self, point: Array) -> tuple[float, Array]:
        """With its gradient, and less a constant."""
        blocks, white = self._blocks, point[: self._blocks.n_inner]
        with np.errstate(all="ignore"):  # far out the density is not a number, which the sampler takes for zero
            z, log_volume, given, pulls = self._forward(point)
            value, by_z = self._posterior(z)
            by_white, by_scales, by_amounts = _unwhiten_reverse(
                self._conditionals, white, given.scales, pulls, by_z[blocks.inner]
            )
            by_outer = np.concatenate([blocks.by_sds(by_scales), by_amounts]) * given.slopes
        return value + log_volume, np.concatenate([by_white, by_z[blocks.outer] + by_outer])

    def conditional_mode(self) -> Array:
        """The z at which the density is highest, with the sds held."""
        free = np.ones(len(self.centre), bool)
        free[self._blocks.n_inner :][: self._blocks.n_sds] = False

        def placed(own: Array) -> Array:
            point = self.centre.copy()
            point[free] = own
            return point

        def held(own: Array) -> tuple[float, Array]:
            value, gradient = self.log_density(placed(own))
            return value, gradient[free]

        return self.z(placed(climb(held, self.centre[free], 1e-7, 50).point))


def whiten(blueprint: Blueprint, z: Array) -> Whitening:
    """Start from a mode at given sds, and move those to where Laplace's approximation of their posterior peaks.

    The joint mode of levels and their sd would not do: it lies far from the posterior's mass.
    """
    blocks = Blocks(blueprint)
    for rounds_left in reversed(range(_ROUNDS)):
        quadratic = _approximate(blocks, z)
        outer = _with_likeliest_sds(blocks, quadratic, z[blocks.outer])
        whitening = Whitening(blocks, quadratic, outer)
        if not rounds_left or np.abs(outer - z[blocks.outer]).max(initial=0) < _SETTLED:
            break
        z = whitening.conditional_mode()
    whitening.follow_ridges()
    return whitening


def _approximate(blocks: Blocks, z: Array) -> Quadratic:
    """The log-likelihood around z. Where it curves upward, it is taken to curve downward as much."""
    blueprint, (scales, amounts, slopes) = blocks.blueprint, blocks.at(z[blocks.outer])
    of_x = np.append(blocks.inner, blocks.outer[blocks.n_sds :])

    def slope_at(moved: Array) -> Array:
        values = blueprint.values(moved)
        by_z = blueprint.pull_back(moved, values, blueprint.likelihood.value_and_grad(values)[1])
        return by_z[of_x] / np.append(scales, blocks.at(moved[blocks.outer]).slopes[blocks.n_sds :])

    slope, steps = slope_at(z), _NUDGE * np.append(scales, slopes[blocks.n_sds :])
    changes = np.nan_to_num([slope - slope_at(z + _NUDGE * (np.arange(len(z)) == i)) for i in of_x] / steps[:, None])
    curvatures, axes = np.linalg.eigh((changes + changes.T) / 2)
    curvature = axes * np.abs(curvatures) @ axes.T
    return Quadratic(slope + curvature @ np.append(z[blocks.inner] * scales, amounts), curvature)


def _with_likeliest_sds(blocks: Blocks, quadratic: Quadratic, outer: Array) -> Array:
    """Move the sds towards the peak of their posterior, with the inner x integrated out under the approximation."""
    n, (start, others) = blocks.n_inner, np.split(outer, [blocks.n_sds])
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
    found = optimize.minimize(minus_log_marginal, start, jac=True, bounds=bounds, options={"ftol": 1e-6})
    return np.append(found.x, others)


def _condition(quadratic: Quadratic, edges: Array, scales: Array) -> Conditionals:
    """Integrate out one block after another, each under its prior at these scales."""
    slope, curvature = quadratic.slope.copy(), quadratic.curvature.copy()
    n = len(scales)
    pull, precision, coupling, axes = np.empty(n), np.empty(n), np.zeros((n, len(slope))), np.eye(len(slope))
    for start, end in pairwise(edges):
        own, later = slice(start, end), slice(end, None)
        curvatures, vectors = np.linalg.eigh(curvature[own, own])
        precision[own], axes[own, own] = np.maximum(curvatures, 0), vectors.T
        pull[own], coupling[own, later] = vectors.T @ slope[own], vectors.T @ curvature[own, later]
        passed_on = coupling[own, later].T / (precision[own] + scales[own] ** -2)
        slope[later] -= passed_on @ pull[own]
        curvature[later, later] -= passed_on @ coupling[own, later]
    sizes = np.diff(edges)
    return Conditionals(
        pull, coupling @ axes.T, precision, axes, np.repeat(edges[:-1], sizes), np.repeat(edges[1:], sizes)
    )


@cached
def _unwhiten(conditionals: Conditionals, white: Array, scales: Array, amounts: Array) -> tuple[Array, Array, float]:
    """Return the inner x / scales, the pull on each w[i] given the later ones, and the log of the Jacobian."""
    pull, coupling, precision, axes, start, end = conditionals
    n, log_volume = len(white), 0.0
    w, pulls, standard = np.empty(n + len(amounts)), np.empty(n), np.zeros(n)
    for j in range(len(amounts)):
        w[n + j] = amounts[j]
    for i in range(n - 1, -1, -1):
        total = pull[i]
        for j in range(np.uint64(end[i]), np.uint64(len(w))):
            total -= coupling[i, j] * w[j]
        variance = 1 / (1 + precision[i] * scales[i] ** 2)  # of w[i] / scales[i]
        turned = scales[i] * total * variance + white[i] * math.sqrt(variance)
        w[i], pulls[i] = scales[i] * turned, total
        log_volume += math.log(variance) / 2
        for j in range(np.uint64(start[i]), np.uint64(end[i])):
            standard[j] += turned * axes[i, j]
    return standard, pulls, log_volume


@cached
def _unwhiten_reverse(
    conditionals: Conditionals, white: Array, scales: Array, pulls: Array, d_standard: Array
) -> tuple[Array, Array, Array]:
    """The derivatives by `white`, by `scales` and by the amounts, with those of the log of the Jacobian added."""
    _, coupling, precision, axes, start, end = conditionals
    n = len(white)
    d_w, d_white, d_scales = np.zeros(coupling.shape[1]), np.empty(n), np.empty(n)
    for i in range(n):
        scale, variance = scales[i], 1 / (1 + precision[i] * scales[i] ** 2)
        mean, distance = scale * pulls[i] * variance, white[i] * math.sqrt(variance)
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
