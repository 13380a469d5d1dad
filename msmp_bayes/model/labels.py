"""The dimensions and coordinates under which parameters appear in a model and in its posterior."""

from typing import Any, NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import strata_of
from msmp_bayes.data.labels import Label
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Dimensions, Shape
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.cells import reduce_to
from msmp_bayes.population.counts import Population


class Labelled(NamedTuple):
    """One parameter, with only the axes along which it varies."""

    name: str  # the kernel's
    place: slice  # among the values
    coords: dict[str, list[Any]]
    mask: Array  # 1, or NaN for a cell that cannot occur

    def of(self, values: Any) -> Any:
        """Take the parameter from a vector of values, or from an array of such vectors."""
        return values[..., self.place].reshape((*values.shape[:-1], *self.mask.shape)) * self.mask


def _dimension(name: str, axis: str) -> str:
    """What an axis is called in results. Axes that differ in length or meaning need different names."""
    declared = DECLARATIONS[name]
    if axis == "age":
        return f"{name}_age"
    if declared.leads_on and axis == declared.level:
        return f"from_{axis}"
    return "recorded" if declared.obscures_states and axis == "to" else axis


def axis_coords(dimensions: Dimensions, name: str, shape: Shape) -> dict[str, list[Label]]:
    """The dimensions along which a parameter of this shape varies."""
    return {
        _dimension(name, axis): list(range(1, length + 1) if axis == "age" else dimensions.labels(name, axis))
        for axis, length in zip(DECLARATIONS[name].axes, shape)
        if length > 1
    }


def labelled_parameters(likelihood: PlannedLikelihood, blueprint: Blueprint | None) -> dict[str, Labelled]:
    """The parameters that mean something in this design. Those that differ for every animal are left to `predict`."""
    dimensions, found = likelihood.dimensions, {}
    for name, shape in list(likelihood.layout.shapes.items())[:-1]:
        full = dimensions.full_shape(name)
        if (
            0 in full
            or (DECLARATIONS[name].is_share and full[-1] == 1)
            or (strata_of(likelihood.data).individual and shape[0] > 1)
        ):
            continue
        shown = blueprint.parts[name].shown if blueprint else reduce_to(dimensions.possible(name), shape)
        if not shown.any() or (blueprint and name in blueprint.hidden):
            continue
        coords = axis_coords(dimensions, name, shape)
        public = blueprint.variant.public(name) if blueprint else name
        found[public] = Labelled(name, likelihood.layout.slices[name], coords, np.where(shown, 1.0, np.nan).squeeze())
    return found


def label_counts(likelihood: PlannedLikelihood, population: Population) -> dict[str, Any]:
    """Each count as (dims, array with a leading axis of draws): in all, and for each group."""
    variables: dict[str, Any] = {}
    for name, array in population.items():
        dims = ("period",) if array.ndim == 3 else ()
        variables[name] = dims, array.sum(1)
        if likelihood.data.groups:
            variables[f"group_{name}"] = ("group", *dims), array
    return variables


def label_results(
    likelihood: PlannedLikelihood, blueprint: Blueprint | None, values: Array, population: Population
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return each count and parameter as (dims, array with a leading axis of draws), and the coordinates."""
    coords: dict[str, Any] = {"period": list(likelihood.data.periods), "group": list(likelihood.data.groups)}
    variables = label_counts(likelihood, population)
    for name, labelled in labelled_parameters(likelihood, blueprint).items():
        variables[name] = tuple(labelled.coords), labelled.of(values)
        coords |= labelled.coords
    return variables, coords


def name_cell(name: str, dims: Any, coords: Any, index: Any) -> str:
    """Such as capture[2019, old]."""
    where = ", ".join(str(np.asarray(coords[dim])[i]) for dim, i in zip(dims, index))
    return f"{name}[{where}]" if where else name
