"""Sampling: search for the best mode, run nutpie from around it, and check the result."""

import dataclasses
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from threadpoolctl import threadpool_limits

from msmp_bayes.arguments import as_seed, check_counts
from msmp_bayes.compiling.decorators import announce, without_collection
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, strata_of
from msmp_bayes.errors import FitWarning, InputError, listing, warn
from msmp_bayes.inference.bayes.convergence import (
    LEAST_ESS,
    MOST_RHAT,
    Convergence,
    bound_problems,
    check_convergence,
)
from msmp_bayes.inference.bayes.posterior import complete, derived_names
from msmp_bayes.inference.doubts import data_problems
from msmp_bayes.inference.mle.maximising import objective_of, settle_sds
from msmp_bayes.inference.modes import Mode, Objective, find_modes, hessian, period_directions, rival_problems
from msmp_bayes.likelihood.kernel.whole import log_likelihood
from msmp_bayes.model.effects import LOG_SPREAD, MEDIAN_SD
from msmp_bayes.model.evaluation import Evaluator
from msmp_bayes.model.graph import STANDARDISED
from msmp_bayes.model.mixtures import in_order, starting_point


def sample(
    model: Any,
    draws: int | None = None,
    *,
    tune: int = 500,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    restarts: int = 10,
    random_seed: Any = None,
    progressbar: bool = True,
) -> xr.DataTree:
    """Draw from the posterior, starting at the best mode that a search can find.

    Every reason not to trust the result is a `FitWarning`, and is kept in the attribute `warnings`.

    Parameters
    ----------
    model : pm.Model
        From a factory such as `stopover_model`, or your own with one `Stopover` variable.
    draws, target_accept : optional
        As in `pm.sample`. Left out, they start at 1000 and 0.9; if that run does not converge, it is repeated at
        most twice, with more draws or smaller steps.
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
        `abundance` (the animals present), `recruits` and the paper's `expected_abundance`.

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
    for problem in json.loads(fit.attrs["warnings"]):
        warn(problem, FitWarning)
    return fit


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
        check_counts(
            1,
            **{
                name: value
                for name in ("draws", "tune", "chains", "cores")
                if (value := getattr(self, name)) is not None
            },
        )
        check_counts(0, restarts=self.restarts)
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1: got {self.target_accept}.")


class Sampler:
    """A compiled model, whose data can be swapped without compiling again."""

    def __init__(self, model: Any, talk: bool = False) -> None:
        self.evaluator = Evaluator(model)
        if not model.free_RVs:
            raise InputError(
                "Every parameter of this model is fixed, so there is nothing to sample. Free at least one."
            )
        if model.discrete_value_vars:
            raise InputError(
                f"The sampler cannot move the discrete variable {listing(model.discrete_value_vars)}. Use pm.sample, then mb.add_abundance."
            )
        self._tell = announce if talk else lambda message: None
        self._tell("Compiling the model ...")
        self.compiled = compile_model(self.evaluator)

    def swap_data(self, data: Captures) -> None:
        """This changes the model's own plan too, so it is for a private copy of a model."""
        evaluator = self.evaluator
        evaluator.blueprint = evaluator.blueprint.with_data(data)
        if strata_of(evaluator.blueprint.data).individual:
            raise InputError("A compiled model with covariates of individuals cannot be given other animals.")
        evaluator.likelihood = evaluator.blueprint.likelihood
        evaluator.plan.set_value(evaluator.likelihood.plan)
        self.compiled = self.compiled.with_data(**{evaluator.plan.name: evaluator.likelihood.plan})

    def run(self, asked: Settings, rng: np.random.Generator) -> xr.DataTree:
        evaluator = self.evaluator
        settings: dict[str, Any] = {
            "draws": asked.draws or 1000,
            "target_accept": asked.target_accept or 0.9,
            "tune": asked.tune,
            "chains": asked.chains,
        }
        with threadpool_limits(1):
            self._tell("Searching for the best mode ...")
            modes, start = _search(evaluator, self.compiled, asked.restarts, rng)
            for attempt in range(3):
                self._tell(
                    "Sampling ..." if attempt == 0 else "That run did not converge. Sampling again, more carefully ..."
                )
                trace = run_nuts(
                    self.compiled, start, rng, cores=asked.cores, progress_bar=asked.progressbar, **settings
                )
                points = trace["sample_stats"]["unconstrained_draw"].to_numpy().reshape(-1, len(modes[0].point))
                if evaluator.is_bare:
                    points = in_order(evaluator.blueprint, points)
                    standard = trace["posterior"].variables[evaluator.model.name_for(STANDARDISED)]
                    standard.values = points.reshape(standard.shape)
                fit = complete(_tidy(trace), evaluator, rng)
                convergence = check_convergence(fit, _watched(fit, evaluator.model))
                cure = _cure(convergence, settings, asked.draws is None, asked.target_accept is None)
                if attempt == 2 or not cure:
                    break
                settings |= cure
        fit.attrs |= {
            "settings": json.dumps(settings | {"restarts": asked.restarts}, default=float),
            "best_log_density": modes[0].height,
            "max_rhat": convergence.max_rhat,
            "min_ess_bulk": convergence.min_ess_bulk,
            "divergences": convergence.divergences,
            "warnings": json.dumps(
                [
                    *data_problems(evaluator.likelihood.data),
                    *convergence.problems,
                    *bound_problems(evaluator.likelihood, fit),
                    *rival_problems(modes, points),
                ]
            ),
        }
        return fit


