"""Findings that the data alone do not determine an estimate."""

from dataclasses import dataclass

from msmp_bayes.errors import counted, listing
from msmp_bayes.findings.phrases import count, joined, number
from msmp_bayes.findings.records import Estimate, Finding, Severity

SECTION = "Identifiability and priors"  # of the report's appendix


@dataclass(frozen=True)
class NoRecaptures(Finding):
    code = "no_recaptures"
    severity = Severity.UNDETERMINED

    def text(self) -> str:
        return f"{self.brief()} Check the tags."

    def brief(self) -> str:
        return "No animal was caught twice, so the data say almost nothing of how many were missed."

    def next_step(self) -> str:
        return "Check that each animal has the same tag at every capture."


@dataclass(frozen=True)
class EffortUnusable(Finding):
    code = "effort_unusable"
    severity = Severity.UNDETERMINED
    column: str
    fault: str  # such as "is negative in period 2, occasion 1"

    def text(self) -> str:
        return f"The surveys' column {self.column} {self.fault}, so the effort was not used."

    def brief(self) -> str:
        return f"{self.text()} A poor survey may therefore look like a fall in numbers."

    def next_step(self) -> str:
        return "Correct that column, choose another with --column effort=HEADER, or add --without effort."


@dataclass(frozen=True)
class PriorBoundReached(Finding):
    code = "prior_bound_reached"
    severity = Severity.UNDETERMINED
    is_upper: bool
    bound: float
    group: str = ""

    def text(self) -> str:
        return f"{self.brief()} {self.next_step()}"

    def brief(self) -> str:
        whose = f" in group {self.group}" if self.group else ""
        side = "upper" if self.is_upper else "lower"
        return (
            f"The posterior of the super-population N{whose} presses on the {side} bound of its prior "
            f"({self.bound:,.0f}), so the estimates depend on that bound."
        )

    def next_step(self) -> str:
        return f"{'Raise' if self.is_upper else 'Lower'} it, unless you know that N cannot pass it."


@dataclass(frozen=True)
class RivalModes(Finding):
    """Modes of the density that the estimates leave out."""

    code = "rival_modes"
    severity = Severity.UNDETERMINED
    modes: int
    gap: float  # of the nearest below the best, in log density

    def text(self) -> str:
        return (
            f"The search found {counted(self.modes, 'rival mode')}, the nearest {self.gap:.1f} log units below the "
            "best. The estimates describe the best alone, so they may be too certain. Share arrival and retention "
            "among periods, or give firmer priors."
        )

    def brief(self) -> str:
        return (
            "Quite different arrival and retention probabilities fit the data almost as well, so the intervals may be "
            "too narrow."
        )

    def next_step(self) -> str:
        return "Fit again with arrival and retention shared among periods, and compare the estimates."


@dataclass(frozen=True)
class Mode:
    """What one mode of a posterior says of a period."""

    event: str  # such as "the population crashed"
    animals: Estimate


@dataclass(frozen=True)
class SeveralModes(Finding):
    """A posterior whose modes differ in the number of animals."""

    code = "several_modes"
    severity = Severity.UNDETERMINED
    are_mixed: bool  # whether the estimates have draws from both
    when: str = ""
    is_of_living: bool = False
    first: Mode | None = None  # both are None if the run at the second did not converge
    second: Mode | None = None

    def text(self) -> str:
        ending = "The estimates describe the first."
        if self.are_mixed:
            ending = "The estimates mix the two, in shares that may be wrong."
        if self.first is None or self.second is None:
            return f"The posterior has two modes, but the run at the second did not converge. {ending}"
        quantity = "the number alive" if self.is_of_living else "abundance"
        return (
            f"The posterior has two modes, which explain {self.when} differently. In one, {self.first.event}, and "
            f"{quantity} was {count(self.first.animals)}. In the other, {self.second.event}, and it was "
            f"{count(self.second.animals)}. {ending}"
        )

    def next_step(self) -> str:
        return (
            "Report both modes, which assumptions.csv and mb.assumptions give for each period. More draws cannot "
            "choose between them, but what you know of that period may, or a further season."
        )


