"""The headers that give a column its role."""

import re
from collections.abc import Collection

# For each role, the headers that mean it, in falling order of certainty.
SYNONYMS = {
    "animal": (
        "animal animalid animalno animalnumber individual individualid individualno indiv individ ind indid organismid "
        "tag tagid tagno tagnr tagnumber tagcode pit pitid pittag pittagid pittagno pittagnumber pittagcode "
        "mark markid markno ring ringid ringno ringnumber band bandid bandno bandnumber microchip transponder",
        "id uid identity",
        "name code",
    ),
    "date": (
        "date surveydate capturedate dateofcapture datecaptured datecaught sampledate samplingdate visitdate trapdate "
        "captdate capdate eventdate datetime datum fecha",
        "timestamp",
    ),
    "period": ("period primary primaryperiod primaryoccasion primarysession", "session", "season", "year yr"),
    "occasion": (
        "occasion occ secondary secondaryperiod secondaryoccasion secondarysession captureoccasion",
        "survey surveyno surveynumber surveyid visit visitno",
        "night trapnight day trapday week",
    ),
    "state": ("state stratum", "pond pondid pondno", "site siteid location patch plot"),
    "ch": ("ch history histories capturehistory capturehistories encounterhistory eh",),
    "freq": ("freq frequency", "count n number"),
    "lost": ("lost loss lostoncapture lossoncapture notreleased removed dead died",),
}
ROLE_OF_KEY = {key: role for role, tiers in SYNONYMS.items() for key in " ".join(tiers).split()}
_OF_EXPORTS = re.compile(r"^(?:(?:Encounter|MarkedIndividual|Occurrence)\.(?=[a-z])|dwc:)")  # Wildbook, Darwin Core


def key_of(header: str) -> str:
    """A header without its case, spaces and punctuation, or the prefix of an export. 'column 5' is '5'."""
    return re.sub(r"[\W_]+|^column (?=[0-9]+$)", "", _OF_EXPORTS.sub("", header).casefold())


def header_like(wanted: str, headers: Collection[str]) -> str | None:
    """The header that is written just so, or else the first that differs only in case, spaces or punctuation."""
    return (
        wanted if wanted in headers else next((header for header in headers if key_of(header) == key_of(wanted)), None)
    )


def role_of_header(header: str) -> str | None:
    """The role that a column with this header would have, if it had no rival."""
    return ROLE_OF_KEY.get(key_of(header))
