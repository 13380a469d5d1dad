"""Findings of the sensitivity analysis: abundance under other assumptions than those of the fit."""

from dataclasses import dataclass
from typing import Literal

from msmp_bayes.findings.phrases import higher_or_lower, joined
from msmp_bayes.findings.records import Finding, Severity

type Support = Literal["worse", "as well", "better"]  # how a scenario fits the data, beside the model of the estimates

_NO_CHANGE = 0.02  # the short runs cannot tell a smaller change from none

# What each scenario assumes, by its name in `mb.assumptions`. Each completes "If ...".
ASSUMED = {
    "hard to catch": "40% of the animals were much harder to catch than the rest",
    "wary for life": "one capture permanently halved an animal's odds of capture (trap-shyness)",
    "keen for life": "one capture permanently doubled an animal's odds of capture (trap-happiness)",
    "skipping": "temporary emigration were 0.33, so that a third of the animals stayed away in each period",
    "skipping and trap-shy": (
        "temporary emigration were 0.33, and a capture halved the odds of another in the same period (trap-shyness)"
    ),
    "no skipping": "no animal ever stayed away for a whole period (no temporary emigration)",
    "no response": "being caught had no effect on later capture (no behavioural response)",
    "response": "animals responded to capture, and none were misidentified",
    "fidelity": "animals tended to return to the same state in the next period",
    "no turnover": "no animal arrived or left during the surveys",
    "no missed matches": "no capture were misidentified",
    "2% of matches missed": "2% of the captures were misidentified",
    "5% of matches missed": "5% of the captures were misidentified",
}
HARDER_STILL = "40% of the animals were much harder to catch than any that the model found"

_LABELS = {
    "hard to catch": "Many hard to catch",
    "wary for life": "Permanently trap-shy",
    "keen for life": "Permanently trap-happy",
    "skipping": "More temporary emigration",
    "skipping and trap-shy": "Temporary emigration and trap-shy",
    "no skipping": "No temporary emigration",
    "no response": "No behavioural response",
    "response": "Behavioural response",
    "fidelity": "Fidelity to a state",
    "no turnover": "Closed population",
    "no missed matches": "No misidentification",
    "2% of matches missed": "2% misidentification",
    "5% of matches missed": "5% misidentification",
    "lost tags": "Tag loss",
}


def label_scenario(name: str) -> str:
    """Return the words for a scenario in a plot or a table."""
    return _LABELS.get(name, name.capitalize())


def assumed_tag_loss(loss: float, unit: str, apparent_survival: float) -> str:
    """Complete "If ..." for the scenario of lost tags."""
    return (
        f"{loss:.0%} of the tags were lost each {unit}, so that apparent survival was really "
        f"{apparent_survival / (1 - loss):.2f} instead of {apparent_survival:.2f}"
    )


@dataclass(frozen=True)
class Scenario(Finding):
    code = "scenario"
    name: str
    assumed: str
    support: Support
    when: str  # the last period with a survey. It is empty for a study of one period
    latest: float  # abundance then, under the scenario
    estimated: float  # and in the fit
    mean_change: float  # over all the periods: 0.15 is 15% more animals
    leaves_interval: bool  # whether in some period its estimate lies outside the fit's interval
    is_of_misidentification: bool = False  # it differs from the fit only in that rate
    is_mode: bool = False  # it is the same model, at another mode of its posterior
    is_of_marked: bool = False  # the counts are of marked animals, which scans scale up
    estimated_emigration: float | None = None  # if the scenario fixes that

    @property
    def severity(self) -> Severity:
        is_open = self.support == "better" or (self.is_of_misidentification and self.support != "worse")
        return Severity.UNDETERMINED if is_open and self.leaves_interval else Severity.RESULT

    @property
    def is_negligible(self) -> bool:
        return abs(self.mean_change) < _NO_CHANGE and not self.leaves_interval

    def text(self) -> str:
        endings = {
            "worse": " That scenario fits the data worse than the reported model.",
            "better": " That scenario fits the data better than the reported model.",
            "as well": " The data cannot rule out that scenario.",
        }
        return self.consequence() + endings[self.support]

    def consequence(self) -> str:
        """Say what is assumed, what changes, by how much and from what."""
        opening = f"If {self.assumed}"
        subject = "the number of marked animals" if self.is_of_marked else "abundance"
        numbers = f"{self.latest:,.0f} instead of {self.estimated:,.0f}"
        if self.is_negligible:
            return f"{opening}, {subject} would change by under {_NO_CHANGE:.0%}{' on average' if self.when else ''}."
        change = higher_or_lower(self.mean_change)
        if self.when:
            link = "and" if (self.latest - self.estimated) * self.mean_change > 0 else "although"
            text = (
                f"{opening}, {subject} would be {change} on average over the study, {link} in {self.when} it would be "
                f"{numbers}."
            )
        else:
            text = f"{opening}, {subject} would be {numbers}, or {change}."
        if self.is_of_marked:
            text += " The whole population would change in about the same proportion."
        if self.estimated_emigration is not None:
            text += f" The reported model estimates temporary emigration at {self.estimated_emigration:.2f}."
        return text

    def next_step(self) -> str:
        return "Report the estimates together with that scenario, which is in assumptions.csv and mb.assumptions."


@dataclass(frozen=True)
class TagLoss(Finding):
    """A lost tag counts as a death and a recruit, which cancel in abundance."""

    code = "tag_loss"
    assumed: str
    super_population: float
    estimated: float

    def text(self) -> str:
        return (
            f"If {self.assumed}, abundance would not change, but the super-population would be "
            f"{self.super_population:,.0f} instead of {self.estimated:,.0f}, because some animals were tagged twice."
        )


@dataclass(frozen=True)
class ScenarioFailed(Finding):
    code = "scenario_failed"
    name: str
    assumed: str

    def text(self) -> str:
        return f"It is not known what abundance would be if {self.assumed}, because that run did not converge."


@dataclass(frozen=True)
class NoScenarios(Finding):
    code = "no_scenarios"

    def text(self) -> str:
        return (
            "Abundance and its interval are conditional on the stated model. The checks can miss a behavioural "
            "response to capture, or animals that are hard to catch, and either would bias abundance."
        )


@dataclass(frozen=True)
class RuledOut(Finding):
    """What the user knows to be absent."""

    code = "ruled_out"
    statements: list[str]

    def text(self) -> str:
        clauses = [f"that {statement}" for statement in self.statements]
        return f"From knowledge of the study, it was assumed {joined(clauses)}."


@dataclass(frozen=True)
class ResponseNotModelled(Finding):
    code = "response_not_modelled"

    def text(self) -> str:
        return (
            "The model assumes no behavioural response to capture, because it cannot allow for both that and "
            "misidentification."
        )


@dataclass(frozen=True)
class MisidentificationUnchecked(Finding):
    code = "misidentification_unchecked"

    def text(self) -> str:
        return (
            "The rate of misidentification was not given. An unmatched capture looks like a transient, so abundance "
            "depends partly on the prior of that rate. A recheck of some matches would narrow it."
        )
