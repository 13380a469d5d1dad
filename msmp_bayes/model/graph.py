"""The PyMC graph of a blueprint."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.priors import has_variables, is_symbolic
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.choices import CoefficientPrior
from msmp_bayes.model.describe import describe, describe_html
from msmp_bayes.model.distribution import check_own_variables, find_likelihood, observe, prior_tensor
from msmp_bayes.model.draws import STANDARDISED
from msmp_bayes.model.ops import Link
from msmp_bayes.model.predictors import Predictor
from msmp_bayes.model.view import FormulaView


class PrintableModel(pm.Model):
    """An ordinary model that prints its formulas and priors."""

    def __repr__(self) -> str:
        return self._described(describe) or super().__repr__()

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
        z = _standardised_coefficients(blueprint, model)
        values = Link()(z, pytensor.shared(blueprint.links.plan, name="link_plan", borrow=True))
        if has_variables(likelihood.prior):
            values = values[likelihood.layout.slices["N"]].set(prior_tensor(likelihood))
        for name, labelled in FormulaView(blueprint).parameters.items():
            model.add_coords(labelled.coords)
            parameter = values[labelled.place].reshape(labelled.mask.shape) * labelled.mask
            pm.Deterministic(name, parameter, dims=tuple(labelled.coords))
        observe("captures", likelihood, values, blueprint)
    return model


def _standardised_coefficients(blueprint: Blueprint, model: pm.Model) -> TensorVariable:
    """All coefficients with a default prior are one standard normal vector, which keeps the graph thin."""
    names = [f"{p.name}: {column}" for p in blueprint.predictors if p.prior is None for column in p.columns]
    owners = {effect: p.name for p in blueprint.predictors for effect in p.effects}
    for effect in blueprint.terms:
        names += [f"{owners[effect]}: {label}" for label in (f"sd of {effect.term}", *effect.levels)]
    z = standard = pt.zeros(0)
    if names:
        model.add_coord("coefficient", names)
        z = standard = pm.Normal(STANDARDISED, shape=len(names), dims="coefficient")
    for block in blueprint.coefficients(np.zeros(blueprint.size)).values():
        model.add_coord(block.dim, block.labels)
    if len(names) < blueprint.size:
        pieces, used = [], 0
        for p in blueprint.predictors:
            if p.prior is None:
                pieces.append(standard[used : used + p.size])
                used += p.size
            elif p.size:
                pieces.append(np.linalg.inv(p.basis) @ (_own_prior(p, p.prior, model) - p.centre))
        z = pt.concatenate([*pieces, standard[used:]])
    for name, block in blueprint.coefficients(z, pt).items():
        if name not in blueprint.own_priors:
            pm.Deterministic(name, block.values, dims=block.dim)
    return z


def _own_prior(predictor: Predictor, prior: CoefficientPrior, model: pm.Model) -> TensorVariable:
    """A predictor's coefficients, under the prior that the user gave."""
    if is_symbolic(prior) and _is_unnamed_distribution(prior):
        return _from_distribution(predictor, prior, model)
    if is_symbolic(prior) or not callable(prior):
        raise InputError(
            f"The prior of {predictor.name} must be an unnamed distribution, such as pm.Normal.dist(0, 1), "
            f"or a function of (name, dims) that makes the variable: got {prior!r}."
        )
    name, dim = predictor.coef_name, f"{predictor.name}_term"
    coefficients = pt.as_tensor(prior(name, dim))
    check_own_variables(coefficients, f"The prior of {predictor.name}")
    if coefficients.ndim != 1:
        raise InputError(
            f"The prior function of {predictor.name} must return a vector: pass its `dims` to the variable."
        )
    return coefficients if model.name_for(name) in model.named_vars else pm.Deterministic(name, coefficients, dims=dim)


def _is_unnamed_distribution(prior: TensorVariable) -> bool:
    return prior.name is None and hasattr(getattr(prior.owner, "op", None), "ndim_supp")


def _from_distribution(predictor: Predictor, prior: TensorVariable, model: pm.Model) -> TensorVariable:
    if prior.ndim > 1 or (prior.ndim == 1 and int(prior.shape[0].eval(mode="FAST_COMPILE")) != predictor.size):
        raise InputError(
            f"The prior of {predictor.name} must be a scalar, or have one value for each of: "
            f"{listing(predictor.columns, 30)}."
        )
    resized = change_dist_size(prior, () if prior.owner.op.ndim_supp else (predictor.size,))
    coefficients = model.register_rv(resized, predictor.coef_name, dims=(f"{predictor.name}_term",))
    _, _, *parameters = coefficients.owner.inputs  # after its generator and its size
    for parameter in parameters:
        check_own_variables(parameter, f"The prior of {predictor.name}")
    return coefficients
