"""The account of a table with a row for each animal or history: which columns hold the histories, and what they say."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.data.histories import lack_leading_zeros, split_strings
from msmp_bayes.data.limits import check_limit
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.account.frequencies import with_frequencies
from msmp_bayes.files.account.guesses import HOW_TO_NAME, as_histories, ways_to_read
from msmp_bayes.files.account.occasions import with_occasions
from msmp_bayes.files.account.roles import account_of
from msmp_bayes.files.cells.recoding import recoded_symbols
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.tags import looks_like_tags
from msmp_bayes.files.cells.values import MISSING, refuse_failed_formulas, refuse_scientific, refuse_totals
from msmp_bayes.files.context import Context, Doubt, Layout
from msmp_bayes.files.flags import naming

_NO_SURVEY = set(MISSING) - {"", "-"}


def histories_of(table: Table, layout: Layout, alone: bool, context: Context) -> tuple[Account, Array, list[str]]:
    """The account, and the cells as `symbols[index]`. Unless the table is `alone`, it is one period of several."""
    account = account_of(table, layout, context)
    if layout == "ch":
        account = _with_column_of_histories(account, context)
        index, symbols = recoded_symbols(*_split(account.table, account.roles["ch"], context), context)
    else:
        account, cells = with_occasions(account, alone, context)
        index, symbols = _cells(account.table, cells, context)
    return with_frequencies(account, index, symbols, context), index, symbols


def _with_column_of_histories(account: Account, context: Context) -> Account:
    """RMark's layout. Without a header: the history, then perhaps its frequency and covariates."""
    table = account.table
    if not table.has_header and not context.columns.get("ch"):
        account = account.with_role("ch", table.columns[0])
        if context.layout is None and looks_like_tags(table.columns[0].levels):
            raise Refusal(
                f"{table.name} has no header, and its first column looks like tags. {HOW_TO_NAME}",
                *ways_to_read(table, context),
                Remedy("If it holds histories", {"layout": "ch"}, is_guess=True),
            )
    if "ch" not in account.roles:
        raise Refusal(f"{table.name} has no column of histories. {HOW_TO_NAME}", *as_histories(table))
    return account


def _split(table: Table, column: Column, context: Context) -> tuple[Array, list[str]]:
    refuse_scientific(table, column, "history")
    refuse_totals(table, column)
    table.refuse(column, column.levels == "", "there is no history. Fill it in or remove the row.")
    histories = column.levels
    lengths = column.levels.str.len()
    if lengths.min() < lengths.max() and lack_leading_zeros(histories.tolist()):
        reason = f"the history {{}} is shorter than others, which have {lengths.max()} characters."
        cause = "A spreadsheet seems to have dropped the leading zeros."
        refusal = Refusal(str(table.cell_fault(column, lengths < lengths.max(), f"{reason} {cause}")))
        context.doubt(Doubt.SHORT_HISTORIES, refusal, "To put them back")
        stated = 0 if isinstance(context.occasions, str | None) else sum(context.occasions)
        histories = histories.str.zfill(max(lengths.max(), stated))
    index, symbols = split_strings(histories.tolist(), lambda faulty, why: table.fault(column.by_row(faulty), why))
    return index[column.codes], symbols


def _cells(table: Table, columns: list[Column], context: Context) -> tuple[Array, list[str]]:
    for column in columns:
        refuse_failed_formulas(table, column)
        advice = f"Is {column.name} a column of tags? Give the table a header that names it 'tag'."
        check_limit("states", len(column.levels) - 1, advice, f"{table.name}, {column.name}")
        if len(column.levels) == len(table) > 8 and not column.levels.isin(["0", ""]).any():
            raise Refusal(
                f"{table.name}: every row has a different value in {column.name}, so these are not states.",
                Remedy("If it is a column of tags", naming(animal=column.handle), is_guess=True),
            )
    texts = sorted({text for column in columns for text in column.levels})
    check_limit("states", len(texts) - 1, "Is there a column of tags or measurements among the occasions?", table.name)
    words = {text.casefold() for text in texts if text not in _NO_SURVEY} - {"", "na"}
    meaning = {text: "." if text in _NO_SURVEY else text for text in texts}
    if words <= {"true", "false"} or words <= {"yes", "no"} or words == {"y", "n"}:
        meaning |= {text: str(int(text[0] in "TtYy")) for text in texts if text.casefold() in words}
    if "" in texts and "0" in meaning.values() and not context.blank_is_zero:
        as_zero = Remedy("If an empty cell means not caught", {"blank_is_zero": True})
        for column in (column for column in columns if len(column.levels) > 1):
            reason = f"{column.name} is empty, while other cells hold 0. Fill it in."
            table.refuse_file(column, column.levels == "", reason, as_zero)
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
