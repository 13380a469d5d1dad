"""A table of scans: how many animals were checked for a mark, and how many had one."""

import numpy as np

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.design import Design
from msmp_bayes.data.scans import Scans
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.account.roles import account_of
from msmp_bayes.files.cells.dates import holds_dates
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, numbers, whole_as_digits
from msmp_bayes.files.context import Context
from msmp_bayes.files.events.tables import dates_of, doubt_other_columns, steps_of

_COUNTS = ("marked", "checked")
_LEAST_REACH = 1.0  # days from its survey, within which a scan always belongs to it


def read_scans(account: Account, design: Design, context: Context) -> Scans:
    account = account_of(table := _with_counts(account.table, context), "scans", context)
    for name in _COUNTS:
        account = account.with_role(name, table.required(name))
    marked, checked = (_whole_numbers(table, account.roles[name], context) for name in _COUNTS)
    faulty = marked > checked
    if faulty.any():
        row = int(faulty.argmax())
        reason = f"{marked[row]:,} animals were marked of only {checked[row]:,} checked."
        raise table.fault(faulty, f"{reason} `checked` counts all that were looked at, marked or not.")
    if not marked.any():
        raise InputError(f"No scan in {table.name} found a marked animal, so nothing limits the population.")
    column = _columns(account, design, context)
    doubt_other_columns(account.meaning("", [other for other in account.rest if not holds_dates(other)]), context)
    account.meaning("covariate of scans", account.rest).tell(counted(len(table), "scan"), context)
    covariates = {other.name: other.by_row(whole_as_digits(other.levels)).astype(str) for other in account.rest}
    return Scans(column, marked, checked, covariates)


def _with_counts(table: Table, context: Context) -> Table:
    """A row without its counts only holds the place of an occasion that had no scan."""
    columns = [column for name in _COUNTS if (column := table.named(name))]
    if len(columns) < len(_COUNTS):
        raise InputError(f"{table.name} needs the columns marked and checked. It has {table.headers(20)}.")
    blank = np.any([column.by_row(column.levels.isin(MISSING)) for column in columns], axis=0)
    if blank.all():
        raise InputError(f"No row of {table.name} has both marked and checked.")
    if blank.any():
        row = int(blank.argmax())
        context.warnings.append(
            f"Set aside {counted(int(blank.sum()), 'scan')} without a count (the first is {table.place(row)})."
        )
    return table.take(~blank)


def _whole_numbers(table: Table, column: Column, context: Context) -> Array:
    values = numbers(table, column, context)
    faulty = (values < 0) | (values != np.rint(values))
    if faulty.any():
        row = int(faulty.argmax())
        raise table.fault(faulty, f"{column.name} is {column.cell(row)}, but must be a number of animals.")
    return values.astype(np.int64)


def _columns(account: Account, design: Design, context: Context) -> Array:
    """By the period and the occasion if the table has them, and else by the date."""
    table = account.table
    grid = design.grid
    dates = dates_of(account, context)
    t, k = steps_of(account, design, context)
    days = None if grid.dates is None or dates is None else grid.dates[grid.held]
    if t is not None and (k is not None or max(design.occasions) == 1):
        column = starts(design.occasions)[t] + (0 if k is None else k)
        if dates is not None and days is not None:
            _refuse_misdated(table, dates, column, days, design)
        return column
    if dates is None or days is None:
        wanted = "a date, or a period and an occasion" if grid.dates is not None else "a period and an occasion"
        raise InputError(f"{table.name} needs {wanted} for each scan. It has {table.headers(20)}.")
    return _nearest(table, dates, days, design, context)


def _refuse_misdated(table: Table, dates: Array, column: Array, days: Array, design: Design) -> None:
    """A scan lies after the survey before its own, and before the one after it."""
    padded = np.pad(days, 1, constant_values=np.datetime64("NaT", "D"))
    faulty = ((dates <= padded[column]) | (dates >= padded[column + 2])) & (dates != days[column])
    if faulty.any():
        row = int(faulty.argmax())
        reason = f"the date {dates[row]} does not suit {design.grid.name_column(column[row])}."
        raise table.fault(faulty, f"{reason} Correct one. Occasions count from 1 within each period.")


def _nearest(table: Table, dates: Array, days: Array, design: Design, context: Context) -> Array:
    """The nearest survey, unless the scan is further from it than half the longest step of its period."""
    grid = design.grid
    dated = np.flatnonzero(~np.isnat(days))
    day = days[dated].astype(float)
    period = np.nonzero(grid.held)[0][dated]
    distance = np.abs(dates.astype(float)[:, None] - day)
    nearest = distance.argmin(1)
    distance = distance.min(1)
    reach = np.full(len(design.periods), _LEAST_REACH)
    steps_within = np.diff(day) * (np.diff(period) == 0) if max(design.occasions) > 1 else np.diff(day)
    np.maximum.at(reach, period[1:], steps_within / 2)
    np.maximum.at(reach, period[:-1], steps_within / 2)
    faulty = distance > reach[period[nearest]]
    if faulty.any():
        row = int(faulty.argmax())
        advice = f"The nearest survey is {grid.name_column(dated[nearest[row]])}. Correct or remove the row."
        raise table.fault(faulty, f"the scan of {dates[row]} is outside the study. {advice}")
    if moved := int(np.count_nonzero(distance)):
        context.warnings.append(f"{table.name}: {counted(moved, 'scan')} on other days went to the nearest survey.")
    return dated[nearest]
