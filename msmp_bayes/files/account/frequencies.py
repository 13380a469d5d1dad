"""Which columns of a table of histories are numbers of animals. A wrong guess changes N, so doubt is refused."""

import numpy as np

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import listing
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.account.plausible import chance_all_differ, histories_repeat
from msmp_bayes.files.cells.spellings import FEW_CLASSES
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import is_whole
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import naming
from msmp_bayes.files.headers import key_of

_NUMBER = r"-?[0-9]+(?:[.,][0-9]*)?"
_SPARSE = 8  # possible histories for each row, above which many should belong to a single animal
_SELDOM = 0.05
_MOSTLY = 2 / 3
_FEW_ROWS = 5
_LONG_HISTORY = 50  # more occasions make no difference, and would overflow


def _share_single(column: Column) -> float:
    """The share of the rows that would stand for one animal."""
    return float(column.by_row(column.levels.str.fullmatch(r"-?1(?:[.,]0*)?")).mean())


def _ask(table: Table, columns: list[Column]) -> Refusal:
    return Refusal(
        f"{table.name}: {listing(column.name for column in columns)} could be the number of animals with each "
        "history, or a covariate.",
        *(Remedy(f"If {column.name} is the number of animals", naming(freq=column.handle), True) for column in columns),
        Remedy("If each row is one animal", naming(freq="")),
    )


def with_frequencies(account: Account, index: Array, symbols: list[str], context: Context) -> Account:
    """The histories are `symbols[index]`."""
    table = account.table
    counts = account.counts
    has_tags = "animal" in account.roles
    is_stated = len(counts) > 1 or any(key_of(column.name) in ("freq", "frequency") for column in counts)
    others = account.free(context)
    is_spanned = any(map(context.columns.get, ("first", "last")))
    if "freq" in context.columns or is_stated or (has_tags and not counts):
        return account
    if has_tags and (table.stated_occasions or {"animal", "ch"} <= set(context.columns)):
        return account.without_role("freq")
    if counts:
        has_row_for_each_animal = has_tags or _is_not_summed(counts[0], others, index, symbols)
        _doubt_vague_header(table, counts[0], has_row_for_each_animal, index, symbols)
    elif table.has_header:
        _doubt_covariates(table, others, index)
    elif not is_spanned and (frequencies := _unnamed_frequencies(table, others, index, symbols)):
        return account.with_role("freq", frequencies)
    return account


def _is_not_summed(counts: Column, others: list[Column], index: Array, symbols: list[str]) -> bool:
    """A table of frequencies lists a history once for each class, and most rare histories have one animal."""
    if len(index) < _FEW_ROWS:
        return False
    classes = [column.codes for column in others if len(column.levels) <= FEW_CLASSES]
    has_repeats = len(distinct_rows(index, *classes)[0]) < len(index)
    has_tags = any(len(column.levels) == len(index) > _SPARSE and not _is_measure(column) for column in others)
    return has_repeats or has_tags or _lacks_singles(counts, index, symbols)


def _is_measure(column: Column) -> bool:
    return bool(column.levels.str.fullmatch(r"-?[0-9]*[.,][0-9]+").any())


def _lacks_singles(counts: Column, index: Array, symbols: list[str]) -> bool:
    possible = float(max(len(set(symbols) - {"."}), 2)) ** min(index.shape[1], _LONG_HISTORY) - 1
    return _share_single(counts) < 1 - _MOSTLY and possible > _SPARSE * len(index)


def _doubt_vague_header(table: Table, column: Column, is_by_animal: bool, index: Array, symbols: list[str]) -> None:
    """A column called n, count or number may describe a tagged animal, count its captures, or number the rows."""
    if not is_whole(column) or _share_single(column) == 1:
        return
    values = column.by_row(column.levels.astype(float))
    counts_captures = np.array_equal(values, (~np.isin(symbols, ["0", "."]))[index].sum(1))
    counts_rows = np.array_equal(values, np.arange(1, len(table) + 1))
    if is_by_animal or (len(table) >= _FEW_ROWS and (counts_captures or counts_rows)):
        raise _ask(table, [column])


def _doubt_covariates(table: Table, others: list[Column], index: Array) -> None:
    """Where no history repeats, the table may have been summed under a header that we do not know."""
    whole = [column for column in others if is_whole(column) and column.levels.astype(float).max() > 1]
    if not whole or len(table) < _FEW_ROWS or histories_repeat(index):
        return
    should_repeat = chance_all_differ(index) < _SELDOM
    like_counts = [column for column in whole if should_repeat or _share_single(column) > _MOSTLY]
    if like_counts:
        raise _ask(table, like_counts)


def _unnamed_frequencies(table: Table, others: list[Column], index: Array, symbols: list[str]) -> Column | None:
    """Without a header: a column of 1s, or the only column, of whole numbers, beside histories that all differ."""
    numeric = [column for column in others if column.levels.str.fullmatch(_NUMBER).all()]
    has_a_slip = len(others) == 1 and others[0].levels.str.fullmatch(_NUMBER).any()  # named when it is parsed
    if not numeric and not has_a_slip:
        return None
    column = (numeric or others)[0]
    if numeric and _share_single(column) < 1:
        lacks_singles = _lacks_singles(column, index, symbols)
        is_a_code = len(table) >= _FEW_ROWS and column.levels.isin(["0", "1"]).all()
        if len(others) > 1 or not is_whole(column) or lacks_singles or is_a_code or histories_repeat(index):
            raise _ask(table, numeric)
    return column
