"""The living animals in the steps to come, under each law of recruitment and under their mixture."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from msmp_bayes.data.arrays import Array
from msmp_bayes.decisions.laws import LAWS, Recruitment, Survival, learn_recruitment, learn_survival
from msmp_bayes.decisions.steps import Steps, in_steps, steps_observed
from msmp_bayes.results.drivers import Ledger
from msmp_bayes.results.turns import find_turn

MIXTURE = "mixture"
LEAST_STEPS, _LEAST_PATHS = 3, 4000
_MOST_RECRUITS = 1e12  # so that growth without limit cannot overflow


class Action(NamedTuple):
    """What is done at the start of each step."""

    added: int = 0  # released, less removed
    survival_change: float = 0.0


class Projection(NamedTuple):
    """Path i goes on from draw i modulo their number."""

    paths: dict[str, Array]  # for each law and the mixture: (paths, steps)
    weights: dict[str, float]
    turn: int | None = None  # the position of the period from which half of the paths have learnt


def project(ledger: Ledger, step: float, steps: int, action: Action, seed: int, may_turn: bool = True) -> Projection:
    """If the series turns, the later years may be the better guide or a passing spell. Each gets half the paths."""
    ledger = ledger.joined(step)
    whole = _project(in_steps(ledger, step), ledger.at_risk[:, -1], steps, action, seed)
    turn = find_turn(np.log(np.maximum(ledger.living, 1)), ledger.times) if may_turn else None
    if turn is None:
        return whole
    since_turn = ledger.since(ledger.periods[turn.likeliest])
    if steps_observed(since_turn, step) < LEAST_STEPS:
        return whole
    since = in_steps(since_turn, step)
    recent = _project(since, ledger.at_risk[:, -1], steps, action, seed)
    half = len(whole.paths[MIXTURE]) // 2
    paths = {name: np.vstack([of_whole[:half], recent.paths[name][half:]]) for name, of_whole in whole.paths.items()}
    weights = {law: (whole.weights[law] + recent.weights[law]) / 2 for law in LAWS}
    return Projection(paths, weights, int(ledger.periods[turn.likeliest]))


def _project(past: Steps, now: Array, steps: int, action: Action, seed: int) -> Projection:
    """What is learnt from the past depends on the seed alone, so that two actions differ by little else."""
    of_past, of_future = np.random.default_rng(seed).spawn(2)
    survival = learn_survival(past, of_past)
    laws = [learn_recruitment(law, past, of_past) for law in LAWS]
    weights = _weights_of_laws(past, of_past)
    repeats = math.ceil(_LEAST_PATHS / len(now))
    chosen = of_past.choice(len(LAWS), repeats * len(now), p=weights)
    paths = [np.vstack([_path(now, survival, law, steps, action, of_future) for _ in range(repeats)]) for law in laws]
    mixture = np.array(paths)[chosen, np.arange(len(chosen))]
    return Projection(dict(zip(LAWS, paths)) | {MIXTURE: mixture}, dict(zip(LAWS, weights.tolist())))


def _weights_of_laws(past: Steps, rng: np.random.Generator) -> Array:
    """Weigh the laws of recruitment by the posterior mean of the past, and not by each draw.

    A draw whose count is too high by chance has too few recruits in the next step. That looks like density dependence,
    so single draws speak against proportional recruitment even when it is true.
    """
    mean_past = past.mean()
    return softmax([learn_recruitment(law, mean_past, rng).log_evidence.item() for law in LAWS])


def _path(
    now: Array, survival: Survival, recruitment: Recruitment, steps: int, action: Action, rng: np.random.Generator
) -> Array:
    """(draws, steps)"""
    living = np.rint(now).astype(np.int64)
    path = []
    for _ in range(steps):
        living = np.maximum(living + action.added, 0)
        chance = np.clip(survival.of_a_year(rng) + action.survival_change, 0, 1)
        expected = np.minimum(recruitment.of_a_year(living, rng), _MOST_RECRUITS)
        living = rng.binomial(living, chance) + rng.poisson(expected)
        path.append(living)
    return np.column_stack(path)
