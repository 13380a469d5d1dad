"""The named PyMC variables of one formula, with their priors: its coefficients, sds and random effects."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.labels import Label
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.model.graph.distribution import check_own_variables
from msmp_bayes.model.graph.named_axes import plain_tensor
from msmp_bayes.model.graph.parameter_ops import mark_combined
from msmp_bayes.model.graph.standardised import add_coefficients, add_effects, add_sds
from msmp_bayes.model.linking.own_priors import refusal_of_probability
from msmp_bayes.model.linking.predictors import OwnPrior, Predictor
from msmp_bayes.model.stating.choices import Prior
from msmp_bayes.model.stating.sd_prior import SdPrior
from msmp_bayes.model.stating.stated_priors import StatedPrior, distribution_of, is_unnamed_distribution
from msmp_bayes.model.views.prior_variables import Piece, coefficient_pieces, sd_pieces

_OF_PROBABILITIES = ("beta", "kumaraswamy", "dirichlet", "logitnormal")


def add_dimension(dim: str, labels: Sequence[Label]) -> str:
    """PyMC keeps one set of coordinates for all submodels, so a submodel's own take its prefix, as its variables do."""
    model = pm.modelcontext(None)
    dim = dim if model.parent is None else model.name_for(dim)
    model.add_coord(dim, labels)
    return dim


def add_priors(predictor: Predictor, default_sd: SdPrior) -> dict[str, TensorVariable]:
    """Add the predictor's variables to the current model. Return any `_coef`, `_sd` and `_effect`."""
    variables = {}
    if predictor.size:
        variables[predictor.coef_name] = _coefficients(predictor)
    if predictor.effects:
        variables[f"{predictor.name}_sd"] = sds = _sds(predictor, default_sd)
    if any(effect.levels for effect in predictor.effects):
        variables[f"{predictor.name}_effect"] = _levels(predictor, sds)
    return variables


def _coefficients(predictor: Predictor) -> TensorVariable:
    name = predictor.coef_name
    dim = add_dimension(f"{predictor.name}_term", predictor.columns)
    if predictor.is_normal:
        return add_coefficients(name, predictor.centre, predictor.basis, dim)

    pieces = coefficient_pieces(predictor)
    if pieces[0].name == name:
        return _on_link_scale(predictor, predictor.own_priors[0], pieces[0])
    coefficients = pt.as_tensor(predictor.centre)
    for user_prior, piece in zip(predictor.own_priors, pieces):
        mean, spread = user_prior.means_and_spreads(predictor.centre)
        standardised = (_on_link_scale(predictor, user_prior, piece) - mean) / spread
        coefficients += (predictor.basis[:, user_prior.places] * standardised).sum(1)
    if len(predictor.default_places):
        rest = pieces[-1]
        standardised = pm.Normal(rest.name, shape=len(rest.labels), dims=add_dimension(rest.dim, rest.labels))
        coefficients += (predictor.basis[:, predictor.default_places] * standardised).sum(1)
    return _combined(name, coefficients, dim)


def _on_link_scale(predictor: Predictor, user_prior: OwnPrior, piece: Piece) -> TensorVariable:
    variable = _variable(piece, user_prior.prior, f"The prior of {predictor.name}")
    distribution = distribution_of(variable)
    if user_prior.role == "typical":
        if distribution and not distribution.lies_within(0, 1):
            raise InputError(f"{predictor.name} is a probability, but {distribution} reaches outside 0 to 1.")
        return pm.math.logit(variable)
    if "logit" in predictor.link and _lies_between_0_and_1(variable, distribution):
        raise refusal_of_probability(predictor)
    return variable


def _lies_between_0_and_1(variable: TensorVariable, distribution: StatedPrior | None) -> bool:
    op = variable.owner and variable.owner.op
    family = getattr(op, "name", None) or type(op).__name__.lower()
    if family == "triangular":
        lower, _, upper = op.dist_params(variable.owner)
        distribution = distribution_of(pm.Uniform.dist(lower, upper))
    return family in _OF_PROBABILITIES or bool(distribution and distribution.lies_within(0, 1))


