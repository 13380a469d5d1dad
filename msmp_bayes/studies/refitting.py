"""Fit one model to many data sets of the same design, compiling it once in each worker."""

import json
import threading
import uuid
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr

from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError
from msmp_bayes.fit.statistics import summarise
from msmp_bayes.inference.mle.fitting import for_likelihood
from msmp_bayes.inference.mle.maximising import factory_blueprint, maximise
from msmp_bayes.inference.mle.uncertainty import estimate

_WORKER = threading.local()


class Refitter:
    """Can be sent to a worker. For maximum likelihood the worker never imports PyMC."""

    def __init__(self, model: Any, method: str, restarts: int) -> None:
        if method not in ("mle", "bayes"):
            raise InputError(f"method must be 'mle' or 'bayes': got {method!r}.")
        self.method, self.restarts = method, restarts
        self.signature = for_likelihood(model) if method == "mle" else factory_blueprint(model)
        self._blueprint = self.signature if method == "mle" else None
        self._model = cloudpickle.dumps(model) if method == "bayes" else b""
        self._periods, self._pooled = self.signature.data.periods, len(self.signature.data.states) == 1
        self._variant = self.signature.variant
        self._token = uuid.uuid4().hex

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"signature": None}

    def own_part(self, data: Captures) -> Captures:
        """A model may be of some periods only, or ignore the states."""
        if self._variant.periods == "each" or max(data.occasions) == 1:
            data = self._variant.arranged(data)
        data = data if data.periods == self._periods else data.select_periods(*self._periods)
        return data.pool_states() if self._pooled and len(data.states) > 1 else data

    def sample(self, data: Captures, rng: np.random.Generator, **settings: Any) -> xr.DataTree:
        from msmp_bayes.inference.bayes.sampling import Sampler, Settings

        samplers = vars(_WORKER).setdefault("samplers", {})
        if self._token not in samplers:
            while len(samplers) >= 16:
                del samplers[next(iter(samplers))]
            samplers[self._token] = Sampler(cloudpickle.loads(self._model))
        samplers[self._token].swap_data(self.own_part(data))
        return samplers[self._token].run(Settings(cores=1, restarts=self.restarts, **settings), rng)

    def estimates(self, data: Captures, rng: np.random.Generator, ci_prob: float) -> dict[str, Any]:
        """For each variable, its dimensions and its estimate, sd, lower and upper limit."""
        if self._blueprint is not None:
            maximum = maximise(self._blueprint.with_data(self.own_part(data)), rng, self.restarts)
            if not maximum.converged:
                raise InputError("The search stopped before it reached a maximum.")
            found = estimate(maximum, ci_prob)
            return {
                "variables": {name: [dims, array.tolist()] for name, (dims, array) in found.variables.items()},
                "coords": found.coords,
            }
        fit = self.sample(data, rng)
        if fit.attrs["max_rhat"] > 1.05:
            raise InputError(json.loads(fit.attrs["warnings"])[0].partition(":")[0] + ".")
        posterior = fit["posterior"].to_dataset()
        variables = {
            name: [array.dims[2:], np.array(list(summarise(array, ci_prob).values())).tolist()]
            for name, array in posterior.data_vars.items()
        }
        return {
            "variables": variables,
            "coords": {
                dim: posterior[dim].to_numpy().tolist() for dim in posterior.coords if dim not in ("chain", "draw")
            },
        }
