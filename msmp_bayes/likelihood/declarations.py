"""Every parameter of the model, declared once.

The slots among the kernel's values, the checks of shapes, the variables of formulas, the default priors, the labels of
results and the command's flags all follow from these declarations. Nothing slow is imported here.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

type Axis = Literal["group", "mixture", "experience", "period", "occasion", "age", "state", "to"]
type Step = Literal["period", "occasion"]
type News = Literal["deaths", "reports", "early reports", "births"]  # what a table of what is known can hold


class Spread(NamedTuple):
    """A default prior on the link scale: its centre, the sd of a formula's first term, and the sd of each later one."""

    centre: float
    first: float
    later: float


PROBABILITY = Spread(0.0, 1.5, 1.0)  # with one term beside the intercept, close to uniform on (0, 1)
SHARE = Spread(0.0, 1.25, 1.0)  # with one term, close to a flat Dirichlet
FEW_MARKED = Spread(-2.0, 2.0, 1.0)  # from 0.3% to 87%
EITHER_END = Spread(0.0, 2.5, 2.5)  # by the way in which records are kept, it may be near 0 or 1, and change abruptly
UNMATCHED = Spread(-3.5, 1.2, 0.7)  # from 0.3% to 24%
MISTAKE = Spread(-2.5, 1.0, 0.7)  # were mistakes the rule, the same data would fit with the states swapped


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """What a parameter is. An age axis comes just after the step in which it is counted."""

    meaning: str
    axes: tuple[Axis, ...]  # all along which it can vary
    named_only: int = 0  # this many, after the group, can be given only by name, in a DataArray
    link: Literal["logit", "multinomial logit"] = "logit"  # the second makes shares of the last axis
    level: Step = "occasion"  # it belongs to the chain over the occasions of a period, or to that over the periods
    leads_on: bool = False  # from each step of that chain to the next, so that as a rule the last step has no cell
    first_period: int = 0  # before this one it cannot act
    needs_survey: bool = False  # it is zero wherever nobody looked
    obscures_states: bool = False  # with it, what is recorded need not be the true state
    persists: bool = False  # it is the chance of remaining, so it can have a maximum age
    outlasts_surveys: bool = False  # it bears on the deaths that are reported after the last period
    before_capture: bool = False  # it bears only on what came before a first capture, so it needs a model with N
    at_once: bool = False  # it acts on newcomers alone, so its chain must tell them from older animals

    optional: bool = False  # a model has it only if it is asked for, or `required_by` the data or the formulas
    required_by: Literal["unknown states", "mixtures", "removals", "scans"] | News | None = None
    takes_formula: bool = True  # or else the data say which cells it has, and no factory asks for it
    falls_back_on: str | None = None  # left out, it equals this other parameter, without which it has no meaning

    formula: str = "~ 1"  # the default
    prior: Spread = PROBABILITY  # the default. For a matrix it is that of a move against staying
    curve: Literal["rising", "falling"] | None = None  # the way in which it can follow a LogisticCurve
    curve_by_default: bool = False

    @property
    def is_share(self) -> bool:
        """Whether it sums to 1 along its last axis."""
        return self.link == "multinomial logit"

    @property
    def is_matrix(self) -> bool:
        """Whether it leads from one state to another."""
        return "to" in self.axes

    def leads_on_from(self, step: Step) -> bool:
        return self.leads_on and self.level == step


