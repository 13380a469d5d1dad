"""Findings about the computation: whether the sampler or the search did its work."""

from dataclasses import dataclass

from msmp_bayes.errors import counted, listing
from msmp_bayes.findings.phrases import joined
from msmp_bayes.findings.records import Finding, Severity


def _more_draws(draws: int) -> str:
    return f"Fit again with more draws: --draws {draws}, or in Python draws={draws}."


@dataclass(frozen=True)
class HighRhat(Finding):
    code = "high_rhat"
    severity = Severity.NOT_CONVERGED
    figure: str
    rhat: float
    limit: float
    draws_to_try: int

    def text(self) -> str:
        return (
            f"The chains disagree: R-hat is {self.rhat:.3f} for {self.figure}, and should be at most {self.limit}. Do "
            f"not use these estimates yet. Sample for longer (draws={self.draws_to_try}). If that does not help, "
            "simplify the formulas or give firmer priors."
        )

    def brief(self) -> str:
        return f"The sampler's chains disagree with one another (R-hat {self.rhat:.3f})."

    def next_step(self) -> str:
        return _more_draws(self.draws_to_try)


@dataclass(frozen=True)
class LowEss(Finding):
    code = "low_ess"
    severity = Severity.NOT_CONVERGED
    figure: str
    ess: float
    limit: int
    draws_to_try: int

    def text(self) -> str:
        return (
            f"There are too few effective draws for steady intervals: {self.ess:.0f} for {self.figure}, where "
            f"{self.limit} are needed. Sample for longer (draws={self.draws_to_try})."
        )

    def brief(self) -> str:
        return f"The effective sample size is only {self.ess:.0f}, where {self.limit} is needed."

    def next_step(self) -> str:
        return _more_draws(self.draws_to_try)


@dataclass(frozen=True)
class TooFewChains(Finding):
    code = "too_few_chains"
    severity = Severity.NOT_CONVERGED

    def text(self) -> str:
        return "Convergence cannot be judged. Run at least two chains, with more draws."

    def brief(self) -> str:
        return "There are too few chains or draws to judge convergence."

    def next_step(self) -> str:
        return "Fit again with the default chains and draws."


@dataclass(frozen=True)
class SampledElsewhere(Finding):
    code = "sampled_elsewhere"
    severity = Severity.NOT_CONVERGED

    def text(self) -> str:
        return "This posterior did not come from mb.sample, so its convergence has not been checked."

    def next_step(self) -> str:
        return "Check its convergence with az.diagnose, or fit the model with mb.sample."


@dataclass(frozen=True)
class Divergences(Finding):
    code = "divergences"
    severity = Severity.NOT_CONVERGED
    divergences: int

    def text(self) -> str:
        return (
            f"{self.brief()} Take smaller steps (target_accept=0.999). If they remain, simplify the formulas or give "
            "firmer priors."
        )

    def brief(self) -> str:
        return (
            f"The sampler had {counted(self.divergences, 'divergence')}, so it may have missed part of the posterior."
        )

    def next_step(self) -> str:
        return "Fit again with smaller steps: --target-accept 0.999, or in Python target_accept=0.999."


@dataclass(frozen=True)
class HarmlessDivergences(Finding):
    code = "harmless_divergences"
    severity = Severity.CAUTION
    divergences: int
    draws: int

    def text(self) -> str:
        return (
            f"Divergences were too few, or too evenly spread, to move the estimates: {self.divergences} in "
            f"{self.draws:,} draws. To be sure that they hide nothing, take smaller steps (target_accept=0.99)."
        )


@dataclass(frozen=True)
class TreeDepthReached(Finding):
    code = "tree_depth_reached"
    severity = Severity.CAUTION
    share: float

    def text(self) -> str:
        return (
            f"In {self.share:.0%} of the draws the sampler reached its greatest tree depth. That slows it and biases "
            "nothing, and the effective sample sizes allow for it."
        )


@dataclass(frozen=True)
class RoughParameters(Finding):
    """Cells that have not converged, in a fit whose verdict rests on other figures."""

    code = "rough_parameters"
    severity = Severity.CAUTION
    cells: list[str]

    def text(self) -> str:
        return (
            f"Do not quote {listing(self.cells)}, for which there are too few effective draws. The convergence of "
            "abundance is judged separately."
        )


@dataclass(frozen=True)
class RoughResults(Finding):
    """Results that are left out of the report, because they have not converged."""

    code = "rough_results"
    subjects: list[str]

    def text(self) -> str:
        return f"There are too few effective draws to report {joined(self.subjects, 'or')}."


@dataclass(frozen=True)
class SearchStopped(Finding):
    code = "search_stopped"
    severity = Severity.NOT_CONVERGED

    def text(self) -> str:
        return f"{self.brief()} Do not use these estimates; simplify the formulas."

    def brief(self) -> str:
        return "The search stopped before it reached a maximum of the likelihood."

    def next_step(self) -> str:
        return "Fit a model with fewer terms."


@dataclass(frozen=True)
class OnBoundary(Finding):
    code = "on_boundary"
    severity = Severity.CAUTION
    cells: list[str]
    has_bootstrap: bool = False

    def text(self) -> str:
        if self.has_bootstrap:
            return f"These estimates lie on a boundary: {listing(self.cells)}."
        return f"These estimates lie on a boundary, and have no standard error: {listing(self.cells)}."


@dataclass(frozen=True)
class FailedReplicates(Finding):
    code = "failed_replicates"
    severity = Severity.CAUTION
    failed: int
    total: int
    commonest_reason: str
    with_that_reason: int

    def text(self) -> str:
        return (
            f"{self.failed:,} of {counted(self.total, 'fit')} failed, and the results rest on the others. "
            f"{self.with_that_reason:,} said: {self.commonest_reason}"
        )


@dataclass(frozen=True)
class SectionRefused(Finding):
    """A check, or a part of the report, that this fit does not allow."""

    code = "section_refused"
    severity = Severity.CAUTION
    section: str
    reason: str

    def text(self) -> str:
        return f"The section “{self.section}” could not be made. {self.reason}"


@dataclass(frozen=True)
class SavedWarning(Finding):
    """A warning that was saved as a sentence, without its numbers."""

    code = "saved_warning"
    gravity: Severity
    sentence: str

    @property
    def severity(self) -> Severity:
        return self.gravity

    def text(self) -> str:
        return self.sentence

    def next_step(self) -> str:
        return "Act on that warning, and fit the model again."
