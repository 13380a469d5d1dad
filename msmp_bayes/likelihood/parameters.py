"""The model's parameters on their natural scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array, frozen
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS

if TYPE_CHECKING:
    import xarray as xr

type Probabilities = ArrayLike | xr.DataArray  # a number, an array, or an array with named axes


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """Values of the parameters, for T periods, K occasions in the longest and G states.

    A scalar, or an axis of length 1, means the same throughout. Animals older than an age axis stay in its last
    class, so a maximum age is a zero there. Entries past a period's last occasion are ignored. A parameter that
    the design does not need may be left out. For grouped data, any array may have one more axis in front.
    With releases, that axis has the groups of wild animals and then those of each release in turn.

    An `xarray.DataArray` needs only the axes along which it varies, named `group`, `period`, `occasion`, `age`,
    `state` or `to`. In that form capture may also vary by `mixture` and by `experience`, and with fidelity
    survival may vary by the `state` in which the animal started the period. Two levels of experience are: not yet
    caught in this period, and caught in it. Three are: never caught, caught only in earlier periods, and caught in
    this one.

    Parameters
    ----------
    recruitment : (T,)
        The share of all animals that joins the population in each period. Sums to 1.
    survival : (T-1, ages in periods)
        Apparent survival: the probability of surviving to the next period, and not emigrating permanently.
    arrival : (T, K) or (K,)
        The share of a period's animals that arrives at each occasion. Each row sums to 1.
    retention : (T, K-1, ages, G)
        The probability of still being there on the next occasion.
    initial_state : (T, G) or (G,)
        The share that arrives in each state. Each row sums to 1.
    transition : (T, G, G) or (G, G)
        The probability of moving from the row's state to the column's between occasions. Each row sums to 1.
    capture : (T, K, ages, G)
        The probability of catching an animal that is present.
    emigration, stay_away : (T-1,), optional
        Temporary emigration: the probability of being away in the next period, if present in this one and if away.
        Without `stay_away` the two are the same.
    fidelity : (T-1, G, G) or (G, G), optional
        The probability of starting a period in the column's state, having started the last one at the site in the
        row's. `initial_state` then holds for recruits only.
    class_weights : (classes,), optional
        The share of the animals in each mixture class.
    unrecorded : (T, G), optional
        The probability that the state of a caught animal is not recorded.
    recording : (T, G, recorded states) or (G, recorded states), optional
        The probability of each recorded state given the true one. G may then differ from the states of the data.
    transients : (T-1,), optional
        The share of a period's recruits that never returns after it. `survival` is then that of the others.
    transient_arrivals : (T,), optional
        The share of a period's arrivals that leaves after one occasion. `retention` is then that of the others.
    marked_share : (T, K), optional
        For data with scans: the share of the animals that carries a mark.
    taken : (T, K, G), optional
        For a design with days of removal: the probability of removal then. Other cells are ignored. In a
        DataArray it may vary by three levels of `experience`, of which the first is that of unmarked animals.
    recovery : (T-1, ages in periods), optional
        The probability that the death of a marked animal is reported. If reports continue after the last period, this
        and all that lead from one period to the next have T periods.
    dispersal : (T-1,), optional
        The probability of permanent emigration. It can still be reported. `survival` is then true survival.
    reporting, early_reporting : (T,), optional
        The probability that an animal is reported alive from outside the surveys: after its last capture, and before
        its first.
    birth_known, birth_seen : (T,), optional
        The probability that the birth is known of an animal which joins in the period: if it is first caught later, and
        if it is caught then. Without `birth_seen` the two are the same. In a DataArray, the last four may vary by
        `mixture`.
    misidentification : (T, K, G), optional
        The probability that a capture is not matched to its animal, and so starts a history that is never seen again.

    Examples
    --------
    >>> Parameters(recruitment=[0.6, 0.4], survival=0.7, arrival=[0.5, 0.3, 0.2], retention=0.8, capture=0.4).survival
    array(0.7)
    """

    recruitment: Probabilities | None = None
    survival: Probabilities | None = None
    arrival: Probabilities | None = None
    retention: Probabilities | None = None
    initial_state: Probabilities | None = None
    transition: Probabilities | None = None
    capture: Probabilities | None = None
    emigration: Probabilities | None = None
    stay_away: Probabilities | None = None
    fidelity: Probabilities | None = None
    class_weights: Probabilities | None = None
    unrecorded: Probabilities | None = None
    recording: Probabilities | None = None
    transients: Probabilities | None = None
    transient_arrivals: Probabilities | None = None
    marked_share: Probabilities | None = None
    taken: Probabilities | None = None
    recovery: Probabilities | None = None
    dispersal: Probabilities | None = None
    reporting: Probabilities | None = None
    early_reporting: Probabilities | None = None
    birth_known: Probabilities | None = None
    birth_seen: Probabilities | None = None
    misidentification: Probabilities | None = None

    def __post_init__(self) -> None:
        for name, value in given_arrays(self).items():
            vars(self)[name] = as_probabilities(name, value)


def given_arrays(parameters: Parameters) -> dict[str, Array]:
    """The parameters that were given, as the arrays that they were turned into."""
    return {name: value for name in DECLARATIONS if (value := getattr(parameters, name)) is not None}


def _by_named_axes(name: str, value: xr.DataArray) -> Array:
    """A DataArray with every axis of the parameter, in order. The dimensions of a posterior are understood too."""
    axes = DECLARATIONS[name].axes
    other_names = {"recorded": "to", "cohort": "group"}
    dims = [other_names.get(str(dim), str(dim).removeprefix("from_").removeprefix(f"{name}_")) for dim in value.dims]
    if not set(dims) <= set(axes):
        raise InputError(f"{name} has the dimensions {listing(value.dims)}, but can vary only by {listing(axes)}.")
    array = np.transpose(value.to_numpy(), [dims.index(axis) for axis in axes if axis in dims])
    return np.expand_dims(array, tuple(i for i, axis in enumerate(axes) if axis not in dims))


def as_probabilities(name: str, value: object) -> Array:
    """A read-only array of numbers in [0, 1] or NaN."""
    if getattr(value, "dims", None):
        value = _by_named_axes(name, cast("xr.DataArray", value))
    try:
        array = frozen(np.asarray(value, float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a rectangular array of numbers: got {value!r}.") from None
    outside = (array < 0) | (array > 1)
    if outside.any():
        index = np.argwhere(outside)[0].tolist()
        raise InputError(f"{name}{index or ''} is {array[tuple(index)]}, but a probability lies between 0 and 1.")
    return array
