"""A table of releases or of removals: who was let go or taken, when, and in which state."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, first_true
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import Design, grid_of
from msmp_bayes.data.releases import UNKNOWN_STATE
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.events.tables import dates_of, steps_of
from msmp_bayes.files.events.timeline import Moment, Place, moment_of_date
from msmp_bayes.files.readers.context import Context, option
from msmp_bayes.files.readers.raw_table import Column
from msmp_bayes.files.readers.table import Table
from msmp_bayes.files.readers.values import MISSING, is_untagged, spelling_keys, tags, whole_as_digits

type Deed = Literal["released", "removed"]


@dataclass
class Transfers:
    """Each list or array has an entry for each row of the table."""

    table: Table
    deed: Deed
    tags: Array
    moments: list[Moment]
    states: Array  # counted from 1, or UNKNOWN_STATE

    def refuse(self, faulty: Array, fault: str) -> None:
        """`fault` completes "tag A was released (2020-08-01), but ..."."""
        for row in first_true(faulty):
            raise InputError(
                f"{self.table.place(row)}: tag {self.tags[row]} was {self.deed} ({self.moments[row].label}), "
                f"but {fault}{self.table.other_rows(faulty)}"
            )

    def take(self, rows: Array) -> "Transfers":
        moments = [moment for moment, keep in zip(self.moments, rows) if keep]
        return Transfers(self.table.take(rows), self.deed, self.tags[rows], moments, self.states[rows])

    def at(self, place: Place) -> Array:
        return np.array([moment.place is place for moment in self.moments], bool)


def read_transfers(table: Table, deed: Deed, data: Captures, context: Context) -> Transfers:
    if data.ids is None:
        raise InputError(f"The captures have no tags, so the animals of {table.name} cannot be found among them.")
    column = table.find("animal", context, insist=False)
    if column is None:
        raise InputError(f"{table.name} has no column of tags among {table.headers(20)}. Give it the header tag.")
    table.refuse(column, is_untagged(column.levels), "the tag {} is no mark. Give each animal a tag of its own.")
    own = _as_in_captures(table, tags(table, column, context), data.ids, context)
    found = Transfers(table, deed, own, _moments(table, data.design, context), _states(table, data.design, context))
    found.refuse(pd.Index(own).duplicated(), f"an earlier row has it {deed} too. Keep one row for each animal.")
    context.notes.append(f"{table.name}: {len(table):,} {deed}; {table.describe_roles()}.")
    return found


def _as_in_captures(table: Table, column: Column, ids: Array, context: Context) -> Array:
    """A tag that is spelt otherwise than in the captures would make two animals of one."""
    known = pd.Index(ids, dtype="str")
    by_key = pd.Series(known, spelling_keys(known)).groupby(level=0).first()
    similar = by_key.reindex(spelling_keys(column.levels)).to_numpy()
    is_misspelt = ~column.levels.isin(known) & pd.notna(similar)
    if not context.merge_similar:
        reason = (
            "the captures spell the tag {} with other case, spaces or leading zeros. If it is the same animal, use "
        )
        table.refuse(column, is_misspelt, f"{reason}{option('merge_similar', True)}.")
    return column.by_row(np.where(is_misspelt, similar, column.levels)).astype(str)


def _moments(table: Table, design: Design, context: Context) -> list[Moment]:
    dates = dates_of(table, context)
    if dates is not None and grid_of(design).dates is not None:
        of_date = {date: moment_of_date(date, design) for date in np.unique(dates)}
        return [of_date[date] for date in dates]
    t, k = steps_of(table, design, context)
    if t is None:
        wanted = "a column period, because the surveys have no dates" if dates is not None else "a date or a period"
        raise InputError(f"{table.name} needs {wanted}. It has {table.headers(20)}.")
    if k is None:
        return [Moment(Place.BEFORE_OCCASION, own, 0, f"period {design.periods[own]}") for own in t.tolist()]
    return [
        Moment(Place.ON_OCCASION, own, occasion, f"period {design.periods[own]}, occasion {occasion + 1}")
        for own, occasion in zip(t.tolist(), k.tolist())
    ]


def _states(table: Table, design: Design, context: Context) -> Array:
    if len(design.states) == 1:
        return np.full(len(table), UNKNOWN_STATE)
    column = table.find("state", context, insist=False) or table.named("site")
    if column is None:
        return np.full(len(table), UNKNOWN_STATE)
    table.used["state"] = column
    texts, labels = whole_as_digits(column.levels), pd.Index(map(str, design.states))
    reason = f"the state {{}} is not one of {listing(labels)}. Correct it."
    table.refuse(column, ~texts.isin([*labels, *MISSING]), reason)
    return column.by_row(labels.get_indexer(texts) + 1)
