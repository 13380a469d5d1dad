"""Priors on N, the number of animals that ever use the site. Each is summed out of the likelihood exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, counted
from msmp_bayes.likelihood.kernel import missed

if TYPE_CHECKING:
    from pytensor.tensor.variable import TensorVariable

type Numbers = float | Sequence[float] | Array  # one for all groups, or one for each

MOST_ANIMALS = 1e15  # counts stay exact in float64 below this


def is_symbolic(value: object) -> bool:
    """Whether this is a PyMC variable, asked without importing PyMC."""
    return hasattr(value, "owner") and hasattr(value, "type")


@dataclass(frozen=True)
class PriorOnN:
    """For grouped data the prior holds for each group's N, and each number may be one value per group.

    Released animals are no part of that N.
    """

    def __post_init__(self) -> None:
        for name, value in prior_arguments(self).items():
            check = _check_whole if isinstance(self, DiscreteUniform) else _check_positive
            check(f"{name} of {type(self).__name__}", value)


def _as_floats(value: Numbers) -> Array:
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _check_positive(what: str, value: Numbers | TensorVariable) -> None:
    if is_symbolic(value):
        return
    array = _as_floats(value)
    if array.ndim > 1 or not np.all((array > 0) & np.isfinite(array)):
        raise InputError(f"{what} must be a finite number above zero: got {value!r}.")


def _check_whole(what: str, value: Numbers | TensorVariable) -> None:
    if is_symbolic(value):
        raise InputError(f"{what} must be a whole number: the likelihood has no gradient in it.")
    array = _as_floats(value)
    if array.ndim > 1 or not np.all((array >= 0) & (array <= MOST_ANIMALS) & (array == np.floor(array))):
        raise InputError(f"{what} must be a whole number from 0 to {MOST_ANIMALS:g}: got {value!r}.")


@dataclass(frozen=True)
class NegativeBinomial(PriorOnN):
    """N has mean `mu` and variance `mu + mu**2 / alpha`. Either may be a PyMC variable.

    Examples
    --------
    >>> NegativeBinomial(mu=150, alpha=2)
    NegativeBinomial(mu=150, alpha=2)
    """

    mu: Numbers | TensorVariable
    alpha: Numbers | TensorVariable


@dataclass(frozen=True)
class Poisson(PriorOnN):
    """N has mean and variance `mu`. That is a very firm prior unless `mu` is a PyMC variable.

    Examples
    --------
    >>> Poisson(mu=150)
    Poisson(mu=150)
    """

    mu: Numbers | TensorVariable


@dataclass(frozen=True)
class DiscreteUniform(PriorOnN):
    """Every N from `lower` to `upper`, both included, is equally likely.

    Examples
    --------
    >>> DiscreteUniform(lower=0, upper=500)
    DiscreteUniform(lower=0, upper=500)
    """

    lower: Numbers
    upper: Numbers


@dataclass(frozen=True)
class Reciprocal(PriorOnN):
    """The improper prior 1/N, flat on the log scale. The other parameters then learn nothing from the number caught.

    Examples
    --------
    >>> Reciprocal()
    Reciprocal()
    """


@dataclass(frozen=True)
class Given(PriorOnN):
    """N is a number, not necessarily whole, or a PyMC variable."""

    N: Numbers | TensorVariable

    def __repr__(self) -> str:
        return f"fixed at {self.N}"


@dataclass(frozen=True)
class Best(PriorOnN):
    """For maximum likelihood: at any parameters, N takes the real value that maximises the likelihood."""

    def __repr__(self) -> str:
        return "estimated by maximum likelihood"


@dataclass(frozen=True)
class Conditional(Reciprocal):
    """The likelihood of the histories given that each animal was caught, without constants.

    The missed animals then have the mean and the variance of the Horvitz-Thompson estimator.
    """

    def __repr__(self) -> str:
        return "derived from the likelihood conditional on capture"


@dataclass(frozen=True)
class Released(PriorOnN):
    """There is no N. Each history is taken as given up to its first "period", or its whole "history" in that period."""

    condition: str

    def __repr__(self) -> str:
        return NO_N


IN_KERNEL: dict[type[PriorOnN], int] = {
    NegativeBinomial: missed.NEGATIVE_BINOMIAL,
    Poisson: missed.POISSON,
    DiscreteUniform: missed.UNIFORM,
    Reciprocal: missed.RECIPROCAL,
    Given: missed.GIVEN,
    Best: missed.BEST,
    Conditional: missed.CONDITIONAL,
    Released: missed.RELEASED,
}
NO_N = (
    "not estimated: this model conditions on each animal's first capture, so it says nothing of animals that were "
    "never caught. For abundance use jolly_seber, closed_robust_design or stopover"
)


def kernel_prior(prior: PriorOnN) -> int:
    """The number by which the kernel knows this prior."""
    return next(IN_KERNEL[base] for base in type(prior).__mro__ if base in IN_KERNEL)


def prior_arguments(prior: PriorOnN) -> dict[str, Numbers | TensorVariable]:
    """The prior's numbers, by name. There are at most two."""
    return {} if isinstance(prior, Released) else {field.name: getattr(prior, field.name) for field in fields(prior)}


