"""Priors on N, the number of animals that ever use the site. Each is summed out of the likelihood exactly."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from msmp_bayes.data.arrays import Array
from msmp_bayes.data.captures import Captures
from msmp_bayes.errors import InputError, counted
from msmp_bayes.likelihood.kernel import missed

_MOST = 1e15  # counts stay exact in float64 below this


def is_symbolic(value: Any) -> bool:
    """Whether this is a PyMC variable, asked without importing PyMC."""
    return hasattr(value, "owner") and hasattr(value, "type")


class PriorOnN(ABC):
    """For grouped data the prior holds for each group's N, and each number may be one value per group."""

    _kind: ClassVar[int]
    _continuous: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name, value in self._arguments().items():
            what = f"{name} of {type(self).__name__}"
            if is_symbolic(value):
                if not self._continuous:
                    raise InputError(f"{what} must be a whole number: the likelihood has no gradient in it.")
                continue
            try:
                array = np.asarray(value, float)
            except (TypeError, ValueError):
                array = np.array(np.nan)
            whole = (array >= 0) & (array <= _MOST) & (array == np.floor(array))
            if array.ndim > 1 or not np.all((array > 0) & np.isfinite(array) if self._continuous else whole):
                wanted = "a finite number above zero" if self._continuous else f"a whole number from 0 to {_MOST:g}"
                raise InputError(f"{what} must be {wanted}: got {value!r}.")

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _numbers(self, data: Captures) -> Array:
        """(groups, 2): the prior's numbers, with 1 standing in for a PyMC variable."""
        table = np.zeros((len(data._members), 2))
        for column, (name, value) in zip(table.T, self._arguments().items()):
            if not is_symbolic(value) and np.size(value) not in (1, len(table)):
                raise InputError(
                    f"{name} has {np.size(value)} values, but the data have {counted(len(table), 'group')}."
                )
            column[:] = 1.0 if is_symbolic(value) else value
        return table

    @abstractmethod
    def _draw_missed(
        self, rng: np.random.Generator, numbers: Array, n: float, log_missed: Array, log_caught: Array
    ) -> Array:
        """Draw the number never caught, given the parameters. `numbers` is (draws, 2)."""


def _negative_binomial(rng: np.random.Generator, size: Any, log_odds: Array) -> Array:
    """Failures before `size` successes, given the log odds of a failure."""
    mean = rng.gamma(size, size=log_odds.shape) * np.exp(log_odds)
    if np.any(mean > _MOST):
        raise InputError(
            f"Some draws of N are above {_MOST:g}: the data set no upper limit on it. "
            "Use a NegativeBinomial or DiscreteUniform prior on N, or a simpler model."
        )
    return rng.poisson(mean)


def _check_reach(data: Captures, most: Array, what: str) -> None:
    caught = np.bincount(data._stratum_of, data.freq)
    for group in np.flatnonzero(most < caught):
        whose = f" in group {data.groups[group]}" if data.groups else ""
        raise InputError(
            f"{what} is {most[group]:,.10g}, but {counted(caught[group], 'animal')} were caught{whose}. Raise it."
        )


@dataclass(frozen=True)
class NegativeBinomial(PriorOnN):
    """N has mean `mu` and variance `mu + mu**2 / alpha`. Either may be a PyMC variable.

    Examples
    --------
    >>> NegativeBinomial(mu=150, alpha=2)
    NegativeBinomial(mu=150, alpha=2)
    """

    mu: Any
    alpha: Any
    _kind = missed.NEGATIVE_BINOMIAL

    def _draw_missed(
        self, rng: np.random.Generator, numbers: Array, n: float, log_missed: Array, log_caught: Array
    ) -> Array:
        mu, alpha = numbers.T
        log_ratio = np.log(mu / alpha)
        return _negative_binomial(rng, n + alpha, log_ratio + log_missed - np.logaddexp(0, log_ratio + log_caught))


@dataclass(frozen=True)
class Poisson(PriorOnN):
    """N has mean and variance `mu`. That is a very firm prior unless `mu` is a PyMC variable.

    Examples
    --------
    >>> Poisson(mu=150)
    Poisson(mu=150)
    """

    mu: Any
    _kind = missed.POISSON

    def _draw_missed(
        self, rng: np.random.Generator, numbers: Array, n: float, log_missed: Array, log_caught: Array
    ) -> Array:
        return rng.poisson(numbers[:, 0] * np.exp(log_missed))


