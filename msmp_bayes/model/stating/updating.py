"""A formula as a list of terms, to which a user's formula adds."""

import re
from collections.abc import Sequence
from dataclasses import replace

import formulaic
from formulaic.errors import FormulaicError

from msmp_bayes.errors import InputError, listing
from msmp_bayes.model.stating.choices import Choice, Formula
from msmp_bayes.model.stating.random_terms import top_level_terms

OWN_TERMS = "."  # in a formula, as in R's `update`
OF_INTERCEPT = ("0", "1", "- 1")


def sum_of(*terms: str) -> str:
    return f"~ {' + '.join(terms).replace('+ - ', '- ') or '1'}"


def terms_of(choice: Choice) -> list[str]:
    """Less any 1 for the intercept. One that is taken away begins with a minus. Fixed values have none."""
    text = choice.formula if isinstance(choice, Formula) else choice
    if not isinstance(text, str):
        return []
    terms = (piece.strip().removeprefix("+").strip() for piece in top_level_terms(text.strip().removeprefix("~")))
    return [re.sub(r"^-\s*", "- ", term) for term in terms if term not in ("", "1")]


def with_formula(choice: Choice, terms: Sequence[str]) -> str | Formula:
    """The same choice with these terms."""
    return replace(choice, formula=sum_of(*terms)) if isinstance(choice, Formula) else sum_of(*terms)


def has_term(terms: Sequence[str], term: str) -> bool:
    """However it is spaced."""
    return "".join(term.split()) in ("".join(own.split()) for own in terms)


def updated(name: str, choice: Choice, own: Choice) -> Choice:
    """The choice with the model's `own` terms in place of its dot, and with its own ages unless it gives some."""
    written = terms_of(choice)
    if OWN_TERMS not in written:
        return choice
    removed = [term.removeprefix("- ") for term in written if term.startswith("- ") and term not in OF_INTERCEPT]
    for term in (term for term in removed if not has_term(terms_of(own), term)):
        raise InputError(
            f"The formula for {name} takes away {term}, which the model does not have. It has "
            f"{listing(terms_of(own), 20) or 'no term'}."
        )
    added = [term for term in written if term != OWN_TERMS and term.removeprefix("- ") not in removed]
    kept = [term for term in terms_of(own) if not has_term(removed, term) and not gives_way(term, added)]
    result = with_formula(choice, [*kept, *added])
    if not isinstance(own, Formula):
        return result
    result = result if isinstance(result, Formula) else Formula(result)
    return replace(result, age_classes=result.age_classes or own.age_classes)


def gives_way(term: str, added: Sequence[str]) -> bool:
    """Whether an added term repeats this one, or frees what it shrinks, as `state` does with `(1 | state)`."""
    shrunk = re.fullmatch(r"\(1 \| (.+)\)|shrunk\((\w+),.*\)", term)
    if has_term(added, term) or not shrunk:
        return has_term(added, term)
    return factors_of(shrunk[1] or shrunk[2])[0] in [factors for own in added for factors in factors_of(own)]


def factors_of(term: str) -> list[frozenset[str]]:
    """Those of each part of an ordinary term: `a * b` has a, b and both. Any other term has no parts."""
    try:
        parts = formulaic.Formula(f"0 + {term}")
    except (FormulaicError, SyntaxError, ValueError):
        return []
    ordinary = parts if isinstance(parts, formulaic.SimpleFormula) else []
    return [frozenset(factor.expr for factor in part.factors) for part in ordinary]
