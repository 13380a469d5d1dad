"""The values by which the rows of field tables can be selected."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import pandas as pd

from msmp_bayes.data.labels import sorted_labels
from msmp_bayes.errors import InputError
from msmp_bayes.files.readers.context import Context
from msmp_bayes.files.readers.rows import selected
from msmp_bayes.files.readers.table import Table, join_tables
from msmp_bayes.files.readers.values import MISSING, spelling_keys, whole_as_digits
from msmp_bayes.files.reading import Source, open_captures


def values_of_column(
    source: Source | Sequence[Source], column: str, options: Mapping[str, object] | None = None
) -> list[str]:
    """The distinct values of a column in the captures, in order. Each can be given to `select`.

    `options` are the keyword arguments of `read_captures`. Only rows that pass their `select` count, and empty
    cells are no value.
    """
    names = {item.name for item in fields(Context)}
    context = Context(**{name: value for name, value in (options or {}).items() if name in names})  # type: ignore[arg-type]
    opened, layouts = open_captures(source, context)
    tables = [item for item in opened if isinstance(item, Table)]
    if len(tables) < len(opened):
        raise InputError(f"A MARK file has no columns, so it has no values of {column}.")
    is_long = set(layouts) == {"long"}
    tables = [join_tables(tables)] if is_long else tables
    own = replace(context, select={name: value for name, value in context.select.items() if tables[0].named(name)})
    texts: list[str] = []
    for table in selected([*tables], None, is_long, own).captures:
        assert isinstance(table, Table)
        found = table.named(column)
        if found is None:
            raise InputError(f"{table.name} has no column {column!r}. It has {table.headers(30)}.")
        texts += found.levels[~found.levels.isin(MISSING)].tolist()
    values = whole_as_digits(pd.Index(texts, dtype="str")).unique()
    if context.merge_similar:
        values = values[~spelling_keys(values).duplicated()]
    return [str(label) for label in sorted_labels(values.tolist())]
