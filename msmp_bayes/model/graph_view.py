"""The view of a PyMC model. Its graph is interpreted where it is needed, and never compiled."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.blueprint import Blueprint, Coefficients
from msmp_bayes.model.describe import FormulaRow
from msmp_bayes.model.distribution import find_likelihood, inputs_of
from msmp_bayes.model.draws import Draws
from msmp_bayes.model.fixed_shapes import check_shapes
from msmp_bayes.model.ops import Link
from msmp_bayes.model.precision import in_double_precision
from msmp_bayes.model.specification import Specification
from msmp_bayes.model.top_level import top_level_log_priors
from msmp_bayes.model.view import NEEDS_FACTORY, FormulaView, HandWrittenView, ModelView, PriorDraws


def view_of(model: pm.Model) -> ModelView:
    """A factory's model with its default priors and nothing added needs no graph."""
    variable = find_likelihood(model)
    values, blueprint = inputs_of(variable).values, variable.owner.op.blueprint
    check_shapes(values)
    if blueprint is None:
        renamed = {name: f"stopover_{name}" for name in DECLARATIONS if name in model.named_vars}
        return GraphView(model, HandWrittenView(variable.owner.op.likelihood, renamed))
    if _is_linked_directly(model, values) and not _has_further_terms(model):
        return FormulaView(blueprint)
    return GraphView(model, FormulaView(blueprint, has_default_priors=False, own_priors=blueprint.own_priors))


def blueprint_of(model: pm.Model) -> Blueprint:
    """That of a factory's model to which no likelihood terms were added."""
    return view_of(model).blueprint()


def _is_linked_directly(model: pm.Model, values: TensorVariable) -> bool:
    """Whether the model's one free variable is the link step's input."""
    return bool(values.owner and isinstance(values.owner.op, Link) and model.free_RVs == values.owner.inputs[:1])


def _has_further_terms(model: pm.Model) -> bool:
    return bool(model.potentials) or len(model.observed_RVs) > 1


class GraphView(ModelView):
    """A model whose parameters and priors are whatever its graph says. For the rest it is the view that it wraps."""

    has_default_priors = False

    def __init__(self, model: pm.Model, stated: ModelView) -> None:
        self._model, self._stated = model, stated
        self.likelihood, self.title, self.parameters = stated.likelihood, stated.title, stated.parameters
        self.parts, self.coefficient_names = stated.parts, stated.coefficient_names
        self._values = inputs_of(find_likelihood(model)).values

    @cached_property
    def _values_of_draw(self) -> Callable[..., Array]:
        return _interpreted(self._model.free_RVs, self._values)

    def values(self, draws: Draws) -> Array:
        """From the draws of each free variable, on its own scale."""
        columns = [np.ascontiguousarray(draws[variable.name], variable.dtype) for variable in self._model.free_RVs]
        return np.array([self._values_of_draw(*draw) for draw in zip(*columns)])

    def coefficients(self, draws: Draws) -> dict[str, Coefficients]:
        return self._stated.coefficients(draws)

    def draw_prior(self, count: int, rng: np.random.Generator) -> PriorDraws:
        free = self._model.free_RVs
        if _is_linked_directly(self._model, self._values):
            return self._stated.draw_prior(count, rng)
        if self._model.potentials or not free:
            raise InputError("Only a model with free variables and without a Potential has a prior to draw from.")
        drawn = pm.draw(free, max(count, 2), random_seed=rng, mode="FAST_COMPILE")  # a single draw would lose its axis
        draws = Draws({variable.name: array[:count] for variable, array in zip(free, drawn)}, count)
        values = self.values(draws)
        variables = dict(draws) | {name: block.values for name, block in self.coefficients(draws).items()}
        return PriorDraws(values, variables | {name: own.of(values) for name, own in self.parameters.items()})

    def log_prior(self, draws: Draws) -> dict[str, Array]:
        return top_level_log_priors(self._model, draws)

    def describe(self, priors: bool = True) -> str:
        return self._stated.describe(priors)

    def specification(self) -> Specification | None:
        return self._stated.specification()

    def formula_rows(self, priors: bool = True) -> list[FormulaRow]:
        return self._stated.formula_rows(priors)

    def blueprint(self) -> Blueprint:
        if _has_further_terms(self._model):
            raise InputError(NEEDS_FACTORY)
        return self._stated.blueprint()

    def with_data(self, data: Captures) -> "GraphView":
        return GraphView(self._model, self._stated.with_data(data))


def values_of_point(model: pm.Model) -> Callable[[Array], Array]:
    """The kernel's values as a function of the sampler's flat, unconstrained point."""
    variables = [model.rvs_to_values[variable] for variable in model.free_RVs]
    values = model.replace_rvs_by_values([inputs_of(find_likelihood(model)).values])[0]
    function = _interpreted(*in_double_precision(variables, values))
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        start = model.initial_point(0)
    shapes = [start[variable.name].shape for variable in variables]
    edges = starts([math.prod(shape) for shape in shapes])[1:-1]
    return lambda point: function(*(piece.reshape(shape) for piece, shape in zip(np.split(point, edges), shapes)))


def check_free_variables(model: pm.Model, posterior: xr.Dataset) -> None:
    """Refuse draws that cannot be of this model's free variables."""
    absent = [variable.name for variable in model.free_RVs if variable.name not in posterior]
    if absent:
        raise InputError(f"The posterior has no draws of {listing(absent)}. Is it from another model?")
    shapes = _interpreted([], [variable.shape for variable in model.free_RVs])()
    for variable, shape in zip(model.free_RVs, shapes):
        draws = posterior[variable.name].transpose("chain", "draw", ...)
        if draws.shape[2:] != tuple(shape):
            raise InputError(
                f"Each draw of {variable.name} has the shape {draws.shape[2:]}, but in this model its shape is "
                f"{tuple(shape.tolist())}. The posterior is from another model: give the one that was sampled."
            )
        for dim in set(draws.dims[2:]) & set(draws.coords) & set(model.named_vars_to_dims.get(variable.name, ())):
            own, theirs = model.coords[dim] or (), draws[dim].to_numpy().tolist()
            for label, other in zip(own, theirs):
                if isinstance(label, str) and label != other:
                    raise InputError(
                        f"Where this model's {variable.name} has {label!r}, the draws have {other!r}. The posterior "
                        "is from another model: give the one that was sampled."
                    )


def _interpreted(inputs: list[TensorVariable], output: TensorVariable | list[TensorVariable]) -> Callable[..., Array]:
    return pytensor.function(inputs, output, mode="FAST_COMPILE", on_unused_input="ignore")
