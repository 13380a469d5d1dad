"""The PyMC graph of a blueprint: priors, then coefficients, then parameters, then the likelihood."""

from collections.abc import Callable, Mapping

import numpy as np
import pymc as pm
import pytensor
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.priors import has_variables
from msmp_bayes.model.graph.distribution import find_likelihood, observe, prior_tensor
from msmp_bayes.model.graph.expected import expected_abundance
from msmp_bayes.model.graph.parameter_ops import Assemble, Entrance, Parameter
from msmp_bayes.model.graph.priors import add_dimension, add_priors
from msmp_bayes.model.graph.supplied import Supplied, add_supplied
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.predictors import Predictor
from msmp_bayes.model.views.describe import describe, describe_html
from msmp_bayes.model.views.labels import Labelled
from msmp_bayes.model.views.model_view import FormulaView


class PrintableModel(pm.Model):
    """An ordinary model that prints its formulas and priors."""

    def __repr__(self) -> str:
        return self._described(describe) or super().__repr__()

    def __getitem__(self, key: str) -> TensorVariable:
        """Expected abundance is made only if it is asked for, since it would slow every other fit."""
        if key == "expected_abundance" and key not in self.named_vars:
            return expected_abundance(self)
        return super().__getitem__(key)

    def _repr_html_(self) -> str | None:
        return self._described(describe_html)

    def _described(self, how: Callable[[Blueprint], str]) -> str | None:
        try:
            return how(find_likelihood(self).owner.op.blueprint)
        except InputError:
            return None


def current_model() -> pm.Model:
    """Return the model of the enclosing `with` block, or else a new one."""
    return pm.Model.get_context(error_if_none=False) or PrintableModel()


def build_model(blueprint: Blueprint, supplied: Mapping[str, Supplied] | None = None) -> pm.Model:
    """Make the model, or add it to the current one."""
    likelihood = blueprint.likelihood
    with current_model() as model:
        plans = [
            pytensor.shared(blueprint.coefficient_plan, model.name_for("coefficient_plan"), borrow=True),
            pytensor.shared(blueprint.link_plan, model.name_for("link_plan"), borrow=True),
        ]
        coefficients: dict[str, dict[str, TensorVariable]] = {name: {} for name in blueprint.parts}
        for name, part in blueprint.parts.items():
            for predictor in part.predictors:
                coefficients[name] |= add_priors(predictor, blueprint.specification.priors.sd)
        if len(blueprint.parts["arrival"].weighted.cell):
            coefficients["arrival"] |= coefficients["marked_share"]

        entrances = _add_parameters(blueprint, plans, coefficients, supplied or {})
        assemble = Assemble(blueprint, [entrance for entrance, _ in entrances])
        values = assemble(*plans, *(tensor for _, tensor in entrances))
        if has_variables(likelihood.prior):
            values = values[likelihood.slots.slices["N"]].set(prior_tensor(likelihood))
        observe("captures", likelihood, values, blueprint)
    return model


def _add_parameters(
    blueprint: Blueprint,
    plans: list[TensorVariable],
    coefficients: Mapping[str, Mapping[str, TensorVariable]],
    supplied: Mapping[str, Supplied],
) -> list[tuple[Entrance, TensorVariable]]:
    """Name each parameter in the model, and return all the ways by which the parameters reach the likelihood."""
    model = pm.modelcontext(None)
    entrances = []
    unnamed = {name for name, variables in coefficients.items() if variables}

    def parameter(labelled: Labelled) -> tuple[Parameter, TensorVariable]:
        variables = coefficients[labelled.name]
        op = Parameter(blueprint, labelled, list(variables))
        return op, op(*plans, *variables.values())

    for name, labelled in FormulaView(blueprint).parameters.items():
        dims = tuple(add_dimension(dim, labels) for dim, labels in labelled.coords.items())
        part = blueprint.parts[labelled.name]
        if labelled.name in supplied:
            tensor = add_supplied(name, supplied[labelled.name], part, labelled, dims)
            entrances.append((Entrance(name, model.name_for(name), labelled, None), tensor))
            continue
        if labelled.weights is not None:  # a mean over the animals is computed after sampling
            continue
        if any(predictor.is_one_probability for predictor in part.predictors) and _is_named(name, part.predictors[0]):
            continue
        op, tensor = parameter(labelled)
        _check_name_is_free(name)
        named = pm.Deterministic(name, tensor, dims=dims)
        entrances.append((Entrance(name, model.name_for(name), labelled, op), named))
        if isinstance(labelled.place, slice):
            unnamed.discard(labelled.name)

    if unused := supplied.keys() - {entrance.labelled.name for entrance, _ in entrances}:
        raise InputError(
            f"In this model {listing(map(blueprint.variant.public, unused))} cannot be an array of variables."
        )
    slots = blueprint.likelihood.slots
    for name in filter(unnamed.__contains__, blueprint.parts):
        whole = Labelled(name, slots.slices[name], {}, np.ones(slots.shapes[name]))
        op, tensor = parameter(whole)
        entrances.append((Entrance("", name, whole, op), tensor))
    return entrances


def _is_named(name: str, predictor: Predictor) -> bool:
    """Whether the variable that has the prior of this probability goes by the parameter's own name."""
    model = pm.modelcontext(None)
    prior = predictor.own_priors[0].prior
    variable = model.named_vars.get(model.name_for(name))
    return variable is not None and (getattr(prior, "name", None) is None or variable is prior)


def _check_name_is_free(name: str) -> None:
    model = pm.modelcontext(None)
    if model.name_for(name) in model.named_vars:
        raise InputError(
            f"The model already has a variable named {name}, which this factory needs for its parameter. Rename it, "
            'or make each factory in a submodel of its own, as in `with pm.Model("north"):`.'
        )
