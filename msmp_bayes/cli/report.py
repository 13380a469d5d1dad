"""`msmp report`."""

from argparse import Namespace

import msmp_bayes as mb
from msmp_bayes.checks.verdict import verdict_on
from msmp_bayes.cli.printing import print_verdict
from msmp_bayes.report.page import examine_and_write


def run(arguments: Namespace) -> None:
    path = arguments.fit
    out = arguments.out or (path if path.is_dir() else path.parent) / "report.html"
    examination = examine_and_write(mb.load(path), out, None, arguments.overwrite)
    print_verdict(verdict_on(examination), len(examination.doubts), "The report")
    print(f"The report is {out}")
