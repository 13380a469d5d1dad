"""The values by which the rows of field tables can be selected."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from msmp_bayes.data.labels import sorted_labels
from msmp_bayes.errors import InputError
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.cells.values import MISSING, spelling_keys, whole_as_digits
from msmp_bayes.files.context import context_of
from msmp_bayes.files.opening import Opened, Source, open_captures
from msmp_bayes.files.rows.choosing import selected


def open_once(source: Source | Sequence[Source], options: Mapping[str, object] | None = None) -> Opened:
    """`read_captures` takes the result as its source. `options` are its keyword arguments."""
    return open_captures(source, context_of(options or {}))


def values_of_column(opened: Opened, column: str, options: Mapping[str, object] | None = None) -> list[str]:
    """The distinct values of a column in the rows that pass any `select`, in order. Empty cells are no value."""
    context, tables = context_of(options or {}), [item for item in opened.items if isinstance(item, Table)]
    if len(tables) < len(opened.items):
        raise InputError(f"A MARK file has no columns, so it has no values of {column}.")
    is_long = opened.layouts[0] == "long"
    own = replace(context, select={name: value for name, value in context.select.items() if tables[0].named(name)})
    texts: list[str] = []
    for table in selected([*tables], None, is_long, own).captures:
        assert isinstance(table, Table)
        found = table.required(column)
        texts += found.levels[~found.levels.isin(MISSING)].tolist()
    values = whole_as_digits(pd.Index(texts, dtype="str")).unique()
    if context.merge_similar:
        values = values[~spelling_keys(values).duplicated()]
    return [str(label) for label in sorted_labels(values.tolist())]
