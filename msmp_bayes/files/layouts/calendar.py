"""From dates and labels to periods and occasions."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, starts, unroll
from msmp_bayes.data.calendar import ALIKE
from msmp_bayes.data.design import as_occasions
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.data.labels import Label, sorted_labels
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.time_units import is_year
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.cells.ordinals import ordinal_numbers
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import option
from msmp_bayes.findings.reading import Risk

_OFF_SEASON = 90  # days. A gap this long between periods raises no doubt
_NEW_YEAR = 101  # as 100 * month + day


class OccasionsNeeded(Refusal):
    """The file cannot say which occasions form a period."""


@dataclass
class Calendar:
    """`t` and `k` give the period and the occasion, from 0, of each of the events that the calendar was made from."""

    periods: list[Label]
    occasions: list[int]
    t: Array
    k: Array
    dates: Array | None = None
    period_gaps: Array | None = None  # in years, where the periods are years

    @property
    def columns(self) -> Array:
        return starts(self.occasions)[self.t] + self.k


def given_occasions(context: Context, total: int | None, name: str) -> list[int] | None:
    """The occasions of each period as the user gave them, checked against the `total` that the data have."""
    occasions = context.occasions
    if context.time_intervals is not None:
        gaps = np.asarray(context.time_intervals, float)
        if gaps.ndim != 1 or not np.all(gaps >= 0) or (total is not None and len(gaps) != total - 1):
            raise InputError(
                f"time_intervals needs a number, 0 or more, for each gap between the {total} occasions of {name}."
            )
        return np.diff(np.flatnonzero(np.r_[1, gaps, 1])).tolist()
    if isinstance(occasions, str):
        if occasions not in ("one", "each") or total is None:
            raise InputError(
                "occasions must be a number for each period, such as [5, 5], or for histories 'one' or 'each': "
                f"got {occasions!r}."
            )
        return [total] if occasions == "one" else [1] * total
    if occasions is None:
        return None
    counts = list(as_occasions(occasions))
    if total is not None and sum(counts) != total:
        raise InputError(
            f"{name} has {counted(total, 'occasion')}, "
            f"but `occasions` ({listing(counts, 20)}) adds up to {sum(counts)}. Correct one of them."
        )
    return counts


def split_calendar(total: int, name: str, context: Context) -> Calendar:
    """The calendar of occasions that have only their order."""
    counts = [1] if total == 1 else given_occasions(context, total, name)
    if counts is None:
        raise OccasionsNeeded(
            f"{name} has {total} occasions, but cannot say which of them form a period. "
            f"Give the number in each period, in the form {option('occasions', [total // 2, total - total // 2])}.",
            Remedy("If all are one period", {"occasions": "one"}),
            Remedy("If each is a period of its own", {"occasions": "each"}),
        )
    return Calendar(list(range(1, len(counts) + 1)), counts, *unroll(np.array(as_occasions(counts))))


def _as_integers(texts: pd.Series) -> Array | None:
    whole = texts.str.fullmatch(r"[0-9]{1,12}")
    return texts.astype(np.int64).to_numpy() if whole.all() else None


def _is_dense(numbers: Array) -> bool:
    return bool(2 * len(np.unique(numbers)) > np.ptp(numbers))


def _rank(texts: pd.Series, dates: Array | None, listed_in_order: bool, what: str, name: str) -> Array:
    """The place of each label among its kind: by date, by the numbers in it, or as a surveys table lists it."""
    levels = texts.unique().tolist()
    if dates is not None:
        levels = pd.Series(dates).groupby(texts.to_numpy(), sort=False).min().sort_values(kind="stable").index.tolist()
    elif numbers := ordinal_numbers(levels):
        levels = [level for _, level in sorted(zip(numbers, levels))]
    elif len({re.sub(r"[0-9]+", "", level) for level in levels}) == 1 and not (
        listed_in_order and len(re.findall(r"[0-9]+", levels[0])) > 1
    ):
        levels.sort(key=lambda level: [int(number[:18]) for number in re.findall(r"[0-9]+", level)])
    elif not listed_in_order and max(map(len, levels)) > 1:
        raise InputError(
            f"{name}: the order of the {what}s {listing(levels)} is not clear. "
            "Number them, or give dates or a surveys table."
        )
    elif not listed_in_order:
        levels = list(sorted_labels(levels))
    return pd.Index(levels).get_indexer(texts)


def _has_interval_for_each_gap(present: Array, context: Context) -> bool:
    """Whether the user's intervals lead from each of these period numbers to the next, past any that are left out."""
    intervals = context.period_intervals
    if intervals is None or isinstance(intervals, str):
        return False
    if context.may_have_final_interval and len(intervals) == len(present):
        # The count alone cannot tell a final interval from one for a missed period, but the lengths can.
        for_each_number = np.divide(intervals[:-1], np.diff(present))
        return bool(np.allclose(for_each_number, for_each_number[:1], rtol=ALIKE))
    return len(intervals) == len(present) - 1


