"""From a parameter's formula and fixed values to its part of the model, by a logit or a multinomial logit."""

from dataclasses import replace

import numpy as np

from msmp_bayes.data.arrays import Array, unroll
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import SUM_TOLERANCE, Shape
from msmp_bayes.model.linking.cells import Cells, reduce_to, simplest
from msmp_bayes.model.linking.curve_parts import curve_part
from msmp_bayes.model.linking.fixed_cells import fixed_cells
from msmp_bayes.model.linking.informed_cells import informed_cells
from msmp_bayes.model.linking.known_cells import host_periods
from msmp_bayes.model.linking.own_priors import with_own_priors
from msmp_bayes.model.linking.part import REFERENCE, Logits, Part, Shares, Weighted
from msmp_bayes.model.linking.predictors import NormalPrior, make_predictor
from msmp_bayes.model.linking.variables import Variable, Variables, design_matrix, variables_of
from msmp_bayes.model.stating.animals import quadrature
from msmp_bayes.model.stating.choices import Formula
from msmp_bayes.model.stating.formulas import Matrix, ParsedFormula
from msmp_bayes.model.stating.specification import Specification

_ANY_SHARE = 0.5  # a filler


def make_part(name: str, specification: Specification) -> Part:
    if name == "arrival" and specification.arrival_is_of_all:
        return _marked_arrivals(specification)
    return _part(name, specification)


