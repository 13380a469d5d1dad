"""From the findings of a fit to one verdict and one next step. Their severities and kinds decide."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.misfits.advice import covariates_to_keep, formula_flags, shell_line
from msmp_bayes.checks.scenarios import untested_assumptions
from msmp_bayes.findings import verdicts
from msmp_bayes.findings.goodness_of_fit import SECTION as FIT_SECTION
from msmp_bayes.findings.goodness_of_fit import PredictiveCheck
from msmp_bayes.findings.identifiability import SECTION as LIMITS_SECTION
from msmp_bayes.findings.identifiability import SeveralModes
from msmp_bayes.findings.records import Finding, Severity, texts
from msmp_bayes.findings.scenarios import Scenario, ScenarioFailed
from msmp_bayes.findings.verdicts import Verdict
from msmp_bayes.results.assumptions import ASSUMPTIONS

if TYPE_CHECKING:
    import pymc as pm


def verdict(fit: xr.DataTree, model: pm.Model | None = None) -> Verdict:
    """Check a fit as its report does, and say whether to trust it.

    Parameters
    ----------
    fit : DataTree
    model : pm.Model, optional
        Needed to examine priors of your own.

    Returns
    -------
    named tuple
        `kind` is "fine", "unchecked", "undetermined", "does not fit" or "not converged". `headline`, `reason` and
        `next_step` are sentences, and `command` is any line for the shell that the next step needs.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.verdict(mb.example_fit()).kind
    'fine'
    """
    examination = Examination(fit, model)
    examination.examine_in_full()
    return verdict_on(examination)


def verdict_on(examination: Examination, analyse_command: str = "") -> Verdict:
    """Return the verdict, whose reason goes on to any other caveat that can change the answer.

    `analyse_command` is the line that would analyse the same files, if it is known.
    """
    decided, cause = _by_gravest_finding(examination, analyse_command)
    sentences = [decided.reason]
    if decided.rejects_the_estimates:
        sentences += texts(examination.problems_of(SeveralModes))  # more draws would not cure that
    else:
        sentences += _other_caveats(examination, cause)
    if risks := [risk for risk in examination.view.data.risks if risk != cause]:
        sentences.append(verdicts.risks_of_reading(risks))
    return decided._replace(reason=" ".join(filter(None, sentences)))


def _with_severity(examination: Examination, severity: Severity) -> list[Finding]:
    return [finding for finding in examination.problems if finding.severity is severity]


def _by_gravest_finding(examination: Examination, analyse_command: str) -> tuple[Verdict, Finding | None]:
    """Return the verdict, and the finding that its reason gives."""
    of_checks = _on_lack_of_fit(examination, analyse_command)
    is_rejected = of_checks is not None and of_checks.rejects_the_estimates
    if not_converged := _with_severity(examination, Severity.NOT_CONVERGED):
        if of_checks and is_rejected:
            return verdicts.not_converged_and_rejected(not_converged[0], of_checks), not_converged[0]
        return verdicts.not_converged(not_converged[0]), not_converged[0]
    misread = _with_severity(examination, Severity.MISREAD)
    if misread and not is_rejected:  # it may well be the cause of any lack of fit
        return verdicts.misread(misread[0], fails_checks=of_checks is not None), misread[0]
    if of_checks:
        return of_checks, None
    if undetermined := _with_severity(examination, Severity.UNDETERMINED):
        return verdicts.undetermined(undetermined[0]), undetermined[0]
    return _without_grave_findings(examination), None


def _on_lack_of_fit(examination: Examination, analyse_command: str) -> Verdict | None:
    lack_of_fit = _with_severity(examination, Severity.LACK_OF_FIT)
    if not lack_of_fit:
        return None
    failed = examination.problems_of(PredictiveCheck)
    worst = max(failed, key=lambda check: check.size) if failed else lack_of_fit[0]
    checks = 0 if examination.checks is None else len(examination.checks.table)
    if not examination.view.has_N:
        return verdicts.does_not_fit_without_N(worst, len(failed), checks)
    if examination.is_flexible:
        return verdicts.flexible_model_does_not_fit(worst, len(failed), checks)
    if analyse_command:
        return verdicts.does_not_fit(worst, len(failed), checks, analyse_command)
    formulas = covariates_to_keep(examination.view.model)
    arguments = ", ".join(["data", *(f"{name}={formula!r}" for name, formula in formulas.items())])
    command = shell_line(["msmp", "analyse", "FILE...", *formula_flags(formulas), "--out", "DIR"])
    return verdicts.does_not_fit(worst, len(failed), checks, command, f"mb.analyse({arguments})")


def _without_grave_findings(examination: Examination) -> Verdict:
    refusal = examination.refusals.get(FIT_SECTION) or examination.refusals.get(LIMITS_SECTION, "")
    if examination.checks is None or refusal:
        return verdicts.unchecked(examination.checks is not None, refusal)
    sizes = [check.size for check in examination.problems_of(PredictiveCheck)]
    has_scenarios = ASSUMPTIONS in examination.fit.children
    checks = len(examination.checks.table)
    return verdicts.fine(examination.view.has_N, has_scenarios, len(sizes), checks, max(sizes, default=0))


def _other_caveats(examination: Examination, cause: Finding | None) -> list[str]:
    """Word one finding of each other kind that leaves the estimates undetermined, and the largest scenario."""
    undetermined = _with_severity(examination, Severity.UNDETERMINED)
    first_of_each_kind = {finding.code: finding for finding in reversed(undetermined)}
    sentences = [
        finding.brief() for finding in undetermined if finding is first_of_each_kind[finding.code] and finding != cause
    ]
    if not examination.view.has_N:
        is_apparent = "survival" in examination.means.names and "dispersal" not in examination.view.results
        return [*sentences, verdicts.APPARENT_SURVIVAL] if is_apparent else sentences

    scenarios = [
        finding for finding in examination.scenarios if isinstance(finding, Scenario) and finding not in undetermined
    ]
    if examination.problems_of(SeveralModes):  # that finding has given the modes already
        scenarios = [scenario for scenario in scenarios if not scenario.is_mode]
    if scenarios:
        largest = max(scenarios, key=lambda scenario: (scenario.support != "worse", abs(scenario.mean_change)))
        sentences.append(verdicts.main_assumption(largest, is_main=not examination.has_grave_problem))
    sentences += texts(finding for finding in examination.scenarios if isinstance(finding, ScenarioFailed))
    return [*sentences, *texts(untested_assumptions(examination.fit))]
