"""Modes of the posterior that the estimates would hide, and what each says happened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msmp_bayes.analysis.running.alternatives import Found
from msmp_bayes.analysis.running.side_fits import SideFit, SideFitter, statistics_of
from msmp_bayes.analysis.running.valleys import second_mode, way_to
from msmp_bayes.data.arrays import Array
from msmp_bayes.findings.identifiability import Mode, SeveralModes
from msmp_bayes.findings.records import Estimate, Finding
from msmp_bayes.fit.statistics import ESTIMATE, LOWER, SD, UPPER
from msmp_bayes.inference.bayes.searching import Peak
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.results.timeline import name_period

_VISITED = 0.01  # the share of the draws that must lie as far out as a peak, for it to have its weight in them
_MOST_RIVALS, _LEAST_DRAWS_OF_RIVAL = 2, 50
_FAR, _FAR_IN_LIVING = 1.0, 2.0  # sds between the estimates of two modes. The living are sampled more roughly
_CLEARLY_LESS = 0.75  # a rate of one mode, over that of the other


class Stories(NamedTuple):
    told: list[Found]  # with no support, since the weight of a mode has been judged already
    findings: list[Finding]


def stories_of(own: SideFit, peaks: Sequence[Peak], fitter: SideFitter) -> Stories:
    """The fit's chains began at the first of the peaks."""
    others = _unvisited(own, peaks, fitter)
    main = own
    is_apart = second_mode(own.z, own.counts, own.living, peaks)
    if is_apart is not None:
        main = own.where(~is_apart)
        others.insert(0, own.where(is_apart))

    scenarios: list[Found] = []
    findings: list[Finding] = []
    of_main = "mode 1 of the posterior were the true one"
    for number, other in enumerate(others, 2):
        assumed = f"mode {number} of the posterior were the true one"
        if _differ(main.counts, other.counts) or _differ(main.living, other.living, _FAR_IN_LIVING):
            finding = _compared(main, other, are_mixed=is_apart is not None)
            findings.append(finding)
            if finding.first and finding.second:
                of_main = f"{finding.first.event} in {finding.when}"
                assumed = f"{finding.second.event} in {finding.when}"
        scenarios.append(Found(f"mode {number}", assumed, other.statistics, 0.0))
    if is_apart is not None:
        scenarios.insert(0, Found("mode 1", of_main, main.statistics, 0.0))
    return Stories(scenarios, findings)


def _unvisited(own: SideFit, peaks: Sequence[Peak], fitter: SideFitter) -> list[SideFit]:
    """Short fits at the peaks that the draws missed. If their chains soon leave a peak too, it has no weight."""
    best, *others = peaks
    missed = [peak for peak in others if np.mean(way_to(peak, best, own.z) >= 1) < _VISITED][:_MOST_RIVALS]
    jobs = [fitter.start(own.blueprint, peak.whitening) for peak in missed]
    rivals = []
    for peak, job in zip(missed, jobs):
        is_within = draws_in_mode(peak, best, job.result())
        if is_within.sum() >= _LEAST_DRAWS_OF_RIVAL:
            rivals.append(fitter.within_mode(job.result(), is_within))
    return rivals


def draws_in_mode(peak: Peak, best: Peak, fit: SideFit) -> Array:
    """Which draws lie in the mode at this peak. A valley in the counts parts two modes more cleanly than distance."""
    way = way_to(peak, best, fit.z)
    is_apart = second_mode(fit.z, fit.counts, fit.living, [])
    if is_apart is None:
        return way > 0.5
    nearer_side = max(is_apart, ~is_apart, key=lambda side: way[side].mean())
    return nearer_side & (way > 0.5)


def _differ(counts: Array, others: Array, far: float = _FAR) -> bool:
    """Whether it matters: one of the `others` is further from its count than that is uncertain."""
    summary = statistics_of(counts)
    estimates = statistics_of(others)[ESTIMATE]
    return bool(np.any(np.abs(estimates - summary[ESTIMATE]) > np.maximum(far * summary[SD], 1)))


def _compared(first: SideFit, second: SideFit, are_mixed: bool) -> SeveralModes:
    """Describe two modes by the period in which they differ most: in abundance, or else in the animals alive."""
    if not second.is_steady:
        return SeveralModes(are_mixed)
    is_of_living = not _differ(first.counts, second.counts)
    figures = [statistics_of(mode.living if is_of_living else mode.counts[:, :-1]) for mode in (first, second)]
    change = np.log((figures[1][ESTIMATE] + 1) / (figures[0][ESTIMATE] + 1))
    t = int(np.abs(change).argmax())
    events = _events(first, second, t) if change[t] > 0 else _events(second, first, t)[::-1]
    modes = [
        Mode(event, Estimate(*statistics[[ESTIMATE, LOWER, UPPER], t].tolist()))
        for event, statistics in zip(events, figures)
    ]
    design = first.blueprint.data.design
    return SeveralModes(are_mixed, name_period(design, design.periods[t]), is_of_living, *modes)


def _events(fewer: SideFit, more: SideFit, t: int) -> tuple[str, str]:
    """What happened in period t, according to the mode with fewer animals and to that with more."""
    low = _rates(fewer, t)
    high = _rates(more, t)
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
