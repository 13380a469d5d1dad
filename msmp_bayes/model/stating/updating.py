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
    return "".join(term.split()) in ("".join(other.split()) for other in terms)


def updated(name: str, choice: Choice, default: Choice) -> Choice:
    """Return the choice with the terms of `default` in place of its dot, and with its ages unless it gives some."""
    written = terms_of(choice)
    if OWN_TERMS not in written:
        return choice
    removed = [term.removeprefix("- ") for term in written if term.startswith("- ") and term not in OF_INTERCEPT]
    absent = [term for term in removed if not has_term(terms_of(default), term)]
    if absent:
        raise InputError(
            f"The formula for {name} takes away {absent[0]}, which the model does not have. It has "
            f"{listing(terms_of(default), 20) or 'no term'}."
        )
    added = [term for term in written if term != OWN_TERMS and term.removeprefix("- ") not in removed]
    kept = [term for term in terms_of(default) if not has_term(removed, term) and not gives_way(term, added)]
    result = with_formula(choice, [*kept, *added])
    if not isinstance(default, Formula):
        return result
    result = result if isinstance(result, Formula) else Formula(result)
    return replace(result, age_classes=result.age_classes or default.age_classes)


def gives_way(term: str, added: Sequence[str]) -> bool:
    """Whether an added term repeats this one, or frees what it shrinks, as `state` does with `(1 | state)`."""
    shrunk = re.fullmatch(r"\(1 \| (.+)\)|shrunk\((\w+),.*\)", term)
    if has_term(added, term) or not shrunk:
        return has_term(added, term)
    return factors_of(shrunk[1] or shrunk[2])[0] in [
        factors for added_term in added for factors in factors_of(added_term)
    ]


def factors_of(term: str) -> list[frozenset[str]]:
    """Those of each part of an ordinary term: `a * b` has a, b and both. Any other term has no parts."""
    try:
        parts = formulaic.Formula(f"0 + {term}")
    except (FormulaicError, SyntaxError, ValueError):
        return []
    ordinary = parts if isinstance(parts, formulaic.SimpleFormula) else []
    return [frozenset(factor.expr for factor in part.factors) for part in ordinary]
