"""The view of a PyMC model. Its graph is interpreted where it is needed, and never compiled."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.traversal import ancestors
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.arrays import Array, starts
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.graph.distribution import check_observed, find_likelihood, inputs_of
from msmp_bayes.model.graph.factory_variables import (
    check_fixed_coefficients,
    coefficients_of,
    has_only_stated_priors,
    names_of_factory,
    replaced_variables,
    with_prefix,
)
from msmp_bayes.model.graph.fixed_shapes import check_shapes, is_random
from msmp_bayes.model.graph.named_axes import plain_tensor
from msmp_bayes.model.graph.parameter_ops import check_replacements
from msmp_bayes.model.graph.precision import in_double_precision
from msmp_bayes.model.graph.top_level import top_level_log_priors
from msmp_bayes.model.linking.blueprint import Blueprint, Coefficients
from msmp_bayes.model.stating.specification import Specification
from msmp_bayes.model.views.after_do import IntervenedView
from msmp_bayes.model.views.describe import FormulaRow
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.model.views.labels import without_prefix
from msmp_bayes.model.views.model_view import NEEDS_FACTORY, FormulaView, HandWrittenView, ModelView, PriorDraws
from msmp_bayes.model.views.prior_variables import free_variable_names, stated_log_priors


def view_of(model: pm.Model) -> ModelView:
    """A factory's model whose priors are all stated, and to which nothing was added, needs no graph."""
    variable = find_likelihood(model)
    blueprint = variable.owner.op.blueprint
    if blueprint is None or not has_only_stated_priors(model, variable) or _has_further_terms(model):
        return GraphView.of(model)
    _check_graph(model, variable)
    names = {variable.name for variable in model.free_RVs}
    if names != with_prefix(variable, free_variable_names(blueprint)):
        return GraphView.of(model)
    return FormulaView(blueprint)


def view_for_draws(model: pm.Model, view: ModelView) -> ModelView:
    """Return a view that needs only the draws of the free variables. Coefficients in pieces need the graph."""
    free = {without_prefix(variable.name) for variable in model.free_RVs}
    return view if isinstance(view, GraphView) or free >= set(view.coefficient_names) else GraphView(model, view)


def _check_graph(model: pm.Model, likelihood: TensorVariable) -> None:
    """Refuse what `pm.set_data`, `pm.do` and `pm.observe` may have made of a model, and a submodel cut off from it."""
    values, _, histories = inputs_of(likelihood)
    check_observed(model.rvs_to_values[likelihood], histories)
    check_shapes(values)
    check_replacements(values)
    for variable in model.observed_RVs:
        if not is_random(variable) and variable.name in with_prefix(likelihood, names_of_factory(likelihood)):
            raise InputError(f"{variable.name} has no density of its own to observe. To fix it, use pm.do.")
    in_model = set(model.basic_RVs)
    outside = set(model.root.basic_RVs).intersection(ancestors(list(in_model))) - in_model
    if outside:
        raise InputError(f"This submodel depends on {outside.pop().name}, which is outside it. Give the whole model.")
    unregistered = set(filter(is_random, ancestors([values], blockers=in_model))) - in_model
    if unregistered:
        variable = unregistered.pop()
        raise InputError(
            f"The likelihood depends on the random variable {variable.name or variable.owner.op.name}, which is not "
            "part of this model. Give it a name, and make it inside the model."
        )


def blueprint_of(model: pm.Model) -> Blueprint:
    """That of a factory's model to which no likelihood terms were added."""
    return view_of(model).blueprint()


def _has_further_terms(model: pm.Model) -> bool:
    return bool(model.potentials) or len(model.observed_RVs) > 1


