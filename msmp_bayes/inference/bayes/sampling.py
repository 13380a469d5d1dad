"""Sampling: search for the best mode, run the chains from around it, and check the result."""

from __future__ import annotations

import dataclasses
import json
import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import xarray as xr

from msmp_bayes.arguments import Seed, as_seed, check_counts, check_sampling
from msmp_bayes.compiling.waiting import announce
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.record import fits_in
from msmp_bayes.fit.stored_findings import with_warnings
from msmp_bayes.inference.bayes.bounds import bound_problems
from msmp_bayes.inference.bayes.chains import Stretch
from msmp_bayes.inference.bayes.convergence import convergence_problems, diagnostics, precision_table, varying_cells
from msmp_bayes.inference.bayes.deriving import as_fit, posterior_at
from msmp_bayes.inference.bayes.driver import Judged, Plan, Run
from msmp_bayes.inference.bayes.first_wait import start_compiling_beside
from msmp_bayes.inference.bayes.joint import hand_down, store_warnings_of_run
from msmp_bayes.inference.bayes.model_targets import compile_graph, graph_target
from msmp_bayes.inference.bayes.own_variables import record_own_data, with_deterministics, with_names_of_model
from msmp_bayes.inference.bayes.posterior import complete_all
from msmp_bayes.inference.bayes.searching import search
from msmp_bayes.inference.bayes.settling import SETTLING, begin_at_heaviest_peak
from msmp_bayes.inference.bayes.targets import plain_target, whitened_target
from msmp_bayes.inference.bayes.workers import Workers
from msmp_bayes.inference.modes import Mode, rival_problems
from msmp_bayes.inference.sparse_data import data_problems
from msmp_bayes.model.graph.distribution import find_likelihood, inputs_of
from msmp_bayes.model.graph.submodels import submodels_of
from msmp_bayes.model.linking.mixtures import in_order
from msmp_bayes.model.views.labels import without_prefix
from msmp_bayes.model.views.model_view import ModelView

if TYPE_CHECKING:
    from nutpie.compile_pymc import CompiledPyMCModel

_FIRST_DRAWS, _MOST_DRAWS = 1000, 5000  # of each chain
_MOST_DEPTH = 10
_DECIDING_COUNTS = ("N", "abundance", "population_N", "population")


