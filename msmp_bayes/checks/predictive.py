"""Predictive checks: the data beside what the model would have produced."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.arguments import Seed, check_counts
from msmp_bayes.checks.misfits.advice import FOR_PRIORS, advice_for
from msmp_bayes.checks.misfits.catchability import CatchabilityCheck, can_show_catchability, dispersion
from msmp_bayes.checks.misfits.counts import CountCheck
from msmp_bayes.checks.misfits.news import news_summaries
from msmp_bayes.checks.misfits.outcome import LEVEL, Outcome
from msmp_bayes.checks.misfits.scans import check_scans
from msmp_bayes.checks.misfits.summaries import Records, summaries
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.known import BEFORE_CAPTURE
from msmp_bayes.errors import InputError, listing
from msmp_bayes.findings.goodness_of_fit import PredictiveCheck, p_in_words
from msmp_bayes.fit.view import FitView
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.markup import in_notebook, table_html
from msmp_bayes.model.stating.variants import FLEXIBLE
from msmp_bayes.model.views.model_view import ModelView
from msmp_bayes.population.lives import Caught, simulate_caught
from msmp_bayes.results.drawing import legend_above, new_axes

if TYPE_CHECKING:
    import pymc as pm

_REPEATS = 5  # data sets for each draw. Each in turn is the replicate, and the others give the expected counts
_MOST_ANIMALS = 5_000
_BYTES_IN_A_BATCH = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """What `posterior_checks` and `prior_checks` return.

    Attributes
    ----------
    table : DataFrame
        For each check: its `title`, `p_value`, whether it is `flagged` (below 0.05), and a plain `sentence`, which is
        the `finding` followed, if flagged, by `advice` on what to try. `misfit` is the size of the departure, from 0 to
        1: the share of what was counted that would have to move to match the model, beyond sampling error. For
        `catchability` it is the share of the variation among animals that the model does not explain.
    animals : int
        How many animals were used: all, or in a larger study a random 5,000.
    failed : dict
        The record of each flagged check, with its numbers.
    """

    table: pd.DataFrame
    animals: int
    failed: dict[str, PredictiveCheck]
    _outcomes: dict[str, Outcome]

    def __repr__(self) -> str:
        rows = self.table.itertuples()
        return "\n".join(
            f"{'FLAG' if r.flagged else 'ok  '} {r.title} ({p_in_words(r.p_value)}). {r.sentence}" for r in rows
        )

    def _repr_html_(self) -> str:
        return in_notebook(table_html(self.table.drop(columns=["finding", "advice"]), 2))

    def plot(self, check: str, *, ax: Axes | None = None) -> Axes:
        """Draw one check, named as in the index of `table`, and return the Axes."""
        if check not in self._outcomes:
            raise InputError(f"There is no check {check!r}. Choose from {listing(self._outcomes)}.")
        ax = new_axes(ax)
        self._outcomes[check].draw(ax)
        legend_above(ax)
        return ax


def simulations(
    likelihood: PlannedLikelihood, values: Array, rows: Array, rng: np.random.Generator
) -> Iterator[Caught]:
    """A data set for each row of `values`, with the animals of these `rows`, in batches that fit in memory."""
    data, (_, K, G) = likelihood.data, likelihood.dimensions.design.grid.shape
    grid = data.design.grid
    removed = data.freq @ np.count_nonzero(data.histories[:, grid.removal_days[grid.held]], axis=1)
    loss = (data.freq @ data.lost - removed) / max(data.captures - removed, 1)
    bytes_of_chains = 8 * len(likelihood.caught) * K * G * likelihood.slots.ages("occasion")
    bytes_of_draw = max(len(rows) * data.histories.shape[1], bytes_of_chains)
    for part in np.array_split(values, min(len(values), 1 + len(values) * bytes_of_draw // _BYTES_IN_A_BATCH)):
        yield simulate_caught(rng, likelihood, part, loss, rows)


def _outcomes(
    likelihood: PlannedLikelihood, values: Array, rows: Array, rng: np.random.Generator, prior: bool
) -> dict[str, Outcome]:
    design = likelihood.data.design
    histories = likelihood.data.histories[rows]
    roster = likelihood.data.roster
    tables = summaries(design, histories, likelihood.has_N)
    if roster.known and likelihood.slots.has_news:
        tables |= news_summaries(
            design, [kind for kind in roster.news if likelihood.has_N or kind not in BEFORE_CAPTURE]
        )
    tallies = {name: summary.tally for name, summary in tables.items()}
    if can_show_catchability(design) and not prior:  # no change to the priors would mend this check
        tallies["catchability"] = partial(dispersion, design=design)

    def tallied(data_sets: Caught) -> dict[str, Array]:
        records = Records(data_sets, design)
        return {name: tally(records) for name, tally in tallies.items()}

    of_data = tallied(Caught(histories[None], likelihood.data.lost[rows], roster.known and roster.known.take(rows)))
    batches = list(map(tallied, simulations(likelihood, np.repeat(values, _REPEATS, 0), rows, rng)))
    theirs = {name: np.concatenate([batch[name] for batch in batches]) for name in tallies}
    outcomes: dict[str, Outcome] = {
        name: CountCheck(summary, of_data[name][0], theirs[name].reshape(len(values), _REPEATS, -1), prior)
        for name, summary in tables.items()
    }
    if "catchability" in tallies:
        outcomes["catchability"] = CatchabilityCheck(
            of_data["catchability"].item(), theirs["catchability"], len(tallies)
        )
    if (scans := roster.scans) and not prior:
        outcomes["scans"] = check_scans(likelihood, scans, np.repeat(values, _REPEATS, 0), rng)
    return outcomes


def _with_advice(name: str, result: PredictiveCheck, model: ModelView, prior: bool) -> PredictiveCheck:
    specification = model.specification()
    is_flexible = specification is not None and specification.variant.name == FLEXIBLE.name
    return replace(result, advice=FOR_PRIORS if prior else advice_for(name, model), is_of_flexible_model=is_flexible)


def _row(result: PredictiveCheck, prior: bool) -> dict[str, object]:
    is_flagged = result.p_value < LEVEL
    finding = result.comparison("the priors" if prior else "the model", is_flagged)
    return {
        "title": result.title,
        "p_value": result.p_value,
        "flagged": is_flagged,
        "sentence": f"{finding} {result.advice}".strip(),
        "misfit": result.size,
        "finding": finding,
        "advice": result.advice,
    }


def run_checks(model: ModelView, values: Array, rng: np.random.Generator, prior: bool) -> Checks:
    roster = model.likelihood.data.roster
    if not roster.whole:
        raise InputError("Predictive checks simulate single animals, so they need whole frequencies.")
    rows = roster.animal_rows
    rows = rng.choice(rows, _MOST_ANIMALS, replace=False) if len(rows) > _MOST_ANIMALS else rows
    outcomes = _outcomes(model.likelihood, values, rows, rng, prior)
    results = {name: outcome.result() for name, outcome in outcomes.items()}
    failed = {
        name: _with_advice(name, result, model, prior) for name, result in results.items() if result.p_value < LEVEL
    }
    table_rows = [_row(result, prior) for result in (results | failed).values()]
    table = pd.DataFrame(table_rows, pd.Index(list(results), name="check"))
    return Checks(table, len(rows), failed, outcomes)


def posterior_checks(fit: xr.DataTree, *, draws: int = 100, random_seed: Seed = None) -> Checks:
    """Hold the data against data simulated from the fit, with as many animals caught.

    The checks are `occasions`, `new_animals`, `times_caught`, `occasion_gaps`, `period_gaps`, `moves`, `m_array`,
    `known_by_period`, `known_by_lag`, `catchability` and `scans`, as far as the study has them. A maximum-likelihood
    fit is simulated at its estimates.

    Parameters
    ----------
    fit : DataTree
    draws : int
        About how many of the posterior's draws to use. Each gives five data sets.
    random_seed : int or Generator, optional

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.posterior_checks(mb.example_fit(), draws=20, random_seed=1).plot("times_caught").get_xlabel()
    'Captures of an animal'
    """
    view = FitView(fit, draws)
    rows = np.arange(view.size) if "posterior" in fit.children else np.zeros(draws, int)
    return run_checks(view.model, view.values(rows), np.random.default_rng(random_seed), prior=False)


def prior_checks(model: pm.Model, *, draws: int = 100, random_seed: Seed = None) -> Checks:
    """Hold the data against data simulated from a model's priors. See `posterior_checks`.

    As many animals are caught as in the data, so the prior on N plays no part. There is no check of `catchability`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.prior_checks(mb.stopover_model(mb.example_study().data), draws=20, random_seed=1).table.index[-1]
    'm_array'
    """
    from msmp_bayes.model.graph.inspecting import view_of  # a saved fit needs no PyMC

    check_counts(1, draws=draws)
    view = view_of(model)
    rng = np.random.default_rng(random_seed)
    return run_checks(view, view.draw_prior(draws, rng).values, rng, prior=True)
