"""Columns of status or fate, whose words say that an animal was not released."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import listing
from msmp_bayes.files.cells.table import Column, Table, cell_text
from msmp_bayes.files.cells.values import MISSING, NO, YES, tally, yes_or_no
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import naming
from msmp_bayes.files.headers import key_of

_HEADER = re.compile(
    r"(?:capture|release|final|life|survival|living)?(?:animal|individual)?"
    r"(?:fate|status|state|condition|outcome|disposition|vitality)(?:code|(?:at|on)(?:capture|release))?"
)
_DEATH = (
    "dead|died|death|deceased|killed|euthani[sz]ed|sacrificed|culled|mortality|(?:de)?predated|drowned|shot|road ?kill"
)
_LOST = (
    rf"(?:(?:found|trap|net|handling|capture) )?(?:{_DEATH}|removed)(?: (?:in|on|at|during|from|by) .*)?"
    "|collected|harvested|not released|los[st] on capture"
)
_RELEASED = r"alive|live|healthy|ok|good|(?:re)?captured?|recap|new|released(?: alive)?"


def _words(column: Column) -> pd.Index:
    return column.levels.str.lower().str.replace(r"[\s_()]+", " ", regex=True).str.strip()


def says_lost(column: Column, context: Context) -> Array:
    """For each distinct value."""
    if context.lost_values:
        return np.asarray(column.levels.str.lower().isin([cell_text(value).lower() for value in context.lost_values]))
    return np.asarray(_words(column).str.fullmatch(_LOST))


def _says_released(column: Column) -> Array:
    return np.asarray(_words(column).str.fullmatch(_RELEASED) | column.levels.isin(MISSING))


def losses_of(table: Table, context: Context, may_be_codes: bool) -> tuple[Table, Column | None, list[Column]]:
    """The table less its fates, a column of 1 and 0 for a loss, and all the columns that told of losses."""
    if not context.columns.get("lost", True) and not context.lost_values:
        return table, None, []
    named = table.find("lost", context)
    free = [] if "lost" in context.columns else [column for column in table.columns if column is not named]
    others = [column for column in free if _could_hold_fates(column, table, context)]
    if context.lost_values and not named and not others and not may_be_codes:
        raise no_fates(table.name, context, table.columns)
    fates = [column for column in others if says_lost(column, context).any() or key_of(column.name) == "mortality"]
    if named and _is_in_words(table, named, context):
        fates, named = [named, *fates], None
    if fates or not may_be_codes:
        _doubt_absent_values(table, fates, context)
    if not fates:
        return table, named, []
    lost = yes_or_no(table, named) if named else np.zeros(len(table), bool)
    columns = list(table.columns)
    sources = []
    for column in fates:
        is_lost_here, states = _losses_in(table, column, context)
        lost = lost | is_lost_here
        at = columns.index(column)
        columns[at : at + 1] = states
        sources += [] if states else [column]
    flags = Column(fates[0].name, lost.astype(np.int32), pd.Index(["0", "1"], dtype="str"))
    sources += [named] if named else []
    return replace(table, columns=columns), flags, sources or [replace(flags, name=f"{flags.name}, in part")]


def says_death(column: Column) -> Array:
    """Which values have a word of death in them."""
    return np.asarray(column.levels.str.contains(rf"\b(?:{_DEATH})\b", case=False))


def hints_at_death(column: Column) -> Array:
    """Which values have a word of death in them, or stand under the header fate and do not say released."""
    header = key_of(column.name)
    hints = says_death(column)
    if _HEADER.fullmatch(header) and "fate" in header:
        return hints | (~_says_released(column) & (len(column.levels) > 1))
    return hints | (column.levels.isin(["D", "d"]) & bool(_HEADER.fullmatch(header)) & header.endswith("status"))


def _could_hold_fates(column: Column, table: Table, context: Context) -> bool:
    if context.is_covariate(column.name) or column.name in table.stated_occasions:
        return False
    is_mortality = key_of(column.name) == "mortality" and column.levels.str.lower().isin(YES + NO).all()
    return is_mortality or bool(_HEADER.fullmatch(key_of(column.name)))


def no_fates(name: str, context: Context, columns: Iterable[Column] = ()) -> Refusal:
    """Return the error for `lost_values` that no column of fates holds. Any of these `columns` may hold them."""
    holders = [column for column in columns if says_lost(column, context).any()]
    return Refusal(
        f"{name} has no column of fates, or code in its histories, that is {listing(context.lost_values or ())}.",
        *(Remedy(f"If the fates are in {column.name}", naming(lost=column.handle)) for column in holders),
    )


def _is_in_words(table: Table, column: Column, context: Context) -> bool:
    """Whether the column with the role `lost` holds fates, and not yes or no."""
    is_yes_or_no = column.levels.str.lower().isin(YES + NO)
    if says_lost(column, context).any():
        return True
    if is_yes_or_no.all():
        return bool(context.lost_values) and "lost" in context.columns
    unclear = ~is_yes_or_no & ~_says_released(column)
    if unclear.any() and not context.lost_values:
        table.refuse_file(
            column,
            unclear,
            f"{column.name} is {{}}, but must be 1 or 0, or yes or no. Or name the values that mean a loss.",
            *(Remedy(f"If {text!r} means a loss", {"lost_values": [text]}) for text in column.levels[unclear][:3]),
        )
    return bool(context.lost_values) or not column.levels.str.lower().isin(YES).any()


def _doubt_absent_values(table: Table, fates: list[Column], context: Context) -> None:
    present = {text.lower() for column in fates for text in column.levels}
    if absent := [value for value in context.lost_values or () if cell_text(value).lower() not in present]:
        context.warnings.append(f"{table.name}: no row has the fate {listing(map(repr, absent))}. Check the spelling.")


def _losses_in(table: Table, column: Column, context: Context) -> tuple[Array, list[Column]]:
    """The rows that are losses, and the column without them if its other values are states."""
    lost = says_lost(column, context)
    if not context.lost_values and (column is table.find("lost", context) or key_of(column.name) == "mortality"):
        lost = lost | column.levels.str.lower().isin(YES)
    rest = ~lost & ~_says_released(column)
    is_state = key_of(column.name) == key_of(context.columns.get("state", "state") or "")
    keeps_states = is_state and (rest.sum() > 1 or "state" in context.columns)
    rest &= ~column.levels.str.lower().isin(NO)
    if lost.any():
        others = ""
        if rest.any():
            others = f" The other values ({listing(map(repr, column.levels[rest]))}) count as released."
        context.warnings.append(
            f"{table.name}: {column.name} gives losses on capture: {tally(column, lost)}.{others} "
            "To choose the values yourself, list them with --lost-values."
        )
    states = [column.with_levels(column.levels.where(~lost, ""))] if keeps_states else []
    return column.by_row(lost), states
