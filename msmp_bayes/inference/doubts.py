"""Doubts that both methods of fitting share."""

import json

import xarray as xr

from msmp_bayes.data.captures import Captures, has_recaptures
from msmp_bayes.errors import FitWarning, listing, warn


def data_problems(data: Captures) -> list[str]:
    """With removals, the falling catch can stand in for recaptures."""
    if has_recaptures(data) or data.lost.any():
        return []
    return ["No animal was caught twice, so the data say almost nothing of how many were missed. Check the tags."]


def missed_period_hint(data: Captures) -> str:
    """Ends a sentence about confounded parameters."""
    is_missed = ~data.design.sampled.any((1, 2)) & ~data.design.grid.is_interlude
    missed = [period for period, own in zip(data.periods, is_missed) if own]
    return (
        f" Period {listing(missed)} had no survey, so its recruits cannot be told from the next period's. That can "
        "leave N and the shares of recruitment open, and abundance in the surveyed periods sound."
    ) * bool(missed)


def with_warnings(fit: xr.DataTree) -> xr.DataTree:
    """Tell the user each doubt that a fit records, and return the fit."""
    for problem in json.loads(fit.attrs["warnings"]):
        warn(problem, FitWarning)
    return fit
