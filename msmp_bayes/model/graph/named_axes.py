"""Tensors of `pymc.dims`, whose axes are known by name, as the plain tensors that the likelihood takes."""

from collections.abc import Mapping, Sequence

import pymc as pm
from pytensor.graph import Variable
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.labels import Label
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Dimensions
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.model.views.labels import dimension_name, without_prefix


def has_named_axes(value: object) -> bool:
    return is_symbolic(value) and hasattr(getattr(value, "type", None), "dims")


def plain_tensor(variable: Variable) -> TensorVariable:
    """With its axes in the order that they have."""
    return variable.values if has_named_axes(variable) else variable


def parameter_by_position(name: str, value: object, dimensions: Dimensions) -> object:
    """A tensor with named axes gets every axis of the parameter, in order. Anything else stays as it is."""
    if isinstance(value, list | tuple):
        return [_scalar(name, item) for item in value]
    if not has_named_axes(value):
        return value
    axes = DECLARATIONS[name].axes
    known = {dim: axis for axis in axes for dim in (axis, dimension_name(name, axis))} | {"cohort": "group"}
    return by_position(name, value, {axis: dimensions.labels(name, axis) for axis in axes}, known)


def _scalar(name: str, item: object) -> object:
    if isinstance(item, list | tuple):
        return [_scalar(name, inner) for inner in item]
    return by_position(f"An element of the list for {name}", item, {}, {}) if has_named_axes(item) else item


def by_position(
    what: str, value: Variable, labels: Mapping[str, Sequence[Label]], known: Mapping[str, str]
) -> TensorVariable:
    """`labels` has the axes of the result, and `known` gives the axis that each allowed dimension stands for."""
    dims = value.type.dims
    axes = [known.get(without_prefix(dim), "") for dim in dims]
    if "" in axes or len(set(axes)) < len(axes):
        allowed = f"can vary only by {listing(labels, 20)}, each once" if labels else "must be a scalar"
        raise InputError(f"{what} has the dimensions {listing(dims, 20)}, but {allowed}.")
    for dim, axis in zip(dims, axes):
        own, wanted = (list(map(str, each)) for each in (pm.modelcontext(None).coords.get(dim) or (), labels[axis]))
        if own != wanted and sorted(own) == sorted(wanted):
            raise InputError(
                f"{what} has {dim} in the order {listing(own)}, but the data have {listing(wanted)}. "
                "Give the model's coordinate that order."
            )
    return value.values.dimshuffle([axes.index(axis) if axis in axes else "x" for axis in labels])
