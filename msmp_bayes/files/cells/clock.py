"""Times of day, which stand after a date or in a column of their own."""

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING
from msmp_bayes.files.context import Context
from msmp_bayes.files.headers import key_of

_CLOCK = r"(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)?"
_SERIAL_WITH_TIME = r"[0-9]{5}[.,][0-9]+"  # a spreadsheet counts in days
_HEADERS = ("time", "capturetime", "timeofcapture", "timecaught", "timeofday")
_SAMPLE = 20


def without_times(texts: pd.Index) -> pd.Index:
    """Remove the time of day after each date."""
    if not texts.str.contains(":", regex=False).any():
        return texts.str.replace(r"^([0-9]{5})[.,][0-9]+$", r"\1", regex=True)
    return texts.str.lower().str.replace(rf"[t ,]+{_CLOCK}$", "", regex=True)


def hours_of_rows(table: Table, dates: Column, context: Context) -> Array:
    """Return each row's hour of the day, or NaN if it has none."""
    column = column_of_times(table, context)
    hours = dates.by_row(_hours(dates.levels))
    if "time" not in context.columns and np.any(hours > 0):
        return hours
    if column is None:
        return np.full(len(table), np.nan)  # programs write a plain date as its midnight
    hours = _hours(_with_colons(column.levels))
    is_unreadable = np.isnan(hours) & ~column.levels.isin(MISSING)
    if "time" in context.columns or context.day_starts:
        table.refuse(column, is_unreadable, f"{column.name} is {{}}, which is not a time such as 23:40. Correct it.")
    return column.by_row(hours)


def column_of_times(table: Table, context: Context) -> Column | None:
    """Return the times of capture. Beside those of sunset or of opening the nets, they are the most varied."""
    if "time" in context.columns:
        return table.find("time", context, insist=False)
    candidates = [column for column in table.free_columns(context) if _holds_times(column)]
    return max(candidates, key=lambda column: (key_of(column.name) in _HEADERS, len(column.levels)), default=None)


def _holds_times(column: Column) -> bool:
    texts = column.levels[:_SAMPLE]
    texts = texts[~texts.isin(MISSING)]
    if key_of(column.name) in _HEADERS:
        texts = _with_colons(texts)
    return len(texts) > 0 and texts.str.lower().str.fullmatch(_CLOCK).mean() > 0.5


def _with_colons(texts: pd.Index) -> pd.Index:
    """Write 0245, 245, 02.45 and 2h45 as a clock does. Beside such times, 45 has lost the zeros of its hour."""
    if texts.str.fullmatch("[0-9]{3,4}").any():
        texts = texts.where(~texts.str.fullmatch("[0-9]{1,2}"), texts.str.zfill(4))
    return texts.str.replace(r"^([01]?[0-9]|2[0-3])[.h]?([0-5][0-9])$", r"\1:\2", regex=True)


def _hours(texts: pd.Index) -> Array:
    if not texts.str.contains(":", regex=False).any():
        serials = texts.where(texts.str.fullmatch(_SERIAL_WITH_TIME), "nan").str.replace(",", ".")
        return 24 * (serials.astype(float).to_numpy() % 1)
    # There may be a million timestamps, but a day has few minutes.
    clocks = texts.str.lower().str.replace(rf"^(?:.*?[t ,])?{_CLOCK}$", r"\1:\2\3", regex=True)
    number, clocks = pd.factorize(clocks)
    parts = clocks.str.extract(r"^(\d{1,2}):(\d\d)([ap]?)$")
    hour = parts[0].astype(float)
    minute = parts[1].astype(float)
    half_of_day = parts[2]
    hour = hour.where(half_of_day == "", hour % 12 + 12 * (half_of_day == "p"))
    return (hour + minute / 60).to_numpy()[number]
