"""Simulated studies, with the true counts beside the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from msmp_bayes.data.arrays import Array, frozen
from msmp_bayes.data.captures import Captures, Origin, assemble
from msmp_bayes.data.design import Design
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.chains import period_chains, study_chains
from msmp_bayes.likelihood.kernel.chain import HIT, STAY, Chain
from msmp_bayes.likelihood.likelihood import Study
from msmp_bayes.likelihood.parameters import Parameters, standard_arrays


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns.

    Attributes
    ----------
    data : Captures
        The animals that were caught.
    N : int
        All the animals, caught or not.
    abundance, recruits : array of int, (T,)
        The true number present in each period, and the number present for the first time.
    group_abundance : array of int, (groups, T)
        The abundance of each group, in the order of the mapping given as `N`.
    parameters : Parameters
    """

    data: Captures
    N: int
    abundance: Array
    recruits: Array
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


def _run_chain(rng: np.random.Generator, chain: Chain, animals: int, loss: float) -> tuple[Array, Array, Array]:
    """Return the state of each animal at each step (0 for absent), whether it was caught, and whether it was lost."""
    entry, start, move, rate = (array[0] for array in chain)
    K, A = rate.shape[1:3]
    same = np.zeros(animals, np.int64)
    entered, state = _choose(rng, entry[None], same), _choose(rng, start[None], same)
    states, caught = np.zeros((animals, K), np.uint8), np.zeros((animals, K), bool)
    lost, here = np.zeros(animals, bool), same[:0]
    for k in range(K):
        here = np.concatenate([here, np.flatnonzero(entered == k)])
        cell = k, np.minimum(k - entered[here], A - 1), state[here]
        hit = rng.random(len(here)) < rate[HIT][cell]
        states[here, k], caught[here, k] = state[here] + 1, hit
        lost[here] = hit & (rng.random(len(here)) < loss)
        here = here[(rng.random(len(here)) < rate[STAY][cell]) & ~lost[here]]
        state[here] = _choose(rng, move, state[here])
    return states, caught, lost


def simulate_group(
    rng: np.random.Generator,
    arrays: Mapping[str, Array],
    design: Design,
    sampled: Array,
    group: int,
    N: int,
    loss: float = 0.0,
) -> tuple[Array, Array, Array]:
    """Return every animal's history, whether it was lost, and the periods in which it was present."""
    arrays = {name: array[None] for name, array in arrays.items()}
    present = _run_chain(rng, study_chains(arrays, design, group), N, 0.0)[0] > 0
    histories, lost = np.zeros((N, sum(design.occasions)), np.uint8), np.zeros(N, bool)
    for t, columns in enumerate(design._columns):
        present[lost, t] = False
        rows = np.flatnonzero(present[:, t])
        states, caught, lost[rows] = _run_chain(rng, period_chains(arrays, design, sampled, group, t), len(rows), loss)
        histories[rows, columns] = states * caught
    return histories, lost, present


def simulate_caught(rng: np.random.Generator, study: Study, values: Array) -> Array:
    """One history for each animal of the study, from the animal's group and conditional on its being caught."""
    data, arrays = study.data, study.layout.split(values)
    group_of = data._grouping[1][data._animal_rows]
    histories = np.zeros((len(group_of), sum(data.occasions)), np.uint8)
    for group in range(len(data._members)):
        rows, batch = np.flatnonzero(group_of == group), 2 * len(group_of)
        for _ in range(100):
            drawn = simulate_group(rng, arrays, data.design, data._sampled, group, batch)[0]
            drawn = drawn[drawn.any(1)][: len(rows)]
            histories[rows[: len(drawn)]], rows = drawn, rows[len(drawn) :]
            batch = max(batch, min(2 * batch, 10_000_000 // histories.shape[1]))
            if not len(rows):
                break
        else:
            raise InputError("These parameters almost never catch an animal, so no histories can be drawn from them.")
    return histories


def as_design(design: Design | Sequence[int], parameters: Parameters) -> Design:
    """A list of occasions becomes a design with as many states as the parameters have."""
    if isinstance(design, Design):
        return design
    given = parameters._given() if isinstance(parameters, Parameters) else {}
    by_state = [given[name] for name in ("initial_state", "transition", "retention", "capture") if name in given]
    return Design(design, states=max([1, *(array.shape[-1] for array in by_state if array.ndim)]))


def simulate(
    parameters: Parameters,
    occasions: Design | Sequence[int],
    N: int | Mapping[str, int],
    *,
    loss: float = 0.0,
    random_seed: Any = None,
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
    loss : float
        The probability that a caught animal is not released.
    random_seed : int or Generator, optional

    Examples
    --------
    >>> parameters = Parameters(recruitment=[0.6, 0.4], survival=0.7, arrival=[0.5, 0.3, 0.2], retention=0.8, capture=0.4)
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
    rng, sampled = np.random.default_rng(random_seed), design.sampled[None]
    arrays = standard_arrays(parameters, design, len(sizes), sampled)
    groups = [simulate_group(rng, arrays, design, sampled, group, size, loss) for group, size in enumerate(sizes)]
    histories, lost, present = (np.concatenate(column) for column in zip(*groups))
    caught = histories.any(1)
    if not caught.any():
        raise InputError(f"None of the {sum(sizes):,} simulated animals was caught. Raise N or capture.")
    covariates = {"group": np.repeat([str(label) for label in N], sizes)[caught]} if isinstance(N, Mapping) else {}
    data = assemble(
        histories[caught].astype(np.int16), design, Origin("history"), lost=lost[caught], covariates=covariates
    )
    return Simulation(
        data=data.group_by(*covariates),
        N=int(sum(sizes)),
        parameters=parameters,
        abundance=frozen(present.sum(0)),
        recruits=frozen(np.bincount(present.argmax(1), minlength=len(design.periods))),
        group_abundance=frozen([group[2].sum(0) for group in groups]),
    )
