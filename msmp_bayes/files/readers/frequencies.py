"""Which columns of a table of histories are numbers of animals. A wrong guess changes N, so doubt is refused."""

import numpy as np

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.readers.context import Context, option
from msmp_bayes.files.readers.plausible import chance_all_differ, handle, is_whole
from msmp_bayes.files.readers.raw_table import Column
from msmp_bayes.files.readers.table import Table, key_of

_NUMBER = r"-?[0-9]+(?:[.,][0-9]*)?"
_SPARSE = 8  # possible histories for each row, above which many should belong to a single animal
_SELDOM = 0.05
_MOSTLY = 2 / 3
_FEW_ROWS = 5
_LONG_HISTORY = 50  # more occasions make no difference, and would overflow


def column_named(table: Table, name: str) -> Column:
    """By its header, or in a table without one by its number."""
    column = table.named(name if table.has_header or not name.strip().isdecimal() else f"column {int(name)}")
    if column is None:
        has = table.headers(30) if table.has_header else f"no header, so give a number from 1 to {len(table.columns)}"
        raise InputError(f"{table.name} has no column {name!r}. It has {has}.")
    return column


def frequency_columns(table: Table, context: Context) -> list[Column]:
    """Those that the user or the header names: one, or one for each group."""
    named = context.columns.get("freq") or ""
    if "," in named and not table.named(named):
        columns = [column_named(table, name) for name in named.split(",")]
        if len(set(columns)) < len(columns):
            raise InputError(f"freq={named} names a column twice.")
        return columns
    headed = [column for column in table.columns if column.name.startswith("S:")]
    if len(headed) > 1 and "freq" not in context.columns:
        return headed
    column = table.find("freq", context)
    return [column] if column else []


def _share_single(column: Column) -> float:
    """The share of the rows that would stand for one animal."""
    return float(column.by_row(column.levels.str.fullmatch(r"-?1(?:[.,]0*)?")).mean())


def _ask(table: Table, columns: list[Column]) -> InputError:
    return InputError(
        f"{table.name}: {listing(column.name for column in columns)} could be the number of animals with each "
        f"history, or a covariate. Give {option('columns', {'freq': handle(table, columns[0])})} for the first, "
        f"or {option('columns', {'freq': ''})} if each row is one animal."
    )


def doubt_frequencies(
    table: Table, cells: list[Column], counts: list[Column], index: Array, symbols: list[str], context: Context
) -> list[Column]:
    """The columns of frequencies. `cells` hold the histories, which are `symbols[index]`."""
    is_stated = len(counts) > 1 or any(key_of(column.name) in ("freq", "frequency") for column in counts)
    if "freq" in context.columns or is_stated:
        return counts
    if counts:
        _doubt_vague_header(table, counts[0], index, symbols)
        return counts
    if "animal" in table.used:
        return []
    others = [column for column in table.rest() if column not in cells]
    if table.has_header:
        _doubt_covariates(table, cells, others, index)
        return []
    if context.columns.get("first") or context.columns.get("last"):
        return []
    possible = float(max(len(set(symbols) - {"."}), 2)) ** min(index.shape[1], _LONG_HISTORY) - 1
    return _unnamed_frequencies(table, cells, others, possible)


def _histories_repeat(cells: list[Column]) -> bool:
    return len(distinct_rows(*(column.codes for column in cells))[0]) < len(cells[0].codes)


def _doubt_vague_header(table: Table, column: Column, index: Array, symbols: list[str]) -> None:
    """A column called n, count or number may describe a tagged animal, count its captures, or number the rows."""
    if not is_whole(column) or _share_single(column) == 1:
        return
    values = column.by_row(column.levels.astype(float))
    counts_captures = np.array_equal(values, (~np.isin(symbols, ["0", "."]))[index].sum(1))
    counts_rows = np.array_equal(values, np.arange(1, len(table) + 1))
    if "animal" in table.used or (len(table) >= _FEW_ROWS and (counts_captures or counts_rows)):
        raise _ask(table, [column])


def _doubt_covariates(table: Table, cells: list[Column], others: list[Column], index: Array) -> None:
    """Where no history repeats, the table may have been summed under a header that we do not know."""
    whole = [column for column in others if is_whole(column) and column.levels.astype(float).max() > 1]
    if not whole or len(table) < _FEW_ROWS or _histories_repeat(cells):
        return
    should_repeat = chance_all_differ(list(index.T)) < _SELDOM
    like_counts = [column for column in whole if should_repeat or _share_single(column) > _MOSTLY]
    if like_counts:
        raise _ask(table, like_counts)


def _unnamed_frequencies(table: Table, cells: list[Column], others: list[Column], possible: float) -> list[Column]:
    """Without a header: a column of 1s, or the only column, of whole numbers, beside histories that all differ."""
    numeric = [column for column in others if column.levels.str.fullmatch(_NUMBER).all()]
    has_a_slip = len(others) == 1 and others[0].levels.str.fullmatch(_NUMBER).any()  # named when it is parsed
    if not numeric and not has_a_slip:
        return []
    column = (numeric or others)[0]
    if numeric and _share_single(column) < 1:
        lacks_singles = _share_single(column) < 1 - _MOSTLY and possible > _SPARSE * len(table)
        is_a_code = len(table) >= _FEW_ROWS and column.levels.isin(["0", "1"]).all()
        if len(others) > 1 or not is_whole(column) or lacks_singles or is_a_code or _histories_repeat(cells):
            raise _ask(table, numeric)
    table.used["freq"] = column
    return [column]
