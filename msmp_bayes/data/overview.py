"""What was understood from the data, as plain values and as text."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pandas as pd

from msmp_bayes.data.labels import Label
from msmp_bayes.data.scans import Scans
from msmp_bayes.errors import listing
from msmp_bayes.markup import paragraphs, table_html

if TYPE_CHECKING:
    from msmp_bayes.data.captures import Captures

_LAYOUTS = {
    "long": "one row for each capture",
    "wide": "one row for each animal, with a column for each occasion",
    "ch": "a column of histories, as in RMark",
    "inp": "a MARK input file",
    "matrix": "a matrix of animals by occasions",
}


class Facts(TypedDict):
    """What `msmp check --json` prints. Counts are fractional only if the frequencies are."""

    layout: str
    animals: float
    captures: float
    periods: list[Label]
    occasions: list[int]
    states: list[Label]
    caught_per_period: list[float]
    lost: float
    missed_occasions: int
    groups: dict[str, float]
    animal_covariates: list[str]
    survey_covariates: list[str]
    period_intervals: list[float]
    released: dict[str, float]  # the animals of each release
    scans: dict[str, int]  # their number, and the animals marked and checked in all
    known: dict[str, float]  # the animals with each sort of news that adds to their captures
    columns: list[dict[str, str]]  # the file, column and role of each
    notes: list[str]
    warnings: list[str]


def facts(data: Captures) -> Facts:
    design = data.design
    grid = design.grid
    roster = data.roster
    caught_per_group = roster.tally(np.bincount(data.strata.group_of, roster.caught))
    return {
        "layout": data.layout,
        "animals": data.animals,
        "captures": data.captures,
        "periods": list(data.periods),
        "occasions": list(data.occasions),
        "states": list(data.states),
        "caught_per_period": data.caught_per_period.tolist(),
        "lost": roster.tally(data.freq @ data.lost).item(),
        "missed_occasions": int((grid.held & ~design.sampled.any(2) & ~grid.is_interlude[:, None]).sum()),
        "groups": dict(zip(map(str, data.groups), caught_per_group.tolist())),
        "animal_covariates": list(roster.covariates),
        "survey_covariates": list(grid.covariates),
        "period_intervals": design.period_intervals.tolist(),
        "released": {
            event.label: roster.tally(data.freq[roster.release_of == i].sum()).item()
            for i, event in enumerate(roster.releases.events if roster.releases else ())
        },
        "scans": _scan_totals(roster.scans),
        "known": roster.news,
        "columns": account_table(data).to_dict("records"),
        "notes": list(data.notes),
        "warnings": list(data.warnings),
    }


def _scan_totals(scans: Scans | None) -> dict[str, int]:
    if scans is None:
        return {}
    return {"scans": len(scans.column), "marked": int(scans.marked.sum()), "checked": int(scans.checked.sum())}


def period_table(data: Captures) -> pd.DataFrame:
    design = data.design
    grid = design.grid
    roster = data.roster
    table = pd.DataFrame(
        {"period": data.periods, "occasions": data.occasions, "surveyed": design.sampled.any(2).sum(1)}
    )
    if len(data.states) > 1:
        table["states sampled"] = design.sampled.any(1).sum(1)
    if grid.dates is not None:
        for name, pick in (("first", np.fmin), ("last", np.fmax)):
            table[name] = [str(date).replace("NaT", "") for date in pick.reduce(grid.dates, 1)]
    new = np.bincount(roster.seen.argmax(1), roster.caught, len(table))
    captures = [np.count_nonzero(data.histories[:, columns], axis=1) @ data.freq for columns in grid.columns]
    table = table.assign(animals=data.caught_per_period, new=roster.tally(new), captures=roster.tally(captures))
    return table.assign(**{"known alive": roster.tally(data.freq @ roster.known_alive)}) if roster.known else table


def headlines(data: Captures) -> list[str]:
    known = facts(data)
    lost = f", of which {known['lost']:,.10g} lost on capture" if known["lost"] else ""
    groups = [f"{label} ({count:,.10g})" for label, count in known["groups"].items()]
    translocated = [f"{count:,.10g} ({label})" for label, count in known["released"].items()]
    records = [f"{name} ({count:,.10g})" for name, count in known["known"].items()]
    scans = ""
    if known["scans"]:
        scans = "{scans:,}, in which {marked:,} of {checked:,} animals were marked".format(**known["scans"])
    lines = {
        "Layout": _LAYOUTS.get(data.layout, ""),
        "Animals": f"{data.animals:,.10g}{lost}",
        "Captures": f"{data.captures:,.10g}",
        "States": listing(data.states, 30),
        "Groups": listing(groups, 30),
        "Translocated": listing(translocated, 30),
        "Scans": scans,
        "Auxiliary records": listing(records),
        "Covariates of animals": listing(known["animal_covariates"], 30),
        "Covariates of surveys": listing(known["survey_covariates"], 30),
    }
    return [f"{name}: {text}" for name, text in lines.items() if text]


def _roles(data: Captures) -> str:
    """A line for each role. Files that are read alike share their lines."""
    table = account_table(data)
    if table.empty:
        return ""
    groups = table.groupby(["file", "role"], sort=False)["column"]
    lines = groups.apply(lambda own: _as_cell(own, own.name[1])).reset_index(name="columns")
    files = lines.groupby("file", sort=False)[["role", "columns"]].apply(lambda own: str(own.to_numpy().tolist()))
    for alike in files.groupby(files, sort=False).groups.values():
        lines = lines[~lines["file"].isin(alike[1:])].replace({"file": {alike[0]: listing(alike, 1)}})
    rows = [
        ("file", "role", "columns"),
        *lines.assign(file=lines["file"].mask(lines["file"].duplicated(), "")).to_numpy(),
    ]
    widths = [max(len(row[i]) for row in rows) for i in (0, 1)]
    return "\n".join(f"{file:{widths[0]}}  {role:{widths[1]}}  {columns}" for file, role, columns in rows)


def _as_cell(headers: pd.Series, role: str) -> str:
    return f"{headers.iloc[0]} to {headers.iloc[-1]}" if role == "occasion" and len(headers) > 1 else ", ".join(headers)


def overview(data: Captures) -> str:
    parts = [
        "\n".join(headlines(data)),
        period_table(data).to_string(index=False),
        _roles(data),
        "\n".join(data.notes),
        "\n".join(f"Warning: {text}" for text in data.warnings),
    ]
    return "\n\n".join(part for part in parts if part)


def overview_html(data: Captures) -> str:
    html = paragraphs([". ".join(headlines(data)) + "."]) + table_html(period_table(data), 1, index=False)
    return html + paragraphs(data.notes, "note") + paragraphs((f"Warning: {text}" for text in data.warnings), "warning")


def account_table(data: Captures) -> pd.DataFrame:
    return pd.DataFrame(data._account, columns=["file", "column", "role"])  # noqa: SLF001
