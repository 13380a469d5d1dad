"""Coordinates in which a posterior with random terms is nearly a standard normal distribution.

Levels that the data determine well are best sampled centred, and the others non-centred; and a level trades off
against the intercept and against other terms. All three follow from a quadratic approximation of the log-likelihood
in the ordinary coefficients and the levels. Given the sds, that makes them normal, one block after another. The
sampler moves each one's distance from its conditional mean, in conditional standard deviations.

The approximation decides only how fast the sampler is. The density in these coordinates is the exact posterior's.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msmp_bayes.compiling.decorators import cached
from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.inference.modes import climb
from msmp_bayes.inference.objective import objective_of
from msmp_bayes.model.blueprint import Blueprint

_ROUNDS, _SETTLED = 6, 0.15  # of the search for the sds, and a step in their elements of z that ends it
_NUDGE = 1e-5  # of the differences that give the curvature
_SPREAD_OF_SDS = 0.2  # among the chains' starts, in z


class Quadratic(NamedTuple):
    """slope · x - x · curvature · x / 2, where x is the ordinary coefficients and then each term's levels."""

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


class _Blocks:
    """Where the ordinary coefficients, and the sd and levels of each term, lie in z. The largest term comes first."""

    def __init__(self, blueprint: Blueprint) -> None:
        terms = sorted(blueprint.effects.values(), key=lambda at: at.start - at.stop)
        places = [np.arange(blueprint.ordinary), *(np.arange(at.start + 1, at.stop) for at in terms)]
        self.blueprint = blueprint
        self.of_x, self.of_sds = np.concatenate(places), np.array([at.start for at in terms], int)
        self.edges = starts([len(place) for place in places])
        self.block = np.repeat(np.arange(len(places)), np.diff(self.edges))

    def scales(self, standard_sds: Array) -> Array:
        """The prior sd of each element of x."""
        return np.append(1.0, self.blueprint.specification.priors.sd.at(standard_sds))[self.block]

    def by_sds(self, standard_sds: Array, by_scales: Array) -> Array:
        """Turn derivatives by the scales into those by the sds' elements of z."""
        totals = np.bincount(self.block, by_scales, len(self.edges) - 1)[1:]
        return totals * self.blueprint.specification.priors.sd.slope(standard_sds)


class Whitening:
    """A point has an element for each of x, and then the sds' own elements of z."""

    def __init__(self, blocks: _Blocks, quadratic: Quadratic, standard_sds: Array) -> None:
        self._blocks, self._posterior = blocks, objective_of(blocks.blueprint, with_priors=True)
        self._conditionals = _condition(quadratic, blocks.edges, blocks.scales(standard_sds))
        self.centre = np.append(np.zeros(len(blocks.of_x)), standard_sds)

    def start(self, seed: int) -> Array:
        """A chain's starting point: apart from the others, but where the approximation holds."""
        spread = np.append(np.ones(len(self._blocks.of_x)), np.full(len(self._blocks.of_sds), _SPREAD_OF_SDS))
        return self.centre + spread * np.random.default_rng(seed).uniform(-1, 1, len(spread))

    def z(self, point: Array) -> Array:
        return self._forward(point)[0]

    def _forward(self, point: Array) -> tuple[Array, float, Array, Array]:
        blocks, n = self._blocks, len(self._blocks.of_x)
        scales, z = blocks.scales(point[n:]), np.empty(len(point))
        standard, pulls, log_volume = _unwhiten(self._conditionals, point[:n], scales)
        z[blocks.of_x], z[blocks.of_sds] = standard, point[n:]
        return z, log_volume, scales, pulls

    def log_density(self, point: Array) -> tuple[float, Array]:
        """With its gradient, and less a constant."""
        blocks, n = self._blocks, len(self._blocks.of_x)
        z, log_volume, scales, pulls = self._forward(point)
        value, by_z = self._posterior(z)
        by_white, by_scales = _unwhiten_reverse(self._conditionals, point[:n], scales, pulls, by_z[blocks.of_x])
        return value + log_volume, np.concatenate([by_white, by_z[blocks.of_sds] + blocks.by_sds(point[n:], by_scales)])

    def conditional_mode(self) -> Array:
        """The z at which the density is highest, with the sds held."""
        n = len(self._blocks.of_x)

        def held(white: Array) -> tuple[float, Array]:
            value, gradient = self.log_density(np.append(white, self.centre[n:]))
            return value, gradient[:n]

        return self.z(np.append(climb(held, self.centre[:n], 1e-8, 50).point, self.centre[n:]))


