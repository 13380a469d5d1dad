"""Terms that a user wrote, but that the data give nothing to estimate."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from msmp_bayes.errors import DataWarning, listing, warn
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.predictors import Predictor
from msmp_bayes.model.stating.choices import Choice, Formula, as_choice, fixes_cells
from msmp_bayes.model.stating.specification import formula_variables
from msmp_bayes.model.stating.updating import OF_INTERCEPT, OWN_TERMS, factors_of, terms_of

_RANDOM_TERM = re.compile(r"s\(|shrunk\(|\([^()]*\|")


def warn_of_lost_terms(blueprint: Blueprint, written: Mapping[str, Choice]) -> None:
    """Warn of each written term that got no coefficient, so that no question vanishes without a word."""
    for name, part in blueprint.parts.items():
        public = blueprint.variant.public(name)
        choice = as_choice(written.get(public))
        formulas = [choice] if isinstance(choice, Formula) else [choice.midpoint or choice.intercept, choice.slope]
        for formula, predictor in zip(formulas, part.predictors):
            _warn_of_terms(formula, predictor)

        has_terms = any(_needs_coefficient(term) for formula in formulas for term in terms_of(formula))
        if has_terms and not part.predictors and not fixes_cells(choice):
            message = f"In a study of this design {public} has nothing to estimate, so its formula is not used."
            warn(message, DataWarning)


def _warn_of_terms(formula: Choice, predictor: Predictor) -> None:
    terms = terms_of(formula)
    taken_away = [part for term in terms if term.startswith("- ") for part in factors_of(term.removeprefix("- "))]
    for term in filter(_needs_coefficient, terms):
        if lost := _lost_parts(term, predictor, taken_away):
            cause = only_values(formula_variables(predictor.name, term), predictor)
            cause = cause or "in these data it does not vary, or it repeats earlier terms"
            warn(f"In the formula for {predictor.name}, {listing(lost)} gets no coefficient: {cause}.", DataWarning)


def only_values(variables: Sequence[str], predictor: Predictor) -> str:
    """Say which of these variables have one value in all the predictor's cells, or return "" if none has."""
    cells = pd.DataFrame(predictor.cells)
    constant = [name for name in variables if name in cells and cells[name].nunique() == 1]
    return ", and ".join(f"there is only one {name} ({cells[name].iloc[0]})" for name in constant)


def _needs_coefficient(term: str) -> bool:
    return term not in (OWN_TERMS, *OF_INTERCEPT) and not term.startswith(("-", "offset("))


def _lost_parts(term: str, predictor: Predictor, taken_away: list[frozenset[str]]) -> list[str]:
    """Return the parts of a term, such as `a`, `b` and `a:b` of `a * b`, that have no coefficient."""
    if _RANDOM_TERM.match(term):
        cells = pd.DataFrame(predictor.cells)
        variables = [name for name in formula_variables(predictor.name, term) if name in cells]
        is_constant = bool(variables) and all(cells[name].nunique() == 1 for name in variables)
        return [term] if is_constant else []
    lost = [factors for factors in factors_of(term) if factors not in (*predictor.factors, *taken_away)]
    return [":".join(sorted(factors)) for factors in lost]
