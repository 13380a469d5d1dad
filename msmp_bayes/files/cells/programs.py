"""The text files of E-SURGE, secr and openCR, as tables with our own headers."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.cells.raw_table import raw_from_text
from msmp_bayes.files.cells.table import Column, Table
from msmp_bayes.files.context import Context
from msmp_bayes.findings.reading import Risk

_START = 20_000  # the characters in which a header is sought
_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_HEADED = re.compile(r'\s*"?(?:(?:S|RC|\$?COV):[^\n]*[\s,;"])?H:')
_HEADED_NAME = re.compile(r"(H|S|RC|\$?COV):(.*)")
_SECR_HEADER = re.compile(r"^#+[^\w\n]*(session[^\w\n]+\w*id[^\w\n]+occ.*)", re.IGNORECASE | re.MULTILINE)


def is_headed(text: str) -> bool:
    """Whether this is E-SURGE's headed format."""
    return bool(_HEADED.match(_COMMENT.sub("", text[:_START])))


def raw_from_program(text: str, name: str, context: Context) -> Table | None:
    """None unless the text has the header of one of these programs."""
    if is_headed(text):
        return _from_headed(text, name, context)
    start = text[:_START]
    if start.lstrip().startswith("#") and (header := _SECR_HEADER.search(start)):
        return _from_secr(text, re.split(r"[\s,;]+", header[1].strip()), name, context)
    if (context.columns.get("animal") or "").isdecimal() and re.search(r"(?m)(?:^|[ \t])# ", text):  # with no header
        return raw_from_text(_without_comments(text), name, context)
    return None


def _without_comments(text: str) -> str:
    """For secr, # ends a line wherever it stands, unless that is in quotes."""
    return re.sub(r'("[^"\n]*")|[ \t]*#.*', lambda found: found[1] or "", text.replace("\xa0", " "))


def _filled(raw: Table) -> Table:
    """Without its empty rows and columns."""
    rows = np.flatnonzero(np.any([column.by_row(column.levels != "") for column in raw.columns], axis=0))
    return replace(raw, columns=[column for column in raw.columns if (column.levels != "").any()]).take(rows)


def _from_headed(text: str, name: str, context: Context) -> Table:
    """H: heads the histories, S: the numbers of animals, RC: right censoring and COV: a covariate."""
    bare = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    raw = _filled(raw_from_text(re.sub(r";[ \t]*$", "", bare, flags=re.MULTILINE), name, context))
    headers = [column.cell(0) for column in raw.columns]
    prefixes = [header.partition(":")[0] for header in headers]
    raw = raw.take(np.arange(1, len(raw)))
    columns = []
    for i, (cells, header) in enumerate(zip(raw.columns, headers)):
        parts = _HEADED_NAME.fullmatch(header)
        if not parts:
            raise InputError(
                f"{name} is in E-SURGE's headed format, but column {i + 1} is headed {header!r}. "
                "Start each column's header with H:, S:, RC: or $COV:."
            )
        prefix, label = parts.groups()
        number = prefixes[: i + 1].count(prefix)
        is_alone = prefixes.count(prefix) == 1
        raw.refuse_file(
            cells, (cells.levels == "") & (prefix in ("H", "S")), f"column {i + 1} ({header}) is empty. Fill it in."
        )
        if prefix == "H":
            label = "ch" if is_alone else f"occasion{number}"
        elif prefix == "S":
            label = "freq" if is_alone else f"S:{label or number}"
        elif prefix == "RC":
            label = "lost"
            cells = _censored(cells, name)
        columns.append(replace(cells, name=label or f"covariate{number}"))
    if "S" not in prefixes:
        columns.append(Column.of("freq", np.full(len(raw), "1")))
    context.notes.append(f"{name}: E-SURGE's headed format.")
    return replace(raw, columns=columns, has_header=True)


def _censored(column: Column, name: str) -> Column:
    if {"1", "-1"} <= set(column.levels):
        raise InputError(f"{name}: RC: has both 1 and -1. Write 0 for animals that were released, and -1 for the rest.")
    return column.mapped(lambda texts: texts.str.removeprefix("-"))


def _from_secr(text: str, headers: list[str], name: str, context: Context) -> Table:
    """Session, animal and occasion, then a detector or coordinates, then covariates."""
    raw = _filled(raw_from_text(_without_comments(text), name, context))
    if len(raw.columns) < 3:
        raise InputError(f"{name} is headed like secr's capture file, but lacks a session, an ID or an occasion.")
    names = ["session", "animal", "occasion", *headers[3:]]
    names += [f"covariate{i + 1}" for i in range(len(raw.columns) - len(names))]
    columns = [replace(column, name=header) for column, header in zip(raw.columns, names)]
    session, animal, occasion = columns[:3]
    advice = "Remove the row, and list every occasion in a table of surveys."
    raw.refuse_file(animal, animal.levels == "NONE", f"NONE stands for a session without captures. {advice}")
    died = occasion.levels.str.startswith("-")  # secr's mark of an animal that was not released
    if died.any():
        columns[2] = occasion.mapped(lambda texts: texts.str.removeprefix("-"))
        columns.append(Column("lost", occasion.by_row(died).astype(np.int32), pd.Index(["0", "1"], dtype="str")))
    if len(session.levels) > 1:
        context.warn_of(
            Risk.SESSIONS_AS_PERIODS,
            f"{name}: the {counted(len(session.levels), 'session')} are read as periods of one population, as in "
            "openCR, so an ID is the same animal in all of them. Sessions that are separate sites need separate fits.",
        )
    context.notes.append(f"{name}: secr's capture file. The places of the detectors are not modelled.")
    return replace(raw, columns=columns, has_header=True)
