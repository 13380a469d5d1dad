"""What releases, removals and known ages add to the cells of a parameter: variables, and cells that they settle.

A day of release or removal between periods is an *interlude*. It is a step of the chain, but it must not change what a
formula means for the wild animals, so it shares its `period` and `t` with the period of surveys before it.
"""

from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import period_times
from msmp_bayes.data.releases import WILD
from msmp_bayes.data.strata import BORN

REMOVAL = "removal"
OF_RELEASES = ("released", "release", "since_release")
_NOT_RELEASED = "none"
_LEVELS_OF_EXPERIENCE = 3


class Named(NamedTuple):
    """An array with the names of its axes."""

    array: Array
    axes: tuple[str, ...]


def host_periods(data: Captures) -> Array:
    """(T,): each period itself, or for an interlude the last period of surveys, if there was any."""
    periods = np.arange(len(data.periods))
    last = np.maximum.accumulate(np.where(data.design.grid.is_interlude, -1, periods))
    return np.where(last < 0, periods, last)


def period_numbers(data: Captures) -> Array:
    """(T,): the variable t."""
    return np.maximum(np.cumsum(~data.design.grid.is_interlude), 1)


def _release_periods(data: Captures) -> Array:
    """(strata,), with 0 for wild ones."""
    strata, grid = data.strata, data.design.grid
    return np.array([0] * strata.wild + [grid.cell_of(release.column)[0] for release in strata.releases])


def release_variable(name: str, data: Captures) -> Named:
    strata = data.strata
    released = (strata.released > 0).astype(float)
    if name == "released":
        return Named(released, ("group",))
    if name == "release":
        labels = [_NOT_RELEASED] * strata.wild + [release.label for release in strata.releases]
        return Named(np.array(labels, object), ("group",))
    times = period_times(data.design)
    since = np.maximum(times - times[_release_periods(data), None], 0)
    return Named(since * released[:, None], ("group", "period"))


def true_ages(data: Captures) -> Named:
    born = data.roster.covariates[BORN][data.strata.first_rows]
    return Named(np.maximum(period_times(data.design) - born[:, None], 0).round(9), ("group", "period"))


def periods_in_study(name: str, data: Captures, skips_first_capture: bool) -> Named:
    """Where a stratum's animals can bear on a parameter: from their release, or first capture at a known age."""
    strata, roster = data.strata, data.roster
    first = _release_periods(data)
    is_wild = strata.released == 0
    if BORN in strata.individual:
        first = np.array([roster.first_period[rows].min() for rows in strata.members]) + skips_first_capture * is_wild
    mask = np.arange(len(data.periods)) >= first[:, None]
    if name in ("recruitment", "transients"):
        mask &= is_wild[:, None] & ~data.design.grid.is_interlude
    return Named(mask, ("group", "period"))


def into_interludes(name: str, data: Captures) -> Named | None:
    """Until the next period of surveys, an animal attends or skips as it did, and keeps its home. NaN elsewhere."""
    leads_to_one = np.append(data.design.grid.is_interlude[1:], False)
    if not leads_to_one.any():
        return None
    if name in ("emigration", "stay_away"):
        return Named(np.where(leads_to_one, float(name == "stay_away"), np.nan), ("period",))
    if name == "fidelity":
        stays = np.eye(len(data.states))
        return Named(np.where(leads_to_one[:, None, None], stays, np.nan), ("period", "state", "to"))
    return None


def removal_classes(data: Captures) -> Named:
    """The class of each cell of `taken`, or NaN if no such animal was taken.

    Those who remove animals choose them, so each day, group and state has its own chance for marked and for unmarked
    animals. A removal then says nothing of how many were left.
    """
    roster, strata, grid = data.roster, data.strata, data.design.grid
    group_of_stratum = strata.group_of[strata.first_rows]
    classes = np.full((len(group_of_stratum), _LEVELS_OF_EXPERIENCE, *grid.shape), np.nan, object)
    for column in np.flatnonzero(grid.removal_days[grid.held]).tolist():
        (t, k) = grid.cell_of(column)
        rows = np.flatnonzero(data.histories[:, column])
        marked = data.histories[rows, :column].any(1) | (roster.release_of[rows] != WILD)
        for group, state, is_marked in set(zip(strata.group_of[rows], data.histories[rows, column] - 1, marked)):
            words = [grid.name_column(column), "marked" if is_marked else "unmarked"]
            words += [str(labels[i]) for labels, i in ((data.groups, group), (data.states, state)) if len(labels) > 1]
            classes[group_of_stratum == group, slice(1, None) if is_marked else slice(1), t, k, state] = ", ".join(
                words
            )
    return Named(classes, ("group", "experience", "period", "occasion", "state"))
