"""One parameter's part of a model: its fixed cells, its linear predictors, and the link from them to its cells."""

from typing import Any

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import strata_of
from msmp_bayes.data.limits import check_limit
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS, SHARE, Spread
from msmp_bayes.likelihood.dimensions import SUM_TOLERANCE
from msmp_bayes.model.cells import Cells, Scope, reduce_to, simplest
from msmp_bayes.model.choices import Formula, LogisticCurve, as_choice
from msmp_bayes.model.formulas import Matrix, ParsedFormula
from msmp_bayes.model.part import REFERENCE, Curves, Logits, Part, Shares
from msmp_bayes.model.predictors import make_predictor

_MOST_STATES_WITH_FREE_MOVES = 4


def default_formula(name: str, scope: Scope) -> str:
    if "to" in DECLARATIONS[name].axes:
        return "~ 0 + state:to" if len(scope.data.states) <= _MOST_STATES_WITH_FREE_MOVES else "~ 0 + state"
    if "mixture" in DECLARATIONS[name].axes and scope.dimensions.mixtures > 1:
        return "~ mixture"
    return DECLARATIONS[name].formula


def make_part(name: str, value: Any, scope: Scope) -> Part:
    choice, public = (
        LogisticCurve() if value is None and DECLARATIONS[name].curve_by_default else as_choice(value),
        scope.variant.public(name),
    )
    if isinstance(choice, LogisticCurve):
        return _curve_part(name, choice, scope)
    if choice.max_age is not None and not DECLARATIONS[name].persists:
        raise InputError(f"Only survival and retention have a maximum age, not {public}.")
    if choice.age_classes is not None and "age" not in DECLARATIONS[name].axes:
        raise InputError(f"{public} has no ages.")
    formula = ParsedFormula(default_formula(name, scope) if choice.formula is None else choice.formula, public)
    cells = Cells(name, scope, ages=choice.max_age or _age_classes(name, choice, formula, scope))
    variables = {variable: cells.variable(variable) for variable in formula.variables}
    if "age" in variables and choice.age_classes:
        variables["age"] = np.minimum(variables["age"][0], choice.age_classes), None
    fixed = cells.fixed(choice.fixed)
    if choice.max_age is not None:
        fixed = np.where(cells.along("age", np.arange(1, cells.lengths["age"] + 1)) == choice.max_age, 0.0, fixed)
    if 0 in cells.lengths.values():
        return Part(name, np.ones((1,) * len(cells.axes)), np.zeros((1,) * len(cells.axes), bool))
    build = _share_part if DECLARATIONS[name].is_share else _logit_part
    part = build(cells, formula, variables, fixed, choice.prior)
    if choice.fixed is not None:
        part.notes.append(
            f"fixed at {fixed.item():g}"
            if fixed.size == 1
            else "some cells fixed"
            if np.isnan(fixed).any()
            else "fixed"
        )
    part.notes += [
        f"{words} {n}" for words, n in (("age classes", choice.age_classes), ("maximum age", choice.max_age)) if n
    ]
    return part


def _age_classes(name: str, choice: Formula, formula: ParsedFormula, scope: Scope) -> int | None:
    """Fixed values with an age axis need no more classes than they have."""
    if choice.age_classes or "age" in formula.variables or "age" not in DECLARATIONS[name].axes:
        return choice.age_classes
    by_age = np.moveaxis(Cells(name, scope).fixed(choice.fixed), DECLARATIONS[name].axes.index("age"), 0)
    return max(
        (a + 1 for a in range(1, len(by_age)) if not np.array_equal(by_age[a], by_age[a - 1], equal_nan=True)),
        default=1,
    )


