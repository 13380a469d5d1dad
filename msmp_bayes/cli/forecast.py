"""`msmp forecast`."""

import warnings
from argparse import Namespace

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

import msmp_bayes as mb
from msmp_bayes.cli.choices import given
from msmp_bayes.cli.folders import OF_FORECAST, prepare_folder, refuse_folder_of_another_fit
from msmp_bayes.cli.output import FIGURE_DPI, FIGURE_SIZE, write_tables
from msmp_bayes.decisions.forecast import in_words
from msmp_bayes.decisions.laws import LAWS
from msmp_bayes.decisions.outline import OUTLINE_FILE, write_outline
from msmp_bayes.files.atomic import atomic_files

_OPTIONS = ("release", "removal", "survival_change", "threshold", "generation_time", "start", "group", "period_unit")


def run(arguments: Namespace) -> None:
    fit = mb.load(arguments.fit)
    out = arguments.out
    threshold = arguments.threshold
    refuse_folder_of_another_fit(out, arguments.fit)
    prepare_folder(out, arguments.overwrite, OF_FORECAST)
    with warnings.catch_warnings(action="ignore", category=mb.FitWarning):  # its words have them all
        future = mb.forecast(fit, arguments.periods, random_seed=arguments.seed, **given(arguments, *_OPTIONS))
    table, by_law = future.table, future.by_law
    if threshold is not None:
        table = table.join(future.probability_below(threshold))
        by_law = by_law.assign(
            probability_below=pd.concat({law: future.probability_below(threshold, law) for law in LAWS})
        )
    words = in_words(future)
    figure = Figure(FIGURE_SIZE, layout="constrained")
    future.plot(ax=figure.subplots())
    with atomic_files(out, OF_FORECAST) as new, rc_context({"svg.fonttype": "none"}):
        write_tables({"forecast": table, "forecast_by_law": by_law}, new)
        write_tables({} if future.decline is None else {"decline": future.decline}, new)
        (new / "forecast.txt").write_text(f"{words}\n", "utf-8")
        write_outline(future.outline, future.verdict, new / OUTLINE_FILE)
        for name in ("forecast.png", "forecast.svg"):
            figure.savefig(new / name, dpi=FIGURE_DPI)
    print(table.round({"sd": 1, "probability_below": 3}).to_string(), "", words, f"Results are in {out}", sep="\n")