def _sds(predictor: Predictor, default: SdPrior) -> TensorVariable:
    sds = {}
    for piece in sd_pieces(predictor):
        prior = predictor.effects[piece.places[0]].sd_prior
        if prior is None:
            variable = add_sds(piece.name, default, len(piece.labels), add_dimension(piece.dim, piece.labels))
        else:
            variable = _variable(piece, prior, f"The sd_prior of {predictor.name}")
        distribution = None if prior is None else distribution_of(variable)
        if distribution and not distribution.lies_within(0, np.inf):
            raise InputError(f"The sd_prior of {predictor.name} is {distribution}, but an sd cannot be below zero.")
        sds[variable] = piece.places
    if len(sds) == 1:
        return variable
    order = np.argsort(np.concatenate(list(sds.values())))
    dim = add_dimension(f"{predictor.name}_random_term", [effect.term for effect in predictor.effects])
    return _combined(f"{predictor.name}_sd", pt.concatenate(list(sds))[order], dim)


def _levels(predictor: Predictor, sds: TensorVariable) -> TensorVariable:
    effects = predictor.effects
    term = np.repeat(np.arange(len(effects)), [len(effect.levels) for effect in effects])
    down, up = np.array([(effect.down, effect.up) for effect in effects])[term].T
    dim = add_dimension(f"{predictor.name}_level", [level for effect in effects for level in effect.levels])
    sd_of_level = sds[0] if len(effects) == 1 else sds[term]
    return add_effects(f"{predictor.name}_effect", sd_of_level, down, up, dim)


def _variable(piece: Piece, prior: Prior, subject: str) -> TensorVariable:
    """Return the variable that has this prior: a vector with the piece's labels, or a scalar if it has none."""
    dim = add_dimension(piece.dim, piece.labels) if piece.labels else None
    shape = (len(piece.labels),) if piece.labels else ()
    if isinstance(prior, StatedPrior):
        arguments = {name: np.array(numbers).squeeze() for name, numbers in prior.arguments.items()}
        return getattr(pm, prior.family)(piece.name, **arguments, shape=shape, dims=dim)
    if is_symbolic(prior) and is_unnamed_distribution(prior):
        return _registered(piece, prior, dim, subject)
    if not is_symbolic(prior) and not callable(prior):
        raise InputError(
            f"{subject} must be a distribution, such as pm.Normal.dist(0, 1), a variable, or a function of "
            f"(name, dims) that makes one: got {prior!r}."
        )
    made = prior if is_symbolic(prior) else prior(piece.name, str(dim))
    tensor = pt.as_tensor(plain_tensor(made))
    check_own_variables(tensor, subject)
    if not piece.labels:
        return tensor
    if tensor.ndim > 1 or tensor.type.shape not in ((), (None,), shape):
        raise InputError(f"{subject} must be a scalar, or have one value for each of: {listing(piece.labels, 30)}.")
    if not tensor.ndim and not is_symbolic(prior):
        raise InputError(f"{subject} is a function that must return a vector: pass its `dims` to the variable.")
    return _named(piece.name, made, tensor if tensor.ndim else pt.full(shape, tensor), dim, subject)


def _combined(name: str, tensor: TensorVariable, dim: str | None) -> TensorVariable:
    return pm.Deterministic(name, mark_combined(tensor, name), dims=dim)


def _named(name: str, made: TensorVariable, tensor: TensorVariable, dim: str | None, subject: str) -> TensorVariable:
    """Give the user's tensor this name in the model, unless it has it already."""
    model = pm.modelcontext(None)
    if model.name_for(name) not in model.named_vars:
        return _combined(name, tensor, dim)
    if model.named_vars[model.name_for(name)] is not made:
        raise InputError(
            f"{subject} made a variable named {name}, but returned something else. That name is for what it returns: "
            "give the other variable another."
        )
    return tensor if tensor is made and made in model.free_RVs else mark_combined(tensor, name)


def _registered(piece: Piece, prior: TensorVariable, dim: str | None, subject: str) -> TensorVariable:
    """Add an unnamed distribution to the model."""
    size = len(piece.labels)
    if prior.ndim > 1 or (prior.ndim == 1 and int(prior.shape[0].eval(mode="FAST_COMPILE")) != size):
        raise InputError(f"{subject} must be a scalar, or have one value for each of: {listing(piece.labels, 30)}.")
    resized = change_dist_size(prior, (size,) if dim and not prior.owner.op.ndim_supp else ())
    variable = pm.modelcontext(None).register_rv(resized, piece.name, dims=(dim,) if dim else None)
    for parameter in variable.owner.op.dist_params(variable.owner) if hasattr(variable.owner.op, "dist_params") else ():
        check_own_variables(parameter, subject)
    return variable
