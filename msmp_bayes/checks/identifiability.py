"""What the data cannot tell: parameters that are still their prior, and those that they cannot separate."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from threadpoolctl import threadpool_limits

from msmp_bayes.checks.prior_draws import checked_evaluator
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import listing
from msmp_bayes.fit.view import Restored, need_posterior
from msmp_bayes.inference.mle.maximising import likelihood_blueprint
from msmp_bayes.inference.mle.uncertainty import ridge_slopes
from msmp_bayes.likelihood.declarations import DECLARATIONS
from msmp_bayes.model.labels import labelled_parameters, name_cell
from msmp_bayes.results.tables import parameter_names

_STILL_PRIOR, _CORRELATED, _PRIOR_DRAWS, _MOST_CELLS = 0.8, 0.95, 2000, 3000


def _names(fit: xr.DataTree, restored: Restored) -> list[str]:
    """A curve is judged by its coefficients, like a parameter with very many cells."""
    names, parts = [], restored.blueprint.parts.items() if restored.blueprint else ()
    by_name = {restored.blueprint.variant.public(name): part for name, part in parts}  # type: ignore[union-attr]
    for name in parameter_names(fit):
        part = by_name.get(name)
        if part and (len(part.curves.first_cell) or part.base.size > _MOST_CELLS):
            names += [f"{p.name}_coef" for p in part.predictors if p.size and f"{p.name}_coef" in restored.results]
        else:
            names.append(name)
    return names + [
        name
        for name in ("N", "abundance", "recruits")[: 3 if len(restored.data.periods) > 1 else 1]
        if name in restored.results
    ]


def _prior_draws(restored: Restored, model: Any, rng: np.random.Generator) -> dict[str, Array]:
    blueprint, found = restored.blueprint, {}
    if model is not None:
        evaluator = checked_evaluator(restored, model)
        found = evaluator.draw_prior(_PRIOR_DRAWS, rng)
        values = evaluator.of_draws(found)
    if blueprint:
        z = rng.normal(size=(_PRIOR_DRAWS, blueprint.size))
        own = {f"{record['parameter']}_coef" for record in restored.record["formulas"] if record.get("own_prior")}
        found |= {name: block.values for name, block in blueprint.coefficients(z).items() if name not in own}
        if model is None:
            values = np.array([blueprint.values(row) for row in z])
    elif model is None:
        return {}
    for name, labelled in labelled_parameters(restored.likelihood, blueprint).items():
        if model is not None or f"{name}_coef" not in own:
            found[restored.record["variables"][labelled.name]] = labelled.of(values)
    return found


def _overlap(posterior: Array, prior: Array) -> float:
    """The area that the two distributions share, over ten classes that are equally likely under the prior."""
    classes = np.searchsorted(np.quantile(prior, np.arange(1, 10) / 10), posterior)
    return float(np.minimum(np.bincount(classes, minlength=10) / len(classes), 0.1).sum())


def _cosines(columns: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0)
    units = columns / np.where(lengths > 0, lengths, 1)
    return abs(units.T @ units)


def identifiability(fit: xr.DataTree, model: Any = None, *, random_seed: Any = 0) -> pd.DataFrame:
    """Tabulate what the data say little or nothing about.

    Parameters
    ----------
    fit : DataTree
    model : pm.Model, optional
        Needed for the overlap with priors of your own.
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
    restored = Restored(fit, 2000)
    priors, ridges = _prior_draws(restored, model, np.random.default_rng(random_seed)), {}
    if restored.blueprint and restored.blueprint.size:
        blueprint = likelihood_blueprint(restored.blueprint)
        with threadpool_limits(1):
            ridges = ridge_slopes(blueprint.with_sds(blueprint.sds), restored.z.mean(0))
    rows, draws, slopes = [], [], []
    for name in _names(fit, restored):
        array, dims = restored.flat(name), restored.results[name].dims[2:]
        coords = {dim: restored.results[dim].to_numpy() for dim in dims}
        for index in np.argwhere(np.ptp(array, axis=0) > 1e-12):
            cell = (slice(None), *index)
            overlap = _overlap(array[cell], priors[name][cell]) if name in priors else np.nan
            rows.append((name_cell(name, dims, coords, index), name, overlap))
            draws.append(array[cell])
            slopes.append(ridges[name][1][cell] if name in ridges else np.empty(0))
    table = pd.DataFrame(rows, columns=["parameter", "variable", "overlap"]).set_index("parameter")
    variable = table.pop("variable").to_numpy(str)
    along = np.array([np.pad(slope, (0, max(map(len, slopes)) - len(slope))) for slope in slopes]).T
    ranks, is_count = stats.rankdata(draws, axis=1).T, np.isin(variable, ("N", "abundance", "recruits"))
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
