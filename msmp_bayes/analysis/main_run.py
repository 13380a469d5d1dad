"""The run behind the estimates. It goes on until what is reported is precise enough, or its budget is spent."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.analysis.precision import LEAST_DRAWS_TO_GO_ON, are_frequent, precision_of, shortfall
from msmp_bayes.analysis.workers import Workers
from msmp_bayes.fit.record import record_model
from msmp_bayes.inference.bayes.chains import Chain, Pace
from msmp_bayes.inference.bayes.deriving import derive
from msmp_bayes.inference.bayes.searching import Peak
from msmp_bayes.inference.bayes.targets import quickly_tuned_target
from msmp_bayes.model.blueprint import Blueprint
from msmp_bayes.model.draws import COEFFICIENT, STANDARDISED, Draws
from msmp_bayes.model.labels import joined, label_coefficients
from msmp_bayes.model.view import FormulaView

BUDGET = 250_000  # gradients, for all the chains together. It is not counted by the clock, so that a seed repeats
TUNE = 120  # whitened coordinates leave the sampler little to learn
FIRST_DRAWS, _MOST_DRAWS = 250, 10_000  # for each chain
_TARGET_ACCEPT, _CAREFUL_ACCEPT = 0.9, 0.98
_MOST_DEPTH = 8  # of a trajectory's tree, so that the first draws cannot overspend by much
_MARGIN, _MOST_GROWTH = 1.15, 3.0  # on the draws that seem to be needed, and of one round


class Asked(NamedTuple):
    """What the user gave. None leaves it to the run."""

    draws: int | None
    chains: int
    target_accept: float | None


class Stretches(NamedTuple):
    """Draws of the posterior and their statistics, under the names of a fit's groups."""

    posterior: xr.Dataset
    sample_stats: xr.Dataset


class MainRun:
    """Making one starts its chains, so that other jobs can be queued behind them."""

    def __init__(
        self, blueprint: Blueprint, peak: Peak, asked: Asked, workers: Workers, rng: np.random.Generator
    ) -> None:
        self._view, self._asked, self._workers, self._rng = FormulaView(blueprint), asked, workers, rng
        self._target = quickly_tuned_target(blueprint, peak.whitening)
        self._begin(asked.target_accept or _TARGET_ACCEPT)

    def finish(self) -> xr.DataTree:
        """The fit. All draws are kept, unless so many diverged that the chains must begin again with smaller steps."""
        fit, budget = self._collected(), float(BUDGET)
        while True:
            draws, steps = fit["posterior"].sizes["draw"], float(fit["sample_stats"]["n_steps"].mean())
            affordable = budget / (steps * self._asked.chains) - TUNE - draws
            may_change_steps = self._asked.target_accept is None and self.pace.target_accept < _CAREFUL_ACCEPT
            if are_frequent(fit["sample_stats"]["diverging"]) and may_change_steps:
                budget = (TUNE + FIRST_DRAWS + max(affordable, 0)) * steps * self._asked.chains
                self._begin(_CAREFUL_ACCEPT)
            else:
                growth = 1.0 if self._asked.draws else shortfall(precision_of(fit))
                more = min(draws * (min(_MARGIN * growth, _MOST_GROWTH) - 1), affordable, _MOST_DRAWS - draws)
                if growth <= 1 or more < min(LEAST_DRAWS_TO_GO_ON, draws * (_MARGIN - 1)):
                    return fit
                self._extend(math.ceil(more))
            fit = self._collected()

    def _begin(self, target_accept: float) -> None:
        self.pace = Pace(TUNE, self._asked.draws or _MOST_DRAWS, target_accept, _MOST_DEPTH)
        self._chains = [self._workers.new_chain(self._target, self.pace, self._rng) for _ in range(self._asked.chains)]
        self._so_far: list[Stretches] = []
        self._workers.expect(TUNE * len(self._chains))
        self._extend(self._asked.draws or FIRST_DRAWS)

    def _extend(self, draws: int) -> None:
        self._workers.expect(draws * len(self._chains))
        jobs = zip(self._chains, self._rng.spawn(len(self._chains)))
        self._coming = [self._workers.pool.submit(self._drawn, chain, draws, rng) for chain, rng in jobs]

    def _drawn(self, chain: Chain, count: int, rng: np.random.Generator) -> Stretches:
        """A chain's next draws, with their counts."""
        z, stats = chain.extend(count)
        draws = Draws({STANDARDISED: z}, count)
        quantities, coords = joined(derive(self._view, draws, rng), label_coefficients(self._view.coefficients(draws)))
        variables = {STANDARDISED: ((COEFFICIENT,), z)} | quantities
        posterior = xr.Dataset(
            {name: (("chain", "draw", *dims), array[None]) for name, (dims, array) in variables.items()}
        )
        coords[COEFFICIENT] = list(self._view.blueprint().labels)
        return Stretches(
            posterior.assign_coords({dim: own for dim, own in coords.items() if dim in posterior.dims}), stats
        )

    def _collected(self) -> xr.DataTree:
        self._so_far = [_joined([*self._so_far, _joined([job.result() for job in self._coming], "chain")], "draw")]
        fit = xr.DataTree.from_dict(self._so_far[0]._asdict())
        record_model(fit, self._view)
        fit.attrs["method"] = "bayes"
        return fit


def _joined(parts: list[Stretches], dim: str) -> Stretches:
    groups = (xr.concat(group, dim, data_vars="minimal") for group in zip(*parts))
    return Stretches(*(own.assign_coords({at: np.arange(own.sizes[at]) for at in ("chain", "draw")}) for own in groups))
