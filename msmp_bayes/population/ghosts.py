"""Ghosts, the captures that were not matched: how many a data set has, and how a simulated one gets them."""

from dataclasses import replace

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.planned import PlannedLikelihood, Report


def binomial(rng: np.random.Generator, trials: Array, chance: Array) -> Array:
    """A fraction of an animal counts by its mean."""
    whole, fraction = np.divmod(trials, 1)
    return rng.binomial(whole.astype(np.int64), chance) + fraction * chance


def draw_real(rng: np.random.Generator, likelihood: PlannedLikelihood, stratum: int, report: Report) -> Array:
    """How many of each history over the periods are animals and not ghosts. It broadcasts to (draws, histories)."""
    recorded = likelihood.histories[stratum].between.weight
    if not likelihood.slots.has_ghosts:
        return recorded
    return binomial(rng, recorded, np.exp(report.histories - likelihood.animal_or_ghost(stratum, report)))


def always_matched(batch: Batch) -> Batch:
    """The same, with chains that hold every capture."""
    values = batch.values.copy()
    values[:, batch.slots.slices["misidentification"]] = 0
    return replace(batch, values=values)


def split_off_ghosts(
    rng: np.random.Generator, batch: Batch, strata: Array, histories: Array, animals: Array
) -> tuple[Array, Array]:
    """From the true histories of these animals, at one vector of values: those recorded, and the animal of each."""
    grid = batch.dimensions.design.grid
    (row, column) = np.nonzero(histories)
    rates = np.broadcast_to(batch.slots.split(batch.values[0])["misidentification"], (len(batch), *grid.shape))
    is_ghost = rng.random(len(row)) < rates[:, grid.held][strata[animals[row]], column, histories[row, column] - 1]
    row = row[is_ghost]
    column = column[is_ghost]
    recorded = np.pad(histories, ((0, len(row)), (0, 0)))
    recorded[len(histories) + np.arange(len(row)), column] = histories[row, column]
    recorded[row, column] = 0
    return recorded[recorded.any(1)], np.append(animals, animals[row])[recorded.any(1)]


def with_some_ghosts(
    rng: np.random.Generator, likelihood: PlannedLikelihood, values: Array, strata: Array, histories: Array
) -> Array:
    """In `histories` of real animals, (draws, rows, occasions in all), let each row be a ghost with its chance."""
    grid = likelihood.dimensions.design.grid
    histories = histories.copy()
    for stratum, report in enumerate(likelihood.reports(values)):
        shares = np.exp(report.ghosts - report.caught[:, None]).reshape(len(values), *grid.shape)[:, grid.held]
        rows = np.flatnonzero(strata == stratum)
        for of_draw, edges in zip(histories, shares.reshape(len(values), -1).cumsum(1)):
            cell = np.searchsorted(edges, rng.random(len(rows)), side="right")
            ghosts = rows[cell < len(edges)]
            (column, state) = np.divmod(cell[cell < len(edges)], len(grid.states))
            of_draw[ghosts] = 0
            of_draw[ghosts, column] = state + 1
    return histories
