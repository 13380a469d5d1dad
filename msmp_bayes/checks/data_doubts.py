"""Of the warnings that reading the data gave, those that can bias the estimates."""

from typing import NamedTuple

from msmp_bayes.data.captures import Captures


class DataDoubt(NamedTuple):
    text: str  # the warning
    brief: str  # for a verdict
    is_grave: bool  # it is more likely a mistake than not, and can move the estimates far


# Data keep their warnings as sentences, so each kind is known by a phrase.
_GRAVE = {
    "For seasons that cross New Year": "a season may be cut in two at New Year",
    "some tags look like placeholders": "a placeholder may count as one animal",
    "yet it counts as a full survey": "a mistyped date may count as a survey",
    "but may be a covariate such as sex": "a covariate may count as an occasion",
    "was ever caught. Check that the tags match": "the released animals' tags may not match the captures",
    "yet count as searches": "days of release may count as surveys",
    "the markings are missing": "the captures at marking may be missing",
}
_LESSER = {
    "has a value that always ends a history": "animals that died or were removed may count as released",
    "is passed over, so each row counts once": "a column of the releases, removals or scans was passed over",
    "Any of those that were caught count as wild-born": "animals released before the selected periods count as wild",
    "so there it counts as empty": "a column is missing from some of the files",
    "They are kept apart. If they are the same": "labels that look alike were kept apart",
    "There is no surveys table": "there is no surveys table, so surveys that caught nothing are unknown",
    "which all count as one population": "several species or sites count as one population",
    "and all those animals count as released": "animals with any fate count as released alive",
    "are not selected. If that is another spelling": "rows with a similar spelling were not selected",
    "so all its surveys count for": "all surveys count for the rows that were selected",
    "At the others they count as not caught": "the selection leaves out some captures of its animals",
    "Those animals are not in the counts": "captures without a tag were set aside",
    "Each counts as a survey that caught none": "some surveys may not have sought these animals",
    "Sessions that are separate sites": "the sessions count as periods of one population",
    "was read as an animal. If it numbers": "a header may count as an animal",
    "It is kept as a missed period": "a period without records counts as not surveyed",
    "caught nothing (the first is": "surveys without a column count as having caught nothing",
    "To confirm or change that": "the groups of the .inp file were guessed",
    "was caught at the first chance": "records of a release may count as captures",
}


def data_doubts(data: Captures) -> list[DataDoubt]:
    return [
        DataDoubt(text, brief, phrase in _GRAVE)
        for text in data.warnings
        for phrase, brief in (_GRAVE | _LESSER).items()
        if phrase in text
    ]
