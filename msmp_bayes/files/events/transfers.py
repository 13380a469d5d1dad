"""A table of releases or of removals: who was let go or taken, when, and in which state."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import Design
from msmp_bayes.data.releases import UNKNOWN_STATE
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.account.account import Account, as_covariate
from msmp_bayes.files.account.fates import says_lost
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.cells.values import MISSING, tally, whole_as_digits
from msmp_bayes.files.context import Context
from msmp_bayes.files.events.tables import (
    dates_of,
    doubt_far_from_study,
    doubt_other_columns,
    steps_of,
    tags_as_in_captures,
    years_of,
)
from msmp_bayes.files.events.timeline import Moment, Place, moment_of_date
from msmp_bayes.files.headers import key_of, role_of_header

DEEDS = {"releases": "released", "removals": "removed"}


@dataclass
class Transfers:
    """Each list or array has an entry for each row of the table."""

    table: Table
    deed: str
    tags: Array
    moments: list[Moment]
    states: Array  # counted from 1, or UNKNOWN_STATE

    def refuse(self, faulty: Array, fault: str) -> None:
        """`fault` completes "tag A was released (2020-08-01), but ..."."""
        if faulty.any():
            row = int(faulty.argmax())
            deed = f"tag {self.tags[row]} was {self.deed} ({self.moments[row].label})"
            raise self.table.fault(faulty, f"{deed}, but {fault}")

    def take(self, rows: Array) -> "Transfers":
        moments = list(compress(self.moments, rows))
        return Transfers(self.table.take(rows), self.deed, self.tags[rows], moments, self.states[rows])

    def rows_in(self, ids: Array | None) -> Array:
        """The place of each animal among these tags, or -1."""
        return pd.Index(ids).get_indexer(self.tags)

    def at(self, place: Place) -> Array:
        return np.array([moment.place is place for moment in self.moments], bool)


def read_transfers(account: Account, data: Captures, context: Context) -> Transfers | None:
    table = account.table
    deed = DEEDS[account.form]
    tags = tags_as_in_captures(account, data, context)
    if "state" not in account.roles and len(data.states) > 1 and (site := table.named("site")):
        account = account.with_role("state", site)
    transfers = Transfers(table, deed, tags, _moments(account, data.design, context), _states(account, data.design))
    transfers.refuse(pd.Index(tags).duplicated(), f"an earlier row has it {deed} too. Keep one row for each animal.")
    shared = [column for name in data.roster.covariates if (column := table.named(name)) in account.rest]
    account = account.meaning("covariate of animals", filter(None, shared))
    is_dead = np.zeros(len(table), bool)
    for column in (column for column in account.rest if not context.is_settled(column.name)):
        if role_of_header(column.name) == "freq" or key_of(column.name) == "individualcount":
            reason = f"{column.name} is {{}}, but a row is one animal. Give each a row and a tag."
            table.refuse_file(
                column, ~whole_as_digits(column.levels).isin(["1", *MISSING]), reason, as_covariate(column)
            )
        if deed == "released" and (is_loss := says_lost(column, context)).any():
            warning = f"{table.name}: set aside, as never released: {tally(column, is_loss)} of {column.name}."
            context.warnings.append(warning)
            context.remedies[warning] = [as_covariate(column, "If they were released alive")]
            account = account.meaning("fate", [column])
            is_dead = is_dead | column.by_row(is_loss)
    doubt_other_columns(account, context)
    account.tell(f"{int((~is_dead).sum()):,} {deed}", context)
    return None if is_dead.all() else transfers.take(~is_dead)


def _moments(account: Account, design: Design, context: Context) -> list[Moment]:
    table = account.table
    dates = dates_of(account, context)
    if dates is not None and design.grid.dates is not None:
        doubt_far_from_study(table, years_of(dates), years_of(design.grid.dates), "year", context)
        of_date = {date: moment_of_date(date, design) for date in np.unique(dates)}
        return [of_date[date] for date in dates]
    t, k = steps_of(account, design, context)
    if t is None:
        wanted = "a column period, because the surveys have no dates" if dates is not None else "a date or a period"
        raise InputError(f"{table.name} needs {wanted}. It has {table.headers(20)}.")
    if k is None:
        return [Moment(Place.BEFORE_OCCASION, period, 0, f"period {design.periods[period]}") for period in t.tolist()]
    return [
        Moment(Place.ON_OCCASION, period, occasion, f"period {design.periods[period]}, occasion {occasion + 1}")
        for period, occasion in zip(t.tolist(), k.tolist())
    ]


def _states(account: Account, design: Design) -> Array:
    table = account.table
    column = account.roles.get("state")
    if len(design.states) == 1 or column is None:
        return np.full(len(table), UNKNOWN_STATE)
    texts = whole_as_digits(column.levels)
    labels = pd.Index(map(str, design.states))
    reason = f"the state {{}} is not one of {listing(labels)}. Correct it."
    table.refuse(column, ~texts.isin([*labels, *MISSING]), reason)
    return column.by_row(labels.get_indexer(texts) + 1)
