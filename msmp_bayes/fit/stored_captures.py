"""Captures as plain arrays and JSON, and back. Saved fits hold them in this form."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, assemble, roster_of, strata_of, with_individual
from msmp_bayes.data.design import Design
from msmp_bayes.data.histories import NOT_SOUGHT
from msmp_bayes.data.redesign import design_arguments
from msmp_bayes.data.rows import Origin


def _column_to_json(column: pd.Series) -> dict[str, Any]:
    numeric = pd.api.types.is_numeric_dtype(column)
    values = column if numeric else column.astype("str")
    return {"numeric": numeric, "values": values.astype(object).where(column.notna(), None).tolist()}


def _column_from_json(column: Mapping[str, Any]) -> pd.Series:
    return pd.to_numeric(pd.Series(column["values"])) if column["numeric"] else pd.Series(column["values"], dtype="str")


def to_plain(data: Captures) -> tuple[dict[str, Array], str]:
    """Return the arrays that have a row for each history, and everything else as JSON."""
    codes = data.histories.astype(np.int16)
    if roster_of(data).unsought is not None:
        codes[roster_of(data).unsought] = NOT_SOUGHT
    arrays = {"histories": codes, "freq": data.freq, "lost": data.lost.astype(np.int8)}
    optional = {"tag": data.ids, "line": roster_of(data).origin.lines}
    arrays |= {name: values for name, values in optional.items() if values is not None}
    levels = {}
    for i, (name, values) in enumerate(roster_of(data).covariates.items()):
        arrays[f"covariate_{i}"], labels = pd.factorize(values) if values.dtype == object else (values, None)
        levels[name] = None if labels is None else labels.tolist()
    design = design_arguments(data.design)
    if design["surveys"] is not None:
        design["surveys"] = {str(name): _column_to_json(column) for name, column in design["surveys"].items()}
    design["exists"] = list(design["exists"].items())
    rest = {name: getattr(data, name) for name in ("grouped_by", "layout", "notes", "warnings")} | {
        "individual": strata_of(data).individual
    }
    return arrays, json.dumps({"design": design, "covariates": levels, "source": roster_of(data).origin.source, **rest})


def from_plain(arrays: Mapping[str, Array], text: str) -> Captures:
    facts = json.loads(text)
    design = facts["design"] | {"exists": dict(facts["design"]["exists"])}
    if design["surveys"] is not None:
        design["surveys"] = pd.DataFrame(
            {name: _column_from_json(column) for name, column in design["surveys"].items()}
        )
    covariates = {
        name: arrays[f"covariate_{i}"]
        if labels is None
        else np.array([*labels, np.nan], object)[arrays[f"covariate_{i}"]]
        for i, (name, labels) in enumerate(facts["covariates"].items())
    }
    details = {"freq": arrays["freq"], "lost": arrays["lost"], "ids": arrays.get("tag"), "covariates": covariates}
    data = assemble(arrays["histories"], Design(**design), Origin(facts["source"], arrays.get("line")), **details)
    told = replace(data, layout=facts["layout"], notes=tuple(facts["notes"]), warnings=tuple(facts["warnings"]))
    return with_individual(told.group_by(*facts["grouped_by"]), facts["individual"])
