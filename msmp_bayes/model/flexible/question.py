"""All that a user may say of the flexible model: terms, priors, fixed cells, and what is known to be absent."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.planning.singles import obstacle_in_data
from msmp_bayes.likelihood.priors import PriorOnN
from msmp_bayes.model.flexible.departures import MARKS, PARAMETERS_OF, ruled_out
from msmp_bayes.model.flexible.traits import in_classes, with_unknown_class
from msmp_bayes.model.stating.choices import Choice, Choices, Formula, LogisticCurve, as_choice
from msmp_bayes.model.stating.rechecks import MISIDENTIFICATION, Recheck, recheck_of
from msmp_bayes.model.stating.specification import formula_variables, grouped_for
from msmp_bayes.model.stating.updating import OF_INTERCEPT, OWN_TERMS, sum_of, terms_of


class Question(NamedTuple):
    """All that decides the model."""

    data: Captures  # with the groups that the user's terms need
    without: Collection[str]
    written: Mapping[str, Formula | LogisticCurve]  # a dot in a formula stands for the model's own terms
    is_natural: bool = False  # the marks
    recheck: Recheck | None = None
    N: PriorOnN | None = None
    mixtures: int | None = None

    @property
    def added(self) -> dict[str, Formula | LogisticCurve]:
        """The written choices, with only the terms that the user put in."""
        return {name: only_added_terms(choice) for name, choice in self.written.items()}

    @property
    def has_ghosts(self) -> bool:
        if MISIDENTIFICATION not in self.written:
            return self.is_natural
        choice = self.written[MISIDENTIFICATION]
        return not (isinstance(choice, Formula) and isinstance(choice.fixed, int | float) and choice.fixed == 0)

    @property
    def may_respond(self) -> bool:
        """To capture. The likelihood of ghosts cannot have that."""
        return "response" not in self.without and not self.has_ghosts

    def uses(self, parameter: str) -> list[str]:
        """Return the variables of the terms that are added to it."""
        return formula_variables(parameter, self.added.get(parameter))


def question_of(
    data: Captures,
    choices: Choices,
    without: str | Collection[str] | None = None,
    marks: str = "tags",
    N: PriorOnN | None = None,
    mixtures: int | None = None,
) -> Question:
    """Check the arguments of `flexible_model`. Text such as sex makes groups, which may then differ in capture too."""
    if marks not in MARKS:
        raise InputError(f"marks (--marks) must be {' or '.join(map(repr, MARKS))}: got {marks!r}.")
    absent = ruled_out(without)
    written = {name: as_choice(choice) for name, choice in choices.items() if choice is not None}
    for departure in absent:
        if names := [name for name in PARAMETERS_OF.get(departure, ()) if name in written]:
            raise InputError(f"{names[0]} has no part in a model without {departure}. Leave out one or the other.")
    if marks == "natural" and MISIDENTIFICATION not in written and (obstacle := obstacle_in_data(data)):
        raise InputError(
            f"With natural marks the model allows for misidentification, but it cannot do so in data with {obstacle}. "
            "Leave those animals or tables out. Or, if you know that no match was missed, add misidentification=0 "
            "(--misidentification 0)."
        )
    question = Question(data, absent, written, marks == "natural", recheck_of(choices), N, mixtures)
    data = in_classes(with_unknown_class(data, question.added), question.added)
    return question._replace(data=grouped_for(data, question.added.items()))


def only_added_terms[C: Choice](choice: C) -> C:
    if not isinstance(choice, Formula) or choice.formula is None:
        return choice
    terms = [term for term in terms_of(choice) if term not in (OWN_TERMS, *OF_INTERCEPT) and not term.startswith("-")]
    return replace(choice, formula=sum_of(*terms))


def as_additions(given: Choices, known: Collection[str]) -> dict[str, Choice]:
    """Turn the arguments of `analyse`, whose terms are added to the model's own, into those of `flexible_model`.

    The model keeps its intercept, so `0 + sex` adds what `sex` does. A prior is for the added terms, if there are any.
    """
    choices = dict(given)
    for name, value in given.items():
        if name not in known:
            raise InputError(f"analyse has no argument {name!r}. It takes a formula for any of {listing(known, 30)}.")
        choice = as_choice(value)
        if not isinstance(choice, Formula) or choice.formula is None:
            continue
        for term in terms_of(choice):
            if term.startswith("-") and term not in OF_INTERCEPT:
                raise InputError(
                    f"analyse only adds terms to its own, but the formula for {name} has {term}. To leave something "
                    "out, use `without` (--without)."
                )
        formula_variables(name, only_added_terms(choice))  # a formula that cannot be read is refused in its own words
        terms = terms_of(only_added_terms(choice))
        formula = sum_of(OWN_TERMS, *terms)
        if recheck := recheck_of({name: value}):
            choices[name] = f"{recheck} {formula}"
        else:
            prior_for = choice.prior_for
            if prior_for is None and terms and (choice.prior is not None or choice.sd_prior is not None):
                prior_for = terms
            choices[name] = replace(choice, formula=formula, prior_for=prior_for)
    return choices
