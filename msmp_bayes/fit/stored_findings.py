"""The findings that a fit keeps: as records for the package, and as sentences for its users."""

import json
from collections.abc import Sequence

import xarray as xr

from msmp_bayes.errors import FitWarning, warn
from msmp_bayes.findings.records import Finding, texts
from msmp_bayes.findings.storing import from_json, to_json

WARNING_RECORDS = "warning_records"  # attributes of a fit
FINDING_RECORDS = "finding_records"


def store_warnings(fit: xr.DataTree, findings: Sequence[Finding]) -> None:
    fit.attrs[WARNING_RECORDS] = to_json(findings)
    fit.attrs["warnings"] = json.dumps(texts(findings))


def warnings_of(fit: xr.DataTree) -> list[Finding]:
    """Return the warnings of the run that made a fit. One from `pm.sample` has none."""
    return from_json(fit.attrs.get(WARNING_RECORDS, "[]"))


def with_warnings(fit: xr.DataTree) -> xr.DataTree:
    """Tell the user each warning that a fit holds, and return the fit."""
    for sentence in json.loads(fit.attrs["warnings"]):
        warn(sentence, FitWarning)
    return fit
