"""Sampling: search for the best mode, run nutpie from around it, and check the result."""

from __future__ import annotations

import dataclasses
import json
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from msmp_bayes.arguments import Seed, as_seed, check_counts, check_sampling
from msmp_bayes.compiling.waiting import announce
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.data.strata import strata_of
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.record import fits_in
from msmp_bayes.inference.bayes.chains import start_nuts, tidy_stats
from msmp_bayes.inference.bayes.convergence import (
    LEAST_ESS,
    MOST_RHAT,
    Convergence,
    bound_problems,
    check_convergence,
    watched,
)
from msmp_bayes.inference.bayes.joint import hand_down, of_each
from msmp_bayes.inference.bayes.model_targets import blueprint_target, compile_graph, graph_target, own_deterministics
from msmp_bayes.inference.bayes.posterior import complete_all
from msmp_bayes.inference.bayes.targets import Target
from msmp_bayes.inference.doubts import data_problems, with_warnings
from msmp_bayes.inference.modes import Mode, rival_problems
from msmp_bayes.model.graph.distribution import find_likelihood, inputs_of
from msmp_bayes.model.graph.submodels import submodels_of
from msmp_bayes.model.linking.mixtures import in_order
from msmp_bayes.model.views.model_view import ModelView

if TYPE_CHECKING:
    from nutpie.compile_pymc import CompiledPyMCModel
    from nutpie.sample import CompiledModel

_DRAWS, _TARGET_ACCEPT = 1000, 0.9  # of the first run
_REPEATS, _MORE_DRAWS = 2, 2000
_APART = 1.3  # chains with this R-hat are in different modes, which no patience cures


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
        As in `pm.sample`. Left out, they start at 1000 and 0.9. If that run does not converge, it is lengthened, or
        repeated with smaller steps, at most twice.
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
        Its posterior has the parameters on their natural scale, each formula's coefficients, `N`, and by period
        `abundance` (the animals present), `recruits` and the paper's `expected_abundance`. With several submodels,
        `fit[name]` is such a fit for each.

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


class Run(NamedTuple):
    """The settings of one run of the sampler."""

    draws: int
    target_accept: float
    tune: int
    chains: int


class Sampler:
    """A compiled model, whose data can be swapped without compiling again."""

    def __init__(self, model: pm.Model, talk: bool = False) -> None:
        self.model, self.submodels = model, submodels_of(model)
        if not model.free_RVs:
            raise InputError(
                "Every parameter of this model is fixed, so there is nothing to sample. Free at least one."
            )
        if model.discrete_value_vars:
            raise InputError(
                f"The sampler cannot move the discrete variable {listing(model.discrete_value_vars)}. "
                "Use pm.sample, then mb.add_abundance."
            )
        self._tell = announce if talk else lambda message: None
        self.compiled: CompiledPyMCModel | None = None
        if not self.view.has_default_priors:
            self._tell("Compiling the model ...")
            self.compiled = compile_graph(model)

    @property
    def view(self) -> ModelView:
        """Of the first likelihood. Among several, none has default priors, so the graph alone is sampled."""
        return self.submodels[0].view

    def swap_data(self, data: Captures) -> None:
        """This changes the model's own plan too, so it is for a private copy of a model."""
        self.submodels = [self.submodels[0]._replace(view=self.view.with_data(data))]
        likelihood, plan = self.view.likelihood, inputs_of(find_likelihood(self.model)).plan
        if strata_of(likelihood.data).individual:
            raise InputError("A compiled model with covariates of individuals cannot be given other animals.")
        plan.set_value(likelihood.plan)
        if self.compiled is not None:
            self.compiled = self.compiled.with_data(**{plan.name: likelihood.plan})

    def _target(self, restarts: int, rng: np.random.Generator) -> tuple[Target, list[Mode]]:
        if self.compiled is None:
            return blueprint_target(self.model, self.view.blueprint(), restarts, rng)
        return graph_target(self.model, self.compiled, restarts, rng)

    def run(self, asked: Settings, rng: np.random.Generator) -> xr.DataTree:
        with threadpool_limits(1):
            self._tell("Searching for the best mode ...")
            target, modes = self._target(asked.restarts, rng)
            self._tell("Sampling ...")
            run = Run(asked.draws or _DRAWS, asked.target_accept or _TARGET_ACCEPT, asked.tune, asked.chains)
            trace = _trace(target, run, asked, rng)
            fit, points, convergence = self._judged(target, trace, rng)
            for _ in range(_REPEATS):
                better = _cured(run, convergence, asked)
                if better == run:
                    break
                if better.target_accept == run.target_accept:
                    self._tell("That run did not converge. Sampling for longer ...")
                    trace = _joined(trace, _trace(target, better._replace(draws=better.draws - run.draws), asked, rng))
                else:
                    self._tell("That run did not converge. Sampling again, more carefully ...")
                    trace = _trace(target, better, asked, rng)
                run = better
                fit, points, convergence = self._judged(target, trace, rng)
        likelihoods = [submodel.view.likelihood for submodel in self.submodels]
        problems = [
            *of_each(self.submodels, (data_problems(likelihood.data) for likelihood in likelihoods)),
            *convergence.problems,
            *of_each(self.submodels, map(bound_problems, likelihoods, fits_in(fit).values())),
            *rival_problems(modes, points),
        ]
        fit.attrs |= {
            "settings": json.dumps(run._asdict() | {"restarts": asked.restarts}, default=float),
            "best_log_density": modes[0].height,
            **convergence.figures,
            "warnings": json.dumps(problems),
        }
        return fit

    def _judged(
        self, target: Target, trace: xr.DataTree, rng: np.random.Generator
    ) -> tuple[xr.DataTree, Array, Convergence]:
        """The fit, its draws as the sampler's flat points, and the verdict on them."""
        points, fit = target.flat_points(trace), _tidy(trace)
        if self.view.has_default_priors:  # only then is it known that the hidden classes may be renumbered
            points = in_order(self.view.blueprint(), points)
            standard = fit["posterior"].variables[self.model.free_RVs[0].name]
            standard.values = points.reshape(standard.shape)
            fit["posterior"] = _with_deterministics(fit["posterior"].to_dataset(), self.model)
        fit = complete_all(fit, self.submodels, rng)
        return fit, points, check_convergence(fit, watched(fit, [own.name for own in self.model.free_RVs]))


