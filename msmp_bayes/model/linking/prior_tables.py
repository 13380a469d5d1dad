"""A stated prior as a function of one standard normal element of z.

The sampler always moves standard normal variables. For a prior with the quantile function Q, the quantity is
Q(Φ(z)), which has that prior exactly. The link step computes it, on the link scale, by a cubic spline through a table.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import stats
from scipy.interpolate import CubicHermiteSpline
from scipy.special import expit

from msmp_bayes.data.arrays import Array
from msmp_bayes.model.linking.link_step import KNOT_SPACING

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

type Link = Literal["identity", "logit", "log"]

_FARTHEST = 30  # prior sds
_TOLERANCE = 0.05  # on the share by which a chord may differ from the mean of the slopes at its ends


class PriorTable:
    """link(quantity) = centre + spread × warp(z). The warp is 0 at 0, and rises by 2 from −1 to 1."""

    def __init__(self, distribution: rv_frozen, link: Link) -> None:
        self.distribution, self._link = distribution, link
        steps = round(_FARTHEST / KNOT_SPACING)
        knots = KNOT_SPACING * np.arange(-steps, steps + 1)
        with np.errstate(all="ignore"):
            heights, slopes = self._exactly(knots)
            below, self.centre, above = self._exactly(np.array([-1.0, 0.0, 1.0]))[0]
        self.spread = (above - below) / 2
        kept = _trustworthy_knots(heights, slopes)
        self.knots = knots[kept]
        self.heights = (heights[kept] - self.centre) / self.spread
        self.slopes = slopes[kept] / self.spread
        self._spline = CubicHermiteSpline(self.knots, self.heights, self.slopes)

    def _exactly(self, z: Array) -> tuple[Array, Array]:
        """Return the quantity on the link scale, and its derivative by z."""
        tail = stats.norm.sf(np.abs(z))
        quantity = np.where(z < 0, self.distribution.ppf(tail), self.distribution.isf(tail))
        slope = np.exp(stats.norm.logpdf(z) - self.distribution.logpdf(quantity))
        if self._link == "logit":
            return np.log(quantity) - np.log1p(-quantity), slope / (quantity * (1 - quantity))
        if self._link == "log":
            return np.log(quantity), slope / quantity
        return quantity, slope

    def warp(self, z: Array) -> Array:
        """Compute what `link_step.py` does."""
        inside = np.clip(z, self.knots[0], self.knots[-1])
        return self._spline(inside) + self._spline(inside, 1) * (z - inside)

    def unwarp(self, warped: Array) -> Array:
        """Return the z that has this warp, by Newton's method. Beyond the knots it may be very large."""
        z = np.interp(warped, self.heights, self.knots)
        for _ in range(3):
            slope = self._spline(np.clip(z, self.knots[0], self.knots[-1]), 1)
            z = z + (warped - self.warp(z)) / slope
        return z

    def quantity(self, z: Array) -> Array:
        """Return the quantity on the scale of its prior."""
        linked = self.centre + self.spread * self.warp(z)
        return {"identity": np.asarray, "logit": expit, "log": np.exp}[self._link](linked)


def _trustworthy_knots(heights: Array, slopes: Array) -> slice:
    """Return the run of knots around zero. It ends where a quantile rounds to a bound, or grows too fast to follow."""
    with np.errstate(all="ignore"):
        chords = np.diff(heights) / KNOT_SPACING
        agrees = np.abs(2 * chords / (slopes[:-1] + slopes[1:]) - 1) < _TOLERANCE
    middle = len(heights) // 2
    faults = np.flatnonzero(~agrees)
    first = faults[faults < middle].max(initial=-1) + 1
    last = faults[faults >= middle].min(initial=len(heights) - 1)
    return slice(first, last + 1)
