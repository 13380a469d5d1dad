"""What the user of `analyse` adds to its model: terms, their priors, and fixed cells."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from msmp_bayes.analysis.modelling.departures import PARAMETERS_OF, TAKING_TERMS
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.model.stating.choices import Choice, Fixed, Formula, LogisticCurve, Rule, as_choice
from msmp_bayes.model.stating.defaults import TermPrior
from msmp_bayes.model.stating.specification import default_formula, formula_variables
from msmp_bayes.model.stating.updating import OF_INTERCEPT, OWN_TERMS, sum_of, terms_of, updated

type Choices = Mapping[str, Choice]

_ELSEWHERE = "use flexible_model and mb.sample"


def checked_additions(given: Choices, without: Collection[str]) -> dict[str, Formula | LogisticCurve]:
    added = {name: as_choice(choice) for name, choice in given.items() if choice is not None}
    for name, choice in added.items():
        if name not in TAKING_TERMS:
            raise InputError(
                f"analyse has no argument {name!r}. It takes a formula for any of {listing(TAKING_TERMS, 20)}."
            )
        formula_variables(name, _plain(name, choice))  # a formula that cannot be read is refused in its own words
        for departure in (own for own in without if name in PARAMETERS_OF.get(own, ())):
            raise InputError(f"{name} has no part in a model without {departure}. Leave out one or the other.")
        if any(isinstance(piece, Formula) and piece.prior is not None for piece in vars(choice).values()):
            raise InputError(f"analyse takes no prior for a curve. Leave it out, or {_ELSEWHERE}.")
    return {name: _plain(name, choice) for name, choice in added.items()}


def _plain(name: str, choice: Formula | LogisticCurve) -> Formula | LogisticCurve:
    """With only the terms that are added. The model keeps its intercept, so `0 + sex` adds what `sex` does."""
    if isinstance(choice, LogisticCurve) or choice.formula is None:
        return choice
    terms = [term for term in terms_of(choice) if term not in (OWN_TERMS, *OF_INTERCEPT)]
    for term in (term for term in terms if term.startswith("-")):
        raise InputError(
            f"analyse only adds terms to its own, but the formula for {name} has {term}. To leave something out, use "
            "`without` (--without)."
        )
    return replace(choice, formula=sum_of(*terms))


def with_additions(data: Captures, own: Choices, added: Choices) -> dict[str, Choice]:
    """A curve, or values for all the cells, take the place of the model's own choice. All else joins it."""
    choices = dict(own)
    for name, choice in added.items():
        if not isinstance(choice, Formula) or _fixes_all(choice):
            choices[name] = choice
            continue
        mine = as_choice(own.get(name) or default_formula(name, data))
        assert isinstance(mine, Formula)
        joined = Formula(
            sum_of(OWN_TERMS, *terms_of(choice)),
            fixed=_both_fixed(name, mine, choice),
            age_classes=choice.age_classes,
            max_age=choice.max_age,
        )
        choices[name] = updated(name, joined, mine)
    return choices


def _rules_of(choice: Formula) -> list[Rule]:
    items = choice.fixed if isinstance(choice.fixed, list | tuple) else [choice.fixed]
    return [item for item in items if isinstance(item, Mapping)]


def _fixes_all(choice: Formula) -> bool:
    return choice.fixed is not None and not _rules_of(choice) and not np.isnan(np.asarray(choice.fixed, float)).any()


def _both_fixed(name: str, own: Formula, added: Formula) -> Fixed | None:
    """The model's own rules are those of surveys without effort."""
    if own.fixed is None or added.fixed is None:
        return own.fixed if added.fixed is None else added.fixed
    if not _rules_of(added):
        raise InputError(f"Give the fixed cells of {name} as a list of rules, since analyse fixes some of its own.")
    return [*_rules_of(own), *_rules_of(added)]


def priors_of_terms(added: Choices) -> dict[str, TermPrior]:
    """The sampler of `analyse` moves standard normal coefficients, so a prior must be normal, with plain numbers."""
    priors = {}
    for name, choice in added.items():
        if not isinstance(choice, Formula) or (prior := choice.prior) is None:
            continue
        node = getattr(prior, "owner", None)
        numbers = node.op.dist_params(node) if node and getattr(node.op, "name", "") == "normal" else []
        if not numbers or not all(map(_is_constant, numbers)):
            raise InputError(
                f"analyse takes a normal prior with plain numbers, such as pm.Normal.dist(0, 0.5), for the terms that "
                f"are added to {name}. For any other prior, {_ELSEWHERE}."
            )
        mean, sd = (np.ravel(number.eval(mode="FAST_COMPILE")).astype(float).tolist() for number in numbers)
        priors[name] = TermPrior(terms_of(choice), mean, sd)
    return priors


def _is_constant(tensor: object) -> bool:
    from pytensor.graph import Constant, graph_inputs  # only a prior needs PyTensor

    return all(isinstance(source, Constant) for source in graph_inputs([tensor]))