class GraphView(ModelView):
    """A model whose parameters and priors are whatever its graph says. For the rest it is the view that it wraps."""

    def __init__(self, model: pm.Model, stated: ModelView) -> None:
        self._model, self._stated = model, stated
        self.likelihood, self.title, self.parameters = stated.likelihood, stated.title, stated.parameters
        self.parts, self.coefficient_names = stated.parts, stated.coefficient_names
        self.coded, self.intervened, self.is_stated_in_full = stated.coded, stated.intervened, stated.is_stated_in_full
        self._variable = find_likelihood(model)
        self._values = inputs_of(self._variable).values

    @classmethod
    def of(cls, model: pm.Model) -> "GraphView":
        variable = find_likelihood(model)
        _check_graph(model, variable)
        blueprint = variable.owner.op.blueprint
        if blueprint is None:
            renamed = {name: f"stopover_{name}" for name in DECLARATIONS if name in model.named_vars}
            return cls(model, HandWrittenView(variable.owner.op.likelihood, renamed))
        if intervened := replaced_variables(model, variable):
            check_fixed_coefficients(model, variable)
            return cls(model, IntervenedView(blueprint, intervened))
        return cls(model, FormulaView(blueprint, is_stated_in_full=False, coded=blueprint.coded_variables))

    def _of_free_variables(self, outputs: TensorVariable | list[TensorVariable]) -> Callable[..., Array]:
        observed = {variable: self._model.rvs_to_values[variable] for variable in self._model.observed_RVs}
        return _interpreted(self._model.free_RVs, outputs, observed)

    def _each(self, draws: Draws) -> list[tuple[Array, ...]]:
        columns = [np.ascontiguousarray(draws[variable.name], variable.dtype) for variable in self._model.free_RVs]
        return list(zip(*columns))

    @cached_property
    def _values_of_draw(self) -> Callable[..., Array]:
        return self._of_free_variables(self._values)

    def values(self, draws: Draws) -> Array:
        """From the draws of each free variable, on its own scale."""
        return np.array([self._values_of_draw(*draw) for draw in self._each(draws)])

    def coefficients(self, draws: Draws) -> dict[str, Coefficients]:
        """All of them, under whatever prior, as the likelihood was given them."""
        named = coefficients_of(self._model, self._variable)
        if not named:
            return {}
        blueprint = self._variable.owner.op.blueprint
        blocks = blueprint.coefficients(np.zeros(blueprint.size))
        of_draw = self._of_free_variables(list(named.values()))
        columns = zip(*(of_draw(*draw) for draw in self._each(draws)))
        return {name: blocks[name]._replace(values=np.array(column)) for name, column in zip(named, columns)}

    def draw_prior(self, count: int, rng: np.random.Generator) -> PriorDraws:
        free = self._model.free_RVs
        if self._variable.owner.op.blueprint and has_only_stated_priors(self._model, self._variable):
            return self._stated.draw_prior(count, rng)
        if self._model.potentials or not free:
            raise InputError("Only a model with free variables and without a Potential has a prior to draw from.")
        drawn = pm.draw(free, max(count, 2), random_seed=rng, mode="FAST_COMPILE")  # a single draw would lose its axis
        draws = Draws({variable.name: array[:count] for variable, array in zip(free, drawn)}, count)
        values = self.values(draws)
        variables = dict(draws) | {name: block.values for name, block in self.coefficients(draws).items()}
        return PriorDraws(values, variables | {name: labelled.of(values) for name, labelled in self.parameters.items()})

    def log_prior(self, draws: Draws) -> dict[str, Array]:
        stated = {}
        if blueprint := self._variable.owner.op.blueprint:
            sizes = blueprint.coefficient_sizes  # pm.do may have pruned some
            coefficients = {
                name: draws[name] if name in draws else np.ones((draws.count, sizes[name])) for name in sizes
            }
            with np.errstate(all="ignore"):
                stated = stated_log_priors(blueprint, blueprint.standardise(coefficients, draws.count))
        prefix = self._variable.name.removesuffix("captures")
        return top_level_log_priors(self._model, draws, {prefix + name: density for name, density in stated.items()})

    def describe(self, priors: bool = True) -> str:
        return self._stated.describe(priors)

    def specification(self) -> Specification | None:
        return self._stated.specification()

    def formula_rows(self, priors: bool = True) -> list[FormulaRow]:
        return self._stated.formula_rows(priors)

    def blueprint(self) -> Blueprint:
        if self.intervened:
            raise InputError(
                f"This makes the model anew from its formulas, but {listing(self.intervened)} was set in PyMC. "
                "Give the factory fixed values instead, or use mb.sample."
            )
        if _has_further_terms(self._model):
            raise InputError(NEEDS_FACTORY)
        return self._stated.blueprint()

    def with_data(self, data: Captures) -> "GraphView":
        return GraphView(self._model, self._stated.with_data(data))


def values_of_point(model: pm.Model, likelihood: TensorVariable | None = None) -> Callable[[Array], Array]:
    """The values of this Stopover variable, or of the only one, as a function of the sampler's flat point."""
    likelihood = find_likelihood(model) if likelihood is None else likelihood
    variables = [model.rvs_to_values[variable] for variable in model.free_RVs]
    values = model.replace_rvs_by_values([inputs_of(likelihood).values])[0]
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
    shapes = _interpreted([], [plain_tensor(variable).shape for variable in model.free_RVs])()
    for variable, shape in zip(model.free_RVs, shapes):
        draws = posterior[variable.name].transpose("chain", "draw", ...)
        if draws.shape[2:] != tuple(shape):
            raise InputError(
                f"Each draw of {variable.name} has the shape {draws.shape[2:]}, but in this model its shape is "
                f"{tuple(shape.tolist())}. The posterior is from another model: give the one that was sampled."
            )
        for dim in set(draws.dims[2:]) & set(draws.coords) & set(model.named_vars_to_dims.get(variable.name, ())):
            ours = model.coords[dim] or ()
            theirs = draws[dim].to_numpy().tolist()
            for label, other in zip(ours, theirs):
                if isinstance(label, str) and label != other:
                    raise InputError(
                        f"Where this model's {variable.name} has {label!r}, the draws have {other!r}. The posterior "
                        "is from another model: give the one that was sampled."
                    )


def _interpreted(
    inputs: list[TensorVariable],
    output: TensorVariable | list[TensorVariable],
    givens: dict[TensorVariable, TensorVariable] | None = None,
) -> Callable[..., Array]:
    return pytensor.function(inputs, output, givens=givens, mode="FAST_COMPILE", on_unused_input="ignore")
