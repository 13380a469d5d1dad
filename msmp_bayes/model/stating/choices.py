"""What a user can say about one parameter."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from msmp_bayes.data.labels import Label
from msmp_bayes.errors import InputError, listing
from msmp_bayes.likelihood.parameters import Probabilities
from msmp_bayes.likelihood.priors import is_symbolic
from msmp_bayes.model.stating.rechecks import RECHECK
from msmp_bayes.model.stating.stated_priors import StatedPrior, stated_if_plain

if TYPE_CHECKING:
    from pytensor.tensor.variable import TensorVariable

type Rule = Mapping[str, Label | float | Sequence[Label]]  # such as {"period": 2014, "state": "A", "value": 0}
type Fixed = Probabilities | Rule | Sequence[Rule]  # numbers in the parameter's shape, or rules that pick its cells
type Prior = StatedPrior | TensorVariable | Callable[[str, str], TensorVariable]
type Given = str | Formula | Fixed | TensorVariable | None  # what a factory takes for any parameter
type Choice = Given | LogisticCurve  # and for arrival and retention
type Choices = Mapping[str, Choice]

PRIORS = ("prior", "sd_prior", "typical")  # the fields of a `Formula` that hold one


@runtime_checkable
class VariableFactory(Protocol):
    """Such as a `Prior` of pymc-extras."""

    dims: tuple[str, ...] | None

    def create_variable(self, name: str) -> TensorVariable: ...


class _FactoryAsFunction:
    """A `VariableFactory` as a function of (name, dims). It is left as it was, so it can serve several formulas."""

    def __init__(self, factory: VariableFactory) -> None:
        self._factory = factory
        self.__name__ = str(factory)

    def __call__(self, name: str, dim: str) -> TensorVariable:
        factory, stated_dims = self._factory, self._factory.dims
        dims = (stated_dims,) if isinstance(stated_dims, str) else tuple(stated_dims or ())
        usual = dim.rpartition("::")[2]
        if dims == (dim,):
            return factory.create_variable(name)
        if dims not in ((), (usual,)):
            raise InputError(f"The prior of {name} has the dims {listing(dims)}. Give it none, or dims={usual!r}.")
        try:
            factory.dims = (dim,)
        except AttributeError:
            raise InputError(f"The prior of {name} needs dims={dim!r}.") from None
        try:
            return factory.create_variable(name)
        finally:
            factory.dims = stated_dims


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula for a parameter, together with its priors, fixed cells and ages.

    Parameters
    ----------
    formula : str, optional
        Such as `"~ period + state"`. By default, the parameter's default formula.
    prior : optional
        The prior of the coefficients, on the link scale. Either an unnamed PyMC distribution such as
        `pm.Normal.dist(0, 1)`, which may have one value per coefficient; a function of `(name, dims)` that makes
        the variable, for hierarchical priors; or a `Prior` of pymc-extras.
    sd_prior : optional
        The prior of the sd of each random term, such as `pm.HalfNormal.dist(0.5)`, in any of those forms.
    prior_for : list of str, optional
        The terms to which those two apply. By default all.
    typical : optional
        The prior of the probability itself, such as `pm.Beta.dist(8, 2)`, or a scalar variable. Beside other terms it
        is for the typical probability: that at the mean of the logits over the cells, without any random effect.
    fixed : optional
        Cells that take a given value. Either a list such as `[{"period": 2014, "state": "A", "value": 0}]`, or an
        array in the parameter's shape with NaN for the free cells.
    age_classes : int, optional
        Animals older than this stay in the last class, so `age` stops growing there.
    max_age : int, optional
        For survival and retention: every animal leaves at this age.

    Examples
    --------
    >>> Formula("~ C(age)", age_classes=3, max_age=8).max_age
    8
    """

    formula: str | None = None
    _: KW_ONLY
    prior: Prior | None = None
    sd_prior: Prior | None = None
    prior_for: list[str] | None = None
    typical: StatedPrior | TensorVariable | None = None
    fixed: Fixed | None = None
    age_classes: int | None = None
    max_age: int | None = None

    def __post_init__(self) -> None:
        if self.formula is not None and not isinstance(self.formula, str):
            raise InputError(f"A formula is text, such as '~ period': got {self.formula!r}.")
        for name in PRIORS:
            prior = getattr(self, name)
            vars(self)[name] = (
                _FactoryAsFunction(prior) if isinstance(prior, VariableFactory) else stated_if_plain(prior)
            )
        if isinstance(self.prior_for, str):
            vars(self)["prior_for"] = [self.prior_for]
        if self.typical is not None and not (isinstance(self.typical, StatedPrior) or is_scalar_tensor(self.typical)):
            raise InputError(f"typical must be one distribution, such as pm.Beta.dist(8, 2): got {self.typical!r}.")
        for name in ("age_classes", "max_age"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= 1):
                raise InputError(f"{name} must be a whole number, 1 or more: got {value!r}.")