@dataclass(frozen=True)
class DiscreteUniform(PriorOnN):
    """Every N from `lower` to `upper`, both included, is equally likely.

    Examples
    --------
    >>> DiscreteUniform(lower=0, upper=500)
    DiscreteUniform(lower=0, upper=500)
    """

    lower: Any
    upper: Any
    _kind = missed.UNIFORM
    _continuous = False

    def _numbers(self, data: Captures) -> Array:
        table = super()._numbers(data)
        if np.any(table[:, 0] > table[:, 1]):
            raise InputError(f"In {self}, lower is above upper.")
        if not data._whole:
            raise InputError("A DiscreteUniform prior needs whole frequencies. Use NegativeBinomial for these data.")
        _check_reach(data, table[:, 1], "The upper bound of the prior on N")
        return table

    def _draw_missed(
        self, rng: np.random.Generator, numbers: Array, n: float, log_missed: Array, log_caught: Array
    ) -> Array:
        low, high = np.maximum(numbers - n, 0).T
        inputs = np.stack([np.full(len(low), n), low, high, log_missed, log_caught, -rng.exponential(size=len(low))], 1)
        return missed.uniform_quantiles(inputs.ravel(), np.empty(0, np.uint32), len(low)).astype(np.int64)


@dataclass(frozen=True)
class Reciprocal(PriorOnN):
    """The improper prior 1/N, flat on the log scale. The other parameters then learn nothing from the number caught.

    Examples
    --------
    >>> Reciprocal()
    Reciprocal()
    """

    _kind = missed.RECIPROCAL

    def _draw_missed(
        self, rng: np.random.Generator, numbers: Array, n: float, log_missed: Array, log_caught: Array
    ) -> Array:
        return _negative_binomial(rng, n, log_missed - log_caught)


@dataclass(frozen=True)
class Given(PriorOnN):
    """N is a number, not necessarily whole, or a PyMC variable."""

    N: Any
    _kind = missed.GIVEN

    def __repr__(self) -> str:
        return f"fixed at {self.N}"

    def _numbers(self, data: Captures) -> Array:
        table = super()._numbers(data)
        if not is_symbolic(self.N):
            if np.size(self.N) != len(table):
                raise InputError(
                    f"Each of the {len(table)} groups has its own N. Give a list, in the order {data.groups}."
                )
            _check_reach(data, table[:, 0], "N")
        return table

    def _draw_missed(
        self, rng: np.random.Generator, numbers: Array, n: float, log_missed: Array, log_caught: Array
    ) -> Array:
        whole, fraction = np.divmod(numbers[:, 0] - n, 1)
        return whole.astype(np.int64) + (rng.random(len(whole)) < fraction)


@dataclass(frozen=True)
class Best(PriorOnN):
    """For maximum likelihood: at any parameters, N takes the real value that maximises the likelihood."""

    _kind = missed.BEST

    def __repr__(self) -> str:
        return "estimated by maximum likelihood"

    def _draw_missed(
        self, rng: np.random.Generator, numbers: Array, n: float, log_missed: Array, log_caught: Array
    ) -> Array:
        return _negative_binomial(rng, n, log_missed - log_caught)


@dataclass(frozen=True)
class Conditional(Reciprocal):
    """The likelihood of the histories given that each animal was caught, without constants.

    The missed animals then have the mean and the variance of the Horvitz-Thompson estimator.
    """

    _kind = missed.CONDITIONAL

    def __repr__(self) -> str:
        return "derived from the likelihood conditional on capture"


@dataclass(frozen=True)
class Released(PriorOnN):
    """Each history is taken as given up to its first "period", or its whole "history" in that period. There is no N."""

    condition: str
    _kind = missed.RELEASED

    def __repr__(self) -> str:
        return NO_N

    def _arguments(self) -> dict[str, Any]:
        return {}

    def _draw_missed(
        self, rng: np.random.Generator, numbers: Array, n: float, log_missed: Array, log_caught: Array
    ) -> Array:
        raise InputError(f"N is {NO_N}.")


NO_N = (
    "not estimated: this model conditions on each animal's first capture, so it says nothing of animals that were never "
    "caught. For abundance use jolly_seber, closed_robust_design or stopover"
)
DEFAULT_PRIOR = NegativeBinomial(mu=100_000, alpha=0.1)


def as_prior(N: Any) -> PriorOnN:
    if N is None:
        return DEFAULT_PRIOR
    return N if isinstance(N, PriorOnN) else Given(N)
