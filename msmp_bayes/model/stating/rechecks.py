"""A recheck of the matches, such as "6 of 200", which gives misidentification its prior."""

import re
from collections.abc import Mapping
from math import sqrt
from typing import NamedTuple

from scipy.special import digamma, polygamma

from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import Spread

MISIDENTIFICATION = "misidentification"
RECHECK = re.compile(r"\s*([0-9]{1,9}) +of +([0-9]{1,9})\s*(?=~|$)")  # a formula may follow
_JEFFREYS = 0.5


class Recheck(NamedTuple):
    missed: int
    checked: int

    def __str__(self) -> str:
        return f"{self.missed} of {self.checked}"

    def prior(self, usual: Spread) -> Spread:
        """For the mean logit: normal, with the mean and variance that it has under Jeffreys' beta posterior."""
        missed = self.missed + _JEFFREYS
        matched = self.checked - self.missed + _JEFFREYS
        mean = digamma(missed) - digamma(matched)
        variance = polygamma(1, missed) + polygamma(1, matched)
        return Spread(float(mean), sqrt(variance), usual.later)


def recheck_of(arguments: Mapping[str, object]) -> Recheck | None:
    recheck = None
    for name, text in arguments.items():
        if not (isinstance(text, str) and (counts := RECHECK.match(text))):
            continue
        recheck = Recheck(*map(int, counts.groups()))
        if name != MISIDENTIFICATION:
            raise InputError(f"Only {MISIDENTIFICATION} takes a recheck such as {str(recheck)!r}, and not {name}.")
        if recheck.missed >= recheck.checked:
            raise InputError(f"A recheck gives the matches that were missed, of more that were checked: got {text!r}.")
    return recheck
