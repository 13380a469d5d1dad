"""Rows of a table of captures that tell of an animal found dead, and so are auxiliary records."""

from dataclasses import replace

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.fates import says_death, says_lost
from msmp_bayes.files.cells.dates import date_column
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import YES, tally
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import naming


def captures_and_deaths(table: Table, context: Context) -> tuple[Table, Table]:
    """Return the rows of live captures, and the others as a table of auxiliary records."""
    column = _column_of_deaths(table, context)
    means_dead = _means_dead(column, context)
    if not means_dead.any() or means_dead.all():
        raise InputError(
            f"{table.name}: {column.name} must tell the dead from the live. "
            f"It has {listing(map(repr, column.levels))}. List the values that mean found dead with --dead."
        )
    _refuse_other_words_of_death(table, column, means_dead)
    is_dead = column.by_row(means_dead)
    context.notes.append(f"{table.name}: found dead, and so no captures: {tally(column, means_dead)} of {column.name}.")
    is_state = column.name == context.columns.get("state")
    live = replace(table, columns=[other for other in table.columns if other is not column or is_state]).take(~is_dead)

    dates, _ = date_column(table, context, insist=False)
    times = dates or table.find("period", context)
    records = [kept for kept in (table.find("animal", context), times) if kept]
    status = Column.of("status", np.full(len(table), "dead"))
    if dates:
        records[-1] = dates if table.named(dates.name) else replace(dates, name="date")
    name = f"{table.name} ({counted(int(is_dead.sum()), 'death')})"
    files = table.files or Column.of("", np.full(len(table), table.name))
    return live, replace(table, name=name, columns=[*records, status], files=files).take(is_dead)


def _refuse_other_words_of_death(table: Table, column: Column, means_dead: Array) -> None:
    others = says_death(column) & ~means_dead
    if others.any():
        raise Refusal(
            f"{table.name}: {column.name} also has {tally(column, others)}, which would count as live captures.",
            Remedy("If they were found dead too", {"dead": column.levels[means_dead | others].tolist()}),
            Remedy("If they were alive", {"recode": {column.handle: dict.fromkeys(column.levels[others], "alive")}}),
        )


def _means_dead(column: Column, context: Context) -> Array:
    if context.dead:
        return says_lost(column, replace(context, lost_values=context.dead))
    return says_lost(column, replace(context, lost_values=None)) | column.levels.str.lower().isin(YES)


def _column_of_deaths(table: Table, context: Context) -> Column:
    if column := table.find("dead", context):
        return column
    holders = [column for column in table.columns if _means_dead(column, context).any()]
    raise Refusal(
        f"{table.name} has a row for each capture, so name the column that says which animals were found dead.",
        *(Remedy(f"If it is {column.name}", naming(dead=column.handle), is_guess=True) for column in holders),
    )
