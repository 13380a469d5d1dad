"""One parameter's part of a model: its fixed cells, its linear predictors, and the link from them to its cells."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.model.linking.predictors import Predictor


def _no_cells() -> Array:
    return np.empty(0, int)


class Logits(NamedTuple):
    """Cells that are each the inverse logit of their source."""

    cell: Array = _no_cells()
    source: Array = _no_cells()


class Shares(NamedTuple):
    """Cells that share out, by a softmax of their sources, what the fixed cells of their row leave."""

    cell: Array = _no_cells()
    source: Array = _no_cells()  # REFERENCE for the cell against which the others are measured
    row: Array = _no_cells()


class Curves(NamedTuple):
    """Runs of cells, one for each occasion, that follow a logistic curve."""

    first_cell: Array = _no_cells()
    location_source: Array = _no_cells()
    log_slope_source: Array = _no_cells()
    stride: Array = _no_cells()  # from one occasion's cell to the next
    occasions: Array = _no_cells()
    falling: bool = False
    by_intercept: bool = False  # the location is an intercept, not a midpoint


class Weighted(NamedTuple):
    """Rows of shares that are then weighted by cells of the marked share, and keep their sums."""

    cell: Array = _no_cells()
    weight: Array = _no_cells()
    row: Array = _no_cells()  # rising


REFERENCE = -1


@dataclass(eq=False)
class Part:
    """Cells are counted in the flat order of `base`; sources, through the rows of the predictors in turn."""

    name: str
    base: Array  # fixed values in the parameter's standard shape, and a filler elsewhere
    shown: Array  # the cells that mean something
    predictors: list[Predictor] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    logits: Logits = field(default_factory=Logits)
    shares: Shares = field(default_factory=Shares)
    curves: Curves = field(default_factory=Curves)
    weighted: Weighted = field(default_factory=Weighted)

    @property
    def cell_of_row(self) -> Array:
        """The cell that each row of a predictor describes; for a curve, its first."""
        return np.concatenate(
            [self.logits.cell, self.shares.cell[self.shares.source != REFERENCE], self.curves.first_cell]
        )
