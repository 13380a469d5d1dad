"""Warnings that differ only in their file or row, as one."""

import re
from collections.abc import Iterable

from msmp_bayes.errors import listing
from msmp_bayes.findings.reading import ReadingRisk, Risk

_PLACED = re.compile(r"([^:]*?\.\w{2,4}(?:, (?:row|sheet) [^:]+)?)(:? )(.*)", re.DOTALL)


def folded(warnings: Iterable[str]) -> tuple[str, ...]:
    """Warnings that differ only in the file or row that they start with become one, which names them all."""
    places: dict[tuple[str, str], list[str]] = {}
    for warning in dict.fromkeys(warnings):
        parts = _PLACED.fullmatch(warning)
        place, sign, text = parts.groups() if parts else ("", "", warning)
        places.setdefault((sign, text), []).append(place)
    return tuple(
        first + sign + text + (f" The same holds for {listing(others)}." if others else "")
        for (sign, text), (first, *others) in places.items()
    )


def folded_risks(risks: Iterable[ReadingRisk]) -> tuple[ReadingRisk, ...]:
    """Fold the messages of each risk, as `folded` does."""
    messages: dict[Risk, list[str]] = {}
    for finding in risks:
        messages.setdefault(finding.risk, []).append(finding.message)
    return tuple(ReadingRisk(risk, message) for risk, of_risk in messages.items() for message in folded(of_risk))
