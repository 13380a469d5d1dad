"""The model's parameters on their natural scale, and how their arrays fit a design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from msmp_bayes.data.arrays import Array, frozen
from msmp_bayes.data.design import Design
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError

type Shape = tuple[int, ...]

AXES = {
    "recruitment": ("group", "period"),
    "survival": ("group", "period", "age"),
    "arrival": ("group", "period", "occasion"),
    "retention": ("group", "period", "occasion", "age", "state"),
    "initial_state": ("group", "period", "state"),
    "transition": ("group", "period", "state", "to"),
    "capture": ("group", "period", "occasion", "age", "state"),
}
SHARES = ("recruitment", "arrival", "initial_state", "transition")  # these sum to 1 along their last axis
SUM_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """Values of the seven parameters, for T periods, K occasions in the longest and G states.

    A scalar, or an axis of length 1, means the same throughout. Animals older than an age axis stay in its last
    class, so a maximum age is a zero there. Entries past a period's last occasion are ignored. A parameter that
    the design does not need may be left out. For grouped data, any array may have one more axis in front.

    Parameters
    ----------
    recruitment : (T,)
        The share of all animals that joins the population in each period. Sums to 1.
    survival : (T-1, ages in periods)
        The probability of being there in the next period.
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

    Examples
    --------
    >>> Parameters(recruitment=[0.6, 0.4], survival=0.7, arrival=[0.5, 0.3, 0.2], retention=0.8, capture=0.4).survival
    array(0.7)
    """

    recruitment: Any = None
    survival: Any = None
    arrival: Any = None
    retention: Any = None
    initial_state: Any = None
    transition: Any = None
    capture: Any = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None:
                vars(self)[field.name] = as_probabilities(field.name, value)

    def _given(self) -> dict[str, Array]:
        return {name: value for name in AXES if (value := getattr(self, name)) is not None}


def as_probabilities(name: str, value: Any) -> Array:
    """A read-only array of numbers in [0, 1] or NaN."""
    try:
        array = frozen(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a rectangular array of numbers: got {value!r}.") from None
    outside = (array < 0) | (array > 1)
    if outside.any():
        index = np.argwhere(outside)[0].tolist()
        raise InputError(f"{name}{index or ''} is {array[tuple(index)]}, but a probability lies between 0 and 1.")
    return array


def full_shape(name: str, design: Design, groups: int) -> Shape:
    """The length of each of a parameter's axes when it varies along all of them."""
    T, K, G = design._shape
    T, K = T - (name == "survival"), K - (name == "retention")
    lengths = {"group": groups, "period": T, "occasion": K, "age": T if name == "survival" else K, "state": G, "to": G}
    return tuple(lengths[axis] for axis in AXES[name])


def standard_shape(name: str, shape: Shape | None, design: Design, groups: int) -> Shape:
    """Check the shape in which a parameter was given, and return it with every axis of `AXES`."""
    axes, full = AXES[name], full_shape(name, design, groups)
    if shape is None:
        if 0 in full or (name in SHARES and full[-1] == 1):
            return (1,) * len(axes)
        raise InputError(f"This design needs a value for {name}.")
    if math.prod(shape) == 1 or (0 in full and 0 in shape):
        return (1,) * len(axes)
    if len(shape) in (len(axes), len(axes) - 1) or (name in SHARES and len(shape) == len(axes) - 2):
        standard = (1,) * (len(axes) - len(shape)) + tuple(shape)
        if all(n in (1, most) or (axis == "age" and n > 0) for axis, n, most in zip(axes, standard, full)):
            check_limit("cells of parameters", math.prod(standard), "Use fewer age classes.", name)
            return standard
    wanted = ", ".join(f"{axis}: {'any' if axis == 'age' else n}" for axis, n in zip(axes[1:], full[1:]))
    raise InputError(
        f"{name} has shape {tuple(shape)}, but needs the axes ({wanted}). "
        "Use length 1 for an axis along which it does not vary, or give a single number."
    )


def possible_cells(name: str, design: Design, sampled: Array) -> Array:
    """Whether the design lets each cell of a parameter occur. Broadcasts against the parameter, ages aside."""
    held, exists = design._held, design.exists
    match name:
        case "recruitment":
            return np.ones((1, len(held)), bool)
        case "survival":
            return np.ones((1, len(held) - 1, 1), bool)
        case "arrival":
            return held[None]
        case "retention":
            return (held[:, 1:, None] & exists[:, None, :])[None, :, :, None, :]
        case "initial_state":
            return exists[None]
        case "transition":
            return (exists[:, :, None] & exists[:, None, :])[None]
    return sampled[:, :, :, None, :]


def standard_arrays(parameters: Parameters, design: Design, groups: int, sampled: Array) -> dict[str, Array]:
    """Check parameters against a design. Returns arrays with every axis of `AXES`, and 0 for an unused NaN."""
    if not isinstance(parameters, Parameters):
        raise InputError(f"Expected mb.Parameters(...), but got {type(parameters).__name__}.")
    return {name: standard_array(name, getattr(parameters, name), design, groups, sampled) for name in AXES}


def standard_array(name: str, value: Array | None, design: Design, groups: int, sampled: Array) -> Array:
    shape = standard_shape(name, None if value is None else value.shape, design, groups)
    array = np.ones(shape) if value is None or not value.size else value.reshape(shape)
    possible, unknown = possible_cells(name, design, sampled), np.isnan(array)
    if unknown.any():
        for index in np.argwhere(unknown & possible & _reachable_ages(name, array, possible))[:1]:
            raise InputError(f"{name} is NaN at {describe_cell(name, index, design)}.")
        array = np.where(unknown, 0.0, array)
    if name in SHARES:
        check_shares(name, array, possible, design)
    return array


def _reachable_ages(name: str, array: Array, possible: Array) -> Array:
    """No animal is older than the step that it is at."""
    if "age" not in AXES[name]:
        return np.array(True)
    axis = AXES[name].index("age")
    reachable = np.arange(array.shape[axis]) <= np.arange(possible.shape[axis - 1])[:, None]
    return reachable if name == "survival" else reachable[..., None]


def check_shares(name: str, array: Array, possible: Array, design: Design) -> None:
    """Each row must sum to 1, with or without the states that do not exist. A lone 1 means equal shares."""
    total = (array * possible).sum(-1)
    right = np.abs(total - 1) <= SUM_TOLERANCE
    if name != "arrival":
        right |= (
            np.abs(np.broadcast_to(array, (*array.shape[:-1], possible.shape[-1])).sum(-1) - 1) <= SUM_TOLERANCE
        ) & (total > 0)
    if array.shape[-1] == 1:
        right |= array[..., 0] == 1
    for index in np.argwhere(~right & possible.any(-1))[:1]:
        where = describe_cell(name, index, design)
        raise InputError(f"{name} must sum to 1, but sums to {total[tuple(index)]:.6g}{where and ' at '}{where}.")


def describe_cell(name: str, index: Any, design: Design) -> str:
    """Name a cell, or a row, of a parameter in the design's own labels."""
    labels: Mapping[str, Any] = {"period": design.periods, "state": design.states, "to": design.states}
    return ", ".join(
        f"{axis} {labels[axis][i] if axis in labels else i + 1}"
        for axis, i in zip(AXES[name], index)
        if axis != "group" or i
    )
