"""Dates in their usual spellings. The order of day, month and year is never guessed."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Fault, Refusal, Remedy
from msmp_bayes.data.time_units import EARLIEST_YEAR, LATEST_YEAR
from msmp_bayes.errors import InputError
from msmp_bayes.files.cells.clock import hours_of_rows, without_times
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, whole_as_digits
from msmp_bayes.files.context import DATE_ORDERS, Context, DateOrder

MONTHS = (
    *("jan(?:uary)?", "feb(?:ruary)?", "mar(?:ch)?", "apr(?:il)?", "may", "june?"),
    *("july?", "aug(?:ust)?", "sep(?:t|tember)?", "oct(?:ober)?", "nov(?:ember)?", "dec(?:ember)?"),
)
# Each spelling becomes three parts with dashes, in which a month's name is an m and its number.
_RESPELLINGS = (
    (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", ""),
    (r"(\d)(?:st|nd|rd|th)\b|\bof\b", r"\1"),
    (r"^(\d{1,2})(\d\d)((?:18|19|20|21)\d\d)$", r"\1-\2-\3"),
    (r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"),
    (r"([a-z]+)", r"-\1-"),
    *((f"-{name}-", f"-m{number:02}-") for number, name in enumerate(MONTHS, 1)),
    (r"[\s/.,_-]+", "-"),
    (r"^-|-$", ""),
)
_CLEAR_FORMATS = ("%Y-%m-%d", "%Y-m%m-%d", "%d-m%m-%Y", "m%m-%d-%Y", "m%m-%d-%y")
_FORMATS_OF_ORDER = {
    "dmy": ("%d-%m-%Y", "%d-%m-%y", "%d-m%m-%y"),
    "mdy": ("%m-%d-%Y", "%m-%d-%y", "%d-m%m-%y"),
    "ymd": ("%y-%m-%d", "%y-m%m-%d"),
}
_FIRST_PART = {"dmy": "day", "mdy": "month", "ymd": "year"}
_YEARS_AHEAD = 10  # a two-digit year further ahead than this is of the last century
_SERIAL_ZERO = np.datetime64("1899-12-30")
_SERIALS = (10_000, 73_050)  # a spreadsheet's day numbers, from 1927 to 2099
_COULD_BE_A_DATE = re.compile(r"\d\D+\d\d|^\d{5}|\d\d\D+\d")  # as 4 May 19 and 43589 are
_SAMPLE = 20


def _parsed(texts: pd.Index, formats: Sequence[str]) -> Array:
    """Return the date that any of the formats gives for each text, or NaT."""
    dates = np.full(len(texts), np.datetime64("NaT", "D"))
    for form in formats:
        stamps = pd.to_datetime(texts, format=form, errors="coerce")
        if "%y" in form:
            stamps = stamps.where(
                stamps.year <= datetime.date.today().year + _YEARS_AHEAD, stamps - pd.DateOffset(years=100)
            )
        is_valid = (stamps.year >= EARLIEST_YEAR) & (stamps.year <= LATEST_YEAR)
        dates[is_valid] = stamps[is_valid].to_numpy("datetime64[D]")
    return dates


@lru_cache(maxsize=64)
def _readings(written: tuple[str, ...]) -> tuple[Array, dict[DateOrder, Array]]:
    """Return the dates that are clear in any order, and all the dates as each order reads them."""
    texts = without_times(pd.Index(written, dtype="str")).str.lower()
    for old, new in _RESPELLINGS:
        texts = texts.str.replace(old, new, regex=True)
    clear = _parsed(texts, _CLEAR_FORMATS)
    serials = texts.where(texts.str.fullmatch("[0-9]{5}"), "0").astype(int).to_numpy()
    is_serial = (serials >= _SERIALS[0]) & (serials < _SERIALS[1])
    clear[is_serial] = _SERIAL_ZERO + serials[is_serial]
    by_order = {order: clear.copy() for order in DATE_ORDERS}
    if (is_open := np.isnat(clear)).any():
        for order, dates in by_order.items():
            dates[is_open] = _parsed(texts[is_open], _FORMATS_OF_ORDER[order])
    return clear, by_order


def are_dates(texts: Sequence[str]) -> Array:
    """Which of the texts are dates in some order."""
    is_date = np.array([bool(_COULD_BE_A_DATE.search(text)) for text in texts], bool)
    if is_date.any():
        _, by_order = _readings(tuple(np.array(texts, object)[is_date]))
        is_date[is_date] = ~np.isnat(list(by_order.values())).all(0)
    return is_date


def parse_dates(texts: Sequence[str], fault: Fault, context: Context) -> Array:
    """Parse distinct texts that all use one order of day, month and year."""
    clear, by_order = _readings(tuple(texts))
    faulty = np.isnat(list(by_order.values())).all(0)
    if faulty.any():
        i = int(faulty.argmax())
        shown = "there is no date" if texts[i] in MISSING else f"{texts[i][:60]!r} is not a date"
        raise fault(faulty, f"{shown}. Write it like 2019-05-04.")
    _refuse_half_converted(texts, clear, by_order, fault)

    orders = [context.date_order] if context.date_order else DATE_ORDERS
    possible = {order: by_order[order] for order in orders if not np.isnat(by_order[order]).any()}
    if not possible:
        best = min(orders, key=lambda order: np.isnat(by_order[order]).sum())
        faulty = np.isnat(by_order[best])
        raise fault(
            faulty, f"{texts[int(faulty.argmax())]!r} is not a date in the order {best}, like the others. Correct it."
        )
    if "dmy" in possible and "ymd" in possible and _is_usual_with_named_months(by_order):
        del possible["ymd"]
    return _only_reading(texts, possible, fault).copy()


def _refuse_half_converted(texts: Sequence[str], clear: Array, by_order: dict[DateOrder, Array], fault: Fault) -> None:
    """A spreadsheet that expects the other order converts the dates with a day up to 12, and leaves the rest."""
    is_text = np.isnat(clear)
    if is_text.all() or not is_text.any() or pd.DatetimeIndex(clear[~is_text]).day.max() > 12:
        return
    if np.all(np.isnat(by_order["dmy"][is_text]) | np.isnat(by_order["mdy"][is_text])):
        reason = (
            f"{texts[int(is_text.argmax())]!r} is still text, while the dates with a day up to 12 were converted. A "
            "spreadsheet has probably swapped their day and month. Import the original again with the date column "
            "as text."
        )
        raise Refusal(str(fault(is_text, reason)))


def _is_usual_with_named_months(by_order: dict[DateOrder, Array]) -> bool:
    """Spreadsheets write 04-May-19 with the day first. That stands, unless year first gives as likely a study."""
    day_first, month_first, year_first = (by_order[order] for order in DATE_ORDERS)
    has_named_months = np.array_equal(day_first, month_first)
    years = np.unique(pd.DatetimeIndex(year_first).year)
    return has_named_months and len(years) <= np.ptp(years) and np.ptp(year_first) > np.ptp(day_first)


def _only_reading(texts: Sequence[str], possible: dict[DateOrder, Array], fault: Fault) -> Array:
    distinct: dict[DateOrder, Array] = {}
    for order, dates in possible.items():
        if not any(np.array_equal(dates, other) for other in distinct.values()):
            distinct[order] = dates
    first, *rivals = distinct.values()
    if not rivals:
        return first
    example = int(np.argmax(first != rivals[0]))
    readings = " or ".join(dict.fromkeys(str(dates[example]) for dates in distinct.values()))
    reason = f"{texts[example]!r} could be {readings}, and no other date settles the order of day, month and year."
    place = str(fault(np.arange(len(texts)) == example, reason)).partition(reason)[0]
    choices = [
        Remedy(f"If the {_FIRST_PART[order]} comes first ({dates.min()} to {dates.max()})", {"date_order": order})
        for order, dates in distinct.items()
    ]
    raise Refusal(place + reason, *choices)


def holds_dates(column: Column) -> bool:
    """Whether most of its first values are written as dates. A bare number could be anything."""
    texts = column.levels[:_SAMPLE]
    texts = texts[~texts.isin(MISSING)]
    if not len(texts) or texts.str.fullmatch(r"[0-9]+(?:[.,][0-9]+)?").any():
        return False
    return bool(are_dates(texts.tolist()).mean() > 0.75)


def date_of_parts(parts: Sequence[Column]) -> Column:
    """Join a year, a month and a day, in that order."""
    year, month, day = (part.by_row(whole_as_digits(part.levels)) for part in parts)
    return Column.of("year-month-day", year + "-" + month + "-" + day)


def date_column(table: Table, context: Context, insist: bool) -> tuple[Column | None, list[Column]]:
    """Return the column of dates, and the parts from which it was put together, if any."""
    column = table.find("date", context, insist)
    parts = [part for name in ("year", "month", "day") if (part := table.named(name))]
    if column is None and "date" not in context.columns and len(parts) == len("ymd"):
        return date_of_parts(parts), parts
    return column, []


def refuse_day_numbers(table: Table, texts: pd.Index) -> None:
    """A workbook that may count its days from 1904 must have its dates in cells that are formatted as dates."""
    is_number = texts.str.fullmatch("[0-9]{5}") & table.may_count_from_1904
    if is_number.any():
        i = int(is_number.argmax())
        raise InputError(
            f"{table.name}: the date {texts[i]} is a bare number, and this kind of workbook may count its days from "
            "1900 or from 1904. Format those cells as dates."
        )


def column_dates(table: Table, column: Column, context: Context) -> Array:
    """Return the date of each row. An hour before `day_starts` belongs to the day before."""
    days = column.mapped(without_times)
    refuse_day_numbers(table, days.levels)

    def fault(faulty: Array, reason: str) -> Refusal:
        return table.fault(days.by_row(faulty), reason)

    dates = days.by_row(parse_dates(days.levels.tolist(), fault, context))
    if context.day_starts:
        dates -= (hours_of_rows(table, column, context) < context.day_starts).astype("timedelta64[D]")
    return dates


def pooled_dates(dates: Array, context: Context) -> Array:
    """With `pool_dates`, each date becomes the Monday of its week or the first of its month, within its season."""
    if context.pool_dates is None:
        return dates
    if context.pool_dates == "month":
        pooled = dates.astype("datetime64[M]").astype("datetime64[D]")
    else:
        pooled = np.busday_offset(dates, 0, roll="backward", weekmask="Mon")
    if context.gap_days is not None or context.states_occasions:
        return pooled
    month, day = context.first_day_of_season
    years = dates.astype("datetime64[Y]")
    this_year, last_year = (
        (year.astype("datetime64[M]") + (month - 1)).astype("datetime64[D]") + (day - 1) for year in (years, years - 1)
    )
    return np.maximum(pooled, np.where(this_year <= dates, this_year, last_year))
