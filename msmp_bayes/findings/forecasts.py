"""Findings about the future: a forecast, its assumptions and its limits."""

from dataclasses import dataclass

from msmp_bayes.errors import counted, listing
from msmp_bayes.findings.phrases import as_change, count, joined, number, share_of_draws
from msmp_bayes.findings.records import Estimate, Finding, Severity

RED_LIST_NOTE = "The Red List counts mature animals, which those sampled may not be. No category is assigned."


@dataclass(frozen=True)
class ProjectedCount(Finding):
    """The animals alive at the end of a forecast."""

    code = "projected_count"
    when: str
    alive: Estimate
    threshold: float | None = None
    probability_below: float | None = None
    law: str = ""  # of recruitment. Without one, the laws are mixed

    def text(self) -> str:
        opening = f"If recruitment is {self.law}" if self.law else f"At the end of the forecast ({self.when})"
        text = f"{opening}, {count(self.alive)} animals are projected to be alive."
        if self.threshold is None or self.probability_below is None:
            return text
        probability = share_of_draws(self.probability_below)
        return f"{text} The probability of falling below {self.threshold:g} by then is {probability}."


@dataclass(frozen=True)
class LawsOfRecruitment(Finding):
    code = "laws_of_recruitment"
    weights: dict[str, float]

    def text(self) -> str:
        weights = listing(f"{law} {weight:.0%}" for law, weight in self.weights.items())
        return (
            f"The forecast averages over three laws of recruitment, weighted by their support in the data: {weights}."
        )


@dataclass(frozen=True)
class Management(Finding):
    """What a forecast assumes will be done."""

    code = "management"
    step: str  # such as "year"
    release: int = 0
    removal: int = 0
    survival_change: float = 0.0
    start: str = ""  # of the past from which the forecast learns
    group: str = ""

    def text(self) -> str:
        actions = []
        if self.release:
            actions.append(f"{counted(self.release, 'animal')} added each {self.step}")
        if self.removal:
            actions.append(f"{counted(self.removal, 'animal')} removed each {self.step}")
        if self.survival_change:
            actions.append(
                f"survival {'raised' if self.survival_change > 0 else 'lowered'} by {abs(self.survival_change):g}"
            )
        conditions = f"those since {self.start}" if self.start else "those of the study"
        text = f"Conditions are like {conditions}, with {joined(actions) if actions else 'no intervention'}."
        return f"{text} Only group {self.group} is projected." if self.group else text


@dataclass(frozen=True)
class RedListDecline(Finding):
    """The change over three generations or ten years. Its years count from the last survey."""

    code = "red_list_decline"
    criterion: str
    start: float
    end: float
    projected: float  # the share of the span that lies outside the study
    factor: Estimate
    probabilities: dict[int, float]  # of a decline of at least so many per cent

    @property
    def span(self) -> str:
        years = f"{self.end - self.start:.3g} years"
        if self.end == 0:
            return f"the {years} up to the last survey"
        if self.start == 0:
            return f"the {years} after the last survey"
        return f"the {years} that begin {-self.start:.3g} years before the last survey"

    @property
    def change(self) -> str:
        return number(as_change(self.factor), "+z.0%")

    def text(self) -> str:
        return (
            f"Red List criterion {self.criterion}: over {self.span}, the change is {self.change}. Of that time, "
            f"{self.projected:.0%} lies outside the study."
        )


@dataclass(frozen=True)
class BasisOfDecline(Finding):
    code = "basis_of_decline"
    rate_is_constant: bool
    has_management: bool

    def text(self) -> str:
        text = "Outside the study, these figures extend the observed rate of change, as the Red List Guidelines do."
        if not self.rate_is_constant:
            text = (
                "The data show that the rate of change is not constant, so for the future these figures follow the "
                "forecast. Before the study they extend its trend."
            )
        if self.has_management:
            text += " The additions, removals or change in survival are then applied to the future."
        return text


@dataclass(frozen=True)
class FewSteps(Finding):
    code = "few_steps"
    severity = Severity.CAUTION
    steps: int

    def text(self) -> str:
        return (
            f"The study has only {counted(self.steps, 'time step')} to learn from, so the variation among years and "
            "the law of recruitment come largely from the priors."
        )


@dataclass(frozen=True)
class SeasonProjected(Finding):
    code = "season_projected"
    severity = Severity.CAUTION

    def text(self) -> str:
        return (
            "The study is too short to learn from whole years, so a rise or fall that belongs to the season is "
            "projected as if it would go on."
        )


@dataclass(frozen=True)
class ConstantSurvival(Finding):
    code = "constant_survival"
    severity = Severity.CAUTION

    def text(self) -> str:
        return "This fit has one survival probability for all periods, so it understates bad years. Use analyse."


@dataclass(frozen=True)
class ForecastAfterChange(Finding):
    code = "forecast_after_change"
    severity = Severity.CAUTION
    when: str
    label: str  # of that period

    def text(self) -> str:
        argument = self.label if self.label.isdecimal() else repr(self.label)
        return (
            f"The trend changed in about {self.when}, so half of this forecast learns from the years since then, and "
            f"half from all. If you know that the change will last, give start={argument} (--start {self.label})."
        )
