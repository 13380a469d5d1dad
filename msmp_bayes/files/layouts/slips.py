"""Warnings of what a table of captures allows, but is more likely a slip."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, first_true
from msmp_bayes.data.labels import Label
from msmp_bayes.errors import listing
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.context import Context
from msmp_bayes.findings.reading import ReadingRisk, Risk

_ENOUGH_ROWS = 20
_FAR_DAYS = 30
_PLACED = re.compile(r"([^:]*?\.\w{2,4}(?:, (?:row|sheet) [^:]+)?)(:? )(.*)", re.DOTALL)


def folded(warnings: Iterable[str]) -> tuple[str, ...]:
    """Warnings that differ only in the file or row that they start with become one, which names them all."""
    places: dict[tuple[str, str], list[str]] = {}
    for warning in dict.fromkeys(warnings):
        parts = _PLACED.fullmatch(warning)
        place, sign, text = parts.groups() if parts else ("", "", warning)
        places.setdefault((sign, text), []).append(place)
    return tuple(
        first + sign + text + (f" The same holds for {listing(others)}." if others else "")
        for (sign, text), (first, *others) in places.items()
    )


def folded_risks(risks: Iterable[ReadingRisk]) -> tuple[ReadingRisk, ...]:
    """Fold the messages of each risk, as `folded` does."""
    messages: dict[Risk, list[str]] = {}
    for finding in risks:
        messages.setdefault(finding.risk, []).append(finding.message)
    return tuple(ReadingRisk(risk, message) for risk, of_risk in messages.items() for message in folded(of_risk))


def doubt_lone_tags(animal: Column, table: Table, context: Context) -> None:
    if len(animal.levels) == len(table) >= _ENOUGH_ROWS:
        context.warnings.append(
            f"{table.name}: no tag occurs twice in {animal.name}, so no animal was recaptured. If that column only "
            f"numbers the rows, name the one with the tags, as in {table.tag_option()}."
        )


def doubt_lone_states(code: Array, states: tuple[Label, ...], place: Callable[[int], str], context: Context) -> None:
    """`code` is the state of each capture, from 1, or 0 if it was not recorded."""
    captures = np.bincount(code)
    for i in first_true((code > 0) & (captures[code] == 1) & (captures[1:].max(initial=0) >= _ENOUGH_ROWS)):
        context.warnings.append(
            f"{place(i)}: the state {states[code[i] - 1]!r} occurs only here, yet counts as a state. "
            "Correct it if it is a slip."
        )


def doubt_lone_dates(events: pd.DataFrame, event: Array, table: Table, context: Context) -> None:
    """Without a surveys table a mistyped date becomes a survey: one with hardly a capture, far from all others."""
    if "date" not in events:
        return
    days, day_of = np.unique(events["date"].to_numpy("datetime64[D]"), return_inverse=True)
    rows = np.bincount(day_of[event])
    gaps = np.diff(days).astype(float)
    apart = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    has_few_rows = (rows <= 2) & (3 * rows <= np.median(rows))
    is_far = apart > max(_FAR_DAYS, 3 * np.median(apart))
    lone = has_few_rows & is_far
    for row in first_true(lone[day_of[event]]):
        context.warn_of(
            Risk.LONE_DATE,
            f"{table.place(row)}: check the date {days[day_of[event[row]]]}. "
            "It lies far from all others and has hardly "
            f"any captures, yet it counts as a full survey. Dates like this: {listing(days[lone])}.",
        )
