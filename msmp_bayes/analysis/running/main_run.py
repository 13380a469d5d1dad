"""The run behind the estimates. It goes on until what is reported is precise enough, or its budget is spent."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from msmp_bayes.analysis.running.budgets import budget_for
from msmp_bayes.analysis.running.precision import divergences_matter, precision_of, shortfall
from msmp_bayes.analysis.running.workers import Workers
from msmp_bayes.data.arrays import Array
from msmp_bayes.fit.record import record_model
from msmp_bayes.inference.bayes.chains import Chain, Pace
from msmp_bayes.inference.bayes.deriving import derive
from msmp_bayes.inference.bayes.searching import Peak, distinct, leading, peak_near, peak_with_outlier, terms_by_period
from msmp_bayes.inference.bayes.targets import quickly_tuned_target
from msmp_bayes.inference.modes import Mode
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.views.draws import COEFFICIENT, STANDARDISED, Draws
from msmp_bayes.model.views.labels import joined, label_coefficients
from msmp_bayes.model.views.model_view import FormulaView

TUNE, _SETTLING = 100, 20  # draws that are not kept. Whitened coordinates leave the sampler little to learn
_MOST_BEGINNINGS, _CLEARLY_HEAVIER = 3, 4.0  # the second in log units, of which Laplace's error is one or two
FIRST_DRAWS, _MOST_DRAWS = 250, 4000  # for each chain
_TARGET_ACCEPT, _CAREFUL_ACCEPT = 0.9, 0.98
_STUCK = 0.05  # the share of a chain's draws that diverge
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
    """Making one finds where its chains belong and starts them, so that other jobs can be queued behind them."""

    def __init__(
        self, blueprint: Blueprint, modes: Sequence[Mode], asked: Asked, workers: Workers, rng: np.random.Generator
    ) -> None:
        """`modes` are those of a search."""
        self._blueprint, self._asked, self._workers, self._rng = blueprint, asked, workers, rng
        self._view, self._budget = FormulaView(blueprint), float(budget_for(blueprint.data).gradients)
        self.pace = Pace(
            TUNE, _SETTLING + (asked.draws or _MOST_DRAWS), asked.target_accept or _TARGET_ACCEPT, _MOST_DEPTH
        )
        self._chains: list[Chain] = []
        self.peaks = self._settle(distinct(workers.pool.map(partial(peak_near, blueprint), leading(modes))))
        self._extend(asked.draws or FIRST_DRAWS)

    def finish(self) -> xr.DataTree:
        """The fit. All draws are kept, unless divergences matter: the chains then begin again with smaller steps."""
        while True:
            self._collect()
            self._replace_stuck_chains()
            fit = self._as_fit()
            may_change_steps = self._asked.target_accept is None and self.pace.target_accept < _CAREFUL_ACCEPT
            if may_change_steps and divergences_matter(fit):
                self.pace = self.pace._replace(target_accept=_CAREFUL_ACCEPT)
                self._begin_at(self.peaks[0])
                self._extend(self._asked.draws or FIRST_DRAWS)
            elif more := 0 if self._asked.draws else self._draws_to_add(fit):
                self._extend(more)
            else:
                return fit

    def _draws_to_add(self, fit: xr.DataTree) -> int:
        draws, steps = fit["posterior"].sizes["draw"], float(fit["sample_stats"]["n_steps"].mean())
        affordable = min(self._budget / (steps * len(self._chains)), _MOST_DRAWS - draws)
        for_findings = budget_for(self._blueprint.data).growth_for_findings
        growth = shortfall(
            precision_of(fit, self._blueprint, self.peaks), within_reach=min(1 + affordable / draws, for_findings)
        )
        if growth <= 1 or affordable < (_MARGIN - 1) * draws:
            return 0
        return math.ceil(min(draws * (min(_MARGIN * growth, _MOST_GROWTH) - 1), affordable))

    def _settle(self, peaks: list[Peak]) -> list[Peak]:
        """Begin the chains at the heaviest peak. They are good at finding a better one, and then begin again there.

        Returns the peaks, with that of the chains first.
        """
        blueprint, pool = self._blueprint, self._workers.pool
        for _ in range(_MOST_BEGINNINGS):
            outliers = pool.map(partial(peak_with_outlier, blueprint, peaks[0].z), terms_by_period(blueprint))
            own, *_ = peaks = distinct([*peaks, *outliers])
            peaks = distinct([*peaks, *pool.map(partial(peak_near, blueprint), self._begin_at(own))])
            if peaks[0].log_weight < own.log_weight + _CLEARLY_HEAVIER:
                break
        return [own, *(peak for peak in peaks if not peak.is_at(own))]

    def _begin_at(self, peak: Peak) -> list[Array]:
        """Tune new chains, and return the z that each has reached."""
        for chain in self._chains:
            chain.close()
        self._target = target = quickly_tuned_target(self._blueprint, peak.whitening)
        self._chains = [self._workers.new_chain(target, self.pace, self._rng) for _ in range(self._asked.chains)]
        self._so_far: list[Stretches] = []
        self._workers.expect((TUNE + _SETTLING) * len(self._chains))
        stretches = list(self._workers.pool.map(lambda chain: chain.extend(_SETTLING), self._chains))
        self._budget -= sum((TUNE + _SETTLING) * float(own.stats["n_steps"].mean()) for own in stretches)
        return [own.z[-1] for own in stretches]

    def _extend(self, draws: int) -> None:
        self._workers.expect(draws * len(self._chains))
        jobs = zip(self._chains, self._rng.spawn(len(self._chains)))
        self._coming = [self._workers.pool.submit(self._drawn, chain, draws, rng) for chain, rng in jobs]

    def _drawn(self, chain: Chain, count: int, rng: np.random.Generator) -> Stretches:
        """A chain's next draws, with their counts."""
        z, stats = chain.extend(count)
        return Stretches(posterior_at(self._view, z, rng), stats)

    def _collect(self) -> None:
        new = _joined([job.result() for job in self._coming], "chain")
        self._budget -= float(new.sample_stats["n_steps"].sum())
        self._so_far = [_joined([*self._so_far, new], "draw")]

    def _replace_stuck_chains(self) -> None:
        """A chain that strays to another mode may stick there, since its coordinates suit the first. That mode then
        counts as not visited, and gets a run of its own. If most chains diverge, the fault is not that."""
        (so_far,) = self._so_far
        diverged = so_far.sample_stats["diverging"].to_numpy()
        stuck = np.flatnonzero(diverged.mean(1) > _STUCK).tolist()
        if not 0 < len(stuck) < len(self._chains) / 2:
            return
        parts = [Stretches(*(group.isel(chain=[i]) for group in so_far)) for i in range(len(self._chains))]
        for i in stuck:
            self._chains[i].close()
            self._chains[i] = chain = self._workers.new_chain(self._target, self.pace, self._rng)
            self._workers.expect(TUNE + _SETTLING + diverged.shape[1])
            self._workers.pool.submit(chain.extend, _SETTLING).result()
            new = self._workers.pool.submit(self._drawn, chain, diverged.shape[1], *self._rng.spawn(1)).result()
            parts[i] = _joined([new], "chain")
        self._so_far = [_joined(parts, "chain")]

    def _as_fit(self) -> xr.DataTree:
        fit = xr.DataTree.from_dict(self._so_far[0]._asdict())
        record_model(fit, self._view)
        fit.attrs["method"] = "bayes"
        return fit


def posterior_at(view: FormulaView, z: Array, rng: np.random.Generator) -> xr.Dataset:
    """All the variables of a fit, for one chain with these draws of z."""
    draws = Draws({STANDARDISED: z}, len(z))
    quantities, coords = joined(derive(view, draws, rng), label_coefficients(view.coefficients(draws)))
    variables = {STANDARDISED: ((COEFFICIENT,), z)} | quantities
    posterior = xr.Dataset({name: (("chain", "draw", *dims), array[None]) for name, (dims, array) in variables.items()})
    coords[COEFFICIENT] = list(view.blueprint().labels)
    return posterior.assign_coords({dim: labels for dim, labels in coords.items() if dim in posterior.dims})


def _joined(parts: list[Stretches], dim: str) -> Stretches:
    groups = (xr.concat(group, dim, data_vars="minimal") for group in zip(*parts))
    return Stretches(*(own.assign_coords({at: np.arange(own.sizes[at]) for at in ("chain", "draw")}) for own in groups))
