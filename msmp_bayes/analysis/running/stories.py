"""Modes of the posterior that the estimates would hide, and what each says happened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msmp_bayes.analysis.running.alternatives import Found
from msmp_bayes.analysis.running.side_fits import SideFit, SideFitter, statistics_of
from msmp_bayes.analysis.running.valleys import second_mode, way_to
from msmp_bayes.checks.examination import TWO_ACCOUNTS
from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.statistics import ESTIMATE, LOWER, SD, UPPER
from msmp_bayes.inference.bayes.searching import Peak
from msmp_bayes.likelihood.declarations import DECLARATIONS

_VISITED = 0.01  # the share of the draws that must lie as far out as a peak, for it to have its weight in them
_MOST_RIVALS, _LEAST_DRAWS_OF_RIVAL = 2, 50
_FAR, _FAR_IN_LIVING = 1.0, 2.0  # sds between the estimates of two modes. The living are sampled more roughly
_CLEARLY_LESS = 0.75  # a rate of one mode, over that of the other


class Stories(NamedTuple):
    told: list[Found]  # with no support, since the weight of a mode has been judged already
    doubts: list[str]


def stories_of(own: SideFit, peaks: Sequence[Peak], fitter: SideFitter) -> Stories:
    """The fit's chains began at the first of the peaks."""
    told, doubts, others = [], [], _unvisited(own, peaks, fitter)
    main, ending = own, "The estimates describe the first."
    if (is_apart := second_mode(own.z, own.counts, own.living, peaks)) is not None:
        main, others = own.where(~is_apart), [own.where(is_apart), *others]
        ending = "The estimates mix the modes, in shares that may be wrong."
    of_main = "mode 1 of the posterior is the true one"
    for number, other in enumerate(others, 2):
        supposition = f"mode {number} of the posterior is the true one"
        if _differ(main.counts, other.counts) or _differ(main.living, other.living, _FAR_IN_LIVING):
            if other.is_steady:
                of_main, supposition, sentence = _told(main, other)
            else:
                sentence = f"{TWO_ACCOUNTS}, but the sampler did not converge on the second, so its size is not known."
            doubts.append(f"{sentence} {ending}")
        told.append(Found(f"mode {number}", supposition, other.statistics, 0.0))
    return Stories([Found("mode 1", of_main, main.statistics, 0.0)] * (main is not own) + told, doubts)


def _unvisited(own: SideFit, peaks: Sequence[Peak], fitter: SideFitter) -> list[SideFit]:
    """Short fits at the peaks that the draws missed. If their chains soon leave a peak too, it has no weight."""
    best, *others = peaks
    missed = [peak for peak in others if np.mean(way_to(peak, best, own.z) >= 1) < _VISITED][:_MOST_RIVALS]
    jobs = [fitter.start(own.blueprint, peak.whitening) for peak in missed]
    fits = [job.result().where(way_to(peak, best, job.result().z) > 0.5) for peak, job in zip(missed, jobs)]
    return [fit for fit in fits if len(fit.z) >= _LEAST_DRAWS_OF_RIVAL]


def _differ(counts: Array, others: Array, far: float = _FAR) -> bool:
    """Whether it matters: one of the `others` is further from its count than that is uncertain."""
    own, estimates = statistics_of(counts), statistics_of(others)[ESTIMATE]
    return bool(np.any(np.abs(estimates - own[ESTIMATE]) > np.maximum(far * own[SD], 1)))


class _Pair(NamedTuple):
    of_first: str  # each completes "If ..."
    of_second: str
    sentence: str


def _told(first: SideFit, second: SideFit) -> _Pair:
    """Two modes in words, by the period in which they differ most: in abundance, or else in the animals alive."""
    is_of_living = not _differ(first.counts, second.counts)
    figures = [statistics_of(own.living if is_of_living else own.counts[:, :-1]) for own in (first, second)]
    change = np.log((figures[1][ESTIMATE] + 1) / (figures[0][ESTIMATE] + 1))
    t, state = int(np.abs(change).argmax()), "alive" if is_of_living else "present"
    events = _events(first, second, t) if change[t] > 0 else _events(second, first, t)[::-1]
    sizes = [f"about {own[ESTIMATE, t]:,.0f} ({own[LOWER, t]:,.0f} to {own[UPPER, t]:,.0f}) {state}" for own in figures]
    period = f"period {first.blueprint.data.periods[t]}"
    sentence = f"{TWO_ACCOUNTS} of {period}: {events[0]}, with {sizes[0]}; or {events[1]}, with {sizes[1]}."
    return _Pair(f"in {period} {events[0]}", f"in {period} {events[1]}", sentence)


def _events(fewer: SideFit, more: SideFit, t: int) -> tuple[str, str]:
    """What happened in period t, according to the mode with fewer animals and to that with more."""
    low, high = _rates(fewer, t), _rates(more, t)
    of_fewer = {
        "survival": "the population crashed",
        "attendance": "many animals stayed away",
        "recruitment": "few new animals came",
    }
    of_more = {
        "capture": "the season was poor for catching",
        "attendance": "many animals stayed away",
        "retention": "the animals left early",
    }
    return (
        next((words for name, words in of_fewer.items() if low[name] < _CLEARLY_LESS * high[name]), "numbers were low"),
        next((words for name, words in of_more.items() if high[name] < _CLEARLY_LESS * low[name]), "many were missed"),
    )


def _rates(fit: SideFit, t: int) -> dict[str, float]:
    """The mean of each rate in period t, or in the interval that leads to it."""
    values = fit.blueprint.likelihood.slots.split(fit.some_values().mean(0))

    def mean_of(name: str, at: int) -> float:
        if name not in values or at < 0 or not values[name].size:
            return 0.0
        return float(values[name].take(at, DECLARATIONS[name].axes.index("period"), mode="clip").mean())

    rates = {name: mean_of(name, t) for name in ("recruitment", "capture", "retention")}
    return rates | {"survival": mean_of("survival", t - 1), "attendance": 1 - mean_of("emigration", t - 1)}