def whiten(blueprint: Blueprint, z: Array) -> Whitening:
    """Start from a mode at given sds, and move those to where Laplace's approximation of their posterior peaks.

    The joint mode of levels and their sd would not do: it lies far from the posterior's mass.
    """
    blocks = _Blocks(blueprint)
    for rounds_left in reversed(range(_ROUNDS)):
        quadratic = _approximate(blocks, z)
        standard_sds = _likeliest_sds(blocks, quadratic, z[blocks.of_sds])
        whitening = Whitening(blocks, quadratic, standard_sds)
        if not rounds_left or np.abs(standard_sds - z[blocks.of_sds]).max(initial=0) < _SETTLED:
            break
        z = whitening.conditional_mode()
    return whitening


def _approximate(blocks: _Blocks, z: Array) -> Quadratic:
    """The log-likelihood around z. Directions in which it curves upward are taken as flat."""
    blueprint, scales = blocks.blueprint, blocks.scales(z[blocks.of_sds])

    def slope_at(x: Array) -> Array:
        moved = z.copy()
        moved[blocks.of_x] = x / scales
        values = blueprint.values(moved)
        by_values = blueprint.likelihood.value_and_grad(values)[1]
        return blueprint.pull_back(moved, values, by_values)[blocks.of_x] / scales

    x = z[blocks.of_x] * scales
    slope = slope_at(x)
    changes = np.nan_to_num([(slope - slope_at(x + nudge)) / _NUDGE for nudge in _NUDGE * np.eye(len(x))])
    curvatures, axes = np.linalg.eigh((changes + changes.T) / 2)
    curvature = axes * np.maximum(curvatures, 0) @ axes.T
    return Quadratic(slope + curvature @ x, curvature)


def _likeliest_sds(blocks: _Blocks, quadratic: Quadratic, start: Array) -> Array:
    """The sds' elements of z that maximise their posterior, with x integrated out under the approximation."""

    def marginal(standard_sds: Array) -> tuple[float, Array]:
        scales = blocks.scales(standard_sds)
        precision = np.eye(len(scales)) + scales * quadratic.curvature * scales[:, None]
        covariance = np.linalg.inv(precision)
        mean = covariance @ (scales * quadratic.slope)
        value = mean @ precision @ mean - np.linalg.slogdet(precision)[1] - standard_sds @ standard_sds
        by_scales = (mean**2 + covariance.diagonal() - 1) / scales
        return value / 2, blocks.by_sds(standard_sds, by_scales) - standard_sds

    return climb(marginal, start, 1e-6, 30).point


def _condition(quadratic: Quadratic, edges: Array, scales: Array) -> Conditionals:
    """Integrate out one block after another, each under its prior at these scales."""
    slope, curvature = quadratic.slope.copy(), quadratic.curvature.copy()
    n = len(slope)
    pull, precision, coupling, axes = np.empty(n), np.empty(n), np.zeros((n, n)), np.zeros((n, n))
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
def _unwhiten(conditionals: Conditionals, white: Array, scales: Array) -> tuple[Array, Array, float]:
    """Return x / scales, the pull on each w[i] given the later ones, and the log of the Jacobian."""
    pull, coupling, precision, axes, start, end = conditionals
    n, log_volume = len(white), 0.0
    w, pulls, standard = np.empty(n), np.empty(n), np.zeros(n)
    for i in range(n - 1, -1, -1):
        total = pull[i]
        for j in range(end[i], n):
            total -= coupling[i, j] * w[j]
        variance = 1 / (1 + precision[i] * scales[i] ** 2)  # of w[i] / scales[i]
        turned = scales[i] * total * variance + white[i] * math.sqrt(variance)
        w[i], pulls[i] = scales[i] * turned, total
        log_volume += math.log(variance) / 2
        for j in range(start[i], end[i]):
            standard[j] += turned * axes[i, j]
    return standard, pulls, log_volume


@cached
def _unwhiten_reverse(
    conditionals: Conditionals, white: Array, scales: Array, pulls: Array, d_standard: Array
) -> tuple[Array, Array]:
    """The derivatives by `white` and by `scales`, with those of the log of the Jacobian added."""
    _, coupling, precision, axes, start, end = conditionals
    n = len(white)
    d_w, d_white, d_scales = np.zeros(n), np.empty(n), np.empty(n)
    for i in range(n):
        scale, variance = scales[i], 1 / (1 + precision[i] * scales[i] ** 2)
        mean, distance = scale * pulls[i] * variance, white[i] * math.sqrt(variance)
        d_turned = d_w[i] * scale
        for j in range(start[i], end[i]):
            d_turned += d_standard[j] * axes[i, j]
        d_log_variance = d_turned * (mean + distance / 2) + 1 / 2
        d_white[i] = d_turned * math.sqrt(variance)
        d_scales[i] = d_w[i] * (mean + distance) + d_turned * pulls[i] * variance
        d_scales[i] -= d_log_variance * 2 * precision[i] * scale * variance
        d_pull = d_turned * scale * variance
        for j in range(end[i], n):
            d_w[j] -= coupling[i, j] * d_pull
    return d_white, d_scales
