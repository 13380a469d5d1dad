"""A table of what is known: a tag, a time, and born, alive or dead."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import Design, interval_after_study, period_times
from msmp_bayes.data.known import NO_NEWS, Known
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Account, as_covariate
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, whole_as_digits
from msmp_bayes.files.context import Context
from msmp_bayes.files.events.tables import dates_of, doubt_far_from_study, tags_as_in_captures, years_of
from msmp_bayes.files.flags import option
from msmp_bayes.files.layouts.intervals import needs_final_interval
from msmp_bayes.files.layouts.surveys import label_column

BORN, ALIVE, DEAD = "born", "alive", "dead"
_STATUS_OF = {
    **dict.fromkeys(("born", "birth", "hatched"), BORN),
    **dict.fromkeys(("alive", "live", "seen", "seen alive", "resighted"), ALIVE),
    **dict.fromkeys(("dead", "died", "death", "found dead"), DEAD),
}
_HEADERS_OF_STATUS = ("status", "fate", "event")
_LONGEST_LIFE = 200  # years or periods


class _Times(NamedTuple):
    """Those of the rows and of the study, on one scale: days, or the numbers of the periods."""

    of_row: Array
    words: Array  # of each row, as it was written
    of_columns: Array  # of the histories
    starts: Array  # of the periods
    ends: Array
    last_length: float  # of the interval after the last period

    @property
    def last_begun(self) -> Array:
        """For each row a period, from -1. It is T from one interval after the last period on."""
        return np.searchsorted(np.append(self.starts, self.starts[-1] + self.last_length), self.of_row, "right") - 1

    @property
    def first_unended(self) -> Array:
        return np.searchsorted(self.ends, self.of_row, "left")


class _Rows(NamedTuple):
    """Each array has an entry for each row of the table."""

    table: Table
    tags: Array
    animal: Array  # its row among the captures, or -1
    status: Array
    times: _Times

    def refuse(self, faulty: Array, fault: str) -> None:
        """`fault` completes "tag A was dead in 2020, but ..."."""
        if faulty.any():
            row = int(faulty.argmax())
            said = f"tag {self.tags[row]} was {self.status[row]} {self.times.words[row]}"
            raise self.table.fault(faulty, f"{said}, but {fault}. Correct the tag or the time.")

    def first_time_of(self, status: str) -> Array:
        """For each row, the time of its tag's first row with this status, or NaN."""
        times = pd.Series(np.where(self.status == status, self.times.of_row, np.nan))
        return times.groupby(self.tags).transform("first").to_numpy()


def read_known(account: Account, data: Captures, context: Context) -> Known:
    table = account.table
    column = _status_column(account)
    tags = tags_as_in_captures(account, data, context)
    status = column.by_row(column.levels.str.lower().map(_STATUS_OF).to_numpy(object))
    times = _times(account, status == BORN, data.design, context)
    rows = _Rows(table, tags, pd.Index(data.ids).get_indexer(tags), status, times)
    _refuse_contradictions(rows, data)
    _tell_of_strangers(rows, context)
    counts = ", ".join(f"{np.sum(status == word):,} {word}" for word in (BORN, ALIVE, DEAD) if word in status)
    account.with_role("status", column).tell(counts, context)
    if context.reports_continue and needs_final_interval(data.design):
        context.notes.append(
            f"{table.name}: deaths count for {interval_after_study(data.design):.3g} units of time after the last "
            "period, as long as the interval before it. For another length, end period_intervals with it."
        )
    known = _known(rows, data, bool(context.reports_continue))
    late = known.dead & (known.latest == len(data.periods) - 1)
    if late.any() and not known.reports_continue:
        context.notes.append(
            f"{table.name}: for {counted(int(late.sum()), 'animal')} that died in or after the last period, all that "
            "counts is that they were alive in it. If deaths were reported for a whole interval after it, give "
            f"{option('reports_continue', True)}."
        )
    return known


