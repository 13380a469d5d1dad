"""The grid of periods, occasions and states on which a design lies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.labels import Label, position
from msmp_bayes.errors import InputError, counted, listing

RELEASE_DAY, REMOVAL_DAY = "release_day", "removal_day"  # columns of a surveys table, with 1 where a row is no survey


class SurveyCells(NamedTuple):
    """Where each row of a surveys table lies on the grid, counted from 0."""

    period: Array
    occasion: Array
    state: Array | None  # None if the table has no such column

    @property
    def grid_index(self) -> tuple[Array, ...]:
        """An index into a (T, K, G) array. Without states, a row picks all G cells of its occasion."""
        return (self.period, self.occasion) if self.state is None else (self.period, self.occasion, self.state)


@dataclass(frozen=True, eq=False)
class Grid:
    """The periods, occasions and states of a `Design` as the axes of an array, with the surveys laid out on it."""

    periods: tuple[Label, ...]
    occasions: tuple[int, ...]
    states: tuple[Label, ...]
    covariates: Mapping[str, Array] = field(default_factory=dict)  # each (T, K, G), or length 1 where it does not vary
    dates: Array | None = None  # (T, K)
    days_of: Mapping[str, Array] = field(default_factory=dict)  # (T, K), for RELEASE_DAY and REMOVAL_DAY

    @property
    def shape(self) -> tuple[int, int, int]:
        """T, K and G."""
        return len(self.occasions), max(self.occasions), len(self.states)

    @property
    def held(self) -> Array:
        """(T, K): whether the period has that occasion. It picks the columns of the histories from the grid."""
        return np.arange(max(self.occasions)) < np.array(self.occasions)[:, None]

    @property
    def removal_days(self) -> Array:
        """(T, K): the occasions that were no survey, but on which animals were taken away."""
        return self.days_of.get(REMOVAL_DAY, np.zeros(self.held.shape, bool))

    @cached_property
    def is_interlude(self) -> Array:
        """(T,): whether the period is only a day of release or removal, between the periods of the surveys."""
        return np.all(self.removal_days | self.days_of.get(RELEASE_DAY, False) | ~self.held, axis=1)

    def cell_of(self, column: int) -> tuple[int, int]:
        """The period and the occasion of a column of the histories."""
        t, k = np.argwhere(self.held)[column].tolist()
        return t, k

    @cached_property
    def columns(self) -> list[slice]:
        """Each period's columns in the histories."""
        edges = starts(self.occasions).tolist()
        return [slice(edges[t], edges[t + 1]) for t in range(len(self.occasions))]

    def name_column(self, column: int) -> str:
        t, k = self.cell_of(column)
        name = f"period {self.periods[t]}, occasion {k + 1}"
        return name if self.dates is None or np.isnat(self.dates[t, k]) else f"{name} ({self.dates[t, k]})"

    def every_survey(self) -> pd.DataFrame:
        """A surveys table that lists every occasion."""
        t, k = np.nonzero(self.held)
        return pd.DataFrame({"period": [self.periods[i] for i in t], "occasion": k + 1})

    def survey_cells(self, table: pd.DataFrame) -> SurveyCells:
        """The period, occasion and, if it has that column, state of each row of a surveys table."""
        if not {"period", "occasion"} <= set(table.columns):
            raise InputError(
                f"The surveys table needs the columns period and occasion. It has {listing(table.columns)}."
            )

        def find(name: str, labels: Sequence[Label]) -> Array:
            codes, levels = pd.factorize(table[name], use_na_sentinel=False)
            try:
                return np.array([position(labels, level, name) for level in levels], int)[codes]
            except InputError as error:
                raise InputError(f"In the surveys table: {error}") from None

        t = find("period", self.periods)
        k = find("occasion", range(1, max(self.occasions) + 1))
        is_held = self.held[t, k]
        if not is_held.all():
            row = int(is_held.argmin())
            raise InputError(
                f"The surveys table lists occasion {k[row] + 1} of period {self.periods[t[row]]}, which has only "
                f"{counted(self.occasions[t[row]], 'occasion')}. Correct the table or the histories."
            )
        cells = SurveyCells(t, k, find("state", self.states) if "state" in table else None)
        is_repeat = pd.MultiIndex.from_arrays(cells.grid_index).duplicated()
        if is_repeat.any():
            row = int(is_repeat.argmax())
            raise InputError(
                f"The surveys table lists period {self.periods[t[row]]}, occasion {k[row] + 1} twice. Remove one row."
            )
        return cells
