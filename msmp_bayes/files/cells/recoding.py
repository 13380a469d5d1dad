"""The user's changes to the values of a column or the codes of the histories."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, whole_as_digits
from msmp_bayes.files.context import HISTORIES, Context

_SPELLINGS_OF_NA = [text for text in MISSING if text not in (".", "-")]


def _changed(texts: pd.Index, changes: Mapping[str, str]) -> pd.Index:
    """Replace the texts that are among the old values. 3.0 counts as 3."""
    old = pd.Index(list(changes), dtype="str")
    which = np.maximum(old.get_indexer(texts), old.get_indexer(whole_as_digits(texts)))
    return texts.where(which < 0, np.array(list(changes.values()), object)[which])


def _column_for(table: Table, header: str, context: Context) -> Column | None:
    """Tags and states must match among the tables, so they are recoded in all, whatever their headers there."""
    role = context.role_of(header)
    by_role = table.find(role, context, insist=False) if role in ("animal", "state") else None
    return table.named(header) or by_role


def _changes_for(header: str, context: Context) -> Mapping[str, str]:
    """A tag may have been replaced twice, and then leads to the last. Other values change once, so they can swap."""
    changes = dict(context.recode[header])
    if context.role_of(header) != "animal":
        return changes
    for old in changes:
        passed = {old}
        while changes[old] in changes and changes[old] not in passed:
            passed.add(changes[old])
            changes[old] = changes[changes[old]]
        if changes[old] in passed and len(passed) > 1:
            raise InputError(f"The recoding of {header} goes in a circle: {listing(sorted(passed))}. Correct it.")
    return changes


def new_tags(context: Context) -> list[str]:
    """Return the tags into which others are recoded."""
    headers = [header for header in context.recode if context.role_of(header) == "animal"]
    return [tag for header in headers for tag in context.recode[header].values()]


def recoded(table: Table, context: Context) -> Table:
    """Apply `recode` to the columns that this table has."""
    for header in context.recode:
        column = _column_for(table, header, context)
        if column is None or header == HISTORIES:
            continue
        levels = _changed(column.levels, _changes_for(header, context))
        if rows := int(column.by_row(levels != column.levels).sum()):
            context.notes.append(f"{table.name}: recoded {column.name} in {counted(rows, 'row')}.")
            changed = column.with_levels(levels)
            table = replace(table, columns=[changed if other is column else other for other in table.columns])
    return table


def refuse_absent_values(tables: Sequence[Table], context: Context) -> None:
    """A value to recode that occurs nowhere is a slip, and the one that was meant would stay as it is."""
    for header, changes in context.recode.items():
        if header == HISTORIES:
            continue
        columns = [column for table in tables if (column := _column_for(table, header, context))]
        if not columns:
            raise InputError(f"No table has a column {header!r} to recode. For the occasions, name {HISTORIES!r}.")
        present = pd.Index(np.concatenate([column.levels for column in columns]), dtype="str").unique()
        old = pd.Index(list(changes), dtype="str")
        is_present = old.isin(present) | old.isin(whole_as_digits(present)) | old.isin(list(changes.values()))
        if not is_present.all():
            absent = listing(map(repr, old[~is_present]))
            values = listing(map(repr, sorted(present)), 20)
            raise InputError(f"Nothing has {header} = {absent}, so it cannot be recoded. The values are {values}.")


def not_seen_codes(context: Context) -> list[str]:
    """Return the user's codes for not seen. NA stands for every way of writing it."""
    return [*context.not_seen, *_SPELLINGS_OF_NA] if "NA" in context.not_seen else list(context.not_seen)


def recoded_codes(codes: pd.Index, context: Context) -> pd.Index:
    """Apply `not_seen` and `recode` to the codes of some histories."""
    codes = whole_as_digits(codes)
    context.codes.update(codes)
    changes = dict.fromkeys(not_seen_codes(context), "0") | dict(context.recode.get(HISTORIES, {}))
    return _changed(codes, changes) if changes else codes


def recoded_symbols(index: Array, symbols: list[str], context: Context) -> tuple[Array, list[str]]:
    """Apply `not_seen` and `recode` to histories whose cells are `symbols[index]`."""
    codes = recoded_codes(pd.Index(symbols, dtype="str"), context)
    if codes.tolist() == symbols:
        return index, symbols
    number, kept = pd.factorize(codes.where(~codes.isin(_SPELLINGS_OF_NA), "."))
    return number.astype(np.int16)[index], kept.tolist()


def refuse_absent_codes(context: Context) -> None:
    """Refuse a code for not seen, or one to recode, that no history holds."""
    present = context.codes | ({"NA"} if context.codes & set(_SPELLINGS_OF_NA) else set())
    if absent := [code for code in (*context.not_seen, *context.recode.get(HISTORIES, ())) if code not in present]:
        codes = listing(map(repr, sorted(context.codes)), 20) or "none"
        raise InputError(f"No history or state has the code {listing(map(repr, absent))}. The codes are {codes}.")
