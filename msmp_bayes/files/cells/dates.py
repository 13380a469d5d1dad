"""Dates in their usual spellings. Whether the day or the month comes first is never guessed."""

import datetime
import re
from calendar import monthrange
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msmp_bayes.data.arrays import Array, first_true
from msmp_bayes.data.time_units import is_year
from msmp_bayes.files.cells.table import Column, Fault, Table
from msmp_bayes.files.cells.values import MISSING, whole_as_digits
from msmp_bayes.files.context import DATE_ORDERS, Context, option

_NAMES_OF_MONTHS = "january february march april may june july august september october november december"
_MONTHS = {name: number for number, name in enumerate(_NAMES_OF_MONTHS.split(), 1)}
_TIME = r"(?:[t ,]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)?)$"
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +"
_YEARS_AHEAD = 10  # a two-digit year further ahead than this is of the last century
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_SERIAL, _DAYS_TO_1904 = r"([0-9]{5})(?:[.,][0-9]+)?", 1462
_SAMPLE = 20
_SERIALS = range(10_000, 73_050)  # a spreadsheet's day numbers, from 1927 to 2099

type DateReading = datetime.date | tuple[int, int, int] | None  # a tuple's order is still open


def _date(year: int, month: int, day: int) -> datetime.date | None:
    if year < 100:
        year += 2000 if year <= datetime.date.today().year % 100 + _YEARS_AHEAD else 1900
    valid = is_year(year) and 1 <= month <= 12 and 1 <= day <= monthrange(year, month)[1]
    return datetime.date(year, month, day) if valid else None


def read_date(text: str) -> DateReading:
    text = re.sub(_TIME, "", re.sub(_WEEKDAY, "", " ".join(text.casefold().split())))
    if (serial := re.fullmatch(_SERIAL, text)) and int(serial[1]) in _SERIALS:
        return _SERIAL_ZERO + datetime.timedelta(int(serial[1]))
    if re.fullmatch(r"[0-9]{7,8}", text):  # the century is no month, so only one of these can be a date
        a, b, year = int(text[:-6]), int(text[-6:-4]), int(text[-4:])
        if is_year(year) and (_date(year, a, b) or _date(year, b, a)):
            return a, b, year
        return _date(int(text[:4]), int(text[4:6]), int(text[6:])) if text[7:] else None
    words = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b", "", text))
    digits = [word for word in words if word.isascii() and word.isdigit()]
    if len(words) != 3 or re.search(r"[^\w\s/.,-]", text) or any(len(word) not in (1, 2, 4) for word in digits):
        return None
    if len(digits) == 3:
        a, b, c = map(int, digits)
        first, _, last = digits
        if len(first) == 4:
            return _date(a, b, c)
        return (a, b, c) if len(last) > 1 else None
    month = [number for name, number in _MONTHS.items() for word in words if len(word) >= 3 and name.startswith(word)]
    if len(digits) != 2 or len(month) != 1:
        return None
    year, day = digits if len(digits[0]) == 4 else digits[::-1]
    return _date(int(year), month[0], int(day))


def parse_dates(texts: Sequence[str], fault: Fault, context: Context) -> Array:
    """Parse distinct texts that all use one order of day and month."""
    readings = [read_date(text) for text in texts]
    for i in first_true(faulty := np.array([reading is None for reading in readings])):
        shown = f"{texts[i][:60]!r} is not a date" if texts[i] else "there is no date"
        raise fault(faulty, f"{shown}. Write it like 2019-05-04.")
    unsettled = {i: reading for i, reading in enumerate(readings) if isinstance(reading, tuple)}
    days = [reading.day for reading in readings if isinstance(reading, datetime.date)]
    if unsettled and days and max(days) <= 12 and all(max(a, b) > 12 for a, b, _ in unsettled.values()):
        raise fault(
            np.isin(range(len(texts)), list(unsettled)),
            f"{texts[min(unsettled)]!r} is still text, while the dates with a day up to 12 were converted. A "
            "spreadsheet has probably swapped their day and month. Import the original again with the date column "
            "as text.",
        )
    settled = _settle(unsettled, texts, fault, context) if unsettled else {}
    return np.array([settled.get(i, reading) for i, reading in enumerate(readings)], "datetime64[D]")


