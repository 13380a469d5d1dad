"""The model of `analyse`: the flexible model, with whatever else these data can show and the wait allows."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from msmp_bayes.analysis.effort import Effort, effort_of
from msmp_bayes.analysis.fidelity import shows_fidelity
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.design import grid_of
from msmp_bayes.data.roster import roster_of
from msmp_bayes.likelihood.declarations import Spread
from msmp_bayes.model.flexible import FLEXIBLE, FLEXIBLE_DEFAULTS, flexible_choices, sum_of
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.stating.animals import ANIMAL, HARD
from msmp_bayes.model.stating.choices import Choice, Formula, as_choice
from msmp_bayes.model.stating.specification import specify

BY_ANIMAL, BY_STATE = f"(1 | {ANIMAL})", "(1 | state)"
HARD_GAP = 2.0  # on the logit of capture
MOST_STATES = 4  # with more, a gradient is too slow for fidelity or a lifelong response, which become alternatives

IN_PERIOD, FOR_LIFE = "caught_in_period", "caught_before"
# A wider prior holds the truth more often where there is a response, and widens the intervals where there is none.
# Wariness can lower abundance only towards the number caught, but keenness can raise it without limit, and the data say
# little of either if it is for life. So there keenness gets less room.
RESPONSES = {
    IN_PERIOD: f"shrunk({IN_PERIOD}, down=0.7, up=0.65)",
    FOR_LIFE: f"shrunk({FOR_LIFE}, down=0.9, up=0.35)",
}

_PARAMETERS_OF = {
    "skipping": ("emigration", "stay_away"),
    "transients": ("transients", "transient_arrivals"),
    "turnover": ("transient_arrivals",),
}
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


def analysed_choices(data: Captures, without: Collection[str] = ()) -> dict[str, Choice]:
    """Those of `flexible_model` with more terms, less the departures that are ruled out."""
    choices = flexible_choices(data)
    choices["capture"] = _capture(data, _terms(choices["capture"]), without)
    if "emigration" in choices and np.sum(~grid_of(data.design).is_interlude) > 3:
        choices["stay_away"] = "~ 1"
    if "fidelity" not in without and len(data.states) <= MOST_STATES and shows_fidelity(data):
        choices = with_fidelity(choices)
    if "turnover" in without and (occasions := max(data.occasions)) > 1:
        choices |= {"arrival": np.eye(occasions)[0], "retention": 1}
    gone = {name for departure in without for name in _PARAMETERS_OF.get(departure, ())}
    return {name: choice for name, choice in choices.items() if name not in gone}


def _capture(data: Captures, flexible: list[str], without: Collection[str]) -> Formula:
    terms = [own for own in flexible if own != BY_ANIMAL or "heterogeneity" not in without]
    if BY_ANIMAL in terms:
        terms.append(f"offset(-{HARD_GAP:g} * {HARD})")
    if "response" not in without and max(data.occasions) > 1:  # with one occasion a period, nothing shows a response
        affords_lifelong = len(data.periods) > 1 and len(data.states) <= MOST_STATES
        responses = [IN_PERIOD, *[FOR_LIFE] * affords_lifelong]
        terms += [RESPONSES[variable] for variable in responses if is_free(variable, data)]
    effort = Effort() if "effort" in without else effort_of(data)
    return Formula(sum_of(*terms, *effort.terms), fixed=effort.idle or None)


def is_free(variable: str, data: Captures) -> bool:
    """Whether no column of the data has the name of this built-in variable."""
    return variable not in {*roster_of(data).covariates, *grid_of(data.design).covariates}


def has_hard_class(choices: Mapping[str, Choice]) -> bool:
    return BY_ANIMAL in _terms(choices["capture"])


def with_fidelity(choices: Mapping[str, Choice]) -> dict[str, Choice]:
    """An animal's state then lasts from one period to the next, so survival can depend on it, as capture can."""
    return with_terms(with_terms({**choices, "fidelity": Formula()}, "survival", BY_STATE), "capture", BY_STATE)


def with_terms(choices: Mapping[str, Choice], name: str, *terms: str, instead_of: str = "") -> dict[str, Choice]:
    choice = as_choice(choices[name])
    assert isinstance(choice, Formula)
    kept = [term for term in _terms(choice) if term not in (instead_of, *terms)]
    return {**choices, name: replace(choice, formula=sum_of(*kept, *terms))}


def analysed_blueprint(data: Captures, choices: Mapping[str, Choice]) -> Blueprint:
    """A fit of it has the variables of `flexible_model`, with their dimensions, whatever terms were added."""
    variant = replace(
        FLEXIBLE,
        renamed={"class_weights": HARD},
        hard_class=has_hard_class(choices),
        first_captures=True,
        over_states=("survival",) if max(data.occasions) > 1 else ("survival", "capture"),
    )
    return Blueprint(specify(data, choices, None, variant, _DEFAULTS))


def _terms(choice: Choice) -> list[str]:
    text = choice.formula if isinstance(choice, Formula) else choice
    return [term for term in str(text).removeprefix("~ ").split(" + ") if term != "1"]
