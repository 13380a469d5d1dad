"""The column of tags, and words in it that stand for an animal without one."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.files.cells.spellings import tags_in_one_spelling
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import (
    FAILED_FORMULAS,
    MISSING,
    SEVERAL_STATES,
    refuse_failed_formulas,
    refuse_scientific,
    refuse_totals,
    tally,
)
from msmp_bayes.files.context import Context

_PLACEHOLDERS = (
    *(text.lower() for text in (*MISSING, *FAILED_FORMULAS)),
    *("0" * digits for digits in range(1, 17)),
    *("0.0", "-1", "-1.0", "-9", "-99", "-999", "-9999", "?", "??", "???", "--"),
    *("none", "unknown", "unk", "missing", "unread", "unreadable"),
    *("unmarked", "untagged", "unringed", "unbanded", "not marked", "not tagged"),
    *("no tag", "notag", "no_tag", "no mark", "no ring", "no band"),
)
_SKIP = Remedy("If those animals were not marked", {"skip_untagged": True})
_MOST_WORDS = 3  # more words than this among numbered tags are names
_COMMONEST = 20
_MANY_REPEATS = 5


def is_untagged(texts: pd.Index) -> Array:
    """Which of these tags are blank, or are a usual way to say that the animal had none."""
    return np.asarray(texts.str.lower().isin(_PLACEHOLDERS))


def words_among_numbers(tags: Column) -> Array:
    """Which tags are one of a few words, where all the others have digits."""
    is_word = ~tags.levels.str.contains("[0-9]") & ~is_untagged(tags.levels)
    words = int(is_word.sum())
    return is_word & (words <= _MOST_WORDS and 4 * words <= len(tags.levels))


def repeats_on_one_occasion(tags: Column, times: Sequence[Column]) -> Array:
    """For each of the commonest tags, count the rows that repeat the time of an earlier one."""
    rows = np.bincount(tags.codes)
    repeats = np.zeros(len(tags.levels), int)
    if not times:
        return repeats
    is_common = np.isin(np.arange(len(rows)), np.argsort(-rows, kind="stable")[:_COMMONEST])
    chosen = np.flatnonzero(tags.by_row(is_common))
    first, _ = distinct_rows(tags.codes[chosen], *(column.codes[chosen] for column in times))
    return np.where(is_common, rows - np.bincount(tags.codes[chosen][first], minlength=len(rows)), 0)


def _usual_placeholders(column: Column) -> Array:
    """0 among tags that count from it, and NA among pairs of letters, are placeholders only if most frequent."""
    doubted = is_untagged(column.levels)
    if not doubted.any():
        return doubted
    rows = np.bincount(column.codes)
    words = column.levels.str.lower()
    is_ordinary = rows <= rows[~doubted].max(initial=0)
    if "0" in words and "1" in words and str(len(words) - 1) in words:
        doubted &= ~(is_ordinary & (words == "0"))
    if (words.str.len() == len("na")).all():
        doubted &= ~(is_ordinary & (words == "na"))
    return doubted


def _refuse_placeholders(table: Table, column: Column, times: Sequence[Column]) -> None:
    """All the rows of a placeholder would count as one animal."""
    usual = _usual_placeholders(column)
    odd = words_among_numbers(column)
    is_log_of_detections = any(":" in time.levels[0] for time in times)  # in which several receivers hear one animal
    if not is_log_of_detections and len(column.levels) > 2:
        repeats = repeats_on_one_occasion(column, times)
        odd |= (repeats >= _MANY_REPEATS) & (2 * repeats > repeats.sum())
    doubted = usual | odd
    if doubted.any():
        raise Refusal(
            f"{table.name}: some tags look like placeholders for no tag: {tally(column, doubted)}.",
            Remedy(_SKIP.condition, {"untagged": column.levels[doubted].tolist()}) if odd.any() else _SKIP,
            Remedy("If each of those tags is one animal", {"untagged": []}),
        )


def tags(table: Table, column: Column, context: Context, times: Sequence[Column] = ()) -> Column:
    """Check the tags. `times` are the columns that say when each row's animal was caught."""
    table.refuse(column, column.levels == "", f"there is no tag in {column.name}. Fill it in.", _SKIP)
    is_broken = column.levels.str.contains("\n", regex=False)
    table.refuse_file(column, is_broken, "the tag {} runs over several rows. Remove the stray quotation mark.")
    refuse_scientific(table, column, "tag")
    refuse_failed_formulas(table, column)
    refuse_totals(table, column)
    if context.untagged is None:
        _refuse_placeholders(table, column, times)
    return tags_in_one_spelling(table, column, context)


def looks_like_tags(texts: pd.Index) -> bool:
    """Whether strings of one length use their digits as serial numbers do, and histories do not."""
    sample = texts[:1000].tolist()
    joined = "".join(sample)
    if len(set(re.findall("[1-9]", joined))) <= SEVERAL_STATES or len(set(map(len, sample))) > 1:
        return False
    has_fixed_place = any(len(set(place)) == 1 for place in zip(*sample))
    numbers = [int(text[-18:]) for text in sample if text.isdecimal()]
    is_a_series = bool(numbers) and max(numbers) - min(numbers) < 2 * len(numbers)
    return has_fixed_place or is_a_series or joined.count("0") < len(joined) / 4
