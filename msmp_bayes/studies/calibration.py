"""Simulation-based calibration: if the whole pipeline is right, the truth has a uniform rank among the draws."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from msmp_bayes.arguments import Seed, check_counts
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures, assemble
from msmp_bayes.data.faults import Origin
from msmp_bayes.errors import FitWarning, InputError, warn
from msmp_bayes.inference.executors import Runner, failure_problems, fingerprint
from msmp_bayes.inference.pools import Workers
from msmp_bayes.likelihood import priors
from msmp_bayes.likelihood.batch import Batch
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.markup import in_notebook, paragraphs, table_html
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.mixtures import in_order
from msmp_bayes.model.views.labels import name_cell
from msmp_bayes.population.lives import simulate_animals
from msmp_bayes.population.never_caught import draw_N
from msmp_bayes.results.drawing import BLUE, GREY, ORANGE, as_text, legend_above, new_axes
from msmp_bayes.studies.refitting import Refitter

if TYPE_CHECKING:
    import pymc as pm

RANKS, LEVEL = 100, 0.05
_SIMULATIONS, _MOST_ANIMALS = 20_000, 20_000


def _typical_N(likelihood: PlannedLikelihood) -> float:
    """The mean of the prior on N, or its upper bound, over all groups. Infinite if it cannot be drawn from."""
    first, second = likelihood.numbers.sum(0)
    match likelihood.prior:
        case priors.NegativeBinomial() | priors.Poisson():
            return first
        case priors.DiscreteUniform():
            return second
    return np.inf


def _draw_study(blueprint: Blueprint, rng: np.random.Generator) -> tuple[Captures, dict[str, Array]]:
    """Everything comes from the priors, the number caught included.

    A study in which a group has no captures is drawn again. That choice rests on the data alone, so it changes no
    posterior. Choosing by N, or catching a set number, would.
    """
    likelihood, like = blueprint.likelihood, blueprint.data
    for _ in range(1000):
        z = in_order(blueprint, rng.normal(size=(1, blueprint.size)))[0]
        N = draw_N(rng, likelihood.prior, likelihood.numbers)
        group = np.repeat(np.arange(len(N)), N)
        histories, _, classes, _ = simulate_animals(
            rng, Batch.of_groups(blueprint.values(z), likelihood.dimensions, likelihood.slots), group
        )
        caught = histories.any(1)
        if np.bincount(group[caught], minlength=len(N)).all():
            rows = np.array([members[0] for members in like.strata.members])[group[caught]]
            covariates = {name: like.roster.covariates[name][rows] for name in like.grouped_by}
            data = assemble(histories[caught].astype(np.int16), like.design, Origin("history"), covariates=covariates)
            truth = {"N": N.sum(), "abundance": ((classes > 0) & (classes <= likelihood.slots.kinds)).sum(0)}
            truth |= {name: block.values for name, block in blueprint.coefficients(z).items()}
            return replace(data, grouped_by=like.grouped_by), truth
    raise InputError("These priors almost never catch an animal.")


def _ranks(blueprint: Blueprint, refitter: Refitter, draws: int, rng: np.random.Generator) -> dict[str, int]:
    data, truth = _draw_study(blueprint, rng)
    posterior = refitter.sample(data, rng, draws=draws, tune=400, chains=2, target_accept=0.9)["posterior"].to_dataset()
    ranks: dict[str, int] = {}
    kept = np.linspace(0, 2 * draws - 1, RANKS - 1).astype(int)
    for name, true in truth.items():
        variable = posterior[name]
        thinned = variable.to_numpy().reshape(2 * draws, *variable.shape[2:])[kept]
        rank = np.array(
            (thinned < true).sum(0) + rng.integers((thinned == true).sum(0) + 1)
        )  # ties are broken at random
        ranks |= {
            name_cell(name, variable.dims[2:], variable.coords, index): int(value)
            for index, value in np.ndenumerate(rank)
        }
    return ranks


def _least_tail(counts: Array) -> Array:
    """For counts of each rank, the smallest binomial tail at any point of their ECDF (Säilynoja and others, 2022)."""
    n = counts.sum(-1).max()
    points = np.arange(RANKS - 1)
    below = np.arange(n + 1)[:, None]
    share = (points + 1) / RANKS
    tails = np.minimum(stats.binom.cdf(below, n, share), stats.binom.sf(below - 1, n, share))
    return tails[counts.cumsum(-1)[..., :-1], points].min(-1)


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `calibrate` returns.

    Attributes
    ----------
    ranks : DataFrame
        For each replicate and quantity, the rank of the truth among 99 draws.
    table : DataFrame
        For each quantity the `p_value` of uniform ranks, and whether it is `flagged`: below 0.05 over their number.
    failures : dict
        The reason of each replicate that failed.
    """

    ranks: pd.DataFrame
    table: pd.DataFrame
    failures: dict[int, str]
    _tail: float  # the ECDF leaves the band just when a quantity is flagged

    def __repr__(self) -> str:
        return f"{self.table.round(4).to_string()}\n\n{self._verdict()}"

    def _repr_html_(self) -> str:
        return in_notebook(table_html(self.table, 4), paragraphs([self._verdict()]))

    def _verdict(self) -> str:
        flagged = self.table.index[self.table["flagged"]]
        words = (
            f"The ranks of {', '.join(flagged)} are NOT uniform"
            if len(flagged)
            else "All ranks are consistent with uniform"
        )
        return f"{words}, over {len(self.ranks)} replicates. {len(self.failures)} more failed."

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each quantity's ECDF, less the uniform one, in a band that holds for all together. Returns the Axes."""
        ax = new_axes(ax)
        share = np.arange(1, RANKS + 1) / RANKS
        n = len(self.ranks)
        lower, upper = stats.binom.ppf([[self._tail], [1 - self._tail]], n, share) / n - share
        ax.fill_between(share, lower, upper, color=GREY, alpha=0.5, linewidth=0, label="95% band for all together")
        for name, flagged in self.table["flagged"].items():
            ecdf = np.bincount(self.ranks[name], minlength=RANKS).cumsum() / n
            ax.plot(
                share,
                ecdf - share,
                color=ORANGE if flagged else BLUE,
                linewidth=0.8,
                label=as_text(name) if flagged else None,
            )
        ax.set(xlabel="Rank of the truth, as a share", ylabel="ECDF less the uniform")
        legend_above(ax, 3)
        return ax


