"""What every check gives, and when it counts as failed."""

from typing import NamedTuple, Protocol

from matplotlib.axes import Axes

LEVEL = 0.05
_LEAST_SHARE = 0.01  # that is put in figures


class Verdict(NamedTuple):
    p_value: float
    misfit: float  # from 0 to 1
    description: str  # of how the data depart, for use if the check is flagged


class Outcome(Protocol):
    """One feature of the data, beside the same feature of each simulation."""

    @property
    def title(self) -> str: ...

    def verdict(self) -> Verdict: ...

    def draw(self, ax: Axes) -> None: ...


def share_in_words(share: float) -> str:
    return f"less than {_LEAST_SHARE:.0%}" if share < _LEAST_SHARE else f"about {share:.0%}"
