"""Several tables of captures as one, and the columns that the user lists for one role as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msmp_bayes.errors import listing
from msmp_bayes.files.cells.dates import date_column, date_of_parts, holds_dates
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING
from msmp_bayes.files.context import TIMES, Context
from msmp_bayes.files.headers import key_of
from msmp_bayes.findings.reading import Risk

_ROLES = ("animal", *TIMES, "state", "lost", "dead")


def with_lists_as_columns(table: Table, context: Context) -> Table:
    """A list of headers names a year, a month and a day; or dates that are each a capture; or one in each file."""
    for role in _ROLES:
        listed = context.columns.get(role) or ""
        columns = [column for name in listed.split(",") if (column := table.named(name))]
        if "," not in listed or table.named(listed) or not columns:
            continue
        others = [column for column in table.columns if column not in columns]
        if role == "date" and len(columns) == len("ymd") and not any(map(holds_dates, columns)):
            table = replace(table, columns=[replace(date_of_parts(columns), name=listed), *others])
        elif role == "date" and len(columns) > 1:
            table = _row_for_each_date(table, columns, others, listed, context)
        elif len(columns) == 1:
            table = replace(table, columns=[replace(columns[0], name=listed), *others])
    return table


def _row_for_each_date(table: Table, dates: list[Column], others: list[Column], name: str, context: Context) -> Table:
    """A row's state and fate are those of its last date, so at the others there is only the tag."""
    texts = np.column_stack([column.by_row(column.levels) for column in dates])
    is_filled = ~np.isin(texts, MISSING)
    is_filled[:, -1] |= ~is_filled.any(1)  # to be refused as a row without a date
    rows, which = np.nonzero(is_filled)
    is_last = np.append(rows[1:] != rows[:-1], True)
    animal = table.find("animal", context, insist=False)
    columns = [
        Column.of(column.name, np.where(is_last | (column is animal), column.by_row(column.levels)[rows], ""))
        for column in others
    ]
    return replace(table, columns=[Column.of(name, texts[rows, which]), *columns], lines=table.lines[rows])


def _with_column_of_dates(table: Table, context: Context) -> Table:
    """One file may have a column of dates where another has only a year, a month and a day."""
    dates, parts = date_column(table, context, insist=False)
    if dates is None or not parts:
        return table
    return replace(table, columns=[*table.columns, replace(dates, name="date")])


def stacked(tables: Sequence[Table], context: Context) -> Table:
    """Columns are matched by their roles, or else by their headers. One that a file lacks is empty there."""
    if len(tables) == 1:
        return tables[0]
    if any(table.find("date", context, insist=False) for table in tables):
        tables = [_with_column_of_dates(table, context) for table in tables]
    stacks: dict[str, dict[Table, Column]] = {}
    for table in tables:
        roles = {table.find(role, context, insist=False): f"={role}" for role in _ROLES}
        for column in table.columns:
            stacks.setdefault(roles.get(column) or key_of(column.name) or column.name, {})[table] = column
    columns = []
    for stack in stacks.values():
        name, *other_names = {key_of(column.name): column.name for column in stack.values()}.values()
        if other_names:
            context.warnings.append(f"The files' columns {listing([name, *other_names])} are read as one.")
        if lacking := [table.name for table in tables if table not in stack]:
            context.warn_of(
                Risk.COLUMN_MISSING, f"The column {name} is not in {listing(lacking, 3)}, so there it counts as empty."
            )
        texts = [
            stack[table].by_row(stack[table].levels) if table in stack else np.full(len(table), "") for table in tables
        ]
        columns.append(Column.of(name, np.concatenate(texts)))
    files = Column.of("", np.repeat([table.name for table in tables], [len(table) for table in tables]))
    lines = np.concatenate([table.lines for table in tables])
    joined = Table(listing((table.name for table in tables), 3), columns, lines, True, tables[0].delimiter, files)
    return replace(joined, may_count_from_1904=any(table.may_count_from_1904 for table in tables))
