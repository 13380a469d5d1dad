"""Covariates of the animals as classes: one for those without a value, and few enough for the model to afford.

Each distinct value of a number has chains of its own in the likelihood. An animal takes the mean of its class, which
is right on average, so a slope is hardly biased. What is lost of the differences in capture goes to `(1 | animal)`.
"""

import re

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, with_covariate
from msmp_bayes.errors import DataWarning, InputError, counted, listing, warn
from msmp_bayes.model.stating.choices import Choices
from msmp_bayes.model.stating.specification import formula_variables
from msmp_bayes.model.stating.updating import terms_of

_CLASSES = {1: 6, 2: 4}  # for each, by the number of such covariates. Six keep 94% of a normal variable's variance
_UNKNOWN = "unknown"
_ROUNDS = 50  # of Lloyd's algorithm
_NOT_SMOOTH = re.compile(r"[<>%]|[=!]=|\bC\(")


def _used(data: Captures, added: Choices) -> dict[str, Array]:
    """The covariates that the added terms use, and that are not groups already."""
    covariates = data.roster.covariates
    used = (variable for name, choice in added.items() for variable in formula_variables(name, choice))
    return {name: covariates[name] for name in used if name in covariates and name not in data.grouped_by}


def with_unknown_class(data: Captures, added: Choices) -> Captures:
    """Leaving out the animals of unknown sex would lower abundance."""
    for name, values in _used(data, added).items():
        if values.dtype == object and (is_missing := pd.isna(values)).any():
            warn(
                f"{name} is missing for {counted(data.freq @ is_missing, 'animal')}, which form the class "
                f"'{_UNKNOWN}'. If it is learnt mostly of animals that live long or are often seen, the other classes "
                "look better than they are.",
                DataWarning,
            )
            data = with_covariate(data, name, np.where(is_missing, _UNKNOWN, values))
    return data


def many_valued(data: Captures, added: Choices) -> list[str]:
    used = _used(data, added).items()
    return [name for name, values in used if values.dtype != object and len(np.unique(values)) > _CLASSES[1]]


def in_classes(data: Captures, added: Choices) -> Captures:
    names = many_valued(data, added)
    if len(names) > max(_CLASSES):
        raise InputError(
            f"The flexible model can afford {max(_CLASSES)} numeric covariates of the animals, but got "
            f"{listing(names)}. Use fewer at a time."
        )
    for parameter, choice in added.items():
        for term in filter(_NOT_SMOOTH.search, terms_of(choice)):
            if set(names) & set(formula_variables(parameter, term)):
                raise InputError(
                    f"The flexible model puts {listing(names)} into classes of its own, which would blur {term}. "
                    "Add a column with your classes, and use that."
                )
    for name in names:
        data.group_by(name)  # every animal needs a value
        means = _class_means(data.roster.covariates[name], data.freq, _CLASSES[len(names)])
        data = with_covariate(data, name, means)
    return data


def _class_means(values: Array, freq: Array, classes: int) -> Array:
    """For each value, the mean of its class. The classes are chosen to keep the most variance."""
    means = np.quantile(np.unique(values), (np.arange(classes) + 0.5) / classes)
    for _ in range(_ROUNDS):
        _, class_of = np.unique(np.abs(values[:, None] - means).argmin(1), return_inverse=True)
        means = np.bincount(class_of, freq * values) / np.bincount(class_of, freq)
    return means[class_of]
