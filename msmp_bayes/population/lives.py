"""Simulated lives of single animals, and the histories that they leave."""

from typing import NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.histories import UNKNOWN
from msmp_bayes.data.known import Known
from msmp_bayes.data.releases import WILD
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.batch import Batch, at_step
from msmp_bayes.likelihood.declarations import states_are_certain
from msmp_bayes.likelihood.kernel.chain import HIT, STAY, Chain
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.population.ghosts import with_some_ghosts
from msmp_bayes.population.simulated_news import simulate_news

_ATTEMPTS = 60  # at drawing a history with a capture, each with more tries until memory limits them
_MANY_TRIES = 1_000_000


class Lives(NamedTuple):
    """Each has a row for each animal."""

    histories: Array
    lost: Array
    classes: Array  # (animals, T) from 1, or 0 if it is not alive
    first_column: Array  # the occasion on which it was first present


class Caught(NamedTuple):
    """Several data sets of as many animals."""

    histories: Array  # (data sets, animals, occasions in all)
    lost: Array = np.zeros((0, 0), bool)
    known: Known | None = None  # of one data set after another


def _choose(rng: np.random.Generator, shares: Array, rows: Array) -> Array:
    """For each of `rows`, a category drawn from that row of `shares`."""
    edges = np.cumsum(shares, 1)
    level = rng.random(len(rows)) * edges[rows, -1]
    chosen = np.zeros(len(rows), np.int64)
    for edge in edges.T[:-1]:
        chosen += level >= edge[rows]
    return chosen


def _run_chain(
    rng: np.random.Generator,
    chain: Chain,
    hits: Array,
    which: Array,
    phase: Array,
    loss: Array,
    entered: Array | None = None,
) -> tuple[Array, Array, Array]:
    """Return the state of each animal at each step (0 for absent), whether it was caught, and whether it was lost.

    Each animal follows `which` of a batch of chains. Its chances of being hit are `hits[phase]` until it is caught,
    and from then on the last of `hits`. `loss` is the chance at each step that a caught animal is not released.
    """
    _, _, K, A, G = chain.rate.shape
    animals = len(which)
    entered = _choose(rng, chain.entry, which) if entered is None else entered
    state = np.zeros(animals, np.int64)
    phase = phase.copy()
    states = np.zeros((animals, K), np.int16)
    caught = np.zeros((animals, K), bool)
    lost = np.zeros(animals, bool)
    here = state[:0]
    for k in range(K):
        new = np.flatnonzero(entered == k)
        state[new] = _choose(rng, at_step(chain.start, k), which[new])
        here = np.concatenate([here, new])
        cell = which[here], k, np.minimum(k - entered[here], A - 1), state[here]
        hit = rng.random(len(here)) < hits[phase[here], *cell]
        states[here, k] = state[here] + 1
        caught[here, k] = hit
        phase[here[hit]] = len(hits) - 1
        lost[here] = hit & (rng.random(len(here)) < loss[k])
        here = here[(rng.random(len(here)) < chain.rate[:, STAY][cell]) & ~lost[here]]
        state[here] = _choose(rng, at_step(chain.move, k).reshape(-1, G), which[here] * G + state[here])
    return states, caught, lost


