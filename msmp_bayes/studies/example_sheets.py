"""Simulated studies as spreadsheets."""

import os
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from msmp_bayes.errors import InputError, listing
from msmp_bayes.files.spreadsheets import csv_text
from msmp_bayes.studies.examples import example_study

_NAMES = ("simulated_captures.csv", "simulated_surveys.csv")
_MISTYPED = slice(150, None, 400)  # rows of the captures
_REPEATED = slice(100, None, 500)


def _sheets_of_ponds() -> list[bytes]:
    return [(files(__package__) / name).read_bytes() for name in _NAMES]


def _sheets_of_untidy() -> list[bytes]:
    """Weekly surveys from 10 March. A few tags are in lower case, and a few rows were entered twice."""
    data = example_study("untidy").data
    weeks = [pd.date_range(f"{year}-03-10", periods=K, freq="7D") for year, K in zip(data.periods, data.occasions)]
    dates = np.concatenate([days.strftime("%d/%m/%Y") for days in weeks])
    histories = np.repeat(data.histories, data.freq.astype(int), axis=0)
    histories = histories[np.argsort((histories > 0).argmax(1), kind="stable")]
    survey, animal = np.nonzero(histories.T)
    tags = [f"N{number + 1:03}" for number in animal]
    tags[_MISTYPED] = [tag.lower() for tag in tags[_MISTYPED]]
    ponds = np.array(data.states)[histories[animal, survey] - 1]
    captures = pd.DataFrame({"Date": dates[survey], "Tag": tags, "Pond": ponds})
    captures = pd.concat([captures, captures[_REPEATED]]).sort_index()
    return [
        f"SIMULATED newt captures.,,\n{csv_text(captures)}".encode(),
        f"SIMULATED survey calendar.,\n{csv_text(pd.DataFrame({'Date': dates, 'Traps': 20}))}".encode(),
    ]


def example_files(folder: str | os.PathLike[str] = ".", *, study: str = "ponds") -> list[Path]:
    """Write an example study as a field team would keep it, slips included. The data are simulated.

    A file of the same name is never replaced: if it differs, that is an error.

    Parameters
    ----------
    folder : path
    study : {"ponds", "untidy"}
        As in `example_study`.

    Returns
    -------
    list of Path
        `simulated_captures.csv` and `simulated_surveys.csv` in the folder.

    Examples
    --------
    >>> import tempfile
    >>> [path.name for path in example_files(tempfile.mkdtemp())]
    ['simulated_captures.csv', 'simulated_surveys.csv']
    """
    writers = {"ponds": _sheets_of_ponds, "untidy": _sheets_of_untidy}
    if study not in writers:
        raise InputError(f"There are no example files of {study!r}. Choose from {listing(writers)}.")
    paths = [Path(folder) / name for name in _NAMES]
    contents = dict(zip(paths, writers[study]()))
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists, and differs from the example. Move it, or choose another folder.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        path.write_bytes(content)
    return paths
