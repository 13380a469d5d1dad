"""The five verdicts on a fit, and their wording."""

from collections.abc import Sequence
from typing import NamedTuple

from msmp_bayes.findings.fitting import SampledElsewhere, TooFewChains
from msmp_bayes.findings.goodness_of_fit import SECTION as FIT_SECTION
from msmp_bayes.findings.goodness_of_fit import PredictiveCheck
from msmp_bayes.findings.reading import ReadingRisk
from msmp_bayes.findings.records import Finding
from msmp_bayes.findings.scenarios import Scenario

NOT_CONVERGED = "not converged"
DOES_NOT_FIT = "does not fit"
UNDETERMINED = "undetermined"
UNCHECKED = "unchecked"
FINE = "fine"

NOT_FOR_REPORTING = "These figures are not for reporting."
APPARENT_SURVIVAL = "Apparent survival counts permanent emigrants as dead, so true survival may be higher."
_SMALL_CHANGE = 0.05  # in abundance, under a scenario
_REPORT_THEM = "Report the estimates with their intervals. The report's “Methods” has a paragraph to start from."
_USE_ANALYSE = "Fit the flexible model, which allows for the usual causes of lack of fit"


class Verdict(NamedTuple):
    """What `verdict` returns."""

    kind: str
    headline: str
    reason: str
    next_step: str
    command: str = ""

    @property
    def is_warning(self) -> bool:
        return self.kind not in (FINE, UNCHECKED)

    @property
    def rejects_the_estimates(self) -> bool:
        return self.kind == NOT_CONVERGED or bool(self.command)

    def __str__(self) -> str:
        opening = f"{'WARNING' if self.is_warning else 'Verdict'}: {self.headline} {self.reason}".strip()
        command = f"\n\n    {self.command}\n" if self.command else ""
        return f"{opening}\nNext step: {self.next_step}{command}"


def not_converged(cause: Finding) -> Verdict:
    state = "may not have" if isinstance(cause, TooFewChains | SampledElsewhere) else "has not"
    headline = f"Do not use these estimates yet: the fit {state} converged."
    return Verdict(NOT_CONVERGED, headline, cause.brief(), cause.next_step())


def not_converged_and_rejected(cause: Finding, of_checks: Verdict) -> Verdict:
    """A longer run of a model that fails its checks would be wasted."""
    reason = f"{cause.brief()} The model also fails its checks, so do not report its intervals."
    return not_converged(cause)._replace(reason=reason, next_step=of_checks.next_step, command=of_checks.command)


def misread(cause: Finding, fails_checks: bool) -> Verdict:
    reason = f"{cause.brief()} The model also fails its checks." if fails_checks else cause.brief()
    return Verdict(
        UNDETERMINED, "Check how the data were read before you use these estimates.", reason, cause.next_step()
    )


def undetermined(cause: Finding) -> Verdict:
    return Verdict(UNDETERMINED, "The data alone do not determine these estimates.", cause.brief(), cause.next_step())


def _failures(worst: Finding, failed: int, checks: int) -> str:
    if not isinstance(worst, PredictiveCheck):
        return worst.brief()
    which = "The largest lack of fit" if failed > 1 else "The lack of fit"
    return (
        f"It fails {failed} of its {checks} goodness-of-fit checks. {which} is {worst.size_in_words}, and is in the "
        f"check “{worst.title}”. {worst.departure()}"
    )


def does_not_fit_without_N(worst: Finding, failed: int, checks: int) -> Verdict:
    next_step = f"Change the model as “{FIT_SECTION}” in the appendix suggests, and fit it again."
    return Verdict(DOES_NOT_FIT, "This model does not fit the data.", _failures(worst, failed, checks), next_step)


def flexible_model_does_not_fit(worst: Finding, failed: int, checks: int) -> Verdict:
    headline = "The model does not fit all aspects of these data, so treat the estimates with caution."
    next_step = f"Report this lack of fit with any estimate. The appendix has possible cures, under “{FIT_SECTION}”."
    return Verdict(DOES_NOT_FIT, headline, _failures(worst, failed, checks), next_step)


def does_not_fit(worst: Finding, failed: int, checks: int, command: str, python_call: str = "") -> Verdict:
    """The command runs `analyse`. With a `python_call`, the files are not known and the command only shows its form."""
    headline = "This model does not fit the data, so do not report its intervals."
    next_step = f"{_USE_ANALYSE}:"
    if python_call:
        next_step = (
            f"{_USE_ANALYSE}. In Python that is {python_call}. In the shell, give this command the files and the flags "
            "that read them:"
        )
    return Verdict(DOES_NOT_FIT, headline, _failures(worst, failed, checks), next_step, command)


def unchecked(has_predictive_checks: bool, refusal: str) -> Verdict:
    headline = "The fit converged, but the model has not been checked against the data."
    if has_predictive_checks:
        headline = "The fit converged, but how far it depends on its priors has not been checked."
    if refusal:
        return Verdict(UNCHECKED, headline, refusal, "Say so with any estimate that you report.")
    next_step = "Run msmp report on the folder of results, which makes the checks."
    return Verdict(UNCHECKED, headline, "The intervals hold only if it fits.", next_step)


def fine(has_N: bool, has_scenarios: bool, failed: int, checks: int, largest: float) -> Verdict:
    """Any checks that failed did so by a tolerable amount, of which `largest` is the greatest."""
    converged = "The estimates of abundance converged, and the model" if has_N else "The fit converged, and the model"
    next_step = _REPORT_THEM
    if has_N and not has_scenarios:
        next_step = (
            "Use msmp analyse (in Python, mb.analyse) to see how far abundance depends on this model. If you quote "
            "these figures, say that they are conditional on it."
        )
    if not failed:
        return Verdict(FINE, f"{converged} passed its goodness-of-fit checks.", "", next_step)
    size = "under 1%" if largest < 0.01 else f"at most {largest:.0%}"
    reason = (
        f"Of its {checks} goodness-of-fit checks, {failed} found a lack of fit, but it affects {size} of the records."
    )
    return Verdict(FINE, f"{converged} fits the data closely, though not perfectly.", reason, next_step)


def main_assumption(scenario: Scenario, is_main: bool) -> str:
    """Word the scenario that changes abundance most. It is the main caveat unless the verdict has a graver one."""
    is_small = abs(scenario.mean_change) < _SMALL_CHANGE and not scenario.leaves_interval
    if not is_main:
        is_worth_adding = scenario.support != "worse" and not is_small
        return (
            f"Another assumption also fits the data about as well. {scenario.consequence()}" if is_worth_adding else ""
        )
    if scenario.support == "worse":
        return f"Every other scenario that was tried fits the data worse than this model. {scenario.consequence()}"
    if is_small:
        return f"Other assumptions that fit the data about as well change abundance by under {_SMALL_CHANGE:.0%}."
    opening = "The main caveat is that another assumption fits the data about as well, and gives different numbers."
    return f"{opening} {scenario.consequence()}"


def risks_of_reading(risks: Sequence[ReadingRisk]) -> str:
    clauses = dict.fromkeys(risk.clause for risk in risks)
    return f"These features of the data files could bias the estimates: {'; '.join(clauses)}."
