"""How many animals each cell of a parameter stands for, so that an average over the cells is one over the animals.

The plain mean of the survival in three ponds is not the survival of their animals if one pond holds most of them.
"""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.population.chains import expected_by_age

_AXES = ("group", "mixture", "period", "age", "state")
_PERIOD = 1 + _AXES.index("period")  # after the draws
_AGE = 1 + _AXES.index("age")
_HARDLY_ANY = 1e-12  # animals, so that cells which are all empty count equally


def cell_weights(likelihood: PlannedLikelihood, name: str, values: Array, N: Array) -> Array:
    """Return the animals in each cell of a parameter, as (draws, its shape), at each row of `values`.

    `N` is the size of each stratum. Cells that differ only within a period, as by occasion, have equal weights.
    """
    declared = DECLARATIONS[name]
    shape = likelihood.slots.shapes[name]
    is_conditional = isinstance(likelihood.prior, Released)
    animals = _caught(likelihood, values) if is_conditional else _expected(likelihood, values, N)
    if is_conditional and declared.level == "occasion":  # a good year for catching must not count for more
        animals = animals.mean((_PERIOD, _AGE), keepdims=True)
    if declared.at_once and declared.level == "period":  # a share of the entrants
        animals = animals[..., :1, :]

    lengths: dict[str, int] = dict(zip(declared.axes, shape))
    if declared.level == "occasion":  # its ages count occasions, which these weights do not know
        lengths.pop("age", None)
    for position, axis in enumerate(_AXES, 1):
        animals = _fitted_to(animals, position, lengths.get(axis, 1), pools_the_rest=axis == "age")

    order = [1 + _AXES.index(axis) for axis in dict.fromkeys([*declared.axes, *_AXES]) if axis in _AXES]
    sizes = [animals.shape[1 + _AXES.index(axis)] if axis in _AXES else 1 for axis in declared.axes]
    weights = animals.transpose(0, *order).reshape(len(values), *sizes)
    return np.broadcast_to(weights, (len(values), *shape)) + _HARDLY_ANY


def typical_weights(likelihood: PlannedLikelihood, name: str, values: Array) -> Array:
    """Return the mean of `cell_weights` over some draws, each with its own estimate of the strata's sizes."""
    has_sizes = len(likelihood.caught) > 1 and not isinstance(likelihood.prior, Released)
    N = likelihood.sizes(values) if has_sizes else np.ones(len(likelihood.caught))
    return cell_weights(likelihood, name, values, N).mean(0)


def _fitted_to(animals: Array, axis: int, length: int, pools_the_rest: bool) -> Array:
    """Shorten an axis to the parameter's length. The last age class pools the older; a last period is left out."""
    if length == 1:
        return animals.sum(axis, keepdims=True)
    if animals.shape[axis] <= length:
        return animals
    if pools_the_rest:
        return np.add.reduceat(animals, np.arange(length), axis)
    return animals.take(np.arange(length), axis)


def _expected(likelihood: PlannedLikelihood, values: Array, N: Array) -> Array:
    """(draws, *_AXES): the expected animals that have not left for good, by the state in which they begin a period."""
    slots = likelihood.slots
    mixtures = likelihood.dimensions.mixtures
    sizes = np.broadcast_to(N, (len(values), len(likelihood.caught)))
    strata = []
    for stratum in range(len(likelihood.caught)):
        batch = Batch.of_draws(values, likelihood.dimensions, slots, stratum)
        by_class = np.stack(list(expected_by_age(batch.between_periods(), sizes[:, stratum])), 1)
        local = np.maximum(by_class[..., : slots.local], 0)
        by_kind = local.reshape(*local.shape[:3], -1, mixtures, slots.homes).sum(3)
        if slots.homes < slots.sizes.states:  # no state is remembered, so each period begins with a new draw of it
            starts = np.stack([batch.period(t).start[:, 0] for t in range(slots.sizes.periods)], 1)
            by_kind = by_kind * starts[:, :, None, None, :]
        strata.append(np.moveaxis(by_kind, 3, 1))
    return np.stack(strata, 1)


def _caught(likelihood: PlannedLikelihood, values: Array) -> Array:
    """The same for a model without N, in which the captures stand for the animals. Ages count from first capture."""
    data = likelihood.data
    sizes = likelihood.slots.sizes
    row, column = np.nonzero(data.histories)
    period = np.nonzero(data.design.grid.held)[0][column]
    age = np.minimum(period - data.roster.first_period[row], sizes.between_ages - 1)
    captures = np.zeros((len(likelihood.caught), sizes.periods, sizes.between_ages, len(data.states) + 1))
    np.add.at(captures, (data.strata.stratum_of[row], period, age, data.histories[row, column] - 1), data.freq[row])
    # The last code is that of an unrecorded state. Hidden states other than the recorded ones count equally.
    captures = captures[..., :-1] if sizes.states == len(data.states) > 1 else captures.sum(-1, keepdims=True)
    shares = likelihood.slots.split(values).get("class_weights", np.ones((len(values), 1, 1)))
    return shares[:, :, :, None, None, None] * captures[:, None]
