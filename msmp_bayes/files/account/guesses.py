"""Ways in which a table might be read, when its headers do not say. Each is tried before it is offered."""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from msmp_bayes.data.arrays import distinct_rows
from msmp_bayes.data.faults import Remedy
from msmp_bayes.files.cells.dates import holds_dates
from msmp_bayes.files.cells.recoding import not_seen_codes
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.tags import looks_like_tags
from msmp_bayes.files.cells.values import MISSING, is_whole, whole_as_digits
from msmp_bayes.files.context import TIMES, Context
from msmp_bayes.files.flags import naming
from msmp_bayes.files.headers import role_of_header

HOW_TO_NAME = "Name its columns with --column, or in Python with `columns`."
_WORD_FOR_TAG = re.compile(r"(?<![a-z])id|id$|tag|ring|band|mark|chip|name", re.IGNORECASE)
_MOST_OFFERS = 2
_SAMPLE = 1000


def range_of(columns: Sequence[Column], condition: str = "") -> Remedy:
    """Offer these columns as the occasions."""
    first = columns[0]
    last = columns[-1]
    condition = condition or f"If the occasions are {first.name} to {last.name}"
    return Remedy(condition, naming(first=first.handle, last=last.handle), is_guess=True)


def could_be_an_occasion(column: Column, context: Context) -> bool:
    """Whether its cells are short codes, of which one can mean not caught."""
    texts = whole_as_digits(column.levels[:_SAMPLE])
    is_absence = texts.isin(["0", "", *not_seen_codes(context)])
    is_code = texts.str.fullmatch("[0-9]{1,2}|[A-Za-z]") | texts.isin(MISSING)
    return bool(is_absence.any() and (is_absence | is_code).all())


def _numbers_the_rows(column: Column) -> bool:
    if not column.levels[:_SAMPLE].str.fullmatch("[0-9]{1,9}").all():
        return False
    numbers = column.levels[column.codes[:_SAMPLE]].astype(int)
    return len(numbers) > 2 and np.mean(np.diff(numbers) == 1) > 0.8


def _could_be_tags(column: Column, times: Sequence[Column]) -> bool:
    """Tags recur, but seldom on one occasion."""
    rows = len(column.codes)
    if not 1 < len(column.levels) < rows or holds_dates(column) or _numbers_the_rows(column):
        return False
    captures = len(distinct_rows(column.codes, *(time.codes for time in times))[0])
    is_measure = column.levels[:_SAMPLE].str.fullmatch(r"[0-9]{1,3}[.,][0-9]{1,2}").mean() > 0.5
    return captures > 0.8 * rows and captures > len(column.levels) and not is_measure


def likely_tags(table: Table, times: Sequence[Column]) -> list[Column]:
    """Return the columns that behave most like tags."""

    def promise(column: Column) -> tuple[bool, bool]:
        return bool(_WORD_FOR_TAG.search(column.name)), not is_whole(column)

    free = [column for column in table.columns if column not in times and role_of_header(column.name) not in TIMES]
    candidates = [column for column in free if _could_be_tags(column, times)]
    best = [column for column in candidates if promise(column) == max(map(promise, candidates))]
    return sorted(best, key=lambda column: -len(column.levels))[:_MOST_OFFERS]


def other_tags(table: Table, times: Sequence[Column]) -> list[Remedy]:
    """Offer columns as the tags of a table with a row for each capture."""
    return [
        Remedy(f"If the tags are in {column.name}", naming(animal=column.handle), is_guess=True)
        for column in likely_tags(table, times)
    ]


def _holds_histories(column: Column) -> bool:
    texts = column.levels[:_SAMPLE]
    is_uniform = texts.str.fullmatch("[0-9A-Za-z.]{2,}").all() and texts.str.len().nunique() == 1
    return bool(is_uniform and texts.str.contains("0").mean() >= 0.5 and not looks_like_tags(texts))


def as_histories(table: Table) -> list[Remedy]:
    return [
        Remedy(f"If {column.name} holds the histories", naming(ch=column.handle), is_guess=True)
        for column in table.columns
        if _holds_histories(column)
    ][:_MOST_OFFERS]


def as_rows_of_captures(table: Table) -> list[Remedy]:
    """Offer the table as one with a row for each capture: by a column of dates, or as secr's capture file."""
    ways = [
        Remedy(
            f"If each row is a capture, with its tag in {tags.name} and its date in {dates.name}",
            naming(animal=tags.handle, date=dates.handle),
            is_guess=True,
        )
        for dates in filter(holds_dates, table.columns)
        for tags in likely_tags(table, [dates])
    ]
    if not table.has_header and len(table.columns) > 2:
        session, tags, occasion = table.columns[:3]
        if is_whole(occasion) and "0" not in tags.levels and _could_be_tags(tags, [session, occasion]):
            roles = naming(period="1", animal="2", occasion="3")
            ways.append(Remedy("If it is a capture file of secr", roles, is_guess=True))
    return ways[:_MOST_OFFERS]


def as_columns_of_occasions(table: Table, context: Context) -> list[Remedy]:
    runs = groupby(table.columns, lambda column: could_be_an_occasion(column, context))
    longest = max((list(run) for are_occasions, run in runs if are_occasions), key=len, default=[])
    return [range_of(longest)] if len(longest) > 1 else []


def ways_to_read(table: Table, context: Context) -> list[Remedy]:
    """Offer every layout that a table could have."""
    return [*as_rows_of_captures(table), *as_histories(table), *as_columns_of_occasions(table, context)]
