"""The other columns of a table with a row for each capture, as covariates of the animals or of the surveys."""

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, distinct_rows, starts
from msmp_bayes.data.design import Design
from msmp_bayes.data.grid import Grid
from msmp_bayes.data.histories import UNKNOWN
from msmp_bayes.data.redesign import changed_design
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.account.account import Account
from msmp_bayes.files.cells.covariate_values import covariate
from msmp_bayes.files.cells.spellings import FEW_CLASSES, as_if_in_one_spelling, values_in_one_spelling
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.cells.values import MISSING, numbers
from msmp_bayes.files.context import Context


def _measured(account: Account, animal: Column, occasion: Array, context: Context) -> dict[str, Array]:
    """The covariates that `measures` asks for. Captures without the measure are passed over."""
    table, covariates = account.table, {}
    for name, summary in context.measures.items():
        column = table.named(name)
        if column is None or column not in account.rest:
            free = listing((other.name for other in account.rest), 30) or "none"
            raise InputError(f"{table.name} has no measure {name!r}. Its columns without another role are: {free}.")
        rows = np.flatnonzero(~column.by_row(column.levels.isin(MISSING)))
        if not len(rows):
            raise InputError(f"{table.name}: {column.name} has no values, so it cannot be a measure.")
        rows = rows[np.argsort(occasion[rows], kind="stable")]
        measured = table.take(rows)
        cells = column.take(rows)
        if summary == "mean":
            numbers(measured, cells, context)  # refuses text
        values = pd.Series(covariate(measured, cells, context))
        values = values.astype(float) if summary == "mean" else values
        values = values.groupby(animal.codes[rows]).agg(summary)
        covariates[column.name] = values.reindex(range(len(animal.levels))).to_numpy()
        without = len(animal.levels) - len(values)
        context.notes.append(
            f"{column.name} is each animal's {summary} value"
            + (f", which is missing for {counted(without, 'animal')}." if without else ".")
        )
    if (header := context.columns.get("age")) and (age := table.named(header)):  # a later capture's would be wrong
        covariates[age.name] = covariate(table, age, context)[pd.Series(occasion).groupby(animal.codes).idxmin()]
    return covariates


def _one_each(owner: Array, size: int, codes: Array, known: Array) -> tuple[Array, bool]:
    """For each owner, a row that has its value (or -1), and whether any other row disagrees with that."""
    rows = np.flatnonzero(known)
    rows = rows[distinct_rows(owner[rows])[0]]
    chosen = np.full(size, -1)
    chosen[owner[rows]] = rows
    return chosen, bool(np.any(known & (codes != codes[chosen[owner]])))


def _is_filled(column: Column) -> Array:
    return ~column.by_row(column.levels.isin(MISSING))


def _in_one_spelling(table: Table, column: Column, animal: Column, context: Context) -> Column:
    """An animal that is F in one row and female in another has one sex, so that column must not be passed over."""
    if not context.merge_similar:
        alike = as_if_in_one_spelling(column) if len(column.levels) <= FEW_CLASSES else column
        if len(alike.levels) == len(column.levels):
            return column
        _, clash = _one_each(animal.codes, len(animal.levels), alike.codes, _is_filled(alike))
        if clash:
            return column
    return values_in_one_spelling(table, column, f"values of {column.name}", context)


def _survey_keys(surveys: pd.DataFrame, occasion: Array, code: Array, grid: Grid) -> tuple[Array, Array]:
    """Numbers for the captures, and for the rows of `surveys`, that are equal where a capture belongs to a row."""
    cells = grid.survey_cells(surveys)
    survey_occasion = starts(grid.occasions)[cells.period] + cells.occasion
    if cells.state is None:
        return occasion, survey_occasion
    G = len(grid.states)
    return occasion * G + np.minimum(code, G) - 1, survey_occasion * G + cells.state


def covariates_of(
    account: Account, animal: Column, occasion: Array, code: Array, design: Design, context: Context
) -> tuple[dict[str, Array], Design, Account]:
    """Another column describes the animals if it has one value for each, else the surveys if it has one for each."""
    table, grid = account.table, design.grid
    surveys = grid.every_survey() if design.surveys is None else design.surveys
    capture_key, survey_key = _survey_keys(surveys, occasion, code, grid)
    keys = sum(design.occasions) * len(design.states)

    def values_at(column: Column, rows: Array) -> Array:
        return np.where(rows >= 0, covariate(table, column, context)[rows], np.nan)

    covariates = _measured(account, animal, occasion, context)
    surveys_changed = False
    for column in [column for column in account.rest if column.name not in covariates]:
        merged = _in_one_spelling(table, column, animal, context)
        known = _is_filled(merged)
        animal_rows, clash = _one_each(animal.codes, len(animal.levels), merged.codes, known)
        if not clash:
            covariates[column.name] = values_at(merged, animal_rows)
            continue
        survey_rows, survey_clash = _one_each(capture_key, keys, merged.codes, known & (code != UNKNOWN))
        if not survey_clash and column.name not in {*surveys.columns, "sampled", "state", "date"}:
            surveys[column.name] = values_at(merged, survey_rows[survey_key])
            surveys_changed = True
            account = account.meaning("covariate of surveys", [column])
    account = account.meaning("covariate of animals", [column for column in account.rest if column.name in covariates])
    if unused := [column.name for column in account.rest if column.name not in surveys]:
        context.notes.append(
            f"Not used, since they are not fixed for an animal or for a survey: {listing(unused, 20)}. To use one, "
            "name it as the state (--column state=HEADER), or take each animal's first value (--measure HEADER=first)."
        )
    return covariates, changed_design(design, surveys=surveys) if surveys_changed else design, account
