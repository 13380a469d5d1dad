"""The cells of a parameter: the variables that describe each, and which are fixed."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array, collapse
from msmp_bayes.data.captures import Captures, roster_of, strata_of
from msmp_bayes.data.design import grid_of
from msmp_bayes.data.labels import Label, position, sorted_labels
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Dimensions
from msmp_bayes.likelihood.parameters import as_probabilities
from msmp_bayes.model.variants import Variant

_NUMBERED = {"t": "period", "k": "occasion", "age": "age"}
BEHAVIOUR = {"caught_before": [0.0, 1.0, 1.0], "caught_in_period": [0.0, 0.0, 1.0]}  # at each level of experience


class Scope(NamedTuple):
    """What the parameters of one model share."""

    data: Captures
    dimensions: Dimensions
    variant: Variant
    in_use: Collection[str]


class Cells:
    """The grid of one parameter. Every array here has the parameter's axes, of full length or of length 1."""

    def __init__(self, name: str, scope: Scope, axes: Sequence[str] | None = None, ages: int | None = None) -> None:
        """`axes` are those along which a formula may vary; by default all."""
        self.name, self.axes, (self.data, self.dimensions, self.variant, self.in_use) = (
            name,
            DECLARATIONS[name].axes,
            scope,
        )
        self.public = self.variant.public(name)
        self._open = self.axes if axes is None else axes
        self.lengths = dict(zip(self.axes, self.dimensions.full_shape(name)))
        if ages is not None:
            self.lengths["age"] = min(ages, self.lengths["age"])

    def along(self, axis: str, values: Any) -> Array:
        return np.reshape(values, [-1 if name == axis else 1 for name in self.axes])

    def steps(self, axis: str) -> Array:
        return self.along(axis, np.arange(self.lengths[axis]))

    def labels(self, axis: str) -> Sequence[Label]:
        return self.dimensions.labels(self.name, axis)[: self.lengths[axis]]

    def variable(self, name: str) -> tuple[Array, Sequence[Any] | None]:
        """A formula variable's values, and its levels in order if it is a factor."""
        design = self.data.design
        sources = [
            name in roster_of(self.data).covariates,
            name in grid_of(design).covariates,
            name in {"period", "occasion", "state", "to", "mixture", *_NUMBERED, *BEHAVIOUR},
        ]
        if sum(sources) > 1:
            raise InputError(
                f"{name!r} in the formula for {self.public} could mean two things: it is the name of a column, and also "
                "of another column or of a built-in variable. Rename the column."
            )
        if name in roster_of(self.data).covariates:
            values = self.along(
                "group", roster_of(self.data).covariates[name][[rows[0] for rows in strata_of(self.data).members]]
            )
        elif name in grid_of(design).covariates:
            values = self._survey_covariate(name)
        elif _NUMBERED.get(name) in self._open:
            return self.along(_NUMBERED[name], np.arange(1, self.lengths[_NUMBERED[name]] + 1)), None
        elif name in BEHAVIOUR and "experience" in self._open:
            return self.along("experience", BEHAVIOUR[name][-self.dimensions.experience :]), None
        elif name in self._open and name not in ("group", "experience"):
            return self.along(name, np.array(self.labels(name), object)), self.labels(name)
        else:
            numbered = [variable for variable, axis in _NUMBERED.items() if axis in self._open]
            factors = [axis for axis in ("period", "occasion", "age", "state", "to", "mixture") if axis in self._open]
            behaviour = BEHAVIOUR if "experience" in self._open else ()
            known = dict.fromkeys(
                [*factors, *numbered, *behaviour, *grid_of(design).covariates, *roster_of(self.data).covariates]
            )
            raise InputError(f"{self.public} cannot depend on {name!r}. Its formula may use {listing(known, 30)}.")
        if values.dtype != object:
            return values, None
        return values, [str(label) for label in sorted_labels(pd.Series(values.ravel()).dropna().unique().tolist())]

    def _survey_covariate(self, name: str) -> Array:
        grid = grid_of(self.data.design).covariates[name]
        lengths = dict(zip(("period", "occasion", "state"), grid.shape))
        for axis, length in lengths.items():
            if length > 1 and axis not in self._open:
                raise InputError(
                    f"{name} changes from one {axis} to another, but {self.public} here has one value for all of them. "
                    f"Give the surveys table a column that is the same for every {axis}, such as a mean."
                )
        order = [list(lengths).index(axis) for axis in dict.fromkeys([*self.axes, *lengths]) if axis in lengths]
        values = grid.transpose(order).reshape([lengths.get(axis, 1) for axis in self.axes])
        return values[tuple(slice(max(self.lengths[axis], 1)) for axis in self.axes)]

    def table(self, variables: Mapping[str, tuple[Array, Sequence[Any] | None]], chosen: Array) -> pd.DataFrame:
        """The variables of the chosen cells, one row for each."""
        table = pd.DataFrame(index=pd.RangeIndex(np.count_nonzero(chosen)))
        for name, (values, levels) in variables.items():
            column = np.broadcast_to(values, chosen.shape)[chosen]
            for index in np.argwhere(chosen)[pd.isna(column)][:1]:
                raise InputError(
                    f"The formula for {self.public} needs {name} at {self.dimensions.describe_cell(self.name, index)}, "
                    "but the surveys table has no value there. Fill it in; a missed survey takes a row with sampled = 0."
                )
            table[name] = column if levels is None else pd.Categorical(column, levels).remove_unused_categories()
        return table

    def fixed(self, fixed: Any) -> Array:
        """The fixed value of each cell, or NaN."""
        if fixed is None:
            return self.along("group", np.nan)
        rules = [fixed] if isinstance(fixed, Mapping) else fixed
        if isinstance(rules, list | tuple) and rules and all(isinstance(rule, Mapping) for rule in rules):
            return self._fixed_by_rules(rules)
        array = as_probabilities(self.name, fixed)
        shape = self.dimensions.standard_shape(self.name, array.shape)
        if "age" in self.axes and shape[self.axes.index("age")] > 1:
            kept = np.minimum(np.arange(self.lengths["age"]), shape[self.axes.index("age")] - 1)
            return np.take(array.reshape(shape), kept, self.axes.index("age"))
        return array.reshape(shape) if array.size else np.ones(shape)

    def _fixed_by_rules(self, rules: Sequence[Mapping[str, Any]]) -> Array:
        array = self.along("group", np.nan)
        for rule in rules:
            if "value" not in rule or not set(rule) <= {*self.axes, "value"} or np.ndim(rule["value"]):
                raise InputError(
                    f"Each rule in `fixed` of {self.public} needs one value, and any of {listing(self.axes)}: got {rule}."
                )
            match = self.along("group", True)
            for axis in set(rule) - {"value"}:
                wanted = [position(self.labels(axis), label, axis) for label in np.ravel(np.array(rule[axis], object))]
                match = match & self.along(axis, np.isin(np.arange(self.lengths[axis]), wanted))
            value = as_probabilities(self.name, rule["value"])
            if np.any(match & ~np.isnan(array) & (array != value)):
                raise InputError(
                    f"The rule {rule} fixes a cell of {self.public} that an earlier rule fixes at another value."
                )
            array = np.where(match, value, array)
        return array


def reduce_to(mask: Array, shape: Sequence[int]) -> Array:
    """Whether any of the cells behind each cell of a smaller grid is true."""
    axes = tuple(axis for axis, length in enumerate(shape) if length == 1)
    return np.broadcast_to(mask.any(axes, keepdims=True), shape)


def simplest(mask: Array) -> Array:
    """A mask with length 1 along every axis on which it does not vary."""
    return collapse(mask, np.ones(mask.shape, bool))
