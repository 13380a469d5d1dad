"""How what the user wrote joins the flexible model's own terms."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import DataWarning, InputError, listing, warn
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.stating.choices import Choice, Choices, Fixed, Formula, LogisticCurve, Rule, as_choice
from msmp_bayes.model.stating.specification import default_formula
from msmp_bayes.model.stating.updating import OWN_TERMS, gives_way, sum_of, terms_of, updated


def with_written(data: Captures, own: Choices, written: Mapping[str, Formula | LogisticCurve]) -> dict[str, Choice]:
    """Return the model's choices with the user's. A `Formula` without text keeps the model's terms, as a dot does."""
    choices = dict(own)
    for name, choice in written.items():
        if not isinstance(choice, Formula) or _fixes_all(choice) or name not in DECLARATIONS:
            choices[name] = choice
            continue
        mine = as_choice(own[name] if own.get(name) is not None else default_formula(name, data))
        if not isinstance(mine, Formula) or _fixes_all(mine):
            mine = Formula(default_formula(name, data))
        if mine.formula is None:
            mine = replace(mine, formula=default_formula(name, data))
        joined = replace(choice, formula=choice.formula or sum_of(OWN_TERMS), fixed=_both_fixed(name, mine, choice))
        choices[name] = updated(name, joined, mine)
    return choices


def warn_of_dropped_terms(own: Choices, written: Choices) -> None:
    """Warn of each formula that leaves out some of the model's own terms without saying so."""
    for name, choice in written.items():
        terms = terms_of(choice)
        dropped = [term for term in terms_of(own.get(name)) if not gives_way(term, terms)]
        is_formula = isinstance(choice, Formula) and choice.formula is not None and not _fixes_all(choice)
        if is_formula and dropped and OWN_TERMS not in terms:
            taken_away = sum_of(OWN_TERMS, *(f"- {term}" for term in dropped), *terms)
            warn(
                f"The formula for {name} drops the model's own {listing(dropped, 20)}, so effects may look clearer "
                f"than they are and abundance may be biased. To keep them, write {sum_of(OWN_TERMS, *terms)!r}. To "
                f"drop them without this warning, write {taken_away!r}.",
                DataWarning,
            )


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
        raise InputError(f"Give the fixed cells of {name} as a list of rules, since the model fixes some of its own.")
    return [*_rules_of(own), *_rules_of(added)]