@dataclass(frozen=True)
class NotIdentifiable(Finding):
    """Quantities that can change together without changing the likelihood."""

    code = "not_identifiable"
    cells: list[str]
    has_priors: bool
    includes_N: bool
    periods: list[str]  # whose abundance is among them
    missed_periods: list[str]
    is_by_design: bool = False  # the flexible model has more terms than small data can separate

    @property
    def severity(self) -> Severity:
        if self.is_by_design and not (self.includes_N or self.periods):
            return Severity.CAUTION
        return Severity.UNDETERMINED

    def text(self) -> str:
        consequence = "Their estimates are arbitrary, unless you share or fix some of them."
        if self.has_priors:
            consequence = "The priors choose among their values."
        return f"These are not separately identifiable: {listing(self.cells, 12)}. {consequence}{self._hint()}"

    def brief(self) -> str:
        affected = ["the super-population"] if self.includes_N else []
        if self.periods:
            affected.append(f"abundance in period {listing(self.periods)}")
        consequence = f" That affects {joined(affected)}." if affected else ""
        return f"Some of the model's parameters are not separately identifiable.{consequence}{self._hint()}"

    def next_step(self) -> str:
        return f"Before you quote a figure, see under “{SECTION}” in the appendix whether it is one of these."

    def _hint(self) -> str:
        if not self.missed_periods:
            return ""
        return (
            f" Period {listing(self.missed_periods)} had no survey, so its recruits cannot be separated from the next "
            "period's. Abundance in the surveyed periods can still be sound."
        )


@dataclass(frozen=True)
class WeaklyIdentified(Finding):
    code = "weakly_identified"
    cells: list[str]

    def text(self) -> str:
        return f"These are weakly identified, so that their posterior is close to their prior: {listing(self.cells)}."


@dataclass(frozen=True)
class SensitiveToPriors(Finding):
    code = "sensitive_to_priors"
    severity = Severity.UNDETERMINED
    prior: str
    when: str  # empty for the super-population
    shift: float  # in posterior standard deviations
    estimate: float
    under_prior: float

    def text(self) -> str:
        return f"{self._change(f'the prior “{self.prior}”')} That is a shift of {self.shift:.1f} standard deviations."

    def brief(self) -> str:
        return self._change("another reasonable prior")

    def next_step(self) -> str:
        return f"Report the estimates together with those under other priors, from “{SECTION}” in the appendix."

    def _change(self, prior: str) -> str:
        quantity = f"abundance in {self.when}" if self.when else "the super-population"
        return (
            "The results depend on the priors, which are what the model assumes before it sees the data. Under "
            f"{prior}, {quantity} would be {self.under_prior:,.0f} instead of {self.estimate:,.0f}."
        )


@dataclass(frozen=True)
class PriorsUntried(Finding):
    code = "priors_untried"
    severity = Severity.CAUTION
    priors: list[str]

    def text(self) -> str:
        return f"The posterior under {listing(self.priors)} is too different to be derived from this fit. Fit it too."


@dataclass(frozen=True)
class StrongHeterogeneity(Finding):
    code = "strong_heterogeneity"
    severity = Severity.UNDETERMINED
    sd: Estimate  # among animals, of the logit of capture

    def text(self) -> str:
        return f"{self.brief()} The sd among animals is {number(self.sd, '.1f')} on the logit scale."

    def brief(self) -> str:
        return (
            "Some animals are far easier to catch than others. Many more may be almost never caught, so the true "
            "abundance could lie above the intervals that are given here."
        )

    def next_step(self) -> str:
        return (
            "Report abundance as a minimum. If something that was recorded explains why some animals are hard to "
            "catch, add it to the formula for capture."
        )


@dataclass(frozen=True)
class EmigrationOrResponse(Finding):
    """Two explanations of the same recaptures, neither of which the data reject."""

    code = "emigration_or_response"
    when: str
    with_emigration: Estimate | None  # abundance in the last period. None if that run did not converge
    with_response: Estimate | None
    matters: bool  # whether either lies outside the fit's own interval in some period

    @property
    def severity(self) -> Severity:
        return Severity.UNDETERMINED if self.matters else Severity.RESULT

    def text(self) -> str:
        with_emigration, with_response = (
            "unknown (that run did not converge)" if abundance is None else count(abundance)
            for abundance in (self.with_emigration, self.with_response)
        )
        return (
            "These data cannot separate temporary emigration from a behavioural response to capture. Abundance in "
            f"{self.when} would be {with_emigration} with emigration alone, and {with_response} with a response alone."
        )

    def next_step(self) -> str:
        return (
            "Report both explanations, which assumptions.csv and mb.assumptions give for each period. If you know "
            "that one is absent, add --without skipping or --without response."
        )
