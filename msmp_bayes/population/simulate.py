"""Simulated studies, with the true counts beside the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.arguments import Seed
from msmp_bayes.data.arrays import Array, frozen
from msmp_bayes.data.captures import Captures, assemble, roster_of, strata_of
from msmp_bayes.data.design import Design, grid_of
from msmp_bayes.data.histories import UNKNOWN
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.rows import Origin
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.batch import Batch, at_step
from msmp_bayes.likelihood.declarations import DECLARATIONS, states_are_certain
from msmp_bayes.likelihood.dimensions import Dimensions, standard_arrays
from msmp_bayes.likelihood.kernel.chain import HIT, STAY, Chain
from msmp_bayes.likelihood.layout import Layout
from msmp_bayes.likelihood.parameters import Parameters, given_arrays
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Released


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns.

    Attributes
    ----------
    data : Captures
        The animals that were caught.
    N : int
        All the animals, caught or not.
    abundance, recruits, living : array of int, (T,)
        The true number present in each period, those present for the first time, and those present or skipping it.
    group_abundance : array of int, (groups, T)
        The abundance of each group, in the order of the mapping given as `N`.
    parameters : Parameters
    """

    data: Captures
    N: int
    abundance: Array
    recruits: Array
    living: Array
    group_abundance: Array
    parameters: Parameters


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
    loss: float,
    entered: Array | None = None,
) -> tuple[Array, Array, Array]:
    """Return the state of each animal at each step (0 for absent), whether it was caught, and whether it was lost.

    Each animal follows `which` of a batch of chains. Its chances of being hit are `hits[phase]` until it is caught,
    and from then on the last of `hits`.
    """
    _, _, K, A, G = chain.rate.shape
    animals = len(which)
    entered = _choose(rng, chain.entry, which) if entered is None else entered
    state, phase = np.zeros(animals, np.int64), phase.copy()
    states, caught = np.zeros((animals, K), np.int16), np.zeros((animals, K), bool)
    lost, here = np.zeros(animals, bool), state[:0]
    for k in range(K):
        new = np.flatnonzero(entered == k)
        state[new] = _choose(rng, at_step(chain.start, k), which[new])
        here = np.concatenate([here, new])
        cell = which[here], k, np.minimum(k - entered[here], A - 1), state[here]
        hit = rng.random(len(here)) < hits[phase[here], *cell]
        states[here, k], caught[here, k], phase[here[hit]] = state[here] + 1, hit, len(hits) - 1
        lost[here] = hit & (rng.random(len(here)) < loss)
        here = here[(rng.random(len(here)) < chain.rate[:, STAY][cell]) & ~lost[here]]
        state[here] = _choose(rng, at_step(chain.move, k).reshape(-1, G), which[here] * G + state[here])
    return states, caught, lost


def simulate_animals(
    rng: np.random.Generator, batch: Batch, member: Array, loss: float = 0.0, entered: Array | None = None
) -> tuple[Array, Array, Array]:
    """Return each animal's history, whether it was lost, and its class in each period (from 1; 0 if not alive).

    `member` says which of the batch each animal follows.
    """
    dimensions, W, size = batch.dimensions, batch.layout.kinds, len(batch)
    between = batch.between_periods()
    classes = _run_chain(rng, between, between.rate[None, :, HIT], member, 0 * member, 0.0, entered)[0]
    histories = np.zeros((len(member), sum(dimensions.design.occasions)), np.uint8)
    lost, known = np.zeros(len(member), bool), np.zeros(len(member), bool)
    for t, columns in enumerate(grid_of(dimensions.design).columns):
        classes[lost, t] = 0
        rows = np.flatnonzero((classes[:, t] > 0) & (classes[:, t] <= W))
        chains = [
            Chain(*map(np.concatenate, zip(*(batch.period(t, w, e) for w in range(W)))))
            for e in range(dimensions.experience)
        ]
        hits, phase = np.array([chain.rate[:, HIT] for chain in chains]), known[rows] * (batch.layout.versions - 1)
        states, caught, lost[rows] = _run_chain(
            rng, chains[0], hits, (classes[rows, t] - 1).astype(int) * size + member[rows], phase, loss
        )
        if not states_are_certain(batch.layout.shapes):
            table, (animal, k) = batch.codes(t), np.nonzero(caught)
            codes = _choose(
                rng, table.reshape(-1, table.shape[2]), member[rows[animal]] * table.shape[1] + states[animal, k] - 1
            )
            states[animal, k] = np.where(codes > len(dimensions.recorded), UNKNOWN, codes)
        histories[rows, columns] = states * caught
        known[rows] |= caught.any(1)
    return histories, lost, classes