def _marked_arrivals(specification: Specification) -> Part:
    """The formula describes all the animals. The kernel needs the marked ones: all arrivals times the marked share.

    Were the marked arrivals themselves smooth, dividing them by shares that are not would give too many animals.
    """
    share = _part("marked_share", specification).base
    part = _part("arrival", specification)
    groups, periods, occasions = share.shape
    if occasions == 1 or not part.predictors:
        return part
    part = _part("arrival", specification, least=(groups, periods, 1))
    curves = part.curves
    curve, step = unroll(curves.occasions)
    cell = np.append(part.shares.cell, curves.first_cell[curve] + step * curves.stride[curve])
    weight = np.broadcast_to(np.arange(share.size).reshape(share.shape), part.base.shape).flat[cell]
    part.weighted = Weighted(cell, weight, cell // occasions)
    return part


def _part(name: str, specification: Specification, least: Shape = ()) -> Part:
    """Its shape is at `least` this one."""
    choice = specification.choices[name]
    if isinstance(choice, Formula) and name == "class_weights" and specification.variant.hard_class:
        return _hard_class_part(name, choice, specification)
    if isinstance(choice, Formula):
        return _formula_part(name, choice, specification, least)
    if not DECLARATIONS[name].curve:
        able = " and ".join(other for other, declared in DECLARATIONS.items() if declared.curve)
        raise InputError(f"Only {able} can follow a LogisticCurve, not {name}.")
    if max(specification.data.occasions) == 1:  # there is nothing for a curve to describe
        return _formula_part(name, Formula("~ 1"), specification, least)
    return curve_part(name, choice, specification, least)


def _hard_class_part(name: str, choice: Formula, specification: Specification) -> Part:
    """The hard class has one share, fixed or estimated. The points of `(1 | animal)` divide the rest."""
    weights = quadrature(specification.points).weights
    classes = np.arange(specification.mixtures)
    share = _ANY_SHARE if choice.fixed is None else np.asarray(choice.fixed, float).item()
    part = Part(name, np.append((1 - share) * weights, share)[None], np.ones((1, len(classes)), bool))
    if choice.fixed is not None:
        part.notes = [f"fixed at {share:g}"]
        return part
    is_hard = (classes == specification.points).astype(float)
    matrix = Matrix(is_hard[:, None], ["Intercept"], ["1"], offset=np.append(np.log(weights), 0.0))
    public = specification.variant.public(name)
    default = NormalPrior(*specification.priors.parameters[name])
    predictor = make_predictor(public, "~ 1", "logit", matrix, np.ones((1, 1)), default)
    part.predictors = [with_own_priors(predictor, choice, np.ones(1))]
    part.shares = Shares(classes, classes, np.zeros_like(classes))
    return part


def _formula_part(name: str, choice: Formula, specification: Specification, least: Shape) -> Part:
    declared = DECLARATIONS[name]
    public = specification.variant.public(name)
    if choice.max_age is not None and not declared.persists:
        able = " and ".join(other for other, declaration in DECLARATIONS.items() if declaration.persists)
        raise InputError(f"Only {able} have a maximum age, not {public}.")
    if choice.age_classes is not None and "age" not in declared.axes:
        raise InputError(f"{public} has no ages.")
    formula = ParsedFormula(
        str(choice.formula), public, specification.integrates_animals and {"mixture", "period"} <= set(declared.axes)
    )
    ages = choice.max_age or _age_classes(name, choice, formula, specification)
    cells = Cells(name, specification, ages=ages, least=least)
    has_interludes = (host_periods(cells.data) != np.arange(len(cells.data.periods))).any()
    if declared.level == "period" and cells.lengths.get("age", 1) > 1 and has_interludes:
        raise InputError(
            f"The ages of {public} count periods, but here some periods are only days of release or removal. Use "
            "since_release, true_age or transients instead."
        )
    variables = variables_of(cells, formula)
    if "age" in variables and choice.age_classes:
        variables["age"] = Variable(np.minimum(variables["age"].values, choice.age_classes))
    fixed = fixed_cells(cells, choice.fixed)
    if choice.max_age is not None:
        fixed = np.where(cells.steps("age") + 1 == choice.max_age, 0.0, fixed)
    if 0 in cells.lengths.values():
        return Part(name, np.ones((1,) * len(cells.axes)), np.zeros((1,) * len(cells.axes), bool))
    build = _share_part if declared.is_share else _logit_part
    part = build(cells, formula, variables, fixed)
    part.predictors = [with_own_priors(predictor, choice, predictor.matrix.mean(0)) for predictor in part.predictors]
    if choice.typical is not None and part.base.size == 1 and formula.text == "~ 1":
        part.predictors = [replace(predictor, is_one_probability=True) for predictor in part.predictors]
    part.notes = _notes(choice, fixed)
    return part


def _notes(choice: Formula, fixed: Array) -> list[str]:
    notes = []
    if choice.fixed is not None and fixed.size == 1:
        notes.append(f"fixed at {fixed.item():g}")
    elif choice.fixed is not None:
        notes.append("some cells fixed" if np.isnan(fixed).any() else "fixed")
    ages = {"age classes": choice.age_classes, "maximum age": choice.max_age}
    return notes + [f"{words} {number}" for words, number in ages.items() if number]


def _age_classes(name: str, choice: Formula, formula: ParsedFormula, specification: Specification) -> int | None:
    """Fixed values with an age axis need no more classes than they have."""
    axes = DECLARATIONS[name].axes
    if choice.age_classes or "age" in formula.variables or "age" not in axes:
        return choice.age_classes
    by_age = np.moveaxis(fixed_cells(Cells(name, specification), choice.fixed), axes.index("age"), 0)
    changes = (a + 1 for a in range(1, len(by_age)) if not np.array_equal(by_age[a], by_age[a - 1], equal_nan=True))
    return max(changes, default=1)


def _logit_part(cells: Cells, formula: ParsedFormula, variables: Variables, fixed: Array) -> Part:
    shown = reduce_to(
        informed_cells(cells), cells.shape_for(*(variable.values for variable in variables.values()), fixed)
    )
    free = shown & np.isnan(fixed)
    filler = 0.0 if cells.declared.at_once else 0.5  # where transients cannot show, none are counted
    part = Part(cells.name, np.where(np.isnan(fixed), np.full(shown.shape, filler), fixed), shown)
    if free.any():
        matrix = design_matrix(cells, formula, variables, free)
        default = NormalPrior(*cells.specification.priors.parameters[cells.name])
        part.predictors = [make_predictor(cells.public, formula.text, "logit", matrix, matrix.values, default)]
        part.logits = Logits(np.flatnonzero(free), np.arange(free.sum()))
    return part


def _share_part(cells: Cells, formula: ParsedFormula, variables: Variables, fixed: Array) -> Part:
    """Free cells share what the fixed cells of their row leave. In a matrix, the diagonal is the reference."""
    possible = simplest(cells.dimensions.possible(cells.name))
    stays = cells.steps(cells.axes[-1]) == (cells.steps("state") if cells.declared.is_matrix else -1)
    shape = cells.shape_for(*(variable.values for variable in variables.values()), fixed, stays, possible)
    informed = reduce_to(informed_cells(cells), shape)
    base, open_cells = _fill_shares(cells, fixed, np.broadcast_to(possible, shape))
    part = Part(cells.name, base, informed.any(-1, keepdims=True) & np.full(shape, shape[-1] > 1))
    free = open_cells & informed
    if not free.any():
        return part

    modelled = free & ~stays
    matrix = design_matrix(cells, formula, variables, modelled)
    row = np.flatnonzero(modelled) // shape[-1]
    has_reference = (free & stays).any(-1).ravel()[row]
    effective = _within_rows(matrix.values, row, has_reference)
    priors = cells.specification.priors
    default = NormalPrior(*priors.shares)
    if has_reference.any():  # the prior is that of making any move at all, which the moves of a row divide
        centre, first, later = priors.parameters[cells.name]
        default = NormalPrior((centre - np.log(np.bincount(row)[row])) * has_reference, first, later)
    part.predictors = [make_predictor(cells.public, formula.text, cells.declared.link, matrix, effective, default)]
    source = np.where(modelled, np.cumsum(modelled).reshape(shape) - 1, REFERENCE)
    part.shares = Shares(np.flatnonzero(free), source[free], np.flatnonzero(free) // shape[-1])
    return part


def _fill_shares(cells: Cells, fixed: Array, possible: Array) -> tuple[Array, Array]:
    """Rows that sum to 1, with equal shares where none is fixed, and the cells whose share is open to a formula."""
    base = np.nan_to_num(fixed) * possible
    unfixed = possible & np.isnan(fixed)
    total = base.sum(-1, keepdims=True)
    n_unfixed = unfixed.sum(-1, keepdims=True)
    if not np.isnan(fixed).any():
        cells.dimensions.check_shares(cells.name, fixed)
        return base / np.where(total > 0, total, 1), unfixed
    too_little = (n_unfixed == 0) & (total < 1 - SUM_TOLERANCE) & possible.any(-1, keepdims=True)
    wrong = np.argwhere((total > 1 + SUM_TOLERANCE) | too_little)
    if len(wrong):
        index = wrong[0]
        where = cells.dimensions.describe_cell(cells.name, index[:-1])
        raise InputError(
            f"{cells.public} must sum to 1, but its fixed values sum to {total[tuple(index)]:.6g}"
            f"{where and ' at '}{where}."
        )
    filled = base + unfixed * np.maximum(1 - total, 0) / np.maximum(n_unfixed, 1)
    return filled, unfixed & (n_unfixed > 1) & (total < 1)


def _within_rows(matrix: Array, row: Array, has_reference: Array) -> Array:
    """A design matrix as a softmax feels it: without a reference cell, only differences within a row count."""
    in_row = np.bincount(row)
    means = np.zeros((len(in_row), matrix.shape[1]))
    np.add.at(means, row, matrix / in_row[row, None])
    return matrix - means[row] * ~has_reference[:, None]
