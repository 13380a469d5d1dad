"""What the tables of releases, removals and scans share: which of their rows count, and when each took place."""

from dataclasses import replace

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.readers.context import Context, option
from msmp_bayes.files.readers.dates import column_dates, find_date_column
from msmp_bayes.files.readers.matching import matching_values
from msmp_bayes.files.readers.raw_table import Column
from msmp_bayes.files.readers.rows import is_of_place, is_of_time
from msmp_bayes.files.readers.surveys import label_column
from msmp_bayes.files.readers.table import Table, key_of
from msmp_bayes.files.readers.values import MISSING


def own_rows(table: Table, design: Design, context: Context) -> Table | None:
    """The rows that belong to the selected study, or None if there is none."""
    if not table.has_header:
        raise InputError(f"{table.name} needs a header that names its columns.")
    keep, selected = np.ones(len(table), bool), []
    for name, wanted in context.select.items():
        column = table.named(name)
        if column is None and not is_of_time(name, context):
            raise InputError(
                f"{table.name} has no column {name}, so it cannot say which of its rows belong to what you selected. "
                "Add that column."
            )
        if column is not None:
            table.refuse(column, column.levels.isin(MISSING), f"there is no {column.name} to select by. Fill it in.")
            values = matching_values(name, wanted, column.levels, context, must_occur=False)
            keep &= column.by_row(column.levels.isin(values))
            selected.append(column.name)
    if not keep.any():
        context.notes.append(f"{table.name} has no row for the {listing(selected)} that you selected.")
        return None
    table = table.take(keep)
    if len(design.states) == 1:
        _refuse_several_places(table, selected)
    return table


def _refuse_several_places(table: Table, selected: list[str]) -> None:
    for column in table.columns:
        if is_of_place(column.name) and len(column.levels) > 1 and column.name not in selected:
            raise InputError(
                f"{table.name} has several values of {column.name} ({listing(column.levels, 4)}), but the captures are "
                f"of one place. Choose it, such as {option('select', {column.name: column.levels[0]})}, or remove that "
                "column if all the rows belong here."
            )


def dates_of(table: Table, context: Context) -> Array | None:
    """The date of each row. The header may be one such as release_date."""
    column = find_date_column(table, context, insist=False)
    if column is None and context.columns.get("date", "any"):
        named = [own for own in table.rest() if "date" in key_of(own.name)]
        if len(named) > 1:
            raise InputError(f"{table.name} has several dates ({listing(own.name for own in named)}). Keep one.")
        column = table.used.setdefault("date", named[0]) if named else None
    return None if column is None else column_dates(table, column, context).astype("datetime64[D]")


def steps_of(table: Table, design: Design, context: Context) -> tuple[Array | None, Array | None]:
    """The period and the occasion of each row, from 0, as far as the table and the design give them."""
    period, occasion = (label_column(table, role, context, insist=False) for role in ("period", "occasion"))
    if period is None and max(design.occasions) == 1 and len(design.periods) > 1:
        period, occasion = occasion, None
    if period is None and len(design.periods) > 1:
        return None, None
    labels = [str(label) for label in design.periods]
    if period is None or (len(labels) == 1 and len(period.levels) == 1 and labels == ["1"]):
        t = np.zeros(len(table), int)
        if occasion is None and period is None:
            return None, None
    else:
        reason = f"the period {{}} is outside the study, which has {listing(labels, 20)}. Correct or remove the row."
        table.refuse(period, ~period.levels.isin(labels), reason)
        t = period.by_row([labels.index(label) for label in period.levels])
    return t, None if occasion is None else _occasions(table, occasion, np.array(design.occasions)[t])


def _occasions(table: Table, column: Column, most: Array) -> Array:
    table.refuse(column, ~column.levels.str.fullmatch("[0-9]{1,6}"), "the occasion {} is not a number. Count from 1.")
    k = column.by_row(column.levels.astype(int)) - 1
    outside = (k < 0) | (k >= most)
    if outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"{table.place(row)}: the occasion {k[row] + 1} is outside the study, whose period has "
            f"{counted(most[row], 'occasion')}, counted from 1. Correct or remove the row.{table.other_rows(outside)}"
        )
    return k


def without_roles_of_captures(context: Context) -> Context:
    """A role that was switched off for the captures may still have a column here."""
    return replace(context, columns={role: name for role, name in context.columns.items() if name or role == "state"})
