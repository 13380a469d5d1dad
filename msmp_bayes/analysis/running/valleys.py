"""Whether the draws of a fit lie in two modes."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from msmp_bayes.data.arrays import Array
from msmp_bayes.inference.bayes.searching import Peak

_LEAST_DRAWS, _LEAST_SHARE = 400, 0.025  # of all, and in the lesser mode
_VALLEY = 0.4  # the density between two modes, over that of the lower one
_BINS, _SMOOTHING = 200, 0.25  # of that density, whose kernel has this share of the draws' sd


def way_to(peak: Peak, first: Peak, z: Array) -> Array:
    """For each row of z, how far it lies along the line from the first peak, at 0, to this one, at 1."""
    towards = peak.z - first.z
    return (z - first.z) @ towards / (towards @ towards)


def second_mode(z: Array, counts: Array, living: Array, peaks: Sequence[Peak]) -> Array | None:
    """Which draws lie in the lesser of two modes: of a count, else of the living, else on the way to another peak."""
    if len(z) < _LEAST_DRAWS:
        return None
    rng = np.random.default_rng(0)
    logs = [
        np.log(draws_of_count + rng.uniform(0.5, 1.5, draws_of_count.shape)).T for draws_of_count in (counts, living)
    ]  # whole numbers leave gaps
    for figures in (*logs, np.array([way_to(peak, peaks[0], z) for peak in peaks[1:]])):
        depth, is_above = min(map(_valley, figures), key=lambda valley: valley[0], default=(1.0, None))
        if depth < _VALLEY and is_above is not None:
            return is_above if is_above.mean() < 0.5 else ~is_above
    return None


def _valley(draws: Array) -> tuple[float, Array]:
    """The least density between two peaks, over that of the lower; and which draws lie above there."""
    heights, edges = np.histogram(draws, _BINS)
    density = gaussian_filter1d(
        heights.astype(float), _SMOOTHING * draws.std() / (edges[1] - edges[0]), mode="constant"
    )
    lower_peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    below = np.cumsum(heights) / len(draws)
    depths = np.where(np.minimum(below, 1 - below) >= _LEAST_SHARE, density / lower_peak, 1)
    return float(depths.min()), draws > edges[depths.argmin() + 1]
