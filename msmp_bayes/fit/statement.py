"""How a fit states its model, in plain values: in full, so that no later release need supply a default."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import NotRequired, TypedDict, cast

import numpy as np

from msmp_bayes.data.captures import Captures
from msmp_bayes.fit.stored_choices import choice_from_plain, choice_to_plain
from msmp_bayes.likelihood import priors
from msmp_bayes.likelihood.declarations import DECLARATIONS, Spread
from msmp_bayes.likelihood.dimensions import Shape
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.choices import Choice, as_choice
from msmp_bayes.model.stating.defaults import CurvePriors, DefaultPriors
from msmp_bayes.model.stating.specification import Specification
from msmp_bayes.model.stating.variants import Variant
from msmp_bayes.model.views.after_do import IntervenedView
from msmp_bayes.model.views.describe import FormulaRow
from msmp_bayes.model.views.model_view import BY_STATE, FormulaView, HandWrittenView, ModelView


class StatedN(TypedDict):
    prior: str  # the name of its class
    arguments: dict[str, object]  # None for a PyMC variable


class StatedPriors(TypedDict):
    """The fields of `DefaultPriors`."""

    parameters: Mapping[str, Spread]
    shares: Spread
    curves: dict[str, object]
    median_sd: float
    sd_of_log_sd: float
    exponential_sd: bool


class StatedVariant(TypedDict):
    """The fields of `Variant`."""

    name: str
    title: str
    periods: str
    closed: bool
    released: bool
    renamed: Mapping[str, str]
    hard_class: bool
    first_captures: bool
    over_states: list[str]


class InFull(TypedDict):
    """The fields of `Specification` that a fit has nowhere else."""

    variant: StatedVariant
    choices: dict[str, object]
    taken_for_granted: list[str]
    mixtures: int
    experience: int
    integrates_animals: bool
    arrival_is_of_all: bool
    ruled_out: Mapping[str, str]
    priors: StatedPriors


class Statement(TypedDict):
    """A fit's attribute `specification`, as JSON. Only a factory's model has those from `factory` on."""

    shapes: dict[str, Shape]  # of the parameters
    variables: dict[str, str]  # the name in the fit of each that it reports
    is_stated_in_full: bool  # whether this says all that there is to say of the posterior
    N: StatedN
    factory: NotRequired[str]
    choices: NotRequired[dict[str, object]]  # the factory's arguments, as they were given
    formulas: NotRequired[list[FormulaRow]]
    in_full: NotRequired[InFull]
    intervened: NotRequired[list[str]]  # the variables that the user supplied, or that `pm.do` replaced
    coded: NotRequired[list[str]]  # those whose priors are code


def state_model(model: ModelView, with_priors: bool) -> Statement:
    likelihood = model.likelihood
    specification = model.specification()
    numbers = {
        name: None if is_symbolic(argument) else np.asarray(argument).tolist()
        for name, argument in vars(likelihood.prior).items()
    }
    statement = Statement(
        shapes={name: shape for name, shape in likelihood.slots.shapes.items() if name in DECLARATIONS},
        variables={
            name if name.endswith(BY_STATE) else labelled.name: name for name, labelled in model.parameters.items()
        },
        is_stated_in_full=with_priors and model.is_stated_in_full,
        N=StatedN(prior=type(likelihood.prior).__name__, arguments=numbers),
    )
    if specification is not None:
        statement["factory"] = specification.variant.name
        statement["choices"] = {name: choice_to_plain(choice) for name, choice in specification.arguments.items()}
        statement["formulas"] = model.formula_rows(with_priors)
        statement["in_full"] = state_in_full(specification)
        statement["intervened"] = list(model.intervened)
        statement["coded"] = sorted(model.coded)
    return statement


def state_in_full(specification: Specification) -> InFull:
    default_priors, variant = specification.priors, specification.variant
    return InFull(
        variant=cast(StatedVariant, asdict(variant)),
        choices={name: choice_to_plain(choice) for name, choice in specification.choices.items()},
        taken_for_granted=sorted(specification.taken_for_granted),
        mixtures=specification.mixtures,
        experience=specification.experience,
        integrates_animals=specification.integrates_animals,
        arrival_is_of_all=specification.arrival_is_of_all,
        ruled_out=specification.ruled_out,
        priors=StatedPriors(
            parameters={name: default_priors.parameters[name] for name in specification.choices},
            shares=default_priors.shares,
            curves=default_priors.curves._asdict(),
            median_sd=default_priors.median_sd,
            sd_of_log_sd=default_priors.sd_of_log_sd,
            exponential_sd=default_priors.exponential_sd,
        ),
    )


def stated_arguments(statement: Statement) -> dict[str, Choice]:
    return {name: choice_from_plain(choice) for name, choice in statement["choices"].items()}


def stated_prior(statement: Statement, data: Captures) -> priors.PriorOnN:
    """A PyMC variable gets a stand-in. Its draws replace that among the values."""
    prior = next(prior for prior in priors.IN_KERNEL if prior.__name__ == statement["N"]["prior"])
    stand_in = priors.least_N(data) + 1
    return prior(**{name: stand_in if value is None else value for name, value in statement["N"]["arguments"].items()})


def stated_model(statement: Statement, data: Captures) -> ModelView:
    """The reverse of `state_model`, less any coded priors."""
    N = stated_prior(statement, data)
    if "factory" not in statement:
        return HandWrittenView(PlannedLikelihood(data, N, statement["shapes"]), statement["variables"])
    in_full = statement["in_full"]
    saved_priors = in_full["priors"]
    specification = Specification(
        data=data,
        variant=Variant(**in_full["variant"]),
        choices={name: as_choice(choice_from_plain(choice)) for name, choice in in_full["choices"].items()},
        taken_for_granted=in_full["taken_for_granted"],
        mixtures=in_full["mixtures"],
        experience=in_full["experience"],
        integrates_animals=in_full["integrates_animals"],
        N=N,
        priors=DefaultPriors(
            parameters={name: Spread(*spread) for name, spread in saved_priors["parameters"].items()},
            shares=Spread(*saved_priors["shares"]),
            curves=CurvePriors(**saved_priors["curves"]),  # type: ignore[arg-type]
            median_sd=saved_priors["median_sd"],
            sd_of_log_sd=saved_priors["sd_of_log_sd"],
            exponential_sd=saved_priors["exponential_sd"],
        ),
        arguments=stated_arguments(statement),
        arrival_is_of_all=in_full["arrival_is_of_all"],
        ruled_out=in_full["ruled_out"],
    )
    if statement["intervened"]:
        return IntervenedView(Blueprint(specification), statement["intervened"])
    return FormulaView(Blueprint(specification), statement["is_stated_in_full"], statement["coded"])