def compile_model(evaluator: Evaluator) -> Any:
    model = evaluator.model
    skipped = {model.name_for(name) for name in derived_names(evaluator)}
    names = [variable.name for variable in model.free_RVs + model.deterministics if variable.name not in skipped]
    with log_likelihood.meanwhile(), without_collection():
        return nutpie.compile_pymc_model(model, var_names=names, jitter_rvs=set())


def _search(
    evaluator: Evaluator, compiled: Any, restarts: int, rng: np.random.Generator
) -> tuple[list[Mode], Callable[[int], Array]]:
    """Return the modes of the model's density as the sampler sees it, and a maker of starting points."""
    blueprint, layout = evaluator.blueprint, evaluator.likelihood.layout
    if not evaluator.is_bare:

        def density(point: Array) -> tuple[float, Array]:
            value, gradient = compiled.logp_func(point)
            return float(value), gradient

        centre = compiled.initial_point_func(0)
        modes = find_modes(
            density, centre, period_directions(evaluator.of_points(), layout, centre) if restarts else [], rng, restarts
        )
        return modes, _starts_around(density, modes[0])

    # The joint mode of random effects and their sd lies far from the posterior's mass, so the sds are found apart.
    held, centre = blueprint.with_sds(blueprint.sds), starting_point(blueprint)
    modes = find_modes(
        objective_of(held, 0), centre, period_directions(held.values, layout, centre) if restarts else [], rng, restarts
    )
    modes = [
        Mode(mode.height - len(centre) * np.log(2 * np.pi) / 2, in_order(held, mode.point[None])[0]) for mode in modes
    ]
    if not blueprint.effects:
        return modes, _starts_around(objective_of(held, 0), modes[0])
    settled, z, _ = settle_sds(held, modes[0].point, 0, 0.1)
    around, sds = _starts_around(objective_of(settled, 0), Mode(0.0, z)), np.maximum(settled.sds, MEDIAN_SD / 4)

    def freed(point: Array, held_at: Array) -> Array:
        for at, old, new in zip(blueprint.effects.values(), held_at, sds):
            point[at.start], point[at.start + 1 : at.stop] = (
                np.log(new / MEDIAN_SD) / LOG_SPREAD,
                point[at.start + 1 : at.stop] * old / new,
            )
        return point

    return [Mode(mode.height, freed(mode.point, held.sds)) for mode in modes], lambda seed: freed(
        around(seed), settled.sds
    )


def _starts_around(objective: Objective, mode: Mode) -> Callable[[int], Array]:
    """Chains start from the normal approximation at the mode: apart from each other, but in its basin."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian(objective, mode.point)))
    spread = axes / np.sqrt(np.maximum(curvatures, 1.0))
    return lambda seed: mode.point + spread @ np.random.default_rng(seed).normal(size=len(curvatures))


def run_nuts(compiled: Any, start: Callable[[int], Array], rng: np.random.Generator, **settings: Any) -> xr.DataTree:
    """Run nutpie to the end. Left to itself it would answer Ctrl-C with a short trace and no error."""
    sampler = nutpie.sample(
        dataclasses.replace(compiled, initial_point_func=start),
        seed=int(rng.integers(2**63)),
        adaptation="low_rank",  # coefficients are correlated, above all the levels of a random term
        save_warmup=False,
        store_unconstrained=True,
        blocking=False,
        **settings,
    )
    try:
        return sampler.wait()
    except BaseException:
        sampler.cancel()
        raise


def _tidy(fit: xr.DataTree) -> xr.DataTree:
    stats = fit["sample_stats"].to_dataset().drop_dims("unconstrained_parameter")
    stats = stats.drop_vars(
        [name for name in stats.data_vars if str(name).startswith(("divergence_", "transformation_"))]
    )
    return xr.DataTree.from_dict({"posterior": fit["posterior"].to_dataset(), "sample_stats": stats})


def _watched(fit: xr.DataTree, model: Any) -> list[str]:
    coefficients = [str(name) for name in fit["posterior"].data_vars if str(name).endswith("_coef")]
    counts = [name for name in ("N", "abundance") if name in fit["posterior"]]
    return list(dict.fromkeys([*(variable.name for variable in model.free_RVs), *coefficients, *counts]))


def _cure(convergence: Convergence, settings: dict[str, Any], may_lengthen: bool, may_slow: bool) -> dict[str, Any]:
    """Settings for a second try. Chains that are far apart are in different modes, which no patience cures."""
    cure: dict[str, Any] = {}
    if convergence.max_rhat < 1.3:
        if may_slow and convergence.divergences:
            cure["target_accept"] = 1 - (1 - settings["target_accept"]) / 8
        if may_lengthen and (convergence.max_rhat > MOST_RHAT or convergence.min_ess_bulk < LEAST_ESS):
            cure["draws"] = settings["draws"] + 2000
    return cure
