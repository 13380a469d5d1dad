"""Captures as plain arrays and JSON, and back. Saved fits hold them in this form."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, assemble, with_individual, with_scans
from msmp_bayes.data.design import Design
from msmp_bayes.data.faults import Origin
from msmp_bayes.data.histories import NOT_SOUGHT
from msmp_bayes.data.known import Known
from msmp_bayes.data.redesign import design_arguments
from msmp_bayes.data.releases import Release, Releases
from msmp_bayes.data.scans import Scans
from msmp_bayes.findings.reading import ReadingRisk, Risk
from msmp_bayes.fit.checksums import digest_of


class _StoredColumn(TypedDict):
    """A column of the surveys table, with None where it has no value."""

    numeric: bool
    values: list[float | str | None]


def _column_to_json(column: pd.Series) -> _StoredColumn:
    numeric = pd.api.types.is_numeric_dtype(column)
    values = column if numeric else column.astype("str")
    return {"numeric": numeric, "values": values.astype(object).where(column.notna(), None).tolist()}


def _column_from_json(column: _StoredColumn) -> pd.Series:
    return pd.to_numeric(pd.Series(column["values"])) if column["numeric"] else pd.Series(column["values"], dtype="str")


def _design_to_json(design: Design) -> dict[str, object]:
    """The arguments of `Design`. `exists` becomes pairs, because JSON would turn a state's number into text."""
    arguments = design_arguments(design)
    surveys = arguments["surveys"]
    columns = None if surveys is None else {str(name): _column_to_json(column) for name, column in surveys.items()}
    return {**arguments, "surveys": columns, "exists": list(arguments["exists"].items())}


def to_plain(data: Captures) -> tuple[dict[str, Array], str]:
    """Return the arrays that have a row for each history, and everything else as JSON."""
    roster = data.roster
    codes = data.histories.astype(np.int16)
    if roster.unsought is not None:
        codes[roster.unsought] = NOT_SOUGHT
    arrays = {"histories": codes, "freq": data.freq, "lost": data.lost.astype(np.int8)}
    if data.ids is not None:
        arrays["tag"] = data.ids
    if roster.origin.lines is not None:
        arrays["line"] = roster.origin.lines

    levels: dict[str, list[str] | None] = {}  # a covariate of text is stored as positions among its levels
    for i, (name, values) in enumerate(roster.covariates.items()):
        if values.dtype == object:
            arrays[f"covariate_{i}"], labels = pd.factorize(values)
            levels[name] = labels.tolist()
        else:
            arrays[f"covariate_{i}"] = values
            levels[name] = None

    facts = {
        "design": _design_to_json(data.design),
        "covariates": levels,
        "source": roster.origin.source,
        "grouped_by": data.grouped_by,
        "layout": data.layout,
        "notes": data.notes,
        "warnings": data.warnings,
        "risks": [(finding.risk, finding.message) for finding in data.risks],
        "individual": data.strata.individual,
    }
    if roster.releases is not None:
        arrays["release"], facts["releases"] = roster.releases.of_row, roster.releases.events
    if (scans := roster.scans) is not None:
        counts = {"column": scans.column, "marked": scans.marked, "checked": scans.checked}
        facts["scans"] = [
            {name: column.tolist() for name, column in part.items()} for part in (counts, scans.covariates)
        ]
    if (known := roster.known) is not None:
        arrays |= {"earliest": known.earliest, "age": known.age, "latest": known.latest}
        arrays["dead"] = known.dead.astype(np.int8)
        facts["reports_continue"] = known.reports_continue
    return arrays, json.dumps(facts)


def from_plain(arrays: Mapping[str, Array], text: str) -> Captures:
    """The reverse of `to_plain`."""
    facts = json.loads(text)
    design = facts["design"] | {"exists": dict(facts["design"]["exists"])}
    if design["surveys"] is not None:
        columns = {name: _column_from_json(column) for name, column in design["surveys"].items()}
        design["surveys"] = pd.DataFrame(columns)

    covariates = {}
    for i, (name, levels) in enumerate(facts["covariates"].items()):
        stored = arrays[f"covariate_{i}"]
        # A missing text is stored as -1, which picks the NaN at the end.
        covariates[name] = stored if levels is None else np.array([*levels, np.nan], object)[stored]

    releases = scans = known = None
    if "releases" in facts:
        releases = Releases(tuple(Release(*event) for event in facts["releases"]), arrays["release"])
    if "scans" in facts:
        counts, of_scans = ({name: np.array(column) for name, column in part.items()} for part in facts["scans"])
        scans = Scans(**counts, covariates=of_scans)
    if "reports_continue" in facts:
        known = Known(
            arrays["earliest"], arrays["age"], arrays["latest"], arrays["dead"] > 0, facts["reports_continue"]
        )

    data = assemble(
        arrays["histories"],
        Design(**design),
        Origin(facts["source"], arrays.get("line")),
        freq=arrays["freq"],
        lost=arrays["lost"],
        ids=arrays.get("tag"),
        covariates=covariates,
        releases=releases,
        known=known,
    )
    data = replace(
        with_scans(data, scans),
        layout=facts["layout"],
        notes=tuple(facts["notes"]),
        warnings=tuple(facts["warnings"]),
        risks=tuple(ReadingRisk(Risk(risk), message) for risk, message in facts["risks"]),
    )
    return with_individual(data.group_by(*facts["grouped_by"]), facts["individual"])


@dataclass(frozen=True)
class _Stored:
    """Captures in their plain form. Two are equal if they have the same contents."""

    text: str
    contents: tuple[tuple[str, tuple[int, ...], str], ...]  # the name, the shape and the digest of each array
    arrays: Mapping[str, Array] = field(compare=False)


@lru_cache(maxsize=1)
def _rebuilt(stored: _Stored) -> Captures:
    """A report asks for the captures of its fit a hundred times. They cannot be changed, so all may share them."""
    return from_plain(stored.arrays, stored.text)


def captures_in(fit: xr.DataTree) -> Captures:
    """Return those in the group `captures` of a fit."""
    group = fit["captures"]
    arrays = {str(name): array.to_numpy() for name, array in group.data_vars.items()}
    contents = tuple((name, array.shape, digest_of(array)) for name, array in arrays.items())
    return _rebuilt(_Stored(group.attrs["description"], contents, arrays))
