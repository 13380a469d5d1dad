"""The run behind the estimates of `analyse`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msmp_bayes.analysis.running.budgets import budget_for
from msmp_bayes.inference.bayes.deriving import posterior_at
from msmp_bayes.inference.bayes.driver import Plan, Run
from msmp_bayes.inference.bayes.searching import Peak
from msmp_bayes.inference.bayes.settling import SETTLING, begin_at_heaviest_peak
from msmp_bayes.inference.bayes.targets import refittable_target
from msmp_bayes.inference.bayes.workers import Workers
from msmp_bayes.inference.modes import Mode
from msmp_bayes.model.views.model_view import FormulaView

TUNE = 100  # whitened coordinates leave the sampler little to learn
FIRST_DRAWS, _MOST_DRAWS = 250, 4000  # for each chain
_MOST_DEPTH = 8  # so that the first draws cannot overspend by much


class Asked(NamedTuple):
    """What the user gave. None leaves it to the run."""

    draws: int | None
    chains: int
    target_accept: float | None


def start_main_run(
    view: FormulaView, modes: Sequence[Mode], asked: Asked, workers: Workers, rng: np.random.Generator
) -> tuple[Run, list[Peak]]:
    """Find where the chains belong among these modes, and set them going. Return the peaks too, with theirs first."""
    budget = budget_for(view.likelihood.data)
    plan = Plan(
        chains=asked.chains,
        tune=TUNE,
        settling=SETTLING,
        first_draws=asked.draws or FIRST_DRAWS,
        most_draws=asked.draws or _MOST_DRAWS,
        gradients=budget.gradients,
        target_accept=asked.target_accept,
        most_depth=_MOST_DEPTH,
        growth_for_others=budget.growth_for_findings,
    )
    run = Run(plan, lambda stretch, rng: posterior_at(view, stretch.points, rng), workers, rng)
    peaks = begin_at_heaviest_peak(run, view.blueprint(), modes, refittable_target, workers)
    run.draw()
    return run, peaks
