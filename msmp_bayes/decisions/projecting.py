"""The living animals in the steps to come, under each law of recruitment and under their mixture."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from msmp_bayes.data.arrays import Array
from msmp_bayes.decisions.laws import LAWS, Recruitment, Survival, learn_recruitment, learn_survival
from msmp_bayes.decisions.steps import Steps, in_steps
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
    whole = _project(in_steps(ledger, step), ledger.at_risk[:, -1], steps, action, seed)
    turn = find_turn(np.log(np.maximum(ledger.living, 1)), ledger.times) if may_turn else None
    since = turn and in_steps(ledger.at(np.arange(turn.likeliest, len(ledger.times))), step)
    if not turn or not since or since.at_start.shape[1] < LEAST_STEPS:
        return whole
    recent, half = _project(since, ledger.at_risk[:, -1], steps, action, seed), len(whole.paths[MIXTURE]) // 2
    paths = {name: np.vstack([own[:half], recent.paths[name][half:]]) for name, own in whole.paths.items()}
    weights = {law: (whole.weights[law] + recent.weights[law]) / 2 for law in LAWS}
    return Projection(paths, weights, int(ledger.periods[turn.likeliest]))


def _project(past: Steps, now: Array, steps: int, action: Action, seed: int) -> Projection:
    """What is learnt from the past depends on the seed alone, so that two actions differ by little else."""
    of_past, of_future = np.random.default_rng(seed).spawn(2)
    survival, laws = learn_survival(past, of_past), [learn_recruitment(law, past, of_past) for law in LAWS]
    repeats, chances = math.ceil(_LEAST_PATHS / len(now)), softmax([law.log_evidence for law in laws], 0)
    chosen = of_past.multinomial(1, np.tile(chances.T, (repeats, 1))).argmax(1)
    paths = [np.vstack([_path(now, survival, law, steps, action, of_future) for _ in range(repeats)]) for law in laws]
    mixture = np.array(paths)[chosen, np.arange(len(chosen))]
    return Projection(dict(zip(LAWS, paths)) | {MIXTURE: mixture}, dict(zip(LAWS, chances.mean(1).tolist())))


def _path(
    now: Array, survival: Survival, recruitment: Recruitment, steps: int, action: Action, rng: np.random.Generator
) -> Array:
    """(draws, steps)"""
    living, path = np.rint(now).astype(np.int64), []
    for _ in range(steps):
        living = np.maximum(living + action.added, 0)
        chance = np.clip(survival.of_a_year(rng) + action.survival_change, 0, 1)
        expected = np.minimum(recruitment.of_a_year(living, rng), _MOST_RECRUITS)
        living = rng.binomial(living, chance) + rng.poisson(expected)
        path.append(living)
    return np.column_stack(path)
