"""The layouts with one row for each animal or history: a column for each occasion, or one column of histories."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows, first_true
from msmp_bayes.data.histories import split_strings
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.rows import Origin
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.readers.account import Account, account_of
from msmp_bayes.files.readers.context import Context, option
from msmp_bayes.files.readers.dates import parse_dates, read_date
from msmp_bayes.files.readers.frequencies import with_frequencies
from msmp_bayes.files.readers.ordinals import with_digits
from msmp_bayes.files.readers.plausible import (
    by_number_advice,
    doubt_yes_or_no_column,
    handle,
    looks_like_tags,
    refuse_live_dead,
    refuse_measures,
    refuse_odd_columns,
    refuse_odd_rows,
    refuse_transposed,
)
from msmp_bayes.files.readers.questions import about_species, species_column
from msmp_bayes.files.readers.raw_table import Column
from msmp_bayes.files.readers.table import Table
from msmp_bayes.files.readers.values import (
    MISSING,
    covariate,
    numbers,
    refuse_scientific,
    tags,
    whole_as_digits,
    yes_or_no,
)
from msmp_bayes.files.readers.years import is_year

_OCCASION_WORD = re.compile(r"occ|visit|day|night|survey|week|month|year|session|period|time|sampl|capt|^[oy][0-9]")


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

    def in_groups(self, freq: Array, labels: list[str]) -> "Block":
        """A row for each history and group that has animals. `freq` has a column for each group."""
        listed = freq != 0
        listed[~listed.any(1), 0] = True  # a record without animals stays, to be set aside with a warning
        row, group = np.nonzero(listed)
        groups = {"group": np.array(labels, object)[group]} if len(labels) > 1 else {}
        if groups and "group" in self.covariates:
            raise InputError(f"{self.name} has frequencies for several groups, and a column named group. Rename it.")
        return replace(
            self,
            index=self.index[row],
            origin=self.origin.take(row),
            ids=None if self.ids is None else self.ids[row],
            freq=freq[row, group],
            lost=None if self.lost is None else self.lost[row],
            covariates=groups | {name: values[row] for name, values in self.covariates.items()},
            group_by=tuple(groups),
        )


def _as_date(header: str) -> str:
    """R puts an X before a header that starts with a digit."""
    return re.sub(r"^X(?=[0-9])", "", header)


def _range_option(table: Table, columns: list[Column]) -> str:
    return option("columns", {"first": handle(table, columns[0]), "last": handle(table, columns[-1])})


def header_families(columns: list[Column]) -> dict[str, list[Column]]:
    """The columns whose headers are dates, and those whose headers differ only in their numbers."""
    families = defaultdict(list)
    for column in columns:
        name = with_digits(column.name)
        if read_date(_as_date(column.name)):
            families["date"].append(column)
        elif re.search("[0-9]", name):
            families[re.sub(r"[0-9]+", "#", name.replace(" ", ""))].append(column)
    return {key: family for key, family in families.items() if len(family) > 1 or "#th" not in key}


def _occasion_columns(account: Account, context: Context) -> list[Column]:
    """Of the columns without a role: the range that the user names, or else the largest family of headers."""
    table, first, last = account.table, account.roles.get("first"), account.roles.get("last")
    free = [column for column in account.rest if not context.is_covariate(column.name)]
    if first or last or not table.has_header:
        start = table.columns.index(first) if first else 0
        stop = table.columns.index(last) + 1 if last else len(table.columns)
        return [column for column in table.columns[start:stop] if column in [*free, first, last]]
    families = header_families(free)
    ranked = sorted(families.values(), key=len, reverse=True)
    if len(ranked) > 1 and len(ranked[1]) > 1 and "date" not in families:
        ranked = [
            family for family in ranked if any(column.levels.isin(["0", ""]).any() for column in family)
        ] or ranked
    if len(ranked) > 1 and len(ranked[0]) == len(ranked[1]) and "date" not in families:
        best, rival = ranked[:2]
        raise InputError(
            f"{table.name}: the occasions could be the columns like {best[0].name} or those like {rival[0].name}. "
            f"Name the first and the last, such as {_range_option(table, best)}."
        )
    return families.get("date") or next(iter(ranked), [])


def _header_events(table: Table, columns: list[Column], context: Context) -> pd.DataFrame | None:
    names = [_as_date(column.name) for column in columns]
    if all(map(read_date, names)):
        return pd.DataFrame({"date": parse_dates(names, lambda i: f"{table.name}, header", context)})
    found = [[str(int(number[:12])) for number in re.findall("[0-9]+", with_digits(name))] for name in names]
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


def _refuse_implausible(account: Account, columns: list[Column], alone: bool, context: Context) -> None:
    """Unless the user names the occasions or the states, the cells must look like captures."""
    table, cells = account.table, [column.mapped(whole_as_digits) for column in columns]
    refuse_measures(table, cells, context)
    if "first" in account.roles or "last" in account.roles:
        return
    if alone and len(columns) == 1:
        raise InputError(
            f"{table.name} would have only one occasion, {columns[0].name!r}, so its layout is not recognised. "
            f"For a row per animal, name the columns, such as {option('columns', {'first': 'may', 'last': 'july'})} "
            f"or {option('columns', {'ch': 'history'})}. {by_number_advice()}"
        )
    if context.states is not None:
        return
    is_vouched_for = table.has_header and _names_a_time(columns[0].name)
    if alone and "animal" not in account.roles and not is_vouched_for:
        refuse_transposed(table, cells, context)
    refuse_odd_rows(table, cells)
    if not is_vouched_for:
        refuse_odd_columns(table, cells)
        if alone:
            doubt_yes_or_no_column(table, cells, context)


def _names_a_time(header: str) -> bool:
    """As 2019, 2_1, occ1 and a date do, and V1 does not."""
    name = with_digits(_as_date(header))
    found = [int(number[:12]) for number in re.findall("[0-9]+", name)]
    return bool(len(found) > 1 or any(map(is_year, found)) or read_date(name) or _OCCASION_WORD.search(name))


def read_wide(table: Table, context: Context, alone: bool = True) -> Block:
    """A table with a header, or a bare matrix. Unless it is `alone`, it is one period of several."""
    account = account_of(table, "wide", context)
    table, columns = account.table, _occasion_columns(account, context)
    if not columns:
        raise InputError(
            f"The layout of {table.name} is not recognised from its columns ({table.headers(20)}). "
            f"For a row per capture, name the columns, such as {option('columns', {'animal': 'tag', 'date': 'day'})}; "
            f"for a row per animal, {option('columns', {'first': 'may', 'last': 'july'})} "
            f"or {option('columns', {'ch': 'history'})}. {by_number_advice()}"
        )
    span = table.columns[table.columns.index(columns[0]) : table.columns.index(columns[-1]) + 1]
    account = account.meaning("occasion", columns)
    for column in (column for column in account.rest if not context.is_covariate(column.name)):
        is_yes_or_no = set(column.levels) <= {"0", "1", ""}
        has_lost_its_header = column.name in MISSING and set(column.levels) <= {*columns[0].levels, *columns[-1].levels}
        if has_lost_its_header or (is_yes_or_no and (column in span or re.search("[0-9].*[0-9]", column.name))):
            raise InputError(
                f"{table.name}: the column {column.name!r} looks like an occasion, "
                f"but its header is unlike {columns[0].name!r}. "
                f"Correct it, or name the range of occasions with {_range_option(table, columns)}."
            )
    _refuse_implausible(account, columns, alone, context)
    index, symbols = _cells(table, columns, context)
    block = Block(table.name, index, symbols, Origin(f"{table.name}, row", table.lines))
    if table.has_header:
        block.events = _header_events(table, columns, context)
    rows = f"one for each animal, with occasions from {columns[0].name} to {columns[-1].name}"
    return _with_details(block, account, columns, f"{counted(len(table), 'row')}, {rows}", context)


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
    """RMark's layout. Without a header: the history, then perhaps its frequency and covariates."""
    account = account_of(table, "ch", context)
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
    table.refuse(column, column.levels == "", "there is no history. Fill it in or remove the row.")
    index, symbols = split_strings(column.levels.tolist(), lambda i: table.place(int(np.argmax(column.codes == i))))
    block = Block(table.name, index[column.codes], symbols, Origin(f"{table.name}, row", table.lines))
    block = _with_details(block, account, [column], f"{counted(len(table), 'row')} of histories", context)
    if context.layout is None:
        animals = len(block.index) if block.freq is None else np.abs(block.freq).sum()
        refuse_live_dead(index, symbols, animals, table.name, "ch")
    return block


