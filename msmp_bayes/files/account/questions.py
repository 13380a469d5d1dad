"""Questions about columns that behave as if they changed the count, whatever their headers and values.

Each names the option for either answer.
"""

import re
import shlex
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.cells.dates import holds_dates
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, YES, tally
from msmp_bayes.files.context import Context, naming, option
from msmp_bayes.files.headers import key_of
from msmp_bayes.findings.reading import Risk

_ENOUGH_RECAPTURES = 12  # for a table in which no animal is ever missed to be no accident
_MOST_FATES, _FEW_FATES = 12, 3  # distinct values of a column
_UNLIKELY, _DOUBTFUL = 0.002, 0.25  # chances that a value would end every history by accident
_RARE, _MANY_ANIMALS = 0.15, 30  # the first is a share of the animals
_COMMONEST, _SAMPLE, _MANY_REPEATS = 20, 200, 5  # of tags
_SPECIES = re.compile(r"(?:e?species?|spp?|taxon|taxa)(?:id|code|name)?|(?:scientific|common|latin|vernacular)name")
_LATIN = r"[a-z]+(?:a|ae|i|o|um|us|is|es|ns|ps|x|on|or|er)"
_LIKE_SPECIES = (rf"[A-Z](?:{_LATIN}[ _]|\. ?){_LATIN}", "[A-Z]{4}", "[A-Z]{6}")  # names, or codes from them
_OTHER_WORDS = ("MALE", "EAST", "WEST", "LEFT", "HIGH", "WILD", "TRUE", "NONE", "FEMALE", "SPRING", "SUMMER")


def or_else(column: Column) -> str:
    return f"If it means no such thing, give {naming(covariate=column.name)}."


def varies_within(column: Column, owner: Array) -> bool:
    """Whether any owner, such as an animal, has several values."""
    value_of = np.zeros(owner.max() + 1, column.codes.dtype)
    value_of[owner] = column.codes
    return bool(np.any(value_of[owner] != column.codes))


def _refuse_rows_of_absence(table: Table, columns: list[Column], animal: Column, occasion: Array, seen: Array) -> None:
    """Every animal has a row on every occasion from its first on, and a column of two values divides the rows."""
    seen = seen[:, seen.any(0)]
    recaptures = np.count_nonzero(seen) - len(seen)
    if np.any(seen[:, :-1] > seen[:, 1:]) or recaptures < (_ENOUGH_RECAPTURES if not seen.all() else len(seen)):
        return
    for column in columns:
        if len(column.levels) == 2 and varies_within(column, animal.codes) and varies_within(column, occasion):
            rarer = column.levels[np.bincount(column.codes).argmin()]
            value = next((own for own in column.levels if own.lower() in YES), rarer)
            raise InputError(
                f"{table.name}: no animal ever lacks a row, and {column.name} divides the rows: "
                f"{tally(column, np.ones(2, bool))}. If it says whether the animal was caught, name the value that "
                f"means yes, such as {option('select', {column.name: value})}. {or_else(column)}"
            )


def final_values(column: Column, animal: Array, occasion: Array, is_state: bool = False) -> Array:
    """Which values occur only at an animal's last capture, too often or too plainly for chance."""
    if not 1 < len(column.levels) <= _MOST_FATES:
        return np.zeros(len(column.levels), bool)
    last = np.zeros(animal.max() + 1, occasion.dtype)
    np.maximum.at(last, animal, occasion)
    is_last, size = occasion == last[animal], len(column.levels)
    rows, is_final = np.bincount(column.codes, minlength=size), np.bincount(column.codes[~is_last], minlength=size) == 0
    if not is_final.any():
        return is_final
    share_last = np.bincount(occasion, is_last) / np.maximum(np.bincount(occasion), 1)
    chance = np.exp(np.bincount(column.codes[is_last], np.log(share_last[occasion[is_last]]), size))
    # Where every capture of an occasion is a last one, chance says nothing. A loss there still matters, unless it is
    # the final occasion, or the column only describes the surveys. Among few animals it is too often an accident.
    is_early = np.bincount(column.codes, occasion < occasion.max(), size) > 0
    could_matter = (chance < 1) | (is_early & (len(last) >= _MANY_ANIMALS and varies_within(column, occasion)))
    if is_state:
        is_common = (rows >= _FEW_FATES) | (len(last) >= _MANY_ANIMALS)
        is_plain = is_common & (could_matter if size == 2 else chance < _DOUBTFUL)
    elif varies_within(column, animal):
        is_plain = could_matter & ~_marks_recaptures(column, animal, rows)
    else:
        is_plain = (size == 2) & np.where(rows <= _RARE * len(last), could_matter, chance < _DOUBTFUL)
    return is_final & ~column.levels.isin(MISSING) & ((chance < _UNLIKELY) | (is_plain & (size <= _FEW_FATES)))


def _marks_recaptures(column: Column, animal: Array, rows: Array) -> Array:
    """In a sparse study, every recapture is a last capture."""
    is_again = np.bincount(animal)[animal] > 1
    return (rows == len(animal) - len(np.unique(animal))) & (np.bincount(column.codes, is_again, len(rows)) == rows)


