"""A check aimed at unequal catchability, from the chances of capture that each animal is known to have had.

There are three kinds of trial. Was the animal caught on an occasion between its first and last in a period? Was it
caught in a period between its first and last? Once caught in a period, was it caught there again? If animals are
alike, the results are uncorrelated. If they differ, an animal's results agree, and their sum varies more than it
should. That is a score test for the variance of a random effect on the logit of capture.

Each data set gives its own rate for each trial. So a fit can neither absorb the excess, nor cause it by missing good
and bad nights.
"""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from msmp_bayes.checks.misfits.summaries import Records
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.design import Design
from msmp_bayes.findings.goodness_of_fit import UnmodelledHeterogeneity
from msmp_bayes.results.drawing import GREY, ORANGE

# The logit of each of the first two trials rises one for one with that of capture, and of the third by 1 - capture.
_WEIGHT_OF_REPEATS = 0.7
_BARS = 30


def can_show_catchability(design: Design) -> bool:
    """Whether an animal can have two trials."""
    occasions_between = sum(max(occasions - 2, 0) for occasions in design.occasions)
    periods_between = max(len(design.periods) - 2, 0)
    repeats = sum(occasions > 1 for occasions in design.occasions)
    return max(occasions_between, periods_between + repeats) > 1


class _Trials(NamedTuple):
    """Each is (data sets, animals)."""

    excess: Array  # successes, less the number expected
    variance: Array  # of that, if animals are alike


def _by_animal(records: Records, chosen: Array, weights: Array | None = None) -> Array:
    return np.bincount(records.animal[chosen], weights, records.sets * records.animals).reshape(records.sets, -1)


def _between_captures(records: Records, kept: Array, follows: Array, step: Array, steps: int) -> _Trials:
    """The steps inside each run of captures. Of those `kept`, each that `follows` continues the run of the last."""
    follows = follows & kept
    precedes = np.zeros_like(kept)
    precedes[kept] = np.roll(follows[kept], -1)
    first = precedes & ~follows
    inside = precedes & follows
    last = follows & ~precedes
    begun, caught, ended = (records.count(chosen, step, steps) for chosen in (first, inside, last))
    present = (begun - ended).cumsum(1) - begun
    rate = caught / np.maximum(present, 1)

    def summed_inside(of_steps: Array) -> Array:
        running = of_steps.cumsum(1)
        in_set = records.set[first]
        return _by_animal(records, first, running[in_set, step[last] - 1] - running[in_set, step[first]])

    return _Trials(_by_animal(records, inside) - summed_inside(rate), summed_inside(rate * (1 - rate)))


def _caught_again(records: Records, steps: int) -> _Trials:
    """Whether an animal's first capture in a period is followed by another there."""
    first = ~records.stayed
    again = np.roll(records.stayed, -1)
    tried, succeeded = (records.count(chosen, records.column, steps) for chosen in (first, first & again))
    rate = (succeeded / np.maximum(tried, 1))[records.set[first], records.column[first]]
    return _Trials(_by_animal(records, first, again[first] - rate), _by_animal(records, first, rate * (1 - rate)))


def dispersion(records: Records, design: Design) -> Array:
    """(data sets,): Σ excess² / Σ variance over the animals, which is about 1 if they are alike."""
    width = sum(design.occasions)
    every = np.ones_like(records.stayed)
    occasions = _between_captures(records, every, records.stayed, records.column, width)
    periods = _between_captures(records, ~records.stayed, records.again, records.period, len(design.periods))
    repeats = _caught_again(records, width)
    excess = occasions.excess + periods.excess + _WEIGHT_OF_REPEATS * repeats.excess
    variance = (occasions.variance + periods.variance + _WEIGHT_OF_REPEATS**2 * repeats.variance).sum(1)
    return np.divide((excess**2).sum(1), variance, out=np.ones(records.sets), where=variance > 0)


class CatchabilityCheck(NamedTuple):
    observed: float  # the dispersion
    replicated: Array  # (data sets,)
    checks: int  # how many are made in all

    def _relative(self) -> tuple[float, Array]:
        """As multiples of the mean of the simulations."""
        usual = float(self.replicated.mean()) or 1.0
        return self.observed / usual, self.replicated / usual

    def result(self) -> UnmodelledHeterogeneity:
        """The p-value is one-sided, and has Šidák's correction for the number of checks.

        The other checks are cautious, because the fit has adapted to what they count. This one is not, and left as it
        is would alone flag one true model in twenty.
        """
        observed, simulated = self._relative()
        lower, upper = np.quantile(simulated, [0.025, 0.975]).tolist()
        return UnmodelledHeterogeneity(
            title="Individual heterogeneity in capture",
            p_value=1 - float(np.mean(simulated < observed)) ** self.checks,
            size=1 - 1 / max(observed, 1),
            dispersion=observed,
            lower=lower,
            upper=upper,
        )

    def draw(self, ax: Axes) -> None:
        observed, simulated = self._relative()
        ax.hist(simulated, _BARS, color=GREY, label="Simulations")
        ax.axvline(observed, color=ORANGE, linewidth=2, label="Observed")
        ax.set(xlabel="Variation in captures among animals, as a multiple of the model's", ylabel="Simulations")
