"""What the data cannot tell: parameters that are still their prior, and those that they cannot separate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from threadpoolctl import threadpool_limits

from msmp_bayes.arguments import Seed
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import listing
from msmp_bayes.fit.view import FitView, need_posterior
from msmp_bayes.inference.mle.maximising import for_maximising
from msmp_bayes.inference.mle.ridges import Slopes, ridge_slopes
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.views.labels import name_cell
from msmp_bayes.results.tables import parameter_names

if TYPE_CHECKING:
    import pymc as pm

_STILL_PRIOR, _CORRELATED, _PRIOR_DRAWS, _MOST_CELLS = 0.8, 0.95, 2000, 3000
_COUNTS = ("N", "abundance", "recruits")


def _names(fit: xr.DataTree, view: FitView) -> list[str]:
    """A curve is judged by its coefficients, like a parameter with very many cells."""
    names = []
    for name in parameter_names(fit):
        part = view.model.parts.get(name)
        if part and (len(part.curves.first_cell) or part.base.size > _MOST_CELLS):
            names += [p.coef_name for p in part.predictors if p.size and p.coef_name in view.results]
        else:
            names.append(name)
    counts = _COUNTS if len(view.data.periods) > 1 else ("N",)
    return names + [name for name in counts if name in view.results]


def _ridges(view: FitView) -> dict[str, Slopes]:
    """Each quantity's slope along each ridge of the likelihood. Only formulas give coordinates in which to seek one."""
    if not view.model.coefficient_names:
        return {}
    blueprint = for_maximising(view.model.blueprint().specification)
    with threadpool_limits(1):
        return ridge_slopes(blueprint.with_sds(blueprint.sds), blueprint.standardise(view.draws, view.size).mean(0))


def _overlap(posterior: Array, prior: Array) -> float:
    """The area that the two distributions share, over ten classes that are equally likely under the prior."""
    classes = np.searchsorted(np.quantile(prior, np.arange(1, 10) / 10), posterior)
    return float(np.minimum(np.bincount(classes, minlength=10) / len(classes), 0.1).sum())


def _cosines(columns: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0)
    units = columns / np.where(lengths > 0, lengths, 1)
    return abs(units.T @ units)


def identifiability(fit: xr.DataTree, model: pm.Model | None = None, *, random_seed: Seed = 0) -> pd.DataFrame:
    """Tabulate what the data say little or nothing about.

    Parameters
    ----------
    fit : DataTree
    model : pm.Model, optional
        Needed for the overlap with priors that are not plain numbers.
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame
        For each parameter and count: the `overlap` of posterior and prior, from 0.1 to 1; `still_prior` if that is
        above 0.8; `confounded` if it can change without changing the likelihood (tested for a factory's model); and
        `partners`, which change in step with it there, or are other parameters correlated with it above 0.95.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> bool(mb.identifiability(mb.example_fit())["confounded"].any())
    False
    """
    need_posterior(fit, "identifiability")
    view = FitView(fit, 2000)
    priors = view.with_priors(model).draw_prior(_PRIOR_DRAWS, np.random.default_rng(random_seed)).variables
    ridges = _ridges(view)
    rows, draws, slopes = [], [], []
    for name in _names(fit, view):
        array, coords = view.cells(name)
        for index in np.argwhere(np.ptp(array, axis=0) > 1e-12):
            cell = (slice(None), *index)
            overlap = _overlap(array[cell], priors[name][cell]) if name in priors else np.nan
            rows.append((name_cell(name, coords, coords, index), name, overlap))
            draws.append(array[cell])
            slopes.append(ridges[name].along[cell] if name in ridges else np.empty(0))
    table = pd.DataFrame(rows, columns=["parameter", "variable", "overlap"]).set_index("parameter")
    variable = table.pop("variable").to_numpy(str)
    along = np.array([np.pad(slope, (0, max(map(len, slopes)) - len(slope))) for slope in slopes]).T
    ranks = stats.rankdata(draws, axis=1).T
    is_count = np.isin(variable, _COUNTS)
    is_share = np.isin(variable, [name for name, declared in DECLARATIONS.items() if declared.is_share])
    correlated = (
        (_cosines(ranks - ranks.mean(0)) > _CORRELATED)
        & (variable != variable[:, None])
        & ~is_count
        & ~is_count[:, None]
    )
    together = ((_cosines(along) > 1 - 1e-4) & ~(is_share & (variable == variable[:, None]))) | correlated
    np.fill_diagonal(together, False)
    partners = [listing(table.index[row]) for row in together]
    return table.assign(still_prior=table["overlap"] > _STILL_PRIOR, confounded=along.any(0), partners=partners)
