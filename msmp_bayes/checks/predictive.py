"""Predictive checks: the data beside what the model would have produced."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.arguments import Seed, check_counts
from msmp_bayes.checks.significance import LEVEL
from msmp_bayes.checks.summaries import Records, Summary, summaries
from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import roster_of
from msmp_bayes.data.design import grid_of
from msmp_bayes.errors import InputError, listing
from msmp_bayes.fit.view import FitView
from msmp_bayes.likelihood.planned import PlannedLikelihood
from msmp_bayes.likelihood.priors import Released
from msmp_bayes.markup import in_notebook, table_html
from msmp_bayes.population.simulate import simulate_caught
from msmp_bayes.results.drawing import BLUE, GREY, ORANGE, as_text, label_steps, legend_above, new_axes

if TYPE_CHECKING:
    import pymc as pm

_REPEATS = 5  # data sets for each draw. Each in turn is the replicate, and the others give the expected counts
_MOST_ANIMALS = 5_000


def p_in_words(p: float) -> str:
    return "p < 0.01" if p < 0.01 else f"p = {p:.2f}"


class _Outcome(NamedTuple):
    summary: Summary
    observed: Array  # (cells,)
    replicated: Array  # (draws, _REPEATS, cells)

    def discrepancies(self) -> Array:
        """(2, data sets): Freeman and Tukey's Σ (√count - √expected)², of the data and of each replicate."""
        roots = np.sqrt((self.replicated.sum(1, keepdims=True) - self.replicated) / (_REPEATS - 1))
        return np.array(
            [((np.sqrt(counts) - roots) ** 2).sum(2).ravel() for counts in (self.observed, self.replicated)]
        )

    def limits(self) -> Array:
        return np.quantile(self.replicated, [0.025, 0.5, 0.975], axis=(0, 1), method="inverted_cdf")

    def verdict(self, prior: bool) -> dict[str, object]:
        (lower, middle, upper), (own, theirs) = self.limits(), self.discrepancies()
        roots = np.sqrt(self.replicated.reshape(-1, len(middle)))
        spread = np.maximum(roots.std(0), 0.5)
        distance = abs(np.sqrt(self.observed) - roots.mean(0)) / spread
        if prior:  # one draw's expectation is far from almost any data, so take the distance from the whole
            own, theirs = np.sum(distance**2), (((roots - roots.mean(0)) / spread) ** 2).sum(1)
        p, worst, source = np.mean(theirs >= own), distance.argmax(), "the priors" if prior else "the model"
        sentence = f"The data look like what {source} would produce."
        if p < LEVEL:
            sentence = (
                f"The data do not look like what {source} would produce. Most of all, the number of "
                f"{self.summary.cells[worst]} is {self.observed[worst]:,}, where {lower[worst]:,} to {upper[worst]:,} "
                f"is expected. {'Widen or move the priors, or free the formulas.' if prior else self.summary.hint}"
            )
        return {"title": self.summary.title, "p_value": p, "flagged": bool(p < LEVEL), "sentence": sentence}


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """What `posterior_checks` and `prior_checks` return.

    Attributes
    ----------
    table : DataFrame
        For each check: its `title`, `p_value`, whether it is `flagged` (below 0.05), and a plain `sentence`.
    animals : int
        How many animals were used: all, or in a larger study a random 5,000.
    """

    table: pd.DataFrame
    animals: int
    _outcomes: dict[str, _Outcome]

    def __repr__(self) -> str:
        rows = self.table.itertuples()
        return "\n".join(
            f"{'FLAG' if r.flagged else 'ok  '} {r.title} ({p_in_words(r.p_value)}). {r.sentence}" for r in rows
        )

    def _repr_html_(self) -> str:
        return in_notebook(table_html(self.table, 2))

    def plot(self, check: str, *, ax: Axes | None = None) -> Axes:
        """Draw one check, named as in the index of `table`, and return the Axes."""
        if check not in self._outcomes:
            raise InputError(f"There is no check {check!r}. Choose from {listing(self._outcomes)}.")
        outcome, ax = self._outcomes[check], new_axes(ax)
        ticks, x, (lower, middle, upper) = outcome.summary.ticks, np.arange(len(outcome.observed)), outcome.limits()
        size = 5 if len(x) < 60 else 2.5
        if not ticks:
            own, theirs = outcome.discrepancies()
            ax.plot(own, theirs, ".", color=BLUE, alpha=0.4, label="A draw")
            ax.axline((own.mean(),) * 2, slope=1, color=ORANGE, label="Equal")
            ax.set(xlabel="Freeman-Tukey discrepancy of the data", ylabel="Discrepancy of a simulation")
        elif check == "moves" and len(x) > 16:
            ax.vlines(middle, lower, upper, color=GREY, linewidth=3, label="95% of simulations")
            ax.plot(
                middle, outcome.observed, "o", color=ORANGE, markersize=size, label="Observed, for each pair of states"
            )
            for scale in (ax.set_xscale, ax.set_yscale):
                scale("symlog", linthresh=10)
            ax.set(xlabel="Median of simulations", ylabel="Recaptures", xlim=(-0.5, None), ylim=(-0.5, None))
        else:
            ax.bar(x, upper - lower, 0.8, lower, color=GREY, label="95% of simulations")
            ax.hlines(middle, x - 0.4, x + 0.4, color=BLUE)
            ax.plot(x, outcome.observed, "o", color=ORANGE, markersize=size, label="Observed")
            label_steps(ax, ticks, 16)
            ax.set(xlabel=as_text(outcome.summary.axis), ylabel="Number", ylim=(0, None))
        legend_above(ax)
        return ax