def _status_column(account: Account) -> Column:
    """By its header, or else by its words."""
    table = account.table
    named = [column for header in _HEADERS_OF_STATUS if (column := table.named(header))]
    worded = [column for column in account.rest if column.levels.str.lower().isin(_STATUS_OF).all()]
    if not (columns := named or worded):
        raise InputError(f"{table.name} needs a column status, with born, alive or dead. It has {table.headers(20)}.")
    column = columns[0]
    reason = f"{column.name} is {{}}, but must be born, alive or dead. Correct it."
    table.refuse(column, ~column.levels.str.lower().isin(_STATUS_OF), reason)
    return column


def _times(account: Account, is_birth: Array, design: Design, context: Context) -> _Times:
    table, grid = account.table, design.grid
    if grid.dates is not None and (dates := dates_of(account, context)) is not None:
        days = np.where(np.isnat(grid.dates), np.nan, grid.dates.astype(float))
        times = period_times(design)
        is_dated = ~np.isnat(grid.dates).all(1)  # a period without a survey is dated by its place in time
        starts = np.interp(times, times[is_dated], np.nanmin(days[is_dated], 1))
        ends = np.interp(times, times[is_dated], np.nanmax(days[is_dated], 1))
        words = np.char.add("on ", dates.astype(str))
        years = years_of(dates)
        years_of_study = years_of(grid.dates)
        doubt_far_from_study(table, _less_births(years, is_birth, years_of_study), years_of_study, "year", context)
        by_date = _Times(dates.astype(float), words, days[grid.held], starts, ends, _last_length(starts, design))
        _refuse_conflicting_times(account, by_date, years, design)
        return by_date
    period = label_column(account, "period")
    if period is None:
        wanted = (
            "a date, a period or a year"
            if grid.dates is not None
            else "a period or a year, as the surveys have no dates"
        )
        raise InputError(f"{table.name} needs {wanted}. It has {table.headers(20)}.")
    labels = pd.Index(map(str, design.periods))
    is_numbered = all(isinstance(label, int) for label in design.periods)
    is_usable = period.levels.str.fullmatch("-?[0-9]{1,9}") if is_numbered else period.levels.isin(labels)
    reason = f"{period.name} is {{}}, but the periods are {listing(labels, 20)}. Name the periods as the captures do."
    table.refuse(period, ~is_usable, reason)
    places = np.array(design.periods if is_numbered else range(len(labels)), float)
    numbers = np.array(period.levels.astype(int) if is_numbered else labels.get_indexer(period.levels), float)
    if np.any(np.diff(places) < 0):
        raise InputError(f"The periods {listing(labels, 20)} do not rise, so {table.name} needs dates.")
    # Years, say, beside periods that count from 1
    table.refuse(period, np.full(len(numbers), np.all(abs(numbers - places.mean()) > 2 * np.ptp(places) + 100)), reason)
    doubt_far_from_study(table, _less_births(period.by_row(numbers), is_birth, places), places, "period", context)
    words = np.char.add("in ", period.by_row(period.levels.to_numpy(str)))
    of_columns = np.repeat(places, design.occasions)
    return _Times(period.by_row(numbers), words, of_columns, places, places, _last_length(places, design))


def _less_births(times: Array, is_birth: Array, study: Array) -> Array:
    """An animal may have been born long before the study, so such times become NaN."""
    age_at_start = np.nanmin(study) - times
    return np.where(is_birth & (age_at_start > 0) & (age_at_start < _LONGEST_LIFE), np.nan, times)


