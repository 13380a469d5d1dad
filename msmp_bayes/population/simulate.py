"""Simulated studies, with the true counts beside the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.arguments import Seed
from msmp_bayes.data.arrays import Array, frozen, starts
from msmp_bayes.data.captures import Captures, assemble, with_scans
from msmp_bayes.data.design import Design
from msmp_bayes.data.faults import Origin
from msmp_bayes.data.labels import position
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.releases import WILD, Release, Releases
from msmp_bayes.data.scans import Scans
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.declarations import DECLARATIONS, states_are_certain
from msmp_bayes.likelihood.dimensions import Dimensions, standard_arrays
from msmp_bayes.likelihood.parameters import Parameters, given_arrays
from msmp_bayes.likelihood.slots import Slots
from msmp_bayes.population.ghosts import always_matched, split_off_ghosts
from msmp_bayes.population.lives import simulate_animals
from msmp_bayes.population.simulated_news import simulate_news

type Sizes = int | Mapping[str, int]  # a number of animals, or one for each group


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` returns.

    Attributes
    ----------
    data : Captures
        The animals that were caught, and with `misidentification` their ghosts.
    N : int
        All the animals, caught or not, marked or not, wild or released.
    abundance, recruits, living : array of int, (T,)
        The true number present in each period, those present for the first time, and all those alive.
    group_abundance : array of int, (groups, T)
        The abundance of each group, in the order of the mapping given as `N`.
    parameters : Parameters
    survivors : array of int, (releases, T)
        The animals of each release that are alive in each period.
    """

    data: Captures
    N: int
    abundance: Array
    recruits: Array
    living: Array
    group_abundance: Array
    parameters: Parameters
    survivors: Array = field(default_factory=lambda: np.empty((0, 0), int))


def as_design(design: Design | Sequence[int], parameters: Parameters) -> Design:
    """A list of occasions becomes a design with as many states as the parameters have."""
    if isinstance(design, Design):
        return design
    stated = given_arrays(parameters) if isinstance(parameters, Parameters) else {}
    by_state = {name: array for name, array in stated.items() if DECLARATIONS[name].axes[-1] in ("state", "to")}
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
    releases: Mapping[int, Sizes] | Mapping[str, Sizes] | None = None,
    checked: ArrayLike | None = None,
    reports_continue: bool = False,
    random_seed: Seed = None,
) -> Simulation:
    """Simulate a study.

    Parameters
    ----------
    parameters : Parameters
        With `recovery`, or any probability of a resighting or a known birth, the data also hold auxiliary records.
    occasions : sequence of int, or Design
        The number of occasions in each period, or a whole design.
    N : int or mapping
        The number of animals that ever use the site. A mapping such as `{"F": 60, "M": 40}` makes groups, recorded
        in the covariate `group`; a group axis of the parameters then follows the mapping's order.
    covariates : mapping, optional
        A value for each of the N animals. A group axis of the parameters then has one entry for each animal.
    loss : float
        The probability that a caught animal is not released.
    releases : mapping, optional
        For each of some periods, the number of animals let go at its start, beside N; with groups, a mapping like N.
        A group axis of the parameters then goes on through the groups of each release.
    checked : int or array of int, (T, K), optional
        The animals that a scan checks on each occasion, or 0 for no scan. Each of the N animals then has a mark with
        the `marked_share` of the occasion on which it first arrives, and only those can be caught.
    reports_continue : bool
        With `recovery`: deaths are reported for one interval after the last period too.
    random_seed : int or Generator, optional

    Examples
    --------
    >>> parameters = Parameters(recruitment=[0.6, 0.4], survival=0.7, arrival=1, retention=0.8, capture=0.4)
    >>> truth = simulate(parameters, [3, 3], N=200, random_seed=1)
    >>> int(truth.recruits.sum()), bool(all(truth.data.caught_per_period <= truth.abundance))
    (200, True)
    """
    design = as_design(occasions, parameters)
    rng = np.random.default_rng(random_seed)
    if not 0 <= loss <= 1:
        raise InputError(f"loss is a probability, from 0 to 1: got {loss}.")
    events, sizes = _sizes(N, releases or {}, design)
    check_limit("animals", sizes.sum())
    check_limit("cells in a table", sizes.sum() * sum(design.occasions))
    release, group = np.divmod(np.repeat(np.arange(sizes.size), sizes.ravel()), sizes.shape[1])
    columns = {"group": np.array([str(label) for label in N])[group]} if isinstance(N, Mapping) else {}
    for name, column in (covariates or {}).items():
        if np.shape(column) != group.shape:
            raise InputError(f"The covariate {name} needs one value for each of the {len(group):,} animals.")
        columns[name] = np.asarray(column)
    strata = np.arange(len(group)) if covariates else release * sizes.shape[1] + group
    of_strata = release if covariates else np.repeat(np.arange(len(sizes)), sizes.shape[1])
    batch = _batch(parameters, design, len(of_strata), [events[i - 1] for i in of_strata if i], reports_continue)

    has_ghosts = batch.slots.has_ghosts
    if has_ghosts and (loss or events or batch.slots.has_news or not states_are_certain(batch.slots.shapes)):
        raise InputError(
            "misidentification cannot be used with losses, translocations, auxiliary records or uncertain states."
        )
    lived = simulate_animals(rng, always_matched(batch) if has_ghosts else batch, strata, loss)
    histories, lost, classes, first_column = lived
    present = (classes > 0) & (classes <= batch.slots.kinds)
    scans = None
    kept = histories.any(1) | (release > 0)
    if checked is not None or "marked_share" in batch.slots.shapes:
        shares = _marked_shares(batch, checked)
        kept &= rng.random(len(kept)) < shares[strata, first_column]
        scans = _scans(rng, shares, checked, design)
    if not kept.any():
        raise InputError(f"None of the {sizes.sum():,} simulated animals was caught. Raise N or capture.")
    recorded = histories[kept]
    animal = np.flatnonzero(kept)
    if has_ghosts:
        recorded, animal = split_off_ghosts(rng, batch, strata, recorded, animal)
    lives = strata[animal], recorded, classes[animal], lost[animal]
    data = assemble(
        recorded.astype(np.int16),
        design,
        Origin("history"),
        lost=lost[animal],
        covariates={name: column[animal] for name, column in columns.items()},
        releases=Releases(events, WILD + release[animal]) if events else None,
        known=simulate_news(rng, batch, *lives) if batch.slots.has_news else None,
    )
    data = with_scans(data, scans)
    return Simulation(
        data=data.group_by("group") if isinstance(N, Mapping) else data,
        N=int(sizes.sum()),
        abundance=frozen(present.sum(0)),
        recruits=frozen(np.bincount(present[release == 0].argmax(1), minlength=len(design.periods))),
        living=frozen(np.count_nonzero(classes, axis=0)),
        group_abundance=frozen([present[group == number].sum(0) for number in range(sizes.shape[1])]),
        parameters=parameters,
        survivors=frozen([np.count_nonzero(classes[release == i + 1], axis=0) for i in range(len(events))], int),
    )


