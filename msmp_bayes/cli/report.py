"""`msmp report`."""

from argparse import Namespace
from pathlib import Path

import msmp_bayes as mb
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.cli.printing import print_summary
from msmp_bayes.decisions.outline import read_outline
from msmp_bayes.errors import InputError
from msmp_bayes.report.page import Contents, examine_and_write


def run(arguments: Namespace) -> None:
    path = arguments.fit
    out = arguments.out or (path if path.is_dir() else path.parent) / "report.html"
    forecasts = {}
    for name, folder in arguments.forecast or []:
        if name in forecasts:
            raise InputError(f"Two forecasts are named {name!r}. Give each a name of its own.")
        forecasts[name] = read_outline(Path(folder))
    examination = examine_and_write(mb.load(path), out, None, arguments.overwrite, Contents(arguments.title, forecasts))
    print_summary(examination, verdict_on(examination))
    print(f"The report is {out}")
