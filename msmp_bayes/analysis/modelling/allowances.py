"""The model of `analyse`: the flexible model, with whatever else these data can show and the wait allows."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from msmp_bayes.analysis.modelling.additions import Choices, checked_additions, priors_of_terms, with_additions
from msmp_bayes.analysis.modelling.departures import MARKS, PARAMETERS_OF, ruled_out
from msmp_bayes.analysis.modelling.effort import Effort, effort_of
from msmp_bayes.analysis.modelling.fidelity import shows_fidelity
from msmp_bayes.analysis.modelling.traits import in_classes, with_unknown_class
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import grid_of
from msmp_bayes.data.roster import roster_of
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import Spread
from msmp_bayes.likelihood.planning.singles import obstacle_in_data
from msmp_bayes.model.flexible import BY_ANIMAL, FLEXIBLE, FLEXIBLE_DEFAULTS, flexible_choices, like_capture
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.ages import TRUE_AGE
from msmp_bayes.model.stating.animals import HARD, HARD_GAP
from msmp_bayes.model.stating.choices import Choice, Formula, as_choice, without_prior
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION, Recheck, recheck_of
from msmp_bayes.model.stating.specification import formula_variables, grouped_for, specify
from msmp_bayes.model.stating.updating import gives_way, sum_of, terms_of, with_formula

BY_STATE = "(1 | state)"
MOST_STATES = 4  # with more, a gradient is too slow for fidelity or a lifelong response, which become alternatives

IN_PERIOD, FOR_LIFE = "caught_in_period", "caught_before"
# A wider prior holds the truth more often where there is a response, and widens the intervals where there is none.
# Wariness can lower abundance only towards the number caught, but keenness can raise it without limit, and the data say
# little of either if it is for life. So there keenness gets less room.
RESPONSES = {
    IN_PERIOD: f"shrunk({IN_PERIOD}, down=0.7, up=0.65)",
    FOR_LIFE: f"shrunk({FOR_LIFE}, down=0.9, up=0.35)",
}

# Many periods tell each animal's catchability so well that three points are too coarse. The hard class then stands in
# for the rest, and trades off against a group's capture in modes between which the chains hardly move.
_LONG_STUDY, _POINTS_OF_LONG_STUDY = 15, 7
_DEFAULTS = FLEXIBLE_DEFAULTS._replace(
    quadrature_points=3,  # the hard class stands for the lower tail
    priors=FLEXIBLE_DEFAULTS.priors._replace(
        parameters={
            **FLEXIBLE_DEFAULTS.priors.parameters,
            "class_weights": Spread(-6.0, 3.0, 1.0),  # the hard class: median 0.2%, and a chance of 4% to pass 30%
            # In a short season, skipping looks much like a response within the period. Were it held to be rare, as in
            # the flexible model, the response would take its place and abundance would be too high.
            "emigration": Spread(-1.3, 1.5, 1.0),
            "stay_away": Spread(-1.3, 1.2, 1.0),
        }
    ),
)


class Question(NamedTuple):
    """All that decides the model."""

    data: Captures  # with the groups that the added terms need
    without: Collection[str]
    added: Choices
    is_natural: bool = False  # the marks
    recheck: Recheck | None = None

    @property
    def has_ghosts(self) -> bool:
        if MISIDENTIFICATION not in self.added:
            return self.is_natural
        given = self.added[MISIDENTIFICATION]
        return not (isinstance(given, Formula) and isinstance(given.fixed, int | float) and given.fixed == 0)

    @property
    def may_respond(self) -> bool:
        """To capture. The likelihood of ghosts cannot have that."""
        return "response" not in self.without and not self.has_ghosts

    def uses(self, parameter: str) -> list[str]:
        """The variables of the terms that are added to it."""
        return formula_variables(parameter, self.added.get(parameter))


def question_of(data: Captures, without: Collection[str] = (), marks: str = "tags", **given: Choice) -> Question:
    """Text such as sex makes groups, so that capture and recruitment may differ among them too."""
    if marks not in MARKS:
        raise InputError(f"marks (--marks) must be {' or '.join(map(repr, MARKS))}: got {marks!r}.")
    without = ruled_out(without)
    added = checked_additions(given, without)
    if marks == "natural" and MISIDENTIFICATION not in added and (obstacle := obstacle_in_data(data)):
        raise InputError(
            f"With natural marks the model allows for missed matches, but it cannot do so in data with {obstacle}. "
            "Leave those animals or tables out. Or, if you know that no match was missed, add misidentification=0 "
            "(--misidentification 0)."
        )
    data = in_classes(with_unknown_class(data, added), added)
    return Question(grouped_for(data, added.items()), without, added, marks == "natural", recheck_of(given))


def analysed_choices(question: Question) -> dict[str, Choice]:
    """Those of `flexible_model` with more terms, less the departures that are ruled out, and with the user's own."""
    data, without, added, _, recheck = question
    choices = flexible_choices(data)
    choices["capture"] = _capture(question, terms_of(choices["capture"]))
    if "emigration" in choices and np.sum(~grid_of(data.design).is_interlude) > 3:
        choices["stay_away"] = "~ 1"
    if _needs_fidelity(question) or (
        "fidelity" not in without and len(data.states) <= MOST_STATES and shows_fidelity(data)
    ):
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
    if "turnover" in without and (occasions := max(data.occasions)) > 1:
        choices |= {"arrival": np.eye(occasions)[0], "retention": 1}
    choices = like_capture(with_additions(data, choices | {MISIDENTIFICATION: "~ 1"}, added), added)
    if not question.has_ghosts:
        del choices[MISIDENTIFICATION]
    elif recheck:
        choices[MISIDENTIFICATION] = f"{recheck} {sum_of(*terms_of(choices[MISIDENTIFICATION]))}"
    return choices


