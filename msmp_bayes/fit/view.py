"""The one view of a fit, saved or not, that all later code takes: its model, and the parameters of its draws."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from msmp_bayes.arguments import check_counts
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import FitWarning, InputError, warn
from msmp_bayes.fit.record import check_fit, is_joint, model_view_of
from msmp_bayes.likelihood import priors
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.model.views.draws import Draws
from msmp_bayes.model.views.labels import Coords
from msmp_bayes.model.views.model_view import ModelView, first_disagreement

if TYPE_CHECKING:
    import pymc as pm


def results_of(fit: xr.DataTree) -> xr.Dataset:
    """Of a fit with several submodels, the whole posterior."""
    fit = fit if is_joint(fit) else check_fit(fit)
    return fit["posterior" if "posterior" in fit.children else "estimates"].to_dataset()


def need_posterior(fit: xr.DataTree, what: str) -> None:
    if "posterior" not in check_fit(fit).children:
        raise InputError(f"{what} needs a posterior, but this fit is by maximum likelihood. Use mb.sample.")


class FitView:
    """At most `draws` of a fit's draws, evenly spread over its chains. Maximum likelihood has one: the estimates."""

    def __init__(self, fit: xr.DataTree, draws: int | None = None) -> None:
        self.results = _thinned(results_of(fit), draws)
        self.draws = Draws.of(self.results)
        self.model = model_view_of(fit)
        self.likelihood, self.data = self.model.likelihood, self.model.likelihood.data
        self.size = self.draws.count
        self._submodel = fit.attrs.get("submodel")
        first = self.draws.take(np.arange(1))
        if name := first_disagreement(self.model, self.model.values(first), first):
            warn(
                f"This fit's {name} is not what its coefficients give under the model that it states. These results "
                "follow from the coefficients. If the fit was edited, use it as it was made.",
                FitWarning,
            )

    @property
    def has_N(self) -> bool:
        return not isinstance(self.likelihood.prior, priors.Released)

    @property
    def has_prior_on_N(self) -> bool:
        return not isinstance(self.likelihood.prior, priors.Released | priors.Conditional | priors.Given | priors.Best)

    def labelled(self, array: Array, *dims: str, **coords: ArrayLike) -> xr.DataArray:
        """An array with one leading axis of draws, by chain and draw."""
        coords |= {name: self.results[name].to_numpy() for name in ("chain", "draw")}
        shape = (self.results.sizes["chain"], self.results.sizes["draw"], *array.shape[1:])
        return xr.DataArray(array.reshape(shape), coords, ("chain", "draw", *dims))

    def values(self, rows: Array | None = None) -> Array:
        """(draws, the kernel's values), for some of the draws or for all."""
        return self.model.values(self.draws if rows is None else self.draws.take(rows))

    def cells(self, name: str) -> tuple[Array, Coords]:
        """Return the draws of a variable with its labels. A parameter that the fit leaves out is computed."""
        if name in self.results:
            variable = self.results[name].transpose("chain", "draw", ...)
            return self.draws[name], {str(dim): variable[dim].to_numpy().tolist() for dim in variable.dims[2:]}
        labelled = self.model.parameters[name]
        return np.concatenate([labelled.of(values) for values in self.batches()]), labelled.coords

    def batches(self, likelihood: PlannedLikelihood | None = None) -> Iterator[Array]:
        """The values of all the draws, in parts that are small enough for this likelihood."""
        return map(self.values, (likelihood or self.likelihood).batches(np.arange(self.size)))

    def with_priors(self, model: pm.Model | None) -> ModelView:
        """The fit's model with all the priors that can be known. Coded ones need `model`."""
        if model is None:
            return self.model
        from msmp_bayes.model.graph.inspecting import check_free_variables  # a saved fit needs no PyMC
        from msmp_bayes.model.graph.submodels import submodels_of

        submodels = submodels_of(model)
        model, view = next((submodel for submodel in submodels if submodel.name == self._submodel), submodels[0])
        same = view.likelihood.slots.shapes == self.likelihood.slots.shapes
        same &= list(view.intervened) == list(self.model.intervened)
        if not (same and all(variable.name in self.results for variable in model.free_RVs)):
            raise InputError("`model` is not the model of this fit.")
        check_free_variables(model, self.results)
        return view


def _thinned(results: xr.Dataset, draws: int | None) -> xr.Dataset:
    if "statistic" in results.dims:
        results = results.sel(statistic="estimate", drop=True).expand_dims(chain=[0], draw=[0])
    if not {"chain", "draw"} <= set(results.dims):
        raise InputError("The posterior has lost its chain or draw dimension. Select with lists or slices.")
    if draws is None:
        return results
    check_counts(1, draws=draws)
    per_chain = min(results.sizes["draw"], math.ceil(draws / results.sizes["chain"]))
    return results.isel(draw=np.linspace(0, results.sizes["draw"] - 1, per_chain).astype(int))
