"""A raw table with its header found and its empty rows and columns gone, and the role that each column plays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from msmp_bayes.data.arrays import Array, first_true
from msmp_bayes.data.faults import other_rows
from msmp_bayes.errors import InputError, counted, listing
from msmp_bayes.files.readers.context import Context, option
from msmp_bayes.files.readers.ordinals import ordinal, ordinal_numbers
from msmp_bayes.files.readers.raw_table import Column, RawTable
from msmp_bayes.files.readers.years import EARLIEST_YEAR

# For each role, the headers that mean it, in falling order of certainty.
_SYNONYMS = {
    "animal": (
        "animal animalid animalno animalnumber individual individualid individualno indiv individ ind indid "
        "tag tagid tagno tagnr tagnumber tagcode pit pitid pittag pittagid pittagno pittagnumber pittagcode "
        "mark markid markno ring ringid ringno ringnumber band bandid bandno bandnumber microchip transponder",
        "id uid identity",
        "name code",
    ),
    "date": (
        "date surveydate capturedate dateofcapture datecaptured datecaught sampledate samplingdate visitdate trapdate "
        "captdate capdate eventdate datetime datum fecha",
        "timestamp",
    ),
    "period": ("period primary primaryperiod primaryoccasion primarysession", "session", "season", "year yr"),
    "occasion": (
        "occasion occ secondary secondaryperiod secondaryoccasion secondarysession captureoccasion",
        "survey surveyno surveynumber surveyid visit visitno",
        "night trapnight day trapday week",
    ),
    "state": ("state stratum", "pond pondid pondno", "site siteid location patch plot"),
    "ch": ("ch history histories capturehistory capturehistories encounterhistory eh",),
    "freq": ("freq frequency", "count n number"),
    "lost": ("lost loss lostoncapture lossoncapture notreleased removed dead died",),
}
_KNOWN = {word for tiers in _SYNONYMS.values() for tier in tiers for word in tier.split()} | {"checked"}
_MOST_TITLE_ROWS = 50
_TYPICAL_ROWS = 200  # the last rows of a file, which show how many cells a row of data has


def key_of(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold())


def role_of_header(header: str) -> str | None:
    """The role that a column with this header would have, if it had no rival."""
    return next((role for role, tiers in _SYNONYMS.items() if key_of(header) in " ".join(tiers).split()), None)


@dataclass(eq=False)
class Table:
    name: str
    columns: list[Column]
    lines: Array
    has_header: bool
    delimiter: str = ""
    files: Column | None = None  # for joined tables, the file of each row
    used: dict[str, Column] = field(default_factory=dict)
    whole: "Table | None" = None  # with the rows of other animals, which also show that a survey took place
    rows_in_whole: Array | None = None
    at_other_times: "Table | None" = None  # the rows that only a selection of times has set aside

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.files.cell(row) if self.files else self.name}, row {self.lines[row]}"

    def headers(self, most: int) -> str:
        """The names of the columns, for a message."""
        return listing((column.name for column in self.columns), most)

    def other_rows(self, faulty: Array) -> str:
        """A sentence that names the faulty rows after the first, to end a message about that one."""
        return other_rows(self.place if self.files else self.lines.__getitem__, faulty)

    def refuse(self, column: Column, bad_levels: Array, reason: str) -> None:
        """Raise if any cell is bad, and name all such rows. `reason` may hold {} for the cell."""
        if not np.any(bad_levels):
            return
        faulty = column.by_row(bad_levels)
        for row in first_true(faulty):
            cell = repr(column.cell(row)[:60])
            raise InputError(f"{self.place(row)}: {reason.replace('{}', cell)}{self.other_rows(faulty)}")

    def take(self, rows: Array) -> Self:
        columns = [column.take(rows) for column in self.columns]
        files = self.files.take(rows) if self.files else None
        in_whole = None if self.rows_in_whole is None else self.rows_in_whole[rows]
        return replace(self, columns=columns, lines=self.lines[rows], files=files, used={}, rows_in_whole=in_whole)

    def part(self, rows: Array) -> Self:
        """These rows, in a table that remembers the others."""
        linked = self if self.whole else replace(self, whole=self, rows_in_whole=np.arange(len(self)))
        return linked.take(rows)

    def rest(self) -> list[Column]:
        """The columns that have no role."""
        return [column for column in self.columns if column not in self.used.values()]

    def named(self, header: str) -> Column | None:
        exact = [column for column in self.columns if column.name == header.strip()]
        return next(iter(exact or [column for column in self.columns if key_of(column.name) == key_of(header)]), None)

    def find(self, role: str, context: Context, insist: bool = True) -> Column | None:
        """The column with this role. Unless `insist`, a name that the user gave may belong to another table."""
        if role in self.used:
            return self.used[role]
        if role in context.columns:
            wanted = context.columns[role]
            column = self.named(wanted) if wanted else None
            if wanted and column is None and insist:
                raise InputError(f"{self.name} has no column {wanted!r}. It has {self.headers(30)}.")
            if column or not wanted:
                return column and self.used.setdefault(role, column)
        taken = {key_of(name) for name in context.columns.values() if name}
        for tier in _SYNONYMS.get(role, ()):
            found = [column for column in self.rest() if key_of(column.name) in set(tier.split()) - taken]
            if role == "state" and "site" in tier:  # one site throughout is the study's name, not a state
                found = [column for column in found if len(column.levels) > 1]
            if len(found) > 1:
                raise InputError(
                    f"{self.name}: each of the columns {listing(column.name for column in found)} "
                    f"could give the {role}. "
                    f"Choose one, such as {option('columns', {role: found[0].name})}."
                )
            if found:
                return self.used.setdefault(role, found[0])
        return None

    def describe_roles(self) -> str:
        return ", ".join(f"{role} = {column.name}" for role, column in self.used.items())


def make_table(raw: RawTable, context: Context) -> Table:
    filled = np.zeros(len(raw.lines), np.int32)
    for column in raw.columns:
        filled += column.by_row(column.levels != "")
    rows = np.flatnonzero(filled)
    columns = raw.columns
    if not len(rows):
        raise InputError(f"{raw.name} has no rows of data.")
    has_header = raw.has_header
    if not has_header:
        start, has_header = _find_start(raw, rows, filled, context)
        if start:
            first = next(text for column in columns if (text := column.cell(rows[0])))
            context.warnings.append(
                f"{raw.name}: passed over {counted(start, 'row')} above the table, starting {first[:50]!r}."
            )
        if has_header:
            header, below = rows[start], rows[start + 1 :]
            columns = _named_columns(raw, header, below)
            rows = _without_repeats(raw, header, below, context)
        else:
            rows = rows[start:]
    if not len(rows):
        raise InputError(f"{raw.name} has a header but no rows of data.")
    table = Table(raw.name, columns, raw.lines, has_header, raw.delimiter).take(rows)
    _settle_columns(table, context)
    _number_ordinal_headers(table, context)
    return table


def _named_columns(raw: RawTable, header: int, below: Array) -> list[Column]:
    names = [column.cell(header) for column in raw.columns]
    is_one_short = names[0] and not names[-1]
    if is_one_short and raw.delimiter == " " and len(below) and _counts_rows(raw.columns[0].take(below)):
        names = ["", *names[:-1]]  # R's write.table has no header for its row names
    return [replace(column, name=" ".join(name.split())) for column, name in zip(raw.columns, names)]


def _is_code(text: str) -> bool:
    return bool(re.fullmatch(r"-?[\d.,]*[A-Za-z]?|NA|[0-9A-Za-z.]*0[0-9A-Za-z.]*", text))


def _find_start(raw: RawTable, rows: Array, filled: Array, context: Context) -> tuple[int, bool]:
    """Which of the filled rows starts the table, and whether it is a header."""
    known = _KNOWN | {key_of(name) for name in context.columns.values() if name}
    usual = int(np.median(filled[rows[-_TYPICAL_ROWS:]]))
    levels = [column.levels[column.codes[rows[:_MOST_TITLE_ROWS]]].tolist() for column in raw.columns]
    texts = [[text for text in row if text] for row in zip(*levels)]
    start = next((i for i, row in enumerate(texts) if all(map(_is_code, row))), len(texts))

    # Above the first row of codes, the widest row that has known headers, and of several the one with the most
    known_headers = [sum(key_of(text) in known and len(text) > 1 for text in row) for row in texts]
    wide_enough = [len(row) >= usual - 1 and len(row) > usual / 2 for row in texts]
    named = [i for i in range(start) if known_headers[i] and wide_enough[i]]
    if named:
        return max(named, key=lambda i: (len(texts[i]), known_headers[i])), True

    # Else a full row of words
    wordy = [i for i in range(start) if len(texts[i]) >= max(usual, 2)]
    if start == len(texts):
        return (wordy or [0])[0], True
    if (
        wordy
        and wordy[-1] == start - 1
        and len(texts[start - 1]) <= sum(column.take(rows[start:]).levels.any() for column in raw.columns)
    ):
        return start - 1, True

    # Else the first row of codes, which is a header if it counts up, as in 2019, 2020 or V1, V2
    numbers = [int(re.sub(r"\D", "", text)) for text in texts[start] if re.fullmatch(r"[A-Za-z]?\d{1,8}", text)]
    counting = len(numbers) == len(texts[start]) > 1 and np.all(np.diff(numbers) > 0)
    return start, bool(counting and (numbers[0] > EARLIEST_YEAR or texts[start][0][0].isalpha()))


def _counts_rows(column: Column) -> bool:
    numbers = column.levels[:1000].tolist()
    return len(column.levels) == len(column.codes) and numbers in (
        [str(i + first) for i in range(len(numbers))] for first in (0, 1)
    )


def _without_repeats(raw: RawTable, header: int, rows: Array, context: Context) -> Array:
    repeated = rows
    for column in raw.columns:
        repeated = repeated[column.codes[repeated] == column.codes[header]]
    if len(repeated):
        context.warnings.append(
            f"{raw.name}: set aside {counted(len(repeated), 'repeat')} of the header (row {raw.lines[repeated[0]]})."
        )
    return np.setdiff1d(rows, repeated, assume_unique=True) if len(repeated) else rows


def _settle_columns(table: Table, context: Context) -> None:
    table.columns = [column for column in table.columns if column.name or (column.levels != "").any()]
    if not table.has_header:
        table.columns = [replace(column, name=f"column {i + 1}") for i, column in enumerate(table.columns)]
        return
    first = table.columns[0]
    if first.name in ("", "Unnamed: 0") and len(table.columns) > 1:
        others = {key_of(column.name) for column in table.columns}
        if _counts_rows(first) or others & set(" ".join(_SYNONYMS["animal"]).split()):
            context.notes.append(f"{table.name}: the first column has no header, and was taken for row numbers.")
            del table.columns[0]
        else:
            table.columns[0] = replace(first, name="tag")
    for column in table.columns:
        if not column.name:
            table.refuse(
                column,
                column.levels != "",
                "the cell {} has no header. Name its column, or quote a cell that holds the delimiter.",
            )
    names = [column.name for column in table.columns]
    if len(set(names)) < len(names):
        repeated = {name for name in names if names.count(name) > 1}
        raise InputError(f"{table.name} has two columns named {next(iter(repeated))!r}. Rename or remove one.")


def _number_ordinal_headers(table: Table, context: Context) -> None:
    """Columns headed first, second and so on are the occasions, if nothing else in the table could be."""
    series = [column for column in table.columns if ordinal(column.name)]
    others = [column.name for column in table.columns if column not in series]
    if (
        len(series) < 2
        or ordinal_numbers([column.name for column in series]) != list(range(1, len(series) + 1))
        or {*context.columns, *map(role_of_header, others)} & {"first", "last", "date", "period", "occasion", "ch"}
        or sum(bool(re.search("[0-9]", name)) for name in others) > 1
    ):
        return
    for number, column in enumerate(series, 1):
        table.columns[table.columns.index(column)] = replace(column, name=f"occasion {number}")
    context.notes.append(f"{table.name}: the columns {series[0].name} to {series[-1].name} are the occasions.")


def join_tables(tables: Sequence[Table]) -> Table:
    """Stack tables that have the same columns."""
    if len(tables) == 1:
        return tables[0]
    first = tables[0]
    for table in tables[1:]:
        if sorted(key_of(column.name) for column in table.columns) != sorted(
            key_of(column.name) for column in first.columns
        ):
            raise InputError(f"{table.name} does not have the same columns as {first.name}, so they cannot be joined.")
    stacks = [[table.named(column.name) for table in tables] for column in first.columns]
    columns = [
        Column.of(c.name, np.concatenate([part.by_row(part.levels) for part in stack if part]))
        for c, stack in zip(first.columns, stacks)
    ]
    files = Column.of("", np.repeat([table.name for table in tables], [len(table) for table in tables]))
    return Table(
        listing((table.name for table in tables), 3),
        columns,
        np.concatenate([table.lines for table in tables]),
        True,
        first.delimiter,
        files,
    )
