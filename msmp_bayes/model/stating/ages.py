"""True ages, from the age of each animal when it was marked."""

from collections.abc import Collection

import numpy as np

from msmp_bayes.data.arrays import first_true
from msmp_bayes.data.captures import Captures, with_covariate, with_individual
from msmp_bayes.data.design import grid_of, period_times
from msmp_bayes.data.roster import roster_of
from msmp_bayes.data.strata import AGE_AT_MARKING, BORN, strata_of
from msmp_bayes.errors import DataWarning, InputError, warn
from msmp_bayes.model.stating.variants import Variant

TRUE_AGE = "true_age"


def with_births(data: Captures, used: Collection[str], variant: Variant) -> Captures:
    """If the variables `used` have the true age, animals born at one time become a stratum."""
    roster = roster_of(data)
    if TRUE_AGE not in used or TRUE_AGE in {*roster.covariates, *grid_of(data.design).covariates}:
        return data
    if not variant.released:
        raise InputError(
            f"A model that estimates N cannot use {TRUE_AGE}: the age of an animal that was never caught is not known, "
            "and yet would decide its chance of being missed. Use cjs, arnason_schwarz or open_robust_design for "
            "survival by age. For abundance use `age`, which counts from an animal's arrival."
        )
    if AGE_AT_MARKING not in roster.covariates:
        raise InputError(
            f"{TRUE_AGE} needs each animal's age when it was marked. Name that column, as in columns={{'age': 'age'}} "
            f"(--column age=age), or call it {AGE_AT_MARKING}."
        )
    ages = roster.covariates[AGE_AT_MARKING]
    if ages.dtype == object:
        raise InputError(f"{AGE_AT_MARKING} must be numbers, such as 0 for young and 1 for animals of a year or more.")
    for row in first_true(~(ages >= 0)):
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
    born = (period_times(data.design)[roster.first_period] - ages).round(9)
    if BORN in roster.covariates and not np.array_equal(roster.covariates[BORN], born):
        raise InputError(f"{TRUE_AGE} needs the name {BORN} for itself. Rename that column.")
    return with_individual(with_covariate(data, BORN, born), [*strata_of(data).individual, BORN])
