"""Counts that a fit does not keep: by state, by occasion, and with those that came and went. Each adds over strata."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.population.seasons import Season
from msmp_bayes.population.unseen import came_and_went, with_unmarked


def breakdown_of(rng: np.random.Generator | None, batch: Batch, season: Season) -> dict[str, Array]:
    """Draws, or without a generator expectations. Each has a first axis of draws."""
    abundance = season.started.sum((2, 3))
    is_wild = batch.strata[0] < batch.dimensions.wild
    passing = _passing(rng, batch, season) * is_wild
    counts = {
        "abundance": abundance,
        "N": season.entered.sum((1, 2)),
        "gross": abundance + passing,
        "gross_N": season.entered.sum((1, 2)) + passing.sum(1),
        "abundance by state": season.started.sum(2),
        "abundance by occasion and state": season.present,
    }
    if "marked_share" in batch.slots.shapes:
        counts["population by state"] = with_unmarked(rng, batch, season.started).sum(2)
        counts["population by occasion and state"] = with_unmarked(rng, batch, season.present)
    for name in [name for name in counts if name.endswith(" and state")]:
        counts[name.removesuffix(" and state")] = counts[name].sum(-1)
    return counts


def _passing(rng: np.random.Generator | None, batch: Batch, season: Season) -> Array:
    """(draws, T): between two occasions of each period or, if every period has one, since the period before."""
    occasions = batch.dimensions.design.occasions
    if max(occasions) == 1:
        return came_and_went(rng, batch.between_periods(), season.entered)
    within = [came_and_went(rng, batch.period(t), season.started[:, t, :K]) for t, K in enumerate(occasions)]
    return np.column_stack([of_period.sum(1) for of_period in within])
