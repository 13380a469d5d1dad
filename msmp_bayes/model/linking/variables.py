"""The variables of a formula over the cells of a parameter, and the design matrix that it makes of them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.labels import Label, sorted_labels
from msmp_bayes.data.strata import BORN
from msmp_bayes.errors import InputError, listing
from msmp_bayes.model.linking import known_cells
from msmp_bayes.model.linking.cells import Cells
from msmp_bayes.model.linking.known_cells import OF_RELEASES, REMOVAL, Named
from msmp_bayes.model.stating.ages import FOUNDER, TRUE_AGE, counts_from_entry
from msmp_bayes.model.stating.animals import ANIMAL, HARD, quadrature
from msmp_bayes.model.stating.formulas import Matrix, ParsedFormula

_NUMBERED = {"t": "period", "k": "occasion", "age": "age"}
_FACTORS = ("period", "occasion", "age", "state", "to", "mixture")
BEHAVIOUR = {"caught_before": [0.0, 1.0, 1.0], "caught_in_period": [0.0, 0.0, 1.0]}  # at each level of experience
_BUILT_IN = {*_FACTORS, *_NUMBERED, *BEHAVIOUR}


class Variable(NamedTuple):
    """A variable of a formula, over the cells of a parameter."""

    values: Array
    levels: Sequence[Label] | None = None  # in order, if it is a factor


type Variables = Mapping[str, Variable]


def variables_of(cells: Cells, formula: ParsedFormula) -> dict[str, Variable]:
    return {name: _variable(cells, name) for name in formula.variables}


def design_matrix(cells: Cells, formula: ParsedFormula, variables: Variables, chosen: Array) -> Matrix:
    """The formula's design matrix, with a row for each chosen cell."""
    return formula.matrix(_table(cells, variables, chosen)) if chosen.any() else Matrix(np.empty((0, 0)), [], [])


def _variable(cells: Cells, name: str) -> Variable:
    of_animals, of_surveys = cells.data.roster.covariates, cells.data.design.grid.covariates
    if not cells.declared.takes_formula and name == REMOVAL:
        return _covariate(cells.laid_out(known_cells.removal_classes(cells.data)))
    if name == HARD and cells.specification.variant.hard_class:
        return Variable((cells.steps("mixture") == cells.specification.points).astype(float))
    of_releases = OF_RELEASES if cells.data.roster.releases else ()
    if (name in of_animals) + (name in of_surveys) + (name in {*_BUILT_IN, *of_releases}) > 1:
        raise InputError(
            f"{name!r} in the formula for {cells.public} could mean two things: it is the name of a column, and "
            "also of another column or of a built-in variable. Rename the column."
        )
    if name in of_animals:
        return _covariate(cells.along("group", of_animals[name][cells.data.strata.first_rows]))
    if name in of_surveys:
        return _covariate(_survey_covariate(cells, name))
    if name in of_releases:
        return _of_releases(cells, name)
    if name == TRUE_AGE and BORN in cells.data.strata.individual:
        return Variable(cells.laid_out(known_cells.true_ages(cells.data)))
    if name in (TRUE_AGE, FOUNDER) and counts_from_entry(cells.specification.choices[cells.name], cells.data):
        age = cells.steps("age")
        oldest = cells.lengths["age"] - 1
        is_founder = (age == cells.steps("period")) & (age < oldest)
        return Variable((is_founder if name == FOUNDER else np.where(is_founder, oldest, age)).astype(float))
    if name == ANIMAL and cells.specification.integrates_animals and {"mixture", "period"} <= set(cells.open_axes):
        return Variable(_animal_points(cells))
    numbered = {variable: axis for variable, axis in _NUMBERED.items() if axis in cells.open_axes}
    factors = [axis for axis in _FACTORS if axis in cells.open_axes]
    behaviour = BEHAVIOUR if "experience" in cells.open_axes else {}
    if name == "t" and name in numbered:
        return Variable(cells.laid_out(Named(known_cells.period_numbers(cells.data), ("period",))))
    if name == "period" and name in factors and cells.declared.level == "period":
        hosts = np.array(cells.data.periods, object)[known_cells.host_periods(cells.data)]
        return Variable(cells.laid_out(Named(hosts, ("period",))), cells.labels(name))
    if name in numbered:
        return Variable(cells.steps(numbered[name]) + 1)
    if name in behaviour:
        return Variable(cells.along("experience", behaviour[name][-cells.dimensions.experience :]))
    if name in factors:
        return Variable(cells.along(name, np.array(cells.labels(name), object)), cells.labels(name))
    animal = [f"(1 | {ANIMAL})"] if behaviour else []
    known = dict.fromkeys([*factors, *numbered, *behaviour, *animal, *of_releases, *of_surveys, *of_animals])
    raise InputError(f"{cells.public} cannot depend on {name!r}. Its formula may use {listing(known, 30)}.")


def _of_releases(cells: Cells, name: str) -> Variable:
    values = cells.laid_out(known_cells.release_variable(name, cells.data))
    return Variable(values, list(dict.fromkeys(values.flat)) if values.dtype == object else None)


def _animal_points(cells: Cells) -> Array:
    of_hard_class = [0.0] * cells.specification.variant.hard_class
    points = cells.along("mixture", [*quadrature(cells.specification.points).points, *of_hard_class])
    if (
        cells.specification.effect_is_among_the_marked and "experience" in cells.axes
    ):  # so that a first capture has cells of its own
        return points * np.ones_like(cells.steps("experience"))
    return points


def _survey_covariate(cells: Cells, name: str) -> Array:
    grid = cells.data.design.grid.covariates[name]
    lengths = dict(zip(("period", "occasion", "state"), grid.shape))
    for axis, length in lengths.items():
        if length > 1 and axis not in cells.open_axes:
            raise InputError(
                f"{name} changes from one {axis} to another, but {cells.public} here has one value for all of them. "
                f"Give the surveys table a column that is the same for every {axis}, such as a mean."
            )
    order = [list(lengths).index(axis) for axis in dict.fromkeys([*cells.axes, *lengths]) if axis in lengths]
    values = grid.transpose(order).reshape([lengths.get(axis, 1) for axis in cells.axes])
    return values[tuple(slice(max(cells.lengths[axis], 1)) for axis in cells.axes)]


def _table(cells: Cells, variables: Variables, chosen: Array) -> pd.DataFrame:
    """The variables of the chosen cells, one row for each."""
    table = pd.DataFrame(index=pd.RangeIndex(np.count_nonzero(chosen)))
    for name, (values, levels) in variables.items():
        column = np.broadcast_to(values, chosen.shape)[chosen]
        without_value = np.argwhere(chosen)[pd.isna(column)]
        if len(without_value):
            index = without_value[0]
            raise InputError(
                f"The formula for {cells.public} needs {name} at {cells.dimensions.describe_cell(cells.name, index)}, "
                "but the surveys table has no value there. Fill it in; a missed survey takes a row with "
                "sampled = 0."
            )
        table[name] = column if levels is None else pd.Categorical(column, levels).remove_unused_categories()
    return table


def _covariate(values: Array) -> Variable:
    """Text is a factor."""
    if values.dtype != object:
        return Variable(values)
    labels = sorted_labels(pd.Series(values.ravel()).dropna().unique().tolist())
    return Variable(values, [str(label) for label in labels])
