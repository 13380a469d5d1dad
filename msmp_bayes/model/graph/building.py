"""The PyMC graph of a blueprint."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.labels import Label
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.priors import has_variables, is_symbolic
from msmp_bayes.model.graph.distribution import check_own_variables, find_likelihood, observe, prior_tensor
from msmp_bayes.model.graph.expected import expected_abundance
from msmp_bayes.model.graph.interventions import (
    name_coefficients,
    name_effects,
    name_sds,
    with_own_coefficients,
    with_parameter,
)
from msmp_bayes.model.graph.named_axes import plain_tensor
from msmp_bayes.model.graph.ops import Link
from msmp_bayes.model.graph.prior_scale import refuse_prior_of_probability
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.predictors import Predictor
from msmp_bayes.model.stating.choices import CoefficientPrior
from msmp_bayes.model.views.describe import describe, describe_html
from msmp_bayes.model.views.draws import COEFFICIENT, STANDARDISED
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


def build_model(blueprint: Blueprint) -> pm.Model:
    likelihood = blueprint.likelihood
    with pm.Model.get_context(error_if_none=False) or PrintableModel() as model:
        z, of_parts = _with_named_coefficients(_standardised_coefficients(blueprint, model), blueprint, model)
        plan = pytensor.shared(blueprint.link_plan, model.name_for("link_plan"), borrow=True)
        values = Link()(z, plan)
        for name, labelled in FormulaView(blueprint).parameters.items():
            dims = [_add_dimension(model, dim, labels) for dim, labels in labelled.coords.items()]
            values = with_parameter(values, Link()(of_parts[labelled.name], plan), blueprint, name, labelled, dims)
        if has_variables(likelihood.prior):
            values = values[likelihood.slots.slices["N"]].set(prior_tensor(likelihood))
        observe("captures", likelihood, values, blueprint)
    return model


def _add_dimension(model: pm.Model, dim: str, labels: Sequence[Label]) -> str:
    """PyMC keeps one set of coordinates for all submodels, so a submodel's own take its prefix, as its variables do."""
    dim = dim if model.parent is None else model.name_for(dim)
    model.add_coord(dim, labels)
    return dim


def _standardised_coefficients(blueprint: Blueprint, model: pm.Model) -> TensorVariable:
    """All coefficients with a default prior are one standard normal vector, which keeps the graph thin."""
    names = blueprint.labels
    z = standard = pt.zeros(0)
    if names:
        z = standard = pm.Normal(STANDARDISED, shape=len(names), dims=_add_dimension(model, COEFFICIENT, names))
    own = {}
    if len(names) < blueprint.size:
        pieces, used = [], 0
        for p in blueprint.predictors:
            if p.prior is None:
                pieces.append(standard[used : used + p.size])
                used += p.size
            elif p.size:
                own[p.coef_name] = _own_prior(p, p.prior, model, _add_dimension(model, f"{p.name}_term", p.columns))
                pieces.append(np.linalg.inv(p.basis) @ (own[p.coef_name] - p.centre))
        z = pt.specify_shape(pt.concatenate([*pieces, standard[used:]]), blueprint.size)
    for name, coefficients in own.items():
        z = with_own_coefficients(z, blueprint, name, coefficients)
    return z


def _with_named_coefficients(
    free: TensorVariable, blueprint: Blueprint, model: pm.Model
) -> tuple[TensorVariable, dict[str, TensorVariable]]:
    """Add the coefficients with default priors to the model, and return z as it follows from them all.

    Each part also gets a z that follows from its own alone, so that `pm.do` can make the coefficients of one parameter
    depend on another parameter without closing a loop. Untouched, these are all the same z.
    """
    z, of_parts, blocks = free, dict.fromkeys(blueprint.parts, free), blueprint.coefficients(free, pt)
    for key, part in blueprint.parts.items():
        for p in part.predictors:
            for suffix, add in (("coef", name_coefficients), ("sd", name_sds), ("effect", name_effects)):
                name = f"{p.name}_{suffix}"
                if name not in blocks or name in blueprint.own_priors:
                    continue
                # The levels follow from their sds.
                dim, labels, made = (blueprint.coefficients(of_parts[key], pt) if suffix == "effect" else blocks)[name]
                step = add(blueprint, p, pt.specify_shape(made, len(labels)), _add_dimension(model, dim, labels))
                z, of_parts[key] = step(z), step(of_parts[key])
    return z, of_parts


def _own_prior(predictor: Predictor, prior: CoefficientPrior, model: pm.Model, dim: str) -> TensorVariable:
    """A predictor's coefficients, under the prior that the user gave."""
    if is_symbolic(prior) and _is_unnamed_distribution(prior):
        refuse_prior_of_probability(predictor, prior)
        return _from_distribution(predictor, prior, model, dim)
    if is_symbolic(prior) or not callable(prior):
        raise InputError(
            f"The prior of {predictor.name} must be an unnamed distribution, such as pm.Normal.dist(0, 1), "
            f"or a function of (name, dims) that makes the variable: got {prior!r}."
        )
    name, made = predictor.coef_name, prior(predictor.coef_name, dim)
    coefficients = pt.as_tensor(plain_tensor(made))
    check_own_variables(coefficients, f"The prior of {predictor.name}")
    refuse_prior_of_probability(predictor, coefficients)
    if coefficients.ndim != 1:
        raise InputError(
            f"The prior function of {predictor.name} must return a vector: pass its `dims` to the variable."
        )
    if model.name_for(name) not in model.named_vars:
        return pm.Deterministic(name, coefficients, dims=dim)
    if model.named_vars[model.name_for(name)] is not made:
        raise InputError(
            f"The prior function of {predictor.name} made a variable named {name}, but returned something else. "
            "That name is for the coefficients themselves: give the other variable another."
        )
    return coefficients


def _is_unnamed_distribution(prior: TensorVariable) -> bool:
    return prior.name is None and hasattr(getattr(prior.owner, "op", None), "ndim_supp")


def _from_distribution(predictor: Predictor, prior: TensorVariable, model: pm.Model, dim: str) -> TensorVariable:
    if prior.ndim > 1 or (prior.ndim == 1 and int(prior.shape[0].eval(mode="FAST_COMPILE")) != predictor.size):
        raise InputError(
            f"The prior of {predictor.name} must be a scalar, or have one value for each of: "
            f"{listing(predictor.columns, 30)}."
        )
    resized = change_dist_size(prior, () if prior.owner.op.ndim_supp else (predictor.size,))
    coefficients = model.register_rv(resized, predictor.coef_name, dims=(dim,))
    _, _, *parameters = coefficients.owner.inputs  # after its generator and its size
    for parameter in parameters:
        check_own_variables(parameter, f"The prior of {predictor.name}")
    return coefficients
