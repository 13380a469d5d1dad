"""What a finding is: a code, a severity and some numbers, from which its sentences are made."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, Self, SupportsFloat


class Severity(StrEnum):
    """How a finding bears on the verdict, with the gravest first."""

    NOT_CONVERGED = "not converged"
    MISREAD = "misread data"  # the data are probably not what their owner meant
    LACK_OF_FIT = "lack of fit"
    UNDETERMINED = "undetermined"
    CAUTION = "caution"  # by itself, no reason to hold the estimates back
    RESULT = "result"


@dataclass(frozen=True)
class Estimate:
    """A number with its interval. Maximum likelihood gives no interval on a boundary or a ridge."""

    estimate: float
    lower: float | None = None
    upper: float | None = None

    @classmethod
    def of(cls, statistics: Mapping[str, SupportsFloat]) -> Self:
        """Take the estimate and its interval from a row of a table."""
        estimate, lower, upper = (float(statistics[name]) for name in ("estimate", "lower", "upper"))
        if math.isfinite(lower) and math.isfinite(upper):
            return cls(estimate, lower, upper)
        return cls(estimate)


@dataclass(frozen=True)
class Finding:
    """One statement about a study. Each kind is a subclass, whose fields are its numbers.

    Saved fits hold the code and the fields, so a change to either needs a migration. The wording may change freely.
    """

    code: ClassVar[str]

    @property
    def severity(self) -> Severity:
        return Severity.RESULT

    def text(self) -> str:
        """Word the finding in full."""
        raise NotImplementedError

    def brief(self) -> str:
        """Word the finding for a verdict, which has no formulas and no names of coefficients."""
        return self.text()

    def next_step(self) -> str:
        """Say what to do if this finding decides the verdict."""
        return ""


def texts(findings: Iterable[Finding]) -> list[str]:
    return [finding.text() for finding in findings]


def paragraph(findings: Iterable[Finding]) -> str:
    return " ".join(texts(findings))
