"""Whether a table of captures has a header, which layout it has, and whether the options suit that layout."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.readers.account import ROLES_OF
from msmp_bayes.files.readers.context import TIMES, Context, Layout, option
from msmp_bayes.files.readers.dates import holds_dates
from msmp_bayes.files.readers.plausible import looks_like_tags
from msmp_bayes.files.readers.raw_table import RawTable
from msmp_bayes.files.readers.table import Table, make_table
from msmp_bayes.files.readers.values import whole_as_digits
from msmp_bayes.files.readers.wide import Block, header_families

_FIRST_ROWS = 50
_RARE_HISTORY = 0.01
_LONG_COUNT = 4  # a row that counts this far is hardly an animal's states


def captures_table(raw: RawTable, context: Context) -> Table:
    """As `make_table`, but also for files whose first row is not what it seems."""
    is_numbered = any((context.columns.get(role) or "").isdecimal() for role in ("animal", "ch"))
    if context.layout == "matrix" or (not raw.has_header and (is_numbered or _starts_with_a_history(raw))):
        return _without_header(raw, context)
    table = make_table(raw, context)
    return table if table.has_header else _under_numbered_header(table, context)


def _without_header(raw: RawTable, context: Context) -> Table:
    """Every row is data. The columns get names first, so that no row is taken for a header."""
    filled = [column for column in raw.columns if context.layout == "matrix" or (column.levels != "").any()]
    columns = [replace(column, name=f"column {i + 1}") for i, column in enumerate(filled)]
    return replace(make_table(replace(raw, has_header=True, columns=columns), context), has_header=False)


def _starts_with_a_history(raw: RawTable) -> bool:
    """Whether the first column holds nothing but histories, so that none of its cells is a header."""
    column = next((column for column in raw.columns if (column.levels[:2] != "").any()), None)
    if column is None:
        return False
    texts = column.levels[: _FIRST_ROWS + 1]
    texts = texts[texts != ""]
    symbols = set("".join(texts[1:])) | {"0", "1"}
    return len(texts) > 1 and _are_histories(texts) and ("0" in texts[0] or set(texts[0]) <= symbols)


def _are_histories(texts: pd.Index) -> bool:
    """Strings of one length, most of them with a 0, that are neither tags nor numbers such as 1.0."""
    return bool(
        texts.str.fullmatch(r"[0-9A-Za-z.]{3,}").all()
        and texts.str.len().nunique() == 1
        and 2 * texts.str.contains("0").sum() >= len(texts)
        and not texts.str.fullmatch(r"[0-9]\.0+").all()
        and not looks_like_tags(texts)
    )


def _count_occasions(cells: list[str]) -> bool:
    if not all(cell.isdecimal() and len(cell) < 6 for cell in cells):
        return False
    numbers = np.array([int(cell) for cell in cells])
    goes_on = (numbers[1:] == numbers[0]) | (np.diff(numbers) == 1)
    return bool(numbers[0] <= 1 and numbers.max() >= 2 and goes_on.all())


def _refuse_damaged_header(table: Table, cells: list[str]) -> None:
    """A row that would number the occasions but for its first cell, which is like no other."""
    occurrences = sum(column.by_row(column.levels == cells[0]).sum() for column in table.columns)
    is_odd = occurrences == 1 and not cells[0].isdecimal() and len(table.columns[0].levels) < len(table)
    if is_odd and any(_count_occasions([first, *cells[1:]]) for first in "01"):
        raise InputError(
            f"{table.place(0)} ({listing(cells)}) seems to number the occasions, but starts with {cells[0]!r}. "
            f"Correct that cell, or give {option('layout', 'matrix')} if the row is an animal."
        )


def _under_numbered_header(table: Table, context: Context) -> Table:
    """A first row such as 1, 2, 3 or 0, 1, 2, 0, 1, 2 numbers the occasions."""
    cells = whole_as_digits(pd.Index([column.cell(0) for column in table.columns], dtype="str")).tolist()
    if len(table) < 2:
        return table
    if not _count_occasions(cells):
        _refuse_damaged_header(table, cells)
        return table
    numbers = np.array([int(cell) for cell in cells])
    restarts = numbers == numbers[0]
    below = table.take(np.arange(1, len(table)))
    own = set(cells) - {"0"} - {text for column in below.columns for text in whole_as_digits(column.levels)}
    if context.layout != "wide" and len(own) < 2:
        if "first" in context.columns:
            return table
        never_stalls = np.all(np.diff(numbers) != 0)  # as 0 0 1 2 0 0, a likely history, does
        is_rare = never_stalls and _chance_of_row(cells, below) < _RARE_HISTORY
        if own or len(set(cells)) >= _LONG_COUNT or is_rare:
            raise InputError(
                f"{table.place(0)} ({listing(cells)}) could number the occasions, or be an animal. "
                f"Give {option('layout', 'wide')} for a header, or {option('layout', 'matrix')} for an animal."
            )
        if never_stalls:
            context.warnings.append(
                f"{table.place(0)} ({listing(cells)}) was read as an animal. "
                f"If it numbers the occasions, give {option('layout', 'wide')}."
            )
        return table
    context.warnings.append(f"{table.place(0)} ({listing(cells)}) was read as a header that numbers the occasions.")
    if restarts.sum() > 1:
        cells = [f"{period}_{number - numbers[0] + 1}" for period, number in zip(np.cumsum(restarts), numbers)]
    columns = [replace(column, name=cell) for column, cell in zip(below.columns, cells)]
    return replace(below, columns=columns, has_header=True)


def _chance_of_row(cells: list[str], table: Table) -> float:
    """Roughly, the chance that an animal like those of the table has this history. A few rows rule nothing out."""
    matches = [
        column.by_row(whole_as_digits(column.levels) == cell).sum() for cell, column in zip(cells, table.columns)
    ]
    return float(np.prod((np.array(matches) + 1) / (len(table) + 1)))


def _layout_without_header(table: Table, files: int, context: Context) -> Layout:
    named = {role for role, name in context.columns.items() if name}
    if "animal" in named and named & set(TIMES):
        return "long"
    if "ch" in named:
        return "ch"
    if named & {"animal", "first", "last"}:
        return "matrix"
    first = table.columns[0].levels
    longest_state = 1 if files == 1 and len(table.columns) == 1 else 2
    holds_histories = first.str.len().max() > longest_state or first.str.match("0[0-9A-Za-z]").any()
    if len(table.columns) <= 2:
        return "ch" if holds_histories else "matrix"
    recurs_as_a_state = any(first.isin(column.levels).any() for column in table.columns[1:3])
    return "ch" if _are_histories(first[:_FIRST_ROWS]) and not recurs_as_a_state else "matrix"


def _layout_with_header(table: Table, context: Context) -> Layout:
    if "first" in context.columns or "last" in context.columns:
        return "wide"
    if table.find("ch", context):
        return "ch"
    timed = [column for role in TIMES if (column := table.find(role, context))]
    animal = table.find("animal", context)
    if not timed:
        return "wide"
    if animal and len(animal.levels) < len(table):
        return "long"
    # A wide table may have a column such as the year of marking, and a long one columns such as weight1 and weight2.
    wide = any(
        len(family) > 1 and (key == "date" or all(column.levels.isin(["0", ""]).any() for column in family))
        for key, family in header_families([own for own in table.columns if own not in [*timed, animal]]).items()
    )
    return "wide" if wide else "long"


def layout_of(item: Table | Block, files: int, context: Context) -> Layout:
    """`files` is the number of files that are read together."""
    if isinstance(item, Block):
        return "inp"
    if context.layout:
        return context.layout
    return _layout_with_header(item, context) if item.has_header else _layout_without_header(item, files, context)


def refuse_unnamed_dates(tables: list[Table], context: Context) -> None:
    """Tables with dates under headers of their own, and no occasions, as of markings and of recaptures."""
    dates = [[own.name for own in table.columns if holds_dates(own)] for table in tables if table.has_header]
    if (
        dates
        and all(dates)
        and "first" not in context.columns
        and not any(header_families(own.columns) for own in tables)
    ):
        listed = ",".join(dict.fromkeys(name for own in dates for name in own))
        raise InputError(
            f"The dates in {listing(table.name for table in tables)} have no header that is recognised. If each is a "
            f"capture, give {option('columns', {'date': listed})}. Otherwise name those that are."
        )


def name_numbered_columns(table: Table, layout: Layout, context: Context) -> None:
    """In a table without a header, the user gives columns by their numbers."""
    named = {role: name for role in ROLES_OF[layout] if (name := context.columns.get(role)) and "," not in name}
    context.columns = dict(context.columns) | {role: table.required(name).name for role, name in named.items()}


def refuse_unused_options(layouts: list[Layout], name: str, has_surveys: bool, context: Context) -> None:
    """An option that does nothing shows that the file was not read as the user meant."""
    roles = (
        {role for layout in layouts for role in ROLES_OF[layout]}
        | {"age", "effort", "covariate"}
        | {*(("state", *TIMES) if has_surveys else ())}
    )
    unused = [
        option("columns", {role: header}) for role, header in context.columns.items() if header and role not in roles
    ]
    if "inp" not in layouts:
        given = {"inp_groups": context.inp_groups, "inp_covariates": context.inp_covariates}
        unused += [option(key, value) for key, value in given.items() if value is not None]
    if context.blank_is_zero and not {"wide", "matrix"} & set(layouts):
        unused.append(option("blank_is_zero", True))
    if context.delimiter and set(layouts) == {"inp"} and not has_surveys:
        unused.append(option("delimiter", context.delimiter))
    if unused:
        raise InputError(
            f"{name} has the layout {layouts[0]!r}, which cannot use {listing(unused)}. "
            "Leave that out, or name another layout."
        )
