"""The part of a model for arrival or retention that follows a logistic curve."""

import math

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.likelihood.dimensions import Shape
from msmp_bayes.model.linking.cells import Cells, reduce_to
from msmp_bayes.model.linking.informed_cells import informed_cells
from msmp_bayes.model.linking.own_priors import with_own_priors
from msmp_bayes.model.linking.part import Curves, Part
from msmp_bayes.model.linking.predictors import NormalPrior, make_predictor
from msmp_bayes.model.linking.variables import design_matrix, variables_of
from msmp_bayes.model.stating.choices import Choice, Formula, LogisticCurve, as_choice, fixes_cells
from msmp_bayes.model.stating.defaults import CurvePriors
from msmp_bayes.model.stating.formulas import Matrix, ParsedFormula
from msmp_bayes.model.stating.specification import Specification


def curve_part(name: str, curve: LogisticCurve, specification: Specification, least: Shape) -> Part:
    """There is a curve for each period, and for whatever else the formulas of its location and slope tell apart."""
    declared = DECLARATIONS[name]
    axes = [axis for axis in declared.axes if axis not in ("occasion", "age")]
    cells = Cells(name, specification, axes=axes, ages=1 if "age" in declared.axes else None, least=least)
    rising = declared.curve == "rising"
    location = "midpoint" if curve.intercept is None else "intercept"
    choices = {location: getattr(curve, location), "slope": curve.slope}
    formulas = {key: _formula(f"{name} {key}", value) for key, value in choices.items()}
    variables = {key: variables_of(cells, formula) if formula else {} for key, formula in formulas.items()}

    K = cells.along("period", specification.data.occasions)
    K = np.broadcast_to(
        K, cells.shape_for(*(variable.values for used in variables.values() for variable in used.values()), K)
    )
    live = reduce_to(informed_cells(cells), K.shape) & (K > 1)
    held = cells.steps("occasion") < K - declared.leads_on
    part = Part(name, held / K, held & (live | (K == 1)))

    for key, formula in formulas.items():
        # Two occasions can show one number, so there the slope is shared, or else 1.
        informs = K[live] > (2 if key == "slope" and formulas[location] else 1)
        default = _default_prior(key, rising, K[live], specification.priors.curves)
        default = default._replace(centre=np.asarray(default.centre)[informs])
        if formula:
            text = formula.text
            matrix = design_matrix(cells, formula, variables[key], live)
        else:
            offset = np.log(choices[key]) if key == "slope" else choices[key]
            text = f"fixed at {choices[key]:g}"
            matrix = Matrix(np.empty((live.sum(), 0)), [], [], offset=offset)
        link = "log" if key == "slope" else "identity"
        predictor = make_predictor(f"{name}_{key}", text, link, matrix, matrix.values[informs], default)
        if isinstance(choices[key], Formula):
            predictor = with_own_priors(predictor, choices[key], np.zeros(predictor.size))
        part.predictors.append(predictor)

    source = np.arange(live.sum())
    part.curves = Curves(
        first_cell=np.ravel_multi_index(np.nonzero(live), held.shape),
        location_source=source,
        log_slope_source=source + len(source),
        stride=np.full(len(source), math.prod(held.shape[cells.axes.index("occasion") + 1 :])),
        occasions=K[live],
        falling=not rising,
        by_intercept=location == "intercept",
    )
    return part


def _default_prior(key: str, rising: bool, K: Array, priors: CurvePriors) -> NormalPrior:
    """For the midpoint, intercept or slope of curves with these numbers of occasions."""
    if key == "slope":
        return NormalPrior(np.log(np.minimum(priors.rise / K, priors.steepest)), *priors.log_slope_sds)
    if key == "intercept":
        centre, first, later = priors.rising_intercept if rising else priors.falling_intercept
        return NormalPrior(np.full(len(K), centre), first, later)
    centre, first, later = priors.rising_midpoint if rising else priors.falling_midpoint
    least_first, least_later = priors.least_midpoint_sds
    typical = float(K.mean()) if len(K) else 1.0
    return NormalPrior(K * centre, max(typical * first, least_first), max(typical * later, least_later))


def _formula(owner: str, value: Choice) -> ParsedFormula | None:
    """None stands for a fixed number."""
    if isinstance(value, int | float) and np.isfinite(value) and (value > 0 or not owner.endswith("slope")):
        return None
    choice = as_choice(value)
    if isinstance(choice, LogisticCurve) or fixes_cells(choice) or choice.age_classes or choice.formula is None:
        raise InputError(
            f"The {owner} takes a formula with a prior, or one fixed number (above zero for a slope): got {value!r}."
        )
    return ParsedFormula(str(choice.formula), owner)
