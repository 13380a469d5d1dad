"""Where the chains of a model with random terms belong: at the heaviest peak of its posterior."""

from collections.abc import Callable, Sequence
from functools import partial

from msmp_bayes.inference.bayes.coordinates.whitening import Whitening
from msmp_bayes.inference.bayes.driver import Run
from msmp_bayes.inference.bayes.searching import Peak, distinct, leading, peak_near, peak_with_outlier, terms_by_period
from msmp_bayes.inference.bayes.targets import Target
from msmp_bayes.inference.bayes.workers import Workers
from msmp_bayes.inference.modes import Mode
from msmp_bayes.model.linking.blueprint import Blueprint

SETTLING = 20  # draws after tuning, from which the chains' own peaks are sought
_MOST_BEGINNINGS = 3
_CLEARLY_HEAVIER = 4.0  # in log units, of which Laplace's error is one or two


def begin_at_heaviest_peak(
    run: Run,
    blueprint: Blueprint,
    modes: Sequence[Mode],
    target_of: Callable[[Blueprint, Whitening], Target],
    workers: Workers,
) -> list[Peak]:
    """Weigh the modes of a search, and begin there. Chains are good at finding a better peak, and then begin again.

    Return the peaks, with that of the chains first.
    """
    pool = workers.pool
    peaks = distinct(pool.map(partial(peak_near, blueprint), leading(modes)))
    for _ in range(_MOST_BEGINNINGS):
        outliers = pool.map(partial(peak_with_outlier, blueprint, peaks[0].z), terms_by_period(blueprint))
        peaks = distinct([*peaks, *outliers])
        chosen = peaks[0]
        reached = run.begin(target_of(blueprint, chosen.whitening))
        peaks = distinct([*peaks, *pool.map(partial(peak_near, blueprint), reached)])
        if peaks[0].log_weight < chosen.log_weight + _CLEARLY_HEAVIER:
            break
    return [chosen, *(peak for peak in peaks if not peak.is_at(chosen))]
