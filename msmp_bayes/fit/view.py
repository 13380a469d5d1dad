"""From a fit, saved or not, back to its likelihood and the parameter values of its draws."""

import json
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from msmp_bayes.arguments import check_counts
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import strata_of
from msmp_bayes.errors import DataWarning, InputError
from msmp_bayes.fit.record import captures_of, check_fit
from msmp_bayes.likelihood import priors
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.choices import choice_from_plain
from msmp_bayes.model.variants import VARIANTS

_PRIORS = {kind.__name__: kind for kind in priors.KINDS}


def results_of(fit: xr.DataTree) -> xr.Dataset:
    return check_fit(fit)["posterior" if "posterior" in fit.children else "estimates"].to_dataset()


def need_posterior(fit: xr.DataTree, what: str) -> None:
    if "posterior" not in check_fit(fit).children:
        raise InputError(f"{what} needs a posterior, but this fit is by maximum likelihood. Use mb.sample.")


class Restored:
    """At most `draws` of a fit's draws, evenly spread over its chains. Maximum likelihood has one: the estimates."""

    def __init__(self, fit: xr.DataTree, draws: int | None = None) -> None:
        results, self.record = results_of(fit), json.loads(fit.attrs["specification"])
        if "statistic" in results.dims:
            results = results.sel(statistic="estimate", drop=True).expand_dims(chain=[0], draw=[0])
        if not {"chain", "draw"} <= set(results.dims):
            raise InputError("The posterior has lost its chain or draw dimension. Select with lists or slices.")
        if draws is not None:
            check_counts(1, draws=draws)
            each = min(results.sizes["draw"], -(-draws // results.sizes["chain"]))
            results = results.isel(draw=np.linspace(0, results.sizes["draw"] - 1, each).astype(int))
        self.results, self.data = results, captures_of(fit)
        self.shape = results.sizes["chain"], results.sizes["draw"]
        self.size = self.shape[0] * self.shape[1]
        self.blueprint: Blueprint | None = None
        if "factory" in self.record:
            choices = {name: choice_from_plain(choice) for name, choice in self.record["choices"].items()}
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                self.blueprint = Blueprint(self.data, choices, self._prior(), VARIANTS[self.record["factory"]])
        self.likelihood = (
            self.blueprint.likelihood
            if self.blueprint
            else PlannedLikelihood(self.data, self._prior(), self.record["shapes"])
        )

    def _prior(self) -> priors.PriorOnN:
        """A PyMC variable gets a stand-in. Its draws replace that among the values."""
        stand_in = strata_of(self.data).caught + 1
        arguments = {
            name: stand_in if value is None else value for name, value in self.record["N"]["arguments"].items()
        }
        return _PRIORS[self.record["N"]["prior"]](**arguments)

    @property
    def has_N(self) -> bool:
        return not isinstance(self.likelihood.prior, priors.Released)

    @property
    def has_prior_on_N(self) -> bool:
        return not isinstance(self.likelihood.prior, priors.Released | priors.Conditional | priors.Given | priors.Best)

    def flat(self, name: str) -> Array:
        """A variable with one leading axis of draws. In a named PyMC model it may have that model's prefix."""
        for own in (name, *(other for other in self.results.data_vars if str(other).endswith(f"::{name}"))):
            if own in self.results:
                array = self.results[own].transpose("chain", "draw", ...).to_numpy()
                return array.reshape(self.size, *array.shape[2:])
        raise InputError(f"This fit no longer has its variable {name}, which is needed here.")

    def labelled(self, array: Array, *dims: str, **coords: Any) -> xr.DataArray:
        """The reverse of `flat`."""
        coords |= {name: self.results[name].to_numpy() for name in ("chain", "draw")}
        return xr.DataArray(array.reshape(*self.shape, *array.shape[1:]), coords, ("chain", "draw", *dims))

    @cached_property
    def z(self) -> Array:
        assert self.blueprint
        names = self.blueprint.coefficients(np.zeros(self.blueprint.size))
        return self.blueprint.standardise({name: self.flat(name) for name in names}, self.size)

    def values(self, rows: Array) -> Array:
        """(rows, the kernel's values)"""
        layout = self.likelihood.layout
        if self.blueprint:
            values = np.array([self.blueprint.values(z) for z in self.z[rows]])
        else:
            values = np.ones((len(rows), layout.size))
            values[:, layout.slices["N"]] = self.likelihood.numbers.ravel()
            for name, stored in self.record["variables"].items():
                values[:, layout.slices[name]] = np.nan_to_num(self.flat(stored)[rows]).reshape(len(rows), -1)
        if "N_prior" in self.results:
            values[:, layout.slices["N"]] = self.flat("N_prior")[rows]
        return values

    def batches(self, likelihood: PlannedLikelihood | None = None) -> Iterator[Array]:
        """The values of all the draws, in parts that are small enough for this study."""
        return map(self.values, (likelihood or self.likelihood).batches(np.arange(self.size)))

    @cached_property
    def coupled(self) -> PlannedLikelihood:
        """The same study in the form that reports on each history."""
        return PlannedLikelihood(self.data, self.likelihood.prior, self.likelihood.layout.shapes, coupled=True)
