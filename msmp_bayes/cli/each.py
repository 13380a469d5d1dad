"""`--each COLUMN`: a fit for every site or species, one table of them all, and one page."""

from __future__ import annotations

import hashlib
import io
import re
import sys
import warnings
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

import msmp_bayes as mb
from msmp_bayes.cli.check import reader_of, reading_options
from msmp_bayes.cli.choices import workers_of
from msmp_bayes.cli.folders import (
    ABUNDANCE,
    CHECKPOINT,
    OF_EACH,
    OVERVIEW,
    PAGE,
    POPULATION,
    UNFINISHED,
    begin_each,
    end_each,
    prepare_folder,
    with_checkpoint,
)
from msmp_bayes.cli.output import store_results, write_csv
from msmp_bayes.data.captures import Captures, has_recaptures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.atomic import atomic_files
from msmp_bayes.files.patterns import matching_paths

if TYPE_CHECKING:
    from msmp_bayes.checks.examination import Examination
    from msmp_bayes.inference.checkpoints import Key
    from msmp_bayes.inference.executors import Runner, Task
    from msmp_bayes.report.overview import Entry

type Read = Callable[[Namespace], Captures]
type Fit = Callable[[Captures, int], Examination]  # of data and a seed, silently

# On resuming. The checkpoint has the seed itself.
_FREE_TO_CHANGE = {"words", "overwrite", "scheduler", "workers", "cores", "seed", "out"}
_PARTICULARS = re.compile(r"\(.*?\)|[\d,]+")
_LONGEST_FOLDER = 60
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # Windows allows no folder of these names


class _Finished(NamedTuple):
    """What a worker sends back, which JSON must be able to hold."""

    verdict: str
    words: str
    is_warning: bool
    abundance: dict[str, list[object]] | None
    population: dict[str, list[object]] | None = None


def run_each(arguments: Namespace, read: Read, fit: Fit) -> None:
    out = arguments.out
    reader = reader_of(arguments)
    values = reader.values_of_column(arguments.each, reading_options(arguments))
    if not values:
        raise InputError(f"The column {arguments.each} is empty.")
    folders = {value: out / name for value, name in folder_names(values).items()}
    studies, reasons = _read_all(Namespace(**vars(arguments) | {"files": reader}), values, read)
    ready = {value: data for value, data in studies.items() if value not in reasons}
    _refuse_if_all_failed(arguments.each, values, reasons)
    if not (out / CHECKPOINT).exists():
        prepare_folder(out, arguments.overwrite)
        for folder in filter(Path.exists, folders.values()):
            prepare_folder(folder, arguments.overwrite)

    task = partial(_fit_and_store, fit, not arguments.no_report)
    subject = arguments.title or arguments.each
    tasks: dict[Key, Task[_Finished]] = {
        (values.index(value),): partial(task, data, f"{subject}: {value}", folders[value].resolve())
        for value, data in sorted(ready.items(), key=lambda item: -item[1].animals)  # the longest first
    }
    with with_checkpoint(out / CHECKPOINT, arguments.overwrite, partial(_runner, arguments)) as runner:
        if not (runner.finished and (out / UNFINISHED).exists()):
            begin_each(out, list(folders.values()))
        for value in ready:
            prepare_folder(folders[value], overwrite=True)
        print(
            f"Fitting {len(tasks)} of {len(values)}. If this is stopped, the same command goes on from there.",
            flush=True,
        )
        results, failures = runner.run(tasks, f"Each {arguments.each}")
    reasons |= {values[index]: reason for (index,), reason in failures.items()}
    finished = {values[index]: _Finished(*result) for (index,), result in results.items()}
    for value in finished:
        if not (folders[value] / "summary.json").exists():
            reasons[value] = f"Its results are not in {out}. Every worker must be able to write to that folder."
    if len(reasons) < len(values):
        entries = [
            _entry(value, folders[value].name, studies.get(value), reasons.get(value) or finished[value])
            for value in values
        ]
        _write_overview(arguments, entries)
    end_each(out, restore=len(reasons) == len(values))
    _refuse_if_all_failed(arguments.each, values, reasons)


def _runner(arguments: Namespace) -> Runner:
    from msmp_bayes.inference.executors import Runner, fingerprint  # slow to import

    flags = {name: repr(value) for name, value in vars(arguments).items() if name not in _FREE_TO_CHANGE}
    tables = arguments.surveys, arguments.releases, arguments.removals, arguments.scans, arguments.known
    files = [path for pattern in arguments.files for path in matching_paths(pattern)]
    job = fingerprint("each", flags, [_digest(path) for path in [*files, *tables] if path])
    return Runner(workers_of(arguments), arguments.out / CHECKPOINT, job, arguments.seed, True)


