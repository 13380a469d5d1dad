"""The flexible model's priors, and its blueprint for given choices."""

from dataclasses import replace

from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import Spread
from msmp_bayes.model.flexible.departures import DEPARTURES
from msmp_bayes.model.flexible.question import Question, only_added_terms
from msmp_bayes.model.flexible.terms import following_capture, has_hard_class
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.animals import HARD
from msmp_bayes.model.stating.choices import Choice, Choices, as_choice
from msmp_bayes.model.stating.defaults import DEFAULTS, Defaults
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION
from msmp_bayes.model.stating.specification import Specification, default_formula, specify
from msmp_bayes.model.stating.updating import updated
from msmp_bayes.model.stating.variants import FLEXIBLE

_RARE = Spread(-3.0, 2.0, 1.0)  # a share with median 5%, and a probability of 14% to be above 30%
_PRIORS = DEFAULTS.priors._replace(
    parameters={
        **DEFAULTS.priors.parameters,
        "retention": Spread(1.0, 2.0, 1.25),  # wide enough for a closed period, and for stays of one length
        "transients": _RARE,
        "dispersal": _RARE,
        "transient_arrivals": _RARE,
        "class_weights": Spread(-6.0, 3.0, 1.0),  # the hard class: median 0.2%, and a probability of 4% to pass 30%
        # In a short season, skipping looks much like a response within the period. Were it held to be rare, the
        # response would take its place and abundance would be too high.
        "emigration": Spread(-1.3, 1.5, 1.0),
        "stay_away": Spread(-1.3, 1.2, 1.0),
    },
    median_sd=0.3,
    exponential_sd=True,
)

# The points at which `(1 | animal)` is integrated. Three do where the hard class stands for the lower tail. But many
# periods tell each animal's catchability so well that the hard class then stands in for the rest, and trades off
# against a group's capture in modes between which the chains hardly move.
_POINTS, _POINTS_WITHOUT_HARD_CLASS, _POINTS_OF_LONG_STUDY = 3, 5, 7
_LONG_STUDY = 15  # periods


def flexible_blueprint(question: Question, choices: Choices) -> Blueprint:
    """`choices` are those of `flexible_choices`, or of a scenario that departs from them."""
    return Blueprint(_specification(question, choices))


def _specification(question: Question, choices: Choices) -> Specification:
    data = question.data
    hard_class = has_hard_class(choices)
    if HARD in choices and not hard_class:
        raise InputError(f"{HARD} has no part in a model without heterogeneity. Leave out one or the other.")
    variant = replace(
        FLEXIBLE,
        renamed={"class_weights": HARD} if hard_class else {},
        hard_class=hard_class,
        over_states=("survival",) if max(data.occasions) > 1 else ("survival", "capture"),
    )
    arguments = {**choices, "mixtures": question.mixtures}
    specification = specify(data, arguments, question.N, variant, _defaults(question, hard_class))
    added: Choices = question.added
    if question.recheck:
        added = {**added, MISIDENTIFICATION: choices[MISIDENTIFICATION]}
    ruled_out = {name: DEPARTURES[name] for name in question.without}
    return replace(specification, arguments=added, ruled_out=ruled_out)


def _defaults(question: Question, hard_class: bool) -> Defaults:
    data = question.data
    points = _POINTS if hard_class else _POINTS_WITHOUT_HARD_CLASS
    if len(data.groups) > 1 and len(data.periods) >= _LONG_STUDY and len(data.states) == 1:
        points = _POINTS_OF_LONG_STUDY
    return DEFAULTS._replace(priors=_PRIORS, quadrature_points=points)


def respecified(base: Specification, changes: Choices) -> Specification:
    """Return a flexible model with other choices for some parameters. In those, a dot stands for its present terms."""
    kept = [name for name in base.choices if name not in base.taken_for_granted and name != "class_weights"]
    choices: dict[str, Choice] = {name: base.choices[name] for name in kept}
    if HARD in base.arguments:
        choices[HARD] = base.arguments[HARD]
    changed = {name: as_choice(choice) for name, choice in changes.items() if choice is not None}
    for name, choice in changed.items():
        choices[name] = updated(name, choice, choices.get(name, default_formula(name, base.data)))
    added = {**base.arguments, **{name: only_added_terms(choice) for name, choice in changed.items()}}
    specification = _specification(Question(base.data, (), {}, N=base.N), following_capture(choices, changed))
    parameters = {**specification.priors.parameters, **base.priors.parameters}
    return replace(
        specification, arguments=added, ruled_out=base.ruled_out, priors=base.priors._replace(parameters=parameters)
    )