DECLARATIONS = {
    "recruitment": Declaration(
        meaning="entry probability: the share of the super-population that enters in each period",
        axes=("group", "period"),
        link="multinomial logit",
        level="period",
        formula="~ period",
        prior=SHARE,
    ),
    "survival": Declaration(
        meaning="apparent survival to the next period; with dispersal, true survival",
        axes=("group", "state", "period", "age"),
        named_only=1,
        level="period",
        leads_on=True,
        persists=True,
        outlasts_surveys=True,
    ),
    "arrival": Declaration(
        meaning="arrival probability: the share of a period's animals that arrives at each occasion",
        axes=("group", "period", "occasion"),
        link="multinomial logit",
        formula="~ period:occasion",
        prior=SHARE,
        curve="rising",
        curve_by_default=True,
    ),
    "retention": Declaration(
        meaning="retention probability: that of staying for the next occasion",
        axes=("group", "period", "occasion", "age", "state"),
        leads_on=True,
        persists=True,
        curve="falling",
    ),
    "initial_state": Declaration(
        meaning="the share that arrives in each state",
        axes=("group", "period", "state"),
        link="multinomial logit",
        formula="~ state",
        prior=SHARE,
    ),
    "transition": Declaration(
        meaning="the probability of each transition between states, within a period",
        axes=("group", "period", "state", "to"),
        link="multinomial logit",
        leads_on=True,
        formula="~ 0 + state:to",
    ),
    "capture": Declaration(
        meaning="capture probability, for an animal that is present",
        axes=("group", "mixture", "experience", "period", "occasion", "age", "state"),
        named_only=2,
        needs_survey=True,
    ),
    "emigration": Declaration(
        meaning="temporary emigration: the probability of being away in the next period",
        axes=("group", "period"),
        level="period",
        leads_on=True,
        optional=True,
    ),
    "stay_away": Declaration(
        meaning="Markovian temporary emigration: the probability of staying away for another period",
        axes=("group", "period"),
        level="period",
        leads_on=True,
        first_period=1,
        optional=True,
        falls_back_on="emigration",
    ),
    "fidelity": Declaration(
        meaning="the probability of each transition between states, from one period to the next",
        axes=("group", "period", "state", "to"),
        link="multinomial logit",
        level="period",
        leads_on=True,
        optional=True,
        formula="~ 0 + state:to",
    ),
    "class_weights": Declaration(
        meaning="the share of the animals in each mixture class",
        axes=("group", "mixture"),
        link="multinomial logit",
        level="period",
        optional=True,
        required_by="mixtures",
        prior=SHARE,
    ),
    "unrecorded": Declaration(
        meaning="the probability that the state of a caught animal is not recorded",
        axes=("group", "period", "state"),
        obscures_states=True,
        optional=True,
        required_by="unknown states",
    ),
    "recording": Declaration(
        meaning="the probability of recording each state, given the true one",
        axes=("group", "period", "state", "to"),
        link="multinomial logit",
        obscures_states=True,
        optional=True,
        formula="~ 0 + state:to",
        prior=MISTAKE,
    ),
    "transients": Declaration(
        meaning="the share of recruits that are transients, which never return after one period",
        axes=("group", "period"),
        level="period",
        leads_on=True,
        outlasts_surveys=True,
        at_once=True,
        optional=True,
    ),
    "transient_arrivals": Declaration(
        meaning="the share of a period's arrivals that leaves after one occasion",
        axes=("group", "period"),
        leads_on=True,
        at_once=True,
        optional=True,
    ),
    "marked_share": Declaration(
        meaning="the share of the animals that carries a mark, as scans show it",
        axes=("group", "period", "occasion"),
        optional=True,
        required_by="scans",
        prior=FEW_MARKED,
    ),
    "taken": Declaration(
        meaning="the probability of being taken away on a day of removal",
        axes=("group", "experience", "period", "occasion", "state"),
        named_only=1,
        optional=True,
        required_by="removals",
        takes_formula=False,
        formula="~ 0 + removal",
    ),
    "recovery": Declaration(
        meaning="the probability that the death of a marked animal is reported",
        axes=("group", "state", "period", "age"),
        named_only=1,
        level="period",
        leads_on=True,
        outlasts_surveys=True,
        optional=True,
        required_by="deaths",
    ),
    "dispersal": Declaration(
        meaning="permanent emigration: the probability that a survivor leaves and never returns",
        axes=("group", "state", "period"),
        named_only=1,
        level="period",
        leads_on=True,
        optional=True,
    ),
    "reporting": Declaration(
        meaning="the probability of a live resighting outside the surveys",
        axes=("group", "mixture", "period"),
        named_only=1,
        level="period",
        first_period=1,
        optional=True,
        required_by="reports",
        prior=EITHER_END,
    ),
    "early_reporting": Declaration(
        meaning="the probability of a live resighting in a period before the first capture",
        axes=("group", "mixture", "period"),
        named_only=1,
        level="period",
        before_capture=True,
        optional=True,
        required_by="early reports",
        formula="~ I(t == 1)",
        prior=EITHER_END,
    ),
    "birth_known": Declaration(
        meaning="the probability that the birth is known, of an animal that is first caught in a later period",
        axes=("group", "mixture", "period"),
        named_only=1,
        level="period",
        before_capture=True,
        at_once=True,
        optional=True,
        required_by="births",
        formula="~ I(t == 1)",
        prior=EITHER_END,
    ),
    "birth_seen": Declaration(
        meaning="the probability that the birth is known, of an animal that is caught in the period of its birth",
        axes=("group", "mixture", "period"),
        named_only=1,
        level="period",
        before_capture=True,
        at_once=True,
        optional=True,
        required_by="births",
        falls_back_on="birth_known",
        formula="~ I(t == 1)",
        prior=EITHER_END,
    ),
    "misidentification": Declaration(
        meaning="the probability that a capture is not matched, and starts a history that is never seen again",
        axes=("group", "period", "occasion", "state"),
        needs_survey=True,
        optional=True,
        prior=UNMATCHED,
    ),
}
WITH_FORMULAS = tuple(name for name, declared in DECLARATIONS.items() if declared.takes_formula)


def states_are_certain(in_use: Collection[str]) -> bool:
    """Whether a model with these parameters records every caught animal in its true state."""
    return not any(declared.obscures_states for name, declared in DECLARATIONS.items() if name in in_use)
