"""Every finding about a fit in one list, for summary.json, findings.csv and R."""

from msmp_bayes.analysis.telling.findings import findings_of
from msmp_bayes.checks.examination import Examination
from msmp_bayes.checks.scenarios import untested_assumptions
from msmp_bayes.findings.records import Finding
from msmp_bayes.results.drivers import cause_of_variation
from msmp_bayes.results.effect_views import effect_finding


def every_finding(examination: Examination) -> list[Finding]:
    """Return the answer, the problems, and then all else, each once."""
    findings = [
        *examination.answer.findings,
        *examination.problems,
        *examination.view.data.risks,
        *map(effect_finding, examination.effects),
        *examination.scenarios,
        *findings_of(examination.fit),
        *examination.weakly_identified,
    ]
    if examination.view.has_N:
        findings += untested_assumptions(examination.fit)
    if examination.drivers is not None:
        findings += cause_of_variation(examination.drivers)
    return [finding for i, finding in enumerate(findings) if finding not in findings[:i]]
