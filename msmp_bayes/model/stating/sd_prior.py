"""The default prior on the sd of a random term, as a function of one standard normal element of z."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from msmp_bayes.data.arrays import Array

_LOG_2 = math.log(2)


class SdPrior(NamedTuple):
    """log sd = log(median) + spread × warp(z).

    Without a warp the sd is log-normal. With it, and a spread of 1, the sd is exponential: its density is highest at
    zero, so the term vanishes unless the data show it. `link_step.py` computes the same.
    """

    median: float
    spread: float
    exponential: bool = False

    @property
    def centre(self) -> float:
        return math.log(self.median)

    def warp(self, z: Array) -> Array:
        return np.log(-log_ndtr(-z) / _LOG_2) if self.exponential else z

    def unwarp(self, warped: Array) -> Array:
        """Return the z that has this warp."""
        return -ndtri_exp(-_LOG_2 * np.exp(warped)) if self.exponential else warped

    def __str__(self) -> str:
        if self.exponential:
            return f"an exponential prior (median {self.median})"
        return f"a log-normal prior (median {self.median}, sd of the log {self.spread})"
