"""Findings of the flexible model about the animals and how they are caught."""

from dataclasses import dataclass
from typing import Literal

from msmp_bayes.errors import listing
from msmp_bayes.findings.phrases import count, joined, number, probability
from msmp_bayes.findings.records import Estimate, Finding

_MEANS = {
    "emigration": "Temporary emigration was {}. That is the probability that a living animal stays away for a period.",
    "stay_away": "Temporary emigration was Markovian: an animal that was away stayed away again with probability {}.",
    "transients": "The share of transients among new animals was {}. Transients never return after their first period.",
    "transient_arrivals": "The share of arrivals that stayed for only one occasion was {}.",
    "dispersal": "Permanent emigration was {} from one period to the next.",
    "hard_to_catch": "The share of animals in a class that is hard to catch was {}.",
    "recovery": "The probability that the death of a marked animal is reported was {}.",
    "misidentification": "The probability that a capture is not matched to its animal (misidentification) was {}.",
    "fidelity": "Animals began a period in the same state as the period before with probability {}.",
}


@dataclass(frozen=True)
class MeanOfParameter(Finding):
    """A probability or a share, averaged over the animals."""

    code = "mean_of_parameter"
    parameter: str
    mean: Estimate

    def text(self) -> str:
        return _MEANS[self.parameter].format(probability(self.mean))


@dataclass(frozen=True)
class BehaviouralResponse(Finding):
    code = "behavioural_response"
    odds_ratio: Estimate
    is_permanent: bool

    def text(self) -> str:
        kind = "trap-happy" if self.odds_ratio.estimate > 1 else "trap-shy"
        span = "in later periods" if self.is_permanent else "for the rest of that period"
        return (
            f"Animals were {kind}. After a capture, an animal's odds of capture were "
            f"{number(self.odds_ratio, '.2g')} times as high {span}."
        )


@dataclass(frozen=True)
class CaptureVaries(Finding):
    code = "capture_varies"
    among: str  # "animals", "periods" or "occasions"
    low: float  # the 10% and 90% quantiles
    high: float

    def text(self) -> str:
        sentence = (
            f"Capture probability varied among {self.among}. For the middle 80% of them it lay between {self.low:.2f} "
            f"and {self.high:.2f}, all else being typical."
        )
        if self.among == "animals":
            return f"{sentence} The estimates leave out any animals that can never be caught."
        return sentence


@dataclass(frozen=True)
class ArrivalInPulses(Finding):
    code = "arrival_in_pulses"

    def text(self) -> str:
        return "Animals arrived in pulses."


@dataclass(frozen=True)
class RetentionByStay(Finding):
    code = "retention_by_stay"
    falls: bool

    def text(self) -> str:
        return f"The longer an animal had stayed, the {'more' if self.falls else 'less'} likely it was to leave."


@dataclass(frozen=True)
class SurvivalOfTranslocated(Finding):
    code = "survival_of_translocated"
    is_better: bool
    is_of_first_interval: bool

    def text(self) -> str:
        comparison = "at first than later" if self.is_of_first_interval else "than wild-born ones"
        return f"Translocated animals survived {'better' if self.is_better else 'worse'} {comparison}."


@dataclass(frozen=True)
class UnusualInterval(Finding):
    code = "unusual_interval"
    rate: Literal["survival", "recruits"]
    is_high: bool
    start: str
    end: str
    unit: str  # of time
    value: Estimate
    least_otherwise: float
    most_otherwise: float

    def text(self) -> str:
        name = "Realised apparent survival" if self.rate == "survival" else "Realised per-capita recruitment"
        return (
            f"{name} was unusually {'high' if self.is_high else 'low'} from {self.start} to {self.end}: "
            f"{number(self.value, '.2f')} per {self.unit}, against {self.least_otherwise:.2f} to "
            f"{self.most_otherwise:.2f} at other times."
        )


@dataclass(frozen=True)
class GhostHistories(Finding):
    code = "ghost_histories"
    ghosts: Estimate
    histories: float

    def text(self) -> str:
        return (
            f"An estimated {count(self.ghosts)} of the {self.histories:,.10g} capture histories are ghosts: false new "
            "animals, made when a capture was not matched."
        )


@dataclass(frozen=True)
class NoClearEvidence(Finding):
    code = "no_clear_evidence"
    subjects: list[str]

    def text(self) -> str:
        return f"There was no clear evidence of {joined(self.subjects, 'or')}. The intervals still allow for each."


@dataclass(frozen=True)
class EffortUsed(Finding):
    code = "effort_used"
    column: str

    def text(self) -> str:
        return f"Capture probability was modelled with each survey's effort, from the column {self.column}."


@dataclass(frozen=True)
class CovariateInClasses(Finding):
    code = "covariate_in_classes"
    covariate: str
    classes: int

    def text(self) -> str:
        return f"To save time, {self.covariate} was put into {self.classes} classes, each with its mean."


@dataclass(frozen=True)
class UnusedCovariates(Finding):
    code = "unused_covariates"
    covariates: list[str]

    def text(self) -> str:
        return f"These covariates were not used: {listing(self.covariates, 20)}. To ask about one, put it in a formula."


@dataclass(frozen=True)
class SimpleModel(Finding):
    """The model with constant rates, in the period in which it differs most."""

    code = "simple_model"
    when: str = ""  # empty if that model did not converge
    abundance: float = 0
    of_flexible_model: float = 0
    relative_width: float = 0

    def text(self) -> str:
        if not self.when:
            return "The simple model did not converge, so its figures are left out."
        return (
            f"The simple model, with constant capture, retention and survival, differs most in {self.when}: it gives "
            f"{self.abundance:,.0f} animals instead of {self.of_flexible_model:,.0f}. Its intervals are "
            f"{self.relative_width:.0%} as wide."
        )