def _settle(
    triples: dict[int, tuple[int, int, int]], texts: Sequence[str], fault: Fault, context: Context
) -> dict[int, datetime.date | None]:
    orders = [context.date_order] if context.date_order else list(DATE_ORDERS)
    tries = {
        order: {i: _date(*(triple[order.index(unit)] for unit in "ymd")) for i, triple in triples.items()}
        for order in orders
    }
    whole = {
        order: np.array(list(dates.values()), "datetime64[D]") for order, dates in tries.items() if all(dates.values())
    }
    # With a two-digit year, most day-first dates are also valid year-first. That counts only if it spans less time.
    if "ymd" in whole and any(
        np.ptp(dates) <= np.ptp(whole["ymd"]) for order, dates in whole.items() if order != "ymd"
    ):
        del whole["ymd"]
    if not whole:
        best = max(orders, key=lambda order: sum(map(bool, tries[order].values())))
        wrong = [i for i, date in tries[best].items() if not date]
        reason = f"{texts[wrong[0]]!r} is not a date in the order {best}, like the others. Correct it."
        raise fault(np.isin(range(len(texts)), wrong), reason)
    first, *rivals = whole
    for other, i in ((other, i) for other in rivals for i in triples if tries[first][i] != tries[other][i]):
        raise fault(
            np.arange(len(texts)) == i,
            f"{texts[i]!r} could be {tries[first][i]} or {tries[other][i]}, and no other date settles the order of "
            f"day and month. Give {option('date_order', first)} or {option('date_order', other)}.",
        )
    return tries[first]


def holds_dates(column: Column) -> bool:
    """Whether its first values are written as dates. A bare number could be anything."""
    texts = [text for text in column.levels[:_SAMPLE] if text not in MISSING]
    return bool(texts) and all(read_date(text) and not re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", text) for text in texts)


def date_of_parts(parts: Sequence[Column]) -> Column:
    """From a year, a month and a day, in that order."""
    year, month, day = (part.by_row(whole_as_digits(part.levels)) for part in parts)
    return Column.of("year-month-day", year + "-" + month + "-" + day)


def date_column(table: Table, context: Context, insist: bool) -> tuple[Column | None, list[Column]]:
    """The column of dates, and the parts from which it was put together, if any."""
    column = table.find("date", context, insist)
    parts = [part for name in ("year", "month", "day") if (part := table.named(name))]
    if column is None and "date" not in context.columns and len(parts) == len("ymd"):
        return date_of_parts(parts), parts
    return column, []


def counted_from_1904(table: Table, context: Context) -> Table:
    """Such a workbook's serial numbers, in columns of dates and as headers, become the usual ones."""

    def moved(text: str) -> str:
        serial = re.fullmatch(_SERIAL, text)
        return str(int(serial[1]) + _DAYS_TO_1904) if serial and int(serial[1]) in _SERIALS else text

    if not table.counts_from_1904:
        return table
    dates = table.find("date", context, insist=False)
    columns = [
        own.mapped(lambda texts: texts.map(moved))
        if own is dates or "date" in own.name.lower()
        else replace(own, name=moved(own.name))
        for own in table.columns
    ]
    return replace(table, columns=columns)


def column_dates(table: Table, column: Column, context: Context) -> Array:
    """The date of each row."""
    days = column.mapped(lambda texts: texts.str.replace(r"[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2})?$", "", regex=True))
    dates = parse_dates(days.levels.tolist(), lambda faulty, why: table.fault(days.by_row(faulty), why), context)
    return days.by_row(dates)
