"""What the commands print of a fit: the same short summary as the first page of its report."""

from collections.abc import Sequence

import pandas as pd

from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.summary import summary_paragraphs
from msmp_bayes.findings.verdicts import Verdict
from msmp_bayes.report.blocks import with_intervals
from msmp_bayes.report.by_period import counts_table, footnotes, labelled
from msmp_bayes.results.tables import estimates

_MOST_ROWS = 6


def print_summary(examination: Examination, verdict: Verdict, truth: Sequence[float] | None = None) -> None:
    """Print the answer, a table of the last periods and the verdict. Simulated data have a `truth` for each period."""
    fit = examination.fit
    print(*summary_paragraphs(examination, verdict), sep="\n\n", end="\n\n")
    if examination.view.has_N and len(examination.view.data.periods) > 1:
        counts = counts_table(fit)
        if truth is not None:
            counts.insert(2, "True abundance", truth)
        _print_table(labelled(counts, fit).tail(_MOST_ROWS), len(counts), "abundance.csv", footnotes(fit, _MOST_ROWS))
    elif not examination.view.has_N:
        parameters = with_intervals(estimates(fit), 3).to_frame("expected value")
        _print_table(parameters.head(2 * _MOST_ROWS), len(parameters), "parameters.csv", [])
    print(verdict, flush=True)


def _print_table(shown: pd.DataFrame, rows: int, file: str, notes: list[str]) -> None:
    text = shown.reset_index().to_string(index=False).replace("\N{NO-BREAK SPACE}", " ")
    if len(shown) < rows:
        notes = [*notes, f"These are {len(shown)} of the {rows} rows of {file}."]
    print(text, *notes, sep="\n", end="\n\n")