def _informed(cells: Cells) -> Array:
    """The cells that can occur and bear on the data. Within a period that had no survey, none does."""
    data, name, dimensions = cells.data, cells.name, cells.dimensions
    mask = dimensions.possible(name) & dimensions.reachable(name, tuple(cells.lengths.values()))
    declared = DECLARATIONS[name]
    # With fidelity the state in which a recruit starts is remembered, and so shows in later periods.
    if declared.level == "occasion" and not (name == "initial_state" and "fidelity" in cells.in_use):
        mask = mask & cells.along("period", strata_of(data).sampled.any((0, 2, 3)))
    if declared.level == "occasion" and declared.leads_on:
        mask = mask & cells.along("period", np.array(data.occasions) > 1)
    if declared.first_period:
        mask = mask & (cells.steps("period") >= declared.first_period)
    if "experience" in declared.axes:
        level, later = cells.steps("experience"), cells.steps("period") > 0
        if dimensions.experience > 1:
            mask = mask & np.where(
                level == dimensions.experience - 1, cells.steps("occasion") > 0, later | (level == 0)
            )
        if cells.variant.released and max(data.occasions) == 1:  # a first capture is taken as given
            mask = mask & later & ((level > 0) | (dimensions.experience < 3))
    return mask


def _grid(cells: Cells, variables: dict[str, Any], *arrays: Array) -> tuple[int, ...]:
    shape = np.broadcast_shapes(*(values.shape for values, _ in variables.values()), *(array.shape for array in arrays))
    check_limit("cells of parameters", np.prod(shape, dtype=float), "Use fewer age classes.", cells.name)
    return shape


def _evaluate(formula: ParsedFormula, cells: Cells, variables: dict[str, Any], chosen: Array) -> Matrix:
    return formula.matrix(cells.table(variables, chosen)) if chosen.any() else Matrix(np.empty((0, 0)), [], [])


def _logit_part(cells: Cells, formula: ParsedFormula, variables: dict[str, Any], fixed: Array, prior: Any) -> Part:
    shown = reduce_to(_informed(cells), _grid(cells, variables, fixed))
    free = shown & np.isnan(fixed)
    part = Part(cells.name, np.where(np.isnan(fixed), np.full(shown.shape, 0.5), fixed), shown)
    if free.any():
        matrix = _evaluate(formula, cells, variables, free)
        part.predictors = [
            make_predictor(
                cells.public, formula.text, "logit", matrix, matrix.values, DECLARATIONS[cells.name].prior, prior
            )
        ]
        part.logits = Logits(np.flatnonzero(free), np.arange(free.sum()))
    return part