def numbered_periods(numbers: Array, context: Context) -> tuple[list[Label], Array, Array | None]:
    """Labels, each number's period, and the gaps in years. A number that is left out is a missed period."""
    present = np.unique(numbers)
    years = is_year(present[0]) and is_year(present[-1])
    spaced = _has_interval_for_each_gap(present, context) or context.time_intervals is not None
    labels = np.arange(present[0], present[-1] + 1) if _is_dense(present) and not spaced else present
    if len(labels) > len(present):
        absent = listing(np.setdiff1d(labels, present))
        context.warn_of(
            Risk.MISSED_PERIOD,
            f"Nothing is listed for period {absent}. It is kept as a missed period, in which none could be caught.",
        )
    return labels.tolist(), np.searchsorted(labels, numbers), np.diff(labels).astype(float) if years else None


def _periods_of_dates(dates: Array, name: str, context: Context) -> tuple[list[Label], Array, Array | None]:
    days, index = np.unique(dates, return_inverse=True)
    gaps = np.diff(days).astype(int)
    counts = given_occasions(context, len(days), name)
    if counts:
        t = np.repeat(np.arange(len(counts)), counts)
        context.notes.append("Dates form periods as given.")
    elif context.gap_days is not None:
        t = np.r_[0, np.cumsum(gaps > context.gap_days)]
        context.notes.append(f"Dates form periods that end at each gap of more than {context.gap_days:g} days.")
    else:
        labels, t, year_gaps = _seasons(days, gaps, context)
        return labels, t[index], year_gaps
    _, first_days = np.unique(t, return_index=True)
    return [str(day) for day in days[first_days]], t[index], None