@dataclass(frozen=True, eq=False, kw_only=True)
class LogisticCurve:
    """Arrival or retention from a logistic curve over the occasions k = 1, ..., K of a period.

    For arrival, the share that has arrived by occasion k is F(k) / F(K), with F(k) = expit(slope·(k - midpoint)).
    For retention, the probability of staying from k to k + 1 is S(k + 1) / S(k), with S = 1 - F.

    Parameters
    ----------
    midpoint, slope : str, Formula or number, optional
        A formula, or a fixed number. By default each period has its own. The slope is positive, and its formula
        and prior are on the log scale.
    intercept : str, Formula or number, optional
        In place of `midpoint`, as in the paper: F(k) = expit(intercept + slope·k) for arrival, and
        S(k) = expit(intercept - slope·k) for retention.

    Examples
    --------
    >>> LogisticCurve(intercept="~ 1", slope="~ period").slope
    '~ period'
    """

    midpoint: str | Formula | float | None = None
    slope: str | Formula | float | None = None
    intercept: str | Formula | float | None = None

    def __post_init__(self) -> None:
        if self.midpoint is not None and self.intercept is not None:
            raise InputError("Give a LogisticCurve either a midpoint or an intercept, not both.")


def as_choice(value: Choice) -> Formula | LogisticCurve:
    """Text is a formula, less any recheck before it. Numbers are fixed values, and a distribution is a prior."""
    if isinstance(value, Formula | LogisticCurve):
        return value
    if isinstance(value, StatedPrior) or is_scalar_tensor(value):
        return Formula(typical=value)
    if isinstance(value, str) and (recheck := RECHECK.match(value)):
        return Formula(value[recheck.end() :] or "~ 1")
    return Formula(value) if value is None or isinstance(value, str) else Formula(fixed=value)


def is_scalar_tensor(value: object) -> bool:
    return is_symbolic(value) and getattr(value, "ndim", None) == 0


def priors_of(choice: Choice) -> list[Prior]:
    """Return all that the user gave in this choice."""
    pieces = vars(choice).values() if isinstance(choice, LogisticCurve) else [choice]
    formulas = [piece for piece in pieces if isinstance(piece, Formula)]
    return [prior for formula in formulas for name in PRIORS if (prior := getattr(formula, name)) is not None]


def is_coded(prior: Prior | None) -> bool:
    """Whether this is a prior that a fit cannot state, and for which the sampler needs the PyMC graph."""
    return prior is not None and not isinstance(prior, StatedPrior)


def fixes_cells(choice: Formula | LogisticCurve) -> bool:
    return isinstance(choice, Formula) and (choice.fixed is not None or choice.max_age is not None)


def without_prior[C: Choice](value: C) -> C:
    if isinstance(value, LogisticCurve):
        formulas = {name: item for name, item in vars(value).items() if isinstance(item, Formula)}
        return replace(value, **{name: without_prior(formula) for name, formula in formulas.items()})
    return (
        replace(value, prior=None, sd_prior=None, prior_for=None, typical=None) if isinstance(value, Formula) else value
    )


def choice_in_words(value: Choice) -> str:
    """A short name for a choice, for tables."""
    if isinstance(value, LogisticCurve | Formula):
        fields = {name: item for name, item in vars(without_prior(value)).items() if item is not None}
        words = ", ".join(
            f"{'' if name == 'formula' else name + ' '}{choice_in_words(item)}" for name, item in fields.items()
        )
        return f"curve({words})" if isinstance(value, LogisticCurve) else words or "default"
    return "default" if value is None else str(value) if np.isscalar(value) else "given"
