"""Fit one model to many data sets of the same design, compiling it once in each worker."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypedDict, Unpack

import cloudpickle
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError
from msmp_bayes.fit.large_parameters import add_parameters
from msmp_bayes.fit.statistics import summarise
from msmp_bayes.inference.bayes.convergence import MOST_RHAT
from msmp_bayes.inference.mle.fitting import blueprint_to_maximise
from msmp_bayes.inference.mle.maximising import converged_maximum
from msmp_bayes.inference.mle.uncertainty import estimate
from msmp_bayes.model.views.labels import Coords, Quantity, Results

if TYPE_CHECKING:
    import pymc as pm

_WORKER = threading.local()
_MOST_SAMPLERS = 16  # compiled models that a worker keeps


class RunSettings(TypedDict, total=False):
    draws: int
    tune: int
    chains: int
    target_accept: float


class Refit(TypedDict):
    """The results for one data set, in plain values."""

    dims: dict[str, Sequence[str]]
    statistics: dict[str, ArrayLike]  # of each variable, along a first axis of STATISTICS
    coords: Coords


def _as_refit(results: Results) -> Refit:
    return Refit(
        dims={name: dims for name, (dims, _) in results.quantities.items()},
        statistics={name: array.tolist() for name, (_, array) in results.quantities.items()},
        coords=results.coords,
    )


class Refitter:
    """Can be sent to a worker. For maximum likelihood the worker never imports PyMC."""

    def __init__(self, model: pm.Model, method: str, restarts: int) -> None:
        from msmp_bayes.model.graph.inspecting import blueprint_of

        if method not in ("mle", "bayes"):
            raise InputError(f"method must be 'mle' or 'bayes': got {method!r}.")
        self.method, self.restarts = method, restarts
        self.blueprint = blueprint_to_maximise(model) if method == "mle" else blueprint_of(model)
        self._model = cloudpickle.dumps(model) if method == "bayes" else b""
        self._periods = self.blueprint.data.periods
        self._pooled = len(self.blueprint.data.states) == 1
        self._variant = self.blueprint.variant
        self._token = uuid.uuid4().hex

    def __getstate__(self) -> dict[str, object]:
        """A blueprint with priors may hold functions that only cloudpickle can send, and a sampler needs none."""
        return vars(self) | ({"blueprint": None} if self.method == "bayes" else {})

    def own_part(self, data: Captures) -> Captures:
        """A model may be of some periods only, or ignore the states."""
        if self._variant.periods == "each" or max(data.occasions) == 1:
            data = self._variant.arranged(data)
        data = data if data.periods == self._periods else data.select_periods(*self._periods)
        return data.pool_states() if self._pooled and len(data.states) > 1 else data

    def sample(self, data: Captures, rng: np.random.Generator, **settings: Unpack[RunSettings]) -> xr.DataTree:
        from msmp_bayes.inference.bayes.sampling import Sampler, Settings

        samplers = vars(_WORKER).setdefault("samplers", {})
        if self._token not in samplers:
            while len(samplers) >= _MOST_SAMPLERS:
                del samplers[next(iter(samplers))]
            samplers[self._token] = Sampler(cloudpickle.loads(self._model))
        samplers[self._token].swap_data(self.own_part(data))
        return samplers[self._token].run(Settings(cores=1, restarts=self.restarts, **settings), rng)

    def estimates(self, data: Captures, rng: np.random.Generator, ci_prob: float) -> Refit:
        if self.method == "mle":
            maximum = converged_maximum(self.blueprint.with_data(self.own_part(data)), rng, self.restarts)
            estimated = estimate(maximum, ci_prob)
            return _as_refit(Results(estimated.quantities, estimated.coords))
        fit = self.sample(data, rng)
        if fit.attrs["max_rhat"] > MOST_RHAT:
            raise InputError("The chains disagree.")
        posterior = add_parameters(fit)["posterior"].to_dataset()
        quantities = {
            str(name): Quantity(tuple(map(str, array.dims[2:])), np.array(list(summarise(array, ci_prob).values())))
            for name, array in posterior.data_vars.items()
        }
        dims = [str(dim) for dim in posterior.coords if dim not in ("chain", "draw")]
        return _as_refit(Results(quantities, {dim: posterior[dim].to_numpy().tolist() for dim in dims}))
