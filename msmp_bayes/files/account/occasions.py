"""Which columns of a wide table are occasions, and what their headers say of each."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import first_true
from msmp_bayes.data.time_units import is_year
from msmp_bayes.errors import InputError
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.account.plausible import (
    BY_NUMBER_ADVICE,
    doubt_yes_or_no_column,
    range_option,
    refuse_measures,
    refuse_odd_columns,
    refuse_odd_rows,
    refuse_transposed,
)
from msmp_bayes.files.cells.dates import parse_dates, read_date
from msmp_bayes.files.cells.ordinals import with_digits
from msmp_bayes.files.cells.table import Column
from msmp_bayes.files.cells.values import MISSING, whole_as_digits
from msmp_bayes.files.context import Context, naming

_OF_TIME = re.compile(r"occ|visit|day|night|survey|week|month|year|session|period|time|sampl|capt|^[oy][0-9]|^1th")
_ADVICE = f"{naming(first='may', last='july')} or {naming(ch='history')}. {BY_NUMBER_ADVICE}"


def _numbers_in(header: str) -> list[int]:
    return [int(number[:12]) for number in re.findall("[0-9]+", with_digits(header))]


def _as_date(header: str) -> str:
    """R puts an X before a header that starts with a digit."""
    return re.sub(r"^X(?=[0-9])", "", header)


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


def _likeliest_columns(account: Account, context: Context) -> list[Column]:
    """Of the columns without a role: the range that the user names, or else the largest family of headers."""
    table, first, last = account.table, account.roles.get("first"), account.roles.get("last")
    free = account.free(context)
    if first or last or not table.has_header:
        start = table.columns.index(first) if first else 0
        stop = table.columns.index(last) + 1 if last else len(table.columns)
        return [column for column in table.columns[start:stop] if column in [*free, first, last]]
    families = header_families(free)
    ranked = sorted(families.values(), key=len, reverse=True)
    if "date" in families:
        return families["date"]
    if len(ranked) > 1 and len(ranked[1]) > 1:
        ranked = [own for own in ranked if any(column.levels.isin(["0", ""]).any() for column in own)] or ranked
    if len(ranked) > 1 and len(ranked[0]) == len(ranked[1]):
        best, rival = ranked[:2]
        raise InputError(
            f"{table.name}: the occasions could be the columns like {best[0].name} or those like {rival[0].name}. "
            f"Name the first and the last, such as {range_option(best)}."
        )
    return next(iter(ranked), [])


def header_events(account: Account, context: Context) -> pd.DataFrame | None:
    """What the headers say of each occasion."""
    table, names = account.table, [column.name for column in account.occasions]
    if not names or not table.has_header:
        return None
    if all(map(read_date, dates := list(map(_as_date, names)))):
        days = parse_dates(dates, lambda _, reason: InputError(f"{table.name}, header: {reason}"), context)
        return pd.DataFrame({"date": days})
    found = list(map(_numbers_in, names))
    if all(len(pair) == 2 for pair in found):
        return pd.DataFrame(found, columns=["period", "occasion"]).astype("str")
    if all(len(one) == 1 for one in found):
        are_years = all(is_year(number) for (number,) in found)
        if are_years and context.occasions in (None, "each") and context.time_intervals is None:
            return pd.DataFrame(found, columns=["period"]).astype("str")
        for i in first_true(np.diff(np.ravel(found)) <= 0):
            reason = f"the column {names[i + 1]} comes after {names[i]}"
            raise InputError(f"{table.name}: {reason}. Put the occasions in order.")
    return None


def _refuse_implausible(account: Account, alone: bool, context: Context) -> None:
    """Unless the user names the occasions or the states, the cells must look like captures."""
    table, cells = account.table, [column.mapped(whole_as_digits) for column in account.occasions]
    refuse_measures(table, cells, context)
    if "first" in account.roles or "last" in account.roles:
        return
    if alone and len(cells) == 1:
        raise InputError(
            f"{table.name} would have only one occasion, {cells[0].name!r}, so its layout is not recognised. "
            f"For a row per animal, name the columns, such as {_ADVICE}"
        )
    if context.states is not None:
        return
    is_vouched_for = table.has_header and _names_a_time(cells[0].name)
    if alone and "animal" not in account.roles and not is_vouched_for:
        refuse_transposed(table, cells, context)
    refuse_odd_rows(table, cells)
    if not is_vouched_for:
        refuse_odd_columns(table, cells)
        if alone:
            doubt_yes_or_no_column(table, cells, context)


def _names_a_time(header: str) -> bool:
    """As 2019, 2_1, occ1 and a date do, and V1 does not."""
    name, found = with_digits(_as_date(header)), _numbers_in(header)
    return bool(len(found) > 1 or any(map(is_year, found)) or read_date(name) or _OF_TIME.search(name))


def with_occasions(account: Account, alone: bool, context: Context) -> Account:
    """Unless the table is `alone`, it is one period of several."""
    table, columns = account.table, _likeliest_columns(account, context)
    if not columns:
        raise InputError(
            f"The layout of {table.name} is not recognised from its columns ({table.headers(20)}). "
            f"For a row per capture, name the columns, such as {naming(animal='tag', date='day')}; "
            f"for a row per animal, {_ADVICE}"
        )
    span = table.columns[table.columns.index(columns[0]) : table.columns.index(columns[-1]) + 1]
    account = replace(account, occasions=tuple(columns)).meaning("occasion", columns)
    for column in account.free(context):
        is_yes_or_no = set(column.levels) <= {"0", "1", ""}
        has_lost_its_header = column.name in MISSING and set(column.levels) <= {*columns[0].levels, *columns[-1].levels}
        if has_lost_its_header or (is_yes_or_no and (column in span or re.search("[0-9].*[0-9]", column.name))):
            raise InputError(
                f"{table.name}: the column {column.name!r} looks like an occasion, "
                f"but its header is unlike {columns[0].name!r}. "
                f"Correct it, or name the range of occasions with {range_option(columns)}."
            )
    _refuse_implausible(account, alone, context)
    return account