def has_variables(prior: PriorOnN) -> bool:
    """Whether any of the prior's numbers is a PyMC variable."""
    return any(map(is_symbolic, prior_arguments(prior).values()))


def is_free_N(prior: PriorOnN) -> bool:
    """Whether N is itself a PyMC variable. No number can stand in for it, since any may be below the catch."""
    return isinstance(prior, Given) and has_variables(prior)


def owners_of_N(data: Captures) -> tuple[int, Array]:
    """How many values a prior on N can have, and which of them holds for each stratum. It is for wild animals only."""
    strata = data.strata
    if strata.releases:
        return max(len(data.groups), 1), strata.group_of[strata.first_rows]
    return len(strata.caught), np.arange(len(strata.caught))


def least_N(data: Captures) -> Array:
    """The wild animals caught, for each value of a prior on N."""
    (count, owner) = owners_of_N(data)
    strata = data.strata
    return np.bincount(owner[: strata.wild], strata.caught[: strata.wild], count)


def prior_numbers(prior: PriorOnN, data: Captures) -> Array:
    """(strata, 2): the prior's numbers, checked against the data, with 1 standing in for a PyMC variable."""
    count, owner = owners_of_N(data)
    table = np.zeros((count, 2))
    for column, (name, value) in zip(table.T, prior_arguments(prior).items()):
        if not is_symbolic(value) and np.size(value) not in (1, len(table)):
            raise InputError(f"{name} has {np.size(value)} values, but the data have {counted(len(table), 'group')}.")
        column[:] = 1.0 if is_symbolic(value) else value
    if isinstance(prior, DiscreteUniform):
        lower, upper = table.T
        if np.any(lower > upper):
            raise InputError(f"In {prior}, lower is above upper.")
        if not data.roster.whole:
            raise InputError("A DiscreteUniform prior needs whole frequencies. Use NegativeBinomial for these data.")
        _check_reach(data, upper, "The upper bound of the prior on N")
    if isinstance(prior, Given) and not has_variables(prior):
        if np.size(prior.N) != len(table):
            raise InputError(f"Each of the {len(table)} groups has its own N. Give a list, in the order {data.groups}.")
        _check_reach(data, table[:, 0], "N")
    return table[owner]


def _check_reach(data: Captures, most: Array, what: str) -> None:
    caught = least_N(data)
    is_too_low = most < caught
    if is_too_low.any():
        group = int(is_too_low.argmax())
        whose = f" in group {data.groups[group]}" if data.groups else ""
        raise InputError(
            f"{what} is {most[group]:,.10g}, but {counted(caught[group], 'animal')} were caught{whose}. Raise it."
        )


DEFAULT_PRIOR = NegativeBinomial(mu=100_000, alpha=0.1)


def as_prior(N: PriorOnN | Numbers | TensorVariable | None) -> PriorOnN:
    if N is None:
        return DEFAULT_PRIOR
    return N if isinstance(N, PriorOnN) else Given(N)
