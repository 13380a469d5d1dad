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
from msmp_bayes.model.stating.defaults import CurvePriors, DefaultPriors, TermPrior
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
    exponential_sd: NotRequired[bool]
    of_terms: NotRequired[Mapping[str, TermPrior]]


class StatedVariant(TypedDict):
    """The fields of `Variant`."""

    name: str
    title: str
    periods: str
    closed: bool
    released: bool
    renamed: Mapping[str, str]
    hard_class: NotRequired[bool]  # from format 3, like the next two
    first_captures: NotRequired[bool]
    over_states: NotRequired[list[str]]


class InFull(TypedDict):
    """The fields of `Specification` that a fit has nowhere else."""

    variant: StatedVariant
    choices: dict[str, object]
    taken_for_granted: list[str]
    mixtures: int
    experience: int
    integrates_animals: NotRequired[bool]
    arrival_is_of_all: NotRequired[bool]  # from format 3
    priors: StatedPriors


class Statement(TypedDict):
    """A fit's attribute `specification`, as JSON. Only a factory's model has those from `factory` on."""

    shapes: dict[str, Shape]  # of the parameters
    variables: dict[str, str]  # the name in the fit of each that it reports
    default_priors: bool
    N: StatedN
    factory: NotRequired[str]
    choices: NotRequired[dict[str, object]]  # the factory's arguments, as they were given
    formulas: NotRequired[list[FormulaRow]]
    in_full: NotRequired[InFull]  # from format 2
    intervened: NotRequired[list[str]]  # the variables that `pm.do` replaced


def state_model(model: ModelView, with_priors: bool) -> Statement:
    likelihood, specification = model.likelihood, model.specification()
    numbers = {
        name: None if is_symbolic(own) else np.asarray(own).tolist() for name, own in vars(likelihood.prior).items()
    }
    statement = Statement(
        shapes={name: shape for name, shape in likelihood.slots.shapes.items() if name in DECLARATIONS},
        variables={name if name.endswith(BY_STATE) else own.name: name for name, own in model.parameters.items()},
        default_priors=with_priors and model.has_default_priors,
        N=StatedN(prior=type(likelihood.prior).__name__, arguments=numbers),
    )
    if specification is not None:
        statement["factory"] = specification.variant.name
        statement["choices"] = {name: choice_to_plain(choice) for name, choice in specification.arguments.items()}
        statement["formulas"] = model.formula_rows(with_priors)
        statement["in_full"] = state_in_full(specification)
    if intervened := getattr(model, "intervened", None):
        statement["intervened"] = intervened
    return statement


def state_in_full(specification: Specification) -> InFull:
    own, variant = specification.priors, specification.variant
    return InFull(
        variant=cast(StatedVariant, asdict(variant)),
        choices={name: choice_to_plain(choice) for name, choice in specification.choices.items()},
        taken_for_granted=sorted(specification.taken_for_granted),
        mixtures=specification.mixtures,
        experience=specification.experience,
        integrates_animals=specification.integrates_animals,
        arrival_is_of_all=specification.arrival_is_of_all,
        priors=StatedPriors(
            parameters={name: own.parameters[name] for name in specification.choices},
            shares=own.shares,
            curves=own.curves._asdict(),
            median_sd=own.median_sd,
            sd_of_log_sd=own.sd_of_log_sd,
            exponential_sd=own.exponential_sd,
            of_terms=own.of_terms,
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
    """The reverse of `state_model`, less any priors of the user's own."""
    N = stated_prior(statement, data)
    if "factory" not in statement:
        return HandWrittenView(PlannedLikelihood(data, N, statement["shapes"]), statement["variables"])
    in_full = statement["in_full"]
    own = in_full["priors"]
    specification = Specification(
        data=data,
        variant=Variant(**in_full["variant"]),
        choices={name: as_choice(choice_from_plain(choice)) for name, choice in in_full["choices"].items()},
        taken_for_granted=in_full["taken_for_granted"],
        mixtures=in_full["mixtures"],
        experience=in_full["experience"],
        integrates_animals=in_full.get("integrates_animals", False),
        N=N,
        priors=DefaultPriors(
            parameters={name: Spread(*spread) for name, spread in own["parameters"].items()},
            shares=Spread(*own["shares"]),
            curves=CurvePriors(**own["curves"]),  # type: ignore[arg-type]
            median_sd=own["median_sd"],
            sd_of_log_sd=own["sd_of_log_sd"],
            exponential_sd=own.get("exponential_sd", False),
            of_terms={name: TermPrior(*prior) for name, prior in own.get("of_terms", {}).items()},
        ),
        arguments=stated_arguments(statement),
        arrival_is_of_all=in_full.get("arrival_is_of_all", False),
    )
    if "intervened" in statement:
        return IntervenedView(Blueprint(specification), statement["intervened"])
    own_priors = {f"{row['parameter']}_coef" for row in statement["formulas"] if row.get("own_prior")}
    return FormulaView(Blueprint(specification), statement["default_priors"], own_priors)
