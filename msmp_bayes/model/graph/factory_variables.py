"""Which of a model's variables a factory made, and which of those the user has since replaced."""

from collections.abc import Iterable

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.priors import has_variables
from msmp_bayes.model.graph.distribution import find_likelihoods, inputs_of
from msmp_bayes.model.graph.fixed_shapes import is_random
from msmp_bayes.model.graph.parameter_ops import assembly_of, is_combined
from msmp_bayes.model.views.prior_variables import free_variable_names


def with_prefix(likelihood: TensorVariable, names: Iterable[str]) -> set[str]:
    """Return these names of a factory's variables with the prefix of its submodel."""
    prefix = likelihood.name.removesuffix("captures")
    return {prefix + name for name in names}


def names_of_factory(likelihood: TensorVariable) -> list[str]:
    """Return the coefficients, sds, levels and parameters that the likelihood's factory named, without any prefix."""
    blueprint = likelihood.owner.op.blueprint
    if blueprint is None:
        return []
    entrances = assembly_of(inputs_of(likelihood).values).op.entrances
    return [*blueprint.coefficient_sizes, *(entrance.name for entrance in entrances if entrance.name)]


def replaced_variables(model: pm.Model, likelihood: TensorVariable) -> list[str]:
    """Return the factory's variables that the user supplied, that `pm.do` replaced, or that `pm.observe` fixed."""
    blueprint = likelihood.owner.op.blueprint
    assembly = assembly_of(inputs_of(likelihood).values)
    replaced = [entrance.name for entrance, _ in assembly.op.replaced(assembly.inputs)]
    free = {variable.name for variable in model.free_RVs}
    for name, tensor in assembly.op.coefficients(assembly.inputs).items():
        (in_model,) = with_prefix(likelihood, [name])
        is_as_made = in_model in free or is_combined(tensor, name)
        if not is_as_made or f"do_{in_model}" in model.named_vars:
            replaced.append(name)
    if not replaced and not blueprint.coded_variables:  # a piece of some coefficients or sds may have been replaced
        pieces = free_variable_names(blueprint)
        replaced += [name for name in pieces if not with_prefix(likelihood, [name]) <= free]
    return replaced


def has_only_stated_priors(model: pm.Model, likelihood: TensorVariable) -> bool:
    """Whether the parameters have just the priors that the blueprint states."""
    blueprint = likelihood.owner.op.blueprint
    return not (
        blueprint.coded_variables or has_variables(blueprint.likelihood.prior) or replaced_variables(model, likelihood)
    )


def made_by_factories(model: pm.Model) -> set[str]:
    """The names of the Deterministics that factories added. They are cheaper to compute after sampling."""
    names = set().union(*(with_prefix(variable, names_of_factory(variable)) for variable in find_likelihoods(model)))
    return names & {variable.name for variable in model.deterministics}


def coefficients_of(model: pm.Model, likelihood: TensorVariable) -> dict[str, TensorVariable]:
    """Return the factory's coefficients, sds and levels, with those that no longer lead to the likelihood."""
    blueprint = likelihood.owner.op.blueprint
    if blueprint is None:
        return {}
    assembly = assembly_of(inputs_of(likelihood).values)
    in_use = assembly.op.coefficients(assembly.inputs)
    variables = {}
    for name in blueprint.coefficient_sizes:
        (in_model,) = with_prefix(likelihood, [name])
        if name in in_use or in_model in model.named_vars:
            variables[name] = in_use.get(name, model.named_vars.get(in_model))
    return variables


def check_fixed_coefficients(model: pm.Model, likelihood: TensorVariable) -> None:
    for name, tensor in coefficients_of(model, likelihood).items():
        if any(map(is_random, ancestors([tensor]))):
            continue
        numbers = tensor.eval(mode="FAST_COMPILE")
        refusal = f"{name} cannot take the value that it was given"
        if not np.isfinite(numbers).all():
            raise InputError(f"{refusal}: every element must be a finite number.")
        if name.endswith("_sd") and np.any(numbers <= 0):
            raise InputError(
                f"{refusal}: every sd must be above zero. To do without a term, leave it out of the formula."
            )
