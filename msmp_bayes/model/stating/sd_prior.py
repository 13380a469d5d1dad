"""The prior on the sd of a random term, as a function of one standard normal element of z."""

import math
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from msmp_bayes.data.arrays import Array

_LOG_2, _ROOT_OF_2_PI = math.log(2), math.sqrt(2 * math.pi)


class SdPrior(NamedTuple):
    """log sd = log(median) + spread × warp(z).

    Without a warp the sd is log-normal. With it, and a spread of 1, the sd is exponential: its density is highest at
    zero, so the term vanishes unless the data show it. `link_step.py` computes the same.
    """

    median: float
    spread: float
    exponential: bool = False

    def warp(self, z: Array, library: ModuleType = np) -> Array:
        """`library` may be PyTensor's."""
        if not self.exponential:
            return z
        log_above = log_ndtr(-z) if library is np else library.log(library.erfc(z / math.sqrt(2)) / 2)
        return library.log(-log_above / _LOG_2)

    def at(self, z: Array) -> tuple[Array, Array]:
        """The sd, and its derivative."""
        if not self.exponential:
            sd = self.median * np.exp(self.spread * z)
            return sd, self.spread * sd
        log_above, mean = log_ndtr(-z), self.median / _LOG_2
        return -mean * log_above, mean / _ROOT_OF_2_PI * np.exp(-z * z / 2 - log_above)

    def standard(self, sd: Array) -> Array:
        """The z that gives this sd."""
        warped = np.log(sd / self.median) / self.spread
        return -ndtri_exp(-_LOG_2 * np.exp(warped)) if self.exponential else warped

    def __str__(self) -> str:
        if self.exponential:
            return f"an exponential prior (median {self.median})"
        return f"a log-normal prior (median {self.median}, sd of the log {self.spread})"
