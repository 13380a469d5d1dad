"""Parameters at new values of the covariates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from msmp_bayes.data.arrays import Array, collapse
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.view import FitView, need_posterior
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.linking.predictors import Predictor
from msmp_bayes.model.linking.variables import BEHAVIOUR
from msmp_bayes.model.stating.animals import ANIMAL, HARD
from msmp_bayes.model.views.labels import axis_coords

type NewValues = Mapping[str, ArrayLike | xr.DataArray] | pd.DataFrame


def _new_values(at: NewValues) -> xr.Dataset:
    """Lists lie side by side, along `point`. DataArrays keep their dimensions."""
    try:
        arrays = {
            name: value if isinstance(value, xr.DataArray) or np.ndim(value) == 0 else ("point", np.asarray(value))
            for name, value in at.items()
        }
        return xr.Dataset({name: getattr(value, "variable", value) for name, value in arrays.items()})
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"`at` needs a value, or equally long lists of values, for each covariate: got {at!r}."
        ) from None


def _cells_at(predictor: Predictor, new: xr.Dataset, index: Mapping[str, Array]) -> pd.DataFrame:
    cells = pd.DataFrame(predictor.cells, copy=True)
    for name in set(new.data_vars) & set(cells):
        values = np.broadcast_to(new[name].to_numpy()[tuple(index[str(dim)] for dim in new[name].dims)], len(cells))
        if cells[name].dtype == "category":
            levels = {str(level): level for level in cells[name].cat.categories}
            unknown = sorted(set(map(str, values)) - set(levels))
            if unknown:
                raise InputError(f"The fit knows nothing of {name} = {unknown[0]}. Choose from {listing(levels, 20)}.")
            cells[name] = pd.Categorical([levels[str(value)] for value in values], dtype=cells[name].dtype)
        elif values.dtype.kind in "biuf" and np.isfinite(values).all():
            cells[name] = values.astype(float)
        else:
            raise InputError(f"{name} is a number in the formula, but `at` gives {listing(np.unique(values))}.")
    return cells


def predict(fit: xr.DataTree, parameter: str, at: NewValues, *, draws: int = 1000) -> xr.DataArray:
    """Draw a parameter at new values of the variables in its formula. The others keep their values.

    Parameters
    ----------
    fit : DataTree
        Of a factory's model.
    parameter : str
    at : mapping or DataFrame
        For each variable a value, or a list of values; lists lie side by side, along the dimension `point`.
        A DataArray with dimensions such as `period` and `occasion` gives each cell its own value, as shares need.
        With `(1 | animal)`, `animal` is its effect in standard deviations, by default 0. In a fit from `analyse`,
        `caught_in_period`, `caught_before` and `hard_to_catch` are 0 by default too.
    draws : int
        About how many of the posterior's draws to use.

    Returns
    -------
    DataArray
        By chain, draw, point, and the axes along which the parameter still varies.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.predict(mb.example_fit(), "capture", {"state": ["new pond"]}).dims
    ('chain', 'draw', 'point')
    """
    need_posterior(fit, "predict")
    view = FitView(fit, draws)
    new = _new_values(at)
    parts = {name: part for name, part in view.model.parts.items() if part.predictors}
    if parameter not in parts:
        raise InputError(f"{parameter!r} has no formula in this fit. These have: {listing(parts, 20) or 'none'}.")
    blueprint = view.model.blueprint()
    part = parts[parameter]
    axes = DECLARATIONS[parts[parameter].name].axes
    used = list(
        dict.fromkeys(name for predictor in part.predictors if predictor.cells is not None for name in predictor.cells)
    )
    if any(predictor.integrates_animals for predictor in part.predictors) and ANIMAL not in new:
        new[ANIMAL] = 0.0  # the median animal
    if blueprint.variant.first_captures:  # as the fit has it: an ordinary animal that was not caught before
        new = new.assign({name: 0.0 for name in (HARD, *BEHAVIOUR) if name in used and name not in new})
    unused = [name for name in new.data_vars if name not in used]
    if unused:
        raise InputError(
            f"The formula for {parameter} does not use {unused[0]!r}. It uses {listing(used) or 'no variable'}."
        )
    if blueprint.data.strata.individual:
        lacking = [name for name in used if name in blueprint.data.roster.covariates and name not in new.data_vars]
        if lacking:
            raise InputError(f"{parameter} differs from animal to animal, so `at` needs a value of {lacking[0]} too.")
    lengths: dict[str, int] = dict(zip(axes, part.base.shape))
    for dim, size in new.sizes.items():
        if dim != "point" and lengths.get(str(dim)) != size:
            varying = listing(f"{axis} ({n})" for axis, n in lengths.items() if n > 1) or "nothing"
            raise InputError(f"`at` has {size} values along {dim}, but {parameter} varies by {varying}.")

    index: dict[str, Array] = dict(zip(axes, np.unravel_index(part.cell_of_row, part.base.shape)))
    predicted = []
    standardised = blueprint.standardise(view.draws, view.size)
    for point in range(new.sizes.get("point", 1)):
        here = new.isel(point=point, missing_dims="ignore")
        other = blueprint.at({p: _cells_at(p, here, index) for p in part.predictors if p.cells is not None})
        predicted.append([other.values(z)[blueprint.likelihood.slots.slices[part.name]].copy() for z in standardised])
    array = np.where(part.shown, np.reshape(predicted, (-1, view.size, *part.base.shape)).swapaxes(0, 1), np.nan)
    shape = collapse(array[:: max(len(array) // 3, 1)].round(13)).shape[2:]
    array = np.fmax.reduce(array, tuple(i + 2 for i, n in enumerate(shape) if n == 1))
    coords = axis_coords(blueprint.likelihood.dimensions, part.name, shape)
    result = view.labelled(array, "point", *coords, **coords).rename(parameter)
    if "point" not in new.dims:
        return result.squeeze("point")
    along = {
        name: values for name, values in new.data_vars.items() if values.dims == ("point",) and name not in result.dims
    }
    return result.assign_coords(along)
