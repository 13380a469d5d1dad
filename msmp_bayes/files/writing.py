"""Captures as MARK and RMark read them."""

import json
import os
import string
from pathlib import Path

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, first_true
from msmp_bayes.data.captures import Captures, roster_of, strata_of
from msmp_bayes.data.design import grid_of
from msmp_bayes.errors import DataWarning, InputError, listing, warn
from msmp_bayes.files.atomic import atomic
from msmp_bayes.files.readers.inp import LEGEND
from msmp_bayes.files.spreadsheets import csv_text

_SYMBOLS = string.digits[1:] + string.ascii_uppercase


def write_captures(data: Captures, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write captures for MARK (a name that ends in .inp) or for RMark (.csv, or .txt with tabs).

    Losses are negative frequencies and missed occasions are dots. A .inp file starts with a comment that gives the
    time intervals, groups and covariates, which `read_captures` understands. What the format cannot hold gives a
    `DataWarning`.

    Examples
    --------
    >>> import tempfile
    >>> folder = Path(tempfile.mkdtemp())
    >>> write_captures(Captures.from_histories(["011", "110"], [3], freq=[4, -1]), folder / "a.csv")
    >>> (folder / "a.csv").read_text().split()
    ['ch,freq', '011,4', '110,-1']
    """
    target = Path(path)
    if target.suffix.lower() not in (".inp", ".csv", ".txt"):
        raise InputError(f"{target} must end in .inp for MARK, or in .csv or .txt for RMark.")
    left_out = _design_left_out(data)
    histories = _strings(data, left_out)
    freq = np.where(data.lost, -data.freq, data.freq)
    if target.suffix.lower() == ".inp":
        text = _inp(data, histories, freq, left_out)
    else:
        table = pd.DataFrame({"ch": histories, "freq": freq} | ({} if data.ids is None else {"tag": data.ids}))
        text = csv_text(
            pd.concat([table, data.covariates], axis=1),
            sep="," if target.suffix.lower() == ".csv" else "\t",
            float_format="%.15g",
            na_rep="NA",
        )
    with atomic(target, overwrite) as temporary:
        temporary.write_text(text, "utf-8")
    for message in left_out:
        warn(f"{target.name}: {message}", DataWarning)


def _design_left_out(data: Captures) -> list[str]:
    design = data.design
    facts = {
        "which states were sampled or existed": (design.sampled.any(2) != design.sampled.all(2)).any(),
        "the intervals between occasions": np.any(design.occasion_intervals != 1),
        "the surveys' covariates": bool(grid_of(design).covariates),
    }
    return [f"the format cannot record {fact}." for fact, true in facts.items() if true]


def _state_symbols(data: Captures, left_out: list[str]) -> list[str]:
    """One character for each state."""
    symbols = [str(state) for state in data.states]
    if not all(len(symbol) == 1 and symbol in _SYMBOLS + string.ascii_lowercase for symbol in symbols):
        if len(symbols) > len(_SYMBOLS):
            raise InputError(
                f"A history has one character for each occasion, which allows {len(_SYMBOLS)} states, "
                f"not {len(symbols)}."
            )
        left_out.append(f"the states are written as {listing((f'{a} = {b}' for a, b in zip(_SYMBOLS, symbols)), 40)}.")
        return list(_SYMBOLS[: len(symbols)])
    return symbols


def _strings(data: Captures, left_out: list[str]) -> list[str]:
    roster = roster_of(data)
    symbols = _state_symbols(data, left_out)
    if roster.has_unknown:
        unknown = "?" if "U" in symbols or len(symbols) < 2 else "U"
        symbols.append(unknown)
        left_out.append(f"a state that was not recorded is written as {unknown}.")
    cells = np.array(["0", *symbols])[np.minimum(data.histories, len(data.states) + 1)]
    cells[:, ~data.design.sampled[grid_of(data.design).held].any(1)] = "."
    if roster.unsought is not None:
        cells[roster.unsought] = "."
    return np.ascontiguousarray(cells).view(f"U{cells.shape[1]}").ravel().tolist()


def _comment(text: str) -> str:
    return "/* " + " ".join(text.replace("*/", "* /").replace("/*", "/ *").replace(";", ",").split()) + " */"


def _inp_covariates(data: Captures, left_out: list[str]) -> pd.DataFrame:
    """The covariates that MARK can hold."""
    covariates = data.covariates.drop(columns=list(data.grouped_by))
    words = covariates.select_dtypes(exclude="number").columns
    if len(words):
        left_out.append(
            f"MARK's covariates are numbers, so {listing(words)} is not written. Make it the groups with group_by."
        )
    covariates = covariates.drop(columns=words).dropna(axis=1, how="all")
    for name in covariates:
        for row in first_true(covariates[name].isna()):
            raise InputError(
                f"{roster_of(data).name(row)} has no {name}, and MARK allows no missing covariate. Fill it in."
            )
    return covariates


def _inp(data: Captures, histories: list[str], freq: Array, left_out: list[str]) -> str:
    covariates = _inp_covariates(data, left_out)
    gaps = np.zeros(sum(data.occasions) - 1)
    gaps[np.cumsum(data.occasions)[:-1] - 1] = data.design.period_intervals
    legend = {
        "time_intervals": gaps.tolist(),
        "inp_groups": list(data.groups or ["all"]),
        "inp_covariates": list(covariates),
    }
    numbers = np.zeros((len(freq), max(len(data.groups), 1)))
    numbers[np.arange(len(freq)), strata_of(data).group_of] = freq
    safe = json.dumps(legend).replace("/", "\\u002f").replace(";", "\\u003b")
    lines = [f"/* {LEGEND} {safe} */"]
    for row, values in enumerate(np.hstack([numbers, covariates.to_numpy(float)])):
        tag = "" if data.ids is None else _comment(str(data.ids[row])) + " "
        lines.append(f"{tag}{histories[row]} {' '.join(f'{value:.15g}' for value in values)};")
    return "\n".join(lines) + "\n"