def _trace(target: Target, run: Run, asked: Settings, rng: np.random.Generator) -> xr.DataTree:
    shown = {"cores": asked.cores, "progress_bar": asked.progressbar}
    return run_nuts(target.compiled, rng, adaptation=target.adaptation, **shown, **run._asdict())


def _joined(first: xr.DataTree, second: xr.DataTree) -> xr.DataTree:
    """Each chain of the second run after one of the first. Both were warmed up, so all their draws count."""
    groups = {}
    for name in ("posterior", "sample_stats"):
        both = xr.concat([first[name].to_dataset(), second[name].to_dataset()], "draw", data_vars="minimal")
        groups[name] = both.assign_coords(draw=np.arange(both.sizes["draw"]))
    return xr.DataTree.from_dict(groups)


def run_nuts(compiled: CompiledModel, rng: np.random.Generator, **settings: object) -> xr.DataTree:
    """Run nutpie to the end. Left to itself it would answer Ctrl-C with a short trace and no error."""
    sampler = start_nuts(compiled, int(rng.integers(2**63)), **settings)
    try:
        return sampler.wait()
    except BaseException:
        sampler.cancel()
        raise


def _tidy(fit: xr.DataTree) -> xr.DataTree:
    return xr.DataTree.from_dict({"posterior": fit["posterior"].to_dataset(), "sample_stats": tidy_stats(fit)})


def _with_deterministics(posterior: xr.Dataset, model: pm.Model) -> xr.Dataset:
    """Those that the user added to a factory's model."""
    if not (names := own_deterministics(model)):
        return posterior
    how = {"mode": "FAST_COMPILE", "givens": {own: model.rvs_to_values[own] for own in model.observed_RVs}}
    found = pm.compute_deterministics(posterior, var_names=names, model=model, progressbar=False, compile_kwargs=how)
    return posterior.assign(found)


def _cured(run: Run, convergence: Convergence, asked: Settings) -> Run:
    """Settings for another try. What the user asked for stays."""
    if not convergence.max_rhat < _APART:
        return run
    if asked.target_accept is None and convergence.divergences:
        run = run._replace(target_accept=1 - (1 - run.target_accept) / 8)
    least_ess = np.fmin(convergence.min_ess_bulk, convergence.min_ess_tail)
    if asked.draws is None and (convergence.max_rhat > MOST_RHAT or least_ess < LEAST_ESS):
        run = run._replace(draws=run.draws + _MORE_DRAWS)
    return run