def _sizes(
    N: Sizes, releases: Mapping[int, Sizes] | Mapping[str, Sizes], design: Design
) -> tuple[tuple[Release, ...], Array]:
    """The releases in order of time, and the animals of each group (a column) among the wild ones and in each."""
    sizes = list(N.values()) if isinstance(N, Mapping) else [N]
    if not sizes or not all(isinstance(size, int | np.integer) and size > 0 for size in sizes):
        raise InputError(f"N must be a whole number above zero, or a mapping of groups to such numbers: got {N!r}.")
    events, rows = [], [sizes]
    for t, release in sorted(
        (position(design.periods, period, "period"), release) for period, release in releases.items()
    ):
        row = [] if isinstance(release, Mapping) else [release]
        if isinstance(release, Mapping) and isinstance(N, Mapping) and set(release) <= set(N):
            row = [release.get(label, 0) for label in N]
        if len(row) != len(sizes) or not all(isinstance(size, int | np.integer) and size >= 0 for size in row):
            raise InputError(
                f"A release needs a whole number of animals, or a mapping with the groups of N: got {release!r}."
            )
        if any(row):
            events.append(Release(f"period {design.periods[t]}", int(starts(design.occasions)[t])))
            rows.append(row)
    return tuple(events), np.array(rows)


def _batch(
    parameters: Parameters, design: Design, strata: int, releases: Sequence[Release], reports_continue: bool
) -> Batch:
    dimensions = Dimensions(
        design,
        design.sampled[None],
        range(1, strata + 1),
        design.states,
        releases=releases,
        reports_continue=reports_continue,
    )
    arrays, dimensions = standard_arrays(parameters, dimensions)
    slots = Slots({name: array.shape for name, array in arrays.items()}, dimensions)
    return Batch.of_groups(slots.join(arrays | {"N": np.zeros(slots.shapes["N"])}), dimensions, slots)


def _marked_shares(batch: Batch, checked: ArrayLike | None) -> Array:
    """(strata, occasions in all)."""
    if checked is None or "marked_share" not in batch.slots.shapes:
        raise InputError("To simulate scans, give both `checked` and the parameter marked_share.")
    held = batch.dimensions.design.grid.held
    return np.broadcast_to(batch.slots.split(batch.values[0])["marked_share"], (len(batch), *held.shape))[:, held]


def _scans(rng: np.random.Generator, shares: Array, checked: ArrayLike | None, design: Design) -> Scans:
    """A scan on each occasion that has animals to check."""
    held = design.grid.held
    try:
        counts = np.broadcast_to(np.asarray(checked), held.shape)[held].astype(np.int64, casting="same_kind")
    except (TypeError, ValueError):
        counts = np.zeros(1, np.int64)
    if not counts.any() or counts.min() < 0:
        raise InputError(f"checked must be a whole number, or one for each of {held.shape} periods and occasions.")
    if np.ptp(shares, axis=0).any():
        raise InputError("Simulated scans are of all the animals together, so the groups need one marked_share.")
    column = np.flatnonzero(counts)
    return Scans(column, rng.binomial(counts[column], shares[0, column]), counts[column])
