"""The layouts with one row for each animal or history: a column for each occasion, or one column of histories."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows, first_true
from msmp_bayes.data.histories import split_strings
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.rows import Origin
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.readers.context import Context, option
from msmp_bayes.files.readers.dates import parse_dates, read_date
from msmp_bayes.files.readers.raw_table import Column
from msmp_bayes.files.readers.table import Table
from msmp_bayes.files.readers.values import covariate, numbers, refuse_scientific, tags, whole_as_digits, yes_or_no
from msmp_bayes.files.readers.years import is_year


@dataclass
class Block:
    """Histories whose cells are `symbols[index]`, not yet tied to a design."""

    name: str
    index: Array
    symbols: list[str]
    origin: Origin
    events: pd.DataFrame | None = None  # what the headers say of each column
    ids: Array | None = None
    freq: Array | None = None
    lost: Array | None = None
    covariates: dict[str, Array] = field(default_factory=dict)
    group_by: tuple[str, ...] = ()


def _as_date(header: str) -> str:
    """R puts an X before a header that starts with a digit."""
    return re.sub(r"^X(?=[0-9])", "", header)


def _range_option(columns: list[Column]) -> str:
    return option("columns", {"first": columns[0].name, "last": columns[-1].name})


def occasion_columns(table: Table, context: Context) -> list[Column]:
    """The largest family of headers that are dates, or that differ only in their numbers."""
    first, last = table.find("first", context), table.find("last", context)
    if first or last:
        start = table.columns.index(first) if first else 0
        stop = table.columns.index(last) + 1 if last else len(table.columns)
        return table.columns[start:stop]
    families = defaultdict(list)
    for column in table.rest():
        if read_date(_as_date(column.name)):
            families["date"].append(column)
        elif re.search("[0-9]", column.name):
            families[re.sub(r"[0-9]+", "#", column.name.casefold().replace(" ", ""))].append(column)
    ranked = sorted(families.values(), key=len, reverse=True)
    if len(ranked) > 1 and len(ranked[1]) > 1 and "date" not in families:
        ranked = [
            family for family in ranked if any(column.levels.isin(["0", ""]).any() for column in family)
        ] or ranked
    if len(ranked) > 1 and len(ranked[0]) == len(ranked[1]) and "date" not in families:
        best, rival = ranked[:2]
        raise InputError(
            f"{table.name}: the occasions could be the columns like {best[0].name} or those like {rival[0].name}. "
            f"Name the first and the last, such as {_range_option(best)}."
        )
    return families.get("date") or next(iter(ranked), [])


def _header_events(table: Table, columns: list[Column], context: Context) -> pd.DataFrame | None:
    names = [_as_date(column.name) for column in columns]
    if all(map(read_date, names)):
        return pd.DataFrame({"date": parse_dates(names, lambda i: f"{table.name}, header", context)})
    found = [[str(int(number[:12])) for number in re.findall("[0-9]+", name)] for name in names]
    if all(len(pair) == 2 for pair in found):
        return pd.DataFrame(found, columns=["period", "occasion"], dtype="str")
    years = all(len(one) == 1 and is_year(int(one[0])) for one in found)
    if years and context.occasions in (None, "each") and context.time_intervals is None:
        return pd.DataFrame(found, columns=["period"], dtype="str")
    if all(len(one) == 1 for one in found):
        for i in first_true(np.diff([int(one[0]) for one in found]) <= 0):
            raise InputError(
                f"{table.name}: the column {columns[i + 1].name} comes after {columns[i].name}. "
                "Put the occasions in order."
            )
    return None


def read_wide(table: Table, context: Context) -> Block:
    """A table with a header, or a bare matrix."""
    if table.has_header:
        for role in ("animal", "freq", "lost"):
            table.find(role, context)
    columns = occasion_columns(table, context) if table.has_header else table.columns
    if not columns:
        raise InputError(
            f"The layout of {table.name} is not recognised from its columns ({table.headers(20)}). "
            f"For a row per capture, name the columns, such as {option('columns', {'animal': 'tag', 'date': 'day'})}; "
            f"for a row per animal, {option('columns', {'first': 'may', 'last': 'july'})} "
            f"or {option('columns', {'ch': 'history'})}."
        )
    span = table.columns[table.columns.index(columns[0]) : table.columns.index(columns[-1]) + 1]
    for column in [column for column in table.rest() if column not in columns]:
        if set(column.levels) <= {"0", "1", ""} and (column in span or re.search("[0-9].*[0-9]", column.name)):
            raise InputError(
                f"{table.name}: the column {column.name!r} looks like an occasion, "
                f"but its header is unlike {columns[0].name!r}. "
                f"Correct it, or name the range of occasions with {_range_option(columns)}."
            )
    index, symbols = _cells(table, columns, context)
    block = Block(table.name, index, symbols, Origin(f"{table.name}, row", table.lines))
    if table.has_header:
        block.events = _header_events(table, columns, context)
    table.used = {role: column for role, column in table.used.items() if role not in ("first", "last")}
    roles = f"; {table.describe_roles()}" if table.used else ""
    context.notes.append(
        f"{table.name}: {counted(len(table), 'row')}, one for each animal, "
        f"with occasions from {columns[0].name} to {columns[-1].name}{roles}."
    )
    return _with_details(block, table, [column for column in table.rest() if column not in columns], context)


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
    words = {text.casefold() for text in texts} - {"", "na", "."}
    meaning = {text: text for text in texts} | {"NA": "."}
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


def read_ch(table: Table, context: Context) -> Block:
    """RMark's layout. Without a header: the history, and perhaps its frequency."""
    if not table.has_header:
        if len(table.columns) > 2:
            raise InputError(f"{table.name} needs a header that names its columns, such as ch, freq, sex.")
        table.used = dict(zip(("ch", "freq"), table.columns))
    column = table.find("ch", context)
    if column is None:
        raise InputError(
            f"{table.name} has no column of histories. Name it, such as {option('columns', {'ch': 'history'})}."
        )
    for role in ("animal", "freq", "lost"):
        table.find(role, context)
    refuse_scientific(table, column, "history")
    table.refuse(column, column.levels == "", "there is no history. Fill it in or remove the row.")
    index, symbols = split_strings(column.levels.tolist(), lambda i: table.place(int(np.argmax(column.codes == i))))
    context.notes.append(f"{table.name}: {counted(len(table), 'row')} of histories; {table.describe_roles()}.")
    block = Block(table.name, index[column.codes], symbols, Origin(f"{table.name}, row", table.lines))
    return _with_details(block, table, table.rest(), context)


