"""Captures as MARK and RMark read them."""

import json
import os
import re
import string
from pathlib import Path

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import DataWarning, InputError, listing, warn
from msmp_bayes.files.atomic import atomic
from msmp_bayes.files.layouts.inp import LEGEND
from msmp_bayes.files.spreadsheets import as_spreadsheet_text, csv_text

_SYMBOLS = string.digits[1:] + string.ascii_uppercase
_UNKNOWN = "u"  # the only code that MARK and RMark take for a state that was not recorded
_FOR_R = str.maketrans('"\\', "'/")
_PLAIN = re.compile(r"[^\s#']+")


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
    roster = data.roster
    if roster.releases is not None:
        raise InputError("These formats cannot say which animals were translocated. Read the captures without them.")
    left_out = _design_left_out(data)
    if roster.scans is not None:
        left_out.append("the scans are left out.")
    if roster.known is not None:
        left_out.append("the auxiliary records of births, deaths and resightings are left out.")
    histories = _strings(data, left_out)
    freq = np.where(data.lost, -data.freq, data.freq)
    if target.suffix.lower() == ".inp":
        text = _inp(data, histories, freq, left_out)
    else:
        table = pd.DataFrame({"ch": histories, "freq": freq} | ({} if data.ids is None else {"tag": data.ids}))
        table = pd.concat([table, data.covariates], axis=1)
        is_csv = target.suffix.lower() == ".csv"
        text = csv_text(table, float_format="%.15g", na_rep="NA") if is_csv else _for_read_table(table, left_out)
    with atomic(target, overwrite) as temporary:
        temporary.write_text(text, "utf-8")
    for message in left_out:
        warn(f"{target.name}: {message}", DataWarning)


def _for_read_table(table: pd.DataFrame, left_out: list[str]) -> str:
    """R's `read.table`, which RMark calls, splits at any space and ends a line at #, unless they are in quotes."""
    changed = set()

    def cell(value: object) -> str:
        if pd.isna(value):
            return "NA"
        text = f"{value:.15g}" if isinstance(value, float) else str(as_spreadsheet_text(value))
        safe = text.translate(_FOR_R)
        if safe != text:
            changed.add(text)
        return safe if _PLAIN.fullmatch(safe) else f'"{safe}"'

    rows = [table.columns, *table.astype(object).itertuples(index=False)]
    text = "".join("\t".join(map(cell, row)) + "\n" for row in rows)
    if changed:
        left_out.append(f"R would misread {listing(sorted(changed))}, so \" is written as ' and \\ as /.")
    return text


def _design_left_out(data: Captures) -> list[str]:
    design = data.design
    facts = {
        "which states were sampled or existed": (design.sampled.any(2) != design.sampled.all(2)).any(),
        "the intervals between occasions": np.any(design.occasion_intervals != 1),
        "the surveys' covariates": bool(design.grid.covariates),
    }
    return [f"the format cannot record {fact}." for fact, true in facts.items() if true]


def _state_symbols(data: Captures, left_out: list[str]) -> list[str]:
    """One character for each state."""
    symbols = [str(state) for state in data.states]
    taken = {_UNKNOWN, _UNKNOWN.upper()} if data.roster.has_unknown else set()
    free = [symbol for symbol in _SYMBOLS if symbol not in taken]
    if not set(symbols) <= {*free, *string.ascii_lowercase} - taken:
        if len(symbols) > len(free):
            raise InputError(
                f"A history has one character for each occasion, which allows {len(free)} states, not {len(symbols)}."
            )
        left_out.append(f"the states are written as {listing((f'{a} = {b}' for a, b in zip(free, symbols)), 40)}.")
        return free[: len(symbols)]
    return symbols


def _strings(data: Captures, left_out: list[str]) -> list[str]:
    roster = data.roster
    symbols = _state_symbols(data, left_out)
    if roster.has_unknown:
        unknown = _UNKNOWN if len(symbols) > 1 else symbols[0]  # with one state there is no doubt
        symbols.append(unknown)
        left_out.append(f"a state that was not recorded is written as {unknown}.")
    cells = np.array(["0", *symbols])[np.minimum(data.histories, len(data.states) + 1)]
    cells[:, ~data.design.sampled[data.design.grid.held].any(1)] = "."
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
        is_missing = covariates[name].isna().to_numpy()
        if is_missing.any():
            row = int(is_missing.argmax())
            raise InputError(
                f"{data.roster.name(row)} has no {name}, and MARK allows no missing covariate. Fill it in."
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
    numbers[np.arange(len(freq)), data.strata.group_of] = freq
    safe = json.dumps(legend).replace("/", "\\u002f").replace(";", "\\u003b")
    lines = [f"/* {LEGEND} {safe} */"]
    for row, values in enumerate(np.hstack([numbers, covariates.to_numpy(float)])):
        tag = "" if data.ids is None else _comment(str(data.ids[row])) + " "
        lines.append(f"{tag}{histories[row]} {' '.join(f'{value:.15g}' for value in values)};")
    return "\n".join(lines) + "\n"
