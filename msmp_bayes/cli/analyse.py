"""`msmp analyse`."""

from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING

from msmp_bayes.cli.check import read_data
from msmp_bayes.cli.choices import formulas_of, given, with_notes_shown, workers_of
from msmp_bayes.cli.each import run_each
from msmp_bayes.cli.folders import prepare_folder
from msmp_bayes.cli.output import write_results
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import counted
from msmp_bayes.model.flexible.departures import TAKING_TERMS, ruled_out

if TYPE_CHECKING:
    from msmp_bayes.checks.examination import Examination

_SETTINGS = ("without", "marks", "draws", "chains", "target_accept")


def _read(arguments: Namespace) -> Captures:
    return with_notes_shown(read_data(arguments))


def _analyse_silently(arguments: Namespace, data: Captures, seed: int) -> "Examination":
    from msmp_bayes.analysis.analyse import examined_analysis

    return examined_analysis(
        data,
        cores=arguments.cores or 1,
        random_seed=seed,
        progressbar=False,
        **given(arguments, *_SETTINGS),
        **formulas_of(arguments, TAKING_TERMS),
    )


def run(arguments: Namespace) -> None:
    ruled_out(arguments.without)
    formulas = formulas_of(arguments, TAKING_TERMS)
    if arguments.each:
        run_each(arguments, _read, partial(_analyse_silently, arguments))
        return
    workers_of(arguments, "--each")
    data = _read(arguments)
    prepare_folder(arguments.out, arguments.overwrite)
    size = f"{counted(data.animals, 'animal')} in {counted(len(data.periods), 'period')}"
    print(f"Fitting the flexible model to {size}.", flush=True)
    from msmp_bayes.analysis.analyse import examined_analysis  # slow, so only once the input has passed

    examination = examined_analysis(
        data, random_seed=arguments.seed, cores=arguments.cores, **given(arguments, *_SETTINGS), **formulas
    )
    examination.fit.attrs |= given(arguments, "title")
    write_results(examination, arguments.out, arguments.overwrite, not arguments.no_report)
