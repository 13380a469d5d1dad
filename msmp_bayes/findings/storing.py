"""Findings as plain values, for saved fits, summary.json and R."""

import json
from collections.abc import Iterable, Iterator, Mapping

import cattrs

from msmp_bayes.findings import (
    abundance,
    biology,
    effects,
    fitting,
    forecasts,
    goodness_of_fit,
    identifiability,
    reading,
    scenarios,
    trends,
)
from msmp_bayes.findings.records import Finding

_CATALOGUE = (
    abundance,
    biology,
    effects,
    fitting,
    forecasts,
    goodness_of_fit,
    identifiability,
    reading,
    scenarios,
    trends,
)


def _kinds() -> Iterator[type[Finding]]:
    for module in _CATALOGUE:
        for member in vars(module).values():
            if isinstance(member, type) and issubclass(member, Finding) and "code" in vars(member):
                yield member


KINDS = {kind.code: kind for kind in _kinds()}


def as_plain(finding: Finding) -> dict[str, object]:
    """Return the record, with its sentence."""
    numbers = cattrs.unstructure(finding)
    return {"code": finding.code, "severity": str(finding.severity), "text": finding.text(), "numbers": numbers}


def from_plain(record: Mapping[str, object]) -> Finding:
    return cattrs.structure(record["numbers"], KINDS[str(record["code"])])


def to_json(findings: Iterable[Finding]) -> str:
    return json.dumps([as_plain(finding) for finding in findings])


def from_json(text: str) -> list[Finding]:
    return [from_plain(record) for record in json.loads(text)]
