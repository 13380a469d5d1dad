"""How much work `analyse` may do. It is counted in gradients and draws, not by the clock, so that a seed repeats."""

from typing import NamedTuple

from msmp_bayes.data.captures import Captures

_MANY_ANIMALS = 1500


class Budget(NamedTuple):
    gradients: int  # for all the chains of the main run, with their tuning
    growth_for_findings: float  # how many times as long that run may become for the sake of a finding
    side_chains: int  # of each short fit
    side_draws: int  # of each of those, before they are first judged
    side_rounds: int  # the most times that they take so many
    side_ess: int  # of their counts. At 25, the error of a median is about a quarter of its sd


_FOR_FEW = Budget(gradients=200_000, growth_for_findings=3, side_chains=2, side_draws=120, side_rounds=12, side_ess=25)
_FOR_MANY = Budget(gradients=110_000, growth_for_findings=1, side_chains=1, side_draws=80, side_rounds=6, side_ess=10)


def budget_for(data: Captures) -> Budget:
    """With many animals a gradient is dear, and the intervals are narrow beside what an alternative changes."""
    return _FOR_FEW if data.animals < _MANY_ANIMALS else _FOR_MANY
