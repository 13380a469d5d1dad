"""What a user can say about one parameter."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from msmp_bayes.errors import InputError


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula for a parameter, together with its prior, fixed cells and ages.

    Parameters
    ----------
    formula : str, optional
        Such as `"~ period + state"`. By default, the parameter's default formula.
    prior : optional
        The prior of the coefficients, on the link scale. Either an unnamed PyMC distribution such as
        `pm.Normal.dist(0, 1)`, which may have one value per coefficient, or a function of `(name, dims)` that makes
        the variable, for hierarchical priors.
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
    prior: Any = None
    fixed: Any = None
    age_classes: int | None = None
    max_age: int | None = None

    def __post_init__(self) -> None:
        if self.formula is not None and not isinstance(self.formula, str):
            raise InputError(f"A formula is text, such as '~ period': got {self.formula!r}.")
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

    midpoint: Any = None
    slope: Any = None
    intercept: Any = None

    def __post_init__(self) -> None:
        if self.midpoint is not None and self.intercept is not None:
            raise InputError("Give a LogisticCurve either a midpoint or an intercept, not both.")


def as_choice(value: Any) -> Formula | LogisticCurve:
    """Text is a formula, and numbers are fixed values."""
    if isinstance(value, Formula | LogisticCurve):
        return value
    return Formula(value) if value is None or isinstance(value, str) else Formula(fixed=value)


def fixes_cells(value: Any) -> bool:
    choice = as_choice(value)
    return isinstance(choice, Formula) and (choice.fixed is not None or choice.max_age is not None)


def choice_to_plain(value: Any) -> Any:
    """A choice as JSON. A prior is code, so only the fact that there was one is kept."""
    if isinstance(value, Formula):
        return {
            "formula": {name: choice_to_plain(item) for name, item in vars(value).items() if name != "prior"},
            "own_prior": value.prior is not None,
        }
    if isinstance(value, LogisticCurve):
        return {"curve": {name: choice_to_plain(item) for name, item in vars(value).items()}}
    if getattr(value, "dims", None):
        return {"dims": list(value.dims), "array": value.to_numpy().tolist()}
    if isinstance(value, Mapping):
        return {name: choice_to_plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [choice_to_plain(item) for item in value]
    return value if value is None or isinstance(value, str) else np.asarray(value).tolist()


def choice_from_plain(value: Any) -> Any:
    """The reverse of `choice_to_plain`, with default priors."""
    if isinstance(value, list):
        return value if any(isinstance(item, dict) for item in value) else np.array(value, float)
    for key, kind in (("formula", Formula), ("curve", LogisticCurve)):
        if isinstance(value, dict) and key in value:
            return kind(**{name: choice_from_plain(item) for name, item in value[key].items()})
    return xr.DataArray(value["array"], dims=value["dims"]) if isinstance(value, dict) and "dims" in value else value


def without_prior(value: Any) -> Any:
    if isinstance(value, LogisticCurve):
        return LogisticCurve(**{name: without_prior(item) for name, item in vars(value).items()})
    return replace(value, prior=None) if isinstance(value, Formula) else value


def choice_in_words(value: Any) -> str:
    """A short name for a choice, for tables."""
    if isinstance(value, LogisticCurve | Formula):
        given = {name: item for name, item in vars(value).items() if item is not None and name != "prior"}
        words = ", ".join(
            f"{'' if name == 'formula' else name + ' '}{choice_in_words(item)}" for name, item in given.items()
        )
        return f"curve({words})" if isinstance(value, LogisticCurve) else words or "default"
    return "default" if value is None else str(value) if np.isscalar(value) else "given"