def simulate_animals(
    rng: np.random.Generator, batch: Batch, member: Array, loss: float = 0.0, entered: Array | None = None
) -> Lives:
    """`member` says which of the batch each animal follows."""
    dimensions = batch.dimensions
    W = batch.slots.kinds
    size = len(batch)
    between = batch.between_periods()
    grid = dimensions.design.grid
    first_column = np.full(len(member), -1)
    losses = np.where(grid.removal_days, 1.0, loss)
    classes = _run_chain(
        rng, between, between.rate[None, :, HIT], member, 0 * member, np.zeros(len(grid.periods)), entered
    )[0]
    histories = np.zeros((len(member), sum(dimensions.design.occasions)), np.uint8)
    lost = np.zeros(len(member), bool)
    known = np.zeros(len(member), bool)
    for t, columns in enumerate(grid.columns):
        classes[lost, t] = 0
        rows = np.flatnonzero((classes[:, t] > 0) & (classes[:, t] <= W))
        chains = [
            Chain(*map(np.concatenate, zip(*(batch.period(t, w, e) for w in range(W)))))
            for e in range(dimensions.experience)
        ]
        hits = np.array([chain.rate[:, HIT] for chain in chains])
        phase = known[rows] * (batch.slots.versions - 1)
        states, caught, lost[rows] = _run_chain(
            rng, chains[0], hits, (classes[rows, t] - 1).astype(int) * size + member[rows], phase, losses[t]
        )
        is_new = first_column[rows] < 0
        first_column[rows[is_new]] = columns.start + (states[is_new] > 0).argmax(1)
        if not states_are_certain(batch.slots.shapes):
            table = batch.codes(t)
            (animal, k) = np.nonzero(caught)
            codes = _choose(
                rng, table.reshape(-1, table.shape[2]), member[rows[animal]] * table.shape[1] + states[animal, k] - 1
            )
            states[animal, k] = np.where(codes > len(dimensions.recorded), UNKNOWN, codes)
        histories[rows, columns] = states * caught
        known[rows] |= caught.any(1)
    return Lives(histories, lost, classes, first_column)


def simulate_caught(
    rng: np.random.Generator, likelihood: PlannedLikelihood, values: Array, loss: float = 0.0, rows: Array | None = None
) -> Caught:
    """For each row of `values`, a history for each animal, from its stratum and under the likelihood's
    condition. That is its being caught at all, or for a model without N its first capture. A released animal has
    none.

    `rows` are the animals' rows in the data; by default they are all the animals.
    """
    data = likelihood.data
    batch = Batch.of_groups(values, likelihood.dimensions, likelihood.slots)
    rows = data.roster.animal_rows if rows is None else rows
    member = (len(likelihood.caught) * np.arange(len(values))[:, None] + data.strata.stratum_of[rows]).ravel()
    shape = (len(values), len(rows))
    rows = np.tile(rows, len(values))
    histories = np.zeros((len(member), sum(data.occasions)), np.uint8)
    lost = np.zeros(len(member), bool)
    classes = np.zeros((len(member), len(data.periods)), np.int16)
    waiting = np.arange(len(member))
    released = isinstance(likelihood.prior, Released)
    first = data.roster.first_period[rows]
    period = np.nonzero(data.design.grid.held)[0]
    for attempt in range(_ATTEMPTS):
        tries = np.repeat(waiting, max(1, min(3**attempt, 20_000_000 // (len(waiting) * histories.shape[1]))))
        drawn, removed, lived, _ = simulate_animals(rng, batch, member[tries], loss, first[tries] if released else None)
        conditioned_on = drawn * (period == first[tries, None]) if released else drawn
        fits = conditioned_on.any(1)
        if getattr(likelihood.prior, "condition", "") == "history":
            fits &= (conditioned_on == data.histories[rows[tries]] * (period == first[tries, None])).all(1)
        good = np.flatnonzero(fits | (data.roster.release_of[rows[tries]] != WILD))
        done, taken = np.unique(tries[good], return_index=True)
        histories[done] = drawn[good[taken]]
        lost[done] = removed[good[taken]]
        classes[done] = lived[good[taken]]
        waiting = np.setdiff1d(waiting, done, assume_unique=True)
        if not len(waiting):
            known = simulate_news(rng, batch, member, histories, classes, lost) if batch.slots.has_news else None
            data_sets: Array = histories.reshape(*shape, -1)
            if batch.slots.has_ghosts:
                data_sets = with_some_ghosts(rng, likelihood, values, member[: shape[1]], data_sets)
            return Caught(data_sets, lost.reshape(shape), known)
        is_hopeless = len(done) * _ATTEMPTS < len(waiting) / 10  # at this rate, not a tenth of them would be drawn
        if is_hopeless and len(tries) > _MANY_TRIES:
            break
    raise InputError("These parameters almost never catch an animal, so no histories can be drawn from them.")
