"""The effort of each survey, if the surveys table has it."""

import re
from collections.abc import Iterable

EFFORT = "effort"
# Without spaces and punctuation. Of several, the first counts: those that combine a number and a time come first.
_USUAL_NAMES = (
    EFFORT,
    *(f"{kind}effort" for kind in ("survey", "sampling", "search", "trap", "trapping", "capture")),
    *(f"effort{unit}" for unit in ("hours", "hrs", "h", "minutes", "mins", "min", "days", "km")),
    *(f"trap{unit}" for unit in ("nights", "days", "hours")),
    *(f"{who}{unit}" for who in ("person", "observer", "net", "search", "survey") for unit in ("hours", "minutes")),
    *("searchtime", "surveyduration", "ntraps", "numtraps", "trapsset", "traps", "nets", "hours", "minutes"),
)


def effort_column(names: Iterable[str]) -> str | None:
    """Which of these covariates of the surveys is their effort."""
    names = list(names)
    if EFFORT in names:
        return EFFORT
    by_key = {re.sub(r"[\W_]", "", name.casefold()): name for name in reversed(names)}
    return next((by_key[key] for key in _USUAL_NAMES if key in by_key), None)