def _refuse_conflicting_times(account: Account, by_date: _Times, years: Array, design: Design) -> None:
    """A row's period or year must be that of its date, or one of the two periods between which the date lies."""
    period = account.roles.get("period")
    date = account.roles["date"]
    if period is None:
        return
    labels = np.array(["", *map(str, design.periods), ""])
    written = period.by_row(whole_as_digits(period.levels))
    before = labels[by_date.last_begun + 1]
    after = labels[by_date.first_unended + 1]
    agrees = (
        np.isin(written, MISSING)
        | (written == before)
        | (written == after)
        | (written == years.astype(int).astype(str))
    )
    if not agrees.all():
        row = int(agrees.argmin())
        raise account.table.fault(
            ~agrees,
            f"{period.name} is {written[row]}, but {date.name} is {date.cell(row)}. Correct one.",
            as_covariate(date, f"If {period.name} tells when it happened"),
            as_covariate(period, f"If {date.name} tells when it happened"),
        )


def _last_length(starts: Array, design: Design) -> float:
    """Return the interval after the last period, on the scale on which the periods have these starts."""
    return (starts[-1] - starts[-2]) * interval_after_study(design) / design.period_intervals[-1]


def _refuse_contradictions(rows: _Rows, data: Captures) -> None:
    roster = data.roster
    times = rows.times
    animal = rows.animal
    is_caught = rows.animal >= 0
    birth = rows.first_time_of(BORN)
    death = rows.first_time_of(DEAD)
    rows.refuse((rows.status == BORN) & (times.of_row != birth), "an earlier row has it born at another time")
    rows.refuse((rows.status == DEAD) & (times.of_row != death), "an earlier row has it dead at another time")
    rows.refuse(times.of_row < birth, "that is before its birth")
    rows.refuse(times.of_row > death, "that is after its death")
    last_capture = roster.endings.step[animal]
    last_period = roster.period_endings.step[animal]
    is_caught_later = (times.last_begun < last_period) | (times.of_row < times.of_columns[last_capture])
    rows.refuse(is_caught & (rows.status == DEAD) & is_caught_later, "it was caught after that")
    is_caught_before = times.first_unended > roster.first_period[animal]
    rows.refuse(is_caught & (rows.status == BORN) & is_caught_before, "it was caught before that")
    rows.refuse(is_caught & data.lost[animal] & (times.last_begun > last_period), "it was lost on capture before that")
    rows.refuse(is_caught & (data.freq[animal] != 1), "its history stands for several animals")


def _tell_of_strangers(rows: _Rows, context: Context) -> None:
    """News counts because the animal was marked here. Nothing says how likely that of any other animal was."""
    is_stranger = rows.animal < 0
    name = rows.table.name
    if is_stranger.any():
        row = int(is_stranger.argmax())
        (context.notes if context.select else context.warnings).append(
            f"{name}: set aside {counted(len(set(rows.tags[is_stranger])), 'animal')} with no capture (the first is "
            f"tag {rows.tags[row]}, in row {rows.table.lines[row]}). They count among the animals that were missed. "
            "If one was marked, enter that as a capture."
        )


def _known(rows: _Rows, data: Captures, reports_continue: bool) -> Known:
    times = rows.times
    T = len(data.periods)
    animals = len(data.freq)
    is_caught = rows.animal >= 0
    earliest = np.full(animals, T)
    latest = np.full(animals, NO_NEWS)
    np.minimum.at(earliest, rows.animal[is_caught], times.first_unended[is_caught])
    np.maximum.at(latest, rows.animal[is_caught], np.minimum(times.last_begun[is_caught], T - 1))

    age = np.full(animals, np.nan)
    is_birth = is_caught & (rows.status == BORN)
    unit = np.ptp(times.starts) / np.ptp(period_times(data.design))
    before_entry = times.starts[times.first_unended[is_birth]] - times.of_row[is_birth]
    age[rows.animal[is_birth]] = np.floor((np.maximum(before_entry, 0) / unit).round(9))
    dead = np.isin(np.arange(animals), rows.animal[(rows.status == DEAD) & (times.last_begun < T)])
    return Known(np.where(earliest < T, earliest, NO_NEWS), age, latest, dead, reports_continue)
