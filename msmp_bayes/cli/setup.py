"""`msmp setup`."""

import sys
import tempfile
import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import msmp_bayes as mb
from msmp_bayes.errors import install_line


def _read(folder: Path) -> None:
    captures, surveys = mb.example_files(folder)
    with warnings.catch_warnings(action="ignore", category=mb.DataWarning):
        mb.read_captures(captures, surveys=surveys, merge_similar=True)


def _report(folder: Path) -> None:
    mb.save(mb.example_fit(), folder / "fit.nc")
    mb.write_report(mb.load(folder / "fit.nc"), folder / "report.html")


def _workers(folder: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=mb.FitWarning):
        mb.bootstrap(mb.stopover_model(mb.example_study().data), 4, random_seed=1, executor=2, progressbar=False)


def run(arguments: Namespace) -> None:
    steps: dict[str, Callable[[Path], object]] = {
        "Reading a spreadsheet": _read,
        "Compiling and sampling": lambda folder: mb.example_fit(),
        "Saving, checks and plots": _report,
        "Fits in other processes": _workers,
    }
    print(f"msmp_bayes {mb.__version__} on Python {sys.version.split()[0]}. This takes a minute or two.", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for title, step in steps.items():
            start = time.perf_counter()
            step(Path(folder))
            print(f"ok  {title} ({time.perf_counter() - start:.0f} s)", flush=True)
    if not find_spec("ipykernel"):
        print(f"The notebooks need Jupyter. {install_line('notebooks')}")
    print("This computer is ready.")
