"""The expected numbers of animals in each period and class, which stand in for draws under maximum likelihood."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report
from msmp_bayes.population.chains import draw_between, expected_present
from msmp_bayes.population.smoothing import classes_given_histories

_DRAWS_OF_LOSSES = 200


class Expected(NamedTuple):
    batch: Batch
    present: Array  # (rows, T, classes)
    started: Array  # the same, of those that entered then


def expected_classes(likelihood: PlannedLikelihood, values: Array, N: Array) -> Iterator[Expected]:
    """For each stratum, at each row of `values` and of N, (rows, strata).

    The ages and classes of lost animals are averaged at the first row, so that the result is smooth in the others.
    """
    data = likelihood.data
    first = likelihood.reports(values[:1]) if data.lost.any() else []
    every = likelihood.reports(values) if likelihood.released.any() else []
    for stratum, rows in enumerate(data.strata.members):
        batch = Batch.of_draws(values, likelihood.dimensions, likelihood.slots, stratum)
        chains = batch.between_periods()
        if likelihood.released[stratum]:
            present = _survivors(likelihood, values, every[stratum], stratum)
        else:
            removed = _mean_losses(likelihood, values[0], first[stratum], stratum) if data.lost[rows].any() else None
            present = expected_present(chains, N[:, stratum], removed)
        yield Expected(batch, present, N[:, stratum, None, None] * chains.entry[..., None] * chains.start)


def _mean_losses(likelihood: PlannedLikelihood, values: Array, report: Report, stratum: int) -> Array:
    repeated = np.tile(values, (_DRAWS_OF_LOSSES, 1))
    batch = Batch.of_draws(repeated, likelihood.dimensions, likelihood.slots, stratum)
    reports = Report(*(np.repeat(array, _DRAWS_OF_LOSSES, 0) for array in report))
    counts = draw_between(np.random.default_rng(0), likelihood, batch, stratum, reports, np.zeros(_DRAWS_OF_LOSSES))
    return counts.removed.mean(0)[None]


def _survivors(likelihood: PlannedLikelihood, values: Array, report: Report, stratum: int) -> Array:
    """Every released animal has a history, so their expectation is given those, and never below the known survivors."""
    freq = likelihood.data.freq[likelihood.data.strata.members[stratum]]
    reports = (Report(*(array[i : i + 1] for array in report)) for i in range(len(values)))
    return np.array(
        [np.tensordot(freq, _classes(likelihood, *of_draw, stratum), 1) for of_draw in zip(values, reports)]
    )


def _classes(likelihood: PlannedLikelihood, values: Array, report: Report, stratum: int) -> Array:
    members = np.arange(len(likelihood.data.strata.members[stratum]))
    return classes_given_histories(likelihood, values, report, stratum, members)


def variances_of_survivors(likelihood: PlannedLikelihood, values: Array) -> Iterator[dict[str, Array]]:
    """For each stratum, at one vector of values: what is left to chance in its counts, if it was released."""
    data = likelihood.data
    releases = likelihood.data.roster.releases
    T = len(likelihood.data.periods)
    assert releases is not None
    for stratum, (rows, report) in enumerate(zip(data.strata.members, likelihood.reports(values[None]))):
        classes = (
            _classes(likelihood, values, report, stratum)
            if likelihood.released[stratum]
            else np.zeros((len(rows), T, 1))
        )
        chances = classes[..., : likelihood.slots.kinds].sum(-1), classes.sum(-1)
        attending, alive = (data.freq[rows] @ np.maximum(chance * (1 - chance), 0) for chance in chances)
        is_own = np.arange(len(releases.events)) == releases.of_row[rows[0]]
        yield {"abundance": attending[None], "living": alive[None], "survivors": np.outer(is_own, alive)[None]}
