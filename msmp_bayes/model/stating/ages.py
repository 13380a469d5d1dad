"""True ages, from known births or from the age of each animal when it was marked.

A model without N follows each animal from its first capture, at a known age. One with N must also give an age to the
animals whose birth is not known, and to those never caught. It takes each to be born in the period in which it joins.
Only the *founders*, which were there in the first period, are of mixed ages, so they get a coefficient of their own.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from msmp_bayes.data.captures import Captures, with_covariate, with_individual
from msmp_bayes.data.design import period_times
from msmp_bayes.data.strata import AGE_AT_MARKING, BORN
from msmp_bayes.errors import DataWarning, InputError, warn
from msmp_bayes.model.stating.choices import Formula, LogisticCurve
from msmp_bayes.model.stating.formulas import ParsedFormula
from msmp_bayes.model.stating.updating import factors_of, sum_of, terms_of
from msmp_bayes.model.stating.variants import Variant

TRUE_AGE, FOUNDER = "true_age", "founder"
BY_TRUE_AGE = ("survival", "recovery")  # in a model with N
ALL_ARE_BORN_HERE = "every animal that joins after the first period is born then, whether or not its birth is known"
_NEARLY_ONE = 0.25  # of an interval between periods


def with_births(data: Captures, used: Collection[str], variant: Variant) -> Captures:
    """If the variables `used` have the true age, animals born at one time become a stratum of a model without N."""
    roster = data.roster
    if TRUE_AGE not in used or _is_column(TRUE_AGE, data):
        return data
    has_births = roster.known is not None and "births" in roster.news
    if has_births and not variant.released:
        return data
    if not variant.released:
        raise InputError(
            f"A model that estimates N cannot use {TRUE_AGE} without known births (--known): the age of an animal "
            "that was never caught is not known, and yet would decide whether it is missed. Use cjs, "
            "arnason_schwarz or open_robust_design for survival by age. For abundance use `age`, which counts from an "
            "animal's arrival."
        )
    if AGE_AT_MARKING not in roster.covariates and not has_births:
        raise InputError(
            f"{TRUE_AGE} needs each animal's age when it was marked. Name that column, as in columns={{'age': 'age'}} "
            f"(--column age=age), or call it {AGE_AT_MARKING}. Or give the births with known= (--known)."
        )
    ages = roster.covariates.get(AGE_AT_MARKING, np.full(len(data.freq), np.nan))
    times = period_times(data.design)
    if ages.dtype == object:
        raise InputError(f"{AGE_AT_MARKING} must be numbers, such as 0 for young and 1 for animals of a year or more.")
    if known := roster.known:
        ages = np.where(np.isnan(known.age), ages, known.age + times[roster.first_period] - times[known.earliest])
    has_an_age = ages >= 0
    if not has_an_age.all():
        row = int(has_an_age.argmin())
        raise InputError(
            f"{roster.name(row)} has no {AGE_AT_MARKING} of 0 or more. If it is only known to be adult, give the least "
            f"age of an adult, and pool the ages from there on, as in C(minimum({TRUE_AGE}, 2))."
        )
    if not np.allclose(data.design.period_intervals, np.rint(data.design.period_intervals)):
        warn(
            f"The periods are unequally spaced, so {TRUE_AGE} is not a whole number. Form classes at half-way values, "
            f"as in I({TRUE_AGE} < 0.5).",
            DataWarning,
        )
    born = (times[roster.first_period] - ages).round(9)
    if BORN in roster.covariates and not np.array_equal(roster.covariates[BORN], born):
        raise InputError(f"{TRUE_AGE} needs the name {BORN} for itself. Rename that column.")
    return with_individual(with_covariate(data, BORN, born), [*data.strata.individual, BORN])


def _is_column(name: str, data: Captures) -> bool:
    return name in {*data.roster.covariates, *data.design.grid.covariates}


def counts_from_entry(choice: Formula | LogisticCurve, data: Captures) -> bool:
    """Whether this has a true age that is the time since the animal joined, as in a model with N."""
    if not isinstance(choice, Formula) or BORN in data.strata.individual or _is_column(TRUE_AGE, data):
        return False
    return TRUE_AGE in (text := choice.formula or "") and TRUE_AGE in ParsedFormula(text, "").variables


def with_true_ages(name: str, choice: Formula | LogisticCurve, data: Captures) -> Formula | LogisticCurve:
    """In a model with N: the same with its classes of age, and with a term for the founders."""
    if not (isinstance(choice, Formula) and counts_from_entry(choice, data)):
        return choice
    if name not in BY_TRUE_AGE:
        raise InputError(f"In a model that estimates N, only {' and '.join(BY_TRUE_AGE)} can depend on {TRUE_AGE}.")
    if not np.allclose(data.design.period_intervals, 1, atol=_NEARLY_ONE):
        raise InputError(
            f"In a model that estimates N, {TRUE_AGE} needs periods that are one unit of time apart. Use `age`, which "
            "counts periods from an animal's arrival."
        )
    if _is_column(FOUNDER, data):
        raise InputError(f"{TRUE_AGE} needs the name {FOUNDER} for itself. Rename that column.")
    terms = terms_of(choice)
    classes = choice.age_classes or choice.max_age or _ages_told_apart(name, terms, len(data.periods))
    return replace(choice, formula=sum_of(*dict.fromkeys([*terms, FOUNDER])), age_classes=classes)


def _ages_told_apart(name: str, terms: list[str], most: int) -> int:
    """Each class costs time, so those that the formula treats alike become one."""
    ages = pd.DataFrame({TRUE_AGE: np.arange(most, dtype=float)})
    oldest = 0
    for term in (term for term in terms if TRUE_AGE in term):
        parts = [
            ParsedFormula(factor, name) for factors in factors_of(term) for factor in factors if TRUE_AGE in factor
        ]
        if not parts or any(part.variables != [TRUE_AGE] for part in parts):
            return most
        for part in parts:
            changes = np.diff(part.matrix(ages).values, axis=0).any(1)
            oldest = max(oldest, int(np.flatnonzero(changes).max(initial=-1)) + 1) if changes.any() else most - 1
    return oldest + 1