def _needs_fidelity(question: Question) -> bool:
    """Survival can depend on the state only if an animal keeps it from one period to the next."""
    of_surveys = grid_of(question.data.design).covariates
    by_state = {"state", *(name for name, values in of_surveys.items() if values.shape[-1] > 1)}
    used = [variable for name in ("survival", "recovery", "dispersal") for variable in question.uses(name)]
    is_asked = "fidelity" in question.added or not by_state.isdisjoint(used)
    return is_asked and min(len(question.data.states), len(question.data.periods)) > 1


def _capture(question: Question, flexible: list[str]) -> Formula:
    data, without = question.data, question.without
    terms = [own for own in flexible if own != BY_ANIMAL or "heterogeneity" not in without]
    if BY_ANIMAL in terms:
        terms.append(hard_class_term(HARD_GAP))
    if question.may_respond and max(data.occasions) > 1:  # with one occasion a period, nothing shows a response
        affords_lifelong = len(data.periods) > 1 and len(data.states) <= MOST_STATES
        responses = [IN_PERIOD, *[FOR_LIFE] * affords_lifelong]
        terms += [RESPONSES[variable] for variable in responses if is_free(variable, data)]
    effort = Effort() if "effort" in without else effort_of(data)
    of_effort = () if effort.column in question.uses("capture") else effort.terms
    return Formula(sum_of(*terms, *of_effort), fixed=effort.idle or None)


def hard_class_term(gap: float) -> str:
    """Return the term that lowers the logit of capture of the hard class by `gap`."""
    return f"offset(-{gap:.3g} * {HARD})"


def is_free(variable: str, data: Captures) -> bool:
    """Whether no column of the data has the name of this built-in variable."""
    return variable not in {*roster_of(data).covariates, *grid_of(data.design).covariates}


def has_hard_class(choices: Choices) -> bool:
    return BY_ANIMAL in terms_of(choices["capture"])


def with_fidelity(choices: Choices) -> dict[str, Choice]:
    """An animal's state then lasts from one period to the next, so survival can depend on it, as capture can."""
    return with_terms(with_terms({**choices, "fidelity": Formula()}, "survival", BY_STATE), "capture", BY_STATE)


def with_terms(choices: Choices, name: str, *terms: str, instead_of: Collection[str] = ()) -> dict[str, Choice]:
    """A parameter without a formula stays as it is."""
    choice = as_choice(choices[name])
    if not isinstance(choice, Formula) or choice.formula is None:
        return dict(choices)
    kept = [term for term in terms_of(choice) if term not in instead_of]
    return {**choices, name: with_formula(choice, [*kept, *(term for term in terms if not gives_way(term, kept))])}


def analysed_blueprint(question: Question, choices: Choices) -> Blueprint:
    """A fit of it has the variables of `flexible_model`, with their dimensions, whatever terms were added."""
    variant = replace(
        FLEXIBLE,
        renamed={"class_weights": HARD},
        hard_class=has_hard_class(choices),
        first_captures=True,
        over_states=("survival",) if max(question.data.occasions) > 1 else ("survival", "capture"),
    )
    defaults = _DEFAULTS._replace(priors=_DEFAULTS.priors._replace(of_terms=priors_of_terms(question.added)))
    if len(question.data.groups) > 1 and len(question.data.periods) >= _LONG_STUDY and len(question.data.states) == 1:
        defaults = defaults._replace(quadrature_points=_POINTS_OF_LONG_STUDY)
    written = {name: without_prior(choice) for name, choice in question.added.items()}
    if question.recheck:
        written[MISIDENTIFICATION] = choices[MISIDENTIFICATION]
    return Blueprint(replace(specify(question.data, choices, None, variant, defaults), arguments=written))