def simulate_caught(
    rng: np.random.Generator, likelihood: PlannedLikelihood, values: Array, loss: float = 0.0, rows: Array | None = None
) -> tuple[Array, Array]:
    """For each row of `values`, a history and a loss for each animal, from its stratum and under the likelihood's
    condition. That is its being caught at all, or for a model without N its first capture.

    `rows` are the animals' rows in the data; by default they are all the animals.
    """
    data, batch = likelihood.data, Batch.of_groups(values, likelihood.dimensions, likelihood.layout)
    rows = roster_of(data).animal_rows if rows is None else rows
    member = (len(likelihood.caught) * np.arange(len(values))[:, None] + strata_of(data).stratum_of[rows]).ravel()
    shape, rows = (len(values), len(rows)), np.tile(rows, len(values))
    histories, lost = np.zeros((len(member), sum(data.occasions)), np.uint8), np.zeros(len(member), bool)
    waiting, released = np.arange(len(member)), isinstance(likelihood.prior, Released)
    first, period = roster_of(data).seen.argmax(1)[rows], np.nonzero(grid_of(data.design).held)[0]
    for attempt in range(60):
        tries = np.repeat(waiting, max(1, min(3**attempt, 20_000_000 // (len(waiting) * histories.shape[1]))))
        drawn, removed, _ = simulate_animals(rng, batch, member[tries], loss, first[tries] if released else None)
        given = drawn * (period == first[tries, None]) if released else drawn
        fits = given.any(1)
        if getattr(likelihood.prior, "condition", "") == "history":
            fits &= (given == data.histories[rows[tries]] * (period == first[tries, None])).all(1)
        good = np.flatnonzero(fits)
        done, taken = np.unique(tries[good], return_index=True)
        histories[done], lost[done] = drawn[good[taken]], removed[good[taken]]
        waiting = np.setdiff1d(waiting, done, assume_unique=True)
        if not len(waiting):
            return histories.reshape(*shape, -1), lost.reshape(shape)
    raise InputError("These parameters almost never catch an animal, so no histories can be drawn from them.")


def as_design(design: Design | Sequence[int], parameters: Parameters) -> Design:
    """A list of occasions becomes a design with as many states as the parameters have."""
    if isinstance(design, Design):
        return design
    given = given_arrays(parameters) if isinstance(parameters, Parameters) else {}
    by_state = {name: array for name, array in given.items() if DECLARATIONS[name].axes[-1] in ("state", "to")}
    for name, array in by_state.items():
        if DECLARATIONS[name].obscures_states and DECLARATIONS[name].is_matrix and array.ndim > 1:
            return Design(design, states=array.shape[-1])  # the states that are recorded, which may be others
    return Design(design, states=max([1, *(array.shape[-1] for array in by_state.values() if array.ndim)]))


def simulate(
    parameters: Parameters,
    occasions: Design | Sequence[int],
    N: int | Mapping[str, int],
    *,
    covariates: Mapping[str, ArrayLike] | None = None,
    loss: float = 0.0,
    random_seed: Seed = None,
) -> Simulation:
    """Simulate a study.

    Parameters
    ----------
    parameters : Parameters
    occasions : sequence of int, or Design
        The number of occasions in each period, or a whole design.
    N : int or mapping
        The number of animals that ever use the site. A mapping such as `{"F": 60, "M": 40}` makes groups, recorded
        in the covariate `group`; a group axis of the parameters then follows the mapping's order.
    covariates : mapping, optional
        A value for each of the N animals. A group axis of the parameters then has one entry for each animal.
    loss : float
        The probability that a caught animal is not released.
    random_seed : int or Generator, optional

    Examples
    --------
    >>> parameters = Parameters(recruitment=[0.6, 0.4], survival=0.7, arrival=1, retention=0.8, capture=0.4)
    >>> truth = simulate(parameters, [3, 3], N=200, random_seed=1)
    >>> int(truth.recruits.sum()), bool(all(truth.data.caught_per_period <= truth.abundance))
    (200, True)
    """
    design = as_design(occasions, parameters)
    sizes = list(N.values()) if isinstance(N, Mapping) else [N]
    if not sizes or not all(isinstance(size, int | np.integer) and size > 0 for size in sizes):
        raise InputError(f"N must be a whole number above zero, or a mapping of groups to such numbers: got {N!r}.")
    if not 0 <= loss <= 1:
        raise InputError(f"loss is a probability, from 0 to 1: got {loss}.")
    check_limit("animals", sum(sizes))
    check_limit("cells in a table", sum(sizes) * sum(design.occasions))
    group = np.repeat(np.arange(len(sizes)), sizes)
    columns = {"group": np.array([str(label) for label in N])[group]} if isinstance(N, Mapping) else {}
    for name, column in (covariates or {}).items():
        if np.shape(column) != group.shape:
            raise InputError(f"The covariate {name} needs one value for each of the {len(group):,} animals.")
        columns[name] = np.asarray(column)
    strata = np.arange(len(group)) if covariates else group
    arrays, dimensions = standard_arrays(
        parameters, Dimensions(design, design.sampled[None], range(1, strata[-1] + 2), design.states)
    )
    layout = Layout({name: array.shape for name, array in arrays.items()}, dimensions)
    batch = Batch.of_groups(layout.join(arrays | {"N": np.zeros(layout.shapes["N"])}), dimensions, layout)
    histories, lost, classes = simulate_animals(np.random.default_rng(random_seed), batch, strata, loss)
    caught, present = histories.any(1), (classes > 0) & (classes <= layout.kinds)
    if not caught.any():
        raise InputError(f"None of the {sum(sizes):,} simulated animals was caught. Raise N or capture.")
    of_caught = {name: column[caught] for name, column in columns.items()}
    data = assemble(
        histories[caught].astype(np.int16), design, Origin("history"), lost=lost[caught], covariates=of_caught
    )
    return Simulation(
        data=data.group_by("group") if isinstance(N, Mapping) else data,
        N=int(sum(sizes)),
        abundance=frozen(present.sum(0)),
        recruits=frozen(np.bincount(present.argmax(1), minlength=len(design.periods))),
        living=frozen(np.count_nonzero(classes, axis=0)),
        group_abundance=frozen([part.sum(0) for part in np.split(present, np.cumsum(sizes)[:-1])]),
        parameters=parameters,
    )
