"""Scans of flocks, which say what share of the animals carries a mark."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from msmp_bayes.data.arrays import Array


@dataclass(frozen=True, eq=False)
class Scans:
    """Each array has a value for each scan."""

    column: Array  # its occasion, among the columns of the histories
    marked: Array
    checked: Array
    covariates: Mapping[str, Array] = field(default_factory=dict)  # as text, for scans of one kind of animal

    def take(self, rows: Array) -> "Scans":
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        return Scans(self.column[rows], self.marked[rows], self.checked[rows], covariates)

    def during(self, columns: slice) -> "Scans | None":
        inside = self.take((self.column >= columns.start) & (self.column < columns.stop))
        return (
            Scans(inside.column - columns.start, inside.marked, inside.checked, inside.covariates)
            if len(inside.column)
            else None
        )
