"""Findings about how the number of animals has changed."""

from dataclasses import dataclass
from typing import Literal

from msmp_bayes.findings.phrases import as_change, capitalised, interval, number, share_of_draws
from msmp_bayes.findings.records import Estimate, Finding, Severity

type Direction = Literal["fell", "rose", "unclear"]

_SUBJECTS = {
    "abundance": "abundance",
    "population": "the whole population",
    "wild": "the number of wild-born animals",
    "living": "the number alive",
    "local": "the number alive",
}
_PROBABLY = 0.9  # a probability of a direction, whose interval still includes no change
_MOSTLY = 2 / 3  # of the variation in growth
_ALMOST_ALL = 0.95


def direction_of(growth: Estimate) -> Direction:
    """Return the side of no change on which the whole interval lies."""
    if growth.upper is not None and growth.upper < 1:
        return "fell"
    return "rose" if growth.lower is not None and growth.lower > 1 else "unclear"


@dataclass(frozen=True)
class Line:
    """A straight line through the logarithm of a count."""

    start: str
    end: str
    unit: str  # of time
    growth: Estimate  # the factor for each unit
    change: float  # the factor from start to end
    probability_of_decline: float
    is_bootstrap: bool = False

    @property
    def probably_rose(self) -> bool:
        return self.growth.estimate > 1 and self.probability_of_decline < 1 - _PROBABLY

    def movement(self) -> str:
        """Complete "Abundance ...", with the rate and its interval."""
        rate = as_change(self.growth)
        per_unit = "a year" if self.unit == "year" else f"per {self.unit}"
        direction = direction_of(self.growth)
        if direction != "unclear" and rate.lower is not None and rate.upper is not None:
            least, most = sorted([abs(rate.lower), abs(rate.upper)])
            return f"{direction} by {abs(rate.estimate):.1%} {per_unit} ({least:.1%} to {most:.1%})"
        verb = "showed no clear trend"
        if self.probability_of_decline > _PROBABLY:
            verb = "probably fell"
        elif self.probably_rose:
            verb = "probably rose"
        return f"{verb}, with an estimated change of {rate.estimate:+z.1%} {per_unit} {interval(rate, '+z.1%')}"

    def certainty(self) -> str:
        """Give the change over the whole line if it is clear, and the probability of its direction."""
        is_rise = direction_of(self.growth) == "rose" or self.probably_rose
        direction = "an increase" if is_rise else "a decline"
        share = 1 - self.probability_of_decline if is_rise else self.probability_of_decline
        clause = f"the probability of {direction} is {share_of_draws(share)}"
        if self.is_bootstrap:
            clause = f"{share:.0%} of the bootstrap samples show {direction}"
        if direction_of(self.growth) == "unclear":
            return f"{capitalised(clause)}."
        return (
            f"The trend line {direction_of(self.growth)} by {abs(self.change - 1):,.0%} over that time, and {clause}."
        )


@dataclass(frozen=True)
class SteadyTrend(Finding):
    code = "trend"
    quantity: str
    line: Line

    def text(self) -> str:
        line = self.line
        return f"From {line.start} to {line.end}, {_SUBJECTS[self.quantity]} {line.movement()}. {line.certainty()}"


@dataclass(frozen=True)
class ChangedTrend(Finding):
    """A series that one line does not describe."""

    code = "changed_trend"
    quantity: str
    whole: Line
    since_change: Line
    earliest: str  # the interval of the time of the change
    latest: str

    def text(self) -> str:
        whole, recent = self.whole, self.since_change
        uncertainty = "" if self.earliest == self.latest else f" (between {self.earliest} and {self.latest})"
        return (
            f"Averaged from {whole.start} to {whole.end}, {_SUBJECTS[self.quantity]} {whole.movement()}, but the trend "
            f"changed in about {recent.start}{uncertainty}. Since then it {recent.movement()}. {recent.certainty()}"
        )


@dataclass(frozen=True)
class LatestYearsDiffer(Finding):
    """The last few surveys do not continue the trend that was given."""

    code = "latest_years_differ"
    quantity: str
    line: Line
    earlier_direction: Direction

    def text(self) -> str:
        line = self.line
        opening = "The most recent surveys differ"
        if self.earlier_direction == direction_of(line.growth) != "unclear":
            opening = "The rate was different in the most recent surveys"
        elif self.earlier_direction != "unclear":
            change = "decline" if self.earlier_direction == "fell" else "increase"
            opening = f"The most recent surveys do not show that {change}"
        return f"{opening}: from {line.start} to {line.end}, {_SUBJECTS[self.quantity]} {line.movement()}."


@dataclass(frozen=True)
class TrendOfCompleteSurveys(Finding):
    """The trend between the first and the last period in which every state was sampled."""

    code = "trend_of_complete_surveys"
    quantity: str
    line: Line

    def text(self) -> str:
        line = self.line
        return (
            f"That span starts or ends with some states not sampled. From {line.start} to {line.end}, when all were, "
            f"{_SUBJECTS[self.quantity]} {line.movement()}."
        )


@dataclass(frozen=True)
class RoughTrend(Finding):
    code = "rough_trend"
    severity = Severity.CAUTION
    quantity: str

    def text(self) -> str:
        return f"{capitalised(_SUBJECTS.get(self.quantity, self.quantity))} has too few effective draws to be quoted."


@dataclass(frozen=True)
class ZeroCounts(Finding):
    code = "zero_counts"
    severity = Severity.CAUTION
    share: float

    def text(self) -> str:
        return (
            f"In {self.share:.0%} of the draws some period has no animals. The trend counts half an animal there, so "
            "its size is only rough."
        )


@dataclass(frozen=True)
class TrendNeedsBootstrap(Finding):
    code = "trend_needs_bootstrap"

    def text(self) -> str:
        return "A trend by maximum likelihood needs a bootstrap: add --bootstrap 1000, or use mb.bootstrap."


@dataclass(frozen=True)
class CauseOfVariation(Finding):
    """How much of the variation in population growth is due to the vital rate that explains more of it."""

    code = "cause_of_variation"
    cause: Literal["survival", "recruitment"]
    share: Estimate

    def text(self) -> str:
        subject = f"{capitalised(self.cause)} explains"
        variation = "of the variation in population growth"
        if self.share.estimate > _ALMOST_ALL:
            return f"{subject} almost all {variation}."
        other = "recruitment" if self.cause == "survival" else "survival"
        share = Estimate(self.share.estimate, self.share.lower, min(self.share.upper or 1, 1))
        sentence = f"{subject} {number(share, '.0%')} {variation}, and {other} the rest."
        if self.share.estimate > _MOSTLY and (self.share.lower or 0) > 0.5:
            return f"{sentence} Good and bad periods are mostly a matter of {self.cause}."
        return sentence