def sample(
    model: pm.Model,
    draws: int | None = None,
    *,
    tune: int = 500,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    restarts: int = 10,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> xr.DataTree:
    """Draw from the posterior, starting at the best mode that a search can find.

    Every reason not to trust the result is a `FitWarning`, and is kept in the attribute `warnings`.

    Parameters
    ----------
    model : pm.Model
        From a factory such as `stopover_model`, or your own with a `Stopover` variable. Several of either
        may share a model, each in a named submodel.
    draws, target_accept : optional
        As in `pm.sample`. Left out, they start at 1000 and 0.9. The chains then go on, to at most 5000 draws, until
        the counts and every free variable are precise enough. If divergences matter, they begin again with smaller
        steps.
    tune, chains, cores
        As in `pm.sample`.
    restarts : int
        How often the search restarts each period in one sweep. With 0 it only climbs from the centre of the priors.
    random_seed : int, optional
    progressbar : bool
        Whether to show progress.

    Returns
    -------
    DataTree
        Its posterior has `abundance` by period, `N`, the other counts, the parameters on their natural scale, and the
        model's free variables. `add_parameters` adds any parameter that was left out for its size. With several
        submodels, `fit[name]` is such a fit for each.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["110", "011", "111", "101"], [3], freq=[9, 8, 20, 5])
    >>> idata = mb.sample(mb.stopover_model(data), random_seed=1, progressbar=False)
    >>> int(idata.posterior["abundance"].min())
    42
    """
    seed = as_seed(random_seed)
    settings = Settings(draws, tune, chains, cores, target_accept, restarts, progressbar)
    fit = Sampler(model, progressbar).run(settings, np.random.default_rng(seed))
    fit.attrs["random_seed"] = str(seed)
    return with_warnings(hand_down(fit))


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `sample`."""

    draws: int | None = None
    tune: int = 500
    chains: int = 4
    cores: int | None = None
    target_accept: float | None = None
    restarts: int = 10
    progressbar: bool = False

    def __post_init__(self) -> None:
        check_sampling(self.target_accept, draws=self.draws, tune=self.tune, chains=self.chains, cores=self.cores)
        check_counts(0, restarts=self.restarts)

    def plan(self, settling: int) -> Plan:
        return Plan(
            chains=self.chains,
            tune=self.tune,
            settling=settling,
            first_draws=self.draws or _FIRST_DRAWS,
            most_draws=self.draws or _MOST_DRAWS,
            gradients=math.inf,
            target_accept=self.target_accept,
            most_depth=_MOST_DEPTH,
        )


class Sampler:
    """A compiled model, whose data can be swapped without compiling again."""

    def __init__(self, model: pm.Model, talk: bool = False) -> None:
        self.model = model
        self.submodels = submodels_of(model)
        if not model.free_RVs:
            raise InputError(
                "Every parameter of this model is fixed, so there is nothing to sample. Free at least one."
            )
        if model.discrete_value_vars:
            raise InputError(
                f"The sampler cannot move the discrete variable {listing(model.discrete_value_vars)}. "
                "Use pm.sample, then mb.add_abundance."
            )
        self.compiled: CompiledPyMCModel | None = None
        if not self.view.is_stated_in_full:
            if talk:
                announce("Compiling the model ...")
            self.compiled = compile_graph(model)

    @property
    def view(self) -> ModelView:
        """Of the first likelihood. Among several, none is stated in full, so the graph alone is sampled."""
        return self.submodels[0].view

    def swap_data(self, data: Captures) -> None:
        """This changes the model's own plan too, so it is for a private copy of a model."""
        self.submodels = [self.submodels[0]._replace(view=self.view.with_data(data))]
        likelihood = self.view.likelihood
        plan = inputs_of(find_likelihood(self.model)).plan
        if likelihood.data.strata.individual:
            raise InputError("A compiled model with covariates of individuals cannot be given other animals.")
        plan.set_value(likelihood.plan)
        if self.compiled is not None:
            self.compiled = self.compiled.with_data(**{plan.name: likelihood.plan})

    def run(self, asked: Settings, rng: np.random.Generator) -> xr.DataTree:
        if self.compiled is None:
            start_compiling_beside()
        usual_draws = asked.chains * (asked.tune + (asked.draws or _FIRST_DRAWS))
        with Workers(asked.cores, usual_draws, asked.progressbar) as workers:
            run, modes = self._begin(asked, workers, rng)
            workers.announce("Sampling")
            run.draw()
            fit, precision = run.finish(partial(self._judged, rng))

        points = run.points
        if self.compiled is None:
            points = in_order(self.view.blueprint(), points)
            fit["posterior"] = with_deterministics(fit["posterior"].to_dataset(), self.model)
        record_own_data(fit, self.model)
        sample_stats = fit["sample_stats"].to_dataset()
        likelihoods = [submodel.view.likelihood for submodel in self.submodels]
        of_sampler = [*convergence_problems(precision, sample_stats), *rival_problems(modes, points)]
        of_data = [
            [*data_problems(likelihood.data), *bound_problems(likelihood, subfit)]
            for likelihood, subfit in zip(likelihoods, fits_in(fit).values())
        ]
        fit.attrs |= {
            "settings": json.dumps(run.settings | {"restarts": asked.restarts}, default=float),
            "best_log_density": modes[0].height,
            **diagnostics(precision, sample_stats),
        }
        store_warnings_of_run(fit, of_sampler, of_data)
        return fit

    def _begin(self, asked: Settings, workers: Workers, rng: np.random.Generator) -> tuple[Run, list[Mode]]:
        """Search, and begin a run at the best mode. Return it with the modes, that of its chains first."""
        if self.compiled is not None:
            run = Run(asked.plan(settling=0), lambda stretch, rng: stretch.variables, workers, rng)
            target, modes = graph_target(self.model, self.compiled, asked.restarts, rng)
            run.begin(target)
            return run, modes

        blueprint = self.view.blueprint()
        modes = search(blueprint, asked.restarts, rng)
        if not blueprint.effects:
            run = Run(asked.plan(settling=0), self._with_counts, workers, rng)
            run.begin(plain_target(blueprint, modes[0].point))
            return run, modes
        run = Run(asked.plan(SETTLING), self._with_counts, workers, rng)
        peaks = begin_at_heaviest_peak(run, blueprint, modes, whitened_target, workers)
        return run, [Mode(peak.log_weight, in_order(blueprint, peak.z[None])[0]) for peak in peaks]

    def _with_counts(self, stretch: Stretch, rng: np.random.Generator) -> xr.Dataset:
        """Only if its priors are stated is it known that a model's hidden classes may be renumbered."""
        z = in_order(self.view.blueprint(), stretch.points)
        return with_names_of_model(posterior_at(self.view, z, rng), self.model)

    def _judged(self, rng: np.random.Generator, draws: xr.DataTree) -> Judged:
        """The counts and every free variable decide."""
        fit = as_fit(draws, self.view) if self.compiled is None else complete_all(draws, self.submodels, rng)
        posterior = fit["posterior"].to_dataset()
        counts = [str(name) for name in posterior.data_vars if without_prefix(str(name)) in _DECIDING_COUNTS]
        names = dict.fromkeys([*counts, *(variable.name for variable in self.model.free_RVs)])
        return Judged(fit, precision_table(varying_cells(posterior, names)))
