"""The log-likelihood of each animal's history, for leaving out one animal at a time."""

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.planned import PlannedLikelihood

_CERTAIN = 1e-10  # a log-likelihood nearer to 0 than this is that of a history which could not have been otherwise


def animal_log_likelihoods(likelihood: PlannedLikelihood, values: Array) -> Array:
    """Return (draws, animals): log P(history | the condition on which the animal is in the data)."""
    roster = likelihood.data.roster
    if not roster.whole:
        raise InputError("Leaving out one animal at a time needs whole frequencies.")
    return _of_rows(likelihood.in_coupled_form, values)[:, roster.animal_rows]


def informative_animals(log_likelihoods: Array) -> Array:
    """Return the animals whose history is not certain. A constant log-likelihood would break PSIS."""
    return np.flatnonzero(np.maximum(log_likelihoods.max(0), -log_likelihoods.min(0)) > _CERTAIN)


def _of_rows(likelihood: PlannedLikelihood, values: Array) -> Array:
    """(draws, rows): log P(history | the condition on which the animal is in the data)."""
    members = likelihood.data.strata.members
    reports = likelihood.reports(values)
    by_row = np.empty((len(values), len(likelihood.data.freq)))
    for group, rows in enumerate(members):
        terms = range(group, len(reports), len(members))
        found_in = {s: np.column_stack([likelihood.animal_or_ghost(s, reports[s]), reports[s].missed]) for s in terms}
        of_history, *conditions = (found_in[s][:, likelihood.histories[s].between.of_row] for s in terms)
        if likelihood.released[group]:  # under no condition. The last column is for those never caught
            by_row[:, rows] = of_history
        else:
            by_row[:, rows] = of_history - (conditions[0] if conditions else reports[group].caught[:, None])
    return by_row
