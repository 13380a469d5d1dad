"""What the data lack, as both methods of fitting report it."""

from msmp_bayes.data.captures import Captures, has_recaptures
from msmp_bayes.findings.identifiability import NoRecaptures, NotIdentifiable
from msmp_bayes.findings.records import Finding


def data_problems(data: Captures) -> list[Finding]:
    """Return a finding if no animal was caught twice. With removals, the falling catch can stand in for that."""
    if has_recaptures(data) or data.lost.any():
        return []
    return [NoRecaptures()]


def not_identifiable(cells: list[str], data: Captures, has_priors: bool, is_by_design: bool = False) -> NotIdentifiable:
    """Return the finding for these confounded cells, with the counts that are among them."""
    is_missed = ~data.design.sampled.any((1, 2)) & ~data.design.grid.is_interlude
    return NotIdentifiable(
        cells=cells,
        has_priors=has_priors,
        includes_N="N" in cells,
        periods=[str(period) for period in data.periods if f"abundance[{period}]" in cells],
        missed_periods=[str(period) for period, missed in zip(data.periods, is_missed) if missed],
        is_by_design=is_by_design,
    )
