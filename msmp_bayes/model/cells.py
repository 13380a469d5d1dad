"""The cells of a parameter: the variables that describe each, and which are fixed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array, collapse
from msmp_bayes.data.captures import roster_of, strata_of
from msmp_bayes.data.design import grid_of
from msmp_bayes.data.labels import Label, position, sorted_labels
from msmp_bayes.data.limits import check_limit
from msmp_bayes.data.strata import BORN
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Shape
from msmp_bayes.likelihood.parameters import as_probabilities
from msmp_bayes.model import known_cells
from msmp_bayes.model.animals import ANIMAL, HARD, quadrature
from msmp_bayes.model.choices import Fixed, Rule
from msmp_bayes.model.formulas import Matrix, ParsedFormula
from msmp_bayes.model.known_cells import OF_RELEASES, REMOVAL, TRUE_AGE, Named
from msmp_bayes.model.specification import Specification

_NUMBERED = {"t": "period", "k": "occasion", "age": "age"}
_FACTORS = ("period", "occasion", "age", "state", "to", "mixture")
BEHAVIOUR = {"caught_before": [0.0, 1.0, 1.0], "caught_in_period": [0.0, 0.0, 1.0]}  # at each level of experience
_ANY_CHANCE = 0.5  # for a probability that cancels from the likelihood
_BUILT_IN = {*_FACTORS, *_NUMBERED, *BEHAVIOUR}


class Variable(NamedTuple):
    """A variable of a formula, over the cells of a parameter."""

    values: Array
    levels: Sequence[Label] | None = None  # in order, if it is a factor


type Variables = Mapping[str, Variable]


class Cells:
    """The cells of one parameter. Every array here has the parameter's axes, of full length or of length 1."""

    def __init__(
        self,
        name: str,
        specification: Specification,
        axes: Sequence[str] | None = None,
        ages: int | None = None,
        least: Shape = (),
    ) -> None:
        """`axes` are those along which a formula may vary; by default all. No shape is less than `least`."""
        self.name, self.specification, self._least = name, specification, least
        self.data, self.dimensions = specification.data, specification.dimensions
        self.declared, self.public = DECLARATIONS[name], specification.variant.public(name)
        self.axes: Sequence[str] = self.declared.axes
        self._open = self.axes if axes is None else axes
        self.lengths: dict[str, int] = dict(zip(self.axes, self.dimensions.full_shape(name)))
        if ages is not None:
            self.lengths["age"] = min(ages, self.lengths["age"])

    def along(self, axis: str, values: ArrayLike) -> Array:
        return np.reshape(values, [-1 if name == axis else 1 for name in self.axes])

    def laid_out(self, named: Named) -> Array:
        """An array whose axes are in the order of the parameter's, cut to its cells."""
        for axis in set(named.axes) - set(self.axes):
            raise InputError(f"{self.public} has one value for every {axis}, so it cannot depend on time.")
        cut = named.array[tuple(slice(self.lengths[axis]) for axis in named.axes)]
        return cut.reshape([cut.shape[named.axes.index(axis)] if axis in named.axes else 1 for axis in self.axes])

    def steps(self, axis: str) -> Array:
        return self.along(axis, np.arange(self.lengths[axis]))

    def labels(self, axis: str) -> Sequence[Label]:
        return self.dimensions.labels(self.name, axis)[: self.lengths[axis]]

    def variables(self, formula: ParsedFormula) -> dict[str, Variable]:
        return {name: self._variable(name) for name in formula.variables}

    def _variable(self, name: str) -> Variable:
        of_animals, of_surveys = roster_of(self.data).covariates, grid_of(self.data.design).covariates
        if not self.declared.takes_formula and name == REMOVAL:
            return _covariate(self.laid_out(known_cells.removal_classes(self.data)))
        if name == HARD and self.specification.variant.hard_class:
            return Variable((self.steps("mixture") == self.specification.points).astype(float))
        of_releases = OF_RELEASES if roster_of(self.data).releases else ()
        if (name in of_animals) + (name in of_surveys) + (name in {*_BUILT_IN, *of_releases}) > 1:
            raise InputError(
                f"{name!r} in the formula for {self.public} could mean two things: it is the name of a column, and "
                "also of another column or of a built-in variable. Rename the column."
            )
        if name in of_animals:
            return _covariate(self.along("group", of_animals[name][strata_of(self.data).first_rows]))
        if name in of_surveys:
            return _covariate(self._survey_covariate(name))
        if name in of_releases:
            return self._of_releases(name)
        if name == TRUE_AGE and BORN in strata_of(self.data).individual:
            return Variable(self.laid_out(known_cells.true_ages(self.data)))
        if name == ANIMAL and self.specification.integrates_animals and "experience" in self._open:
            return Variable(self._animal_points())
        numbered = {variable: axis for variable, axis in _NUMBERED.items() if axis in self._open}
        factors = [axis for axis in _FACTORS if axis in self._open]
        behaviour = BEHAVIOUR if "experience" in self._open else {}
        if name == "t" and name in numbered:
            return Variable(self.laid_out(Named(known_cells.period_numbers(self.data), ("period",))))
        if name == "period" and name in factors and self.declared.level == "period":
            hosts = np.array(self.data.periods, object)[known_cells.host_periods(self.data)]
            return Variable(self.laid_out(Named(hosts, ("period",))), self.labels(name))
        if name in numbered:
            return Variable(self.steps(numbered[name]) + 1)
        if name in behaviour:
            return Variable(self.along("experience", behaviour[name][-self.dimensions.experience :]))
        if name in factors:
            return Variable(self.along(name, np.array(self.labels(name), object)), self.labels(name))
        animal = [f"(1 | {ANIMAL})"] if behaviour else []
        known = dict.fromkeys([*factors, *numbered, *behaviour, *animal, *of_releases, *of_surveys, *of_animals])
        raise InputError(f"{self.public} cannot depend on {name!r}. Its formula may use {listing(known, 30)}.")

    def _of_releases(self, name: str) -> Variable:
        values = self.laid_out(known_cells.release_variable(name, self.data))
        return Variable(values, list(dict.fromkeys(values.flat)) if values.dtype == object else None)

    def _animal_points(self) -> Array:
        of_hard_class = [0.0] * self.specification.variant.hard_class
        points = self.along("mixture", [*quadrature(self.specification.points).points, *of_hard_class])
        if self.specification.effect_is_among_the_marked:  # so that a first capture has cells of its own
            return points * np.ones_like(self.steps("experience"))
        return points

    def informed(self) -> Array:
        """The cells that can occur and bear on the data. Within a period that had no survey, none does."""
        name, declared, data = self.name, self.declared, self.data
        mask = self.dimensions.possible(name) & self.dimensions.reachable(name, tuple(self.lengths.values()))
        if declared.required_by in ("removals", "scans"):  # these have nothing to do with the surveys
            return mask
        if strata_of(data).are_cohorts and "period" in self.axes:
            skips_first_capture = declared.needs_survey and max(data.occasions) == 1
            mask = mask & self.laid_out(known_cells.periods_in_study(name, data, skips_first_capture))
        if (settled := known_cells.into_interludes(name, data)) is not None:
            mask = mask & np.isnan(self.laid_out(settled))
        # With fidelity the state in which a recruit starts is remembered, and so shows in later periods.
        remembered = name == "initial_state" and "fidelity" in self.specification.choices
        if declared.level == "occasion" and not remembered:
            mask = mask & self.along("period", strata_of(data).sampled.any((0, 2, 3)))
        if declared.level == "occasion" and declared.leads_on:
            mask = mask & self.along("period", np.array(data.occasions) > 1)
        if declared.first_period:
            mask = mask & (self.steps("period") >= declared.first_period)
        return mask & self._experienced() if "experience" in self.axes else mask

    def _experienced(self) -> Array:
        """The cells in which an animal can have the experience that they are for."""
        levels, level = self.dimensions.experience, self.steps("experience")
        later_period, later_occasion = self.steps("period") > 0, self.steps("occasion") > 0
        if strata_of(self.data).releases:  # such an animal is experienced from the start
            later_period = later_period | self.along("group", strata_of(self.data).released > 0)
        mask = np.array(True)
        if levels > 1:
            mask = np.where(level == levels - 1, later_occasion, later_period | (level == 0))
        if self.specification.variant.released and max(self.data.occasions) == 1:  # a first capture is taken as given
            mask = mask & later_period & ((level > 0) | (levels < 3))
        return mask

    def shape_for(self, variables: Variables, *arrays: Array) -> Shape:
        """The least shape that tells apart all the cells in which these differ."""
        shapes = [*(variable.values.shape for variable in variables.values()), *(array.shape for array in arrays)]
        shape = np.broadcast_shapes(*shapes, self._least)
        check_limit("cells of parameters", np.prod(shape, dtype=float), "Use fewer age classes.", self.name)
        return shape

    def matrix(self, formula: ParsedFormula, variables: Variables, chosen: Array) -> Matrix:
        """The formula's design matrix, with a row for each chosen cell."""
        return formula.matrix(self._table(variables, chosen)) if chosen.any() else Matrix(np.empty((0, 0)), [], [])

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

    def _table(self, variables: Variables, chosen: Array) -> pd.DataFrame:
        """The variables of the chosen cells, one row for each."""
        table = pd.DataFrame(index=pd.RangeIndex(np.count_nonzero(chosen)))
        for name, (values, levels) in variables.items():
            column = np.broadcast_to(values, chosen.shape)[chosen]
            for index in np.argwhere(chosen)[pd.isna(column)][:1]:
                raise InputError(
                    f"The formula for {self.public} needs {name} at {self.dimensions.describe_cell(self.name, index)}, "
                    "but the surveys table has no value there. Fill it in; a missed survey takes a row with "
                    "sampled = 0."
                )
            table[name] = column if levels is None else pd.Categorical(column, levels).remove_unused_categories()
        return table

    def fixed(self, fixed: Fixed | None) -> Array:
        """The fixed value of each cell, or NaN. Those that releases and removals settle come before the user's."""
        if not self.declared.takes_formula:
            is_free = pd.notna(self.laid_out(known_cells.removal_classes(self.data)))
            is_given = self.specification.variant.released & (self.steps("experience") == 0)  # as a first capture is
            return np.where(is_free, np.where(is_given, _ANY_CHANCE, np.nan), 0.0)
        own, settled = self._fixed_by_user(fixed), known_cells.into_interludes(self.name, self.data)
        return own if settled is None else np.where(np.isnan(self.laid_out(settled)), own, self.laid_out(settled))

    def _fixed_by_user(self, fixed: Fixed | None) -> Array:
        if fixed is None:
            return self.along("group", np.nan)
        items = list(fixed) if isinstance(fixed, list | tuple) else [fixed]
        rules = [item for item in items if isinstance(item, Mapping)]
        if rules and len(rules) == len(items):
            return self._fixed_by_rules(rules)
        array = as_probabilities(self.name, fixed)
        shape = self.dimensions.standard_shape(self.name, array.shape)
        if "age" in self.axes and shape[self.axes.index("age")] > 1:
            kept = np.minimum(np.arange(self.lengths["age"]), shape[self.axes.index("age")] - 1)
            return np.take(array.reshape(shape), kept, self.axes.index("age"))
        return array.reshape(shape) if array.size else np.ones(shape)

    def _fixed_by_rules(self, rules: Sequence[Rule]) -> Array:
        array = self.along("group", np.nan)
        for rule in rules:
            if "value" not in rule or not set(rule) <= {*self.axes, "value"} or np.ndim(rule["value"]):
                raise InputError(
                    f"Each rule in `fixed` of {self.public} needs one value, and any of {listing(self.axes)}: "
                    f"got {rule}."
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


def _covariate(values: Array) -> Variable:
    """Text is a factor."""
    if values.dtype != object:
        return Variable(values)
    labels = sorted_labels(pd.Series(values.ravel()).dropna().unique().tolist())
    return Variable(values, [str(label) for label in labels])


def reduce_to(mask: Array, shape: Sequence[int]) -> Array:
    """Whether any of the cells behind each cell of a smaller grid is true."""
    axes = tuple(axis for axis, length in enumerate(shape) if length == 1)
    return np.broadcast_to(mask.any(axes, keepdims=True), shape)


def simplest(mask: Array) -> Array:
    """A mask with length 1 along every axis on which it does not vary."""
    return collapse(mask, np.ones(mask.shape, bool))
