"""The profile likelihood of N."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.mle.maximising import Maximum
from msmp_bayes.inference.mle.ridges import principal_axes
from msmp_bayes.inference.modes import climb, in_basis
from msmp_bayes.inference.objective import penalised
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Given, least_N
from msmp_bayes.model.linking.blueprint import Blueprint

_LEAST_MISSED = 0.01  # a search on the log scale starts here if the estimate is that no animal was missed
_MOST_LOG_MISSED = 50.0
_INNER = 3.0  # a coordinate beyond this may be on a boundary, where the gradient is too flat to follow
_HEIGHT_TOLERANCE = 1e-7  # of a climb, in log-likelihood
_CLEARLY_HIGHER = 1e-3  # one maximum than another
_LIMIT_TOLERANCE = 1e-3  # in animals
_NEAR = 1.1  # a point with up to so many times the fall at the limit is a good start for the next climb
_UNBOUNDED = 1e6  # an upper limit of so many times the estimate is infinite
_MOST_STEPS = 200  # in the search for one limit


class AtGivenN:
    """The log-likelihood as a function of z and of each group's N."""

    def __init__(self, blueprint: Blueprint) -> None:
        likelihood = blueprint.likelihood
        self.blueprint = blueprint
        self.likelihood = PlannedLikelihood(
            likelihood.data, Given(least_N(likelihood.data) + 1), likelihood.slots.shapes
        )
        self.at = likelihood.slots.slices["N"].start + 2 * np.arange(len(likelihood.caught))

    def __call__(self, z: Array, N: Array) -> tuple[float, Array, Array]:
        values = self.blueprint.values(z)
        values[self.at] = N
        value, gradient = self.likelihood.value_and_grad(values)
        by_z = self.blueprint.pull_back(z, values, gradient)
        return *penalised(z, value, by_z, self.blueprint.ordinary), gradient[self.at]


class _OnProfile(NamedTuple):
    """The maximum of the log-likelihood, given the number of animals that were missed in one stratum."""

    missed: float
    fall: float  # from the overall maximum
    slope: float  # of the fall, by `missed`
    point: Array  # z, and then the log of the number missed in each stratum


