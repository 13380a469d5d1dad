"""Modes of the posterior that the estimates would hide, and what each says happened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from msmp_bayes.analysis.side_fits import SideFit, SideFitter
from msmp_bayes.checks.examination import TWO_ACCOUNTS
from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.statistics import ESTIMATE, LOWER, UPPER
from msmp_bayes.inference.bayes.searching import Peak
from msmp_bayes.likelihood.declarations import DECLARATIONS

_VISITED = 0.01  # the share of the draws that must lie as far out as a peak, for it to have its weight in them
_MOST_RIVALS, _LEAST_DRAWS_OF_RIVAL = 2, 50
_LEAST_DRAWS_TO_SPLIT, _LEAST_SHARE = 400, 0.025
_VALLEY = 0.4  # the density between two modes, over that of the lower one
_BINS, _SMOOTHING = 200, 0.25  # of that density, whose kernel has this share of the draws' sd
_CLEARLY_LESS = 0.75  # a rate of one mode, over that of the other


class Story(NamedTuple):
    name: str
    supposition: str  # completes "If ..."
    fit: SideFit


class Stories(NamedTuple):
    told: list[Story]
    doubts: list[str]
    is_split: bool  # whether the fit's own draws lie in two modes


def stories_of(own: SideFit, peaks: Sequence[Peak], fitter: SideFitter) -> Stories:
    """The fit's draws are from around the first of the peaks."""
    told, doubts = [], []
    if (is_upper := _split(own.counts)) is not None:
        pair = _told(own.where(~is_upper), own.where(is_upper))
        told += [
            Story("lower mode", pair.of_first, own.where(~is_upper)),
            Story("upper mode", pair.of_second, own.where(is_upper)),
        ]
        doubts.append(f"{pair.sentence} The estimates mix the two, in shares that may be wrong.")
    rivals = [peak for peak in peaks[1:] if np.mean(_way_to(peak, peaks[0], own.z) >= 1) < _VISITED][:_MOST_RIVALS]
    for number, (peak, job) in enumerate([(peak, fitter.start(own.blueprint, peak.whitening)) for peak in rivals], 2):
        # Chains that soon leave a mode which the others never enter show that it has no weight.
        stayed = _way_to(peak, peaks[0], job.result().z) > 0.5
        if stayed.sum() < _LEAST_DRAWS_OF_RIVAL:
            continue
        other = job.result().where(stayed)
        supposition = f"another mode of the posterior holds (number {number})"
        if _matters(own.statistics, other.statistics):
            pair = _told(own, other)
            supposition = pair.of_second
            doubts.append(f"{pair.sentence} The estimates describe the first.")
        told.append(Story(f"mode {number}", supposition, other))
    return Stories(told, doubts, is_upper is not None)


def _way_to(peak: Peak, best: Peak, z: Array) -> Array:
    """For each row of z, how far it lies along the line from the best, at 0, to this peak, at 1."""
    towards = peak.z - best.z
    return (z - best.z) @ towards / (towards @ towards)


def _matters(own: Array, other: Array) -> bool:
    return bool(np.any((other[ESTIMATE] < own[LOWER]) | (other[ESTIMATE] > own[UPPER])))


def _split(counts: Array) -> Array | None:
    """Which draws lie above the deepest valley in the density of any log count, if there is one."""
    if len(counts) < _LEAST_DRAWS_TO_SPLIT:
        return None
    deepest, is_upper = _VALLEY, None
    for logs in np.log(counts + np.random.default_rng(0).uniform(0.5, 1.5, counts.shape)).T:  # whole numbers leave gaps
        heights, edges = np.histogram(logs, _BINS)
        density = gaussian_filter1d(
            heights.astype(float), _SMOOTHING * logs.std() / (edges[1] - edges[0]), mode="constant"
        )
        lesser_peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
        below = np.cumsum(heights) / len(logs)
        depth = np.where(np.minimum(below, 1 - below) >= _LEAST_SHARE, density / lesser_peak, 1)
        if depth.min() < deepest:
            deepest, is_upper = depth.min(), logs > edges[depth.argmin() + 1]
    return is_upper


class _Pair(NamedTuple):
    of_first: str  # each completes "If ..."
    of_second: str
    sentence: str


def _told(first: SideFit, second: SideFit) -> _Pair:
    """Two modes in words, by the period in which they differ most."""
    figures = [own.statistics[:, :-1] for own in (first, second)]
    change = np.log((figures[1][ESTIMATE] + 1) / (figures[0][ESTIMATE] + 1))
    t = int(np.abs(change).argmax())
    events = _events(first, second, t) if change[t] > 0 else _events(second, first, t)[::-1]
    sizes = [f"about {own[ESTIMATE, t]:,.0f} animals ({own[LOWER, t]:,.0f} to {own[UPPER, t]:,.0f})" for own in figures]
    period = f"period {first.blueprint.data.periods[t]}"
    sentence = (
        f"{TWO_ACCOUNTS} of {period}: {events[0]}, and it held {sizes[0]}; or {events[1]}, and it held {sizes[1]}."
    )
    return _Pair(f"in {period} {events[0]}", f"in {period} {events[1]}", sentence)


def _events(fewer: SideFit, more: SideFit, t: int) -> tuple[str, str]:
    """What happened in period t, according to the mode with fewer animals and to that with more."""
    low, high = _rates(fewer, t), _rates(more, t)
    of_fewer = {
        "survival": "the population crashed",
        "attendance": "many animals stayed away",
        "recruitment": "few new animals came",
    }
    of_more = {"capture": "the season was poor for catching", "retention": "the animals left early"}
    return (
        next((words for name, words in of_fewer.items() if low[name] < _CLEARLY_LESS * high[name]), "numbers were low"),
        next((words for name, words in of_more.items() if high[name] < _CLEARLY_LESS * low[name]), "many were missed"),
    )


def _rates(fit: SideFit, t: int) -> dict[str, float]:
    """The mean of each rate in period t, or in the interval that leads to it."""
    values = fit.blueprint.likelihood.layout.split(fit.some_values().mean(0))

    def mean_of(name: str, at: int) -> float:
        if name not in values or at < 0 or not values[name].size:
            return 0.0
        return float(values[name].take(at, DECLARATIONS[name].axes.index("period"), mode="clip").mean())

    rates = {name: mean_of(name, t) for name in ("recruitment", "capture", "retention")}
    return rates | {"survival": mean_of("survival", t - 1), "attendance": 1 - mean_of("emigration", t - 1)}
