"""Checks of the arguments that the fitting functions share."""

import numpy as np

from msmp_bayes.errors import InputError

type Seed = int | np.random.Generator | None


def check_counts(least: int, **counts: object) -> None:
    for name, value in counts.items():
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} must be a whole number, {least} or more: got {value!r}.")


def check_probability(ci_prob: float) -> None:
    if not 0 < ci_prob < 1:
        raise InputError(f"ci_prob must lie between 0 and 1, such as 0.95: got {ci_prob}.")


def as_seed(random_seed: Seed) -> int:
    """A whole number that can be written down to repeat the run."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    check_counts(0, random_seed=random_seed)
    return int(random_seed)


def check_sampling(target_accept: float | None, **counts: int | None) -> None:
    """None stands for a default."""
    check_counts(1, **{name: count for name, count in counts.items() if count is not None})
    if target_accept is not None and not 0 < target_accept < 1:
        raise InputError(f"target_accept must lie between 0 and 1: got {target_accept}.")