class Profiles:
    """The profile log-likelihood of each stratum's N.

    Every climb runs in coordinates that are whitened by the Hessian at the maximum. It then needs only a few
    gradients, however many strata there are.
    """

    def __init__(self, maximum: Maximum) -> None:
        self._maximum = maximum
        self._at_given = AtGivenN(maximum.blueprint)
        self._caught = maximum.blueprint.likelihood.caught
        self._size = maximum.blueprint.size
        self._origin = np.concatenate([maximum.z, np.log(maximum.N - self._caught + _LEAST_MISSED)])
        self._basis = self._whitened_at(self._origin)

    def interval(self, stratum: int, ci_prob: float) -> Array:
        """Return the two values of N at which the profile has fallen by half the χ² quantile."""
        fall = stats.chi2.ppf(ci_prob, 1) / 2
        limits = [self._limit(stratum, fall, direction) for direction in (-1, 1)]
        return self._caught[stratum] + np.array(limits)

    def _limit(self, stratum: int, fall: float, direction: int) -> float:
        """Return the number missed at which the profile has this fall, below the estimate (-1) or above it (+1).

        A climb cannot leave a boundary. So the limit is checked by a climb from within the range, and if that gets
        higher, the search is made again with both starts at every step.
        """
        latest = self._follow(stratum, fall, direction, also_from_within=False)
        if latest.missed in (0, np.inf) or np.array_equal(self._within_range(latest.point), latest.point):
            return latest.missed
        if self._from_within(stratum, latest.missed, latest.point).fall > fall - _CLEARLY_HIGHER:
            return latest.missed
        return self._follow(stratum, fall, direction, also_from_within=True).missed

    def _follow(self, stratum: int, fall: float, direction: int, also_from_within: bool) -> _OnProfile:
        """Follow the profile outward from the maximum to this fall by Newton's method, and bisect where that fails."""
        best = self._maximum.N[stratum] - self._caught[stratum]
        inside = latest = _OnProfile(best, 0.0, 0.0, self._origin)
        outside = None
        reach = np.sqrt(2 * fall * (best + 1))  # no limit is much nearer than that of a Poisson count
        missed = max(best + direction * reach, 0.0)
        for _ in range(_MOST_STEPS):
            if missed > _UNBOUNDED * self._maximum.N[stratum]:
                return latest._replace(missed=np.inf)
            start = latest.point if latest.fall < _NEAR * fall else inside.point
            latest = self._given(stratum, missed, start, self._basis)
            if also_from_within:
                from_within = self._from_within(stratum, missed, inside.point)
                latest = min(latest, from_within, key=lambda solution: solution.fall)
            if latest.fall < fall:
                inside = latest
                reach *= 2
            else:
                outside = missed
            furthest = max(inside.missed + direction * reach, 0.0) if outside is None else outside
            missed = _newton_step(latest, fall)
            if not min(inside.missed, furthest) <= missed <= max(inside.missed, furthest):
                missed = furthest if outside is None else (inside.missed + outside) / 2
            if abs(missed - latest.missed) < _LIMIT_TOLERANCE:
                break
        return latest._replace(missed=missed)

    def _from_within(self, stratum: int, missed: float, point: Array) -> _OnProfile:
        """Maximise over all else, from near this point but away from any boundary."""
        return self._given(stratum, missed, self._within_range(point), self._basis_within)

    @cached_property
    def _basis_within(self) -> Array:
        return self._whitened_at(self._within_range(self._origin))

    def _whitened_at(self, point: Array) -> Array:
        """Return a basis in which the curvature at this point is 1, or less along the flat directions."""
        curvatures, axes = principal_axes(self._log_likelihood, point)
        return axes / np.sqrt(np.maximum(abs(curvatures), 1))

    def _given(self, stratum: int, missed: float, start: Array, whitened: Array) -> _OnProfile:
        """Maximise over all else, from `start` and in the basis `whitened`."""
        held = self._size + stratum
        changes_N = whitened[held] / np.linalg.norm(whitened[held])
        basis = whitened - np.outer(whitened @ changes_N, changes_N)

        def objective(point: Array) -> tuple[float, Array]:
            value, gradient, _ = self._with_slopes(point, {stratum: missed})
            return value, gradient

        height, shift = climb(in_basis(objective, start, basis), np.zeros(len(start)), _HEIGHT_TOLERANCE)
        point = start + basis @ shift
        _, _, by_N = self._with_slopes(point, {stratum: missed})
        return _OnProfile(missed, -height, -by_N[stratum], point)

    def _log_likelihood(self, point: Array) -> tuple[float, Array]:
        value, gradient, _ = self._with_slopes(point, {})
        return value, gradient

    def _with_slopes(self, point: Array, held: dict[int, float]) -> tuple[float, Array, Array]:
        """Return the log-likelihood less its maximum, its gradient by the point, and its gradient by each N.

        `held` gives the number missed in any stratum for which it is not to be read from the point.
        """
        missed = np.exp(np.minimum(point[self._size :], _MOST_LOG_MISSED))
        missed[list(held)] = list(held.values())
        value, by_z, by_N = self._at_given(point[: self._size], self._caught + missed)
        by_free_N = by_N.copy()
        by_free_N[list(held)] = 0
        by_log_missed = by_free_N * missed
        return value - self._maximum.modes[0].height, np.concatenate([by_z, by_log_missed]), by_N

    def _within_range(self, point: Array) -> Array:
        """Return the nearest point of which no coordinate may be on a boundary."""
        z, log_missed = np.split(point, [self._size])
        return np.concatenate([np.clip(z, -_INNER, _INNER), np.maximum(log_missed, -_INNER)])


def _newton_step(found: _OnProfile, fall: float) -> float:
    """Return the number missed at which the profile should have this fall, or NaN if its slope does not tell.

    The square root of the fall is nearly linear in the number missed.
    """
    if not (0 < found.fall < np.inf and found.slope):
        return np.nan
    root = np.sqrt(found.fall)
    return found.missed + (np.sqrt(fall) - root) * 2 * root / found.slope
