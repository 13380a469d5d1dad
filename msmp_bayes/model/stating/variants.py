"""The named models, as restrictions of the stopover model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, regrouped
from msmp_bayes.errors import InputError, counted


@dataclass(frozen=True, eq=False)
class Variant:
    """What a named model takes for granted. Its users never meet the parameters that this fixes."""

    name: str
    title: str
    periods: str = ""  # "one" period, or a period at "each" occasion
    closed: bool = False  # within a period
    released: bool = False  # conditional on first capture
    renamed: Mapping[str, str] = field(default_factory=dict)  # the declared name to the user's
    hard_class: bool = False  # it follows the points of `(1 | animal)`. See `animals.py`
    first_captures: bool = False  # a fit's capture is that of an animal that was not caught before
    over_states: Collection[str] = ()  # a fit has these parameters by state, and as their mean over the animals

    def public(self, name: str) -> str:
        return self.renamed.get(name, name)

    def internal(self, name: str) -> str:
        return {public: private for private, public in self.renamed.items()}.get(name, name)

    def arranged(self, data: Captures) -> Captures:
        """The data with the periods that this model has."""
        T = len(data.periods)
        K = max(data.occasions)
        if not self.periods or (T if self.periods == "one" else K) == 1:
            return data
        if T > 1 and K > 1:
            wanted = (
                "one period: give it a file of one period, or in Python use data.select_periods"
                if self.periods == "one"
                else "one occasion in each period: to merge the visits, give it only the columns of tags and periods"
            )
            raise InputError(
                f"These data have {counted(T, 'period')} of up to {K} occasions, but {self.name} takes {wanted}. "
                "For all of the data use closed_robust_design, open_robust_design or stopover."
            )
        return regrouped(data, [T] if self.periods == "one" else [1] * K)

    def fixed(self, data: Captures) -> dict[str, Array | int]:
        values: dict[str, Array | int] = {}
        if self.closed:
            values |= {"arrival": np.eye(max(data.occasions))[0], "retention": 1}
        if self.released:
            values["recruitment"] = 1
        return values


FLEXIBLE = Variant("flexible", "Flexible stopover model", first_captures=True)

_MOVES = {"fidelity": "transition", "transition": "moves within a period"}
VARIANTS = {
    variant.name: variant
    for variant in (
        Variant("stopover", "Stopover model"),
        Variant("closed", "Closed-population model", "one", closed=True),
        Variant("cjs", "Cormack-Jolly-Seber model", "each", released=True),
        Variant("arnason_schwarz", "Arnason-Schwarz model", "each", released=True, renamed=_MOVES),
        Variant("jolly_seber", "Jolly-Seber model", "each", renamed=_MOVES),
        Variant("single_period_stopover", "Single-period stopover model", "one"),
        Variant("closed_robust_design", "Closed robust design", closed=True),
        Variant("open_robust_design", "Open robust design", released=True),
    )
}
