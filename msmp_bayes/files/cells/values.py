"""Columns of text as numbers, yes or no, tags, state labels and covariates."""

import re

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import counted, listing
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.context import Context, option
from msmp_bayes.findings.reading import Risk

MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", ".", "-")
YES, NO = ("1", "1.0", "true", "t", "yes", "y", "x"), ("0", "0.0", "false", "f", "no", "n", "")
_PLACEHOLDERS = (
    *(text.lower() for text in MISSING),
    *("0" * digits for digits in range(1, 17)),
    *("0.0", "-1", "-1.0", "-9", "-99", "-999", "-9999", "?", "??", "???", "--"),
    *("none", "unknown", "unk", "missing", "unread", "unreadable"),
    *("unmarked", "untagged", "unringed", "unbanded", "not marked", "not tagged"),
    *("no tag", "notag", "no_tag", "no mark", "no ring", "no band"),
)
_ERRORS_OF_FORMULAS = ("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
_GROUPED = r"[1-9][0-9]{0,2}(?:[.,'][0-9]{3})+"
SEVERAL_STATES = 4
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"


def _parse_numbers(table: Table, column: Column, context: Context) -> tuple[Array, bool]:
    """Each level as a number or NaN, and whether its one mark could as well separate thousands."""
    texts = column.levels.str.replace("\u2212", "-").str.replace("[' ]([0-9]{3})", r"\1", regex=True)
    marks = {mark: texts[texts.str.fullmatch(rf"[-+]?[0-9.,]*[0-9]?[{mark}][0-9][0-9.,]*(?:[eE].*)?")] for mark in ".,"}
    grouped = {
        mark: bool(found.str.fullmatch(rf"[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}").all())
        for mark, found in marks.items()
    }
    decimal = context.decimal
    if decimal is None and len(marks["."]) and len(marks[","]):
        both = marks["."].intersection(marks[","])
        if len(both):
            decimal = max(".,", key=both[0].rfind)  # the later of the two marks in one number
        elif grouped["."] and not grouped[","]:
            decimal = ","
        else:
            decimal = "."
    unsure = False
    if decimal is None:
        decimal = "," if len(marks[","]) else "."
        unsure = bool(len(marks[decimal])) and grouped[decimal] and (decimal == ",") != (table.delimiter == ";")
    other = "," if decimal == "." else "."
    thousands = texts.str.fullmatch(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+(?:[{decimal}][0-9]*)?")
    texts = texts.where(~thousands, texts.str.replace(other, "", regex=False))
    valid = ~texts.str.contains(other, regex=False)
    texts = texts.str.replace(",", ".", regex=False)
    return texts.where(valid & texts.str.fullmatch(_NUMBER), "nan").astype(float).to_numpy(), unsure


def _refuse_unsure(table: Table, column: Column) -> None:
    reason = (
        f"in {column.name}, {{}} could have decimals or thousands. "
        f"Say which mark is the decimal one, such as {option('decimal', '.')}."
    )
    table.refuse(column, column.levels.str.contains("[0-9][.,][0-9]"), reason)


def numbers(table: Table, column: Column, context: Context) -> Array:
    values, unsure = _parse_numbers(table, column, context)
    table.refuse(column, np.isnan(values), f"{column.name} is {{}}, which is not a number. Correct it.")
    if unsure:
        _refuse_unsure(table, column)
    return column.by_row(values)


def yes_or_no(table: Table, column: Column) -> Array:
    words = column.levels.str.lower()
    table.refuse(column, ~words.isin(YES + NO), f"{column.name} is {{}}, but must be 1 or 0, or yes or no.")
    return column.by_row(words.isin(YES))


def whole_as_digits(texts: pd.Index) -> pd.Index:
    """'3.0' is '3', as pandas writes it when a column has a gap; and so is '3.000e+00', as NumPy does."""
    if not texts.str.endswith("0").any():
        return texts
    return texts.str.replace(r"^(-?[0-9]+)(?:[.,]0+|(?:[.,]0+)?[eE]\+00)$", r"\1", regex=True)


def covariate(table: Table, column: Column, context: Context) -> Array:
    """Floats if every value is a number, else text. NaN where there is none."""
    missing = column.levels.isin(MISSING)
    values, unsure = _parse_numbers(table, column, context)
    wordy = np.isnan(values) & ~missing
    if not wordy.any() and not column.levels.str.match("0[0-9]").any():
        if unsure:
            _refuse_unsure(table, column)
        return column.by_row(values)
    if 0 < wordy.sum() < (~wordy & ~missing).sum():
        row = int(column.by_row(wordy).argmax())
        context.warnings.append(
            f"{table.place(row)}: {column.name} is {column.cell(row)!r}, so this column of numbers is text, "
            "and a factor in formulas."
        )
    column = similar_merged(table, column, f"values of {column.name}", context)
    return column.by_row(np.where(column.levels.isin(MISSING), np.nan, column.levels.to_numpy(object)))


def refuse_scientific(table: Table, column: Column, what: str) -> None:
    table.refuse(
        column,
        column.levels.str.fullmatch(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+"),
        f"the {what} {{}} has lost digits, because it was treated as a number. "
        "Go back to the original, format the column as text, and export it again.",
    )


def doubt_failed_formulas(table: Table, column: Column, context: Context) -> None:
    if (has_failed := column.levels.isin(_ERRORS_OF_FORMULAS)).any():
        context.warnings.append(
            f"{table.name}: {column.name} has {tally(column, has_failed)}. A spreadsheet writes that when a formula "
            "fails, yet here it counts as a tag or a state. Correct it."
        )


def refuse_totals(table: Table, column: Column) -> None:
    is_total = column.levels.str.lower().isin(["total", "totals", "sum"])
    table.refuse(column, is_total, "{} looks like a row of totals. Remove the row.")


def is_untagged(texts: pd.Index) -> Array:
    """Which of these tags are blank, or stand in for one that the animal did not have."""
    return np.asarray(texts.str.lower().isin(_PLACEHOLDERS))


def tally(column: Column, levels: Array) -> str:
    """Some of a column's values, each with its number of rows."""
    rows = np.bincount(column.codes, minlength=len(column.levels))[levels]
    texts = (repr(text) if text else "blank" for text in column.levels[levels])
    return listing(f"{text} in {counted(count, 'row')}" for text, count in zip(texts, rows))


def _doubt_placeholders(table: Table, column: Column, odd: Array | bool, context: Context) -> None:
    """0 among tags that count from it, and NA among pairs of letters, are doubted only if they are the commonest."""
    doubted = is_untagged(column.levels) | odd
    if not doubted.any() or context.untagged is not None:
        return
    rows, words = np.bincount(column.codes), column.levels.str.lower()
    is_ordinary = rows <= rows[~doubted].max(initial=0)
    if "0" in words and "1" in words and str(len(words) - 1) in words:
        doubted &= ~(is_ordinary & (words == "0"))
    if (words.str.len() == len("na")).all():
        doubted &= ~(is_ordinary & (words == "na"))
    if doubted.any():
        context.warn_of(
            Risk.PLACEHOLDER_TAG,
            f"{table.name}: some tags look like placeholders, yet all the rows of each count as one animal: "
            f"{tally(column, doubted)}. If those animals were not marked, give {option('skip_untagged', True)}. "
            "If each is one animal, give untagged=[] (--untagged '').",
        )


def tags(table: Table, column: Column, context: Context, odd: Array | bool = False) -> Column:
    """`odd` are the tags that behave as placeholders."""
    advice = f"Fill it in, or set such rows aside with {option('skip_untagged', True)}."
    table.refuse(column, column.levels == "", f"there is no tag in {column.name}. {advice}")
    is_broken = column.levels.str.contains("\n", regex=False)
    table.refuse(column, is_broken, "the tag {} runs over several rows. Remove the stray quotation mark.")
    refuse_scientific(table, column, "tag")
    doubt_failed_formulas(table, column, context)
    refuse_totals(table, column)
    _doubt_placeholders(table, column, odd, context)
    return similar_merged(table, column, "tags", context)


def spelling_keys(texts: pd.Index) -> pd.Index:
    """Equal for texts that differ only in case, spaces or leading zeros."""
    keys = texts.str.lower().str.replace(" ", "", regex=False).str.lstrip("0").str.rstrip(".")
    return keys.where(keys != "", texts)


def tag_keys(texts: pd.Index) -> pd.Index:
    """As `spelling_keys`, and equal too for a tag that was formatted as a number: 12345, 12345.0 and 12,345."""
    if texts.str.contains("[.,']").any():
        texts = whole_as_digits(texts.where(~texts.str.fullmatch(_GROUPED), texts.str.replace("[.,']", "", regex=True)))
    return spelling_keys(texts)


def similar_merged(table: Table, column: Column, what: str, context: Context) -> Column:
    """Warn of texts that differ only in case, spaces or leading zeros, or merge them into their first spelling."""
    keys = (tag_keys if what == "tags" else spelling_keys)(column.levels)
    if keys.equals(column.levels) or keys.is_unique:
        return column
    first = pd.Index(pd.Series(column.levels).groupby(keys, sort=False).transform("first"))
    pairs = [f"{a!r} and {b!r}" for a, b in zip(first[first != column.levels], column.levels[first != column.levels])]
    by_format = keys.nunique() < spelling_keys(column.levels).nunique()
    ways = "case, spaces or leading zeros" + ", or in the format of a number" * by_format
    found = f"{counted(len(pairs), 'pair')} of {what} that differ only in {ways}: {listing(pairs, 3)}"
    if context.merge_similar:
        context.warnings.append(f"{table.name}: merged {found}.")
        return column.mapped(lambda _: first)
    context.warn_of(
        Risk.SIMILAR_LABELS,
        f"{table.name} has {found}. They are kept apart. If they are the same, use {option('merge_similar', True)}.",
    )
    return column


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


def is_whole(column: Column) -> bool:
    return bool(column.levels.str.fullmatch("-?[0-9]+").all())
