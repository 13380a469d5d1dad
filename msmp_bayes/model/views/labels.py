"""The dimensions and coordinates under which parameters appear in a model and in its posterior."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.labels import Label
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Dimensions, Shape
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import owners_of_N
from msmp_bayes.model.linking.blueprint import Coefficients
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.population.counts import Population
from msmp_bayes.population.weights import cell_weights

type Coords = dict[str, list[Label]]

SEPARATOR = "::"  # PyMC puts it between the name of a model and that of a variable


def prefix_of(name: str) -> str:
    """The name of the model that a variable was made in."""
    return name.rpartition(SEPARATOR)[0]


def without_prefix(name: str) -> str:
    return name.rpartition(SEPARATOR)[2]


class Quantity(NamedTuple):
    """Something that a fit reports. The array has one more axis in front, such as of draws."""

    dims: tuple[str, ...]
    array: Array


class Results(NamedTuple):
    quantities: dict[str, Quantity]
    coords: Coords


class Labelled(NamedTuple):
    """One parameter, with only the axes along which it varies."""

    name: str  # as declared
    place: slice | Array  # among the values
    coords: Coords
    mask: Array  # 1, or NaN for a cell that cannot occur
    # If it is a mean over the states, those are the last axis of `place`, and this gives their weights from the values.
    weights: Callable[[Array], Array] | None = None

    def of(self, values: Array) -> Array:
        """Take the parameter from a vector of values, or from an array of such vectors."""
        cells = values[..., self.place]
        if self.weights is not None:
            cells = (cells * self.weights(values)).sum(-1)
        return cells.reshape((*values.shape[:-1], *self.mask.shape)) * self.mask


def dimension_name(name: str, axis: str) -> str:
    """What an axis is called in results. Axes that differ in length or meaning need different names."""
    declared = DECLARATIONS[name]
    if axis == "age":
        return f"{name}_age"
    if declared.leads_on and axis == declared.level:
        return f"from_{axis}"
    return "recorded" if declared.obscures_states and axis == "to" else axis


def axis_coords(dimensions: Dimensions, name: str, shape: Shape) -> Coords:
    """The dimensions along which a parameter of this shape varies."""
    coords: dict[str, list[Label]] = {}
    for axis, length in zip(DECLARATIONS[name].axes, shape):
        if length > 1:
            dimension = dimensions.group_dim if axis == "group" else dimension_name(name, axis)
            coords[dimension] = list(range(1, length + 1) if axis == "age" else dimensions.labels(name, axis))
    return coords


def label_parameters(likelihood: PlannedLikelihood, shown: Mapping[str, Array]) -> Iterator[Labelled]:
    """Of the parameters with a mask of `shown` cells, those that mean something in this design.

    Those that differ for every animal are left to `predict`.
    """
    dimensions, strata = likelihood.dimensions, likelihood.data.strata
    by_animal = bool(strata.individual) and not strata.are_cohorts
    for name, mask in shown.items():
        shape = likelihood.slots.shapes[name]
        full = dimensions.full_shape(name)
        trivial = 0 in full or (DECLARATIONS[name].is_share and full[-1] == 1)
        if mask.any() and not trivial and not (by_animal and shape[0] > 1):
            place = likelihood.slots.slices[name]
            coords = axis_coords(dimensions, name, shape)
            yield Labelled(name, place, coords, np.where(mask, 1.0, np.nan).squeeze())


def label_cut(
    likelihood: PlannedLikelihood, name: str, shown: Array, cut: Mapping[str, int], over_states: bool = False
) -> Labelled:
    """A parameter at one position along some of its axes, and perhaps as its mean over the animals in all states."""
    slots = likelihood.slots
    axes = DECLARATIONS[name].axes
    index = tuple(slice(cut[axis], cut[axis] + 1) if axis in cut else slice(None) for axis in axes)
    place = slots.split(np.arange(slots.size))[name][index]
    shown = shown[index]
    weights = None
    if over_states:
        state = axes.index("state")
        place = np.moveaxis(place, state, -1)
        weights = partial(_shares_of_states, likelihood, name, place, np.moveaxis(shown, state, -1))
        shown = shown.any(state, keepdims=True)
    coords = axis_coords(likelihood.dimensions, name, shown.shape)
    return Labelled(
        name, place if over_states else place.ravel(), coords, np.where(shown, 1.0, np.nan).squeeze(), weights
    )


def _shares_of_states(likelihood: PlannedLikelihood, name: str, place: Array, shown: Array, values: Array) -> Array:
    """Return the expected share of the animals in each state, for the parameter's cells at `place` in the values.

    Strata that share a cell count by the number caught, which needs no further pass through the likelihood.
    """
    draws = np.atleast_2d(values)
    weights = cell_weights(likelihood, name, draws, np.maximum(likelihood.caught, likelihood.released))
    animals = weights.reshape(len(draws), -1)[:, place - likelihood.slots.slices[name].start] * shown
    totals = animals.sum(-1, keepdims=True)
    return (animals / np.where(totals > 0, totals, 1)).reshape(*values.shape[:-1], *place.shape)


def label_counts(data: Captures, population: Population) -> dict[str, Quantity]:
    """Each count in all, and for each group."""
    quantities = {}
    for name, array in population.items():
        dims = ((), ("period",), ("release", "period"))[array.ndim - 2]
        quantities[name] = Quantity(dims, array.sum(1))
        if data.groups:
            quantities[f"group_{name}"] = Quantity(("group", *dims), array)
    return quantities


def wild_N(likelihood: PlannedLikelihood, draws: Draws) -> Array:
    """(draws, wild strata): the N that has the prior."""
    name = "wild_N" if likelihood.released.any() else "N"
    if likelihood.data.groups:
        name = f"group_{name}"
    _, owner = owners_of_N(likelihood.data)
    return draws[name].reshape(draws.count, -1)[:, owner[: likelihood.wild]]


def label_results(data: Captures, parameters: Mapping[str, Labelled], values: Array, population: Population) -> Results:
    """The counts, and the parameters at each row of `values`."""
    quantities = label_counts(data, population)
    coords = {"period": list(data.periods), "group": list(data.groups)}
    if releases := data.roster.releases:
        coords["release"] = [event.label for event in releases.events]
    for name, labelled in parameters.items():
        quantities[name] = Quantity(tuple(labelled.coords), labelled.of(values))
        coords |= labelled.coords
    return Results(quantities, coords)


def label_coefficients(blocks: Mapping[str, Coefficients]) -> Results:
    return Results(
        {name: Quantity((block.dim,), block.values) for name, block in blocks.items()},
        {block.dim: list(block.labels) for block in blocks.values()},
    )


def joined(first: Results, second: Results) -> Results:
    return Results(first.quantities | second.quantities, first.coords | second.coords)


def name_cell[D](name: str, dims: Iterable[D], coords: Mapping[D, ArrayLike], index: Iterable[SupportsIndex]) -> str:
    """Such as capture[2019, old]."""
    where = ", ".join(str(np.asarray(coords[dim])[i]) for dim, i in zip(dims, index))
    return f"{name}[{where}]" if where else name
