"""What a table of captures allows, but is more likely a slip, such as a lone state or a far year."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Origin, Refusal, Remedy
from msmp_bayes.data.labels import Label
from msmp_bayes.errors import listing
from msmp_bayes.files.cells.covariate_values import IF_MEASURED, codes_for_missing
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.context import HISTORIES, Context, Doubt
from msmp_bayes.files.flags import option
from msmp_bayes.findings.reading import Risk

_ENOUGH_ROWS = 20
_FAR_DAYS = 30
_FAR_STEPS, _VERY_FAR_STEPS = 3, 50  # between years, periods or occasions
_FEW = 1 / 4  # of the rows. More than this are no slip


def doubt_lone_states(code: Array, states: tuple[Label, ...], place: Callable[[int], str], context: Context) -> None:
    """`code` is the state of each capture, from 1, or 0 if it was not recorded."""
    is_lone = _is_lone(code)
    if is_lone.any():
        i = int(is_lone.argmax())
        context.warnings.append(
            f"{place(i)}: the state {states[code[i] - 1]!r} occurs only here, yet counts as a state. "
            "Correct it if it is a slip."
        )


def _is_lone(code: Array) -> Array:
    captures = np.bincount(code)
    return (code > 0) & (captures[code] == 1) & (captures[1:].max(initial=0) >= _ENOUGH_ROWS)


def doubt_lone_codes(codes: Array, states: tuple[Label, ...], origin: Origin, context: Context) -> None:
    """In histories a stray cell is also a capture. Stop if it is the only variety, or unlike the other states."""
    row, column = np.nonzero((codes > 0) & (codes <= len(states)))
    code = codes[row, column]
    is_lone = _is_lone(code)
    if not is_lone.any():
        return
    texts = [str(state) for state in states]
    lone = [texts[g - 1] for g in code[is_lone]]
    usual = [text for text in texts if text not in lone]
    kinds = {(text.isdecimal(), text.isupper(), len(text)) for text in usual}
    stray = [text for text in lone if len(usual) == 1 or (text.isdecimal(), text.isupper(), len(text)) not in kinds]
    if not stray:
        doubt_lone_states(code, states, lambda i: origin(row[i]), context)
        return
    faulty = (codes == texts.index(stray[0]) + 1).any(1)
    as_capture = {"recode": {HISTORIES: {stray[0]: usual[0] if len(usual) == 1 else "?"}}}
    raise origin.fault(
        faulty,
        f"the code {stray[0]!r} occurs only here, and would count as a capture in a state of its own. Correct it.",
        Remedy("If it means not caught", {"not_seen": stray[:1]}),
        Remedy("If it is an ordinary capture", as_capture),
        Remedy("If it is a state", {"states": texts}),
    )


def doubt_codes_in_covariates(covariates: dict[str, Array], origin: Origin, context: Context) -> None:
    """Stop at a value such as -999 in a MARK file, which has no way to say that a value is missing."""
    for name, values in covariates.items():
        is_code = codes_for_missing(values)
        if is_code.any():
            row = int(is_code.argmax())
            reason = f"{name} is {values[row]:g}, which lies far from its other values and often means 'missing'."
            context.doubt(Doubt.EXTREME_VALUES, origin.fault(is_code, f"{reason} Correct it."), IF_MEASURED)


def _far_numbers(numbers: Array, rows: Array, even_if_near: bool) -> Array:
    """Which of these rising numbers are cut off from the most, by a great distance or by a gap and few rows."""
    steps = np.diff(numbers)
    if not len(steps):
        return np.zeros(len(numbers), bool)
    usual_step = max(np.quantile(steps, 0.5, method="lower"), 1) if len(steps) > 1 else 1
    cluster = np.r_[0, np.cumsum(steps > _FAR_STEPS * usual_step)]
    is_main = cluster == np.bincount(cluster, rows).argmax()
    main = numbers[is_main]
    distance = np.maximum(main.min() - numbers, numbers - main.max())
    is_far = distance > max(_VERY_FAR_STEPS, 5 * np.ptp(main))
    if even_if_near:
        most_rows = pd.Series(rows).groupby(cluster).transform("max").to_numpy()
        is_far |= ~is_main & (3 * most_rows <= np.median(rows[is_main]))
    return is_far if rows[is_far].sum() <= _FEW * rows.sum() else codes_for_missing(numbers)


def doubt_far_times(events: pd.DataFrame, event: Array, table: Table, context: Context) -> None:
    """Stop at a year, period or occasion that is far from all others. `event` says which each row of the table has."""
    times = {role: pd.to_numeric(events[role], errors="coerce") for role in ("period", "occasion") if role in events}
    if "date" in events:
        times["year"] = events["date"].dt.year
    for what, of_events in times.items():
        if of_events.isna().any():
            continue
        numbers, which = np.unique(of_events.to_numpy(float), return_inverse=True)
        is_far = _far_numbers(numbers, np.bincount(which[event]), even_if_near=what != "occasion")
        if not is_far.any():
            continue
        faulty = is_far[which[event]]
        others = numbers[~is_far]
        reason = (
            f"the {what} {numbers[which[event[faulty.argmax()]]]:.12g} lies far from the others, which run from "
            f"{others.min():.12g} to {others.max():.12g}. Correct it."
        )
        context.doubt(Doubt.FAR_DATES, table.fault(faulty, reason), "If it is right")


def doubt_two_digit_years(table: Table, periods: Column, context: Context) -> None:
    """Stop at periods such as 98, 99, 00 and 01, which as numbers are in the wrong order."""
    if not periods.levels.str.fullmatch("[0-9]{1,2}").all():
        return
    numbers = periods.levels.astype(int)
    steps = np.diff(np.unique(numbers))
    step_over_century = numbers.min() + 100 - numbers.max()
    if steps.max(initial=0) > max(_FAR_STEPS * step_over_century, _VERY_FAR_STEPS / 2):
        first_year = np.unique(numbers)[steps.argmax() + 1]
        years = {
            text: str(number + (1900 if number >= first_year else 2000))
            for text, number in zip(periods.levels, numbers)
        }
        problem = (
            f"{table.name}: {periods.name} has {listing(periods.levels)}, which may be years on both sides of 2000."
        )
        in_full = Remedy("If they are", {"recode": {periods.handle: years}})
        context.doubt(Doubt.FAR_DATES, Refusal(problem, in_full), "If they are numbers in that order")


def doubt_lone_dates(events: pd.DataFrame, event: Array, table: Table, context: Context) -> None:
    """Without a surveys table a mistyped date becomes a survey: one with hardly a capture, far from all others."""
    if "date" not in events or Doubt.FAR_DATES in context.confirm:
        return
    days, day_of = np.unique(events["date"].to_numpy("datetime64[D]"), return_inverse=True)
    rows = np.bincount(day_of[event])
    gaps = np.diff(days).astype(float)
    apart = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    has_few_rows = (rows <= 2) & (3 * rows <= np.median(rows))
    is_far = apart > max(_FAR_DAYS, 3 * np.median(apart))
    lone = has_few_rows & is_far
    if lone.any():
        row = int(lone[day_of[event]].argmax())
        context.warn_of(
            Risk.LONE_DATE,
            f"{table.place(row)}: check the date {days[day_of[event[row]]]}. It lies far from all others and has "
            f"hardly any captures, yet it counts as a full survey. Dates like this: {listing(days[lone])}. "
            f"If they are right, give {option('confirm', [Doubt.FAR_DATES.value])}.",
        )
