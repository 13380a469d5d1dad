"""What a user's choices imply: the groups, the hidden classes, the parameters in use and the kind of likelihood."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from msmp_bayes.data.captures import Captures, roster_of, strata_of, with_individual
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS, states_are_certain
from msmp_bayes.likelihood.dimensions import Dimensions
from msmp_bayes.likelihood.parameters import as_probabilities
from msmp_bayes.likelihood.priors import DEFAULT_PRIOR, NO_N, Best, Conditional, PriorOnN, Released
from msmp_bayes.model.choices import Formula, LogisticCurve, as_choice
from msmp_bayes.model.formulas import ParsedFormula
from msmp_bayes.model.variants import Variant

_MOST_GROUPS, _MOST_MIXTURES = 50, 6


def formula_variables(name: str, value: Any) -> list[str]:
    pieces = map(as_choice, vars(value).values() if isinstance(value, LogisticCurve) else [value])
    texts = [choice.formula for choice in pieces if isinstance(choice, Formula) and choice.formula is not None]
    return [variable for text in texts for variable in ParsedFormula(text, name).variables]


def grouped_for(data: Captures, choices: Iterable[tuple[str, Any]]) -> Captures:
    """Of the animals' covariates that formulas use, text makes groups, and numbers belong to the individual."""
    used = [
        variable
        for name, value in choices
        for variable in formula_variables(name, value)
        if variable in roster_of(data).covariates
    ]
    text = [name for name in used if roster_of(data).covariates[name].dtype == object]
    grouped = data if set(text) <= set(data.grouped_by) else data.group_by(*data.grouped_by, *text)
    if len(grouped.groups) > _MOST_GROUPS:
        raise InputError(
            f"{listing(grouped.grouped_by)} would divide the animals into {len(grouped.groups):,} groups, each with "
            f"its own N. The limit is {_MOST_GROUPS}. Use fewer classes."
        )
    individual = tuple(
        dict.fromkeys(name for name in (*strata_of(data).individual, *used) if name not in grouped.grouped_by)
    )
    return grouped if individual == strata_of(grouped).individual else with_individual(grouped, individual)


def choose_dimensions(data: Captures, choices: Mapping[str, Any]) -> Dimensions:
    """The numbers of hidden classes and of levels of experience follow from capture."""
    capture, mixtures = choices.get("capture"), choices.get("mixtures")
    used, fixed = formula_variables("capture", capture), getattr(as_choice(capture), "fixed", None)
    shape = as_probabilities("capture", fixed).shape if hasattr(fixed, "shape") else ()
    dimensions = Dimensions.of(data).fitted_to({"capture": shape})
    if mixtures is None:
        mixtures = max(dimensions.mixtures, 2 if "mixture" in used or choices.get("class_weights") is not None else 1)
    if not (isinstance(mixtures, int | np.integer) and 1 <= mixtures <= _MOST_MIXTURES):
        raise InputError(f"mixtures must be a whole number from 1 to {_MOST_MIXTURES}: got {mixtures!r}.")
    experience = 3 if "caught_before" in used else 2 if "caught_in_period" in used else 1
    return replace(dimensions, mixtures=int(mixtures), experience=max(experience, dimensions.experience))


def implied_choices(data: Captures, choices: Mapping[str, Any], variant: Variant) -> tuple[dict[str, Any], set[str]]:
    """The choice for each of the kernel's parameters that is in use, and those that the variant takes for granted."""
    given = {variant.internal(name): choice for name, choice in choices.items() if choice is not None}
    needed = {
        "unrecorded": roster_of(data).has_unknown,
        "class_weights": choose_dimensions(data, choices).mixtures > 1,
        "fidelity": "fidelity" in variant.renamed and len(data.states) > 1,
    }
    used = {
        name: given.get(name)
        for name in DECLARATIONS
        if not DECLARATIONS[name].optional or name in given or needed.get(name)
    }
    fixed = variant.fixed(data)
    if variant.released and variant.periods and states_are_certain(used):
        if given.get("initial_state") is not None:
            raise InputError(
                "The state of each first capture is taken as given, so initial_state has no part in this model."
            )
        fixed["initial_state"] = 1
    return used | fixed, set(fixed)


def choose_prior(data: Captures, prior: PriorOnN | None, variant: Variant, choices: Mapping[str, Any]) -> PriorOnN:
    if variant.released:
        if not (prior is None or isinstance(prior, Released)):
            raise InputError(f"N is {NO_N}.")
        return Released("history" if variant.periods and states_are_certain(choices) else "period")
    if strata_of(data).individual:
        if not (prior is None or prior is DEFAULT_PRIOR or isinstance(prior, Conditional | Best)):
            raise InputError(
                f"The {listing(strata_of(data).individual)} of animals that were never caught is not known, so the likelihood is "
                "conditional on capture and N takes no prior. Leave N out, or make classes with data.group_by(...)."
            )
        return Conditional()
    return DEFAULT_PRIOR if prior is None else prior
