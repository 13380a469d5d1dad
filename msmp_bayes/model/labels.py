"""The dimensions and coordinates under which parameters appear in a model and in its posterior."""

from typing import Any, NamedTuple

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.likelihood.counts import Population
from msmp_bayes.likelihood.likelihood import Study
from msmp_bayes.likelihood.parameters import AXES, SHARES, full_shape, possible_cells
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.cells import Cells, reduce_to

# Survival and retention lead from one step to the next, so they have one cell fewer than there are steps.
_RENAMED = {("survival", "period"): "from_period", ("retention", "occasion"): "from_occasion"}


class Labelled(NamedTuple):
    """One parameter, with only the axes along which it varies."""

    place: slice  # among the values
    coords: dict[str, list[Any]]
    mask: Array  # 1, or NaN for a cell that cannot occur

    def of(self, values: Any) -> Any:
        """Take the parameter from a vector of values, or from an array of such vectors."""
        return values[..., self.place].reshape((*values.shape[:-1], *self.mask.shape)) * self.mask


def labelled_parameters(study: Study, blueprint: Blueprint | None) -> dict[str, Labelled]:
    """The parameters that mean something in this design."""
    data, found = study.data, {}
    for name in AXES:
        shape, full = study.layout.shapes[name], full_shape(name, data.design, len(data._members))
        if 0 in full or (name in SHARES and full[-1] == 1):
            continue
        if blueprint:
            shown = blueprint.parts[name].shown
        else:
            shown = reduce_to(possible_cells(name, data.design, data._sampled), shape)
        cells, coords = Cells(name, data), {}
        for axis, length in zip(AXES[name], shape):
            if length > 1:
                labels = range(1, length + 1) if axis == "age" else cells.labels(axis)
                coords[f"{name}_age" if axis == "age" else _RENAMED.get((name, axis), axis)] = list(labels)
        found[name] = Labelled(study.layout.slices[name], coords, np.where(shown, 1.0, np.nan).squeeze())
    return found


def label_results(
    study: Study, blueprint: Blueprint | None, values: Array, population: Population
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return each count and parameter as (dims, array with a leading axis of draws), and the coordinates."""
    data = study.data
    coords: dict[str, Any] = {"period": list(data.periods), "group": list(data.groups)}
    variables: dict[str, Any] = {}
    for name, array in population._asdict().items():
        dims = ("period",) if array.ndim == 3 else ()
        variables[name] = dims, array.sum(1)
        if data.groups:
            variables[f"group_{name}"] = ("group", *dims), array
    for name, labelled in labelled_parameters(study, blueprint).items():
        variables[name] = tuple(labelled.coords), labelled.of(values)
        coords |= labelled.coords
    return variables, coords


def name_cell(name: str, dims: Any, coords: Any, index: Any) -> str:
    """Such as capture[2019, old]."""
    where = ", ".join(str(np.asarray(coords[dim])[i]) for dim, i in zip(dims, index))
    return f"{name}[{where}]" if where else name
