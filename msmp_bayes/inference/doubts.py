"""What the data alone say against any fit of them."""

from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import listing


def data_problems(data: Captures) -> list[str]:
    """With removals, the falling catch can stand in for recaptures."""
    if data.captures > data.animals or data.lost.any():
        return []
    return ["No animal was caught twice, so the data say almost nothing of how many were missed. Check the tags."]


def missed_period_hint(data: Captures) -> str:
    """Ends a sentence about confounded parameters."""
    missed = [period for period, own in zip(data.periods, data.design.sampled) if not own.any()]
    return (
        f" Period {listing(missed)} had no survey, so its recruits cannot be told from the next period's. That can "
        "leave N and the shares of recruitment open, and abundance in the surveyed periods sound."
    ) * bool(missed)
