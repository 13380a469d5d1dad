"""Tags, states and other labels that may be one thing spelt in two ways."""

import pandas as pd

from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import counted, listing
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, whole_as_digits
from msmp_bayes.files.context import Context, Doubt
from msmp_bayes.findings.reading import Risk

FEW_CLASSES = 12  # a column with more distinct values is more likely free text than a factor
MERGE = Remedy("If they are the same", {"merge_similar": True})
_GROUPED = r"[1-9][0-9]{0,2}(?:[.,'][0-9]{3})+"


def spelling_keys(texts: pd.Index) -> pd.Index:
    """Return keys that are equal for texts that differ only in case, spaces or leading zeros."""
    keys = texts.str.lower().str.replace(" ", "", regex=False).str.lstrip("0").str.rstrip(".")
    return keys.where(keys != "", texts)


def tag_keys(texts: pd.Index) -> pd.Index:
    """As `spelling_keys`, and equal too for a tag that was formatted as a number: 12345, 12345.0 and 12,345."""
    if texts.str.contains("[.,']").any():
        texts = whole_as_digits(texts.where(~texts.str.fullmatch(_GROUPED), texts.str.replace("[.,']", "", regex=True)))
    return spelling_keys(texts)


def _first_spellings(column: Column, keys: pd.Index) -> pd.Index:
    return pd.Index(pd.Series(column.levels).groupby(keys, sort=False).transform("first"))


def _described(column: Column, first: pd.Index, what: str, ways: str = "case, spaces or leading zeros") -> str:
    differs = first != column.levels
    pairs = [f"{spelling!r} and {other!r}" for spelling, other in zip(first[differs], column.levels[differs])]
    return f"{counted(len(pairs), 'pair')} of {what} that differ only in {ways}: {listing(pairs, 3)}"


def tags_in_one_spelling(table: Table, column: Column, context: Context) -> Column:
    """Merge similar tags into their first spelling, or stop: each pair would count as two animals."""
    keys = tag_keys(column.levels)
    if keys.equals(column.levels) or keys.is_unique:
        return column
    first = _first_spellings(column, keys)
    if keys.nunique() < spelling_keys(column.levels).nunique():
        pairs = _described(column, first, "tags", "case, spaces, leading zeros or the format of a number")
    else:
        pairs = _described(column, first, "tags")
    if context.merge_similar:
        context.warnings.append(f"{table.name}: merged {pairs}.")
        return column.with_levels(first)
    context.doubt(Doubt.SIMILAR_TAGS, Refusal(f"{table.name} has {pairs}.", MERGE), "If they are different animals")
    return column


def values_in_one_spelling(table: Table, column: Column, what: str, context: Context) -> Column:
    """Merge similar states or classes into their first spelling, or stop: each would count as a class of its own."""
    is_factor = what == "states" or len(column.levels) <= FEW_CLASSES
    keys = spelling_keys(column.levels)
    if not keys.is_unique:
        first = _first_spellings(column, keys)
        similar_pairs = _described(column, first, what)
        if context.merge_similar:
            context.warnings.append(f"{table.name}: merged {similar_pairs}.")
            column = column.with_levels(first)
        elif is_factor:
            context.doubt(
                Doubt.SIMILAR_VALUES, Refusal(f"{table.name} has {similar_pairs}.", MERGE), "If they are different"
            )
        else:
            context.warn_of(Risk.SIMILAR_LABELS, f"{table.name} has {similar_pairs}. They are kept apart.", MERGE)
    if initials := _initials(column.levels):
        pairs = listing(f"{word!r} and {initial!r}" for word, initial in initials.items())
        recoding = Remedy(MERGE.condition, {"recode": {column.handle: initials}})
        refusal = Refusal(f"{table.name} has {what} that may mean the same: {pairs}.", recoding)
        context.doubt(Doubt.SIMILAR_VALUES, refusal, "If they are different")
    return column


def _initials(texts: pd.Index) -> dict[str, str]:
    """Among a few values, find the words whose initial is a value too, and the initial of no other word."""
    if len(texts) > FEW_CLASSES:
        return {}
    words = [text for text in texts if len(text) > 2 and text.isalpha() and text not in MISSING]
    initial_of_word: dict[str, str] = {}
    for initial in (text for text in texts if len(text) == 1 and text.isalpha()):
        own_words = [word for word in words if word[0].lower() == initial.lower()]
        if len({word.lower() for word in own_words}) == 1:
            initial_of_word |= dict.fromkeys(own_words, initial)
    return initial_of_word


def as_if_in_one_spelling(column: Column) -> Column:
    """Return the column as it would be if all that could mean the same did."""
    initials = _initials(column.levels)
    keys = spelling_keys(column.levels.map(lambda text: initials.get(text, text)) if initials else column.levels)
    return column.mapped(lambda texts: texts.where(texts.isin(MISSING), keys))
