"""The short summary of a fit, as the console prints it. The first page of its report says the same."""

from msmp_bayes.checks.examination import Examination
from msmp_bayes.findings.records import paragraph
from msmp_bayes.findings.verdicts import NOT_FOR_REPORTING, Verdict


def summary_paragraphs(examination: Examination, verdict: Verdict) -> list[str]:
    """Return the answer, and then the answers to the user's own questions."""
    paragraphs = [paragraph(findings) for findings in examination.answer if findings]
    paragraphs += [finding.text() for finding in examination.answers_to_questions]
    return [NOT_FOR_REPORTING, *paragraphs] if verdict.rejects_the_estimates else paragraphs
