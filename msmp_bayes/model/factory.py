"""The PyMC model of a blueprint."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.likelihood import check_captures
from msmp_bayes.likelihood.priors import as_prior, is_symbolic
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.describe import describe
from msmp_bayes.model.distribution import check_own_variables, find_likelihood, observe, prior_numbers
from msmp_bayes.model.labels import labelled_parameters
from msmp_bayes.model.ops import Link
from msmp_bayes.model.predictors import Predictor

STANDARDISED = "standardised_coef"


class PrintableModel(pm.Model):
    """An ordinary model that prints its formulas and priors."""

    def __repr__(self) -> str:
        try:
            return describe(find_likelihood(self).owner.op.blueprint)
        except InputError:
            return super().__repr__()

    def _ipython_display_(self) -> None:
        print(self)


def stopover_model(
    data: Captures,
    *,
    recruitment: Any = None,
    survival: Any = None,
    arrival: Any = None,
    retention: Any = None,
    initial_state: Any = None,
    transition: Any = None,
    capture: Any = None,
    N: Any = None,
) -> pm.Model:
    """Make the multi-state multi-period stopover model.

    Inside `with pm.Model():` it adds itself to that model, whose variables its priors may then use.

    Parameters
    ----------
    data : Captures
    recruitment, survival, arrival, retention, initial_state, transition, capture : optional
        Each is a formula such as `"~ period + state"`, fixed values in the shape of `Parameters`, or a `Formula`,
        which adds a prior, fixed cells and ages. Arrival and retention may be a `LogisticCurve`.
        By default recruitment is free by period, each period has its own logistic arrival curve, initial states
        are free, and survival, retention and capture are constant. Up to four states, every move has its own
        probability; with more, each state has one probability of being left, for any other state alike.
    N : prior, number or PyMC variable, optional
        The prior on the number of animals that ever use the site. The default,
        `NegativeBinomial(mu=100_000, alpha=0.1)`, is nearly flat in log N up to a million.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["0120010000", "0000002010"], occasions=[5, 5], states=2)
    >>> model = mb.stopover_model(data, capture="~ state", N=mb.DiscreteUniform(lower=0, upper=500))
    >>> print(str(model).splitlines()[-1])
    12 coefficients in all
    """
    choices = {
        "recruitment": recruitment,
        "survival": survival,
        "arrival": arrival,
        "retention": retention,
        "initial_state": initial_state,
        "transition": transition,
        "capture": capture,
    }
    return build_model(Blueprint(check_captures(data), choices, as_prior(N)))


def build_model(blueprint: Blueprint) -> pm.Model:
    study = blueprint.study
    with pm.Model.get_context(error_if_none=False) or PrintableModel() as model:
        z = _standardised_coefficients(blueprint, model)
        values = Link()(z, pytensor.shared(blueprint.plan, name="link_plan", borrow=True))
        if any(map(is_symbolic, study.prior._arguments().values())):
            values = values[study.layout.slices["N"]].set(prior_numbers(study.prior, study.numbers))
        for name, labelled in labelled_parameters(study, blueprint).items():
            model.add_coords(labelled.coords)
            pm.Deterministic(
                name, values[labelled.place].reshape(labelled.mask.shape) * labelled.mask, dims=tuple(labelled.coords)
            )
        observe("captures", study, values, blueprint)
    return model


def _standardised_coefficients(blueprint: Blueprint, model: Any) -> Any:
    """All coefficients with a default prior are one standard normal vector, which keeps the graph thin."""
    predictors = [predictor for predictor in blueprint.predictors if predictor.size]
    names = [f"{p.name}: {column}" for p in predictors if p.prior is None for column in p.columns]
    standard = pt.zeros(0)
    if names:
        model.add_coord("coefficient", names)
        standard = pm.Normal(STANDARDISED, shape=len(names), dims="coefficient")
    pieces, used = [], 0
    for predictor in predictors:
        name, dim = f"{predictor.name}_coef", f"{predictor.name}_term"
        model.add_coord(dim, predictor.columns)
        if predictor.prior is None:
            pieces.append(standard[used : used + predictor.size])
            pm.Deterministic(name, predictor.centre + predictor.basis @ pieces[-1], dims=dim)
            used += predictor.size
        else:
            pieces.append(np.linalg.inv(predictor.basis) @ (_own_prior(predictor, name, dim, model) - predictor.centre))
    return standard if used == blueprint.size else pt.concatenate(pieces)


def _own_prior(predictor: Predictor, name: str, dim: str, model: Any) -> Any:
    prior = predictor.prior
    if is_symbolic(prior) and prior.name is None and hasattr(getattr(prior.owner, "op", None), "ndim_supp"):
        if prior.ndim > 1 or (prior.ndim == 1 and int(prior.shape[0].eval(mode="FAST_COMPILE")) != predictor.size):
            raise InputError(
                f"The prior of {predictor.name} must be a scalar, or have one value for each of: {listing(predictor.columns, 30)}."
            )
        prior = model.register_rv(
            change_dist_size(prior, () if prior.owner.op.ndim_supp else (predictor.size,)), name, dims=dim
        )
        for parameter in prior.owner.inputs[2:]:
            check_own_variables(parameter, f"The prior of {predictor.name}")
        return prior
    if is_symbolic(prior) or not callable(prior):
        raise InputError(
            f"The prior of {predictor.name} must be an unnamed distribution, such as pm.Normal.dist(0, 1), "
            f"or a function of (name, dims) that makes the variable: got {prior!r}."
        )
    coefficients = pt.as_tensor(prior(name, dim))
    check_own_variables(coefficients, f"The prior of {predictor.name}")
    if coefficients.ndim != 1:
        raise InputError(
            f"The prior function of {predictor.name} must return a vector: pass its `dims` to the variable."
        )
    return coefficients if model.name_for(name) in model.named_vars else pm.Deterministic(name, coefficients, dims=dim)
