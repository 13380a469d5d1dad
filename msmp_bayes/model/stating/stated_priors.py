"""Priors of the user's own that are plain numbers, such as Beta(8, 2).

A fit can state such a prior in full, and the sampler needs no PyMC graph for it. Any other prior is *coded*: a
function, a named variable, or a distribution that depends on other variables.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import stats

from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.priors import is_symbolic

if TYPE_CHECKING:
    from pytensor.tensor.variable import TensorVariable
    from scipy.stats.distributions import rv_frozen


class _Family(NamedTuple):
    arguments: tuple[str, ...]  # as PyMC names them, in the order in which its graph holds them
    in_scipy: Callable[..., rv_frozen]


def _truncated_normal(mu: float, sigma: float, lower: float, upper: float) -> rv_frozen:
    return stats.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma)


FAMILIES = {
    "Normal": _Family(("mu", "sigma"), stats.norm),
    "StudentT": _Family(("nu", "mu", "sigma"), stats.t),
    "Logistic": _Family(("mu", "s"), stats.logistic),
    "Cauchy": _Family(("alpha", "beta"), stats.cauchy),
    "Laplace": _Family(("mu", "b"), stats.laplace),
    "Uniform": _Family(("lower", "upper"), lambda lower, upper: stats.uniform(lower, upper - lower)),
    "TruncatedNormal": _Family(("mu", "sigma", "lower", "upper"), _truncated_normal),
    "Beta": _Family(("alpha", "beta"), stats.beta),
    "HalfNormal": _Family(("sigma",), lambda sigma: stats.halfnorm(scale=sigma)),
    "HalfCauchy": _Family(("beta",), lambda beta: stats.halfcauchy(scale=beta)),
    "Exponential": _Family(("scale",), lambda scale: stats.expon(scale=scale)),
    "Gamma": _Family(("alpha", "beta"), lambda alpha, beta: stats.gamma(alpha, scale=1 / beta)),
    "InverseGamma": _Family(("alpha", "beta"), lambda alpha, beta: stats.invgamma(alpha, scale=beta)),
    "LogNormal": _Family(("mu", "sigma"), lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
}


@dataclass(frozen=True)
class StatedPrior:
    """Independent distributions of one family. Each argument has one number, or one for each element."""

    family: str
    arguments: Mapping[str, list[float]]

    @property
    def length(self) -> int:
        return max(map(len, self.arguments.values()))

    def distributions(self, count: int) -> list[rv_frozen]:
        """Return the distribution of each of `count` elements, in SciPy's terms."""
        family = FAMILIES[self.family]
        columns = [np.broadcast_to(self.arguments[name], count) for name in family.arguments]
        with np.errstate(all="ignore"):
            frozen = [family.in_scipy(*numbers) for numbers in zip(*columns)]
        if not all(distribution.ppf(0.25) < distribution.ppf(0.75) for distribution in frozen):
            raise InputError(f"The prior {self} is not a distribution. Check its numbers.")
        return frozen

    def lies_within(self, lowest: float, highest: float) -> bool:
        supports = [distribution.support() for distribution in self.distributions(self.length)]
        return all(lowest <= lower and upper <= highest for lower, upper in supports)

    def __str__(self) -> str:
        written = []
        for numbers in self.arguments.values():
            text = listing((f"{number:g}" for number in numbers), 30)
            written.append(text if len(numbers) == 1 else f"[{text}]")
        if self.family == "Exponential":  # PyMC's first argument is the rate
            return f"Exponential(scale={written[0]})"
        return f"{self.family}({', '.join(written)})"


def is_unnamed_distribution(prior: object) -> bool:
    """Whether this is what `pm.Normal.dist()` and the like return."""
    node = getattr(prior, "owner", None)
    return getattr(prior, "name", "") is None and hasattr(getattr(node, "op", None), "ndim_supp")


def stated_if_plain[P](prior: P) -> P | StatedPrior:
    """Turn an unnamed distribution of plain numbers into a `StatedPrior`. Anything else stays as it is."""
    if not (is_symbolic(prior) and is_unnamed_distribution(prior)):
        return prior
    return distribution_of(prior) or prior


def distribution_of(variable: TensorVariable) -> StatedPrior | None:
    """Return that of a scalar or a vector, if it is of one of the `FAMILIES` and has plain numbers."""
    import pymc as pm  # only a prior of the user's own needs PyMC
    from pytensor.graph import Constant, graph_inputs

    node = variable.owner
    families = [name for name in FAMILIES if node and type(node.op) is getattr(pm, name).rv_type]
    if not families or variable.ndim > 1:
        return None
    parameters = node.op.dist_params(node)
    if not all(isinstance(source, Constant) for source in graph_inputs(parameters)):
        return None
    numbers = [np.ravel(parameter.eval(mode="FAST_COMPILE")).astype(float) for parameter in parameters]
    if variable.ndim:
        numbers = [np.broadcast_to(array, variable.type.shape[0] or len(array)) for array in numbers]
    (family,) = families
    if family == "HalfNormal":  # the graph also holds a location of zero
        numbers = numbers[1:]
    if family == "Gamma":  # and here a scale, where the argument is a rate
        numbers[1] = 1 / numbers[1]
    return StatedPrior(family, {name: array.tolist() for name, array in zip(FAMILIES[family].arguments, numbers)})
