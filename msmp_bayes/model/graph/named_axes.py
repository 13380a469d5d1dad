"""Tensors whose axes are known by name, as the plain tensors that the likelihood takes."""

from collections.abc import Mapping, Sequence

import pymc as pm
from pytensor.graph import Variable
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.labels import Label
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Dimensions, Shape
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.model.views.labels import dimension_name, without_prefix


def has_named_axes(value: object) -> bool:
    return is_symbolic(value) and hasattr(getattr(value, "type", None), "dims")


def dims_of(value: object) -> tuple[str, ...] | None:
    """Return the dimensions of a tensor of `pymc.dims`, or of a variable that was made with `dims=`."""
    if has_named_axes(value):
        return tuple(value.type.dims)  # type: ignore[attr-defined]
    model = pm.modelcontext(None)
    name = getattr(value, "name", None)
    if not is_symbolic(value) or model.named_vars.get(name) is not value:
        return None
    dims = model.named_vars_to_dims.get(name)
    return tuple(dims) if dims and all(dims) else None


def plain_tensor(variable: Variable) -> TensorVariable:
    """With its axes in the order that they have."""
    return variable.values if has_named_axes(variable) else variable


def parameter_by_position(name: str, value: object, dimensions: Dimensions) -> object:
    """A tensor with named axes gets every axis of the parameter, in order. Anything else stays as it is."""
    if isinstance(value, list | tuple):
        return [_scalar(name, item) for item in value]
    if not _is_matched_by_name(name, value):
        return value
    labels: dict[str, Sequence[Label]] = {axis: dimensions.labels(name, axis) for axis in DECLARATIONS[name].axes}
    return by_position(name, value, labels, _axis_of_dimension(name))


def _axis_of_dimension(name: str) -> dict[str, str]:
    axes = DECLARATIONS[name].axes
    return {dim: axis for axis in axes for dim in (axis, dimension_name(name, axis))} | {"cohort": "group"}


def _is_matched_by_name(name: str, value: object) -> bool:
    """A plain variable is, if its `dims` are distinct axes of the parameter. Otherwise its axes go by position."""
    axes = [_axis_of_dimension(name).get(without_prefix(dim)) for dim in dims_of(value) or ()]
    return has_named_axes(value) or (bool(axes) and None not in axes and len(set(axes)) == len(axes))


def check_axes_are_clear(name: str, value: object, shape: Shape, dimensions: Dimensions) -> None:
    """Refuse a tensor that varies only by age, if by its length it may well be meant for the periods or occasions."""
    if _is_matched_by_name(name, value):
        return
    axes = DECLARATIONS[name].axes
    lengths = dict(zip(axes, dimensions.fitted_to({name: shape}).standard_shape(name, shape)))
    if [axis for axis, length in lengths.items() if length > 1] != ["age"]:
        return
    times = [axis for axis in ("period", "occasion") if axis in axes]
    if alike := [axis for axis in times if len(dimensions.labels(name, axis)) == lengths["age"]]:
        raise InputError(
            f"{name} has the shape {shape}, which makes it vary by age, but it also has one value for each "
            f"{alike[0]}. Say which is meant: give the variable dims={dimension_name(name, alike[0])!r} or dims='age', "
            "and pass it as it is. Or name the axis of any tensor with pymc.dims.as_xtensor(tensor, dims=...)."
        )


def _scalar(name: str, item: object) -> object:
    if isinstance(item, list | tuple):
        return [_scalar(name, inner) for inner in item]
    return by_position(f"An element of the list for {name}", item, {}, {}) if has_named_axes(item) else item


def by_position(
    what: str, value: Variable, labels: Mapping[str, Sequence[Label]], known: Mapping[str, str]
) -> TensorVariable:
    """`labels` has the axes of the result, and `known` gives the axis that each allowed dimension stands for."""
    dims = dims_of(value) or ()
    axes = [known.get(without_prefix(dim), "") for dim in dims]
    if "" in axes or len(set(axes)) < len(axes):
        allowed = f"can vary only by {listing(labels, 20)}, each once" if labels else "must be a scalar"
        raise InputError(f"{what} has the dimensions {listing(dims, 20)}, but {allowed}.")
    for dim, axis in zip(dims, axes):
        in_model = list(map(str, pm.modelcontext(None).coords.get(dim) or ()))
        wanted = list(map(str, labels[axis]))
        if in_model != wanted and sorted(in_model) == sorted(wanted):
            raise InputError(
                f"{what} has {dim} in the order {listing(in_model)}, but the data have {listing(wanted)}. "
                "Give the model's coordinate that order."
            )
    return plain_tensor(value).dimshuffle([axes.index(axis) if axis in axes else "x" for axis in labels])
