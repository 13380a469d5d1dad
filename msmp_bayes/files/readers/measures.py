"""A measure taken at each capture, such as mass, as one value for each animal."""

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.readers.account import Account
from msmp_bayes.files.readers.context import Context
from msmp_bayes.files.readers.raw_table import Column
from msmp_bayes.files.readers.table import Table
from msmp_bayes.files.readers.values import MISSING, covariate, numbers


def measured(account: Account, animal: Column, occasion: Array, context: Context) -> dict[str, Array]:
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
        read = numbers if summary == "mean" else covariate
        values = pd.Series(read(table.take(rows), column.take(rows), context)).groupby(animal.codes[rows]).agg(summary)
        covariates[column.name] = values.reindex(range(len(animal.levels))).to_numpy()
        without = len(animal.levels) - len(values)
        context.notes.append(
            f"{column.name} is each animal's {summary} value"
            + (f", which is missing for {counted(without, 'animal')}." if without else ".")
        )
    if header := context.columns.get("age"):
        covariates |= _at_first_capture(table, header, animal, occasion, context)
    return covariates


def _at_first_capture(table: Table, header: str, animal: Column, occasion: Array, context: Context) -> dict[str, Array]:
    """An age from a later capture would be wrong, so none is taken from there."""
    column = table.named(header)
    if column is None:
        return {}
    first_rows = pd.Series(occasion).groupby(animal.codes).idxmin().to_numpy()
    return {column.name: covariate(table, column, context)[first_rows]}