def _with_details(block: Block, table: Table, others: list[Column], context: Context) -> Block:
    used = table.used
    block.freq = numbers(table, used["freq"], context) if "freq" in used else None
    block.lost = yes_or_no(table, used["lost"]) if "lost" in used else None
    block.covariates = {column.name: covariate(table, column, context) for column in others}
    if "animal" not in used:
        return block
    animal = tags(table, used["animal"], context)
    block.ids = animal.by_row(animal.levels.to_numpy(str))
    if len(animal.levels) == len(table):
        return block
    rest = [column.codes for column in table.columns if column is not used["animal"]]
    keep, _ = distinct_rows(animal.codes, *rest)
    for i in first_true(pd.Index(animal.codes[keep]).duplicated()):
        raise InputError(
            f"{table.place(keep[i])}: tag {animal.cell(keep[i])} already has a row, which differs. "
            "Join the two rows into one."
        )
    context.warnings.append(
        f"{table.name}: merged {counted(len(table) - len(keep), 'repeated row')}, identical to an earlier one."
    )
    block.index = block.index[keep]
    block.ids = block.ids[keep]
    block.origin = block.origin.take(keep)
    block.freq = None if block.freq is None else block.freq[keep]
    block.lost = None if block.lost is None else block.lost[keep]
    block.covariates = {name: values[keep] for name, values in block.covariates.items()}
    return block
