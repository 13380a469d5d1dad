"""Which cells of a parameter are fixed, and at what."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.labels import position
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.parameters import as_probabilities
from msmp_bayes.model.linking import known_cells
from msmp_bayes.model.linking.cells import Cells
from msmp_bayes.model.stating.choices import Fixed, Rule

_ANY_CHANCE = 0.5  # for a probability that cancels from the likelihood


def fixed_cells(cells: Cells, fixed: Fixed | None) -> Array:
    """The fixed value of each cell, or NaN. Those that releases and removals settle come before the user's."""
    if not cells.declared.takes_formula:
        is_free = pd.notna(cells.laid_out(known_cells.removal_classes(cells.data)))
        is_given = cells.specification.variant.released & (cells.steps("experience") == 0)  # as a first capture is
        return np.where(is_free, np.where(is_given, _ANY_CHANCE, np.nan), 0.0)
    by_user = _fixed_by_user(cells, fixed)
    settled = known_cells.into_interludes(cells.name, cells.data)
    return by_user if settled is None else np.where(np.isnan(cells.laid_out(settled)), by_user, cells.laid_out(settled))


def _fixed_by_user(cells: Cells, fixed: Fixed | None) -> Array:
    if fixed is None:
        return cells.along("group", np.nan)
    items = list(fixed) if isinstance(fixed, list | tuple) else [fixed]
    rules = [item for item in items if isinstance(item, Mapping)]
    if rules and len(rules) == len(items):
        return _fixed_by_rules(cells, rules)
    array = as_probabilities(cells.name, fixed)
    shape = cells.dimensions.standard_shape(cells.name, array.shape)
    if "age" in cells.axes and shape[cells.axes.index("age")] > 1:
        kept = np.minimum(np.arange(cells.lengths["age"]), shape[cells.axes.index("age")] - 1)
        return np.take(array.reshape(shape), kept, cells.axes.index("age"))
    return array.reshape(shape) if array.size else np.ones(shape)


def _fixed_by_rules(cells: Cells, rules: Sequence[Rule]) -> Array:
    array = cells.along("group", np.nan)
    for rule in rules:
        if "value" not in rule or not set(rule) <= {*cells.axes, "value"} or np.ndim(rule["value"]):
            raise InputError(
                f"Each rule in `fixed` of {cells.public} needs one value, and any of {listing(cells.axes)}: got {rule}."
            )
        match = cells.along("group", True)
        for axis in set(rule) - {"value"}:
            wanted = [position(cells.labels(axis), label, axis) for label in np.ravel(np.array(rule[axis], object))]
            match = match & cells.along(axis, np.isin(np.arange(cells.lengths[axis]), wanted))
        value = as_probabilities(cells.name, rule["value"])
        if np.any(match & ~np.isnan(array) & (array != value)):
            raise InputError(
                f"The rule {rule} fixes a cell of {cells.public} that an earlier rule fixes at another value."
            )
        array = np.where(match, value, array)
    return array
