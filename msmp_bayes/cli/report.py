"""`msmp report`."""

from argparse import Namespace

import msmp_bayes as mb
from msmp_bayes.cli.output import print_doubts


def run(arguments: Namespace) -> None:
    path = arguments.fit
    if path.is_dir():
        path = path / "fit.nc" if (path / "fit.nc").exists() else path / "posterior.nc"
    out = arguments.out or path.with_name("report.html")
    print_doubts(mb.write_report(mb.load(path), out, overwrite=arguments.overwrite))
    print(f"The report is {out}")
