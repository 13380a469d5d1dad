"""The seasonal cycle of a series that has several periods a year.

A population that swells every summer and shrinks every winter is stable. A straight line through its surveys would
rise all the same, because the series begins in spring and ends in autumn.
"""

import numpy as np

from msmp_bayes.data.arrays import Array

_LEAST_SPREAD = 0.05  # of a seasonal wave over the surveys, as an sd. Dates that wander by a few days give less
_LEAST_TREND_LEFT = 0.5  # the share of the variance of time that the season must leave unexplained


def _waves(years: Array) -> Array:
    """Return as columns the directions in which a yearly sine wave varies enough over these times."""
    angles = 2 * np.pi * years
    waves = np.column_stack([np.sin(angles), np.cos(angles)])
    directions, sizes, _ = np.linalg.svd(waves - waves.mean(0), full_matrices=False)
    return directions[:, sizes > _LEAST_SPREAD * np.sqrt(len(years))]


def can_show_seasons(years: Array) -> bool:
    """Whether these times can separate a yearly wave from a straight line."""
    seasons = _waves(years)
    centred_years = years - years.mean()
    explained_by_season = np.sum((centred_years @ seasons) ** 2) / np.sum(centred_years**2)
    return bool(seasons.size and 1 - explained_by_season >= _LEAST_TREND_LEFT)


def without_seasons(logs: Array, years: Array) -> Array:
    """Subtract from log counts, (..., times), a yearly sine wave that is fitted together with a straight line."""
    seasons = _waves(years)
    predictors = np.column_stack([years - years.mean(), seasons])
    rises = logs - logs[..., -1:]  # so that rounding cannot give a constant count a season
    coefficients = rises @ np.linalg.pinv(predictors).T
    return logs - coefficients[..., 1:] @ seasons.T
