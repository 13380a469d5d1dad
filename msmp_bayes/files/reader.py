"""The files of a study, read with the user's options. What goes wrong is told with remedies that have been tried."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from msmp_bayes.data.captures import Captures
from msmp_bayes.data.faults import Options
from msmp_bayes.data.labels import sorted_labels
from msmp_bayes.errors import DataWarning, InputError, warn
from msmp_bayes.files.advice import Adviser
from msmp_bayes.files.cells.spellings import spelling_keys
from msmp_bayes.files.cells.table import Table
from msmp_bayes.files.cells.values import MISSING, whole_as_digits
from msmp_bayes.files.context import context_of, tidied
from msmp_bayes.files.folding import folded, folded_risks
from msmp_bayes.files.layouts.calendar import OccasionsNeeded
from msmp_bayes.files.opening import Files, Source
from msmp_bayes.files.rows.choosing import selected
from msmp_bayes.files.study import Attempt, attempt, with_recoding
from msmp_bayes.findings.reading import ReadingRisk


class Reader:
    """Reads the same files as often as is needed, as for each of many sites. `arguments` are as in `read_captures`."""

    def __init__(self, source: Source | Sequence[Source], arguments: Options) -> None:
        self._files = Files(source, arguments)

    def read(self, arguments: Options, occasions_if_needed: str | None = None, tell_of_it: bool = False) -> Captures:
        """Return the data, or raise an error that lists every problem that can be found.

        `occasions_if_needed` stands in if neither the files nor the user say which occasions form a period.
        """
        options = tidied(arguments)
        first = attempt(self._files, options)
        if occasions_if_needed and isinstance(question := first.result, OccasionsNeeded):
            options = {**options, "occasions": occasions_if_needed}
            first = attempt(self._files, options)
            if tell_of_it:
                first.context.warnings.append(f"{question} Here it is shown as one period.")
        adviser = Adviser(self._files, options, first)
        if isinstance(first.result, InputError):
            raise adviser.full_refusal()
        data = _with_remarks(first.result, first, adviser)
        for message in data.warnings:  # first, since they may explain why a covariate is missing
            warn(message, DataWarning)
        return data if first.context.group_by is None else data.group_by(*first.context.group_by)

    def values_of_column(self, column: str, arguments: Options) -> list[str]:
        """Return the distinct values of a column in the rows that pass any `select`. Empty cells are no value."""
        context = context_of(tidied(arguments))
        try:
            opened = with_recoding(self._files.open_captures(context), context)
        except InputError:
            options = tidied(arguments)
            first = attempt(self._files, options)
            if isinstance(first.result, InputError):
                raise Adviser(self._files, options, first).full_refusal() from None
            opened = with_recoding(self._files.open_captures(first.context), first.context)
        tables = opened.tables
        if len(tables) < len(opened.items):
            raise InputError(f"A MARK file has no columns, so it has no values of {column}.")
        selections = {name: wanted for name, wanted in context.select.items() if tables[0].named(name)}
        texts: list[str] = []
        for table in selected([*tables], None, opened.is_long, replace(context, select=selections)).captures:
            assert isinstance(table, Table)
            cells = table.required(column)
            texts += cells.levels[~cells.levels.isin(MISSING)].tolist()
        values = whole_as_digits(pd.Index(texts, dtype="str")).unique()
        if context.merge_similar:
            values = values[~spelling_keys(values).duplicated()]
        return [str(label) for label in sorted_labels(values.tolist())]


def _with_remarks(data: Captures, reading: Attempt, adviser: Adviser) -> Captures:
    """Keep the notes and warnings with the data. Each warning ends with those of its remedies that work."""
    context = reading.context
    advised = {message: adviser.with_advice(message, remedies) for message, remedies in context.remedies.items()}
    warnings = [advised.get(message, message) for message in context.warnings]
    risks = [ReadingRisk(finding.risk, advised.get(finding.message, finding.message)) for finding in context.risks]
    return replace(
        data,
        notes=tuple(dict.fromkeys(context.notes)),
        warnings=folded([*warnings, *data.warnings]),
        risks=folded_risks(risks),
        _account=tuple(context.account),
    )
