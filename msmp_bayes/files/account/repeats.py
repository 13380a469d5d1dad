"""Rows that repeat an animal and an occasion, where a column that was left out tells them apart."""

import numpy as np

from msmp_bayes.data.arrays import Array, distinct_rows
from msmp_bayes.data.faults import Refusal, Remedy
from msmp_bayes.data.time_units import is_year
from msmp_bayes.errors import counted, listing
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.cells.dates import holds_dates
from msmp_bayes.files.cells.table import Column
from msmp_bayes.files.context import TIMES, Context, Doubt
from msmp_bayes.files.flags import naming
from msmp_bayes.files.headers import SYNONYMS, key_of

_FEWEST_REPEATS = 3
_NEARLY_ALL = 0.9  # of the repeats
_MOST_TIMES = 100
_SAMPLE = 1000


def doubt_repeated_rows(account: Account, animal: Column, occasion: Array, captures: int, context: Context) -> None:
    """Stop if merging such rows may lose captures. `captures` is the number that the merging leaves."""
    table = account.table
    repeats = len(table) - captures
    if repeats < _FEWEST_REPEATS or context.pool_dates:
        return
    most_repeat = 2 * repeats > len(table)
    remedies, suspects = [], []
    for column in account.free(context):
        role = _possible_role(column, account, animal, most_repeat, context)
        if role is None:
            continue
        told_apart = len(distinct_rows(animal.codes, occasion, column.codes)[0]) - captures
        tags_seem_wrong = role == "animal" and most_repeat and "date" not in account.roles
        if told_apart >= _NEARLY_ALL * repeats or tags_seem_wrong:
            suspects.append(column.name)
            remedies.append(Remedy(f"If {column.name} is the {role}", naming(**{role: column.handle}), is_guess=True))
    if suspects:
        problem = (
            f"{table.name}: {counted(repeats, 'row')} would be merged with another of the same animal and occasion, "
            f"although they differ in {listing(suspects)}."
        )
        context.doubt(Doubt.REPEATED_ROWS, Refusal(problem, *remedies), "If such rows are one capture")


def _possible_role(column: Column, account: Account, animal: Column, most_repeat: bool, context: Context) -> str | None:
    """Return the role that a column could take by its values, if the user has not given that to another."""
    is_dated = "date" in account.roles
    if not is_dated and not set(TIMES) & set(context.columns):
        if holds_dates(column):
            return "date"
        role = _role_of_numbers(column)
        if role and role not in account.roles:
            return role
    has_vague_header = key_of(animal.name) not in SYNONYMS["animal"][0].split()
    if has_vague_header and "animal" not in context.columns and len(column.levels) > len(animal.levels):
        texts = column.levels[:_SAMPLE]
        could_be_a_length = texts.str.fullmatch("[0-9]{1,3}").any() and not most_repeat
        is_measure_or_time = could_be_a_length or texts.str.fullmatch(r"-?[0-9]{1,3}[.,][0-9]+|.*:.*").any()
        if len(column.levels) < len(column.codes) and not is_measure_or_time and not holds_dates(column):
            return "animal"
    return None


def _role_of_numbers(column: Column) -> str | None:
    """Years could be periods, and numbers that count from 0 or 1 occasions."""
    if len(column.levels) > _MOST_TIMES or not column.levels.str.fullmatch("[0-9]{1,4}").all():
        return None
    numbers = column.levels.astype(int)
    if 2 * len(numbers) <= np.ptp(numbers):
        return None
    if is_year(numbers.min()):
        return "period"
    return "occasion" if numbers.min() <= 1 else None
