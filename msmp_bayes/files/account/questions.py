"""Questions about the other columns of a table of captures, if they behave as if they changed the count."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.errors import counted
from msmp_bayes.files.account.account import Account, as_covariate, varies_within
from msmp_bayes.files.account.endings import (
    Endings,
    doubt_final_states,
    doubt_final_values,
    refuse_losses_between_surveys,
    refuse_words_of_death,
)
from msmp_bayes.files.account.repeats import doubt_repeated_rows
from msmp_bayes.files.account.species import refuse_several_species
from msmp_bayes.files.cells.dates import holds_dates
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import YES, tally
from msmp_bayes.files.context import Context
from msmp_bayes.files.flags import naming

_ENOUGH_RECAPTURES = 12  # for a table in which no animal is ever missed to be no accident


def _refuse_rows_of_absence(table: Table, columns: list[Column], animal: Column, occasion: Array, seen: Array) -> None:
    """Every animal has a row on every occasion from its first on, and a column of two values divides the rows."""
    seen = seen[:, seen.any(0)]
    recaptures = np.count_nonzero(seen) - len(seen)
    if np.any(seen[:, :-1] > seen[:, 1:]) or recaptures < (_ENOUGH_RECAPTURES if not seen.all() else len(seen)):
        return
    for column in columns:
        if len(column.levels) == 2 and varies_within(column, animal.codes) and varies_within(column, occasion):
            rarer_first = column.levels[np.argsort(np.bincount(column.codes), kind="stable")].tolist()
            meaning_yes = [value for value in rarer_first if value.lower() in YES] or rarer_first
            raise Refusal(
                f"{table.name}: no animal ever lacks a row, and {column.name} divides the rows: "
                f"{tally(column, np.ones(2, bool))}. It may say whether the animal was caught.",
                *(Remedy(f"If {value!r} means caught", {"select": {column.handle: value}}) for value in meaning_yes),
                as_covariate(column),
            )


def _refuse_missing_markings(table: Table, column: Column, date: Column, animal: Column) -> None:
    """A table of recaptures repeats each animal's date of marking, which is a day of the study without a row."""
    if not holds_dates(column) or varies_within(column, animal.codes):
        return
    is_on_that_day = date.levels.get_indexer(column.levels)[column.codes] == date.codes
    is_missing = np.bincount(animal.codes, is_on_that_day) == 0
    if is_missing.mean() > 0.5 and column.levels.isin(date.levels).any():
        raise Refusal(
            f"{table.name}: {counted(int(is_missing.sum()), 'animal')} have no row on their {column.name}. If that is "
            "the date of marking, the markings are missing. Give their file too, since it also has the animals that "
            "were never caught again.",
            Remedy("If each of the two dates is a capture", naming(date=f"{column.handle},{date.handle}")),
            as_covariate(column, f"If {column.name} is no capture"),
        )


def _unsettled(account: Account, context: Context) -> list[Column]:
    return [
        column for column in account.rest if not (context.is_settled(column.name) or context.has_named(column.name))
    ]


def ask_about_captures(
    account: Account, animal: Column, occasion: Array, histories: Array, has_surveys: bool, context: Context
) -> None:
    """For a table with a row for each capture."""
    table = account.table
    roles = account.roles
    free = _unsettled(account, context)
    doubt_repeated_rows(account, animal, occasion, int(np.count_nonzero(histories)), context)
    if any(len(column.levels) == 2 for column in free):
        _refuse_rows_of_absence(table, free, animal, occasion, histories > 0)
    refuse_several_species(table, account.rest, animal, context)
    endings = Endings(animal.codes, occasion)
    if "lost" in roles and not has_surveys:
        refuse_losses_between_surveys(account, endings, context)
    for column in free:
        refuse_words_of_death(table, column, endings, context)
        doubt_final_values(table, column, endings, context)
        if "date" in roles:
            _refuse_missing_markings(table, column, roles["date"], animal)
    if "state" in roles and context.states is None and not context.pool_states:
        doubt_final_states(table, roles["state"], endings, context)


def ask_about_animals(account: Account, context: Context) -> None:
    """For a table with a row for each animal or history."""
    refuse_several_species(account.table, account.rest, account.roles.get("animal"), context)
    for column in _unsettled(account, context):
        refuse_words_of_death(account.table, column, None, context)