def run_checks(likelihood: PlannedLikelihood, values: Array, rng: np.random.Generator, prior: bool) -> Checks:
    data = likelihood.data
    if not roster_of(data).whole:
        raise InputError("Predictive checks simulate single animals, so they need whole frequencies.")
    rows = roster_of(data).animal_rows
    rows = rng.choice(rows, _MOST_ANIMALS, replace=False) if len(rows) > _MOST_ANIMALS else rows
    observed, loss = data.histories[rows], data.freq @ data.lost / data.captures
    wanted = summaries(data.design, observed, not isinstance(likelihood.prior, Released))
    counts: dict[str, list[Array]] = {name: [] for name in wanted}
    values = np.repeat(values, _REPEATS, 0)
    each = max(
        observed.size,
        8
        * len(likelihood.caught)
        * np.prod(grid_of(likelihood.dimensions.design).shape[1:])
        * likelihood.layout.ages("occasion"),
    )
    for part in np.array_split(values, min(len(values), 1 + len(values) * each // 5_000_000)):
        records = Records(simulate_caught(rng, likelihood, part, loss, rows)[0], data.design)
        for name, summary in wanted.items():
            counts[name].append(summary.tally(records))
    records = Records(observed[None], data.design)
    outcomes = {
        name: _Outcome(
            summary, summary.tally(records)[0], np.vstack(counts[name]).reshape(-1, _REPEATS, len(summary.cells))
        )
        for name, summary in wanted.items()
    }
    table = pd.DataFrame(
        [outcome.verdict(prior) for outcome in outcomes.values()], pd.Index(list(outcomes), name="check")
    )
    return Checks(table, len(rows), outcomes)


def posterior_checks(fit: xr.DataTree, *, draws: int = 100, random_seed: Seed = None) -> Checks:
    """Hold the data against data simulated from the fit, with as many animals caught.

    The checks are `occasions`, `new_animals`, `times_caught`, `occasion_gaps`, `period_gaps`, `moves` and `m_array`,
    as far as the design has them. A maximum-likelihood fit is simulated at its estimates.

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
    return run_checks(view.likelihood, view.values(rows), np.random.default_rng(random_seed), prior=False)


def prior_checks(model: pm.Model, *, draws: int = 100, random_seed: Seed = None) -> Checks:
    """Hold the data against data simulated from a model's priors. See `posterior_checks`.

    As many animals are caught as in the data, so the prior on N plays no part.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.prior_checks(mb.stopover_model(mb.example_study().data), draws=20, random_seed=1).table.index[-1]
    'm_array'
    """
    from msmp_bayes.model.graph_view import view_of  # a saved fit needs no PyMC

    check_counts(1, draws=draws)
    view, rng = view_of(model), np.random.default_rng(random_seed)
    return run_checks(view.likelihood, view.draw_prior(draws, rng).values, rng, prior=True)