def folder_names(values: Sequence[str]) -> dict[str, str]:
    """A name for each that is safe on every system, and differs from the others even where case does not count."""
    names: dict[str, str] = {}
    for value in values:
        stem = re.sub(r"[^\w -]", "_", value)[:_LONGEST_FOLDER].strip() or "_"
        name = f"{stem}_" if _DEVICES.fullmatch(stem) else stem
        number = 1
        while name.casefold() in map(str.casefold, names.values()):
            number += 1
            name = f"{stem}_{number}"
        names[value] = name
    return names


def _digest(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_all(arguments: Namespace, values: Sequence[str], read: Read) -> tuple[dict[str, Captures], dict[str, str]]:
    """The data of each value, and why some cannot be fitted. Warnings that differ only in numbers are shown once."""
    studies = {}
    reasons = {}
    remarks = defaultdict[str, dict[str, str]](dict)
    others = [pair for pair in arguments.select or [] if pair[0].casefold() != arguments.each.casefold()]
    for value in values:
        for_value = Namespace(**vars(arguments) | {"select": [*others, (arguments.each, value)]})
        with warnings.catch_warnings(record=True, action="always") as caught, redirect_stdout(io.StringIO()):
            try:
                studies[value] = data = read(for_value)
            except InputError as error:
                reasons[value] = str(error)
                continue
        for message in (str(warning.message) for warning in caught):
            remarks[_PARTICULARS.sub("", message)][value] = message
        if not has_recaptures(data):
            reasons[value] = "No animal was caught twice, so nothing shows how many were missed."
    for messages in remarks.values():
        first, *rest = messages
        likewise = f" Likewise for {listing(rest)}." if rest else ""
        print(f"Warning, for {first}: {messages[first]}{likewise}", file=sys.stderr)
    return studies, reasons


def _refuse_if_all_failed(column: str, values: Sequence[str], reasons: dict[str, str]) -> None:
    if len(reasons) == len(values):
        raise InputError(f"No value of {column} could be fitted. For {values[0]}: {reasons[values[0]]}")


def _fit_and_store(
    fit: Fit, report: bool, data: Captures, title: str, folder: Path, rng: np.random.Generator
) -> _Finished:
    from msmp_bayes.fit.view import results_of

    try:
        with warnings.catch_warnings(action="ignore"):  # the verdict speaks for them
            examination = fit(data, int(rng.integers(2**31)))
            examination.fit.attrs["title"] = title
            result = examination.fit
            verdict = store_results(examination, folder, True, report)
    except (InputError, OSError, MemoryError):  # a full disk is no fault of this fit, and ends the run
        raise
    except Exception as error:  # whatever stops one fit must not stop the others
        raise RuntimeError(f"{type(error).__name__}: {error}") from error
    tables = [
        mb.abundance(result, quantity=name).reset_index().to_dict("list") if name in results_of(result) else None
        for name in ("abundance", "population")
    ]
    return _Finished(verdict.kind, f"{verdict.headline} {verdict.reason}".strip(), verdict.is_warning, *tables)


def _entry(value: str, folder: str, data: Captures | None, outcome: _Finished | str) -> Entry:
    from msmp_bayes.report.overview import NOT_FITTED, Entry

    animals = None if data is None else data.animals
    if isinstance(outcome, str):
        return Entry(value, "", animals, NOT_FITTED, outcome)
    tables = [table and pd.DataFrame(table).set_index("period") for table in (outcome.abundance, outcome.population)]
    return Entry(value, folder, animals, outcome.verdict, outcome.words, outcome.is_warning, *tables)


def _write_overview(arguments: Namespace, entries: Sequence[Entry]) -> None:
    from msmp_bayes.report.overview import NOT_FITTED, overview_page

    out, column = arguments.out, arguments.each
    tables = {entry.value: entry.abundance for entry in entries if entry.abundance is not None}
    table = pd.DataFrame(entries).set_index("value")[["animals", "verdict", "words", "folder"]]
    table = table.rename(columns={"words": "reason"})
    taken = {*table.columns, "period", *(name for abundance in tables.values() for name in abundance.columns)}
    table.index.name = heading = f"each {column}" if column in taken else column
    with atomic_files(out, OF_EACH) as new:
        if tables:
            write_csv(pd.concat(tables, names=[heading], sort=False), new / ABUNDANCE)
        if populations := {entry.value: entry.population for entry in entries if entry.population is not None}:
            write_csv(pd.concat(populations, names=[heading], sort=False), new / POPULATION)
        write_csv(table, new / OVERVIEW)
        (new / PAGE).write_text(overview_page(column, entries, not arguments.no_report, arguments.title), "utf-8")
    print(table[["animals", "verdict"]].reset_index().to_string(index=False, na_rep=""))
    for entry in entries:
        if entry.verdict == NOT_FITTED:
            print(f"{entry.value} was not fitted. {entry.words}")
    print(f"Results are in {out}. Start with {PAGE}.")
