"""`msmp demo`."""

from argparse import Namespace
from pathlib import Path

import msmp_bayes as mb
from msmp_bayes.cli.folders import prepare_folder
from msmp_bayes.cli.output import write_results

_FOLDER = Path("msmp_demo")
_TITLE = "A simulated population, for demonstration"
_MARK = "SIMULATED.txt"
_NOTE = "These results come from simulated data. Each run of msmp demo replaces them.\n"
_OPENING = """\
These data are simulated, so the true numbers are known. Like real data they have temporary emigration, transients,
individual heterogeneity, trap-happiness, and good and bad nights. The flexible model allows for all that.
"""


def run(arguments: Namespace) -> None:
    out = arguments.out or _FOLDER
    overwrite = arguments.overwrite or (arguments.out is None and (out / _MARK).exists())
    prepare_folder(out, overwrite)
    from msmp_bayes.analysis.analyse import examined_analysis  # slow to import, so only once the folder has passed
    from msmp_bayes.results.tables import simple_abundance

    truth = mb.example_study("untidy")
    print(_OPENING, flush=True)
    examination = examined_analysis(truth.data, random_seed=1)
    fit = examination.fit
    fit.attrs["title"] = _TITLE
    notes = None if arguments.out else {_MARK: _NOTE}
    write_results(examination, out, overwrite, notes=notes, truth=truth.abundance.tolist())
    print()
    for name, table in {"flexible": mb.abundance(fit), "simple": simple_abundance(fit)}.items():
        if table is None:
            continue
        periods = table.iloc[:-1]
        held = (periods["lower"] <= truth.abundance) & (truth.abundance <= periods["upper"])
        print(f"The {name} model's 95% credible interval holds the truth in {held.sum()} of {len(held)} years.")
