"""The flexible model's terms: every common departure from the stopover model that this design and these data can show.

Each is shrunk to nothing by its prior, which is in `blueprints.py`.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from msmp_bayes.data.captures import Captures
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.kernel.news import OF_NEWS
from msmp_bayes.model.flexible.additions import with_written
from msmp_bayes.model.flexible.departures import PARAMETERS_OF
from msmp_bayes.model.flexible.effort import Effort, effort_of
from msmp_bayes.model.flexible.fidelity import shows_fidelity
from msmp_bayes.model.flexible.question import Question
from msmp_bayes.model.stating.ages import TRUE_AGE
from msmp_bayes.model.stating.animals import ANIMAL, HARD, HARD_GAP
from msmp_bayes.model.stating.choices import Choice, Choices, Formula, as_choice
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION
from msmp_bayes.model.stating.specification import default_formula, tells_of_dispersal
from msmp_bayes.model.stating.updating import gives_way, has_term, sum_of, terms_of, with_formula

BY_ANIMAL, BY_STATE = f"(1 | {ANIMAL})", "(1 | state)"
SETTLING = "I(released * (since_release == 0))"  # the first interval after a release
MOST_STATES = 4  # with more, fidelity, a lifelong response and retention by state make a gradient too slow
_MOST_AGES = 6  # classes of time since arrival. Each costs about as much as the first

IN_PERIOD, FOR_LIFE = "caught_in_period", "caught_before"
# A wider prior holds the truth more often where there is a response, and widens the intervals where there is none.
# Wariness can lower abundance only towards the number caught, but keenness can raise it without limit, and the data say
# little of either if it is for life. So there keenness gets less room.
RESPONSES = {
    IN_PERIOD: f"shrunk({IN_PERIOD}, down=0.7, up=0.65)",
    FOR_LIFE: f"shrunk({FOR_LIFE}, down=0.9, up=0.35)",
}


def flexible_choices(question: Question) -> dict[str, Choice]:
    """Return the choice for each parameter: the model's own terms, joined with the user's."""
    choices = with_written(question.data, own_choices(question), question.written)
    choices = following_capture(choices, question.written)
    if not question.has_ghosts:
        choices.pop(MISIDENTIFICATION, None)
    elif question.recheck:
        choices[MISIDENTIFICATION] = f"{question.recheck} {sum_of(*terms_of(choices[MISIDENTIFICATION]))}"
    return choices


def own_choices(question: Question) -> dict[str, Choice]:
    """Return the model's own choices, less the departures that are ruled out."""
    data, without = question.data, question.without
    terms = _Terms(data)
    choices = {"capture": _capture(question, terms), **_between_periods(data, terms), **_within_periods(terms)}
    choices |= _auxiliary_records(data, terms)
    may_have_fidelity = "fidelity" not in without and len(data.states) <= MOST_STATES
    if _needs_fidelity(question) or (may_have_fidelity and shows_fidelity(data)):
        choices = with_fidelity(choices)
    if "recruitment" in choices and set(question.uses("recruitment")) - {"period", *data.grouped_by}:
        # Free shares would leave nothing for a covariate to explain.
        choices = with_terms(choices, "recruitment", "I(t == 1)", "(1 | period)", instead_of=["period"])

    gone = {name for departure in without for name in PARAMETERS_OF.get(departure, ())}
    if TRUE_AGE in question.uses("survival"):  # the newcomers are young, and their losses are deaths
        gone.add("transients")
    choices = {name: choice for name, choice in choices.items() if name not in gone}
    if "dispersal" in without:
        choices["dispersal"] = 0
    if "turnover" in without and terms.occasions > 1:
        choices |= {"arrival": np.eye(terms.occasions)[0], "retention": 1}
    return choices | {MISIDENTIFICATION: "~ 1"}


class _Terms:
    """The terms that several parameters share. Each list is empty if the design cannot show its term."""

    def __init__(self, data: Captures) -> None:
        _, self.occasions, states = data.design.grid.shape
        self.periods = int(np.sum(~data.design.grid.is_interlude))
        self.groups = ":".join(name if name.isidentifier() else f"`{name}`" for name in data.grouped_by)
        self.by_group = [f"(1 | {self.groups})"] if len(data.groups) > 1 else []
        self.by_period = ["(1 | period)"] if self.periods > 1 else []
        by_occasion = "(1 | period:occasion)" if self.periods > 1 else "(1 | occasion)"
        self.by_occasion = [by_occasion] if self.occasions > 1 else []
        self.by_state = [BY_STATE] if states > 1 and self.occasions > 1 else []
        self.stays_by_state = self.by_state if states <= MOST_STATES else []
        self.by_origin = ["released"] if 0 < data.strata.wild < len(data.strata.caught) else []
        self.by_animal = [BY_ANIMAL] if is_free(ANIMAL, data) else []


def _capture(question: Question, shared: _Terms) -> Formula:
    data, without = question.data, question.without
    by_animal = [] if "heterogeneity" in without else shared.by_animal
    terms = [*by_animal, *shared.by_period, *shared.by_occasion, *shared.by_state, *shared.by_group, *shared.by_origin]
    if by_animal:
        terms.append(hard_class_term(HARD_GAP))
    if question.may_respond and shared.occasions > 1:  # with one occasion a period, nothing shows a response
        responses = [IN_PERIOD]
        if len(data.periods) > 1 and len(data.states) <= MOST_STATES:
            responses.append(FOR_LIFE)
        terms += [RESPONSES[variable] for variable in responses if is_free(variable, data)]
    effort = Effort() if "effort" in without else effort_of(data)
    if effort.column not in question.uses("capture"):
        terms += effort.terms
    return Formula(sum_of(*terms), fixed=effort.idle or None)


