"""Whether what was read looks like a capture study. Each refusal names the likely cause and the option to settle it."""

import re

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import counted, listing
from msmp_bayes.files.account.guesses import HOW_TO_NAME, as_rows_of_captures, range_of
from msmp_bayes.files.cells.dates import holds_dates
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import SEVERAL_STATES, is_whole
from msmp_bayes.files.context import HISTORIES, Context
from msmp_bayes.files.flags import naming
from msmp_bayes.findings.reading import Risk

_NO_CAPTURE = ("0", "", ".", "NA")
_MEASURE = r"-[0-9]+|-?[0-9]*[.,][0-9]+"
_DOUBTFUL = 0.1  # the probability below which a pattern is worth a warning
_UNLIKELY = 0.01  # the probability below which a pattern is not put down to luck
_VERY_UNLIKELY = 0.001
_HIGH_RATE = 0.7  # a share of the animals that one occasion seldom exceeds
_MOST_EXTRA_COLUMNS = 8
_MANY_OCCASIONS = 12


def refuse_measures(table: Table, columns: list[Column], context: Context) -> None:
    """Decimals, negative numbers and dates are no states, unless the user lists them."""
    if context.states is not None:
        return
    for column in columns:
        texts = column.levels[:1000]
        if not holds_dates(column):
            texts = texts[texts.str.fullmatch(_MEASURE)]
        values = [text for text in texts if text != context.unknown]
        if values:
            raise _refusal_of_measures(table, columns, column, values)


def _refusal_of_measures(table: Table, columns: list[Column], column: Column, values: list[str]) -> Refusal:
    """`values` are those of one of the `columns` that cannot be states."""
    is_one_code = len(values) == 1 and sum(values[0] in other.levels for other in columns) > 1
    if is_one_code:
        return Refusal(
            f"{table.name}: the occasions hold {values[0]}, which is no state.",
            Remedy("If it means not caught", {"not_seen": values}),
            Remedy("If it means that there was no survey", {"recode": {HISTORIES: {values[0]: "NA"}}}),
        )
    rest = columns[columns.index(column) :]
    if len(rest) <= min(_MOST_EXTRA_COLUMNS, len(columns) - 2) and all(map(is_whole, rest)):  # losses, perhaps
        return _not_occasions(table, columns, rest, "has negative numbers")
    kind = "dates" if holds_dates(column) else "measurements or coordinates"
    return Refusal(
        f"{table.name}: {column.name} holds {listing(values, 3)}, which look like {kind}, not states. "
        "For a row per animal, the cells of the occasions must hold 0 or a state.",
        *as_rows_of_captures(table),
        *_without(columns, [column]),
    )


def _without(columns: list[Column], odd: list[Column]) -> list[Remedy]:
    """Offer the longer run of columns on either side of the odd ones as the occasions."""
    kept = max(columns[: columns.index(odd[0])], columns[columns.index(odd[-1]) + 1 :], key=len)
    return [range_of(kept)] if len(kept) > 1 else []


def _as_they_are(columns: list[Column]) -> Remedy:
    return range_of(columns, "If each row is an animal and each column an occasion")


def _not_occasions(table: Table, columns: list[Column], odd: list[Column], reason: str) -> Refusal:
    ways = as_rows_of_captures(table)
    if odd[0] is columns[0] and len(odd[0].levels) == len(table):
        ways.append(Remedy("If it is a column of tags", naming(animal=odd[0].handle), is_guess=True))
    if odd[-1] is columns[-1] and all(map(is_whole, odd)):
        counts = naming(freq=",".join(column.handle for column in odd))
        ways.append(Remedy("If these are numbers of animals", counts, is_guess=True))
    problem = f"{table.name}: {listing(column.name for column in odd)} {reason}, unlike an occasion. {HOW_TO_NAME}"
    return Refusal(problem, *ways, *_without(columns, odd), _as_they_are(columns))


def _tally(columns: list[Column]) -> pd.DataFrame:
    """How often each state (a row) occurs in each column."""
    counts = [pd.Series(np.bincount(column.codes, minlength=len(column.levels)), column.levels) for column in columns]
    return pd.concat(counts, axis=1).drop(index=list(_NO_CAPTURE), errors="ignore").fillna(0)


def _confined(inside: pd.Series, total: pd.Series) -> pd.Series:
    """The counts of the states that occur only in one part of a table, if there are too many of them for luck."""
    confined = inside[(inside == total) & (inside > 0)]
    return confined if len(confined) and (inside.sum() / total.sum()) ** confined.sum() < _UNLIKELY else confined[:0]


def _is_caught(*columns: Column) -> Array:
    """For each row, whether in any of these columns."""
    return np.any([column.by_row(~column.levels.isin(_NO_CAPTURE)) for column in columns], axis=0)


