"""An effect as a sentence, and as a plot."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from msmp_bayes.errors import InputError, listing
from msmp_bayes.results.drawing import BLUE, as_text, label_steps, new_axes
from msmp_bayes.results.effects import Effect, find_effects

_MOST_LEVELS_TOLD = 6
_FEW_NUMBERS = 3  # a variable with no more values is drawn as points
_SMALL_SLOPE = 0.01  # on the logit. A smaller one is told for 10, 100, ... units


def in_words(effect: Effect) -> str:
    parameter, variable, settings = effect.subject, effect.variable, effect.settings
    if effect.only_value:
        return f"The effect of {variable} on {parameter} cannot be estimated: {effect.only_value}."
    if settings is None or effect.curve["lower"].isna().any():
        return f"The data cannot tell the effect of {variable} on {parameter} apart from the model's other terms."
    if not effect.is_clear and effect.has_clear_interaction:
        return (
            f"The effect of {variable} on {parameter} clearly depends on another variable, although on average it is "
            "not clear. The table of effects has the interaction."
        )
    has_two_outcomes = len(np.unique(settings.kinds)) == 2
    if has_two_outcomes and len(settings.values) > 2:
        return _under_a_condition(effect, parameter)
    if settings.is_factor:
        return _among_levels(effect, parameter)
    figures = " and ".join(f"{_figure(effect, i)} at {variable} = {settings.values[i]:.4g}" for i in effect.landmarks)
    opening = f"The data show no clear effect of {variable} on {parameter}"
    if settings.slope is None:
        opening = f"{parameter.capitalize()} depends on {variable}" if effect.is_clear else opening
        return f"{opening}: it is {figures}."
    slope = effect.points.statistics(effect.terms[variable], effect.level)
    if effect.is_clear:
        opening = f"{parameter.capitalize()} {'rises' if slope['estimate'] > 0 else 'falls'} with {variable}"
    steepest = float(np.max(np.abs([slope["lower"], slope["upper"]]))) or _SMALL_SLOPE
    units = 10 ** max(math.ceil(math.log10(_SMALL_SLOPE / steepest)), 0)
    limits = units * np.array([slope[name] for name in ("estimate", "lower", "upper")])
    change = {"identity": "add {} to it", "log": "multiply it by {}"}.get(effect.link, "multiply its odds by {}")
    size = "{:.3g} ({:.3g} to {:.3g})".format(*(limits if effect.link == "identity" else np.exp(limits)))
    return f"{opening}: {units:,} more would {change.format(size)}. It is {figures}."


def _under_a_condition(effect: Effect, parameter: str) -> str:
    """Word a term such as `I(t == 3)`, under which the parameter has one value at some times and another otherwise."""
    assert effect.settings is not None
    kinds = effect.settings.kinds
    rarer, commoner = sorted(np.unique(kinds), key=lambda kind: np.sum(kinds == kind))
    values = [value for value, kind in zip(effect.settings.values, kinds) if kind == rarer]
    where = listing(values if effect.settings.is_factor else (f"{value:.6g}" for value in values))
    opening = f"The data show no clear effect of {effect.variable} on {parameter}"
    if effect.is_clear:
        opening = f"{parameter.capitalize()} depends on {effect.variable}"
    return (
        f"{opening}: it is {_figure(effect, rarer)} where {effect.variable} is {where}, and "
        f"{_figure(effect, commoner)} otherwise."
    )


def _among_levels(effect: Effect, parameter: str) -> str:
    levels, estimates = effect.curve.index, effect.curve["estimate"].to_numpy()
    is_few = len(levels) <= _MOST_LEVELS_TOLD
    told = effect.landmarks if is_few else [estimates.argmin(), estimates.argmax()]
    figures = [f"{_figure(effect, i)} for {levels[i]}" for i in told]
    each = ", ".join(figures) if is_few else f"from {figures[0]} to {figures[1]}"
    if not effect.is_clear:
        return f"The data show no clear difference in {parameter} by {effect.variable}: {each}."
    sentence = f"{parameter.capitalize()} differs by {effect.variable}: {each}."
    clear = [sorted(own[:2], key=estimates.__getitem__) for own in effect.comparisons if own.is_clear]
    if is_few and len(levels) > 2:
        sentence += f" Clearly, {listing((f'{levels[high]} is above {levels[low]}' for low, high in clear), 15)}."
    return sentence


def _figure(effect: Effect, position: int) -> str:
    estimate, lower, upper = effect.curve.iloc[position]
    if "logit" not in effect.link:
        return f"{estimate:.3g} ({lower:.3g} to {upper:.3g})"
    digits = int(not 0.05 < estimate < 0.95)
    return f"{estimate:.{digits}%} ({100 * lower:.{digits}f} to {100 * upper:.{digits}f})"


def plot_effect(
    fit: xr.DataTree, parameter: str, variable: str, *, ci_prob: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a parameter on its natural scale against one variable of its formula, with intervals.

    The variable takes each value in turn, and the parameter is averaged over the animals and occasions.

    Parameters
    ----------
    fit : DataTree
    parameter, variable : str
        Such as "capture" and "rain", or "survival" and "state".
    ci_prob : float, optional
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.plot_effect(mb.example_fit(), "capture", "state").get_ylabel()
    'Capture'
    """
    found = {(effect.parameter, effect.variable): effect for effect in find_effects(fit, ci_prob)}
    if (parameter, variable) not in found:
        known = listing((f"{own} on {name}" for name, own in found), 20) or "none"
        raise InputError(f"This fit has no effect of {variable} on {parameter}. It has: {known}.")
    return draw_effect(found[parameter, variable], ax=ax)


def draw_effect(effect: Effect, *, ax: Axes | None = None) -> Axes:
    if effect.settings is None:
        raise InputError(in_words(effect))
    ax, curve = new_axes(ax, (5.0, 3.4)), effect.curve
    if effect.settings.is_factor or len(curve) <= _FEW_NUMBERS:
        ax.vlines(range(len(curve)), curve["lower"], curve["upper"], color=BLUE)
        ax.plot(range(len(curve)), curve["estimate"], "o", color=BLUE)
        label_steps(ax, [value if effect.settings.is_factor else f"{value:.4g}" for value in curve.index])
    else:
        ax.fill_between(curve.index, curve["lower"], curve["upper"], color=BLUE, alpha=0.15, linewidth=0)
        ax.plot(curve.index, curve["estimate"], color=BLUE)
    ax.set(xlabel=as_text(effect.variable), ylabel=effect.subject.capitalize())
    if "logit" in effect.link:
        ax.set_ylim(0, min(1.02, 1.3 * ax.get_ylim()[1]))
    return ax
