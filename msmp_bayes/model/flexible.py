"""The flexible model: the stopover model with every common departure from it, each shrunk to nothing by its prior."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from msmp_bayes.data.captures import Captures, check_captures
from msmp_bayes.data.design import grid_of
from msmp_bayes.data.roster import roster_of
from msmp_bayes.data.strata import strata_of
from msmp_bayes.errors import DataWarning, listing, warn
from msmp_bayes.likelihood.declarations import DECLARATIONS, WITH_FORMULAS, Spread
from msmp_bayes.likelihood.kernel.news import OF_NEWS
from msmp_bayes.likelihood.priors import Numbers, PriorOnN, as_prior
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.lost_terms import warn_of_lost_terms
from msmp_bayes.model.stating.animals import ANIMAL
from msmp_bayes.model.stating.choices import Choice, Formula
from msmp_bayes.model.stating.defaults import DEFAULTS
from msmp_bayes.model.stating.specification import default_formula, formula_variables, specify, tells_of_dispersal
from msmp_bayes.model.stating.updating import OWN_TERMS, gives_way, sum_of, terms_of, updated
from msmp_bayes.model.stating.variants import Variant

if TYPE_CHECKING:
    from pytensor.tensor.variable import TensorVariable

FLEXIBLE = Variant("flexible", "Flexible stopover model")
BY_ANIMAL = f"(1 | {ANIMAL})"
SETTLING = "I(released * (since_release == 0))"  # the first interval after a release

_RARE = Spread(-3.0, 2.0, 1.0)  # a share with median 5%, and a chance of 14% to be above 30%
FLEXIBLE_DEFAULTS = DEFAULTS._replace(
    quadrature_points=5,
    priors=DEFAULTS.priors._replace(
        parameters={
            **DEFAULTS.priors.parameters,
            "retention": Spread(1.0, 2.0, 1.25),  # wide enough for a closed period, and for stays of one length
            "emigration": _RARE,
            "transients": _RARE,
            "dispersal": _RARE,
            "transient_arrivals": _RARE,
        },
        median_sd=0.3,
        exponential_sd=True,
    ),
)
_MOST_AGES = 6  # classes of time since arrival. Each costs about as much as the first
_MOST_STATES_WITH_OWN_STAYS = 4  # with more, retention that depends on the state doubles the time of a fit


def flexible_blueprint(data: Captures, N: PriorOnN | Numbers | TensorVariable | None, **arguments: Choice) -> Blueprint:
    given = {name: choice for name, choice in arguments.items() if choice is not None}
    own = flexible_choices(check_captures(data))
    for name in filter(given.__contains__, WITH_FORMULAS):
        _warn_of_dropped_terms(name, given[name], own.get(name))
    arguments |= like_capture(own | {name: with_own_terms(data, name, given[name]) for name in given}, given)
    blueprint = Blueprint(specify(data, arguments, None if N is None else as_prior(N), FLEXIBLE, FLEXIBLE_DEFAULTS))
    warn_of_lost_terms(blueprint, given)
    return blueprint


def with_own_terms(data: Captures, name: str, choice: Choice) -> Choice:
    """What the flexible model makes of an argument: None is its own choice, and so is a dot in a formula."""
    own = flexible_choices(data)
    if choice is None or name not in WITH_FORMULAS:
        return own.get(name) if choice is None else choice
    return updated(name, choice, own.get(name, default_formula(name, data)))


def like_capture(choices: Mapping[str, Choice], given: Collection[str]) -> dict[str, Choice]:
    """If capture has no effect of each animal, nor have the chances of news, but for those that the user gave."""
    choices = dict(choices)
    if ANIMAL not in formula_variables("capture", choices["capture"]):
        for name in (name for name in OF_NEWS if name in choices and name not in given):
            choices[name] = sum_of(*(term for term in terms_of(choices[name]) if term != BY_ANIMAL))
    return choices


def _warn_of_dropped_terms(name: str, choice: Choice, own: Choice) -> None:
    written, is_formula = terms_of(choice), isinstance(choice, str | Formula)
    dropped = [term for term in terms_of(own) if not gives_way(term, written)]
    if is_formula and not np.isscalar(getattr(choice, "fixed", None)) and dropped and OWN_TERMS not in written:
        taken_away = sum_of(OWN_TERMS, *(f"- {term}" for term in dropped), *written)
        warn(
            f"The formula for {name} drops the model's own {listing(dropped, 20)}, so effects may look clearer than "
            f"they are and abundance may be biased. To keep them, write {sum_of(OWN_TERMS, *written)!r}. To drop them "
            f"without this warning, write {taken_away!r}.",
            DataWarning,
        )


def flexible_choices(data: Captures) -> dict[str, Choice]:
    """Only what this design can show gets a term."""
    _, K, G = grid_of(data.design).shape
    T = int(np.sum(~grid_of(data.design).is_interlude))
    by_origin = ["released"] if 0 < strata_of(data).wild < len(strata_of(data).caught) else []
    groups = ":".join(f"`{name}`" if not name.isidentifier() else name for name in data.grouped_by)
    by_period = ["(1 | period)"] if T > 1 else []
    by_occasion = [] if K == 1 else ["(1 | period:occasion)" if T > 1 else "(1 | occasion)"]
    by_state = ["(1 | state)"] if G > 1 and K > 1 else []
    stays_by_state = by_state if G <= _MOST_STATES_WITH_OWN_STAYS else []
    by_group = [f"(1 | {groups})"] if len(data.groups) > 1 else []
    by_animal = [] if ANIMAL in {*roster_of(data).covariates, *grid_of(data.design).covariates} else [BY_ANIMAL]

    choices: dict[str, Choice] = {
        "capture": sum_of(*by_animal, *by_period, *by_occasion, *by_state, *by_group, *by_origin)
    }
    if T > 1:
        # Without repeated occasions, free recruitment could not be told from capture at either end of the study.
        recruits = ["period"] if K > 1 else ["I(t == 1)", *by_period]
        choices["recruitment"] = sum_of(*recruits, *([f"(1 | period:{groups})"] if by_group else []))
    if len(data.periods) > 1:
        # Released animals may fare otherwise than wild ones, and worst at first.
        settling = [SETTLING] if strata_of(data).releases else []
        choices["survival"] = sum_of(*(by_period if T > 2 else []), *by_group, *by_origin, *settling)
    if T > 2:
        choices["transients"] = "~ 1"
    if T > 2 and K > 1:  # with one occasion a period, to skip it and to be missed are the same
        choices["emigration"] = sum_of(*by_period, *by_group)
    if K > 1:
        # Those there from the start; a rise and fall, earlier in some periods or groups than in others; and pulses.
        season = ["I(k == 1)", "k", "I(k**2)", *(["period:k"] if T > 1 else [])]
        choices["arrival"] = sum_of(*season, *by_occasion, *([f"(0 + k | {groups})"] if by_group else []))
        choices["retention"] = sum_of(*by_period, *stays_by_state, *by_group)
    if K > 2:
        stays = sum_of("age", "k", *by_period, *stays_by_state, *by_group)
        choices["retention"] = Formula(stays, age_classes=_MOST_AGES)
        choices["transient_arrivals"] = "~ 1"
    for name, declared in DECLARATIONS.items():
        if declared.required_by in roster_of(data).news:
            # There may be more news of the animals that are easy to catch.
            varying = by_animal if declared.before_capture else by_period
            choices[name] = sum_of(*terms_of(default_formula(name, data)), *varying, *by_group)
    if tells_of_dispersal(data):
        choices["dispersal"] = sum_of(*by_group)
    return choices
