"""Night work, whose captures after midnight have the date of the next day."""

import numpy as np

from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import InputError
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.cells.clock import column_of_times, hours_of_rows
from msmp_bayes.files.cells.dates import column_dates
from msmp_bayes.files.context import Context

_NOON, _HOURS_IN_A_DAY = 12, 24
_LONGEST_PAUSE = 8  # hours, within one night's work
_SHORTEST_REST = 6  # hours, between two nights' work
_ROWS_FOR_HOURS = 50_000  # enough to show the hours of work


def with_times_of_day(account: Account, context: Context) -> Account:
    """With `day_starts`, every capture needs its time, and a column of them has that role."""
    table = account.table
    dates = account.roles.get("date")
    if context.day_starts:
        is_untimed = np.isnan(hours_of_rows(table, dates, context)) if dates else np.ones(len(table), bool)
        if is_untimed.all():
            raise InputError(f"{table.name} has no times of day for day_starts. Name their column with --column time=.")
        if is_untimed.any():
            raise table.fault(is_untimed, "there is no time of day, so its night is not known. Fill it in.")
    times = column_of_times(table, context) if context.day_starts or "time" in context.columns else None
    return account.meaning("time", [times]) if times else account


def doubt_night_work(account: Account, context: Context) -> None:
    """Stop if the times show work that passes midnight, since its dates would make two occasions of one night."""
    table = account.table
    dates = account.roles.get("date")
    if dates is None or "occasion" in account.roles or context.pool_dates or context.day_starts is not None:
        return
    if len(table) > _ROWS_FOR_HOURS:
        rows = np.arange(_ROWS_FOR_HOURS)
        table = table.take(rows)
        dates = dates.take(rows)
    hours = hours_of_rows(table, dates, context)
    timed = np.flatnonzero(~np.isnan(hours))
    if len(timed) < 2:
        return
    of_day = np.unique(hours[timed])
    rests = np.diff(of_day, append=of_day[0] + _HOURS_IN_A_DAY)
    if rests[-1] == rests.max() or rests.max() < _SHORTEST_REST:
        return

    days = column_dates(table, dates, context)
    moments = days.astype(float) * _HOURS_IN_A_DAY + hours
    in_order = timed[np.argsort(moments[timed], kind="stable")]
    passes_midnight = (np.diff(days[in_order]) > np.timedelta64(0)) & (np.diff(moments[in_order]) <= _LONGEST_PAUSE)
    if passes_midnight.any():
        i = int(passes_midnight.argmax())
        rest_begins = of_day[rests.argmax()]
        rest_ends = rest_begins + rests.max()
        hour = _NOON if rest_begins < _NOON <= rest_ends else round((rest_begins + rest_ends) / 2)
        raise Refusal(
            f"{table.place(in_order[i + 1])}: the work of {days[in_order[i]]} may go on past midnight. By the dates, "
            "such a night would count as two occasions.",
            Remedy("If each night is one occasion", {"day_starts": hour}),
            Remedy("If each date is one occasion", {"day_starts": 0}),
        )
