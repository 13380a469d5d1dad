"""The account of a table with a row for each animal or history: which columns hold the histories, and what they say."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.histories import split_strings
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.account.frequencies import with_frequencies
from msmp_bayes.files.account.occasions import header_events, occasion_columns
from msmp_bayes.files.account.plausible import by_number_advice
from msmp_bayes.files.account.roles import account_of
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, looks_like_tags, refuse_scientific, refuse_totals, whole_as_digits
from msmp_bayes.files.context import Context, Layout, option

_NO_SURVEY = set(MISSING) - {"", "-"}


class ReadHistories(NamedTuple):
    """The cells are `symbols[cells]`."""

    account: Account
    cells: Array
    symbols: list[str]
    events: pd.DataFrame | None  # what the headers say of each occasion
    rows: str  # what the rows are, in words


def histories_of(table: Table, layout: Layout, alone: bool, context: Context) -> ReadHistories:
    """Unless the table is `alone`, it is one period of several."""
    account = account_of(table, layout, context)
    return _in_one_column(account, context) if layout == "ch" else _in_columns(account, alone, context)


def _in_columns(account: Account, alone: bool, context: Context) -> ReadHistories:
    table, columns = account.table, occasion_columns(account, alone, context)
    index, symbols = _cells(table, columns, context)
    events = header_events(table, columns, context) if table.has_header else None
    account = with_frequencies(account.meaning("occasion", columns), columns, index, symbols, context)
    rows = f"one for each animal, with occasions from {columns[0].name} to {columns[-1].name}"
    return ReadHistories(account, index, symbols, events, f"{counted(len(table), 'row')}, {rows}")


def _in_one_column(account: Account, context: Context) -> ReadHistories:
    """RMark's layout. Without a header: the history, then perhaps its frequency and covariates."""
    table = account.table
    if not table.has_header and not context.columns.get("ch"):
        account = account.with_role("ch", table.columns[0])
        if context.layout is None and looks_like_tags(table.columns[0].levels):
            raise InputError(
                f"{table.name} has no header, and its first column looks like tags. {by_number_advice()} "
                f"If it holds histories, give {option('layout', 'ch')}."
            )
    column = account.roles.get("ch")
    if column is None:
        raise InputError(
            f"{table.name} has no column of histories. Name it, such as {option('columns', {'ch': 'history'})}."
        )
    refuse_scientific(table, column, "history")
    refuse_totals(table, column)
    table.refuse(column, column.levels == "", "there is no history. Fill it in or remove the row.")
    index, symbols = split_strings(column.levels.tolist(), lambda i: table.place(int(np.argmax(column.codes == i))))
    index = index[column.codes]
    account = with_frequencies(account, [column], index, symbols, context)
    return ReadHistories(account, index, symbols, None, f"{counted(len(table), 'row')} of histories")


def _cells(table: Table, columns: list[Column], context: Context) -> tuple[Array, list[str]]:
    columns = [column.mapped(whole_as_digits) for column in columns]
    for column in columns:
        advice = f"Is {column.name} a column of tags? Give the table a header that names it 'tag'."
        check_limit("states", len(column.levels) - 1, advice, f"{table.name}, {column.name}")
        if len(column.levels) == len(table) > 8 and not column.levels.isin(["0", ""]).any():
            raise InputError(
                f"{table.name}: every row has a different value in {column.name}, so these are not states. {advice}"
            )
    texts = sorted({text for column in columns for text in column.levels})
    check_limit("states", len(texts) - 1, "Is there a column of tags or measurements among the occasions?", table.name)
    words = {text.casefold() for text in texts if text not in _NO_SURVEY} - {"", "na"}
    meaning = {text: "." if text in _NO_SURVEY else text for text in texts}
    if words <= {"true", "false"} or words <= {"yes", "no"} or words == {"y", "n"}:
        meaning |= {text: str(int(text[0] in "TtYy")) for text in texts if text.casefold() in words}
    if "" in texts:
        zeros = "0" in meaning.values() and not context.blank_is_zero
        meaning[""] = "." if zeros else "0"
        if zeros:
            _refuse_partly_empty(table, columns)
            context.notes.append(f"{table.name}: an empty column is a missed occasion.")
        else:
            context.notes.append(f"{table.name}: an empty cell means not caught.")
    symbols = sorted({meaning[text] for text in texts})
    index = np.empty((len(table), len(columns)), np.int16, order="F")
    for i, column in enumerate(columns):
        index[:, i] = column.by_row([symbols.index(meaning[text]) for text in column.levels])
    return index, symbols


def _refuse_partly_empty(table: Table, columns: list[Column]) -> None:
    for column in columns:
        reason = (
            f"{column.name} is empty, while other cells hold 0. "
            f"Fill it in, or read empty cells as 0 with {option('blank_is_zero', True)}."
        )
        table.refuse(column, (column.levels == "") & (len(column.levels) > 1), reason)