def doubt_final_values(name: str, column: Column, final: Array, if_lost: str, if_not: str, context: Context) -> None:
    if final.any():
        context.warn_of(
            Risk.FINAL_VALUE,
            f"{name}: {column.name} has a value that always ends a history: {tally(column, final)}. If those animals "
            f"died or were removed, give {if_lost}{option('lost_values', column.levels[final].tolist())}. {if_not}",
        )


def odd_tags(animal: Column, times: Sequence[Column]) -> Array:
    """Which tags behave as a word for 'no tag' would: many times on one occasion, or unlike the others and commoner."""
    odd, rows = np.zeros(len(animal.levels), bool), np.bincount(animal.codes)
    if not times or len(rows) < _FEW_FATES:
        return odd
    top = np.argsort(-rows, kind="stable")[:_COMMONEST]
    odd[top] = True
    own = np.flatnonzero(odd[animal.codes])
    first, _ = distinct_rows(animal.codes[own], *(column.codes[own] for column in times))
    repeats = rows[top] - np.bincount(animal.codes[own][first], minlength=len(rows))[top]
    sample = np.union1d(top, np.arange(min(len(rows), _SAMPLE)))
    shapes = pd.Series(
        animal.levels[sample].str.replace(r"[^\W\d]+", "a", regex=True).str.replace(r"\d+", "9", regex=True), sample
    )
    is_unlike = (shapes.map(shapes.value_counts())[top] == 1).to_numpy() & (shapes.nunique() <= len(shapes) / 2)
    stands_out = (rows[top] > 2 * rows[top][~is_unlike].max(initial=0)) | (repeats > repeats[~is_unlike].max(initial=0))
    odd[top] = (is_unlike & stands_out & (rows[top] > 2)) | ((repeats >= _MANY_REPEATS) & (2 * repeats > repeats.sum()))
    return odd


def species_column(columns: Iterable[Column], animal: Column | None, context: Context) -> Column | None:
    """One with several species, by its header or its values, unless the user selects by such a column."""
    found = []
    for column in columns:
        is_named = bool(_SPECIES.fullmatch(key_of(column.name)))
        names = column.levels[:_SAMPLE]
        names = names[~names.isin(MISSING)]
        is_alike = any(names.str.fullmatch(form).all() for form in _LIKE_SPECIES) and not names.isin(_OTHER_WORDS).any()
        if is_named and context.is_settled(column.name):
            return None
        if len(names) > 1 and not context.is_settled(column.name) and (is_named or is_alike):
            is_trait = len(column.levels) < len(column.codes) and not (animal and varies_within(column, animal.codes))
            found += [column] * (is_named or is_trait or animal is None)
    return next(iter(found), None)


def about_species(table: Table, column: Column, verb: str = "all count") -> str:
    named = ~column.levels.isin(MISSING)
    return (
        f"{table.name}: {column.name} has several values, which {verb} as one population: {tally(column, named)}. "
        f"In the shell, --each {shlex.quote(column.name)} fits every one by itself. "
        f"Or choose one, such as {option('select', {column.name: column.levels[named][0]})}. {or_else(column)}"
    )


def doubt_species(account: Account, animal: Column | None, context: Context) -> None:
    if species := species_column(account.rest, animal, context):
        context.warn_of(Risk.POOLED_POPULATIONS, about_species(account.table, species))


def _doubt_date_of_marking(table: Table, column: Column, date: Column, animal: Column, context: Context) -> None:
    """A table of recaptures repeats each animal's date of marking, which is a day of the study without a row."""
    if holds_dates(column) and not varies_within(column, animal.codes):
        own = date.levels.get_indexer(column.levels)[column.codes] == date.codes
        is_missing = np.bincount(animal.codes, own) == 0
        if is_missing.mean() > 0.5 and column.levels.isin(date.levels).any():
            context.warn_of(
                Risk.MARKINGS_MISSING,
                f"{table.name}: {counted(int(is_missing.sum()), 'animal')} have no row on their {column.name}. If that "
                f"is the date of marking, the markings are missing: give their file too, with "
                f"{naming(date=f'{column.name},{date.name}')}. {or_else(column)}",
            )


def ask_about_columns(account: Account, animal: Column, occasion: Array, histories: Array, context: Context) -> None:
    table, roles = account.table, account.roles
    free = [own for own in account.rest if not context.is_settled(own.name) and not context.has_named(own.name)]
    if any(len(column.levels) == 2 for column in free):
        _refuse_rows_of_absence(table, free, animal, occasion, histories > 0)
    doubt_species(account, animal, context)
    for column in free:
        final = final_values(column, animal.codes, occasion)
        doubt_final_values(table.name, column, final, f"{naming(lost=column.name)} and ", or_else(column), context)
        if "date" in roles:
            _doubt_date_of_marking(table, column, roles["date"], animal, context)
    if (state := roles.get("state")) and context.states is None:
        if_not = f"If it is a state, give {option('states', [own for own in state.levels if own not in MISSING])}."
        final, if_lost = final_values(state, animal.codes, occasion, True), naming(lost=state.name, state=state.name)
        doubt_final_values(table.name, state, final, f"{if_lost} and ", if_not, context)