def _between_periods(data: Captures, shared: _Terms) -> dict[str, Choice]:
    choices: dict[str, Choice] = {}
    if shared.periods > 1:
        # Without repeated occasions, free recruitment could not be told from capture at either end of the study.
        recruits = ["period"] if shared.occasions > 1 else ["I(t == 1)", *shared.by_period]
        by_group = [f"(1 | period:{shared.groups})"] if shared.by_group else []
        choices["recruitment"] = sum_of(*recruits, *by_group)
    if len(data.periods) > 1:
        # Released animals may fare otherwise than wild ones, and worst at first.
        settling = [SETTLING] if data.strata.releases else []
        by_period = shared.by_period if shared.periods > 2 else []
        choices["survival"] = sum_of(*by_period, *shared.by_group, *shared.by_origin, *settling)
    if shared.periods > 2:
        choices["transients"] = "~ 1"
    if shared.periods > 2 and shared.occasions > 1:  # with one occasion, to skip a period and to be missed are the same
        choices["emigration"] = sum_of(*shared.by_period, *shared.by_group)
    if shared.periods > 3 and shared.occasions > 1:
        choices["stay_away"] = "~ 1"
    return choices


def _within_periods(shared: _Terms) -> dict[str, Choice]:
    if shared.occasions == 1:
        return {}
    # Those there from the start; a rise and fall, earlier in some periods or groups than in others; and pulses.
    season = ["I(k == 1)", "k", "I(k**2)", *(["period:k"] if shared.periods > 1 else [])]
    by_group = [f"(0 + k | {shared.groups})"] if shared.by_group else []
    stays = [*shared.by_period, *shared.stays_by_state, *shared.by_group]
    choices: dict[str, Choice] = {
        "arrival": sum_of(*season, *shared.by_occasion, *by_group),
        "retention": sum_of(*stays),
    }
    if shared.occasions > 2:
        choices["retention"] = Formula(sum_of("age", "k", *stays), age_classes=_MOST_AGES)
        choices["transient_arrivals"] = "~ 1"
    return choices


def _auxiliary_records(data: Captures, shared: _Terms) -> dict[str, Choice]:
    choices: dict[str, Choice] = {}
    for name, declared in DECLARATIONS.items():
        if declared.required_by in data.roster.news:
            # There may be more records of the animals that are easy to catch.
            varying = shared.by_animal if declared.before_capture else shared.by_period
            choices[name] = sum_of(*terms_of(default_formula(name, data)), *varying, *shared.by_group)
    if tells_of_dispersal(data):
        choices["dispersal"] = sum_of(*shared.by_group)
    return choices


def following_capture(choices: Choices, written: Collection[str]) -> dict[str, Choice]:
    """If capture has no effect of each animal, it has no hard class, and only a written formula keeps that effect."""
    if has_term(terms_of(choices["capture"]), BY_ANIMAL):
        return dict(choices)
    choices = with_terms(choices, "capture", instead_of=[hard_class_term(HARD_GAP)])
    for name in OF_NEWS:
        if name in choices and name not in written:
            choices = with_terms(choices, name, instead_of=[BY_ANIMAL])
    return dict(choices)


def _needs_fidelity(question: Question) -> bool:
    """Survival can depend on the state only if an animal keeps it from one period to the next."""
    of_surveys = question.data.design.grid.covariates
    by_state = {"state", *(name for name, values in of_surveys.items() if values.shape[-1] > 1)}
    used = [variable for name in ("survival", "recovery", "dispersal") for variable in question.uses(name)]
    is_asked = "fidelity" in question.written or not by_state.isdisjoint(used)
    return is_asked and min(len(question.data.states), len(question.data.periods)) > 1


def hard_class_term(gap: float) -> str:
    """Return the term that lowers the logit of capture of the hard class by `gap`."""
    return f"offset(-{gap:.3g} * {HARD})"


def is_free(variable: str, data: Captures) -> bool:
    """Whether no column of the data has the name of this built-in variable."""
    return variable not in {*data.roster.covariates, *data.design.grid.covariates}


def has_hard_class(choices: Choices) -> bool:
    terms = terms_of(choices["capture"])
    return has_term(terms, BY_ANIMAL) and any(HARD in term for term in terms)


def with_fidelity(choices: Choices) -> dict[str, Choice]:
    """An animal's state then lasts from one period to the next, so survival can depend on it, as capture can."""
    return with_terms(with_terms({**choices, "fidelity": Formula()}, "survival", BY_STATE), "capture", BY_STATE)


def with_terms(choices: Choices, name: str, *terms: str, instead_of: Collection[str] = ()) -> dict[str, Choice]:
    """Add terms to one parameter's formula, and take others away. A parameter without a formula stays as it is."""
    choice = as_choice(choices[name])
    if not isinstance(choice, Formula) or choice.formula is None:
        return dict(choices)
    kept = [term for term in terms_of(choice) if term not in instead_of]
    if choice.prior_for and not set(choice.prior_for).isdisjoint(instead_of):  # its priors no longer fit its terms
        choice = replace(choice, prior=None, sd_prior=None, prior_for=None)
    return {**choices, name: with_formula(choice, [*kept, *(term for term in terms if not gives_way(term, kept))])}
