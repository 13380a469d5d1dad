"""What the commands print of a fit. Its slow imports wait until there is one, so that bad input is answered at once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

import msmp_bayes as mb

if TYPE_CHECKING:
    import xarray as xr

    from msmp_bayes.checks.examination import Examination
    from msmp_bayes.checks.verdict import Verdict

_COLUMNS = {
    "bayes": "The estimate is the posterior median, and lower and upper bound its 95% interval.",
    "mle": "Estimates are by maximum likelihood, sd is the standard error, and lower and upper bound the 95% interval.",
}


def _show(title: str, table: pd.DataFrame, digits: int) -> None:
    print(f"\n{title}\n{table.reset_index().to_string(index=False, float_format=f'{{:.{digits}f}}'.format)}\n")


def print_result(fit: "xr.DataTree", **more: Sequence[float]) -> None:
    """`more` are further columns for the table of abundance."""
    from msmp_bayes.checks import wording
    from msmp_bayes.fit.view import results_of
    from msmp_bayes.report import counts

    results = results_of(fit)
    if "N" not in results:
        _show("Parameters. This model has no N: it conditions on each animal's first capture.", mb.estimates(fit), 3)
    else:
        table = mb.abundance(fit).assign(**counts.other_estimates(fit), **more)
        _show(f"{wording.who(fit)} present in each period, and in all:", counts.marked(table, fit), 1)
    if "population" in results:
        population = mb.abundance(fit, quantity="population")
        _show("The whole population, marked or not:", counts.marked(population, fit), 1)
    if "survivors" in results:
        _show("What became of each release:", counts.survivors_in_words(fit), 1)
    if "living" in results:
        living = mb.abundance(fit, quantity="living").assign(**counts.beside_the_living(fit))
        _show("Animals alive, whether or not they attended:", counts.marked(living, fit), 1)
    if "N" in results:
        for note in counts.footnotes(fit):
            print(note)
    print(_COLUMNS[fit.attrs["method"]], wording.convergence(fit), sep="\n", end="\n\n", flush=True)


def print_conclusions(examination: "Examination", verdict: "Verdict") -> None:
    """These wait for the verdict, which says whether they may be stated as facts."""
    from msmp_bayes.checks.resting import in_words
    from msmp_bayes.checks.verdict import rejects_the_estimates
    from msmp_bayes.report import counts
    from msmp_bayes.results.assumptions import alternatives_of
    from msmp_bayes.results.effect_views import in_words as effect_in_words

    fit = examination.fit
    if trends := counts.trend_sentences(fit):
        print(counts.label("Trend", verdict), *trends, end="\n\n")
    doubt = ", not to be relied on" * rejects_the_estimates(verdict)
    lists = {
        f"Effects and differences{doubt}:": list(map(effect_in_words, examination.effects)),
        f"What the analysis found{doubt}:": examination.other_findings,
        f"What the estimates rest on{doubt}:": [in_words(own) for own in alternatives_of(fit)],
    }
    for title, sentences in lists.items():
        if sentences:
            print(title, *sentences, sep="\n- ", end="\n\n")


def print_verdict(verdict: "Verdict", doubts: int, place: str) -> None:
    """`place` is where all the `doubts` can be read."""
    print(verdict)
    if doubts:
        print(f"{place} has {'the doubt' if doubts == 1 else f'all {doubts} doubts'} in full.", flush=True)
