"""Tie each scan to its cell of the marked share, for `kernel/scans.py`."""

import numpy as np
from scipy.special import gammaln

from msmp_bayes.compiling.packing import packed
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.scans import Scans
from msmp_bayes.data.strata import as_text
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.kernel.scans import ScansPlan
from msmp_bayes.likelihood.slots import Slots


def scan_cells(data: Captures, scans: Scans, slots: Slots) -> Array:
    """Where the marked share of each scan lies among the values."""
    if "marked_share" not in slots.shapes:
        raise InputError("These data have scans, so the parameters need `marked_share`.")
    share = slots.placement("marked_share")
    t, k = np.argwhere(data.design.grid.held)[scans.column].T
    stratum = _strata_of_scans(data, scans) if share.by_group else 0
    return share.start + stratum * share.by_group + t * share.by_period + k * share.by_occasion


def _strata_of_scans(data: Captures, scans: Scans) -> Array:
    strata, covariates = data.strata, data.roster.covariates
    if strata.individual:
        raise InputError("The marked share cannot differ among animals in a model with numeric covariates of theirs.")
    if absent := [name for name in data.grouped_by if name not in scans.covariates]:
        raise InputError(
            f"The marked share differs by group, but the scans have no column {listing(absent)}. Add it, with a row "
            "for each group in each scan, or give all the groups one share."
        )
    matches = np.ones((len(scans.column), len(strata.first_rows)), bool)
    for name in data.grouped_by:
        matches &= scans.covariates[name][:, None] == [as_text(value) for value in covariates[name][strata.first_rows]]
    has_a_group = matches.any(1)
    if not has_a_group.all():
        row = int(has_a_group.argmin())
        group = " / ".join(scans.covariates[name][row] for name in data.grouped_by)
        raise InputError(f"Some scans are of the group {group!r}, but the animals' groups are {listing(data.groups)}.")
    return matches.argmax(1)


def plan_scans(data: Captures, slots: Slots) -> Array:
    scans = data.roster.scans
    if scans is None:
        return packed(ScansPlan(*np.empty((len(ScansPlan._fields), 0))))
    cell, of_scan = np.unique(scan_cells(data, scans, slots), return_inverse=True)
    unmarked = scans.checked - scans.marked
    return packed(ScansPlan(cell, np.bincount(of_scan, scans.marked), np.bincount(of_scan, unmarked)))


def log_binomial_coefficients(scans: Scans | None) -> float:
    if scans is None:
        return 0.0
    return np.sum(gammaln(scans.checked + 1) - gammaln(scans.marked + 1) - gammaln(scans.checked - scans.marked + 1))
