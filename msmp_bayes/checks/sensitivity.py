"""How far abundance depends on the priors, found by reweighting the draws instead of sampling again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from msmp_bayes.arguments import Seed
from msmp_bayes.checks.prior_density import log_prior
from msmp_bayes.data.arrays import Array
from msmp_bayes.errors import InputError
from msmp_bayes.findings.identifiability import PriorsUntried, SensitiveToPriors
from msmp_bayes.findings.records import Finding
from msmp_bayes.fit.record import captures_of, statement_of
from msmp_bayes.fit.view import FitView, need_posterior
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import (
    DEFAULT_PRIOR,
    NO_N,
    DiscreteUniform,
    PriorOnN,
    Reciprocal,
    has_variables,
)
from msmp_bayes.population.counts import draw_abundance
from msmp_bayes.results.tables import abundance
from msmp_bayes.results.timeline import name_period

if TYPE_CHECKING:
    import pymc as pm

POWERS = {"weaker: all priors to the power 0.8": 0.8, "firmer: all priors to the power 1.25": 1.25}  # by their rows
_LEAST_DRAWS = 100
_LARGE_SHIFT = 0.3  # posterior standard deviations
_LARGE_SHIFT_OF_FLEXIBLE = 0.5


def _weights(log_ratios: Array) -> Array:
    """Pareto-smoothed, and all zero if that says they cannot be trusted."""
    if not np.isfinite(log_ratios).any():
        return np.zeros(len(log_ratios))
    weights = np.exp(log_ratios - log_ratios.max())
    if (
        weights.mean() < 0.2 and len(np.unique(weights)) > len(weights) / 2 >= _LEAST_DRAWS / 2
    ):  # else they have no tail
        smoothed, shape = array_stats.psislw(-np.maximum(log_ratios - log_ratios.max(), -1e3))
        return np.exp(smoothed) * (shape < 0.7)
    return weights / weights.sum()


def _log_likelihoods(likelihood: PlannedLikelihood, values: Array) -> Array:
    return np.array([likelihood.value_and_grad(row)[0] for row in values])


def _under(view: FitView, prior: PriorOnN, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the log-likelihood of each draw with N summed over another prior, and counts drawn afresh under it."""
    if not isinstance(prior, PriorOnN) or has_variables(prior):
        raise InputError(f"`priors` needs priors on N with plain numbers, such as [mb.Poisson(150)]: got {prior!r}.")
    other = PlannedLikelihood(view.data, prior, view.likelihood.slots.shapes)
    log_likelihoods, counts = [], []
    for values in view.batches():
        changed = values.copy()
        changed[:, other.slots.slices["N"]] = other.numbers.ravel()
        log_likelihoods.append(_log_likelihoods(other, changed))
        counts.append(draw_abundance(other, changed, rng))
    return np.concatenate(log_likelihoods), np.vstack(counts)


def sensitivity(
    fit: xr.DataTree,
    model: pm.Model | None = None,
    *,
    priors: Sequence[PriorOnN] | None = None,
    draws: int = 2000,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Tabulate abundance and N under weaker and firmer priors (power-scaling), and under other priors on N.

    Only top-level priors are scaled: for a random term that of its sd, and not the distribution of its levels.

    Parameters
    ----------
    fit : DataTree
    model : pm.Model, optional
        Needed for power-scaling if the priors are your own.
    priors : sequence of priors on N, optional
        By default the default prior, `Reciprocal()`, and a uniform prior up to ten times the largest draw.
    draws : int
        About how many of the posterior's draws to use.
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame
        By `prior` and `period`: the `estimate` with its 95% interval, its `shift` in posterior standard deviations,
        and the `effective_draws` behind it. With fewer than 100 the row is NaN: sample again under that prior.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> table = mb.sensitivity(mb.example_fit(), priors=[mb.Poisson(420)], draws=400, random_seed=1)
    >>> table.index.unique("prior").tolist()[-1]
    'N ~ Poisson(mu=420)'
    """
    need_posterior(fit, "sensitivity")
    view = FitView(fit, draws)
    rng = np.random.default_rng(random_seed)
    if not view.has_N:
        raise InputError(f"N is {NO_N}.")
    if priors and not view.has_prior_on_N:
        raise InputError(f"In this fit N has no prior to replace: it is {view.likelihood.prior}.")
    fitted = np.column_stack([view.draws["abundance"], view.draws["N"]])
    if priors is None:
        uniform = [DiscreteUniform(0, int(float(f"{10 * fitted.max():.1g}")))] * view.data.roster.whole
        uniform *= not view.likelihood.slots.has_ghosts
        priors = [
            p
            for p in (DEFAULT_PRIOR, Reciprocal(), *uniform)
            if view.has_prior_on_N and repr(p) != repr(view.likelihood.prior)
        ]

    def cases() -> Iterator[tuple[str, Array, Array]]:
        yield "as fitted", np.zeros(len(fitted)), fitted
        densities = log_prior(view, model)
        if densities:
            for name, power in POWERS.items():
                yield name, (power - 1) * np.sum(list(densities.values()), 0), fitted
        if not priors:
            return
        as_fitted = np.concatenate([_log_likelihoods(view.likelihood, values) for values in view.batches()])
        for prior in priors:
            log_likelihoods, counts = _under(view, prior, rng)
            yield f"N ~ {prior}", log_likelihoods - as_fitted, counts

    tables = {}
    sd = fitted.std(0)
    for name, log_ratios, counts in cases():
        weights = _weights(log_ratios)
        effective = 1 / (weights @ weights) if weights.any() else 0
        columns = np.full((4, counts.shape[1]), np.nan)
        if effective >= min(_LEAST_DRAWS, len(fitted) - 0.5):
            columns[:3] = np.quantile(counts, [0.5, 0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")
            columns[3] = (weights @ counts - fitted.mean(0)) / np.where(sd > 0, sd, 1)
        table = pd.DataFrame(columns.T, [*view.data.periods, "total"], ["estimate", "lower", "upper", "shift"])
        tables[name] = table.assign(effective_draws=round(effective))
    return pd.concat(tables, names=["prior", "period"], sort=False)


def sensitivity_findings(table: pd.DataFrame, fit: xr.DataTree) -> list[Finding]:
    """Name the largest shift in the table of `sensitivity` if it matters, and any priors that it could not try.

    By design, the priors of the flexible model hold back what the data hardly show, and the scenarios of `analyse` say
    what that costs. So there it takes a larger shift, under a power of those priors, to matter.
    """
    findings: list[Finding] = []
    of_powers = _LARGE_SHIFT_OF_FLEXIBLE if statement_of(fit).get("factory") == "flexible" else _LARGE_SHIFT
    limits = np.where(table.index.isin(POWERS, level="prior"), of_powers, _LARGE_SHIFT)
    shifts = table["shift"].abs()
    if (shifts > limits).any():
        prior, period = shifts[shifts > limits].idxmax()
        findings.append(
            SensitiveToPriors(
                prior=prior,
                when="" if period == "total" else name_period(captures_of(fit).design, period),
                shift=float(shifts[prior, period]),
                estimate=float(abundance(fit).loc[period, "estimate"]),
                under_prior=float(table.loc[(prior, period), "estimate"]),
            )
        )
    if untried := table.index[shifts.isna()].unique("prior").tolist():
        findings.append(PriorsUntried(untried))
    return findings
