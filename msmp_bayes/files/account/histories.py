"""The account of a table with a row for each animal or history: which columns hold the histories, and what they say."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.histories import split_strings
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.account.frequencies import with_frequencies
from msmp_bayes.files.account.occasions import with_occasions
from msmp_bayes.files.account.plausible import BY_NUMBER_ADVICE
from msmp_bayes.files.account.roles import account_of
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import (
    MISSING,
    doubt_failed_formulas,
    looks_like_tags,
    refuse_scientific,
    refuse_totals,
    whole_as_digits,
)
from msmp_bayes.files.context import Context, Layout, naming, option

_NO_SURVEY = set(MISSING) - {"", "-"}


def histories_of(table: Table, layout: Layout, alone: bool, context: Context) -> tuple[Account, Array, list[str]]:
    """The account, and the cells as `symbols[index]`. Unless the table is `alone`, it is one period of several."""
    account = account_of(table, layout, context)
    if layout == "ch":
        account = _with_column_of_histories(account, context)
        index, symbols = _split(account.table, account.roles["ch"])
    else:
        account = with_occasions(account, alone, context)
        index, symbols = _cells(account, context)
    return with_frequencies(account, index, symbols, context), index, symbols


def _with_column_of_histories(account: Account, context: Context) -> Account:
    """RMark's layout. Without a header: the history, then perhaps its frequency and covariates."""
    table = account.table
    if not table.has_header and not context.columns.get("ch"):
        account = account.with_role("ch", table.columns[0])
        if context.layout is None and looks_like_tags(table.columns[0].levels):
            raise InputError(
                f"{table.name} has no header, and its first column looks like tags. {BY_NUMBER_ADVICE} "
                f"If it holds histories, give {option('layout', 'ch')}."
            )
    if "ch" not in account.roles:
        raise InputError(f"{table.name} has no column of histories. Name it, such as {naming(ch='history')}.")
    return account


def _split(table: Table, column: Column) -> tuple[Array, list[str]]:
    refuse_scientific(table, column, "history")
    refuse_totals(table, column)
    table.refuse(column, column.levels == "", "there is no history. Fill it in or remove the row.")
    index, symbols = split_strings(column.levels.tolist(), lambda i: table.place(int(np.argmax(column.codes == i))))
    return index[column.codes], symbols


def _cells(account: Account, context: Context) -> tuple[Array, list[str]]:
    table, columns = account.table, [column.mapped(whole_as_digits) for column in account.occasions]
    for column in columns:
        doubt_failed_formulas(table, column, context)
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
    if "" in texts and "0" in meaning.values() and not context.blank_is_zero:
        advice = f"Fill it in, or read empty cells as 0 with {option('blank_is_zero', True)}."
        for column in (column for column in columns if len(column.levels) > 1):
            table.refuse(column, column.levels == "", f"{column.name} is empty, while other cells hold 0. {advice}")
        meaning[""] = "."
        context.notes.append(f"{table.name}: an empty column is a missed occasion.")
    elif "" in texts:
        meaning[""] = "0"
        context.notes.append(f"{table.name}: an empty cell means not caught.")
    symbols = sorted({meaning[text] for text in texts})
    index = np.empty((len(table), len(columns)), np.int16, order="F")
    for i, column in enumerate(columns):
        index[:, i] = column.by_row([symbols.index(meaning[text]) for text in column.levels])
    return index, symbols
