"""Arrays of PyMC variables that a factory is given in place of a formula, as in `recruitment=pm.Dirichlet(...)`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Dimensions
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.model.graph.distribution import at_initial_point, check_own_variables
from msmp_bayes.model.graph.fixed_shapes import keeping_shape
from msmp_bayes.model.graph.named_axes import check_axes_are_clear, dims_of, parameter_by_position
from msmp_bayes.model.linking.part import Part
from msmp_bayes.model.stating.choices import Choice, Formula, as_choice, is_scalar_tensor
from msmp_bayes.model.stating.stated_priors import is_unnamed_distribution
from msmp_bayes.model.stating.variants import Variant
from msmp_bayes.model.views.labels import Labelled


class Supplied(NamedTuple):
    """The blueprint takes the parameter for fixed, at a stand-in. The graph puts the tensor in its place."""

    variable: TensorVariable  # as the user gave it
    tensor: TensorVariable  # with every axis of the parameter
    stand_in: Array


def take_tensors(
    data: Captures, arguments: Mapping[str, Choice], variant: Variant
) -> tuple[dict[str, Choice], dict[str, Supplied]]:
    """Return the arguments with a `Formula` for each tensor, and the arrays among those by their declared names."""
    plain = dict(arguments)
    supplied = {}
    for public, value in arguments.items():
        if is_scalar_tensor(value):
            plain[public] = as_choice(value)
        elif is_symbolic(value):
            name = variant.internal(public)
            supplied[name] = _supplied(name, public, value, Dimensions.of(variant.arranged(data)))
            plain[public] = Formula("~ 1", fixed=supplied[name].stand_in)
    return plain, supplied


def _supplied(name: str, public: str, variable: TensorVariable, dimensions: Dimensions) -> Supplied:
    model = pm.modelcontext(None)
    if name == "marked_share":
        raise InputError("marked_share takes a formula, fixed values or one distribution, but no array of variables.")
    if is_unnamed_distribution(variable):
        variable = model.register_rv(variable.owner.clone().default_output(), f"{public}_cells")
    tensor = pt.as_tensor(parameter_by_position(name, variable, dimensions))
    check_own_variables(tensor, public)
    (start,) = at_initial_point(model, [tensor])
    check_axes_are_clear(name, variable, start.shape, dimensions)
    shape = dimensions.fitted_to({name: start.shape}).standard_shape(name, start.shape)
    if not DECLARATIONS[name].is_share:  # distinct values keep every cell, and every class of age, apart
        start = np.linspace(0.3, 0.7, start.size).reshape(start.shape)
    return Supplied(variable, keeping_shape(public, tensor, start.shape).reshape(shape), start.reshape(shape))


def add_supplied(
    name: str, supplied: Supplied, part: Part, labelled: Labelled, dims: tuple[str, ...]
) -> TensorVariable:
    """Give the user's variable the parameter's name and dimensions, unless it has that name already."""
    model = pm.modelcontext(None)
    cells = part.base.shape
    if not isinstance(labelled.place, slice) or np.broadcast_shapes(cells, supplied.stand_in.shape) != cells:
        raise InputError(f"In this model {name} cannot be an array of variables. Give it a formula, with a prior.")
    tensor = pt.broadcast_to(supplied.tensor, cells)
    is_settled = ~np.isclose(part.base, supplied.stand_in, atol=1e-3)  # by the design, as on a day of release
    if is_settled.any():
        tensor = pt.where(is_settled, part.base, tensor)
    tensor = tensor.reshape(labelled.mask.shape)
    if model.named_vars.get(model.name_for(name)) is not supplied.variable:
        return pm.Deterministic(name, tensor, dims=dims)
    own_dims = dims_of(supplied.variable)
    is_alike = supplied.variable.ndim == len(dims) and supplied.stand_in.size == labelled.mask.size
    if not is_alike or (len(dims) > 1 and own_dims not in (None, dims)):
        raise InputError(f"A variable named {name} must have the dimensions {listing(dims)}. Or rename it.")
    return tensor
