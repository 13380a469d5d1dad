"""The estimate, sd and interval by which every quantity is reported."""

import numpy as np
import xarray as xr

from msmp_bayes.data.arrays import Array

STATISTICS = ("estimate", "sd", "lower", "upper")
ESTIMATE, SD, LOWER, UPPER = range(len(STATISTICS))  # their places along an axis of statistics


def summarise(draws: xr.DataArray, ci_prob: float) -> dict[str, Array]:
    """The median, sd and equal-tailed interval. Quantiles of counts are counts."""
    array = draws.transpose("chain", "draw", ...).to_numpy()
    array = array.reshape(-1, *array.shape[2:])
    estimate, lower, upper = np.quantile(
        array, [0.5, (1 - ci_prob) / 2, (1 + ci_prob) / 2], axis=0, method="inverted_cdf"
    )
    return {"estimate": estimate, "sd": array.std(0, ddof=1), "lower": lower, "upper": upper}
