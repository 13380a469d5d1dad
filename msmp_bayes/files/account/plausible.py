"""Whether what was read looks like a capture study. Each refusal names the likely cause and the option to settle it."""

import re

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.cells.dates import read_date
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import SEVERAL_STATES, is_whole
from msmp_bayes.files.context import Context, naming, option
from msmp_bayes.findings.reading import Risk

_NO_CAPTURE = ("0", "", ".", "NA")
_MEASURE = r"-[0-9]+|-?[0-9]*[.,][0-9]+"
_DOUBTFUL = 0.1  # the chance below which a pattern is worth a warning
_UNLIKELY = 0.01  # the chance below which a pattern is not put down to luck
_VERY_UNLIKELY = 0.001
_HIGH_RATE = 0.7  # a share of the animals that one occasion seldom exceeds
_MOST_EXTRA_COLUMNS = 8
_MANY_OCCASIONS = 12
_ENOUGH_HISTORIES, _ENOUGH_ANIMALS = 4, 20
BY_NUMBER_ADVICE = (
    f"For a row per capture without a header, give the columns' numbers, such as {naming(animal='1', date='2')}, "
    f"or for secr's capture file {naming(period='1', animal='2', occasion='3')}."
)


def refuse_measures(table: Table, columns: list[Column], context: Context) -> None:
    """Decimals, negative numbers and dates are no states, unless the user lists them."""
    if context.states is not None:
        return
    for column in columns:
        texts = column.levels[:1000]
        dates = [text for text in texts[texts.str.contains(r"[0-9][-/. ]\w+[-/. ][0-9]")] if read_date(text)]
        found = [text for text in dates or texts[texts.str.fullmatch(_MEASURE)] if text != context.unknown]
        if not found:
            continue
        rest = columns[columns.index(column) :]
        if len(rest) <= min(_MOST_EXTRA_COLUMNS, len(columns) - 2) and all(map(is_whole, rest)):  # losses, perhaps
            raise _not_occasions(table, columns, rest, "has negative numbers")
        raise InputError(
            f"{table.name}: {column.name} holds {listing(found, 3)}, which look like "
            f"{'dates' if dates else 'measurements or coordinates'}, not states. "
            f"{_without_advice(columns, [column])} {BY_NUMBER_ADVICE}"
        )


def range_option(columns: list[Column]) -> str:
    return naming(first=columns[0].handle, last=columns[-1].handle)


def _without_advice(columns: list[Column], odd: list[Column]) -> str:
    """Name the longer run of columns on either side of the odd ones."""
    kept = max(columns[: columns.index(odd[0])], columns[columns.index(odd[-1]) + 1 :], key=len)
    if len(kept) < 2:
        return "For a row per animal, the cells must hold 0 or a state."
    return f"For a row per animal, name the range of occasions, such as {range_option(kept)}."


def _all_occasions_advice(table: Table, columns: list[Column]) -> str:
    span = range_option(columns) if table.has_header else naming(first=columns[0].handle)
    return f"If each row is an animal and each column an occasion, confirm it with {span}."


def _not_occasions(table: Table, columns: list[Column], odd: list[Column], reason: str) -> InputError:
    advice = [_without_advice(columns, odd)]
    if odd[-1] is columns[-1] and all(map(is_whole, odd)):
        advice.insert(0, f"If these are numbers of animals, give {naming(freq=','.join(own.handle for own in odd))}.")
    if odd[0] is columns[0] and len(odd[0].levels) == len(table):
        advice.insert(0, f"If it is a column of tags, give {naming(animal=odd[0].handle)}.")
    if not table.has_header and odd[0] in columns[:3]:
        advice.append(BY_NUMBER_ADVICE)
    return InputError(
        f"{table.name}: {listing(column.name for column in odd)} {reason}, unlike an occasion. "
        f"{' '.join(advice)} {_all_occasions_advice(table, columns)}"
    )


def _tally(columns: list[Column]) -> pd.DataFrame:
    """How often each state (a row) occurs in each column."""
    counts = [pd.Series(np.bincount(column.codes, minlength=len(column.levels)), column.levels) for column in columns]
    return pd.concat(counts, axis=1).drop(index=list(_NO_CAPTURE), errors="ignore").fillna(0)


