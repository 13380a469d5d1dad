"""Findings that the model does not fit the data."""

from dataclasses import dataclass

from msmp_bayes.errors import listing
from msmp_bayes.findings.records import Finding, Severity

SECTION = "Goodness of fit"  # of the report's appendix
SMALL, LARGE = 0.05, 0.15  # sizes of a lack of fit
_LEAST_SHARE = 0.01  # that is put in figures


def p_in_words(p: float) -> str:
    return "p < 0.01" if p < 0.01 else f"p = {p:.2f}"


def _share_in_words(share: float) -> str:
    return f"less than {_LEAST_SHARE:.0%}" if share < _LEAST_SHARE else f"about {share:.0%}"


@dataclass(frozen=True, kw_only=True)
class PredictiveCheck(Finding):
    """The result of one predictive check. It is reported as a finding if the check fails."""

    title: str
    p_value: float
    size: float  # from 0 to 1
    advice: str = ""
    is_of_flexible_model: bool = False  # there is no better model to turn to, so a small lack of fit is tolerated

    @property
    def severity(self) -> Severity:
        if self.is_of_flexible_model and self.size < SMALL:
            return Severity.CAUTION
        return Severity.LACK_OF_FIT

    @property
    def size_in_words(self) -> str:
        if self.size < SMALL:
            return "small"
        return "moderate" if self.size < LARGE else "large"

    def departure(self) -> str:
        """Say how the data differ from the simulations."""
        raise NotImplementedError

    def comparison(self, source: str, is_flagged: bool) -> str:
        """Word the result for the table of all the checks. The source is "the model" or "the priors"."""
        if is_flagged:
            return f"The data do not look like what {source} would produce. {self.departure()}"
        return f"The data look like what {source} would produce."

    def brief(self) -> str:
        return (
            f"The check “{self.title}” shows a {self.size_in_words} lack of fit ({p_in_words(self.p_value)}). "
            f"{self.departure()}"
        )

    def text(self) -> str:
        return f"{self.brief()} {self.advice}".strip()


@dataclass(frozen=True)
class UnusualCount:
    cell: str  # completes "the number of ..."
    observed: int
    lower: int
    upper: int


@dataclass(frozen=True, kw_only=True)
class CountsDiffer(PredictiveCheck):
    code = "counts_differ"
    counted: str  # such as "captures"
    worst: UnusualCount | None

    def departure(self) -> str:
        share = (
            f"The observed numbers of {self.counted} differ from the predicted ones by {_share_in_words(self.size)} of "
            "their total, over and above sampling error."
        )
        if self.worst is None:
            return f"{share} No one count stands out."
        return (
            f"{share} For example, the number of {self.worst.cell} is {self.worst.observed:,}, where "
            f"the model predicts {self.worst.lower:,} to {self.worst.upper:,}."
        )


@dataclass(frozen=True, kw_only=True)
class UnmodelledHeterogeneity(PredictiveCheck):
    code = "unmodelled_heterogeneity"
    dispersion: float  # as a multiple of the model's
    lower: float
    upper: float

    def departure(self) -> str:
        return (
            "Some animals are caught more readily than others. The variation among them is "
            f"{self.dispersion:.2f} times the model's, where {self.lower:.2f} to {self.upper:.2f} is expected."
        )


@dataclass(frozen=True, kw_only=True)
class OverdispersedScans(PredictiveCheck):
    code = "overdispersed_scans"
    dispersion: float

    def departure(self) -> str:
        return (
            f"The scans vary {self.dispersion:.1f} times as much as they would if marked animals were evenly mixed "
            "with the rest."
        )


@dataclass(frozen=True)
class FewerThanCaught(Finding):
    code = "fewer_than_caught"
    severity = Severity.LACK_OF_FIT
    periods: list[str]

    def text(self) -> str:
        return f"{self.brief()} Free recruitment: its first period holds all the animals that were there at the start."

    def brief(self) -> str:
        return (
            f"In period {listing(self.periods)} the whole interval for abundance lies below the number caught, so the "
            "model is wrong."
        )