def _with_details(block: Block, account: Account, cells: list[Column], rows: str, context: Context) -> Block:
    """Add what the other columns say. `cells` are the columns of the histories, and `rows` describes the rows."""
    account = with_frequencies(account, cells, block.index, block.symbols, context)
    table, counts = account.table, account.counts
    account.meaning("covariate of animals", account.rest).tell(rows, context)
    if species := species_column(account.rest, account.roles.get("animal"), context):
        context.warnings.append(about_species(table, species))
    if len(counts) > 1 and "animal" in account.roles:
        raise InputError(
            f"{table.name} has both tags and frequencies for several groups. "
            f"Leave the tags out with {option('columns', {'animal': ''})}."
        )
    block = _with_animals(block, account, context)
    if len(counts) < 2:
        return block
    labels = [column.name.removeprefix("S:") if table.has_header else str(i + 1) for i, column in enumerate(counts)]
    return block.in_groups(np.column_stack([numbers(table, column, context) for column in counts]), labels)


def _with_animals(block: Block, account: Account, context: Context) -> Block:
    table, used = account.table, account.roles
    block.freq = numbers(table, used["freq"], context) if "freq" in used else None
    block.lost = yes_or_no(table, used["lost"]) if "lost" in used else None
    block.covariates = {column.name: covariate(table, column, context) for column in account.rest}
    if "animal" not in used:
        return block
    animal = tags(table, used["animal"], context)
    block.ids = animal.by_row(animal.levels.to_numpy(str))
    if len(animal.levels) == len(table):
        return block
    rest = [column.codes for column in table.columns if column is not used["animal"]]
    keep, _ = distinct_rows(animal.codes, *rest)
    for i in first_true(faulty := pd.Index(animal.codes[keep]).duplicated()):
        raise InputError(
            f"{table.place(keep[i])}: tag {animal.cell(keep[i])} already has a row, which differs. "
            f"Join the two rows into one.{block.origin.take(keep).other_rows(faulty)}"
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
