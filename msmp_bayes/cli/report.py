"""`msmp report`."""

from argparse import Namespace

import msmp_bayes as mb
from msmp_bayes.cli.output import print_doubts


def run(arguments: Namespace) -> None:
    path = arguments.fit
    out = arguments.out or (path if path.is_dir() else path.parent) / "report.html"
    print_doubts(mb.write_report(mb.load(path), out, overwrite=arguments.overwrite))
    print(f"The report is {out}")
