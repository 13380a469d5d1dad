"""Which columns of a wide table are occasions, and what their headers say of each."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.data.time_units import is_year
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.account.guesses import HOW_TO_NAME, could_be_an_occasion, range_of, ways_to_read
from msmp_bayes.files.account.plausible import (
    doubt_yes_or_no_column,
    refuse_measures,
    refuse_odd_columns,
    refuse_odd_rows,
    refuse_transposed,
)
from msmp_bayes.files.cells.dates import MONTHS, are_dates, parse_dates, pooled_dates, refuse_day_numbers
from msmp_bayes.files.cells.ordinals import with_digits
from msmp_bayes.files.cells.recoding import recoded_codes
from msmp_bayes.files.cells.table import Column
from msmp_bayes.files.cells.values import MISSING
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import naming

_OF_TIME = re.compile(r"occ|visit|day|night|survey|week|month|year|session|period|time|sampl|capt|^[oy][0-9]|^1th")
_MONTH = re.compile(rf"(?<![a-z])(?:{'|'.join(MONTHS)})(?![a-z])")


def _numbers_in(header: str) -> list[int]:
    return [int(number[:12]) for number in re.findall("[0-9]+", with_digits(header))]


def _as_date(header: str) -> str:
    """R puts an X before a header that starts with a digit."""
    return re.sub(r"^X(?=[0-9])", "", header)


def header_families(columns: list[Column]) -> dict[str, list[Column]]:
    """The columns whose headers are dates, and those whose headers differ only in their numbers."""
    families = defaultdict(list)
    for column, is_date in zip(columns, are_dates([_as_date(column.name) for column in columns])):
        name = _MONTH.sub("month", with_digits(column.name))
        if is_date:
            families["date"].append(column)
        elif re.search("[0-9]", name):
            families[re.sub(r"[0-9]+", "#", name.replace(" ", ""))].append(column)
    return {key: family for key, family in families.items() if len(family) > 1 or "#th" not in key}


def _likeliest_columns(account: Account, context: Context) -> list[Column]:
    """Of the columns without a role: the range that the user names, or else the largest family of headers."""
    table = account.table
    first = account.roles.get("first")
    last = account.roles.get("last")
    if table.stated_occasions:
        stated = set(table.stated_occasions)
        return [column for column in table.columns if column.name in stated]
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
        ranked = [
            family for family in ranked if any(could_be_an_occasion(column, context) for column in family)
        ] or ranked
    if len(ranked) > 1 and len(ranked[0]) == len(ranked[1]):
        best, rival = ranked[:2]
        tied = {column for family in ranked if len(family) == len(best) for column in family}
        together = [column for column in table.columns if column in tied]
        raise Refusal(
            f"{table.name}: the occasions could be the columns like {best[0].name} or those like {rival[0].name}. "
            + HOW_TO_NAME,
            *ways_to_read(table, context) if len(best) == 1 else map(range_of, (together, best, rival)),
        )
    return next(iter(ranked), [])


def header_events(account: Account, context: Context) -> pd.DataFrame | None:
    """Return what the headers say of each occasion. They yield to a range and periods that the user has stated."""
    table, names = account.table, [column.name for column in account.occasions]
    if not names or not table.has_header:
        return None
    is_stated = bool(table.stated_occasions) and context.states_occasions
    try:
        refuse_day_numbers(table, pd.Index(names, dtype="str"))
        events = _events_of(names, table.name, context)
    except InputError:
        if not is_stated:
            raise
        return None
    if events is None:
        if not table.stated_occasions:
            _refuse_disorder(account)
        return None
    if is_stated and not _agree_with_occasions(events, context):
        context.warnings.append(
            f"{table.name}: the occasions are read in the order of the file and in the periods that you gave, "
            "although their headers say otherwise."
        )
        return None
    return events


def _events_of(names: list[str], file: str, context: Context) -> pd.DataFrame | None:
    dates = list(map(_as_date, names))
    if are_dates(dates).all():
        days = parse_dates(dates, lambda _, reason: InputError(f"{file}, header: {reason}"), context)
        return pd.DataFrame({"date": pooled_dates(days, context)})
    numbers_of_headers = list(map(_numbers_in, names))
    if any("(column " in name or _MONTH.search(name.lower()) for name in names):
        return None
    if all(len(pair) == 2 for pair in numbers_of_headers):
        return pd.DataFrame(numbers_of_headers, columns=["period", "occasion"]).astype("str")
    are_years = all(len(numbers) == 1 and is_year(numbers[0]) for numbers in numbers_of_headers)
    if are_years and context.occasions in (None, "each") and context.time_intervals is None:
        return pd.DataFrame(numbers_of_headers, columns=["period"]).astype("str")
    return None


def _agree_with_occasions(events: pd.DataFrame, context: Context) -> bool:
    """Whether the headers rise from column to column, and have the periods that the user gave."""
    times = events if "date" in events else events.astype(int)
    order = pd.MultiIndex.from_frame(times)
    if not order.is_monotonic_increasing or not (order.is_unique or context.pool_dates):
        return False
    if "occasion" not in events:
        return True
    widths = times.groupby("period")["occasion"].size().tolist()
    if isinstance(context.occasions, str):
        return len(widths) == (1 if context.occasions == "one" else len(events))
    return context.occasions is None or sum(context.occasions) != len(events) or list(context.occasions) == widths


def _refuse_disorder(account: Account) -> None:
    columns = account.occasions
    numbers_of_headers = [_numbers_in(column.name) for column in columns]
    if any(len(numbers) != 1 for numbers in numbers_of_headers) or _MONTH.search(columns[0].name.lower()):
        return
    steps_back = np.diff(np.ravel(numbers_of_headers)) <= 0
    if steps_back.any():
        i = int(steps_back.argmax())
        raise Refusal(
            f"{account.table.name}: the column {columns[i + 1].name} comes after {columns[i].name}. "
            "Put the occasions in order.",
            range_of(columns, "If the order of the file is right"),
        )


def _refuse_implausible(account: Account, cells: list[Column], alone: bool, context: Context) -> None:
    """Unless the user names the occasions or the states, the cells must look like captures."""
    table = account.table
    refuse_measures(table, cells, context)
    if table.stated_occasions or "first" in account.roles or "last" in account.roles:
        return
    _refuse_occasions_left_out(account, cells, context)
    if alone and len(cells) == 1:
        problem = f"{table.name} would have only one occasion, {cells[0].name!r}, so its layout is not recognised."
        raise Refusal(f"{problem} {HOW_TO_NAME}", *ways_to_read(table, context))
    if context.states is not None or context.pool_states:
        return
    is_vouched_for = table.has_header and _names_a_time(cells[0].name)
    if alone and "animal" not in account.roles and not is_vouched_for:
        refuse_transposed(table, cells, context)
    refuse_odd_rows(table, cells)
    if not is_vouched_for:
        refuse_odd_columns(table, cells)
        if alone:
            doubt_yes_or_no_column(table, cells, context)


def _refuse_occasions_left_out(account: Account, cells: list[Column], context: Context) -> None:
    """Stop at another column with the codes of the occasions, if its place, its header or its captures fit too."""
    table, occasions = account.table, account.occasions
    codes = {"0", "1", *MISSING}.union(*(column.levels for column in occasions))
    alike = [
        column
        for column in account.free(context)
        if set(column.levels[: len(codes) + 1]) <= codes and not column.levels.isin(MISSING).all()
    ]
    if not alike:
        return
    place = {column: i for i, column in enumerate(table.columns)}
    is_absent = ["0", *MISSING, *context.not_seen]
    is_uncaught = np.all([column.by_row(column.levels.isin(is_absent)) for column in cells], axis=0)
    is_caught_elsewhere = np.any([column.by_row(~column.levels.isin(is_absent)) for column in alike], axis=0)
    explain_the_uncaught = is_uncaught.any() and is_caught_elsewhere[is_uncaught].all()
    left_out = [
        column
        for column in alike
        if explain_the_uncaught
        or place[occasions[0]] < place[column] < place[occasions[-1]]
        or column.name in MISSING
        or re.search("[0-9]", with_digits(column.name))
        or _MONTH.fullmatch(column.name.lower())
    ]
    if not left_out:
        return
    uncaught = ""
    if explain_the_uncaught:
        uncaught = f" Without that, {counted(int(is_uncaught.sum()), 'row')} would have no capture."
    together = sorted([*occasions, *left_out], key=place.__getitem__)
    raise Refusal(
        f"{table.name}: {listing(repr(column.name) for column in left_out)} looks like an occasion, but has a header "
        f"unlike {occasions[0].name!r}.{uncaught}",
        range_of(together),
        Remedy("If it is no occasion", naming(covariate=",".join(column.handle for column in left_out))),
    )


def _names_a_time(header: str) -> bool:
    """As 2019, 2_1, occ1 and a date do, and V1 does not."""
    name = with_digits(_as_date(header))
    numbers = _numbers_in(header)
    return bool(len(numbers) > 1 or any(map(is_year, numbers)) or _MONTH.search(name) or _OF_TIME.search(name)) or bool(
        are_dates([name])[0]
    )


def with_occasions(account: Account, alone: bool, context: Context) -> tuple[Account, list[Column]]:
    """Return the account, and the occasions with the user's recoding. Unless `alone`, the table is one period."""
    table = account.table
    columns = _likeliest_columns(account, context)
    if not columns:
        problem = f"The layout of {table.name} is not recognised from its columns ({table.headers(20)})."
        raise Refusal(f"{problem} {HOW_TO_NAME}", *ways_to_read(table, context))
    account = replace(account, occasions=tuple(columns)).meaning("occasion", columns)
    cells = [column.mapped(lambda codes: recoded_codes(codes, context)) for column in columns]
    _refuse_implausible(account, cells, alone, context)
    return account, cells