def _confined(inside: pd.Series, total: pd.Series) -> pd.Series:
    """The counts of the states that occur only in one part of a table, if there are too many of them for luck."""
    own = inside[(inside == total) & (inside > 0)]
    return own if len(own) and (inside.sum() / total.sum()) ** own.sum() < _UNLIKELY else own[:0]


def _is_caught(*columns: Column) -> Array:
    """For each row, whether in any of these columns."""
    return np.any([column.by_row(~column.levels.isin(_NO_CAPTURE)) for column in columns], axis=0)


def refuse_odd_columns(table: Table, columns: list[Column]) -> None:
    """Columns of counts, tags or covariates among occasions that no header vouches for."""
    tally = _tally(columns)
    total, caught = tally.sum(axis=1), tally.sum().to_numpy()
    if not table.has_header and np.all(caught == len(table)) and len(tally) >= SEVERAL_STATES:
        raise InputError(
            f"{table.name} has no header and no cell that says 'not caught', so it is no matrix of histories. "
            f"{BY_NUMBER_ADVICE}"
        )
    width = len(columns)
    counts, summed = _trailing_counts(tally), _start_of_sums(columns)
    for start, stop in [*counts, *((i, i + 1) for i in range(summed or width))]:
        inside = tally.iloc[:, start:stop].sum(axis=1)
        own = _confined(inside, total)
        if own.empty:
            continue
        in_every_row = _is_caught(*columns[start:stop]).all()
        mostly_own = 2 * own.sum() >= inside.sum() and len(own) >= (2 if stop - start == 1 else SEVERAL_STATES)
        the_only_variety = stop - start == 1 and len(tally) - len(own) == 1
        if in_every_row or mostly_own or the_only_variety:
            reason = f"has values that occur nowhere else ({listing(own.index, 4)})"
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
        if (1 - chance_of_alone) ** len(table) < _DOUBTFUL:
            context.warn_of(
                Risk.COVARIATE_AS_OCCASION,
                f"{table.name}: no animal was caught only in {columns[end].name}. It is read as an occasion, but may "
                f"be a covariate such as sex. {_without_advice(columns, [columns[end]])}",
            )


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
    has_animals, chance_of_none = np.zeros(rows, bool), 1.0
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
        own = _confined(inside, total)
        if len(own) > 1:
            raise InputError(
                f"{table.place(row)} has values that occur nowhere else ({listing(own.index, 4)}), so it looks like "
                f"{what}. Remove it. {_all_occasions_advice(table, columns)}"
            )


def refuse_transposed(table: Table, columns: list[Column], context: Context) -> None:
    """More columns than rows, and a capture in every one, as if each were an animal."""
    is_counted = context.time_intervals is not None or not isinstance(context.occasions, str | None)
    if is_counted or len(columns) <= len(table) or len(columns) < _MANY_OCCASIONS:
        return
    if all(_is_caught(column).any() for column in columns):
        raise InputError(
            f"{table.name} would have {counted(len(table), 'animal')} on {len(columns):,} occasions. If its columns "
            f"are the animals, transpose it. {_all_occasions_advice(table, columns)}"
        )


def refuse_live_dead(index: Array, symbols: list[str], animals: float, name: str, layout: str) -> None:
    """MARK's LDLD histories have a pair for each occasion: they start with an L, and end at their first D."""
    if index.shape[1] % 2 or index.shape[1] < 4:
        return
    marked = ~np.isin(symbols, _NO_CAPTURE)[index]
    if np.any(marked.argmax(1) % 2):
        return
    dead = marked[:, 1::2].copy()
    if "2" in symbols and not np.any(index[:, ::2] == symbols.index("2")):  # in Barker's model, seen alive
        dead &= index[:, 1::2] != symbols.index("2")
    dead_before = np.cumsum(dead, axis=1)[:, :-1] > 0
    if np.any(dead_before & (marked[:, 2::2] | marked[:, 3::2])):
        return
    histories = len(np.unique(marked, axis=0))
    if histories >= (_ENOUGH_HISTORIES if animals >= _ENOUGH_ANIMALS else 2 * _ENOUGH_HISTORIES):
        raise InputError(
            f"{name} looks like MARK's live-dead pairs (LDLD), as for known fates or dead recoveries: no history "
            f"starts in an even place, or goes on after one. For dead recoveries, give {option('dead', 'pairs')}. "
            "Known fates are not supported. "
            f"If these are live captures on {index.shape[1]} occasions, give {option('layout', layout)}."
        )