def refuse_odd_columns(table: Table, columns: list[Column]) -> None:
    """Columns of counts, tags or covariates among occasions that no header vouches for."""
    tally = _tally(columns)
    total = tally.sum(axis=1)
    caught = tally.sum().to_numpy()
    if not table.has_header and np.all(caught == len(table)) and len(tally) >= SEVERAL_STATES:
        commonest = total.idxmax()
        raise Refusal(
            f"{table.name} has no header and no cell that says 'not caught'. Give the numbers of its columns with "
            "--column, or the code for not caught.",
            *as_rows_of_captures(table),
            Remedy(f"If {commonest} means not caught", {"not_seen": [commonest]}, is_guess=True),
        )
    width = len(columns)
    counts = _trailing_counts(tally)
    summed = _start_of_sums(columns)
    for start, stop in [*counts, *((i, i + 1) for i in range(summed or width))]:
        inside = tally.iloc[:, start:stop].sum(axis=1)
        confined = _confined(inside, total)
        if confined.empty:
            continue
        in_every_row = _is_caught(*columns[start:stop]).all()
        are_mostly_confined = 2 * confined.sum() >= inside.sum() and len(confined) >= (
            2 if stop - start == 1 else SEVERAL_STATES
        )
        the_only_variety = stop - start == 1 and len(tally) - len(confined) == 1
        if in_every_row or are_mostly_confined or the_only_variety:
            reason = f"has values that occur nowhere else ({listing(confined.index, 4)})"
            raise _not_occasions(table, columns, columns[start:stop], reason)
    if summed:
        odd = columns[min([summed, *(start for start, _ in counts)]) :]
        reason = "is never 0" if len(odd) == 1 else "are never all 0"
        raise _not_occasions(table, columns, odd, f"{reason} after histories that all differ")
    # Only the first occasion, a single release, can be expected to have every animal.
    usual_rate = max(np.median(caught) / len(table), 0.5)
    for i in np.flatnonzero(caught == len(table))[::-1]:
        if i and usual_rate ** len(table) < _VERY_UNLIKELY:
            raise _not_occasions(table, columns, [columns[i]], "is never 0")


def doubt_yes_or_no_column(table: Table, columns: list[Column], context: Context) -> None:
    """A covariate of 0 and 1 at either end looks like an occasion, but no animal is caught only on it."""
    caught = np.column_stack([_is_caught(column) for column in columns])
    for end, others in ((0, caught[:, 1:]), (-1, caught[:, :-1])):
        if not others.shape[1] or not others.any(1).all():
            continue
        chance_of_alone = caught[:, end].mean() * np.prod(1 - others.mean(0))
        probability = (1 - chance_of_alone) ** len(table)
        problem = (
            f"{table.name}: no animal was caught only in {columns[end].name}, which may be a covariate such as sex."
        )
        answers = *_without(columns, [columns[end]]), _as_they_are(columns)
        if probability < _UNLIKELY:
            raise Refusal(problem, *answers)
        if probability < _DOUBTFUL:
            context.warn_of(Risk.COVARIATE_AS_OCCASION, f"{problem} It is read as an occasion.", *answers)


def chance_all_differ(index: Array) -> float:
    """Roughly, the chance that no two animals have the same history, from the codes of each animal and occasion."""
    chance_of_a_match = np.prod([np.sum((np.bincount(codes) / len(index)) ** 2) for codes in index.T])
    return float(np.exp(-chance_of_a_match * len(index) * (len(index) - 1) / 2))


def histories_repeat(index: Array) -> bool:
    return len(distinct_rows(index)[0]) < len(index)


def _start_of_sums(columns: list[Column]) -> int | None:
    """Where the frequencies start, if each row is a different history and then some animals in at least one group."""
    rows = len(columns[0].codes)
    if len(columns[0].levels) == rows:  # tags make every row differ
        return None
    has_animals = np.zeros(rows, bool)
    chance_of_none = 1.0
    for start in range(len(columns) - 1, max(1, len(columns) - _MOST_EXTRA_COLUMNS - 1), -1):
        if not is_whole(columns[start]):
            return None
        caught = _is_caught(columns[start])
        has_animals |= caught
        chance_of_none *= 1 - min(caught.mean(), _HIGH_RATE)
        if has_animals.all() and _is_caught(*columns[:start]).all():
            index = np.array([column.codes for column in columns[:start]]).T
            if (1 - chance_of_none) ** rows * chance_all_differ(index) < _VERY_UNLIKELY and not histories_repeat(index):
                return start
    return None


def _trailing_counts(tally: pd.DataFrame) -> list[tuple[int, int]]:
    """The longest run of last columns that each reach a higher number than all the columns before the run."""
    numbers = np.array([int(text) if re.fullmatch("[0-9]{1,9}", text) else 0 for text in tally.index], int)
    highest = np.max((tally.to_numpy() > 0) * numbers[:, None], axis=0, initial=0)
    width = len(highest)
    starts = range(max(2, width - _MOST_EXTRA_COLUMNS), width - 1)
    return [(start, width) for start in starts if highest[start:].min() > highest[:start].max()][:1]


def refuse_odd_rows(table: Table, columns: list[Column]) -> None:
    """A header or a row of totals that was taken for an animal."""
    total = _tally(columns).sum(axis=1)
    for row, what in ((0, "a header"), (len(table) - 1, "a row of totals")):
        inside = pd.Series([column.cell(row) for column in columns]).value_counts().reindex(total.index, fill_value=0)
        confined = _confined(inside, total)
        if len(confined) > 1:
            reason = (
                f"this row has values that occur nowhere else ({listing(confined.index, 4)}), so it looks like {what}."
            )
            refusal = table.fault(np.arange(len(table)) == row, reason)
            refusal.remedies += (range_of(columns, "If that row is an animal"),)
            raise refusal


def refuse_transposed(table: Table, columns: list[Column], context: Context) -> None:
    """More columns than rows, and a capture in every one, as if each were an animal."""
    is_counted = context.time_intervals is not None or not isinstance(context.occasions, str | None)
    if is_counted or len(columns) <= len(table) or len(columns) < _MANY_OCCASIONS:
        return
    if all(_is_caught(column).any() for column in columns):
        raise Refusal(
            f"{table.name} would have {counted(len(table), 'animal')} on {len(columns):,} occasions. If its columns "
            "are the animals, transpose it.",
            _as_they_are(columns),
        )