def _share_part(cells: Cells, formula: ParsedFormula, variables: dict[str, Any], fixed: Array, prior: Any) -> Part:
    """Free cells share, by a softmax, what the fixed cells of their row leave. In a matrix, the diagonal is the reference."""
    name, dimensions = cells.name, cells.dimensions
    possible = dimensions.possible(name)
    if not np.isnan(fixed).any():
        dimensions.check_shares(name, fixed)
    stays = cells.steps(cells.axes[-1]) == (cells.steps("state") if "to" in cells.axes else -1)
    shape = _grid(cells, variables, fixed, stays, simplest(possible))
    possible, informed = np.broadcast_to(simplest(possible), shape), reduce_to(_informed(cells), shape)
    base = np.nan_to_num(fixed) * possible
    unfixed = possible & np.isnan(fixed)
    total, n_free = base.sum(-1, keepdims=True), unfixed.sum(-1, keepdims=True)
    if not np.isnan(fixed).any():
        base = base / np.where(total > 0, total, 1)
    else:
        wrong = (total > 1 + SUM_TOLERANCE) | (
            (n_free == 0) & (total < 1 - SUM_TOLERANCE) & possible.any(-1, keepdims=True)
        )
        for index in np.argwhere(wrong)[:1]:
            where = dimensions.describe_cell(name, index[:-1])
            raise InputError(
                f"{cells.public} must sum to 1, but its fixed values sum to {total[tuple(index)]:.6g}{where and ' at '}{where}."
            )
        base = base + unfixed * np.maximum(1 - total, 0) / np.maximum(n_free, 1)
    free = unfixed & informed & (n_free > 1) & (total < 1)
    part = Part(name, base, informed.any(-1, keepdims=True) & np.full(shape, shape[-1] > 1))
    if not free.any():
        return part

    modelled = free & ~stays
    matrix = _evaluate(formula, cells, variables, modelled)
    row = np.flatnonzero(modelled) // shape[-1]
    anchored = (free & stays).any(-1).ravel()[row]
    in_row = np.bincount(row)
    means = np.zeros((len(in_row), matrix.values.shape[1]))
    np.add.at(means, row, matrix.values / in_row[row, None])
    effective = matrix.values - means[row] * ~anchored[:, None]
    spread = DECLARATIONS[name].prior
    spread = spread._replace(centre=(spread.centre - np.log(in_row[row])) * anchored) if anchored.any() else SHARE
    part.predictors = [
        make_predictor(cells.public, formula.text, "multinomial logit", matrix, effective, spread, prior)
    ]
    source = np.where(modelled, np.cumsum(modelled).reshape(shape) - 1, REFERENCE)
    part.shares = Shares(np.flatnonzero(free), source[free], np.flatnonzero(free) // shape[-1])
    return part


def _curve_part(name: str, curve: LogisticCurve, scope: Scope) -> Part:
    if not DECLARATIONS[name].curve:
        raise InputError(f"Only arrival and retention can follow a LogisticCurve, not {name}.")
    cells = Cells(
        name,
        scope,
        axes=[axis for axis in DECLARATIONS[name].axes if axis not in ("occasion", "age")],
        ages=1 if name == "retention" else None,
    )
    rising, K = DECLARATIONS[name].curve == "rising", cells.along("period", scope.data.occasions)
    if K.max() == 1:
        return make_part(name, "~ 1", scope)
    location = "midpoint" if curve.intercept is None else "intercept"
    choices = {location: getattr(curve, location), "slope": curve.slope}
    formulas = {key: _curve_formula(f"{name} {key}", value) for key, value in choices.items()}
    variables = {
        key: {v: cells.variable(v) for v in formula.variables} if formula else {} for key, formula in formulas.items()
    }
    grid = _grid(cells, variables[location] | variables["slope"], K)
    K = np.broadcast_to(K, grid)
    live = reduce_to(_informed(cells), grid) & (K > 1)
    typical = float(K[live].mean()) if live.any() else 1.0
    spreads = {
        "midpoint": Spread(K * (1 if rising else 2) / 3, max(typical / 2, 3.0), max(typical / 4, 1.0)),
        "intercept": Spread(np.full(grid, -2.0 if rising else 3.0), 3.0, 2.0),
        # Slopes above 4 all look alike in whole occasions, and make walls at which the sampler diverges.
        "slope": Spread(np.log(np.minimum(6 / K, 1)), 0.7, 0.5),
    }
    steps = cells.steps("occasion")
    shape = np.broadcast_shapes(grid, steps.shape)
    held = np.broadcast_to(steps < K - (not rising), shape)
    part = Part(name, held / K, held & (live | (K == 1)))
    offsets = []
    for key, formula in formulas.items():
        prior = getattr(choices[key], "prior", None)
        matrix = (
            _evaluate(formula, cells, variables[key], live) if formula else Matrix(np.empty((live.sum(), 0)), [], [])
        )
        # Two occasions can show one number, so there the slope is shared, or else 1.
        informs = K[live] > (2 if key == "slope" and formulas[location] else 1)
        spread = spreads[key]._replace(centre=spreads[key].centre[live][informs])
        text = formula.text if formula else f"fixed at {choices[key]:g}"
        link = "log" if key == "slope" else "identity"
        part.predictors.append(
            make_predictor(f"{name}_{key}", text, link, matrix, matrix.values[informs], spread, prior)
        )
        offsets.append(
            np.full(live.sum(), 0.0 if formula else np.log(choices[key]) if key == "slope" else choices[key])
        )
    part.offsets = np.concatenate(offsets)
    source = np.arange(live.sum())
    stride = np.prod(shape[cells.axes.index("occasion") + 1 :], dtype=int)
    first = np.ravel_multi_index(np.nonzero(live), shape)
    part.curves = Curves(
        first, source, source + len(source), np.full(len(source), stride), K[live], not rising, location == "intercept"
    )
    return part


def _curve_formula(owner: str, value: Any) -> ParsedFormula | None:
    """None stands for a fixed number."""
    if isinstance(value, int | float) and np.isfinite(value) and (value > 0 or not owner.endswith("slope")):
        return None
    choice = as_choice(value)
    if isinstance(choice, LogisticCurve) or choice.fixed is not None or choice.age_classes or choice.max_age:
        raise InputError(
            f"The {owner} takes a formula with a prior, or one fixed number (above zero for a slope): got {value!r}."
        )
    return ParsedFormula("~ 0 + period" if choice.formula is None else choice.formula, owner)
