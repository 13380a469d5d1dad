"""Histories as a file gives them, before they have a calendar."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Origin
from msmp_bayes.errors import InputError


@dataclass(frozen=True)
class Block:
    """Histories whose cells are `symbols[index]`, not yet tied to a design."""

    name: str
    index: Array
    symbols: list[str]
    origin: Origin
    events: pd.DataFrame | None = None  # what the headers say of each column
    ids: Array | None = None
    freq: Array | None = None
    lost: Array | None = None
    covariates: dict[str, Array] = field(default_factory=dict)
    group_by: tuple[str, ...] = ()
    time_intervals: Sequence[float] | None = None  # as a MARK file of ours records them

    def take(self, rows: Array) -> "Block":
        ids, freq, lost = (None if values is None else values[rows] for values in (self.ids, self.freq, self.lost))
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        origin = self.origin.take(rows)
        return replace(
            self, index=self.index[rows], origin=origin, ids=ids, freq=freq, lost=lost, covariates=covariates
        )

    def in_groups(self, freq: Array, labels: list[str]) -> "Block":
        """A row for each history and group that has animals. `freq` has a column for each group."""
        listed = freq != 0
        listed[~listed.any(1), 0] = True  # a record without animals stays, to be set aside with a warning
        row, group = np.nonzero(listed)
        groups = {"group": np.array(labels, object)[group]} if len(labels) > 1 else {}
        if groups and "group" in self.covariates:
            raise InputError(f"{self.name} has frequencies for several groups, and a column named group. Rename it.")
        block = self.take(row)
        return replace(block, freq=freq[row, group], covariates=groups | block.covariates, group_by=tuple(groups))
