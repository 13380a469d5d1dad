"""How the animals are divided: into groups, each with its own N, and within those by individual covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, frozen
from msmp_bayes.data.design import grid_of
from msmp_bayes.data.labels import Label, position, sorted_labels
from msmp_bayes.data.roster import Roster
from msmp_bayes.errors import InputError


@dataclass(frozen=True, eq=False)
class Strata:
    """The rows of one stratum share their parameters. `strata_of` gives those of `Captures`.

    Strata are the groups, split by the values of any `individual` covariates.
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
        texts = [[_as_text(value) for value in self.roster.covariates[name]] for name in self.grouped_by]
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

    def sum_by_group(self, counts: Array) -> Array:
        """Sum an array over the rows of each group."""
        return np.array([counts[self.group_of == group].sum(0) for group in range(max(len(self.groups), 1))])

    @cached_property
    def stratum_of(self) -> Array:
        """The stratum of each row."""
        if not self.individual:
            return self.group_of
        table = np.column_stack([self.group_of, *(self.roster.covariates[name] for name in self.individual)])
        return np.unique(table, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def members(self) -> list[Array]:
        """The rows of each stratum."""
        return np.split(np.argsort(self.stratum_of, kind="stable"), np.cumsum(np.bincount(self.stratum_of))[:-1])

    @cached_property
    def caught(self) -> Array:
        """The number of animals caught in each stratum."""
        return frozen(np.bincount(self.stratum_of, self.roster.freq))

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        if not self.individual:
            return self.groups or ("all",)
        names = (*self.grouped_by, *self.individual)
        covariates = self.roster.covariates
        return tuple(
            " / ".join(f"{name} = {_as_text(covariates[name][rows[0]])}" for name in names) for rows in self.members
        )

    @cached_property
    def sampled(self) -> Array:
        """(strata or 1, T, K, G): where an animal of the stratum could have been caught."""
        roster = self.roster
        grid = grid_of(roster.design)
        if roster.unsought is None:
            return roster.design.sampled[None]
        sought = np.zeros((len(self.members), *grid.held.shape), bool)
        for stratum, rows in enumerate(self.members):
            dots = roster.unsought[rows]
            for row, column in np.argwhere(dots & ~dots.all(0))[:1]:
                raise InputError(
                    f"{roster.name(rows[row])} has a dot at {grid.name_column(column)}, where others of its "
                    "group have none. The chance of missing an animal needs one survey design for each group: "
                    "group the animals by the covariate that explains the dots (--group-by), or replace them with 0. "
                    "A cell that holds NA counts as a dot: it says that the animal was not sought."
                )
            sought[stratum][grid.held] = ~dots[0]
        return sought[..., None] & roster.design.sampled


def _as_text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
