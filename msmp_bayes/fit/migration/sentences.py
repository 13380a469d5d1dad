"""Formats 1 to 3 kept their warnings and scenarios only as sentences. Each kind is known here by a phrase."""

import json

import xarray as xr

from msmp_bayes.findings.fitting import SavedWarning
from msmp_bayes.findings.reading import Risk
from msmp_bayes.findings.records import Severity
from msmp_bayes.findings.scenarios import ASSUMED
from msmp_bayes.fit.stored_findings import store_warnings

_SEVERITIES = {
    "Convergence cannot be judged": Severity.NOT_CONVERGED,
    "The chains disagree": Severity.NOT_CONVERGED,
    "too few effective draws": Severity.NOT_CONVERGED,
    "The sampler had": Severity.NOT_CONVERGED,
    "The search stopped": Severity.NOT_CONVERGED,
    "lies below the number caught": Severity.LACK_OF_FIT,
    "greatest tree depth": Severity.CAUTION,
    "there the sampler has not converged": Severity.CAUTION,
    "Divergences were": Severity.CAUTION,
    "lie on a boundary": Severity.CAUTION,
    "the results rest on the others": Severity.CAUTION,
}
_RISKS = {
    "For seasons that cross New Year": Risk.SEASON_CUT,
    "some tags look like placeholders": Risk.PLACEHOLDER_TAG,
    "yet it counts as a full survey": Risk.LONE_DATE,
    "but may be a covariate such as sex": Risk.COVARIATE_AS_OCCASION,
    "was ever caught. Check that the tags match": Risk.RELEASES_UNMATCHED,
    "yet count as searches": Risk.RELEASE_AS_SURVEY,
    "the markings are missing": Risk.MARKINGS_MISSING,
    "has a value that always ends a history": Risk.FINAL_VALUE,
    "is passed over, so each row counts once": Risk.COLUMN_PASSED_OVER,
    "Any of those that were caught count as wild-born": Risk.RELEASE_NOT_SELECTED,
    "so there it counts as empty": Risk.COLUMN_MISSING,
    "They are kept apart. If they are the same": Risk.SIMILAR_LABELS,
    "There is no surveys table": Risk.NO_SURVEYS_TABLE,
    "which all count as one population": Risk.POOLED_POPULATIONS,
    "and all those animals count as released": Risk.FATES_IGNORED,
    "are not selected. If that is another spelling": Risk.SIMILAR_ROWS,
    "so all its surveys count for": Risk.SURVEYS_NOT_SELECTED,
    "At the others they count as not caught": Risk.CAPTURES_NOT_SELECTED,
    "Those animals are not in the counts": Risk.UNTAGGED_ROWS,
    "Each counts as a survey that caught none": Risk.SURVEYS_OF_OTHERS,
    "Sessions that are separate sites": Risk.SESSIONS_AS_PERIODS,
    "was read as an animal. If it numbers": Risk.HEADER_AS_ANIMAL,
    "It is kept as a missed period": Risk.MISSED_PERIOD,
    "caught nothing (the first is": Risk.SURVEYS_WITHOUT_COLUMN,
    "To confirm or change that": Risk.GROUPS_GUESSED,
    "was caught at the first chance": Risk.RELEASE_AS_CAPTURE,
}


def add_records(fit: xr.DataTree) -> None:
    """Give each saved sentence the record that the verdict needs, and each scenario its present wording."""
    if "warnings" in fit.attrs:
        store_warnings(fit, [_as_record(sentence) for sentence in json.loads(fit.attrs["warnings"])])
    if "captures" in fit.children:
        facts = json.loads(fit["captures"].attrs["description"])
        facts["risks"] = [
            (risk, text) for text in facts["warnings"] for phrase, risk in _RISKS.items() if phrase in text
        ]
        fit["captures"].attrs["description"] = json.dumps(facts)
    if "assumptions" in fit.children:
        scenarios = fit["assumptions"].to_dataset()
        saved = zip(scenarios["assumption"].to_numpy().tolist(), scenarios["supposition"].to_numpy().tolist())
        assumed = [ASSUMED.get(name, sentence) for name, sentence in saved]
        fit["assumptions"] = scenarios.assign(supposition=("assumption", assumed))


def _as_record(sentence: str) -> SavedWarning:
    known = (severity for phrase, severity in _SEVERITIES.items() if phrase in sentence)
    return SavedWarning(next(known, Severity.UNDETERMINED), sentence)