def _seasons(days: Array, gaps: Array, context: Context) -> tuple[list[Label], Array, Array | None]:
    """Distinct days in order, as a period for each year: the labels, each day's period, and the gaps in years."""
    stamps = pd.DatetimeIndex(days)
    month, day = context.first_day_of_season
    first_day = 100 * month + day
    years = (stamps.year - (100 * stamps.month + stamps.day < first_day)).to_numpy()
    labels, t, year_gaps = numbered_periods(years, context)
    if first_day == _NEW_YEAR:
        context.notes.append("Dates form periods by calendar year.")
    else:
        context.notes.append(f"Dates form periods by seasons that start on {context.season_start} (month-day).")
        labels = [f"{year}/{str(int(year) + 1)[2:]}" for year in labels]
    within = np.diff(t) == 0
    is_cut = ~within & (gaps < min(gaps[within].max(initial=0), _OFF_SEASON))
    is_confirmed = context.season_start is not None and first_day == _NEW_YEAR
    if is_cut.any() and not is_confirmed:
        i = int(is_cut.argmax())
        after_longest_gap = stamps[gaps.argmax() + 1] - pd.Timedelta(days=int(gaps.max()) // 2)
        context.warn_of(
            Risk.SEASON_CUT,
            f"{days[i]} and {days[i + 1]} fall in different periods, "
            "though they are closer than some surveys of one period.",
            Remedy("If a season crosses New Year", {"season_start": f"{after_longest_gap:%m-%d}"}),
            Remedy("If the periods are calendar years", {"season_start": "01-01"}),
        )
    return labels, t, year_gaps


def _first_numbers(least: Array, low: Array, high: Array, name: str, context: Context) -> Array:
    """The number of the first occasion in each event's period, whose least number is `least`.

    `low` and `high` are each period's least and greatest. Where most periods count from 0, one without a 0 missed
    that occasion. Where few do, or a 0 is alone in its period, it is an extra day such as that of a release.
    """
    from_zero = low == 0
    is_extra = 2 * from_zero.sum() < len(low) or not high[from_zero].any()
    if from_zero.all() or not from_zero.any() or not is_extra or isinstance(context.occasions, list | tuple):
        return np.full(len(least), 0 if from_zero.any() else 1)
    context.notes.append(
        f"{name}: occasions count from 0 in {counted(int(from_zero.sum()), 'period')}, and from 1 in the others."
    )
    return np.minimum(least, 1)


def _occasion_places(
    events: pd.DataFrame, t: Array, dates: Array | None, complete: bool, name: str, context: Context
) -> Array:
    """The occasion of each event within its period `t`, from 0."""
    if "occasion" not in events:
        if dates is None:
            return np.zeros(len(t), int)
        return pd.Series(dates).groupby(t).rank(method="dense").to_numpy(int) - 1
    numbers = _as_integers(events["occasion"])
    k = np.zeros(len(t), int)
    if numbers is None:
        for rows in pd.Series(t).groupby(t).indices.values():
            k[rows] = _rank(
                events["occasion"].iloc[rows], None if dates is None else dates[rows], complete, "occasion", name
            )
        return k
    by_period = pd.Series(numbers).groupby(t)
    low = by_period.min().to_numpy()
    high = by_period.max().to_numpy()
    ranks = by_period.rank(method="dense").to_numpy(int) - 1
    least = by_period.transform("min").to_numpy()
    keep_rising = len(low) > 1 and np.all(low[1:] > high[:-1])
    run_on = keep_rising and (dates is not None or np.all(low[1:] == high[:-1] + 1) or np.all(high > low))
    k = numbers - (least if run_on else _first_numbers(least, low, high, name, context))
    listed, spanned = (pd.Series(places).groupby(t).max().add(1).sum() for places in (ranks, k))
    if context.occasions is None and spanned > max(3 * listed, 12):
        context.notes.append("The occasions' numbers are far apart, so they give only the order of the occasions.")
        return ranks
    return k


def make_calendar(
    events: pd.DataFrame, place: Callable[[int], str], name: str, complete: bool, context: Context
) -> Calendar:
    """Order events that have any of `period` and `occasion` (text) and `date`. A surveys table is `complete`."""
    dates = events["date"].to_numpy("datetime64[D]") if "date" in events else None
    gaps = None
    if "period" in events and (dates is None or (context.season_start is None and context.gap_days is None)):
        numbers = _as_integers(events["period"])
        if numbers is None:
            t = _rank(events["period"], dates, complete, "period", name)
            periods = events["period"].groupby(t).first().tolist()
        else:
            periods, t, gaps = numbered_periods(numbers, context)
    elif dates is not None:
        periods, t, gaps = _periods_of_dates(dates, name, context)
    else:
        column = _occasion_places(events, np.zeros(len(events), int), None, complete, name, context)
        told = None if isinstance(context.occasions, str) else given_occasions(context, None, name)
        whole = split_calendar(max(int(column.max()) + 1, sum(told or [])), name, context)
        return _numbered(Calendar(whole.periods, whole.occasions, whole.t[column], whole.k[column]), events, context)
    k = _occasion_places(events, t, dates, complete, name, context)
    counts = np.ones(len(periods), int)
    np.maximum.at(counts, t, k + 1)
    check_limit("occasions", counts.sum(), "Does each row have its own date or number?", name)
    total = int(counts.sum()) if isinstance(context.occasions, str) else None
    told = given_occasions(context, total, name) or counts.tolist()
    if len(told) != len(counts) or np.any(counts > told) or (dates is not None and told != counts.tolist()):
        raise InputError(
            f"{name} has periods of {listing(counts, 20)} occasions, "
            f"which does not fit `occasions` ({listing(told, 20)})."
        )
    calendar = Calendar(periods, told, t, k, dates, gaps)
    if dates is not None:
        _check_order(calendar, dates, place)
    return _numbered(calendar, events, context)


def _numbered(calendar: Calendar, events: pd.DataFrame, context: Context) -> Calendar:
    """Note the table's own numbers for the occasions, by which releases, removals and scans will know them."""
    if "occasion" in events and (numbers := _as_integers(events["occasion"])) is not None:
        for t in np.unique(calendar.t).tolist():
            k = calendar.k[calendar.t == t]
            numbers_in_period = numbers[calendar.t == t]
            if not np.ptp(numbers_in_period - k):  # so the occasions that are not listed have their numbers too
                first_number = numbers_in_period[0] - k[0]
                k = np.arange(calendar.occasions[t])
                numbers_in_period = first_number + k
            context.numbering.update(
                {(t, number): place for number, place in zip(numbers_in_period.tolist(), k.tolist())}
            )
    return calendar


def _check_order(calendar: Calendar, dates: Array, place: Callable[[int], str]) -> None:
    """Surveys may overlap, as when ponds are visited in turn, but one cannot end before the last one began."""
    spans = pd.Series(dates).groupby(calendar.columns)
    begins = spans.min()
    ends_too_early = spans.max().to_numpy()[1:] < begins.to_numpy()[:-1]
    if ends_too_early.any():
        i = int(ends_too_early.argmax())
        other, row = (int(np.argmax(calendar.columns == column)) for column in begins.index[i : i + 2])
        raise InputError(
            f"{place(row)}: period {calendar.periods[calendar.t[row]]}, "
            f"occasion {calendar.k[row] + 1} is dated {dates[row]}, "
            f"before the occasion that precedes it ({begins.iloc[i]:%Y-%m-%d}, in {place(other)}). "
            "Correct the date or the numbers in one of them."
        )


def listed_surveys(calendar: Calendar) -> pd.DataFrame:
    """One survey for each occasion that an event falls on, with its first date."""
    table = pd.DataFrame({"t": calendar.t, "k": calendar.k, "date": calendar.dates}).dropna(axis=1, how="all")
    return table.groupby(["t", "k"], as_index=False).min()