def judge(ranks: pd.DataFrame, failures: dict[int, str]) -> Calibration:
    uniform = np.random.default_rng(0).multinomial(len(ranks), np.full(RANKS, 1 / RANKS), _SIMULATIONS)
    null = np.sort(_least_tail(uniform))
    level = LEVEL / ranks.shape[1]
    least_tails = _least_tail(np.array([np.bincount(ranks[name], minlength=RANKS) for name in ranks]))
    p = np.searchsorted(null, least_tails, "right") / _SIMULATIONS
    table = pd.DataFrame({"p_value": p, "flagged": p < level}, pd.Index(ranks.columns, name="quantity"))
    return Calibration(ranks, table, failures, null[int(level * _SIMULATIONS)])


def calibrate(
    model: pm.Model,
    replicates: int = 300,
    *,
    draws: int = 500,
    random_seed: Seed = None,
    executor: Workers = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> Calibration:
    """Draw studies from a model's priors, fit each, and test the ranks of N, abundance and every coefficient.

    Parameters
    ----------
    model : pm.Model
        From a factory, with priors that are plain numbers, and a realistic, proper prior on N. Its data
        give only the design.
    replicates : int
    draws : int
        For each of two chains. They are thinned to 99 in all.
    random_seed, executor, checkpoint, progressbar
        As in `bootstrap`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> model = mb.closed(mb.Captures.from_histories(["1010"], [4]), N=mb.Poisson(50))
    >>> mb.calibrate(model, 5, random_seed=1, executor=0, progressbar=False).ranks.columns.tolist()
    ['N', 'abundance[1]', 'capture_coef[Intercept]']
    """
    from msmp_bayes.model.graph.inspecting import view_of

    check_counts(2, replicates=replicates)
    check_counts(RANKS // 2, draws=draws)
    view = view_of(model)
    if not (view.is_stated_in_full and _typical_N(view.likelihood) <= _MOST_ANIMALS):
        raise InputError(
            "Calibration draws studies from the priors. It needs a factory's model whose priors are plain "
            f"numbers, and a proper prior on N of up to {_MOST_ANIMALS:,} animals, such as "
            "NegativeBinomial(150, 5)."
        )
    blueprint = view.blueprint()
    roster = blueprint.data.roster
    if roster.releases or roster.scans or roster.known or blueprint.data.design.grid.removal_days.any():
        raise InputError("Calibration draws studies of captures alone. Leave any other table, and any deaths, out.")
    if blueprint.likelihood.slots.has_ghosts:
        raise InputError("Calibration needs an exact likelihood, and that of misidentification is an approximation.")
    if roster.unsought is not None:
        raise InputError(
            "Calibration needs the same surveys for every group, but these histories differ in their dots."
        )
    task = partial(_ranks, blueprint, Refitter(model, "bayes", 1), draws)
    with Runner(executor, checkpoint, fingerprint("calibration", blueprint, draws), random_seed, progressbar) as runner:
        results, failures = runner.run({(index,): task for index in range(replicates)}, "Calibration")
    for problem in failure_problems(failures.values(), replicates):
        if len(results) < 2:
            raise InputError(problem)
        warn(problem.text(), FitWarning)
    ranks = pd.DataFrame(results.values(), pd.Index([key[0] for key in results], name="replicate"))
    return judge(ranks, {key[0]: reason for key, reason in failures.items()})
