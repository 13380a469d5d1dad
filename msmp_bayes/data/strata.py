"""How the animals are divided: into groups, each with its own N, and within those by individual covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, frozen
from msmp_bayes.data.labels import Label, position, sorted_labels
from msmp_bayes.data.releases import WILD, Release
from msmp_bayes.data.roster import Roster
from msmp_bayes.errors import InputError

AGE_AT_MARKING = "age_at_marking"  # the covariate that gives true ages
BORN = "born"  # the one that follows from it, by which animals of one age share a stratum


@dataclass(frozen=True, eq=False)
class Strata:
    """The rows of one stratum share their parameters.

    Strata are the groups, split by the values of any `individual` covariates, and by release. Those of wild animals
    come first.
    """

    roster: Roster
    grouped_by: tuple[str, ...]
    individual: tuple[str, ...]

    @cached_property
    def groups(self) -> tuple[Label, ...]:
        """Empty if the animals are not grouped."""
        return sorted_labels(self._group_texts.unique().tolist()) if self.grouped_by else ()

    @cached_property
    def _group_texts(self) -> pd.Series:
        texts = [[as_text(value) for value in self.roster.covariates[name]] for name in self.grouped_by]
        return pd.Series([" / ".join(values) for values in zip(*texts)])

    @cached_property
    def group_of(self) -> Array:
        """The group of each row."""
        if not self.grouped_by:
            return np.zeros(len(self.roster.freq), np.int64)
        return pd.Index(map(str, self.groups)).get_indexer(self._group_texts)

    def group_position(self, group: Label) -> int:
        if not self.groups:
            raise InputError("These data have no groups. Make them with data.group_by(...).")
        return position(self.groups, group, "group")

    def of_group(self, group: Label | None) -> Array:
        """The strata of one group, or with None all."""
        if group is None:
            return np.arange(len(self.first_rows))
        return np.flatnonzero(self.group_of[self.first_rows] == self.group_position(group))

    def sum_by_group(self, counts: Array) -> Array:
        """Sum an array over the rows of each group."""
        return np.array([counts[self.group_of == group].sum(0) for group in range(max(len(self.groups), 1))])

    @cached_property
    def stratum_of(self) -> Array:
        """The stratum of each row."""
        roster = self.roster
        if not self.individual and roster.releases is None:
            return self.group_of
        table = np.column_stack(
            [roster.release_of, self.group_of, *(roster.covariates[name] for name in self.individual)]
        )
        return np.unique(table, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def first_rows(self) -> Array:
        """A row of each stratum."""
        return np.unique(self.stratum_of, return_index=True)[1]

    @cached_property
    def wild(self) -> int:
        """The number of strata whose animals were not released. Only these have an N to estimate."""
        return int(np.sum(self.roster.release_of[self.first_rows] == WILD))

    @cached_property
    def releases(self) -> tuple[Release, ...]:
        """The release of each stratum after the wild ones."""
        events = self.roster.releases.events if self.roster.releases else ()
        return tuple(events[i] for i in self.roster.release_of[self.first_rows[self.wild :]])

    @cached_property
    def released(self) -> Array:
        """The number of animals released in each stratum."""
        return frozen(np.bincount(self.stratum_of, self.roster.freq * (self.roster.release_of != WILD)))

    @property
    def are_cohorts(self) -> bool:
        """Whether the strata are other than the groups, yet few enough to report: releases, or years of birth."""
        return set(self.individual) <= {BORN} and bool(self.individual or self.releases)

    @cached_property
    def members(self) -> list[Array]:
        """The rows of each stratum."""
        return np.split(np.argsort(self.stratum_of, kind="stable"), np.cumsum(np.bincount(self.stratum_of))[:-1])

    @cached_property
    def caught(self) -> Array:
        """The number of animals caught in each stratum."""
        return frozen(np.bincount(self.stratum_of, self.roster.caught))

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        if not self.individual and not self.releases:
            return self.groups or ("all",)
        origins = ["wild"] * self.wild + [f"released {release.label}" for release in self.releases]
        names, covariates = (*self.grouped_by, *self.individual), self.roster.covariates
        labels = []
        for row, origin in zip(self.first_rows, origins):
            traits = [f"{name} = {as_text(covariates[name][row])}" for name in names]
            labels.append(" / ".join([origin, *traits] if self.releases else traits))
        return tuple(labels)

    @cached_property
    def sampled(self) -> Array:
        """(strata or 1, T, K, G): where an animal of the stratum could have been caught."""
        roster = self.roster
        grid = roster.design.grid
        if roster.unsought is None:
            return roster.design.sampled[None]
        sought = np.zeros((len(self.members), *grid.held.shape), bool)
        for stratum, rows in enumerate(self.members):
            dots = roster.unsought[rows]
            is_unshared = dots & ~dots.all(0)
            if is_unshared.any():
                row, column = np.argwhere(is_unshared)[0]
                raise InputError(
                    f"{roster.name(rows[row])} has a dot at {grid.name_column(column)}, where others of its "
                    "group have none. The probability of a miss needs one survey design for each group: "
                    "group the animals by the covariate that explains the dots (--group-by), or replace them with 0. "
                    "A cell that holds NA counts as a dot: it says that the animal was not sought."
                )
            sought[stratum][grid.held] = ~dots[0]
        return sought[..., None] & roster.design.sampled


def as_text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
