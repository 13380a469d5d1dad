"""When the evidence for a finding is clear enough to report it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.data.arrays import Array
from msmp_bayes.findings.records import Finding

LEAST_SD = 0.15
_LEAST_EFFECT = 0.1  # on the logit
_SURE = 0.025  # an effect is found if all of its 95% interval is large enough to matter
LOWER_MIDDLE_UPPER = (_SURE, 0.5, 1 - _SURE)


class Candidate(NamedTuple):
    """A finding that is reported only if it is found, and its figures have converged."""

    is_found: bool
    finding: Finding
    subject: str  # completes "There was no clear evidence of ..."
    figures: Sequence[Array]  # the draws of all that it quotes or rests on, one chain after another
    denied_by: str = ""  # the scenario that explains the same recaptures without it, if there is one


def exceeds(draws: Array, least: float) -> bool:
    return bool(np.quantile(draws, _SURE) > least)


def is_clear(effect: Array, least: float = _LEAST_EFFECT) -> bool:
    """Of an effect on the logit, in either direction."""
    return exceeds(np.sign(np.median(effect)) * effect, least)


def sds_of(posterior: xr.Dataset, parameter: str) -> dict[str, Array]:
    """The draws of the sd of each random term."""
    if f"{parameter}_sd" not in posterior:
        return {}
    sds = posterior[f"{parameter}_sd"]
    dim = f"{parameter}_random_term"
    return {term: sds.sel({dim: term}).to_numpy().ravel() for term in sds[dim].to_numpy().tolist()}
