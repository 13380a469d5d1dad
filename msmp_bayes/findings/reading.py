"""Findings about how the data were read, where that can bias the estimates."""

from dataclasses import dataclass
from enum import StrEnum, auto

from msmp_bayes.findings.records import Finding, Severity


class Risk(StrEnum):
    """A way in which a file may have been read otherwise than it was meant.

    Some now stop the reading, and are found only in saved fits.
    """

    SEASON_CUT = auto()
    PLACEHOLDER_TAG = auto()
    LONE_DATE = auto()
    COVARIATE_AS_OCCASION = auto()
    RELEASES_UNMATCHED = auto()
    RELEASE_AS_SURVEY = auto()
    MARKINGS_MISSING = auto()
    FINAL_VALUE = auto()
    COLUMN_PASSED_OVER = auto()
    RELEASE_NOT_SELECTED = auto()
    COLUMN_MISSING = auto()
    SIMILAR_LABELS = auto()
    NO_SURVEYS_TABLE = auto()
    POOLED_POPULATIONS = auto()
    FATES_IGNORED = auto()
    SIMILAR_ROWS = auto()
    SURVEYS_NOT_SELECTED = auto()
    CAPTURES_NOT_SELECTED = auto()
    UNTAGGED_ROWS = auto()
    SURVEYS_OF_OTHERS = auto()
    SESSIONS_AS_PERIODS = auto()
    HEADER_AS_ANIMAL = auto()
    MISSED_PERIOD = auto()
    SURVEYS_WITHOUT_COLUMN = auto()
    GROUPS_GUESSED = auto()
    RELEASE_AS_CAPTURE = auto()
    FAULTY_ROWS = auto()


# Each of these is more likely a mistake than not, and can move the estimates far.
_GRAVE = {
    Risk.SEASON_CUT: "a season may be cut in two at New Year",
    Risk.PLACEHOLDER_TAG: "a placeholder may count as one animal",
    Risk.LONE_DATE: "a mistyped date may count as a survey",
    Risk.COVARIATE_AS_OCCASION: "a covariate may count as an occasion",
    Risk.RELEASES_UNMATCHED: "the tags of the translocated animals may not match the captures",
    Risk.RELEASE_AS_SURVEY: "days of translocation may count as surveys",
    Risk.MARKINGS_MISSING: "the captures at marking may be missing",
}
_LESSER = {
    Risk.FINAL_VALUE: "losses on capture may count as released alive",
    Risk.COLUMN_PASSED_OVER: "a column of the translocations, removals or scans was not used",
    Risk.RELEASE_NOT_SELECTED: "animals translocated before the selected periods count as wild-born",
    Risk.COLUMN_MISSING: "a column is missing from some of the files",
    Risk.SIMILAR_LABELS: "tags or other labels that differ only slightly were treated as different",
    Risk.NO_SURVEYS_TABLE: "no list of surveys was given, so a survey that caught nothing would not be known",
    Risk.POOLED_POPULATIONS: "several species or sites count as one population",
    Risk.FATES_IGNORED: "animals with any fate count as released alive",
    Risk.SIMILAR_ROWS: "rows with a similar spelling were not selected",
    Risk.SURVEYS_NOT_SELECTED: "all surveys count for the rows that were selected",
    Risk.CAPTURES_NOT_SELECTED: "the selection leaves out some captures of its animals",
    Risk.UNTAGGED_ROWS: "captures without a tag were set aside",
    Risk.SURVEYS_OF_OTHERS: "some surveys may not have sought these animals",
    Risk.SESSIONS_AS_PERIODS: "the sessions count as periods of one population",
    Risk.HEADER_AS_ANIMAL: "a header may count as an animal",
    Risk.MISSED_PERIOD: "a period without records counts as not surveyed",
    Risk.SURVEYS_WITHOUT_COLUMN: "surveys without a column of captures count as having caught nothing",
    Risk.GROUPS_GUESSED: "the groups of the .inp file were guessed",
    Risk.RELEASE_AS_CAPTURE: "records of a translocation may count as captures",
    Risk.FAULTY_ROWS: "faulty rows were set aside",
}


@dataclass(frozen=True)
class ReadingRisk(Finding):
    """A warning of the reader. Its message names the file, the row and the flag, so the reader words it."""

    code = "reading_risk"
    risk: Risk
    message: str

    @property
    def severity(self) -> Severity:
        return Severity.MISREAD if self.risk in _GRAVE else Severity.CAUTION

    @property
    def clause(self) -> str:
        """The risk in a few words, for a list of several."""
        return (_GRAVE | _LESSER)[self.risk]

    def text(self) -> str:
        return self.message

    def next_step(self) -> str:
        return "Correct the data or the flags as that says, and fit again."
