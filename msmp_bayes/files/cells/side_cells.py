"""The columns that the user has named, and cells beside them that have no header or repeat one."""

from collections import Counter
from dataclasses import replace

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.context import TIMES, Context, Doubt
from msmp_bayes.files.flags import naming
from msmp_bayes.files.headers import key_of, role_of_header

_LONGEST_CODE = 2
_IF_BESIDE = "If such cells are only notes or totals beside the table"


def with_usable_columns(table: Table, context: Context) -> Table:
    """Give every column a name of its own, and leave out what only lies beside the table."""
    occasions = _stated_range(table, context)
    stated = occasions or _stated_columns(table, context)
    beside = _without_own_header([column for column in table.columns if column not in occasions])
    for column in beside:
        if column.name and (context.has_named(column.name) or role_of_header(column.name)):
            raise InputError(f"{table.name} has two columns named {column.name!r}. Rename or remove one.")
    if beside and not stated:
        _refuse_repeated_occasions(table, beside)
        context.doubt(Doubt.SIDE_CELLS, _refusal_of(table, beside[0]), _IF_BESIDE)
    if beside:
        context.notes.append(f"{table.name}: left out {counted(len(beside), 'column')} without a header of its own.")
    rows = _rows_with_cells(table, stated, context) if stated else np.ones(len(table), bool)
    columns = _with_distinct_names([column for column in table.columns if column not in beside], occasions)
    names = tuple(renamed.name for column, renamed in columns.items() if column in occasions)
    table = replace(table, columns=list(columns.values()), stated_occasions=names)
    return table if rows.all() else table.take(rows)


def _stated_range(table: Table, context: Context) -> list[Column]:
    """Return the columns from `first` to `last`, if the user named both and this table has them."""
    first, last = (context.columns.get(role) for role in ("first", "last"))
    if not first or not last:
        return []
    start = table.named(first)
    stop = replace(table, columns=table.columns[::-1]).named(last)
    if start is None or stop is None:
        return []
    columns = table.columns[table.columns.index(start) : table.columns.index(stop) + 1]
    if not columns:
        raise InputError(f"{table.name}: the last occasion, {last}, comes before the first, {first}. Swap them.")
    others = {key_of(name) for role, name in context.columns.items() if name and role not in ("first", "last")}
    return [column for column in columns if key_of(column.name) not in others and not context.is_covariate(column.name)]


def _stated_columns(table: Table, context: Context) -> list[Column]:
    """Return the histories, or else the tags and times, if the user has named all that a table needs."""
    named = {role: column for role, name in context.columns.items() if name and (column := table.named(name))}
    if "ch" in named:
        return [named["ch"]]
    times = [named[role] for role in TIMES if role in named]
    return [named["animal"], *times] if "animal" in named and times else []


def _without_own_header(columns: list[Column]) -> list[Column]:
    uses = Counter(column.name for column in columns)
    return [column for column in columns if not column.name or uses[column.name] > 1]


def _refuse_repeated_occasions(table: Table, beside: list[Column]) -> None:
    """Under merged cells for the years, the headers of the visits repeat. To leave those out would lose captures."""
    repeated = [column for column in beside if column.name and column.levels.str.len().max() <= _LONGEST_CODE]
    if len({column.name for column in repeated}) > 1:
        first = repeated[0]
        last = repeated[-1]
        raise Refusal(
            f"{table.name} has two columns named {first.name!r}, and other headers repeat too, as if the header had "
            "two rows. Only one is read, so give the periods with --occasions.",
            Remedy("If all those columns are occasions", naming(first=first.handle, last=last.handle)),
        )


def _refusal_of(table: Table, column: Column) -> Refusal:
    if column.name:
        return Refusal(f"{table.name} has two columns named {column.name!r}. Rename or remove one.")
    reason = "the cell {} has no header. Name its column, or quote a cell that holds the delimiter."
    return Refusal(str(table.cell_fault(column, column.levels != "", reason)))


def _rows_with_cells(table: Table, stated: list[Column], context: Context) -> Array:
    """A row that is empty in the stated columns and has no tag holds only what lies beside or below the table."""
    tags = table.find("animal", context, insist=False)
    columns = [*stated, tags] if tags else stated
    rows = np.any([column.by_row(column.levels != "") for column in columns], axis=0)
    if not rows.any():
        raise InputError(f"{table.name} has nothing in {listing(column.name for column in stated)}.")
    if not rows.all():
        context.warnings.append(
            f"{table.name}: set aside {counted(int((~rows).sum()), 'row')} with nothing in the columns that you named "
            f"(the first is row {table.lines[rows.argmin()]})."
        )
    return rows


def _with_distinct_names(columns: list[Column], occasions: list[Column]) -> dict[Column, Column]:
    """Occasions may share a header or lack one. Those are then known by their place in the table."""
    unclear = set(_without_own_header(columns)) & set(occasions)
    return {
        column: replace(column, name=f"{column.name} (column {i + 1})".strip()) if column in unclear else column
        for i, column in enumerate(columns)
    }
