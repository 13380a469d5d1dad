"""From a factory's arguments to a model stated in full: its groups, classes, formulas and kind of likelihood."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from msmp_bayes.data.captures import Captures, with_individual
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS, states_are_certain
from msmp_bayes.likelihood.dimensions import Dimensions
from msmp_bayes.likelihood.kernel.news import OF_NEWS
from msmp_bayes.likelihood.parameters import as_probabilities
from msmp_bayes.likelihood.priors import DEFAULT_PRIOR, NO_N, Best, Conditional, PriorOnN, Released
from msmp_bayes.model.stating.ages import with_births, with_true_ages
from msmp_bayes.model.stating.animals import ANIMAL, MOST_POINTS, quadrature
from msmp_bayes.model.stating.choices import Choice, Formula, LogisticCurve, as_choice, without_prior
from msmp_bayes.model.stating.defaults import DEFAULTS, DefaultPriors, Defaults
from msmp_bayes.model.stating.formulas import ParsedFormula
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION, recheck_of
from msmp_bayes.model.stating.variants import VARIANTS, Variant

_MOST_MIXTURES = 6
_ALL_EXPERIENCE = 3  # levels: never caught, caught in an earlier period, and caught in this one


@dataclass(frozen=True, eq=False)
class Specification:
    """A factory's model of given data, with nothing left to a default."""

    data: Captures  # with the periods and the groups that the model has
    variant: Variant
    choices: Mapping[str, Formula | LogisticCurve]  # for each parameter in use, by its declared name
    taken_for_granted: Collection[str]  # the parameters that the variant fixes, which its users never meet
    mixtures: int
    experience: int  # the number of its levels
    integrates_animals: bool  # the mixtures are the points of a quadrature over `(1 | animal)`
    N: PriorOnN
    priors: DefaultPriors
    arguments: Mapping[str, Choice]  # as the factory got them, under the variant's names. They shape only messages
    arrival_is_of_all: bool  # with scans: its formula describes all the animals, and not only the marked
    ruled_out: Mapping[str, str] = field(default_factory=dict)  # in the flexible model: each departure, in words

    @cached_property
    def dimensions(self) -> Dimensions:
        return replace(Dimensions.of(self.data), mixtures=self.mixtures, experience=self.experience)

    @property
    def has_classes(self) -> bool:
        """Whether the mixtures are hidden classes of catchability, which have no order of their own."""
        return self.mixtures > 1 and not self.integrates_animals

    @property
    def effect_is_among_the_marked(self) -> bool:
        """Whether `(1 | animal)` is normal among the animals first caught, as in MARK, and not among all."""
        return self.integrates_animals and _takes_first_captures_as_given(self.data, self.variant)

    @property
    def points(self) -> int:
        """Of the quadrature over `(1 | animal)`."""
        return self.mixtures - self.variant.hard_class

    @property
    def reported_animal(self) -> dict[str, int]:
        """Where along its axes a fit reports capture. With `(1 | animal)`, it is for an animal whose effect is zero."""
        place = {"mixture": self.points // 2} if self.integrates_animals else {}
        if self.effect_is_among_the_marked or self.variant.first_captures:
            place["experience"] = int(self.effect_is_among_the_marked)
        return place

    def without_own_priors(self) -> Self:
        return replace(
            self,
            choices={name: without_prior(choice) for name, choice in self.choices.items()},
            arguments={name: without_prior(choice) for name, choice in self.arguments.items()},
        )


def specify(
    data: Captures,
    arguments: Mapping[str, Choice],
    N: PriorOnN | None = None,
    variant: Variant = VARIANTS["stopover"],
    defaults: Defaults = DEFAULTS,
) -> Specification:
    """`arguments` are those of the variant's factory, but for the data and N."""
    used = [variable for name, choice in arguments.items() for variable in formula_variables(name, choice)]
    data = grouped_for(with_births(variant.arranged(data), used, variant), arguments.items())
    _check_scans(data, arguments, variant)
    _check_news(data, arguments)
    mixtures, experience = _hidden_levels(data, arguments, defaults)
    integrates_animals = _integrates_animals(data, arguments)
    if integrates_animals:
        mixtures = _quadrature_points(arguments, defaults) + variant.hard_class
        experience = _ALL_EXPERIENCE if _takes_first_captures_as_given(data, variant) else experience
    in_use = _parameters_in_use(data, arguments, variant, mixtures)
    granted = _taken_for_granted(data, in_use, variant)
    if integrates_animals and not variant.hard_class:
        granted["class_weights"] = quadrature(mixtures).weights
    return Specification(
        data=data,
        variant=variant,
        choices={
            name: with_true_ages(name, _written_out(name, choice, data, mixtures, defaults), data)
            for name, choice in (in_use | granted).items()
        },
        taken_for_granted=frozenset(granted),
        mixtures=mixtures,
        experience=experience,
        integrates_animals=integrates_animals,
        N=_choose_prior(data, N, variant, in_use),
        priors=_with_recheck(defaults.priors, arguments),
        arguments=dict(arguments),
        arrival_is_of_all="marked_share" in in_use,
    )


def _with_recheck(priors: DefaultPriors, arguments: Mapping[str, Choice]) -> DefaultPriors:
    if not (recheck := recheck_of(arguments)):
        return priors
    from_recheck = recheck.prior(priors.parameters[MISIDENTIFICATION])
    return priors._replace(parameters={**priors.parameters, MISIDENTIFICATION: from_recheck})


def _check_scans(data: Captures, arguments: Mapping[str, Choice], variant: Variant) -> None:
    has_scans = data.roster.scans is not None
    if has_scans and variant.released:
        raise InputError(f"Scans scale up the number of marked animals, but N is {NO_N}. Or leave the scans out.")
    if not has_scans and arguments.get("marked_share") is not None:
        raise InputError("marked_share needs a table of scans: give scans= (--scans) when reading the data.")


def _check_news(data: Captures, arguments: Mapping[str, Choice]) -> None:
    roster, table = data.roster, "give known= (--known) or dead= (--dead) when reading the data"
    for name in OF_NEWS if roster.known is None else ():
        if arguments.get(name) is not None:
            raise InputError(f"{name} needs auxiliary records of births, deaths or resightings: {table}.")
    dispersal = as_choice(arguments.get("dispersal"))
    if isinstance(dispersal, Formula) and dispersal.formula and not tells_of_dispersal(data):
        raise InputError(f"Only deaths or reports from elsewhere can tell dispersal from death: {table}.")


def tells_of_dispersal(data: Captures) -> bool:
    return not data.roster.news.keys().isdisjoint({"deaths", "reports"})


def formula_variables(name: str, value: Choice) -> list[str]:
    pieces = map(as_choice, vars(value).values() if isinstance(value, LogisticCurve) else [value])
    texts = [choice.formula for choice in pieces if isinstance(choice, Formula) and choice.formula is not None]
    return [variable for text in texts for variable in ParsedFormula(text, name).variables]


def grouped_for(data: Captures, choices: Iterable[tuple[str, Choice]]) -> Captures:
    """Of the animals' covariates that formulas use, text makes groups, and numbers belong to the individual."""
    covariates = data.roster.covariates
    used = [
        variable for name, value in choices for variable in formula_variables(name, value) if variable in covariates
    ]
    text = [name for name in used if covariates[name].dtype == object]
    grouped = data if set(text) <= set(data.grouped_by) else data.group_by(*data.grouped_by, *text)
    check_limit(
        "groups", len(grouped.groups), f"Each has its own N. Use fewer classes of {listing(grouped.grouped_by)}."
    )
    earlier = data.strata.individual
    individual = tuple(dict.fromkeys(name for name in (*earlier, *used) if name not in grouped.grouped_by))
    return grouped if individual == earlier else with_individual(grouped, individual)


def _hidden_levels(data: Captures, arguments: Mapping[str, Choice], defaults: Defaults) -> tuple[int, int]:
    """The numbers of mixtures and of levels of experience. They follow from capture's formula or fixed values."""
    capture = as_choice(arguments.get("capture"))
    mixtures = arguments.get("mixtures")
    used = formula_variables("capture", capture)
    fixed = capture.fixed if isinstance(capture, Formula) else None
    shape = as_probabilities("capture", fixed).shape if isinstance(fixed, np.ndarray | xr.DataArray) else ()
    of_fixed = Dimensions.of(data).fitted_to({"capture": shape})
    if mixtures is None:
        weights = [name for name, declared in DECLARATIONS.items() if declared.required_by == "mixtures"]
        wanted = "mixture" in used or any(arguments.get(name) is not None for name in weights)
        mixtures = max(of_fixed.mixtures, defaults.mixtures if wanted else 1)
    most = MOST_POINTS if _integrates_animals(data, arguments) else _MOST_MIXTURES
    if not (isinstance(mixtures, int | np.integer) and 1 <= mixtures <= most):
        raise InputError(f"mixtures must be a whole number from 1 to {most}: got {mixtures!r}.")
    tells_marked_apart = "caught_before" in used or data.design.grid.removal_days.any()
    experience = _ALL_EXPERIENCE if tells_marked_apart else 2 if "caught_in_period" in used else 1
    return int(mixtures), max(experience, of_fixed.experience)


def _integrates_animals(data: Captures, arguments: Mapping[str, Choice]) -> bool:
    covariates = {*data.roster.covariates, *data.design.grid.covariates}
    return ANIMAL in formula_variables("capture", arguments.get("capture")) and ANIMAL not in covariates


def _quadrature_points(arguments: Mapping[str, Choice], defaults: Defaults) -> int:
    if "mixture" in formula_variables("capture", arguments["capture"]) or arguments.get("class_weights") is not None:
        raise InputError(
            f"(1 | {ANIMAL}) and mixture classes are two ways to let animals differ in capture. Use one: leave out "
            f"either (1 | {ANIMAL}), or `mixture` and class_weights."
        )
    points = arguments.get("mixtures")
    if points is None:
        return defaults.quadrature_points
    if not isinstance(points, int | np.integer) or points < 3 or points % 2 == 0:
        raise InputError(
            f"With (1 | {ANIMAL}), mixtures is the number of points at which that effect is integrated. It must be "
            f"odd, and 3 or more: got {points!r}."
        )
    return int(points)


def _takes_first_captures_as_given(data: Captures, variant: Variant) -> bool:
    return variant.released and max(data.occasions) == 1


def _parameters_in_use(
    data: Captures, arguments: Mapping[str, Choice], variant: Variant, mixtures: int
) -> dict[str, Choice]:
    """What was given for each, by its declared name."""
    stated: dict[str, Choice] = {
        variant.internal(name): choice for name, choice in arguments.items() if choice is not None
    }
    arises: dict[str, object] = {
        "unknown states": data.roster.has_unknown,
        "mixtures": mixtures > 1,
        "removals": data.design.grid.removal_days.any(),
        "scans": data.roster.scans is not None,
        **data.roster.news,
    }
    # Deaths and reports come from elsewhere too. Without dispersal, survival would be neither true nor apparent.
    if _is_zero(stated.get("dispersal")):
        del stated["dispersal"]
    elif tells_of_dispersal(data):
        stated.setdefault("dispersal", None)
    # A variant with a period at each occasion moves its animals between periods, under the name of transition.
    moves = {variant.internal("transition")} if len(data.states) > 1 else set()
    return {
        name: stated.get(name)
        for name, declared in DECLARATIONS.items()
        if not declared.optional or name in stated or arises.get(str(declared.required_by)) or name in moves
        if not (declared.before_capture and variant.released)
    }


def _is_zero(choice: Choice) -> bool:
    fixed = choice.fixed if isinstance(choice, Formula) else choice
    return isinstance(fixed, int | float) and fixed == 0


def _taken_for_granted(data: Captures, given: Mapping[str, Choice], variant: Variant) -> dict[str, Choice]:
    granted: dict[str, Choice] = dict(variant.fixed(data))
    granted |= {name: None for name in given if not DECLARATIONS[name].takes_formula}
    if variant.released and variant.periods and states_are_certain(given):
        if given.get("initial_state") is not None:
            raise InputError(
                "The state of each first capture is taken as given, so initial_state has no part in this model."
            )
        granted["initial_state"] = 1
    return granted


def _written_out(
    name: str, value: Choice, data: Captures, mixtures: int, defaults: Defaults
) -> Formula | LogisticCurve:
    """A choice with the default formula wherever it has none."""
    choice = LogisticCurve() if value is None and name in defaults.curves else as_choice(value)
    if isinstance(choice, LogisticCurve):
        location = "midpoint" if choice.intercept is None else "intercept"
        pieces = {key: _curve_piece(getattr(choice, key), defaults) for key in (location, "slope")}
        return LogisticCurve(**pieces)
    if choice.formula is not None:
        return choice
    if choice.typical is not None and (
        name != "capture" or mixtures == 1
    ):  # the distribution is that of the probability itself
        return replace(choice, formula="~ 1")
    return replace(choice, formula=default_formula(name, data, mixtures, defaults))


def default_formula(name: str, data: Captures, mixtures: int = 1, defaults: Defaults = DEFAULTS) -> str:
    declared = DECLARATIONS[name]
    formula = defaults.formulas[name]
    if declared.is_matrix and len(data.states) > defaults.most_states_with_free_moves:
        formula = defaults.moves_among_many_states
    elif declared.required_by == "scans":
        formula = _share_formula(data)
    elif declared.required_by == "reports":  # any news from after the study falls to its last period
        formula = f"~ I(t == {np.sum(~data.design.grid.is_interlude)})"
    elif name in ("capture", "class_weights") and mixtures > 1:
        formula = defaults.formula_with_mixtures
    return formula


def _share_formula(data: Captures) -> str:
    """A random effect of the occasion, of the period too if there are several, and any group that the scans tell."""
    (T, K, _), scans = data.design.grid.shape, data.roster.scans
    by_group = len(data.groups) > 1 and scans is not None and set(data.grouped_by) <= set(scans.covariates)
    terms = {
        ":".join(f"`{name}`" for name in data.grouped_by): by_group,
        "(1 | period)": T > 1,
        "(1 | period:occasion)" if T > 1 else "(1 | occasion)": K > 1,
    }
    return f"~ {' + '.join(term for term, is_wanted in terms.items() if is_wanted) or '1'}"


def _curve_piece(value: str | Formula | float | None, defaults: Defaults) -> str | Formula | float:
    if isinstance(value, Formula) and value.formula is None:
        return replace(value, formula=defaults.curve_formula)
    return defaults.curve_formula if value is None else value


def _choose_prior(data: Captures, prior: PriorOnN | None, variant: Variant, in_use: Collection[str]) -> PriorOnN:
    if variant.released:
        if not (prior is None or isinstance(prior, Released)):
            raise InputError(f"N is {NO_N}.")
        return Released("history" if variant.periods and states_are_certain(in_use) else "period")
    if individual := data.strata.individual:
        if not (prior is None or prior is DEFAULT_PRIOR or isinstance(prior, Conditional | Best)):
            raise InputError(
                f"The {listing(individual)} of animals that were never caught is not known, so the likelihood is "
                "conditional on capture and N takes no prior. Leave N out, or make classes with data.group_by(...)."
            )
        return Conditional()
    return DEFAULT_PRIOR if prior is None else prior
